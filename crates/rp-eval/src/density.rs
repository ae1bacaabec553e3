//! Density matrices with known entropy.
//!
//! A [`Spectrum`] knows its entropies, and makes real or complex states that have it.
//!
//! ```
//! use rp_core::{Complex64, Seed};
//! use rp_eval::density::Spectrum;
//!
//! let spectrum = Spectrum::linear(64, 3)?;
//! assert_eq!(spectrum.eigenvalues(), [3.0 / 6.0, 2.0 / 6.0, 1.0 / 6.0]);
//!
//! let rho = spectrum.state::<Complex64>(Seed::new(0))?;
//! assert!((Spectrum::of(rho.view())?.entropy() - spectrum.entropy()).abs() < 1e-11);
//! # Ok::<(), rp_core::Error>(())
//! ```

use std::f64::consts::FRAC_PI_2;

use rp_core::ndarray::{Array2, ArrayView2};
use rp_core::numbers::pairwise_sum;
use rp_core::{Error, Real, Result, Scalar, Seed, linalg, memory};

/// The eigenvalues of a density matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct Spectrum {
    dim: usize,
    eigenvalues: Vec<f64>,
}

impl Spectrum {
    /// Eigenvalues in proportion to `weights`, and zeros up to `dim`.
    pub fn new(dim: usize, weights: impl IntoIterator<Item = f64>) -> Result<Self> {
        let mut eigenvalues: Vec<f64> = weights.into_iter().take(dim.saturating_add(1)).collect();
        Error::check_count("the number of eigenvalues", eigenvalues.len(), dim)?;
        if let Some(weight) = eigenvalues.iter().find(|x| !(0.0..f64::INFINITY).contains(*x)) {
            return Err(Error::invalid("a weight", weight, "finite, and zero or more"));
        }
        eigenvalues.sort_by(|a, b| b.total_cmp(a));
        let total = pairwise_sum(&eigenvalues);
        if !total.is_normal() {
            return Err(Error::invalid("the sum of the weights", total, "positive and finite"));
        }
        eigenvalues.iter_mut().for_each(|value| *value /= total);
        eigenvalues.retain(|&value| value > 0.0);
        Ok(Self { dim, eigenvalues })
    }

    /// Eigenvalues in proportion to `rank`, `rank` − 1, …, 1, and then zeros.
    pub fn linear(dim: usize, rank: usize) -> Result<Self> {
        Self::from_fn(dim, rank, |index| (rank - index) as f64)
    }

    /// `rank` eigenvalues in proportion to 1, e^−`rate`, e^−2·`rate`, …, and then zeros:
    /// an oscillator in thermal equilibrium.
    pub fn exponential(dim: usize, rank: usize, rate: f64) -> Result<Self> {
        if !(0.0..f64::INFINITY).contains(&rate) {
            return Err(Error::invalid("the rate", rate, "finite, and zero or more"));
        }
        Self::from_fn(dim, rank, |index| (-rate * index as f64).exp())
    }

    /// `head` eigenvalues that fall linearly to the level of all the others.
    /// The largest is `ratio` times that level.
    pub fn linear_plus_flat(dim: usize, head: usize, ratio: f64) -> Result<Self> {
        Error::check_count("the number of falling eigenvalues", head, dim)?;
        if !(1.0..f64::INFINITY).contains(&ratio) {
            return Err(Error::invalid("the ratio", ratio, "finite, and 1 or more"));
        }
        let slope = (ratio - 1.0) / head as f64;
        Self::from_fn(dim, dim, |index| 1.0 + slope * head.saturating_sub(index) as f64)
    }

    /// The spectrum of `matrix` over its trace, by diagonalisation in O(n³) time.
    ///
    /// The matrix is taken to be a state: negative eigenvalues count as zero.
    pub fn of<T: Scalar>(matrix: ArrayView2<'_, T>) -> Result<Self> {
        let values = linalg::hermitian_eigenvalues(matrix)?;
        Self::new(values.len(), values.iter().map(|value| value.as_f64().max(0.0)))
    }

    fn from_fn(dim: usize, count: usize, weight: impl Fn(usize) -> f64) -> Result<Self> {
        Error::check_count("the rank", count, dim)?;
        memory::ensure_fits("a spectrum", count as u128 * 16)?;
        Self::new(dim, (0..count).map(weight))
    }

    /// The number of rows of a state.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The eigenvalues that are not zero, largest first.
    pub fn eigenvalues(&self) -> &[f64] {
        &self.eigenvalues
    }

    /// The von Neumann entropy, in nats.
    pub fn entropy(&self) -> f64 {
        0.0 - self.sum_of(|p| p * p.ln())
    }

    fn sum_of(&self, term: impl Fn(f64) -> f64) -> f64 {
        pairwise_sum(&self.eigenvalues.iter().map(|&p| term(p)).collect::<Vec<_>>())
    }

    /// The Rényi entropy in nats, of an `order` from 0 to infinity.
    pub fn renyi(&self, order: f64) -> Result<f64> {
        let top = self.eigenvalues[0];
        let sum = self.sum_of(|p| (p / top).powf(order));
        match order {
            1.0 => Ok(self.entropy()),
            f64::INFINITY => Ok(-top.ln()),
            0.0.. => Ok((sum.ln() + order * top.ln()) / (1.0 - order)),
            _ => Err(Error::invalid("the order", order, "zero or more")),
        }
    }

