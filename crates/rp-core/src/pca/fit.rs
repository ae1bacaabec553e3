//! The options of a PCA.

use super::{Pca, Principal, Request};
use crate::passes::Chunks;
use crate::svd::Plan;
use crate::{AsMatrix, PartialSvd, Progress, Real, Result, Scatter, Seed};

/// The residual of each direction. Its variance is then right to about the square of this.
const TOLERANCE: f64 = 1e-4;

/// How to fit a [`Pca`].
///
/// ```
/// use rp_core::{PcaFit, ndarray::array};
///
/// let points = array![[1.0_f64, 2.0], [2.0, 4.0], [3.0, 6.0]];
/// let pca = PcaFit::new(1).run(&points)?;
/// assert!(pca.explained() > 0.999_999);
///
/// let restored = pca.reconstruct(pca.project(&points)?.view())?;
/// assert!((restored - points).iter().all(|error| error.abs() < 1e-12));
/// # Ok::<(), rp_core::Error>(())
/// ```
#[doc(alias = "principal component analysis")]
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct PcaFit<'a> {
    request: Request<'a>,
    whiten: bool,
}

impl<'a> PcaFit<'a> {
    /// Keeps `components` directions: no more than there are rows or columns.
    pub fn new(components: usize) -> Self {
        let svd = PartialSvd::new(components).tolerance(TOLERANCE).right_only();
        Self { request: Request { center: true, ..Request::new(svd) }, whiten: false }
    }

    /// Keeps the fewest directions that hold more than this `share` of the variance.
    pub fn explaining(share: f64) -> Self {
        let fit = Self::new(1);
        Self { request: Request { share: Some(share), ..fit.request }, ..fit }
    }

    /// Whether to subtract the mean first. The default is true.
    pub fn center(self, center: bool) -> Self {
        Self { request: Request { center, ..self.request }, ..self }
    }

    /// Whether to divide each column by its standard deviation. The default is false.
    pub fn standardize(self, standardize: bool) -> Self {
        Self { request: Request { standardize, ..self.request }, ..self }
    }

    /// Whether to give each output the variance 1. The default is false.
    pub fn whiten(self, whiten: bool) -> Self {
        Self { whiten, ..self }
    }

    /// As [`PartialSvd::tolerance`]. The default is 1e-4.
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.with(self.request.svd.tolerance(tolerance))
    }

    /// The seed of an iteration's starting vectors.
    pub fn seed(self, seed: Seed) -> Self {
        self.with(self.request.svd.seed(seed))
    }

    /// Reports iterations and rows.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        self.with(self.request.svd.progress(progress))
    }

    fn with(self, svd: PartialSvd<'a>) -> Self {
        Self { request: Request { svd, ..self.request }, ..self }
    }

    /// By the cheapest route of [`PartialSvd`]. The points are not copied, and
    /// sparse ones stay sparse.
    pub fn run<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Pca<T>> {
        self.by_plan(points, Plan::Cheapest)
    }

    /// By a full SVD, in O(nd·min(n, d)) time.
    pub fn exact<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Pca<T>> {
        self.by_plan(points, Plan::Exact)
    }

    /// By block Lanczos from a random start, however small the input.
    pub fn randomized<T: Real>(&self, points: &dyn AsMatrix<T>) -> Result<Pca<T>> {
        self.by_plan(points, Plan::Lanczos)
    }

    /// [`Self::run`] for rows that come in chunks.
    #[doc(hidden)]
    pub fn of_chunks<T: Real>(&self, chunks: &dyn Chunks) -> Result<Pca<T>> {
        self.finish(&self.request.of_chunks(chunks, Plan::Cheapest)?)
    }

    fn by_plan<T: Real>(&self, points: &dyn AsMatrix<T>, plan: Plan<'_, f64>) -> Result<Pca<T>> {
        self.finish(&self.request.of_matrix(points.as_matrix(), plan)?)
    }

    /// From a [`Scatter`], for more points than fit in memory, in O(d³) time.
    ///
    /// The scatter matrix squares the points, so directions whose deviation is below about
    /// 1e-6 of their columns' are not [resolved](Pca::resolved).
    pub fn scatter<T: Real>(&self, scatter: &Scatter) -> Result<Pca<T>> {
        self.finish(&self.request.of_scatter(scatter)?)
    }

    fn finish<T: Real>(&self, found: &Principal) -> Result<Pca<T>> {
        Pca::of(found, &self.request, self.whiten)
    }
}
