//! Matrices with a known SVD.

use rp_core::linalg::{self, Svd};
use rp_core::ndarray::linalg::kron;
use rp_core::ndarray::{Array1, Array2, Axis, concatenate, s};
use rp_core::numbers::{epsilon, length};
use rp_core::{Double, Result, Scalar, Seed};

use super::vectors::{
    constant_first, coordinates, hadamard, indicators, padded, pairs, phases, random, runs,
    scattered,
};

/// Shapes on both sides of each size at which a route changes: LAPACK's divide and conquer
/// (25) and faer's (128); a QR decomposition first (11 rows to 6 columns); iteration in place
/// of a full SVD (mn·min(m, n) = 2e6, and 64 rows to a column); and chunks (4,096 rows).
pub const SHAPES: [(usize, usize); 12] = [
    (3, 2),
    (25, 25),
    (26, 48),
    (124, 127),
    (128, 128),
    (150, 150),
    (238, 130),
    (130, 240),
    (2112, 33),
    (33, 2113),
    (4096, 9),
    (9, 4097),
];

/// A matrix and its SVD.
#[derive(Clone, Debug)]
pub struct HardMatrix<T: Scalar> {
    /// Its trait and its shape.
    pub name: String,
    /// The entries.
    pub matrix: Array2<T>,
    /// The singular values that are not zero, with their vectors.
    pub svd: Svd<T::Double>,
    /// The distance of `matrix` from that SVD, which rounding its entries made.
    distance: f64,
    /// Whether each right vector is one column, so that rounding keeps to its scale.
    by_column: bool,
}

impl<T: Scalar> HardMatrix<T> {
    /// Singular value `index`, which may be beyond the rank.
    pub fn value(&self, index: usize) -> f64 {
        self.svd.singular_values.get(index).copied().unwrap_or(0.0)
    }

    /// How far the true singular value of `matrix` may be from [`Self::value`].
    pub fn slack(&self, index: usize) -> f64 {
        match self.by_column {
            true => (self.distance / self.value(0) + 8.0 * epsilon::<T>()) * self.value(index),
            false => self.distance + 8.0 * f64::EPSILON * self.value(0),
        }
    }

    /// Whether the answer of this `rank` is well posed, so that no warning is called for.
    pub fn is_clear(&self, rank: usize) -> bool {
        let (last, next) = (self.value(rank - 1), self.value(rank));
        let precise = last > 1e-5 * self.value(0) || (self.by_column && last > 0.0);
        precise && last - next > 1e-3 * last + 100.0 * self.slack(rank - 1)
    }

    /// Ranks to ask for: 1, a few, the true rank and just beyond it, and all.
    pub fn ranks(&self) -> Vec<usize> {
        let (rank, most) =
            (self.svd.singular_values.len(), self.matrix.nrows().min(self.matrix.ncols()));
        let mut ranks = [1, 5, rank, rank + 2, most].map(|asked| asked.clamp(1, most)).to_vec();
        ranks.sort_unstable();
        ranks.dedup();
        ranks
    }

    /// These rows and their negatives, about a mean that is `offset` times the size of each
    /// column's entries. The SVD is that of the centred rows.
    #[must_use]
    pub fn about_a_mean(&self, offset: f64) -> Self {
        let rows = concatenate![Axis(0), self.matrix, -self.matrix.clone()];
        let size = (self.matrix.nrows() as f64).sqrt();
        let mean = self.matrix.map_axis(Axis(0), |column| T::of(offset * length(column) / size));
        let root: T::Double = Scalar::of(0.5_f64.sqrt());
        let mut svd = self.svd.clone();
        svd.u = concatenate![Axis(0), self.svd.u, -self.svd.u.clone()] * root;
        svd.singular_values *= 2.0_f64.sqrt();
        let rounded = epsilon::<T>() * length(&mean) * size;
        Self {
            name: format!("{}, offset {offset}", self.name),
            matrix: rows + mean,
            svd,
            distance: 2.0 * (self.distance + rounded),
            by_column: self.by_column,
        }
    }
}

