//! Spectral sums tr f(H) of a Hermitian matrix that need not be a state.
//!
//! One Lanczos run is a quadrature rule for every f, so all temperatures share their probes
//! (Jaklič and Prelovšek, 1994, doi:10.1103/PhysRevB.49.5065). A `survey` finds the ends of the
//! spectrum. Where few eigenvalues carry a sum, `plan` has the `head` take their directions out
//! of the probes. `wanted` turns rules into quantities, `samples` adds their intervals, and
//! `adaptive` probes until the tolerance is met.

mod adaptive;
mod determinant;
mod entry;
mod envelope;
mod exact;
mod head;
mod plan;
#[cfg(feature = "plot")]
mod plot;
mod probing;
mod results;
mod samples;
mod survey;
mod wanted;

use rp_core::{Progress, Scalar};

use self::exact::Route;
use self::probing::Prober;
pub use self::results::{Observable, SpectralSum, Thermal, ThermalPoint, Uncertain};
use self::samples::Outcome;
pub(crate) use self::survey::largest_eigenvalue;
pub(crate) use self::wanted::{Kind, Wanted};
use crate::density::{Hermitian, Number, Rho};
use crate::engine::{Engine, Ledger};
use crate::error::{Result, invalid};
use crate::method::Method;
use crate::options::{Options, unsupported};
use crate::probes::Probe;

/// The default budget in the units of [`Rho::cost`], about ten minutes on two cores, and the
/// fewest products that it allows.
const DEFAULT_WORK: f64 = 5e13;
const FEWEST_PRODUCTS: u64 = 10_000;

/// Diagonalising is not worth avoiding below the cost of this many products.
const FEW_PRODUCTS: f64 = 800.0;

/// A request, apart from its matrix.
#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    pub wanted: Wanted<'a>,
    pub method: Method,
    pub options: &'a Options,
    pub progress: Progress<'a>,
}

/// What is known of the eigenvalues without products.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Known {
    /// Their mean and their variance.
    pub moments: Option<[f64; 2]>,
    /// None is below this.
    pub floor: Option<f64>,
}

impl Job<'_> {
    pub(crate) fn run(self, matrix: &Hermitian<'_>) -> Result<Outcome> {
        match &matrix.entries {
            Number::Real(entries) => self.solve(entries.undivided(), matrix.known),
            Number::Complex(entries) => self.solve(entries.undivided(), matrix.known),
        }
    }

    pub(crate) fn solve<T: Scalar<Real = f64>>(
        self,
        rho: Rho<'_, T>,
        known: Known,
    ) -> Result<Outcome> {
        let Self { wanted, method, options, progress } = self;
        let able = [Method::Auto, Method::Exact, Method::Lanczos];
        if !able.contains(&method) {
            return Err(unsupported(method, &able, "a spectral sum"));
        }
        options.check(method)?;
        if options.probe == Some(Probe::Basis) {
            return Err(invalid("the kind of probe", "basis", "a random one for a spectral sum"));
        }
        let by_default = ((DEFAULT_WORK / rho.cost()) as u64).clamp(FEWEST_PRODUCTS, 1 << 26);
        let budget = options.max_products.unwrap_or(by_default);
        let ledger = Ledger::new(progress, budget);
        let (engine, rho): (Engine<'_, T>, _) = (ledger.engine().folding(), rho.reborrow());

        let is_open = method == Method::Auto && options.is_free() && !options.forbid_exact;
        let route = match is_open || method == Method::Exact {
            true => Route::new(&rho, wanted.kind),
            false => Route::Eigenvalues,
        };
        let exact_cost = route.cost(&rho);
        let may_be_exact = is_open
            && exact_cost <= budget as f64 * rho.cost()
            && crate::exact::products_of(&rho) <= budget
            && route.fits(&rho).is_ok();
        // Ruling out an eigenvalue at 0 takes many more.
        let products =
            FEW_PRODUCTS * if matches!(wanted.kind, Kind::Logarithm { .. }) { 3.0 } else { 1.0 };
        let is_trivial = exact_cost <= crate::exact::TRIVIAL_COST.max(products * rho.cost());
        let mut outcome = None;
        if method != Method::Exact && !(may_be_exact && is_trivial) {
            let alternative = may_be_exact.then_some(exact_cost / rho.cost());
            // The survey's few vectors take a dense matrix as long as several times as many.
            let patience = if rho.is_fused() { 1.0 } else { 0.3 };
            let limit = alternative.map_or(f64::MAX, |other| patience * other).min(budget as f64);
            let prober = Prober::new(engine, rho, (wanted, known), options, limit)?;
            outcome = match options.range.clone() {
                Some(indices) => Some(prober.fixed(indices)?),
                None => adaptive::estimate(prober, budget, alternative)?,
            };
        }
        let mut outcome =
            outcome.map_or_else(|| exact::solve(engine, (&rho, &route), wanted, options), Ok)?;
        outcome.effort.products = engine.products();
        Ok(outcome)
    }
}
