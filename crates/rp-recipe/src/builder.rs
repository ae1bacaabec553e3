//! Gathering settings, and filling in the defaults.

use rp_classical::Size;
use rp_classical::codes::Quantizer;
use rp_core::{Pca, Real};
use rp_quantum::{Ansatz, CircuitProjectionBuilder, Projector};

use crate::setting::{Fitted, Scales, Setting, Settings, find};
use crate::{Error, Method, Recipe, Result};

/// Makes a [`Recipe`]. A setting of another method is an error, never ignored.
///
/// ```
/// use rp_recipe::{Method, RecipeBuilder};
///
/// let builder = RecipeBuilder::new(Method::SparseSign, 784).output_dim(128);
/// assert_eq!(builder.clone().nonzeros(4).finish()?.to_string(), "sparse-sign (4 per column)");
/// assert!(builder.depth(20).finish().is_err());
/// # Ok::<(), rp_recipe::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct RecipeBuilder {
    method: Method,
    input_dim: usize,
    output_dim: Option<usize>,
    seed: u64,
    pub(crate) settings: Settings,
    quantizer: Option<Quantizer>,
}

impl RecipeBuilder {
    /// For points of `input_dim` numbers, with seed 0.
    pub fn new(method: Method, input_dim: usize) -> Self {
        Self {
            method,
            input_dim,
            output_dim: None,
            seed: 0,
            settings: Settings::default(),
            quantizer: None,
        }
    }

    fn with(mut self, setting: Setting) -> Self {
        self.settings.set(setting);
        self
    }

    /// The real numbers per projected point. It is needed unless
    /// [`Self::measure`] or [`Self::pca`] implies it.
    pub fn output_dim(self, output_dim: usize) -> Self {
        Self { output_dim: Some(output_dim), ..self }
    }

    /// The value for [`Seed::new`](rp_core::Seed::new).
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The nonzeros per column of `sparse-sign`. The default is 8, if they fit.
    pub fn nonzeros(self, nonzeros: usize) -> Self {
        self.with(Setting::Nonzeros(nonzeros))
    }

    /// The density of `very-sparse`. The default is 1/√`input_dim`.
    pub fn density(self, density: f64) -> Self {
        self.with(Setting::Density(density))
    }

    /// The ones per column of `binary`. The default is 1.
    pub fn degree(self, degree: usize) -> Self {
        self.with(Setting::Degree(degree))
    }

    /// The family of a `circuit`. The default is [`Ansatz::Ladder`].
    pub fn ansatz(self, ansatz: Ansatz) -> Self {
        self.with(Setting::Ansatz(ansatz))
    }

    /// The layers of a `circuit`. The default is [`Ansatz::default_depth`].
    pub fn depth(self, depth: usize) -> Self {
        self.with(Setting::Depth(depth))
    }

    /// A `circuit` keeps the amplitudes that agree with each `(qubit, outcome)`,
    /// rather than the first ones.
    pub fn measure(self, measured: &[(usize, bool)]) -> Self {
        self.with(Setting::Measure(measured.to_vec()))
    }

    /// The fit that the method `pca` needs.
    pub fn pca<T: Real>(self, pca: &Pca<T>) -> Self {
        let fitted = Fitted {
            components: pca.components().mapv(T::as_f64),
            mean: pca.mean().map(|mean| mean.mapv(T::as_f64)),
            explained: pca.explained(),
            scales: pca.scales().map(|(inputs, outputs)| Scales {
                inputs: inputs.mapv(T::as_f64).to_vec(),
                outputs: outputs.mapv(T::as_f64).to_vec(),
            }),
        };
        self.with(Setting::Pca(fitted))
    }

    /// Makes [`Transform::encode`](crate::Transform::encode) give codes.
    pub fn quantizer(self, quantizer: Quantizer) -> Self {
        Self { quantizer: Some(quantizer), ..self }
    }

