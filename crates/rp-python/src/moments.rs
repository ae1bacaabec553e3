//! The summary of a block of rows that Dask's workers add up.

use numpy::{
    Element, IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2, ToPyArray,
};
use pyo3::prelude::*;
use rp_core::{Real, Scatter};

use crate::failure::Result;
use crate::input::{Input, by_precision};
use crate::work;

/// The count of the rows, their mean and their scatter matrix.
type Given<'py> = (usize, PyReadonlyArray1<'py, f64>, PyReadonlyArray2<'py, f64>);
type Made<'py> = (usize, Bound<'py, PyArray1<f64>>, Bound<'py, PyArray2<f64>>);

fn scatter((count, mean, matrix): &Given<'_>) -> Result<Scatter> {
    Ok(Scatter::from_parts(*count, mean.as_array(), matrix.as_array())?)
}

/// The moments of the `earlier` ones and the rows of `block` together.
#[pyfunction]
pub(crate) fn moments<'py>(
    py: Python<'py>,
    dim: usize,
    earlier: Vec<Given<'py>>,
    block: Option<&Bound<'py, PyAny>>,
) -> Result<Made<'py>> {
    fn add<T: Real + Element>(sum: &mut Scatter, block: &Bound<'_, PyAny>) -> Result<()> {
        let input = Input::<T>::new(block)?;
        let parts = input.parts()?;
        work::briefly(block.py(), || Ok(sum.add(&parts.view()?)?))
    }
    let mut sum = Scatter::new(dim)?;
    for part in &earlier {
        sum.merge(&scatter(part)?)?;
    }
    if let Some(block) = block {
        by_precision!(block, add(&mut sum, block))?;
    }
    Ok((sum.count(), sum.mean().to_pyarray(py), sum.matrix().to_pyarray(py)))
}

#[pyfunction]
pub(crate) fn representatives<'py>(
    py: Python<'py>,
    moments: Given<'py>,
) -> Result<Bound<'py, PyArray2<f64>>> {
    let scatter = scatter(&moments)?;
    Ok(work::briefly(py, || Ok(scatter.representatives()?))?.into_pyarray(py))
}
