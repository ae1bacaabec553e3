//! The estimator's entry points for spectral sums.

use super::Job;
use super::determinant::log_determinant;
use super::results::{Observable, SpectralSum, Thermal};
use super::wanted::{Kind, Wanted};
use crate::density::Hermitian;
use crate::error::{Result, invalid};
use crate::estimator::Estimator;

const THERMAL_TOLERANCE: f64 = 1e-2;

/// The default absolute tolerance of an entropy or a logarithm. Either may be 0, where no relative
/// one can be met.
const NATS: f64 = 1e-6;

const MOST_TEMPERATURES: usize = 100_000;

impl Estimator<'_> {
    /// The observables of a thermal state that must meet the tolerance. The default is the entropy
    /// alone. The others always have an interval, but the heat capacity's is often the widest by far.
    pub fn require(mut self, observables: &[Observable]) -> Self {
        self.options.required = Some(observables.to_vec());
        self
    }

    /// The thermal states exp(−βH)/Z for all `betas`, from one set of probes.
    ///
    /// It is finite-temperature Lanczos, with the lowest states taken out of the probes where few
    /// are occupied. So it holds at low temperature and with degenerate ground states, or else
    /// has a [`warning`](Thermal::warning). The method must be `Auto`, `Exact` or `Lanczos`.
    ///
    /// Here the default tolerance is 1%, or 10⁻⁶ nats. The default budget is five times the
    /// usual one, and at least 10,000 products. A fixed range of probes deflates nothing unasked.
    ///
    /// ```
    /// use rp_entropy::{Estimator, Hermitian, PauliSum};
    ///
    /// // Fourteen free spins.
    /// let text: String = (0..14).map(|site| format!("-1.0 X{site}\n")).collect();
    /// let hamiltonian = Hermitian::pauli(&text.parse::<PauliSum>()?);
    /// let thermal = Estimator::default().thermal(&hamiltonian, &[0.5, 2.0])?;
    /// for point in &thermal.points {
    ///     let exact = 14.0 * ((2.0 * point.beta.cosh()).ln() - point.beta * point.beta.tanh());
    ///     assert!((point.entropy.value / exact - 1.0).abs() < 0.02);
    /// }
    /// # Ok::<(), rp_entropy::Error>(())
    /// ```
    #[doc(
        alias = "FTLM",
        alias = "Gibbs state",
        alias = "partition function",
        alias = "heat kernel"
    )]
    pub fn thermal(&self, hamiltonian: &Hermitian<'_>, betas: &[f64]) -> Result<Thermal> {
        rp_core::Error::check_count("the number of temperatures", betas.len(), MOST_TEMPERATURES)?;
        if let Some(beta) = betas.iter().find(|beta| !(0.0..=1e60).contains(*beta)) {
            let requirement = "zero or more, and finite; a large one gives the ground state";
            return Err(invalid("beta", format_args!("{beta:?}"), requirement));
        }
        let mut options = self.options.clone();
        options.relative.get_or_insert(THERMAL_TOLERANCE);
        options.absolute.get_or_insert(NATS);
        let held = options.required.take().unwrap_or_else(|| vec![Observable::Entropy]);
        rp_core::Error::check_count("the number of required observables", held.len(), usize::MAX)?;
        let kind = Kind::Thermal { betas: betas.iter().map(|beta| beta + 0.0).collect(), held };
        let wanted = Wanted { kind: &kind, function: &|_| Ok(()) };
        let job = Job { wanted, method: self.method, options: &options, progress: self.progress };
        Ok(job.run(hamiltonian)?.into())
    }

    /// tr f(A) for your own `function`, which must be finite from the lowest eigenvalue to the highest.
    ///
    /// Truncation is judged by how far four quadrature rules differ. That is a bound if the
    /// derivatives of f keep or alternate their signs, as for exp, roots and 1/x. A peak that is
    /// narrower than a twentieth of the spectrum can escape all four: then set the
    /// [`degree`](Self::degree). Set an [absolute tolerance](Self::absolute_tolerance) if the sum may be 0.
    ///
    /// ```
    /// use rp_entropy::rp_core::ndarray::array;
    /// use rp_entropy::{Estimator, Hermitian};
    ///
    /// let matrix = array![[0.0, 1.0], [1.0, 0.0]];
    /// let estrada = Estimator::default().spectral_sum(&Hermitian::real(&matrix)?, &f64::exp)?;
    /// assert!((estrada.value - 2.0 * 1_f64.cosh()).abs() < 1e-12);
    /// # Ok::<(), rp_entropy::Error>(())
    /// ```
    #[doc(alias = "trace")]
    pub fn spectral_sum(
        &self,
        matrix: &Hermitian<'_>,
        function: &(dyn Fn(f64) -> f64 + Sync),
    ) -> Result<SpectralSum> {
        self.spectral_sum_in_batches(matrix, &|values| {
            values.iter_mut().for_each(|value| *value = function(*value));
            Ok(())
        })
    }

    /// [`Self::spectral_sum`] for a function that replaces many numbers by their images at once.
    #[doc(hidden)]
    pub fn spectral_sum_in_batches(
        &self,
        matrix: &Hermitian<'_>,
        function: &(dyn Fn(&mut [f64]) -> rp_core::Result<()> + Sync),
    ) -> Result<SpectralSum> {
        let wanted = Wanted { kind: &Kind::Function, function };
        let job =
            Job { wanted, method: self.method, options: &self.options, progress: self.progress };
        Ok(job.run(matrix)?.into())
    }

    /// ln det A of a positive definite matrix. A stored one is copied, to scale its diagonal to 1.
    ///
    /// The interval is bounded only once the probes have ruled out an eigenvalue at 0, which takes
    /// steps in proportion to the root of the condition number. `Exact` is Cholesky's method,
    /// within the band of a real sparse matrix. The default absolute tolerance is 10⁻⁶.
    #[doc(alias = "logdet")]
    pub fn log_determinant(&self, matrix: &Hermitian<'_>) -> Result<SpectralSum> {
        let mut options = self.options.clone();
        options.absolute.get_or_insert(NATS);
        Ok(log_determinant(matrix, (self.method, &options, self.progress))?.into())
    }
}
