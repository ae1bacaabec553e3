//! Gathering settings, and filling in the defaults.

use rp_classical::Size;
use rp_classical::codes::Quantizer;
use rp_core::{Pca, Real};
use rp_quantum::{Ansatz, CircuitProjectionBuilder, Projector};

use crate::recipe::{Fitted, Settings};
use crate::{Error, Method, Recipe, Result};

/// Makes a [`Recipe`]. A setting of another method is an error, never ignored.
#[derive(Clone, Debug)]
#[must_use]
pub struct RecipeBuilder(pub(crate) Settings);

impl RecipeBuilder {
    /// For points of `input_dim` numbers, with seed 0.
    pub fn new(method: Method, input_dim: usize) -> Self {
        Self(Settings { method, input_dim, ..Settings::default() })
    }

    /// The real numbers per projected point. It is needed unless
    /// [`Self::measure`] or [`Self::pca`] implies it.
    pub fn output_dim(self, output_dim: usize) -> Self {
        Self(Settings { output_dim: Some(output_dim), ..self.0 })
    }

    /// The value for [`Seed::new`](rp_core::Seed::new).
    pub fn seed(self, seed: u64) -> Self {
        Self(Settings { seed, ..self.0 })
    }

    /// The nonzeros per column of `sparse-sign`. The default is 8, if they fit.
    pub fn nonzeros(self, nonzeros: usize) -> Self {
        Self(Settings { nonzeros: Some(nonzeros), ..self.0 })
    }

    /// The density of `very-sparse`. The default is 1/√`input_dim`.
    pub fn density(self, density: f64) -> Self {
        Self(Settings { density: Some(density), ..self.0 })
    }

    /// The ones per column of `binary`. The default is 1.
    pub fn degree(self, degree: usize) -> Self {
        Self(Settings { degree: Some(degree), ..self.0 })
    }

    /// The family of a `circuit`. The default is [`Ansatz::Ladder`].
    pub fn ansatz(self, ansatz: Ansatz) -> Self {
        Self(Settings { ansatz: Some(ansatz), ..self.0 })
    }

    /// The layers of a `circuit`. The default is [`Ansatz::default_depth`].
    pub fn depth(self, depth: usize) -> Self {
        Self(Settings { depth: Some(depth), ..self.0 })
    }

    /// A `circuit` keeps the amplitudes that agree with each `(qubit, outcome)`,
    /// rather than the first ones.
    pub fn measure(self, measured: &[(usize, bool)]) -> Self {
        Self(Settings { measured: Some(measured.to_vec()), ..self.0 })
    }

    /// The fit that the method `pca` needs.
    pub fn pca<T: Real>(self, pca: &Pca<T>) -> Self {
        let fitted = Fitted {
            components: pca.components().mapv(T::as_f64),
            mean: pca.mean().map(|mean| mean.mapv(T::as_f64)),
            explained: pca.explained(),
        };
        Self(Settings { pca: Some(fitted), ..self.0 })
    }

    /// Makes [`Transform::encode`](crate::Transform::encode) give codes.
    pub fn quantizer(self, quantizer: Quantizer) -> Self {
        Self(Settings { quantizer: Some(quantizer), ..self.0 })
    }

    /// Checks that the settings fit together, and fixes every default, so that
    /// a later release's defaults cannot change the matrix.
    ///
    /// Each method's own limits are checked by [`Recipe::build`].
    pub fn finish(self) -> Result<Recipe> {
        let mut settings = self.0;
        let (method, input_dim) = (settings.method, settings.input_dim);
        if let Some((setting, applies_to, _)) =
            settings.particular().into_iter().find(|&(_, owner, set)| set && owner != method)
        {
            return Err(Error::ForeignSetting { setting, applies_to, method });
        }
        Size::Columns(1).resolve(input_dim)?;

        let implied = match method {
            Method::Circuit => complete_circuit(&mut settings)?,
            Method::Pca => {
                let missing =
                    || rp_core::Error::invalid("the fit", "missing", "given for the method pca");
                let (rows, cols) = settings.pca.as_ref().ok_or_else(missing)?.components.dim();
                rp_core::Error::check_size("the length of the components", input_dim, cols)?;
                Some(rows)
            }
            _ => None,
        };
        let missing =
            || rp_core::Error::invalid("the number of output columns", "missing", "given");
        let output_dim = Size::Columns(settings.output_dim.or(implied).ok_or_else(missing)?)
            .resolve(input_dim)?;
        rp_core::Error::check_size(
            "the number of output columns",
            implied.unwrap_or(output_dim),
            output_dim,
        )?;
        settings.output_dim = Some(output_dim);

        match method {
            Method::SparseSign => _ = settings.nonzeros.get_or_insert(output_dim.min(8)),
            Method::Binary => _ = settings.degree.get_or_insert(1),
            Method::VerySparse => {
                let density = *settings.density.get_or_insert((input_dim as f64).sqrt().recip());
                // JSON has no NaN, so this one limit cannot wait.
                if !density.is_finite() {
                    return Err(rp_core::Error::invalid("density", density, "finite").into());
                }
            }
            _ => {}
        }
        settings.quantizer.map(|quantizer| quantizer.validate(input_dim)).transpose()?;
        Ok(Recipe(settings))
    }
}

/// Fills in the circuit's defaults. Returns the outputs that a measurement leaves.
fn complete_circuit(settings: &mut Settings) -> Result<Option<usize>> {
    let qubits = CircuitProjectionBuilder::new(settings.input_dim).qubits();
    let ansatz = *settings.ansatz.get_or_insert(Ansatz::Ladder);
    settings.depth.get_or_insert(ansatz.default_depth(qubits));
    let Some(measured) = &settings.measured else { return Ok(None) };
    Ok(Some(Projector::measure(qubits, measured)?.rank() * if ansatz.is_real() { 1 } else { 2 }))
}
