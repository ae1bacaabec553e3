//! A projection's settings, and the projection that they name.

use std::fmt::{self, Display};
use std::sync::Arc;

use rp_classical::codes::Quantizer;
use rp_classical::{Binary, CountSketch, Gaussian, Haar, SparseSign, Srht, VerySparse};
use rp_core::ndarray::{Array1, Array2};
use rp_core::{Pca, Progress, Projection, Real, Seed};
use rp_quantum::{Ansatz, CircuitProjectionBuilder};

use crate::{Method, Result, Transform, file};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Fitted {
    pub(crate) components: Array2<f64>,
    pub(crate) mean: Option<Array1<f64>>,
    pub(crate) explained: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Settings {
    pub(crate) method: Method,
    pub(crate) input_dim: usize,
    pub(crate) output_dim: Option<usize>,
    pub(crate) seed: u64,
    pub(crate) nonzeros: Option<usize>,
    pub(crate) density: Option<f64>,
    pub(crate) degree: Option<usize>,
    pub(crate) ansatz: Option<Ansatz>,
    pub(crate) depth: Option<usize>,
    pub(crate) measured: Option<Vec<(usize, bool)>>,
    pub(crate) pca: Option<Fitted>,
    pub(crate) quantizer: Option<Quantizer>,
}

impl Settings {
    /// The settings that only one method has: name, method, and whether it is set.
    pub(crate) fn particular(&self) -> [(&'static str, Method, bool); 7] {
        [
            ("nonzeros", Method::SparseSign, self.nonzeros.is_some()),
            ("density", Method::VerySparse, self.density.is_some()),
            ("degree", Method::Binary, self.degree.is_some()),
            ("ansatz", Method::Circuit, self.ansatz.is_some()),
            ("depth", Method::Circuit, self.depth.is_some()),
            ("measure", Method::Circuit, self.measured.is_some()),
            ("pca", Method::Pca, self.pca.is_some()),
        ]
    }
}

/// Everything that fixes a projection. [`RecipeBuilder`](crate::RecipeBuilder) makes one.
///
/// It prints as the method with its settings, such as `binary (degree 2)`.
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe(pub(crate) Settings);

/// For a setting that the builder has filled in.
fn resolved<V>(setting: Option<V>) -> V {
    setting.expect("a finished recipe has every setting of its method")
}

impl Recipe {
    /// Reads what [`Self::to_json`] wrote, in this release or an earlier one.
    pub fn from_json(text: &str) -> Result<Self> {
        file::read(text)
    }

    /// The recipe as a JSON object, `{"format": "rp-recipe", "version": 1, …}`.
    pub fn to_json(&self) -> String {
        file::write(&self.0)
    }

    /// The kind of projection.
    pub fn method(&self) -> Method {
        self.0.method
    }

    /// The numbers per point before the projection.
    pub fn input_dim(&self) -> usize {
        self.0.input_dim
    }

    /// The real numbers per point after it, or the positions of a code.
    pub fn output_dim(&self) -> usize {
        resolved(self.0.output_dim)
    }

    /// The value for [`Seed::new`].
    pub fn seed(&self) -> u64 {
        self.0.seed
    }

    /// The quantizer, if the recipe makes codes.
    pub fn quantizer(&self) -> Option<Quantizer> {
        self.0.quantizer
    }

    /// Draws the projection in the precision `T`.
    pub fn build<T: Real>(&self) -> Result<Transform<T>> {
        self.build_with(Progress::default())
    }

    /// [`Self::build`], reporting the rows of a circuit's matrix, which can be slow.
    pub fn build_with<T: Real>(&self, progress: Progress<'_>) -> Result<Transform<T>> {
        let settings = &self.0;
        let (d, k, seed) = (self.input_dim(), self.output_dim(), Seed::new(self.seed()));
        let marked = settings.quantizer.map(|quantizer| (quantizer, file::fingerprint(settings)));
        let linear: Arc<dyn Projection<T>> = match settings.method {
            Method::SparseSign => {
                Arc::new(SparseSign::with_nonzeros(d, k, resolved(settings.nonzeros), seed)?)
            }
            Method::Gaussian => Arc::new(Gaussian::new(d, k, seed)?),
            Method::Haar => Arc::new(Haar::new(d, k, seed)?),
            Method::Srht => Arc::new(Srht::new(d, k, seed)?),
            Method::Ist => Arc::new(CountSketch::new(d, k, seed)?),
            Method::VerySparse => {
                Arc::new(VerySparse::with_density(d, k, resolved(settings.density), seed)?)
            }
            Method::Binary => Arc::new(Binary::new(d, k, resolved(settings.degree), seed)?),
            Method::Circuit => {
                let builder = CircuitProjectionBuilder::new(d)
                    .ansatz(resolved(settings.ansatz))
                    .depth(resolved(settings.depth))
                    .seed(seed)
                    .progress(progress);
                Arc::new(match &settings.measured {
                    Some(measured) => builder.measure(measured).build()?,
                    None => builder.output_dim(k).build()?,
                })
            }
            Method::Pca => {
                let Fitted { components, mean, explained } = resolved(settings.pca.as_ref());
                let mean = mean.as_ref().map(|mean| mean.mapv(T::of));
                let pca = Pca::from_parts(
                    components.mapv(T::of).view(),
                    mean.as_ref().map(|mean| mean.view()),
                    *explained,
                )?;
                return Ok(Transform::fitted(pca, marked));
            }
        };
        Ok(Transform::drawn(linear, marked))
    }
}

impl Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let settings = &self.0;
        write!(f, "{}", settings.method)?;
        match settings.method {
            Method::SparseSign => write!(f, " ({} per column)", resolved(settings.nonzeros)),
            Method::VerySparse => write!(f, " (density {:.3e})", resolved(settings.density)),
            Method::Binary => write!(f, " (degree {})", resolved(settings.degree)),
            Method::Circuit => {
                write!(f, " ({}, depth {})", resolved(settings.ansatz), resolved(settings.depth))
            }
            Method::Pca => {
                let fitted = resolved(settings.pca.as_ref());
                let whole = if fitted.mean.is_some() { "variance" } else { "sum of squares" };
                write!(f, " ({:.1}% of the {whole})", 100.0 * fitted.explained)
            }
            _ => Ok(()),
        }
    }
}