/// U·diag(σ)·Vᴴ, with σ in any order.
struct Factors<T> {
    name: &'static str,
    left: Array2<T>,
    values: Array1<f64>,
    right: Array2<T>,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Plain,
    /// The entries are whole numbers, and are rounded to them.
    Whole,
    /// V is part of the identity.
    ByColumn,
}

/// The collection in one `shape` of at least 2 × 2.
pub fn matrices<T: Scalar>(shape: (usize, usize), seed: Seed) -> Result<Vec<HardMatrix<T>>> {
    let mut all = structured(shape, seed)?;
    all.extend(by_spectrum(
        shape,
        seed,
        if epsilon::<T>() > f64::EPSILON { 1e-30 } else { 1e-163 },
    )?);
    all.into_iter().map(|factors| assemble(factors, seed)).collect()
}

/// Matrices whose vectors have structure.
fn structured<T: Double>((m, n): (usize, usize), seed: Seed) -> Result<Vec<Factors<T>>> {
    let (k, [one, two]) = (m.min(n), [seed.child(0), seed.child(1)]);
    let of = |name, left, values, right, kind| Factors { name, left, values, right, kind };
    let falling = |count: usize| Array1::linspace(2.0, 1.0, count);
    let blocks = |name, weights: &[f64]| {
        let count = weights.len().min(k);
        let ((left, down), (right, across)) =
            (indicators(&runs(m, count), count), indicators(&runs(n, count), count));
        of(name, left, down * across * Array1::from(weights[..count].to_vec()), right, Kind::Whole)
    };
    let few = k.min(4);
    let (copies, counts) = indicators(&scattered(n, few, two), few);
    let (classes, sizes) = indicators(&scattered(m, k, one), k);
    let row_copies = indicators::<T>(&scattered(m, few, one), few).0.dot(&random(few, few, one)?);
    let order = 1 << k.ilog2();
    let whole = (0..order).map(|i| (order * (1 + (i * 7) % 5)) as f64).collect();
    let inner = (m / few).min(n / few);
    let factor = |dim, seed| {
        Ok::<_, rp_core::Error>(padded(
            &kron(&random(few, few, seed)?, &random(dim / few, inner, seed)?),
            dim,
        ))
    };
    let products = falling(few).iter().flat_map(|x| falling(inner) * *x).collect();
    let spokes =
        padded(&indicators::<T>(&(0..k).map(|i| i.min(1)).collect::<Vec<_>>(), 2).0, m.max(n));
    let clique = constant_first::<T>(k, k, one)?;
    let signs: Array1<T> = (0..k).map(|i| T::of(if i == 0 { 1.0 } else { -1.0 })).collect();
    let degrees = (0..k).map(|i| if i == 0 { k as f64 - 1.0 } else { 1.0 }).collect();
    let units = (0..k)
        .map(|i| [1.7e18, 2e6, 3e-9].get(i).copied().unwrap_or(1.0 + 1.0 / i as f64))
        .collect();
    let offset = (0..k).map(|i| if i == 0 { 1e7 } else { 1.0 / i as f64 }).collect();
    Ok(vec![
        blocks("three blocks", &[1.0, 2.0, 3.0]),
        blocks("two blocks", &[1.0, 2.0]),
        blocks("equal blocks", &[1.0; 8]),
        blocks("all ones", &[1.0]),
        of("Kronecker product", factor(m, one)?, products, factor(n, two)?, Kind::Plain),
        of(
            "repeated columns",
            random(m, few, one)?,
            falling(few) * &counts,
            copies.clone(),
            Kind::Plain,
        ),
        of("repeated rows and columns", row_copies, falling(few) * &counts, copies, Kind::Plain),
        of("one-hot rows", classes, sizes, coordinates(n, k), Kind::Whole),
        of("whole numbers", hadamard(m, order), whole, hadamard(n, order), Kind::Whole),
        of("localised vectors", pairs(m, k / 2), falling(k / 2), pairs(n, k / 2), Kind::Plain),
        of(
            "star",
            spokes.slice(s![..m, ..]).to_owned(),
            Array1::from_elem(2, (k as f64 - 1.0).sqrt()),
            spokes.slice(s![..n, ..;-1]).to_owned(),
            Kind::Whole,
        ),
        of("clique", padded(&clique, m), degrees, padded(&(&clique * &signs), n), Kind::Whole),
        of("identity", coordinates(m, k), Array1::ones(k), coordinates(n, k), Kind::Whole),
        of("unequal columns", random(m, k, one)?, units, coordinates(n, k), Kind::ByColumn),
        of(
            "large offset",
            constant_first(m, k, one)?,
            offset,
            constant_first(n, k, two)?,
            Kind::Plain,
        ),
        of("zero", coordinates(m, 0), Array1::zeros(0), coordinates(n, 0), Kind::Whole),
    ])
}

