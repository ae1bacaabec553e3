//! A circuit projection that simulates every point.

use std::fmt::Debug;
use std::sync::Arc;

use rp_core::kernel::{line, sparse_row};
use rp_core::ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};
use rp_core::{AsMatrix, Complex32, Complex64, MatrixView, Progress, Real, Result, Scalar, memory};

use crate::kernel::parts;
use crate::{Circuit, Projector, Simulator};

/// The most memory for states at a time, unless one state takes more.
const CHUNK_BYTES: usize = 8 << 20;

/// Which amplitudes are kept, and how they become real numbers.
#[derive(Clone, Debug)]
pub(super) struct Readout {
    pub projector: Projector,
    /// The real numbers per amplitude: 1 or 2.
    pub parts: usize,
    pub scale: f64,
}

/// Both directions for input of type `T`, whatever the type of the states.
///
/// Shapes have been checked. Each says whether its input and output are finite.
pub(super) trait Simulated<T>: Debug + Send + Sync {
    fn forward(
        &self,
        readout: &Readout,
        points: MatrixView<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<bool>;

    fn backward(
        &self,
        readout: &Readout,
        projected: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> Result<bool>;
}

/// Simulates in the precision of `T`.
pub(super) fn simulated<T: Real>(
    circuit: &Circuit,
    readout: &Readout,
) -> Result<Arc<dyn Simulated<T>>> {
    Ok(match (readout.parts, size_of::<T>()) {
        (1, _) => Arc::new(BothWays::<T>::new(circuit)?),
        (_, 4) => Arc::new(BothWays::<Complex32>::new(circuit)?),
        _ => Arc::new(BothWays::<Complex64>::new(circuit)?),
    })
}

#[derive(Debug)]
struct BothWays<S: Scalar> {
    circuit: Simulator<'static, S>,
    inverse: Simulator<'static, S>,
}

impl<S: Scalar> BothWays<S> {
    fn new(circuit: &Circuit) -> Result<Self> {
        Ok(Self { circuit: Simulator::new(circuit)?, inverse: Simulator::new(&circuit.inverse())? })
    }
}

/// Room for as many of `wanted` states as are simulated at a time.
fn chunk<S: Scalar>(projector: &Projector, wanted: usize) -> Result<Array2<S>> {
    let fitting = (CHUNK_BYTES / size_of::<S>()) >> projector.qubits();
    let for_all_threads = fitting.min(line::<S::Real>()) * rayon::current_num_threads();
    memory::zeros((fitting.max(for_all_threads).clamp(1, wanted), 1 << projector.qubits()))
}

impl<T: Real, S: Scalar> Simulated<T> for BothWays<S> {
    fn forward(
        &self,
        readout: &Readout,
        points: MatrixView<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<bool> {
        // In a shallow circuit a bad value may never reach a kept amplitude.
        points.validate()?;
        let mut states = chunk::<S>(&readout.projector, out.nrows())?;
        let rows = states.nrows();
        for (number, mut out) in out.axis_chunks_iter_mut(Axis(0), rows).enumerate() {
            let mut states = states.slice_mut(s![..out.nrows(), ..]);
            states.fill(S::zero());
            match points.slice_rows(number * rows..number * rows + out.nrows()) {
                MatrixView::Dense(points) => states
                    .slice_mut(s![.., ..points.ncols()])
                    .zip_mut_with(&points, |to, from| *to = S::of(from.as_f64())),
                MatrixView::Sparse(points) => {
                    for (row, mut state) in states.rows_mut().into_iter().enumerate() {
                        let (columns, values) = sparse_row(&points, row);
                        for (&column, value) in columns.iter().zip(values) {
                            state[column as usize] = S::of(value.as_f64());
                        }
                    }
                }
            }
            self.circuit.apply_unchecked(states.view_mut())?;
            for ((row, column), to) in out.indexed_iter_mut() {
                let index = readout.projector.index(column / parts::<S>());
                let amplitude = states[[row, index]].as_c64();
                *to = T::of([amplitude.re, amplitude.im][column % parts::<S>()] * readout.scale);
            }
        }
        Ok(out.as_matrix().validate().is_ok())
    }

    fn backward(
        &self,
        readout: &Readout,
        projected: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<bool> {
        projected.as_matrix().validate()?;
        let mut states = chunk::<S>(&readout.projector, out.nrows())?;
        let rows = states.nrows();
        let chunks = projected.axis_chunks_iter(Axis(0), rows);
        for (projected, mut out) in chunks.zip(out.axis_chunks_iter_mut(Axis(0), rows)) {
            let mut states = states.slice_mut(s![..out.nrows(), ..]);
            states.fill(S::zero());
            for ((row, column), value) in projected.indexed_iter() {
                let unit = [1.0.into(), Complex64::I][column % parts::<S>()];
                let index = readout.projector.index(column / parts::<S>());
                states[[row, index]] += S::from_c64(unit * value.as_f64());
            }
            self.inverse.apply_unchecked(states.view_mut())?;
            let unpadded = states.slice(s![.., ..out.ncols()]);
            out.zip_mut_with(&unpadded, |to, amplitude| {
                *to = T::of(amplitude.re().as_f64() * readout.scale);
            });
        }
        Ok(out.as_matrix().validate().is_ok())
    }
}

/// Fills `matrix` with the projection's rows, from states of type `S`.
///
/// U† turns a kept basis state into the conjugate of that row of U.
pub(super) fn fill_rows<T: Real, S: Scalar>(
    circuit: &Circuit,
    readout: &Readout,
    mut matrix: ArrayViewMut2<'_, T>,
    progress: Progress<'_>,
) -> Result<()> {
    let (projector, inverse) = (&readout.projector, Simulator::<S>::new(&circuit.inverse())?);
    let mut states = chunk::<S>(projector, projector.rank())?;
    let (count, total) = (states.nrows(), matrix.nrows() as u64);
    let mut indices = projector.indices();
    let mut done = 0;
    for mut rows in matrix.axis_chunks_iter_mut(Axis(0), count * parts::<S>()) {
        let mut states = states.slice_mut(s![..rows.nrows().div_ceil(parts::<S>()), ..]);
        states.fill(S::zero());
        for (mut state, index) in states.rows_mut().into_iter().zip(&mut indices) {
            state[index] = S::one();
        }
        inverse.apply_unchecked(states.view_mut())?;
        for ((row, column), to) in rows.indexed_iter_mut() {
            let entry = states[[row / parts::<S>(), column]].as_c64().conj();
            *to = T::of([entry.re, entry.im][row % parts::<S>()] * readout.scale);
        }
        done += rows.nrows() as u64;
        progress.report("rows", done, total)?;
    }
    Ok(())
}
