//! Principal component analysis.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};

use crate::columns::ColumnScaling;
use crate::kernel::{Scratch, for_row_chunks, guard_points};
use crate::numbers::length;
use crate::operator::Stored;
use crate::projection::{cached_rows, stayed_finite};
use crate::svd::{Plan, Triplets, leading_phase};
use crate::{
    AsMatrix, Error, ExplicitProjection, InstructionSet, Operator, PartialSvd, Points, Progress,
    Projection, Real, Result, Scatter, Seed, Storage, linalg, memory,
};

/// The residual of each direction. Its variance is then right to about the square of this.
const TOLERANCE: f64 = 1e-4;

/// The relative error in its deviation up to which a component counts as resolved.
const RESOLVED: f64 = 1e-3;

/// An eigenvalue above this share of the trace keeps half its digits or more.
const CLEAR_OF_ROUNDING: f64 = 1e-8;

/// Beyond this many columns, the d³ of a scatter matrix's eigenvectors dominates.
const WIDEST_SCATTER: usize = 4096;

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

    /// The seed of an iteration's starting vectors.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports iterations and rows.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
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

    /// Whether [`Self::scatter`] is the better route for points that can be streamed.
    /// `rows` is `None` if their number is not known yet.
    #[doc(hidden)]
    pub fn prefers_scatter(rows: Option<usize>, cols: usize) -> bool {
        cols <= WIDEST_SCATTER && rows.is_none_or(|rows| rows >= cols)
    }

    fn by_plan<T: Real>(&self, points: &dyn AsMatrix<T>, plan: Plan<'_, f64>) -> Result<Pca<T>> {
        let table = Stored::new(points.as_matrix())?;
        let (rows, cols) = table.size();
        Error::check_count("the number of components", self.components, rows.min(cols))?;
        let scaling = ColumnScaling::new(&table, self.center, false)?;
        let svd = PartialSvd::new(self.components)
            .tolerance(TOLERANCE)
            .seed(self.seed)
            .progress(self.progress);
        let found = scaling.apply_to(&table, |centred| svd.of_moderate(centred, plan))?;
        let kept = share(length(&found.values), scaling.squares(&table).sum().sqrt());
        self.finish(found.right.t(), kept, resolved(&found), scaling.mean.view())
    }

    /// From a [`Scatter`], for more points than fit in memory, in O(d³) time.
    ///
    /// The scatter matrix squares the points, so directions whose deviation is below about
    /// 1e-6 of their columns' are not [resolved](Pca::resolved).
    pub fn scatter<T: Real>(&self, scatter: &Scatter) -> Result<Pca<T>> {
        let (rows, cols) = (scatter.count(), scatter.mean().len());
        if rows == 0 {
            return Err(Error::Empty { rows, cols });
        }
        Error::check_count("the number of components", self.components, rows.min(cols))?;
        let ((matrix, unit), first) = (scatter.scaled_matrix(), cols - self.components);
        let (mut matrix, mean) = (matrix.to_owned(), &scatter.mean() / unit);
        if !self.center {
            for (mut row, &entry) in matrix.rows_mut().into_iter().zip(&mean) {
                row.scaled_add(rows as f64 * entry, &mean);
            }
        }
        let total = matrix.diag().sum();
        if total.is_normal() {
            let eigen = linalg::hermitian_eigen(matrix.view())?;
            if eigen.values[first] > CLEAR_OF_ROUNDING * total {
                let kept = eigen.values.slice(s![first..]).sum() / total;
                let components = eigen.vectors.slice(s![.., first..;-1]).reversed_axes();
                return self.finish(components, kept, self.components, scatter.mean());
            }
        }
        self.by_square_root(scatter)
    }

    /// The slower way from a scatter matrix, which allows for columns of unequal scale.
    fn by_square_root<T: Real>(&self, scatter: &Scatter) -> Result<Pca<T>> {
        let (mut root, noise) = scatter.covariance_root()?;
        let deviations = root.map_axis(Axis(0), length);
        if !self.center {
            root.push_row(scatter.mean()).expect("the mean has a number for each column");
        }
        let found = PartialSvd::new(self.components)
            .of_stored(&Stored::new(root.as_matrix())?, Plan::Exact)?;
        let squared_away =
            |i: usize| length(&(&found.right.column(i) * &deviations)) * (noise / RESOLVED).sqrt();
        let resolved =
            (0..resolved(&found)).take_while(|&i| found.values[i] > squared_away(i)).count();
        let kept = share(length(&found.values), length(&root));
        self.finish(found.right.t(), kept, resolved, scatter.mean())
    }

    fn finish<T: Real>(
        &self,
        components: ArrayView2<'_, f64>,
        explained: f64,
        resolved: usize,
        mean: ArrayView1<'_, f64>,
    ) -> Result<Pca<T>> {
        let mut components = components.mapv(T::of);
        // A direction's sign is arbitrary; fix it so that all routes agree.
        for mut row in components.rows_mut() {
            row *= leading_phase(row.view());
        }
        let mean = self.center.then(|| mean.mapv(T::of));
        let pca = Pca::from_parts(
            components.view(),
            mean.as_ref().map(|mean| mean.view()),
            explained.min(1.0),
        )?;
        Ok(Pca { resolved: Some(resolved), ..pca })
    }
}

fn resolved(found: &Triplets<f64>) -> usize {
    (0..found.rank).take_while(|&i| found.residuals[i] <= RESOLVED * found.values[i]).count()
}

/// The share of a sum of squares, given the roots of the `part` and the `whole`.
fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { (part / whole).powi(2) } else { 1.0 }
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
    resolved: Option<usize>,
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
            resolved: None,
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

    /// How many of the leading components have their true deviation to within 0.1%.
    ///
    /// Along the others the points vary too little to tell from rounding, so those
    /// directions are arbitrary. `None` for a fit that was [restored](Self::from_parts).
    pub fn resolved(&self) -> Option<usize> {
        self.resolved
    }

    /// The map x ↦ Vx.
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
                let mut centred = ArrayViewMut2::from_shape((out.nrows(), cols), &mut copy[..])
                    .expect("the copy has this shape");
                centred -= &mean;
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

    /// Vᵀy + μ for each row y.
    pub fn reconstruct(&self, projected: ArrayView2<'_, T>) -> Result<Array2<T>> {
        let mut points = self.linear.adjoint(projected)?;
        if let Some(mean) = &self.mean {
            points += mean;
        }
        Ok(points)
    }
}
