//! Hamiltonians and graphs whose spectra are known, made without the code under test.

use rp_core::ndarray::linalg::kron;
use rp_core::ndarray::{Array2, array};
use rp_core::testing::to_csr;
use rp_core::{Complex64, Csr, Seed, linalg};
use rp_entropy::PauliSum;

pub(crate) type Term = (String, Vec<usize>, f64);

/// S, ln Z, E and C.
pub(crate) type Quantities = [f64; 4];

pub(crate) fn sum(qubits: usize, terms: &[Term]) -> PauliSum {
    PauliSum::new(Some(qubits), terms.iter().map(|(letters, on, c)| (&**letters, &**on, *c)))
        .unwrap()
}

/// The matrix of `terms`, by Kronecker products with qubit 0 on the right.
pub(crate) fn matrix(qubits: usize, terms: &[Term]) -> Array2<Complex64> {
    let (o, l, i) = (Complex64::ZERO, Complex64::ONE, Complex64::I);
    let string = |(letters, on, coefficient): &Term| {
        (0..qubits).fold(array![[l * coefficient]], |product, qubit| {
            let factor = match on.iter().position(|&own| own == qubit).map(|at| &letters[at..=at]) {
                Some("X") => array![[o, l], [l, o]],
                Some("Y") => array![[o, -i], [i, o]],
                Some("Z") => array![[l, o], [o, -l]],
                _ => array![[l, o], [o, l]],
            };
            kron(&factor, &product)
        })
    };
    terms.iter().map(string).reduce(|sum, term| sum + term).unwrap()
}

pub(crate) fn ising(spins: usize, field: f64) -> Vec<Term> {
    let bonds = (1..spins).map(|site| ("ZZ".into(), vec![site - 1, site], -1.0));
    bonds.chain((0..spins).map(|site| ("X".into(), vec![site], -field))).collect()
}

/// The open Ising chain as free fermions, whose energies are singular values.
pub(crate) fn ising_oracle(spins: usize, field: f64, beta: f64) -> Quantities {
    let bidiagonal =
        Array2::from_shape_fn(
            (spins, spins),
            |(i, j)| {
                if i == j { field } else { f64::from(j == i + 1) }
            },
        );
    linalg::singular_values(bidiagonal.view()).unwrap().iter().fold([0.0; 4], |sums, &mode| {
        let (x, tail) = (beta * mode, (-2.0 * beta * mode).exp());
        let own = [
            tail.ln_1p() + 2.0 * x * tail / (1.0 + tail),
            x + tail.ln_1p(),
            -mode * x.tanh(),
            4.0 * tail * (x / (1.0 + tail)).powi(2),
        ];
        [0, 1, 2, 3].map(|k| sums[k] + own[k])
    })
}

pub(crate) fn heisenberg_ring(spins: usize, coupling: f64) -> Vec<Term> {
    let bond = |site| {
        ["XX", "YY", "ZZ"].map(|pair| (pair.into(), vec![site, (site + 1) % spins], coupling))
    };
    (0..spins).flat_map(bond).collect()
}

/// From increasing `levels`. Those that differ by rounding alone count as one.
pub(crate) fn of_levels(levels: &[f64], beta: f64) -> Quantities {
    let above =
        || levels.iter().map(|level| level - levels[0]).map(|x| if x < 1e-11 { 0.0 } else { x });
    let total = |f: &dyn Fn(f64) -> f64| above().map(|x| f(x) * (-beta * x).exp()).sum::<f64>();
    let z = total(&|_| 1.0);
    let mean = total(&|x| x) / z;
    let capacity = total(&|x| (beta * (x - mean)).powi(2)) / z;
    [z.ln() + beta * mean, z.ln() - beta * levels[0], levels[0] + mean, capacity]
}

/// The adjacency matrix of a ring with so many random `chords`.
pub(crate) fn ring(nodes: usize, chords: usize, seed: u64) -> Array2<f64> {
    let (mut adjacency, seed) = (Array2::zeros((nodes, nodes)), Seed::new(seed));
    let end = |index: usize| seed.word(index as u64) as usize % nodes;
    let chords = (0..chords).map(|chord| (end(2 * chord), end(2 * chord + 1)));
    for (i, j) in (0..nodes).map(|i| (i, (i + 1) % nodes)).chain(chords).filter(|(i, j)| i != j) {
        (adjacency[[i, j]], adjacency[[j, i]]) = (1.0, 1.0);
    }
    adjacency
}

pub(crate) fn laplacian(adjacency: &Array2<f64>) -> Array2<f64> {
    Array2::from_diag(&adjacency.sum_axis(rp_core::ndarray::Axis(1))) - adjacency
}

/// The matrix with `diagonal` on its diagonal and −1 beside it, and its increasing eigenvalues.
pub(crate) fn chain(dim: usize, diagonal: f64) -> (Csr<f64>, Vec<f64>) {
    let entry =
        |(i, j): (usize, usize)| if i == j { diagonal } else { -f64::from(i.abs_diff(j) == 1) };
    let angle = std::f64::consts::PI / (dim + 1) as f64;
    let values = (1..=dim).map(|k| diagonal - 2.0 * (angle * k as f64).cos());
    (to_csr(Array2::from_shape_fn((dim, dim), entry).view()), values.collect())
}

pub(crate) fn levels<T: rp_core::Scalar<Real = f64>>(matrix: &Array2<T>) -> Vec<f64> {
    linalg::hermitian_eigenvalues(matrix.view()).unwrap().to_vec()
}

/// −Σ p ln p of the eigenvalues of `matrix` over its trace.
pub(crate) fn entropy_of<T: rp_core::Scalar<Real = f64>>(matrix: &Array2<T>) -> f64 {
    let values = levels(matrix);
    let trace: f64 = values.iter().sum();
    values.iter().map(|value| value / trace).filter(|&p| p > 0.0).map(|p| -p * p.ln()).sum()
}
