//! Principal component analysis.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};

use crate::kernel::{for_row_chunks, guard};
use crate::{
    AdjointOperator, AsMatrix, Error, ExplicitProjection, MatrixView, Operator, Progress,
    Projection, RandomizedSvd, Real, Result, Scatter, Seed, linalg, memory,
};

/// How to fit a [`Pca`].
///
/// ```
/// use rp_core::{PcaFit, ndarray::array};
///
/// let points = array![[1.0_f64, 2.0], [2.0, 4.0], [3.0, 6.0]];
/// let pca = PcaFit::new(1).exact(&points)?;
/// assert!(pca.explained() > 0.999_999);
///
/// let restored = pca.reconstruct(pca.project(&points)?.view())?;
/// assert!((restored - points).iter().all(|error| error.abs() < 1e-12));
/// # Ok::<(), rp_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct PcaFit<'a> {
    components: usize,
    center: bool,
    seed: Seed,
    progress: Progress<'a>,
}

impl<'a> PcaFit<'a> {
    /// Keeps `components` directions: no more than there are rows or columns.
    pub fn new(components: usize) -> Self {
        Self { components, center: true, seed: Seed::default(), progress: Progress::default() }
    }

    /// Whether to subtract the mean first. The default is true.
    pub fn center(self, center: bool) -> Self {
        Self { center, ..self }
    }

    /// The seed of [`Self::randomized`].
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports the iterations of [`Self::randomized`].
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// By a full SVD of a dense copy, in O(nd·min(n, d)) time.
    pub fn exact<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Pca<T>> {
        crate::precompiled!(
            T: Real,
            |this, points| this.by_svd(points),
            fn(&PcaFit<'_>, &dyn AsMatrix<T>) -> Result<Pca<T>>
        )(self, points)
    }

    fn by_svd<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Pca<T>> {
        let centred = self.centred(points.as_matrix())?;
        let mut dense = centred.points.to_dense()?;
        dense -= &centred.mean;
        let svd = linalg::svd(dense.view())?.truncated(self.components);
        self.finish(svd.vh, centred.share(&svd.singular_values), centred.mean)
    }

    /// By [`RandomizedSvd`], without copying the points: sparse ones stay sparse.
    ///
    /// Where the spectrum is flat the directions may not have converged, but
    /// [`Pca::explained`] is always what these directions hold.
    pub fn randomized<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Pca<T>> {
        crate::precompiled!(
            T: Real,
            |this, points| this.by_iteration(points),
            fn(&PcaFit<'_>, &dyn AsMatrix<T>) -> Result<Pca<T>>
        )(self, points)
    }

    fn by_iteration<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Pca<T>> {
        let centred = self.centred(points.as_matrix())?;
        let method = RandomizedSvd::new(self.components).tolerance(1e-3).max_iterations(8);
        let vh = method.seed(self.seed).progress(self.progress).run(&centred)?.svd.vh;
        let scores = centred.apply(vh.t())?;
        self.finish(vh, centred.share(&scores), centred.mean)
    }

    /// From a [`Scatter`], for more points than fit in memory, in O(d³) time.
    ///
    /// Directions whose deviation is below 1e-8 of the largest are lost.
    pub fn scatter<T: Real>(&self, scatter: &Scatter) -> Result<Pca<T>> {
        let (rows, cols) = (scatter.count(), scatter.mean().len());
        if rows == 0 {
            return Err(Error::Empty { rows, cols });
        }
        Error::check_count("the number of components", self.components, rows.min(cols))?;
        let mut matrix = scatter.matrix().to_owned();
        if !self.center {
            for (mut row, &mean) in matrix.rows_mut().into_iter().zip(scatter.mean()) {
                row.scaled_add(rows as f64 * mean, &scatter.mean());
            }
        }
        let eigen = linalg::hermitian_eigen(matrix.view())?;
        let first = cols - self.components;
        let (kept, total) = (eigen.values.slice(s![first..]).sum(), matrix.diag().sum());
        let components = eigen.vectors.slice(s![.., first..;-1]).t().mapv(T::of);
        self.finish(
            components,
            if total > 0.0 { kept / total } else { 1.0 },
            scatter.mean().mapv(T::of),
        )
    }

    fn centred<'p, T: Real>(&self, points: MatrixView<'p, T>) -> Result<Centred<'p, T>> {
        points.validate()?;
        let (rows, cols) = points.shape();
        Error::check_count("the number of components", self.components, rows.min(cols))?;
        let mut mean = Array1::<f64>::zeros(cols);
        if self.center {
            for_each_stored(points, |col, value| mean[col] += value / rows as f64);
        }
        Ok(Centred { points, mean: mean.mapv(T::of) })
    }

    fn finish<T: Real>(
        &self,
        mut components: Array2<T>,
        explained: f64,
        mean: Array1<T>,
    ) -> Result<Pca<T>> {
        // A direction's sign is arbitrary; fix it so that all routes agree.
        for mut row in components.rows_mut() {
            let largest =
                row.fold(T::zero(), |best, &x| if x.abs() > best.abs() { x } else { best });
            row *= largest.signum();
        }
        Pca::from_parts(
            components.view(),
            self.center.then_some(mean.view()),
            explained.clamp(0.0, 1.0),
        )
    }
}