    /// A dense state with this spectrum and Haar-random eigenvectors, in O(n²·rank) time.
    pub fn state<T: Scalar>(&self, seed: Seed) -> Result<Array2<T>> {
        let shape = (self.dim, self.eigenvalues.len());
        let mut factor = linalg::qr(ginibre::<T>(shape, seed.purpose("eigenvectors"))?.view())?.q;
        for (mut column, value) in factor.columns_mut().into_iter().zip(&self.eigenvalues) {
            column *= T::of(value.sqrt());
        }
        mixture(factor.view())
    }
}

/// GGᴴ over its trace, for a `dim × rank` Gaussian G: a Wishart matrix, and what is
/// left of a Haar-random pure state when `rank` dimensions are traced out.
///
/// [`Spectrum::of`] gives its entropy, and [`page_entropy`] the mean of that.
pub fn haar_state<T: Scalar>(dim: usize, rank: usize, seed: Seed) -> Result<Array2<T>> {
    mixture(ginibre::<T>((dim, rank), seed.purpose("haar state"))?.view())
}

/// (I + U)GGᴴ(I + U)ᴴ over its trace, for a square Gaussian G and a Haar-random U.
///
/// If `T` is complex, this is the Bures measure. If it is real, U is a rotation.
pub fn bures_state<T: Scalar>(dim: usize, seed: Seed) -> Result<Array2<T>> {
    let seed = seed.purpose("bures state");
    let mut turn = linalg::qr(ginibre::<T>((dim, dim), seed.child(0))?.view())?.q;
    // Half of all orthogonal matrices have the eigenvalue −1, which would cost a rank.
    if !T::IS_COMPLEX && reflects(turn.view()) {
        turn.column_mut(0).mapv_inplace(|entry| -entry);
    }
    turn.diag_mut().mapv_inplace(|entry| entry + T::one());
    mixture(linalg::matmul(turn.view(), ginibre::<T>((dim, dim), seed.child(1))?.view())?.view())
}

/// Page's mean entropy of a complex [`haar_state`], in nats.
pub fn page_entropy(dim: usize, rank: usize) -> Result<f64> {
    Error::check_count("the dimension", dim, u32::MAX as usize)?;
    Error::check_count("the rank", rank, u32::MAX as usize)?;
    let (small, large) = (dim.min(rank) as f64, dim.max(rank) as f64);
    Ok(harmonic(small * large) - harmonic(large) - (small - 1.0) / (2.0 * large))
}

/// The entropy in nats of the `dim × dim` matrix with 2 on the diagonal and −1 beside
/// it, over its trace. It sums the closed form of the eigenvalues, in O(`dim`) time.
pub fn poisson_entropy(dim: usize) -> Result<f64> {
    const CHUNK: usize = 4096;
    Error::check_count("the dimension", dim, usize::MAX)?;
    let n = dim as f64;
    let term = |index: usize| {
        let p = 2.0 / n * (FRAC_PI_2 * (index + 1) as f64 / (n + 1.0)).sin().powi(2);
        -p * p.ln()
    };
    let chunk = |first: usize| (first..dim.min(first + CHUNK)).map(term).sum::<f64>();
    Ok((0..dim).step_by(CHUNK).map(chunk).sum())
}

fn harmonic(n: f64) -> f64 {
    const EULER: f64 = 0.577_215_664_901_532_9;
    if n < 1000.0 {
        return (1..=n as u32).rev().map(|k| f64::from(k).recip()).sum();
    }
    n.ln() + EULER + 1.0 / (2.0 * n) - 1.0 / (12.0 * n * n) + 1.0 / (120.0 * n.powi(4))
}

/// Whether a real orthogonal matrix has determinant −1, by Gaussian elimination.
fn reflects<T: Scalar>(orthogonal: ArrayView2<'_, T>) -> bool {
    let real = |row: usize| orthogonal.row(row).iter().map(|x| x.re().as_f64()).collect();
    let mut rows: Vec<Vec<f64>> = (0..orthogonal.nrows()).map(real).collect();
    let mut negative = false;
    for col in 0..rows.len() {
        let size = |row: &usize| rows[*row][col].abs();
        let best = (col..rows.len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(col);
        rows.swap(col, best);
        let (done, rest) = rows.split_at_mut(col + 1);
        let pivot = &done[col][col..];
        negative ^= (best != col) ^ (pivot[0] < 0.0);
        for row in rest {
            let factor = row[col] / pivot[0];
            row[col..].iter_mut().zip(pivot).for_each(|(entry, along)| *entry -= factor * along);
        }
    }
    negative
}

fn ginibre<T: Scalar>(shape: (usize, usize), seed: Seed) -> Result<Array2<T>> {
    Error::check_count("the dimension", shape.0, usize::MAX)?;
    Error::check_count("the rank", shape.1, usize::MAX)?;
    let mut matrix = memory::zeros(shape)?;
    seed.fill_normal(0, matrix.as_slice_mut().expect("a new array is contiguous"));
    Ok(matrix)
}

/// FFᴴ over its trace, exactly Hermitian.
fn mixture<T: Scalar>(factor: ArrayView2<'_, T>) -> Result<Array2<T>> {
    // The Gram matrix of the rows is the conjugate of FFᴴ.
    let mut state = linalg::gram(factor.t())?;
    let trace: f64 = state.diag().iter().map(|entry| entry.re().as_f64()).sum();
    state.mapv_inplace(|entry| T::from_c64(entry.as_c64().conj() / trace));
    Ok(state)
}
