//! Borrowing points in the number type that they are stored in.

use numpy::{Element, PyReadonlyArray2};
use pyo3::prelude::*;
use rp_core::kernel::Dense;
use rp_core::ndarray::Axis;
use rp_core::threads::prelude::*;
use rp_core::{InstructionSet, Points, Real, Storage};

use crate::failure::{Failure, Result};
use crate::input::{Input, Parts};
use crate::projector::map_rows;
use crate::work;

/// A matrix of `T`, an array of another type that the kernels read, or 16-bit floats as
/// `(name of the type, bits)`.
pub(crate) enum Stored<'py, T: Element> {
    Own(Input<'py, T>),
    F64(PyReadonlyArray2<'py, f64>),
    F32(PyReadonlyArray2<'py, f32>),
    F16(PyReadonlyArray2<'py, u16>),
    Bf16(PyReadonlyArray2<'py, u16>),
    I8(PyReadonlyArray2<'py, i8>),
    U8(PyReadonlyArray2<'py, u8>),
}

/// [`Stored`] points that can cross to another thread.
#[derive(Clone, Copy)]
pub(crate) enum Borrowed<'a, T> {
    Own(Parts<'a, T>),
    Other(Dense<'a>),
}

impl<'py, T: Real + Element> Stored<'py, T> {
    pub(crate) fn new(points: &Bound<'py, PyAny>) -> Result<Self> {
        if crate::input::holds::<T>(points) {
            return Input::new(points).map(Self::Own);
        }
        let array = points.extract().map(Self::F32).or_else(|_| points.extract().map(Self::F64));
        let array = array.or_else(|_| points.extract().map(Self::U8));
        if let Ok(array) = array.or_else(|_| points.extract().map(Self::I8)) {
            return Ok(array);
        }
        let (name, bits): (String, _) = points.extract()?;
        match name.as_str() {
            "float16" => Ok(Self::F16(bits)),
            "bfloat16" => Ok(Self::Bf16(bits)),
            _ => Err(Failure::message(format!("no 16-bit type is called {name}"))),
        }
    }

    pub(crate) fn borrow(&self) -> Result<Borrowed<'_, T>> {
        Ok(Borrowed::Other(match self {
            Self::Own(input) => return input.parts().map(Borrowed::Own),
            Self::F64(array) => Dense::F64(array.as_array()),
            Self::F32(array) => Dense::F32(array.as_array()),
            Self::F16(bits) => Dense::f16_of_bits(bits.as_array()),
            Self::Bf16(bits) => Dense::bf16_of_bits(bits.as_array()),
            Self::I8(array) => Dense::I8(array.as_array()),
            Self::U8(array) => Dense::U8(array.as_array()),
        }))
    }
}

impl<'a, T: Real> Borrowed<'a, T> {
    /// See [`Parts::view`].
    pub(crate) fn points(self) -> Result<Points<'a, T>> {
        Ok(match self {
            Self::Own(parts) => parts.view()?.into(),
            Self::Other(dense) => dense.into(),
        })
    }

    /// The numbers that are stored.
    pub(crate) fn entries(&self) -> usize {
        match self {
            Self::Own(parts) => parts.entries(),
            Self::Other(dense) => dense.shape().0 * dense.shape().1,
        }
    }
}

/// Refuses a matrix that is empty, or holds NaN or an infinity.
#[pyfunction]
pub(crate) fn validate(matrix: &Bound<'_, PyAny>) -> Result<()> {
    fn check<T: Real + Element>(matrix: &Bound<'_, PyAny>) -> Result<()> {
        let stored = Stored::<T>::new(matrix)?;
        let borrowed = stored.borrow()?;
        work::briefly(matrix.py(), || Ok(borrowed.points()?.validate()?))
    }
    crate::input::by_precision!(matrix, check(matrix))
}

/// A dense matrix of a narrower type in `f32`, converted on all threads.
#[pyfunction]
pub(crate) fn widened<'py>(points: &Bound<'py, PyAny>) -> Result<Bound<'py, PyAny>> {
    map_rows::<f32>(
        points,
        (None, Stored::<f32>::new(points)?.borrow()?.points()?.shape().1),
        &|rows, mut out| {
            let Storage::Dense(dense) = rows.storage() else {
                unreachable!("a sparse matrix is in its own type")
            };
            let (set, step) = (InstructionSet::current(), 1 + (1 << 16) / out.ncols().max(1));
            let parts = out.axis_chunks_iter_mut(Axis(0), step).into_par_iter().enumerate();
            parts.each(|(index, mut part)| {
                let rows = index * step..index * step + part.nrows();
                dense
                    .rows(rows)
                    .copy_to(set, part.as_slice_mut().expect("a new array is contiguous"));
            });
            Ok(())
        },
    )
}
