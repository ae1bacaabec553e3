//! Variational quantum singular value decomposition.

mod adam;
mod missed;
mod trainable;
mod training;

use rp_core::linalg::Svd;
use rp_core::ndarray::{Array1, Array2};
use rp_core::{AdjointOperator, Error, Progress, Result, Scalar, Seed};

use crate::{Ansatz, Circuit};

/// Variational quantum SVD (Wang, Song and Wang, 2021), as Kumaran et al. (2024)
/// run it after a projection.
///
/// Adam trains two circuits to maximise Σⱼ (T − j) Re⟨j|U†AV|j⟩ over the first T
/// basis states. Each circuit has just the qubits of its side of A, so a projected
/// matrix needs a smaller V. Both start as identity blocks: random layers followed
/// by their inverse. A real matrix gets real circuits.
///
/// An iteration costs O(T · layers · N log N) for the longer side N, and there
/// must be about T·N/log N layers. This is a model of the quantum algorithm: on a
/// classical computer [`RandomizedSvd`](rp_core::RandomizedSvd) is far faster.
///
/// ```
/// use rp_quantum::rp_core::ndarray::Array2;
/// use rp_quantum::{CircuitProjection, Projection, Seed, Vqsvd};
///
/// let a = Array2::from_shape_fn((16, 64), |(i, j)| 1.0 / (1 + i + j) as f64);
/// let narrow = CircuitProjection::new(64, 8, Seed::new(0))?.project(&a)?;
/// let found = Vqsvd::new(2).run(&narrow)?;
/// assert!(found.converged);
/// assert_eq!((found.left.qubits(), found.right.qubits()), (4, 3));
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Vqsvd<'a> {
    rank: usize,
    blocks: usize,
    depth: Option<usize>,
    learning_rate: Option<f64>,
    tolerance: f64,
    max_iterations: usize,
    seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`Vqsvd::run`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VariationalSvd<T: Scalar> {
    /// The triplets, largest first. Each value is |u†Av|.
    pub svd: Svd<T>,
    /// The larger of ‖Av − σu‖ and ‖A†u − σv‖ for each triplet, padding included.
    /// A, padded with zeros, has a singular value at least this near to σ; the
    /// usual error is nearer the square of it over the gap.
    pub residuals: Array1<f64>,
    /// Whether the residuals met the tolerance, and a power iteration found no
    /// larger value left out. If not, the circuits were too shallow or the
    /// iterations too few, and the values are only rough.
    pub converged: bool,
    /// The steps of Adam that were taken.
    pub iterations: usize,
    /// |⟨j|U†AV|j⟩| in column j: a row for the start, and one after each step.
    pub history: Array2<f64>,
    /// The weighted sum that is being maximised, for each row of `history`.
    pub objective: Array1<f64>,
    /// U. Once converged, it turns |j⟩ into left vector j, up to a phase.
    pub left: Circuit,
    /// V, likewise for the right vectors.
    pub right: Circuit,
}

impl<'a> Vqsvd<'a> {
    /// Finds the `rank` largest singular values and their vectors.
    pub fn new(rank: usize) -> Self {
        Self {
            rank,
            blocks: 2,
            depth: None,
            learning_rate: None,
            tolerance: 1e-4,
            max_iterations: 3000,
            seed: Seed::default(),
            progress: Progress::default(),
        }
    }

    /// The identity blocks of each circuit. The default is the paper's 2.
    pub fn blocks(self, blocks: usize) -> Self {
        Self { blocks, ..self }
    }

    /// The layers in each half of a block; the paper has 25.
    ///
    /// By default each circuit gets two to four angles for each degree of freedom
    /// of its vectors, within 24 to 2,048 layers in all.
    pub fn depth(self, depth: usize) -> Self {
        Self { depth: Some(depth), ..self }
    }

    /// Adam's first step size, in radians. It is halved whenever progress stalls.
    ///
    /// By default it falls with the square root of a circuit's number of angles.
    pub fn learning_rate(self, learning_rate: f64) -> Self {
        Self { learning_rate: Some(learning_rate), ..self }
    }

    /// Stops once no residual exceeds this share of σ₁. The default is 1e-4.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Stops after this many steps, converged or not. The default is 3,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// The seed of the starting angles.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports each iteration.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Decomposes a dense or sparse matrix, or any operator with an adjoint.
    ///
    /// Sides are padded with zeros to powers of two, and the circuits are
    /// simulated in the precision of `T`.
    pub fn run<T: Scalar>(&self, a: &dyn AdjointOperator<T>) -> Result<VariationalSvd<T>> {
        let (rows, cols) = a.size();
        if rows == 0 || cols == 0 {
            return Err(Error::Empty { rows, cols });
        }
        Error::check_count("the rank", self.rank, rows.min(cols))?;
        Error::check_count("the number of identity blocks", self.blocks, Ansatz::MAX_DEPTH)?;
        Error::check_count("the depth of a block", self.depth.unwrap_or(1), Ansatz::MAX_DEPTH)?;
        if let Some(rate) = self.learning_rate.filter(|&rate| !(0.0 < rate && rate <= 1.0)) {
            return Err(Error::invalid("the learning rate", rate, "above 0 and at most 1"));
        }
        if !(0.0..1.0).contains(&self.tolerance) {
            return Err(Error::invalid("the tolerance", self.tolerance, "at least 0 and below 1"));
        }
        training::train(self, a)
    }
}
