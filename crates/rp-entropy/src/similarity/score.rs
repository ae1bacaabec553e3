//! The Vendi score: the choice of precision, and the orders that probing cannot reach.

use rp_core::kernel::sparse_row;
use rp_core::operator::Stored;
use rp_core::{AsMatrix, MatrixView, Real};

use super::{Centred, Kernel, KernelMatrix, unit_rows};
use crate::density::Density;
use crate::engine::Ledger;
use crate::error::{Result, invalid};
use crate::estimate::{Estimate, Stop};
use crate::estimator::Estimator;
use crate::method::Method;
use crate::options::Options;
use crate::quantity::Quantity;
use crate::sums::{Job, Kind, Known, SpectralSum, Wanted, largest_eigenvalue};

/// Up to this many rows, double precision costs too little to notice.
const FEW_ROWS: usize = 1500;

/// Below this tolerance, single precision would often be a wasted first attempt.
const FINEST_IN_SINGLE: f64 = 1e-4;

impl Estimator<'_> {
    /// The [Rényi entropy](Self::renyi) of this `order` of K/tr K, for the `kernel` matrix K of the
    /// rows of `data`. Its [`effective_rank`](Estimate::effective_rank) is their Vendi score.
    ///
    /// No eigenvalue is left out. `gamma` is 1/columns by default, and the cosine kernel takes none.
    /// That one costs a Gram matrix of the shorter side. Of the others, a gigabyte is kept and the
    /// rest is made again for each block of products, in single precision where that is enough.
    ///
    /// ```
    /// use rp_entropy::rp_core::ndarray::array;
    /// use rp_entropy::{Estimator, Kernel};
    ///
    /// // Four points, of which two are far from the other two.
    /// let data = array![[0.0], [0.0], [9.0], [9.0]];
    /// let score = Estimator::default().vendi(&data, Kernel::Rbf, Some(1.0), 1.0)?.effective_rank();
    /// assert!((score - 2.0).abs() < 1e-9);
    /// # Ok::<(), rp_entropy::Error>(())
    /// ```
    #[doc(alias = "diversity", alias = "kernel entropy")]
    pub fn vendi<T: Real>(
        &self,
        data: &dyn AsMatrix<T>,
        kernel: Kernel,
        gamma: Option<f64>,
        order: f64,
    ) -> Result<Estimate> {
        data.as_matrix().check_not_empty()?;
        data.as_matrix().validate()?;
        let quantity = Quantity::of_order(order)?;
        self.options.check(self.method)?;
        if kernel == Kernel::Cosine {
            if let Some(gamma) = gamma {
                return Err(invalid("gamma", gamma, "left out for the cosine kernel"));
            }
            return self
                .renyi(&Density::of_factor(Stored::Owned(unit_rows(data.as_matrix())?))?, order);
        }
        let stored = Stored::by_rows(data.as_matrix())?;
        let (data, shape) = (stored.view(), stored.view().shape());
        let gamma = gamma.unwrap_or((shape.1 as f64).recip());
        if !(gamma > 0.0 && gamma.is_finite()) {
            return Err(invalid("gamma", gamma, "above 0, and finite"));
        }
        let read = |row: usize, point: &mut [f64]| match data {
            MatrixView::Dense(dense) => {
                point.iter_mut().zip(dense.row(row)).for_each(|(to, from)| *to = from.as_f64())
            }
            MatrixView::Sparse(sparse) => {
                let (cols, entries) = sparse_row(&sparse, row);
                point.fill(0.0);
                cols.iter()
                    .zip(entries)
                    .for_each(|(&col, entry)| point[col as usize] = entry.as_f64());
            }
        };
        self.of_kernel(&Centred::new(shape, &read, (kernel, gamma)), quantity, order)
    }

    fn of_kernel(&self, data: &Centred<'_>, quantity: Quantity, order: f64) -> Result<Estimate> {
        if data.largest_offset() > 1e200 {
            return Err(rp_core::Error::Overflow { precision: "f64" }.into());
        }
        let (many, tolerance) = (data.rows() > FEW_ROWS, self.options.tolerance());
        let adapts = matches!(self.method, Method::Auto | Method::Lanczos);
        // Low orders weigh the eigenvalues that rounding makes of those near 0.
        let mut spent = 0;
        if many
            && adapts
            && order >= 1.0
            && quantity.is_probed()
            && tolerance.relative >= FINEST_IN_SINGLE
            && data.suits_single()
        {
            let rho = Density::<f32>::of_kernel(KernelMatrix::new(data, self.progress)?);
            if !self.options.is_free()
                || rounding_in_single(&rho) < tolerance.around(largest_entropy(&rho))
            {
                let estimate = self.renyi(&rho, order)?;
                if estimate.stop != Stop::Rounding {
                    return Ok(estimate);
                }
                spent = estimate.products;
            }
        }
        let rho = Density::<f64>::of_kernel(KernelMatrix::new(data, self.progress)?);
        let mut estimate = match many && adapts && !quantity.is_probed() && self.options.is_free() {
            true => self.of_high_order(&rho, order)?,
            false => self.renyi(&rho, order)?,
        };
        estimate.products += spent;
        Ok(estimate)
    }

    /// From the largest eigenvalue λ, and unless that decides it, tr (ρ/λ)^α.
    fn of_high_order(&self, rho: &Density<'_, f64>, order: f64) -> Result<Estimate> {
        let (tolerance, most) = (self.options.tolerance(), (rho.dim() as f64).ln());
        let budget = self.options.max_products.unwrap_or(2000);
        let ledger = Ledger::new(self.progress, budget);
        let ratio = |top: f64| (tolerance.around(-top.ln()) / 2.0 + 1e-12).exp();
        let [top, ceiling] =
            largest_eigenvalue(ledger.engine(), rho.rho(), self.options.seed, (&ratio, budget))?;
        // The order α lies between ∞ and α/(α − 1) times that.
        let ends = [-ceiling.ln() - 1e-13, 1e-13 - top.ln() / (1.0 - order.recip())];
        let mut estimate = Estimate::between(Method::Lanczos, ends, most);
        if order.is_finite() && !tolerance.is_met(estimate.value, ends) {
            let relative = -(-tolerance.around(ends[0]) * (order - 1.0)).exp_m1();
            let options = Options {
                relative: Some((0.9 * relative).clamp(1e-14, 0.3)),
                absolute: None,
                ..self.options.clone()
            };
            let function = |values: &mut [f64]| {
                values.iter_mut().for_each(|value| *value = (*value / top).max(0.0).powf(order));
                Ok(())
            };
            let wanted = Wanted { kind: &Kind::Function, function: &function };
            let job =
                Job { wanted, method: self.method, options: &options, progress: self.progress };
            let sum =
                SpectralSum::from(job.solve(rho.rho(), Known { moments: None, floor: Some(0.0) })?);
            let [high, low] =
                sum.interval.map(|end| (end.max(1.0).ln() + order * top.ln()) / (1.0 - order));
            estimate = Estimate::between(sum.method, [low.max(ends[0]), high], most);
            estimate.std_error = Some(sum.std_error / sum.value / (order - 1.0));
            (estimate.products, estimate.degree) = (sum.products, sum.degree);
            (estimate.probes, estimate.deflated) = (sum.probes, sum.deflated);
        }
        estimate.products += ledger.engine().products();
        Ok(estimate.judged(tolerance, if ends[0] > 1e-9 { Stop::Budget } else { Stop::Rounding }))
    }
}

/// Roughly what the rounding of every eigenvalue adds to an interval.
fn rounding_in_single(rho: &Density<'_, f32>) -> f64 {
    100.0 * f64::from(f32::EPSILON) * (rho.dim() as f64 * rho.purity().unwrap_or(1.0)).sqrt()
}

/// The entropy if one eigenvalue made the whole purity, and the rest were equal.
fn largest_entropy(rho: &Density<'_, f32>) -> f64 {
    let rest = (1.0 - rho.purity().unwrap_or(1.0).sqrt()).max(f64::MIN_POSITIVE);
    rest * (1.0 + (rho.dim() as f64).ln() - rest.ln())
}
