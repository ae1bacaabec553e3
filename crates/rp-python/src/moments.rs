//! The summary of a block of rows that Dask's workers add up.

use numpy::{Element, IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use rp_core::Real;
use rp_core::triangle::Triangle;

use crate::failure::Result;
use crate::input::{Input, by_precision};
use crate::work;

/// The count of the rows, their mean and a square root of their scatter matrix.
type Given<'py> = (usize, PyReadonlyArray1<'py, f64>, PyReadonlyArray2<'py, f64>);
type Made<'py> = (usize, Bound<'py, PyArray1<f64>>, Bound<'py, PyArray2<f64>>);

fn merged(py: Python<'_>, dim: usize, parts: &[Given<'_>]) -> Result<Triangle> {
    let mut sum = Triangle::new(dim);
    for (count, mean, factor) in parts {
        let (mean, factor) = (mean.as_array(), factor.as_array());
        work::briefly(py, || Ok(sum.merge(*count, mean, factor)?))?;
    }
    Ok(sum)
}

/// The moments of the `earlier` ones and the rows of `block` together.
#[pyfunction]
pub(crate) fn moments<'py>(
    py: Python<'py>,
    dim: usize,
    earlier: Vec<Given<'py>>,
    block: Option<&Bound<'py, PyAny>>,
) -> Result<Made<'py>> {
    fn add<T: Real + Element>(sum: &mut Triangle, block: &Bound<'_, PyAny>) -> Result<()> {
        let input = Input::<T>::new(block)?;
        let parts = input.parts()?;
        work::briefly(block.py(), || Ok(sum.add(&parts.view()?)?))
    }
    let mut sum = merged(py, dim, &earlier)?;
    if let Some(block) = block {
        by_precision!(block, add(&mut sum, block))?;
    }
    Ok((sum.count, sum.mean.into_pyarray(py), sum.factor.into_pyarray(py)))
}

#[pyfunction]
pub(crate) fn representatives<'py>(
    py: Python<'py>,
    moments: Given<'py>,
) -> Result<Bound<'py, PyArray2<f64>>> {
    let sum = merged(py, moments.1.as_array().len(), &[moments])?;
    Ok(work::briefly(py, || Ok(sum.representatives()?))?.into_pyarray(py))
}
