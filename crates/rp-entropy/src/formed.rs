//! The Gram matrix of real data, formed once so that its products are cheaper.

use std::ops::ControlFlow;

use rp_core::ndarray::Array2;
use rp_core::operator::gram_of_rows;
use rp_core::{Progress, Scalar, memory};

use crate::density::{Density, Form, Rho};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::options::{Options, Problem};

/// The products that an estimate takes where the spectrum is neither flat nor of low rank.
const USUAL_PRODUCTS: f64 = 1200.0;

/// The entries before the division by the trace, if `rho` is a Gram or kernel matrix of real data.
pub(crate) fn entries<T: Scalar>(
    engine: Engine<'_, T>,
    rho: &Rho<'_, T>,
) -> Result<Option<Array2<f64>>> {
    if let Form::Kernel(kernel) = rho.form {
        return Ok(Some(kernel.entries(engine.set)?));
    }
    let Form::Factor(factor) = rho.form else { return Ok(None) };
    let poll = |_| {
        if engine.count(0).is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    Ok(gram_of_rows(factor, Progress::new(&poll))?)
}

/// The time of [`estimate`] in the units of [`Rho::cost`], where it applies and fits in memory.
pub(crate) fn cost<T: Scalar>(problem: &Problem<'_, T>) -> Option<f64> {
    let dim = problem.rho.dim;
    let applies =
        !T::IS_COMPLEX && problem.sigma.is_none() && matches!(problem.rho.form, Form::Factor(_));
    let fits = || memory::ensure_fits("a Gram matrix", 20 * (dim as u128).pow(2)).is_ok();
    (applies && fits())
        .then(|| problem.rho.cost_to_dense() + USUAL_PRODUCTS * 2.0 * (dim as f64).powi(2))
}

/// Forms the matrix, and leaves it to `method`.
pub(crate) fn estimate<T: Scalar>(
    engine: Engine<'_, T>,
    problem: Problem<'_, T>,
    options: &Options,
    method: impl for<'a> FnOnce(Engine<'a, T>, Problem<'a, T>, &'a Options) -> Result<Estimate>,
) -> Result<Estimate> {
    let entries = entries(engine, &problem.rho)?.expect("it has a cost");
    let matrix = entries.mapv_into_any(|entry| T::from_c64((entry / problem.rho.trace).into()));
    let density = Density::normalized(&matrix)?;
    method(engine, Problem::of_one(density.rho(), problem.quantity), options)
}
