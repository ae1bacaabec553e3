//! A projection's settings, and the projection that they name.

use std::fmt::{self, Display};
use std::sync::Arc;

use rp_classical::codes::Quantizer;
use rp_classical::{Binary, CountSketch, Gaussian, Haar, SparseSign, Srht, VerySparse};
use rp_core::ndarray::aview1;
use rp_core::{Pca, Progress, Projection, Real, Seed};
use rp_quantum::{CircuitProjection, CircuitProjectionBuilder, Strategy};

use crate::setting::{Fitted, Scales, Settings, find};
use crate::{Method, Result, Transform, columns, file};

/// Everything that fixes a projection. [`RecipeBuilder`](crate::RecipeBuilder) makes one.
///
/// It prints as the method with its settings, such as `binary (degree 2)`.
///
/// ```
/// let saved = r#"{"format": "rp-recipe", "version": 1, "method": "gaussian",
///                 "input_dim": 100, "output_dim": 8, "seed": 0}"#;
/// let transform = rp_recipe::Recipe::from_json(saved)?.build::<f32>()?;
/// let points = rp_recipe::rp_core::ndarray::Array2::ones((3, 100));
/// assert_eq!(transform.project(&points)?.dim(), (3, 8));
/// # Ok::<(), rp_recipe::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    pub(crate) method: Method,
    pub(crate) input_dim: usize,
    pub(crate) output_dim: usize,
    pub(crate) seed: u64,
    pub(crate) settings: Settings,
    pub(crate) quantizer: Option<Quantizer>,
    pub(crate) columns: Option<Vec<String>>,
}

/// The value of a setting that the builder has filled in.
macro_rules! setting {
    ($recipe:expr, $variant:ident) => {
        find!($recipe.settings, $variant)
            .expect("a finished recipe has every setting of its method")
    };
}

impl Recipe {
    /// Reads what [`Self::to_json`] wrote, in this release or an earlier one.
    pub fn from_json(text: &str) -> Result<Self> {
        file::read(text)
    }

    /// The recipe as a JSON object, `{"format": "rp-recipe", "version": 1, …}`.
    /// The version is 2 if it names its columns, and 3 for a PCA that standardizes or whitens.
    pub fn to_json(&self) -> String {
        file::write(self)
    }

    /// The kind of projection.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The numbers per point before the projection.
    pub fn input_dim(&self) -> usize {
        self.input_dim
    }

    /// The real numbers per point after it, or the positions of a code.
    pub fn output_dim(&self) -> usize {
        self.output_dim
    }

    /// The value for [`Seed::new`].
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// The quantizer, if the recipe makes codes.
    pub fn quantizer(&self) -> Option<Quantizer> {
        self.quantizer
    }

    /// The names of the columns that it was made on, if it has them.
    pub fn columns(&self) -> Option<&[String]> {
        self.columns.as_deref()
    }

    /// Names the input's columns: one name for each, and no two alike.
    ///
    /// The matrix stays the same, and so do the codes that it makes.
    pub fn with_columns(self, names: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        columns::check(&names, self.input_dim)?;
        Ok(Self { columns: Some(names), ..self })
    }

    /// Where each of the recipe's columns stands in a table with these `names`, or
    /// `None` if the recipe has no names, and so takes the columns as they come.
    ///
    /// They may be in any order, and there may be others. A name that has no exact
    /// match may match in another letter case.
    pub fn find_columns(&self, names: &[impl AsRef<str>]) -> Result<Option<Vec<usize>>> {
        self.columns().map(|wanted| columns::find_columns(wanted, names)).transpose()
    }

    /// Draws the projection in the precision `T`.
    pub fn build<T: Real>(&self) -> Result<Transform<T>> {
        self.build_with(Progress::default())
    }

    /// [`Self::build`], reporting the rows of a circuit's matrix, which can be slow.
    pub fn build_with<T: Real>(&self, progress: Progress<'_>) -> Result<Transform<T>> {
        let (d, k, seed) = (self.input_dim(), self.output_dim(), Seed::new(self.seed()));
        let marked = self.quantizer.map(|quantizer| (quantizer, file::fingerprint(self)));
        let linear: Arc<dyn Projection<T>> = match self.method {
            Method::SparseSign => {
                Arc::new(SparseSign::with_nonzeros(d, k, *setting!(self, Nonzeros), seed)?)
            }
            Method::Gaussian => Arc::new(Gaussian::new(d, k, seed)?),
            Method::Haar => Arc::new(Haar::new(d, k, seed)?),
            Method::Srht => Arc::new(Srht::new(d, k, seed)?),
            Method::Ist => Arc::new(CountSketch::new(d, k, seed)?),
            Method::VerySparse => {
                Arc::new(VerySparse::with_density(d, k, *setting!(self, Density), seed)?)
            }
            Method::Binary => Arc::new(Binary::new(d, k, *setting!(self, Degree), seed)?),
            Method::Circuit => Arc::new(self.circuit_builder().progress(progress).build()?),
            Method::Pca => {
                let Fitted { components, mean, explained, scales } = setting!(self, Pca);
                let mean = mean.as_ref().map(|mean| mean.mapv(T::of));
                let mut pca = Pca::from_parts(
                    components.mapv(T::of).view(),
                    mean.as_ref().map(|mean| mean.view()),
                    *explained,
                )?;
                if let Some(Scales { inputs, outputs }) = scales {
                    let [inputs, outputs] =
                        [inputs, outputs].map(|scales| aview1(scales).mapv(T::of));
                    pca = pca.scaled(inputs.view(), outputs.view())?;
                }
                return Ok(Transform::fitted(pca, marked));
            }
        };
        Ok(Transform::drawn(linear, marked))
    }

    /// The projection of a `circuit` recipe, with its gates and its kept amplitudes. No matrix
    /// is built, and a quantizer is left out.
    pub fn circuit_projection(&self) -> Result<CircuitProjection<f64>> {
        if self.method != Method::Circuit {
            return Err(rp_core::Error::invalid("the method", self.method, Method::Circuit).into());
        }
        Ok(self.circuit_builder().strategy(Strategy::Simulate).build()?)
    }

    fn circuit_builder<'a>(&self) -> CircuitProjectionBuilder<'a> {
        let builder = CircuitProjectionBuilder::new(self.input_dim)
            .ansatz(*setting!(self, Ansatz))
            .depth(*setting!(self, Depth))
            .seed(Seed::new(self.seed));
        match find!(self.settings, Measure) {
            Some(measured) => builder.measure(measured),
            None => builder.output_dim(self.output_dim),
        }
    }
}

impl Display for Recipe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.method)?;
        match self.method {
            Method::SparseSign => write!(f, " ({} per column)", *setting!(self, Nonzeros)),
            Method::VerySparse => write!(f, " (density {:.3e})", *setting!(self, Density)),
            Method::Binary => write!(f, " (degree {})", *setting!(self, Degree)),
            Method::Circuit => {
                write!(f, " ({}, depth {})", *setting!(self, Ansatz), *setting!(self, Depth))
            }
            Method::Pca => {
                let fitted = setting!(self, Pca);
                let whole = if fitted.mean.is_some() { "variance" } else { "sum of squares" };
                write!(f, " ({:.1}% of the {whole})", 100.0 * fitted.explained)
            }
            Method::Gaussian | Method::Haar | Method::Srht | Method::Ist => Ok(()),
        }
    }
}
