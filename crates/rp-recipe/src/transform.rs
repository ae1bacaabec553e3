//! A recipe, ready to use.

use std::fmt;
use std::sync::{Arc, OnceLock};

use rp_classical::codes::{Codes, Quantizer};
use rp_core::ndarray::{Array2, ArrayView2, ArrayViewMut2};
use rp_core::{AsMatrix, Error, LeastNorm, Pca, Points, Projection, Real};

use crate::Result;

/// The projection, and the quantizer if any, that a [`Recipe`](crate::Recipe) names.
pub struct Transform<T: Real> {
    map: Map<T>,
    /// With the recipe's fingerprint.
    quantizer: Option<(Quantizer, u64)>,
}

enum Map<T: Real> {
    Drawn(Arc<dyn Projection<T>>, OnceLock<LeastNorm<Arc<dyn Projection<T>>>>),
    Fitted(Box<Centred<T>>),
}

impl<T: Real> Transform<T> {
    pub(crate) fn drawn(
        linear: Arc<dyn Projection<T>>,
        quantizer: Option<(Quantizer, u64)>,
    ) -> Self {
        Self { map: Map::Drawn(linear, OnceLock::new()), quantizer }
    }

    pub(crate) fn fitted(pca: Pca<T>, quantizer: Option<(Quantizer, u64)>) -> Self {
        Self { map: Map::Fitted(Box::new(Centred(pca))), quantizer }
    }

    /// The linear map: without PCA's centring, and without any quantizer.
    pub fn linear(&self) -> &dyn Projection<T> {
        match &self.map {
            Map::Drawn(linear, _) => linear,
            Map::Fitted(pca) => pca.0.linear(),
        }
    }

    /// The projection of each row. With a quantizer, the values of its code.
    pub fn project(&self, points: &dyn AsMatrix<T>) -> Result<Array2<T>> {
        match self.quantizer {
            Some(_) => Ok(self.encode(points)?.unpack()?),
            None => Ok(self.forward().project(points)?),
        }
    }

    /// [`Self::project`] into `out`, for points that may be stored in another number type.
    pub fn project_points_into(
        &self,
        points: Points<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        if self.quantizer.is_none() {
            return Ok(self.forward().project_points_into(points, out)?);
        }
        Error::check_size("the number of output rows", points.shape().0, out.nrows())?;
        Error::check_size("the number of output columns", self.linear().output_dim(), out.ncols())?;
        out.assign(&self.encode_points(points)?.unpack()?);
        Ok(())
    }

    /// The packed code of each row, marked with the recipe's fingerprint.
    pub fn encode(&self, points: &dyn AsMatrix<T>) -> Result<Codes> {
        self.encode_points(points.as_matrix().into())
    }

    /// [`Self::encode`] for points that may be stored in another number type.
    pub fn encode_points(&self, points: Points<'_, T>) -> Result<Codes> {
        let missing = || Error::invalid("the recipe's quantizer", "missing", "set to make codes");
        let (quantizer, origin) = self.quantizer.ok_or_else(missing)?;
        Ok(quantizer.encode_points(self.forward(), points)?.with_origin(origin))
    }

    /// For each row, the point that projects to it and is shortest, or for PCA
    /// nearest to the mean. The first call prepares a [`LeastNorm`].
    ///
    /// Codes have lost their scale, so a recipe with a quantizer is refused.
    pub fn reconstruct(&self, projected: ArrayView2<'_, T>) -> Result<Array2<T>> {
        if let Some((quantizer, _)) = self.quantizer {
            let wanted = "absent: codes cannot be reconstructed";
            return Err(
                Error::invalid("the recipe's quantizer", quantizer.alphabet(), wanted).into()
            );
        }
        Error::check_size(
            "the number of input columns",
            self.linear().output_dim(),
            projected.ncols(),
        )?;
        Ok(match &self.map {
            Map::Fitted(pca) => pca.0.reconstruct(projected)?,
            Map::Drawn(linear, inverse) => match inverse.get() {
                Some(inverse) => inverse.reconstruct(projected)?,
                None => {
                    let made = LeastNorm::new(linear.clone())?;
                    inverse.get_or_init(|| made).reconstruct(projected)?
                }
            },
        })
    }

    fn forward(&self) -> &dyn Projection<T> {
        match &self.map {
            Map::Drawn(linear, _) => linear,
            Map::Fitted(pca) => &**pca,
        }
    }
}

impl<T: Real> fmt::Debug for Transform<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Transform({} → {})", self.linear().input_dim(), self.linear().output_dim())
    }
}

/// Lets a quantizer take a centred PCA. It is not linear, so it stays private.
struct Centred<T: Real>(Pca<T>);

impl<T: Real> Projection<T> for Centred<T> {
    fn input_dim(&self) -> usize {
        self.0.linear().input_dim()
    }

    fn output_dim(&self) -> usize {
        self.0.linear().output_dim()
    }

    fn project_into(
        &self,
        points: &dyn AsMatrix<T>,
        out: ArrayViewMut2<'_, T>,
    ) -> rp_core::Result<()> {
        self.0.project_into(points, out)
    }

    fn project_points_into(
        &self,
        points: Points<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> rp_core::Result<()> {
        self.0.project_points_into(points, out)
    }

    fn adjoint_into(
        &self,
        projected: ArrayView2<'_, T>,
        out: ArrayViewMut2<'_, T>,
    ) -> rp_core::Result<()> {
        self.0.linear().adjoint_into(projected, out)
    }
}