    /// Sets the method's own settings from a JSON object that has them as a recipe does.
    #[doc(hidden)]
    pub fn settings_from_json(self, text: &str) -> Result<Self> {
        let invalid =
            |cause: serde_json::Error| rp_core::Error::invalid("a setting", cause, "valid");
        let settings: Settings = serde_json::from_str(text).map_err(invalid)?;
        Ok(settings.iter().cloned().fold(self, Self::with))
    }

    /// The checks of [`Self::finish`] that do not depend on the input, and so can come before it is read.
    #[doc(hidden)]
    pub fn check_settings(&self) -> Result<()> {
        let method = self.method;
        for setting in self.settings.iter() {
            let (name, applies_to) = setting.describe();
            if applies_to != method {
                return Err(Error::ForeignSetting { setting: name, applies_to, method });
            }
        }
        if let Some(&depth) = find!(self.settings, Depth) {
            Ansatz::check_depth(depth)?;
        }
        Size::Columns(self.output_dim.unwrap_or(1)).resolve(1)?;
        Ok(())
    }

    /// Checks that the settings fit together, and fixes every default, so that
    /// a later release's defaults cannot change the matrix.
    ///
    /// Each method's own limits are checked by [`Recipe::build`].
    pub fn finish(self) -> Result<Recipe> {
        self.check_settings()?;
        let Self { method, input_dim, output_dim, seed, mut settings, quantizer } = self;
        Size::Columns(1).resolve(input_dim)?;
        let implied = complete(method, input_dim, output_dim, &mut settings)?;
        let missing =
            || rp_core::Error::invalid("the number of output columns", "missing", "given");
        let output_dim =
            Size::Columns(output_dim.or(implied).ok_or_else(missing)?).resolve(input_dim)?;
        rp_core::Error::check_size(
            "the number of output columns",
            implied.unwrap_or(output_dim),
            output_dim,
        )?;
        quantizer.map(|quantizer| quantizer.validate(input_dim)).transpose()?;
        Ok(Recipe { method, input_dim, output_dim, seed, settings, quantizer, columns: None })
    }
}

/// Fills in the method's defaults. Returns the number of outputs, if the settings imply it.
fn complete(
    method: Method,
    input_dim: usize,
    output_dim: Option<usize>,
    settings: &mut Settings,
) -> Result<Option<usize>> {
    /// As accurate as a Gaussian projection; see [`rp_classical::SparseSign`].
    const NONZEROS: usize = 8;
    match method {
        Method::Gaussian | Method::Haar | Method::Srht | Method::Ist => {}
        Method::SparseSign => {
            settings
                .set_default(Setting::Nonzeros(output_dim.map_or(NONZEROS, |k| k.min(NONZEROS))));
        }
        Method::Binary => settings.set_default(Setting::Degree(1)),
        Method::VerySparse => {
            settings.set_default(Setting::Density((input_dim as f64).sqrt().recip()));
            // JSON has no NaN, so this one limit cannot wait.
            if let Some(density) = find!(settings, Density).filter(|density| !density.is_finite()) {
                return Err(rp_core::Error::invalid("density", density, "finite").into());
            }
        }
        Method::Circuit => {
            let qubits = CircuitProjectionBuilder::new(input_dim).qubits();
            let ansatz = find!(settings, Ansatz).copied().unwrap_or(Ansatz::Ladder);
            settings.set(Setting::Ansatz(ansatz));
            settings.set_default(Setting::Depth(ansatz.default_depth(qubits)));
            if let Some(measured) = find!(settings, Measure) {
                let reals = if ansatz.is_real() { 1 } else { 2 };
                return Ok(Some(Projector::measure(qubits, measured)?.rank() * reals));
            }
        }
        Method::Pca => {
            let missing =
                || rp_core::Error::invalid("the fit", "missing", "given for the method pca");
            let (rows, cols) = find!(settings, Pca).ok_or_else(missing)?.components.dim();
            rp_core::Error::check_size("the length of the components", input_dim, cols)?;
            return Ok(Some(rows));
        }
    }
    Ok(None)
}
