//! A fitted PCA, and the map that it makes.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis};

use super::{Principal, Request};
use crate::kernel::{Scratch, Subtract, for_row_chunks, guard_points};
use crate::projection::{cached_rows, stayed_finite};
use crate::svd::leading_phase;
use crate::{
    AsMatrix, Error, ExplicitProjection, InstructionSet, Points, Projection, Real, Result, Storage,
    memory,
};

/// The relative error in its deviation up to which a component counts as resolved.
const RESOLVED: f64 = 1e-3;

/// Fitted principal directions V, and the mean μ if the data was centred.
///
/// A point x becomes V(x − μ), or W⁻¹VS⁻¹(x − μ) with the diagonal [scales](Self::scales) S and W.
/// That is not linear, so this is not a [`Projection`]; [`Self::linear`] is, and gives the
/// same distances.
///
/// ```
/// use rp_core::PcaFit;
/// use rp_core::ndarray::array;
///
/// // These points lie on a line, so one component holds all of their variance.
/// let points = array![[1.0_f64, 1.0], [2.0, 3.0], [3.0, 5.0]];
/// let pca = PcaFit::new(1).run(&points)?;
/// let restored = pca.reconstruct(pca.project(&points)?.view())?;
/// assert!((restored - &points).iter().all(|error| error.abs() < 1e-12));
/// # Ok::<(), rp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pca<T: Real> {
    linear: ExplicitProjection<T>,
    mean: Option<Array1<T>>,
    explained: f64,
    scales: Option<Scales<T>>,
    fit: Option<Fit>,
}

/// What a fit that standardizes or whitens keeps beside its map.
#[derive(Clone, Debug)]
struct Scales<T> {
    components: Array2<T>,
    inputs: Array1<T>,
    outputs: Array1<T>,
}

/// What is known of a fit that was made and not restored.
#[derive(Clone, Debug)]
struct Fit {
    values: Array1<f64>,
    error: f64,
    resolved: usize,
}

impl<T: Real> Pca<T> {
    /// The map for what `request` has `found`.
    pub(super) fn of(found: &Principal, request: &Request<'_>, whiten: bool) -> Result<Self> {
        let (triplets, values) = (&found.triplets, found.values());
        let mut components = triplets.right.t().mapv(T::of);
        // Rounding can change which entry is the largest.
        for mut row in components.rows_mut() {
            row *= leading_phase(row.view());
        }
        let mean = request.center.then(|| found.columns.mean.mapv(T::of));
        let explained = if values[0] > 0.0 { found.shares().sum().min(1.0) } else { 1.0 };
        let mut pca =
            Self::from_parts(components.view(), mean.as_ref().map(|mean| mean.view()), explained)?;
        if request.standardize || whiten {
            // What does not vary is left as it is, since it is only rounding.
            let kept =
                |scale: f64| T::of(if scale > 0.0 && scale.is_finite() { scale } else { 1.0 });
            let root = ((found.rows - usize::from(request.center)).max(1) as f64).sqrt();
            let inputs =
                found.columns.scales.mapv(|scale| kept(f64::from(request.standardize) / scale));
            pca = pca.scaled(
                inputs.view(),
                values.mapv(|value| kept(f64::from(whiten) * value / root)).view(),
            )?;
        }
        let is_resolved = |&i: &usize| triplets.residuals[i] <= RESOLVED * triplets.values[i];
        let resolved = (0..triplets.rank).take_while(is_resolved).count();
        Ok(Self { fit: Some(Fit { values, error: triplets.value_error(), resolved }), ..pca })
    }

    /// Restores a fit from its orthonormal rows, mean and explained share.
    pub fn from_parts(
        components: ArrayView2<'_, T>,
        mean: Option<ArrayView1<'_, T>>,
        explained: f64,
    ) -> Result<Self> {
        if let Some(mean) = mean {
            Error::check_size("the length of the mean", components.ncols(), mean.len())?;
            mean.insert_axis(Axis(0)).as_matrix().validate()?;
        }
        if !(0.0..=1.0).contains(&explained) {
            return Err(Error::invalid("explained", explained, "between 0 and 1"));
        }
        Ok(Self {
            linear: ExplicitProjection::new(components)?,
            mean: mean.map(|mean| mean.to_vec().into()),
            explained,
            scales: None,
            fit: None,
        })
    }