/// Fitted principal directions V, and the mean μ if the data was centred.
///
/// A point x becomes V(x − μ). That is not linear, so this is not a
/// [`Projection`]; [`Self::linear`] is, and gives the same distances.
#[derive(Clone, Debug)]
pub struct Pca<T: Real> {
    linear: ExplicitProjection<T>,
    mean: Option<Array1<T>>,
    explained: f64,
}

impl<T: Real> Pca<T> {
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
            mean: mean.map(|mean| mean.to_owned()),
            explained,
        })
    }

    /// `k × d`, most important first. The largest entry of each is positive.
    pub fn components(&self) -> ArrayView2<'_, T> {
        self.linear.matrix()
    }

    /// The mean, if the data was centred.
    pub fn mean(&self) -> Option<ArrayView1<'_, T>> {
        self.mean.as_ref().map(|mean| mean.view())
    }

    /// The share of the fitted data's sum of squares that the components hold.
    pub fn explained(&self) -> f64 {
        self.explained
    }

    /// The map x ↦ Vx.
    pub fn linear(&self) -> &ExplicitProjection<T> {
        &self.linear
    }

    /// Overwrites `out` (`n × k`) with V(x − μ) for each row x.
    pub fn project_into(
        &self,
        points: &dyn AsMatrix<T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        match (self.mean(), points.as_matrix()) {
            (None, _) => self.linear.project_into(points, out),
            (Some(mean), MatrixView::Sparse(_)) => {
                self.linear.project_into(points, out.view_mut())?;
                out -= &self.linear.project(&mean.insert_axis(Axis(0)))?;
                Ok(())
            }
            // Subtracting first keeps the digits that a large mean would take.
            (Some(mean), MatrixView::Dense(dense)) => {
                let dims = (self.linear.input_dim(), self.linear.output_dim());
                guard(dims, dense.as_matrix(), out, |_, out| {
                    for_row_chunks(out, ((1 << 20) / dims.0).clamp(6, 192), |first, out| {
                        let centred = &dense.slice(s![first..first + out.nrows(), ..]) - &mean;
                        match self.linear.project_into(&centred, out) {
                            Err(Error::NonFinite { .. }) => Ok(false),
                            other => other.map(|()| true),
                        }
                    })
                })
            }
        }
    }

    /// V(x − μ) for each row x.
    pub fn project(&self, points: &dyn AsMatrix<T>) -> Result<Array2<T>> {
        let mut out = memory::zeros((points.as_matrix().shape().0, self.linear.output_dim()))?;
        self.project_into(points, out.view_mut())?;
        Ok(out)
    }

    /// Vᵀy + μ for each row y.
    pub fn reconstruct(&self, projected: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut points = self.linear.adjoint(projected)?;
        if let Some(mean) = &self.mean {
            points += mean;
        }
        Ok(points)
    }
}

fn for_each_stored<T: Real>(points: MatrixView<'_, T>, mut visit: impl FnMut(usize, f64)) {
    match points {
        MatrixView::Dense(dense) => {
            for row in dense.rows() {
                row.iter().enumerate().for_each(|(col, value)| visit(col, value.as_f64()));
            }
        }
        MatrixView::Sparse(sparse) => {
            sparse.iter().for_each(|(value, (_, col))| visit(col as usize, value.as_f64()))
        }
    }
}

/// The points minus a mean, without forming the difference.
struct Centred<'a, T> {
    points: MatrixView<'a, T>,
    mean: Array1<T>,
}

impl<T: Real> Centred<'_, T> {
    /// The sum of squares of `kept` over that of this matrix.
    fn share<'k>(&self, kept: impl IntoIterator<Item = &'k T>) -> f64 {
        // In units of the largest entry, so that no square overflows.
        let mut unit = f64::MIN_POSITIVE;
        for_each_stored(self.points, |_, value| unit = unit.max(value.abs()));
        let square = |value: f64| (value / unit).powi(2);

        let mut zeros = vec![self.points.shape().0; self.mean.len()];
        let mut total = 0.0;
        for_each_stored(self.points, |col, value| {
            zeros[col] -= 1;
            total += square(value - self.mean[col].as_f64());
        });
        total += zeros
            .iter()
            .zip(&self.mean)
            .map(|(&count, mean)| count as f64 * square(mean.as_f64()))
            .sum::<f64>();
        if total > 0.0 {
            kept.into_iter().map(|value| square(value.as_f64())).sum::<f64>() / total
        } else {
            1.0
        }
    }
}

impl<T: Real> Operator<T> for Centred<'_, T> {
    fn size(&self) -> (usize, usize) {
        self.points.shape()
    }

    fn apply_into(&self, x: ArrayView2<'_, T>, mut out: ArrayViewMut2<'_, T>) -> Result<()> {
        self.points.apply_into(x, out.view_mut())?;
        out -= &linalg::matmul(self.mean.view().insert_axis(Axis(0)), x)?;
        Ok(())
    }

    fn diagnose(&self) -> Error {
        self.points.diagnose()
    }
}

impl<T: Real> AdjointOperator<T> for Centred<'_, T> {
    fn apply_adjoint_into(
        &self,
        x: ArrayView2<'_, T>,
        mut out: ArrayViewMut2<'_, T>,
    ) -> Result<()> {
        self.points.apply_adjoint_into(x, out.view_mut())?;
        let sums = x.sum_axis(Axis(0));
        for (mut row, &mean) in out.rows_mut().into_iter().zip(&self.mean) {
            row.scaled_add(-mean, &sums);
        }
        Ok(())
    }
}
