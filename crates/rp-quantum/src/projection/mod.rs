//! A random circuit and a projector as a [`Projection`].

mod builder;
mod simulated;

use std::sync::Arc;

pub use builder::{CircuitProjectionBuilder, Strategy};
use rp_core::kernel::guard;
use rp_core::ndarray::{Array2, ArrayView2, ArrayViewMut2};
use rp_core::{
    AsMatrix, Complex, ExplicitProjection, Points, Projection, Real, Result, Seed, memory,
    project_converted,
};

use self::simulated::{Readout, Simulated, simulated};
use crate::{Ansatz, Circuit, Projector};

/// Quantum random projection (Kumaran et al., 2024), in its linear form.
///
/// A point is padded with zeros to N = 2ⁿ amplitudes and goes through a random
/// circuit. Of the result m amplitudes are kept, times √(N/m). A complex circuit
/// stores real and imaginary parts in turn, so that k = 2m; a real one has k = m.
/// Once the circuit has mixed, the squared length of a projected unit vector has
/// mean 1 and variance (N − m)/(m(N + 1)), or 2(N − m)/(m(N + 2)) if it is real.
///
/// The [`Strategy`] is fixed when the projection is built, so a point's result has
/// the same bits in any chunk and on any number of threads. The same options give
/// the same matrix, to rounding, on every machine and in every release.
///
/// ```
/// use rp_quantum::rp_core::ndarray::Array2;
/// use rp_quantum::{CircuitProjection, Projection, Seed};
///
/// let points = Array2::from_shape_fn((50, 200), |(i, j)| ((i * j) % 17) as f32);
/// let projection = CircuitProjection::new(200, 64, Seed::new(0))?;
/// assert_eq!(projection.project(&points)?.dim(), (50, 64));
/// assert_eq!(projection.amplitudes(&points)?.dim(), (50, 32));
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CircuitProjection<T: Real> {
    input_dim: usize,
    output_dim: usize,
    ansatz: Ansatz,
    depth: usize,
    circuit: Circuit,
    readout: Readout,
    route: Route<T>,
}

#[derive(Clone, Debug)]
enum Route<T: Real> {
    Matrix(ExplicitProjection<T>),
    Simulate(Arc<dyn Simulated<T>>),
}

impl<T: Real> CircuitProjection<T> {
    /// The paper's circuit at its default depth, keeping the first amplitudes.
    /// [`CircuitProjectionBuilder`] has the other options.
    pub fn new(input_dim: usize, output_dim: usize, seed: Seed) -> Result<Self> {
        CircuitProjectionBuilder::new(input_dim).output_dim(output_dim).seed(seed).build()
    }

    /// The family that the circuit was drawn from.
    pub fn ansatz(&self) -> Ansatz {
        self.ansatz
    }

    /// The circuit's layers.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The circuit.
    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    /// The amplitudes that are kept.
    pub fn projector(&self) -> &Projector {
        &self.readout.projector
    }

    /// The length of a point, the factor on the kept amplitudes, and whether the imaginary part
    /// of the last one is left out.
    pub(crate) fn measurement(&self) -> (usize, f64, bool) {
        (self.input_dim, self.readout.scale, !self.output_dim.is_multiple_of(self.readout.parts))
    }

    /// The strategy in use; never [`Strategy::Auto`].
    pub fn strategy(&self) -> Strategy {
        match self.route {
            Route::Matrix(_) => Strategy::Matrix,
            Route::Simulate(_) => Strategy::Simulate,
        }
    }

    /// The m kept amplitudes of each point, times √(N/m), as complex numbers.
    pub fn amplitudes(&self, points: &dyn AsMatrix<T>) -> Result<Array2<Complex<T>>> {
        let (rank, parts) = (self.projector().rank(), self.readout.parts);
        let mut reals = memory::zeros((points.as_matrix().shape().0, parts * rank))?;
        if reals.ncols() == self.output_dim {
            self.project_into(points, reals.view_mut())?;
        } else {
            let scale = self.projector().reduction().sqrt();
            let readout = Readout { scale, ..self.readout.clone() };
            let route = simulated(&self.circuit, &readout)?;
            let dims = (self.input_dim, reals.ncols());
            guard(dims, points.as_matrix(), reals.view_mut(), |points, out| {
                route.forward(&readout, points, out)
            })?;
        }
        let mut out = memory::zeros::<Complex<T>>((reals.nrows(), rank))?;
        for ((row, col), to) in out.indexed_iter_mut() {
            let im = if parts == 2 { reals[[row, 2 * col + 1]] } else { T::zero() };
            *to = Complex::new(reals[[row, parts * col]], im);
        }
        Ok(out)
    }

    /// The paper's reconstruction: the kept amplitudes go back to their places
    /// and through U†. The result is the real part of U†PUx, without the padding.
    ///
    /// It costs one [`adjoint`](Projection::adjoint). [`Projection::reconstruct`]
    /// comes closer, as it uses that the point was real and its padding zero.
    pub fn reconstruct_by_inverse(&self, projected: ArrayView2<'_, T>) -> Result<Array2<T>> {
        Ok(self.adjoint(projected)? * T::of(self.readout.scale.powi(2).recip()))
    }
}

impl<T: Real> Projection<T> for CircuitProjection<T> {
    fn input_dim(&self) -> usize {
        self.input_dim
    }

    fn output_dim(&self) -> usize {
        self.output_dim
    }

    fn project_into(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        match &self.route {
            Route::Matrix(matrix) => matrix.project_into(points, out),
            Route::Simulate(route) => {
                guard((self.input_dim, self.output_dim), points.as_matrix(), out, |points, out| {
                    route.forward(&self.readout, points, out)
                })
            }
        }
    }

    fn project_points_into(&self, points: Points<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        match &self.route {
            Route::Matrix(matrix) => matrix.project_points_into(points, out),
            Route::Simulate(_) => project_converted(self, points, out),
        }
    }

    fn adjoint_into(&self, projected: ArrayView2<'_, T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        match &self.route {
            Route::Matrix(matrix) => matrix.adjoint_into(projected, out),
            Route::Simulate(route) => {
                guard((self.output_dim, self.input_dim), projected.as_matrix(), out, |_, out| {
                    route.backward(&self.readout, projected, out)
                })
            }
        }
    }

    fn to_matrix(&self) -> Result<Array2<T>> {
        match &self.route {
            Route::Matrix(matrix) => matrix.to_matrix(),
            // The k rows take fewer simulations than the d columns.
            Route::Simulate(_) => {
                let mut units = memory::zeros((self.output_dim, self.output_dim))?;
                units.diag_mut().fill(T::one());
                self.adjoint(units.view())
            }
        }
    }
}