    /// The same directions, with each input and each output divided by a positive number.
    pub fn scaled(self, inputs: ArrayView1<'_, T>, outputs: ArrayView1<'_, T>) -> Result<Self> {
        let components = self.components().to_owned();
        Error::check_size("the number of input scales", components.ncols(), inputs.len())?;
        Error::check_size("the number of output scales", components.nrows(), outputs.len())?;
        if let Some(scale) =
            inputs.iter().chain(&outputs).find(|&&scale| !(scale > T::zero() && scale.is_finite()))
        {
            return Err(Error::invalid("a scale", scale.as_f64(), "positive and finite"));
        }
        let map = &components / &inputs / outputs.insert_axis(Axis(1));
        let linear = ExplicitProjection::new(map.view())
            .map_err(|_| Error::Overflow { precision: T::NAME })?;
        let scales = Scales { components, inputs: inputs.to_owned(), outputs: outputs.to_owned() };
        Ok(Self { linear, scales: Some(scales), ..self })
    }

    /// What the inputs and the outputs are divided by, if it standardizes or whitens.
    pub fn scales(&self) -> Option<(ArrayView1<'_, T>, ArrayView1<'_, T>)> {
        self.scales.as_ref().map(|scales| (scales.inputs.view(), scales.outputs.view()))
    }

    /// The singular values of the centred and scaled points. `None` for a fit that was restored.
    pub fn singular_values(&self) -> Option<ArrayView1<'_, f64>> {
        self.fit.as_ref().map(|fit| fit.values.view())
    }

    /// A bound on the relative error of those that are not zero. `None` for a fit that was restored.
    pub fn error(&self) -> Option<f64> {
        self.fit.as_ref().map(|fit| fit.error)
    }

    /// `k × d`, most important first. The largest entry of each is positive.
    pub fn components(&self) -> ArrayView2<'_, T> {
        self.scales.as_ref().map_or_else(|| self.linear.matrix(), |scales| scales.components.view())
    }

    /// The mean, if the data was centred.
    pub fn mean(&self) -> Option<ArrayView1<'_, T>> {
        self.mean.as_ref().map(|mean| mean.view())
    }

    /// The share of the fitted data's sum of squares that the components hold.
    pub fn explained(&self) -> f64 {
        self.explained
    }

    /// How many of the leading components have their true deviation to within 0.1%.
    ///
    /// Along the others the points vary too little to tell from rounding, so those
    /// directions are arbitrary. `None` for a fit that was [restored](Self::from_parts).
    pub fn resolved(&self) -> Option<usize> {
        self.fit.as_ref().map(|fit| fit.resolved)
    }

    /// The map without the mean.
    pub fn linear(&self) -> &ExplicitProjection<T> {
        &self.linear
    }

    /// Overwrites `out` (`n × k`) with V(x − μ) for each row x.
    pub fn project_into(&self, points: &dyn AsMatrix<T>, out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.project_points_into(points.as_matrix().into(), out)
    }

    /// [`Self::project_into`] for points that may be stored in another number type.
    pub fn project_points_into(
        &self,
        points: Points<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        let Some(mean) = self.mean() else { return self.linear.project_points_into(points, out) };
        let Storage::Dense(dense) = points.storage() else {
            self.linear.project_points_into(points, out.view_mut())?;
            out -= &self.linear.project(&mean.insert_axis(Axis(0)))?;
            return Ok(());
        };
        // Subtracting first keeps the digits that a large mean would take.
        let (set, cols) = (InstructionSet::current(), mean.len());
        guard_points((cols, self.linear.output_dim()), points, out, |_, out| {
            for_row_chunks(out, cached_rows(cols), |first, out| {
                let mut copy = Scratch::new(out.nrows() * cols)?;
                dense.rows(first..first + out.nrows()).copy_to(set, &mut copy);
                set.run(Subtract {
                    rows: &mut copy,
                    mean: mean.as_slice().expect("the mean is contiguous"),
                });
                let centred = ArrayView2::from_shape((out.nrows(), cols), &copy[..])
                    .expect("the copy has this shape");
                stayed_finite(set.scope(|| self.linear.project_into(&centred, out)))
            })
        })
    }

    /// V(x − μ) for each row x.
    pub fn project(&self, points: &dyn AsMatrix<T>) -> Result<Array2<T>> {
        let mut out = memory::zeros((points.as_matrix().shape().0, self.linear.output_dim()))?;
        self.project_into(points, out.view_mut())?;
        Ok(out)
    }

    /// Vᵀy + μ for each row y, with the scales undone.
    pub fn reconstruct(&self, projected: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut points = match &self.scales {
            None => self.linear.adjoint(projected)?,
            Some(Scales { components, inputs, outputs }) => {
                Error::check_size("the number of input columns", outputs.len(), projected.ncols())?;
                projected.as_matrix().validate()?;
                crate::linalg::matmul((&projected * outputs).view(), components.view())? * inputs
            }
        };
        if let Some(mean) = &self.mean {
            points += mean;
        }
        Ok(points)
    }
}
