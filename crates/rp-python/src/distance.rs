//! The interference circuit of two points, and its decoder.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use rp_core::Seed;
use rp_recipe::Recipe;

use crate::circuit::{Circuit, Rates, noise};
use crate::failure::Result;
use crate::{given, work};

#[pyclass(frozen, module = "rp_sketch._native")]
pub(crate) struct Interference(rp_quantum::Interference<'static>);

/// The value, its interval, the shots, the hits, the fidelity and the warnings.
type Distance = (f64, (f64, f64), u64, u64, f64, Vec<String>);

#[pymethods]
impl Interference {
    #[new]
    fn new(
        recipe: &str,
        x: PyReadonlyArray1<'_, f64>,
        y: PyReadonlyArray1<'_, f64>,
    ) -> Result<Self> {
        let projection = Recipe::from_json(recipe)?.circuit_projection()?;
        Ok(Self(rp_quantum::Interference::new(&projection, x.as_array(), y.as_array())?))
    }

    fn circuit(&self) -> Circuit {
        self.0.program().clone().into()
    }

    fn shots_needed(&self, py: Python<'_>, error: f64, rates: Rates) -> Result<f64> {
        let pair = self.0.clone().noise(noise(rates)?);
        work::run(py, |progress| Ok(pair.progress(progress).shots_needed(error)?))
    }

    fn decode(
        &self,
        py: Python<'_>,
        counts: &str,
        rates: Rates,
        trajectories: Option<u64>,
        seed: u64,
    ) -> Result<Distance> {
        let counts = rp_recipe::counts_from_json(counts)?;
        let pair = self.0.clone().noise(noise(rates)?).seed(Seed::new(seed));
        let pair = given(pair, trajectories, rp_quantum::Interference::trajectories);
        let found = work::run(py, |progress| Ok(pair.progress(progress).decode(&counts)?))?;
        let interval = found.interval.into();
        Ok((found.value, interval, found.shots, found.hits, found.fidelity, found.warnings))
    }
}