/// Matrices with random vectors, whose singular values are the difficulty.
fn by_spectrum<T: Double>(
    (m, n): (usize, usize),
    seed: Seed,
    tiny: f64,
) -> Result<Vec<Factors<T>>> {
    let k = m.min(n);
    let (left, right) = (random(m, k, seed.child(0))?, random(n, k, seed.child(1))?);
    let of = |name, rank: usize, value: &dyn Fn(f64) -> f64| {
        let kept = s![.., ..rank.min(k)];
        let (left, right) = (left.slice(kept).to_owned(), right.slice(kept).to_owned());
        Factors {
            name,
            values: (0..rank.min(k)).map(|i| value(i as f64)).collect(),
            left,
            right,
            kind: Kind::Plain,
        }
    };
    Ok(vec![
        of("exact ties", k, &|i| if i < 20.0 { 2.0 } else { 1.0 / i }),
        of("near ties", k, &|i| if i < 8.0 { 1.0 - 1e-9 * i } else { 1.0 / i }),
        of("flat tail", k, &|i| if i < 2.0 { 3.0 - i } else { 1.004 - 0.001 * i }),
        of("graded to 1e-8", 5, &|i| 0.01_f64.powf(i)),
        of("graded past rounding", 30, &|i| 0.1_f64.powf(i)),
        of("full rank", k, &|i| 1.0 / (1.0 + i)),
        of("tiny entries", 6, &|i| tiny / (1.0 + i)),
    ])
}

fn assemble<T: Scalar>(factors: Factors<T::Double>, seed: Seed) -> Result<HardMatrix<T>> {
    let Factors { name, left, values, right, kind } = factors;
    let (m, n) = (left.nrows(), right.nrows());
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&i, &j| values[j].total_cmp(&values[i]));
    let values = values.select(Axis(0), &order);
    let u = left.select(Axis(1), &order) * phases::<T::Double>(m, seed.child(2));
    let v = right.select(Axis(1), &order) * phases::<T::Double>(n, seed.child(3));
    let vh = v.t().mapv(Scalar::conjugate);

    let exact = linalg::matmul((&u * &values.mapv(<T::Double>::of)).view(), vh.view())?;
    let matrix = exact.mapv(|entry| match (kind, entry.as_c64()) {
        (Kind::Whole, entry) => {
            T::from_c64(rp_core::Complex64::new(entry.re.round(), entry.im.round()))
        }
        (_, entry) => T::from_c64(entry),
    });
    Ok(HardMatrix {
        name: format!("{name}, {m} × {n}"),
        distance: length(&(matrix.mapv(T::widened) - exact)),
        matrix,
        svd: Svd::new(u, values, vh)?,
        by_column: kind == Kind::ByColumn,
    })
}
