//! The mean and scatter matrix of points that arrive in chunks.

use std::sync::OnceLock;

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use crate::columns::{CONSTANT_WITHIN, ColumnScaling};
use crate::kernel::product::symmetric_rounding;
use crate::numbers::{coherent_sum, largest, unit_near};
use crate::operator::{Entries, Gram, Stored, with_matrix};
use crate::passes::Moments;
use crate::{AsMatrix, Error, MatrixView, Progress, Real, Result, linalg, memory};

/// Deviations below this are counted in a smaller unit, or their squares would vanish.
const TINY: f64 = 1e-100;

/// The mean μ and the scatter matrix Σ (x − μ)(x − μ)ᵀ of a stream of points.
///
/// It takes O(d²) memory and O(d²) time per point, in double precision. Each
/// chunk is centred on its own mean and then merged (Chan, Golub and LeVeque,
/// 1983, doi:10.1080/00031305.1983.10483115), so a large offset costs no accuracy.
/// [`PcaFit::scatter`](crate::PcaFit::scatter) turns it into a PCA.
#[derive(Clone, Debug)]
pub struct Scatter {
    count: usize,
    mean: Array1<f64>,
    /// In the square of `unit`.
    matrix: Array2<f64>,
    /// The square of what [`Gram::errors`] is for the chunks' own sums, in the square of `unit`.
    rounding: Array1<f64>,
    /// How many sums have been merged into these.
    parts: usize,
    /// A power of two, which is 1 unless all deviations are tiny.
    unit: f64,
    /// The matrix in the points' own unit, if that differs and has been asked for.
    unscaled: OnceLock<Array2<f64>>,
}

impl Scatter {
    /// No points yet, of `dim` numbers each.
    pub fn new(dim: usize) -> Result<Self> {
        Error::check_count("dim", dim, usize::MAX)?;
        Ok(Self::of(0, Array1::zeros(dim), memory::zeros((dim, dim))?))
    }

    /// Restores one from its [`count`](Self::count), [`mean`](Self::mean) and
    /// [`matrix`](Self::matrix).
    pub fn from_parts(
        count: usize,
        mean: ArrayView1<'_, f64>,
        matrix: ArrayView2<'_, f64>,
    ) -> Result<Self> {
        Error::check_size("the rows of the scatter matrix", mean.len(), matrix.nrows())?;
        Error::check_size("the columns of the scatter matrix", mean.len(), matrix.ncols())?;
        mean.insert_axis(Axis(0)).as_matrix().validate()?;
        matrix.as_matrix().validate()?;
        Ok(Self::of(count, mean.to_owned(), matrix.to_owned()))
    }

    fn of(count: usize, mean: Array1<f64>, matrix: Array2<f64>) -> Self {
        let rounding = matrix.diag().abs() * symmetric_rounding(count);
        Self { count, mean, matrix, rounding, parts: 0, unit: 1.0, unscaled: OnceLock::new() }
    }

    /// Adds the rows of `points`.
    #[inline(never)]
    pub fn add<T: Real>(&mut self, points: &dyn AsMatrix<T>) -> Result<()> {
        let points = points.as_matrix();
        Error::check_size("the number of input columns", self.mean.len(), points.shape().1)?;
        if points.shape().0 == 0 {
            return Ok(());
        }
        let (table, count) = (Stored::new(points)?, points.shape().0);
        let mut columns = ColumnScaling::of_exact_entries(&table)?;
        // A sparse product subtracts the means afterwards, which large ones do not survive.
        let is_offset = |(mean, &length): (&f64, &f64)| {
            length > 0.0 && mean.abs() * (count as f64).sqrt() > 8.0 * length
        };
        if matches!(points, MatrixView::Sparse(_))
            && columns.mean.iter().zip(&columns.lengths).any(is_offset)
        {
            let dim = self.mean.len();
            return for_chunks(points, dim, crate::triangle::chunk_rows(dim), |dense| {
                self.add(&dense)
            });
        }
        let size = largest(&columns.lengths);
        let unit = if size < TINY { unit_near(size) } else { 1.0 };
        columns.scales.mapv_inplace(|scale| if scale > 0.0 { unit.recip() } else { 0.0 });
        let Gram { matrix, errors } = columns.apply_to(&table, |centred| {
            centred.table().expect("the points are stored").gram(false, false, Progress::default())
        })?;
        let part = Self { rounding: errors.pow2(), unit, ..Self::of(count, columns.mean, matrix) };
        if self.count > 0 {
            return self.merge(&part);
        }
        *self = part;
        self.check_range()
    }

    /// [`Self::add`] in either precision.
    pub(crate) fn add_entries(&mut self, points: Entries<'_>) -> Result<()> {
        with_matrix!(points, matrix => self.add(&matrix))
    }

    /// Adds the points of `other`, so that machines can share a pass.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        Error::check_size("the number of input columns", self.mean.len(), other.mean.len())?;
        let between = join_means(&mut self.count, &mut self.mean, other.count, other.mean());
        self.choose_unit(largest(&between).max(other.deviation()));
        let (between, ratio) = (between / self.unit, other.unit / self.unit);
        self.matrix.zip_mut_with(&other.matrix, |sum, entry| *sum += entry * ratio * ratio);
        self.rounding.zip_mut_with(&other.rounding, |sum, entry| *sum += entry * ratio * ratio);
        self.parts += other.parts + 1;
        for (mut row, &weight) in self.matrix.rows_mut().into_iter().zip(&between) {
            row.scaled_add(weight, &between);
        }
        self.check_range()
    }

    /// The root of the largest sum of squares so far.
    fn deviation(&self) -> f64 {
        largest(self.matrix.diag()).sqrt() * self.unit
    }

    /// Changes to a unit that suits what is here, and further deviations up to `size`.
    fn choose_unit(&mut self, size: f64) {
        let size = size.max(self.deviation());
        let unit = if size < TINY { unit_near(size) } else { 1.0 };
        let ratio = self.unit / unit;
        if ratio != 1.0 {
            self.matrix.mapv_inplace(|entry| entry * ratio * ratio);
        }
        self.rounding.mapv_inplace(|entry| entry * ratio * ratio);
        (self.unit, self.unscaled) = (unit, OnceLock::new());
    }

    /// 2d points with the same mean and the same covariance about it.
    ///
    /// Whatever depends on those alone is the same for them as for all the points:
    /// principal components, least squares, and the Gram matrix over its trace.
    /// Directions in which the points do not vary, up to rounding, come out exactly
    /// flat. It takes O(d³) time.
    pub fn representatives(&self) -> Result<Array2<f64>> {
        symmetric_points(self.mean(), self.covariance_root()?.0.view())
    }

    /// d rows whose Gram matrix is the covariance, and the share of a column's variance
    /// below which a direction is taken to be flat.
    #[doc(hidden)]
    pub fn covariance_root(&self) -> Result<(Array2<f64>, f64)> {
        let dim = self.mean.len();
        if self.count == 0 {
            return Err(Error::Empty { rows: 0, cols: dim });
        }
        // Correlations, so that a column in small units is not lost beside the others.
        let mut spreads = self.matrix.diag().mapv(|squares| (squares / self.count as f64).sqrt());
        spreads.zip_mut_with(&self.mean, |spread, mean| {
            *spread *= f64::from(*spread * self.unit > CONSTANT_WITHIN * f64::EPSILON * mean.abs());
        });
        let inverse = spreads.mapv(|spread| if spread > 0.0 { spread.recip() } else { 0.0 });
        let correlations =
            &self.matrix / self.count as f64 * &inverse * inverse.view().insert_axis(Axis(1));
        let linalg::Eigen { values, vectors } = linalg::hermitian_eigen(correlations.view())?;
        let noise = (4.0 * dim as f64).max(32.0) * f64::EPSILON * largest(&values);
        let lengths = values.mapv(|value| if value > noise { value.sqrt() } else { 0.0 });
        Ok(((vectors * lengths).reversed_axes() * (spreads * self.unit), noise))
    }

    fn check_range(&self) -> Result<()> {
        if self.matrix.diag().iter().all(|value| value.is_finite()) {
            Ok(())
        } else {
            Err(Error::Overflow { precision: f64::NAME })
        }
    }

    /// The number of points so far.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Their mean.
    pub fn mean(&self) -> ArrayView1<'_, f64> {
        self.mean.view()
    }

    /// Their scatter matrix: the covariance times `count − 1`.
    pub fn matrix(&self) -> ArrayView2<'_, f64> {
        if self.unit == 1.0 {
            return self.matrix.view();
        }
        self.unscaled.get_or_init(|| &self.matrix * self.unit * self.unit).view()
    }

    /// What it holds of each column alone.
    pub(crate) fn moments(&self) -> Moments {
        let lengths = self.matrix.diag().mapv(|squares| squares.max(0.0).sqrt() * self.unit);
        Moments { rows: self.count, mean: self.mean.clone(), lengths }
    }

    /// The Gram matrix of the columns, each times one of the `scales`: about their mean if `centred`.
    pub(crate) fn into_gram(self, centred: bool, scales: &Array1<f64>) -> Gram {
        let (factors, mut matrix) = (scales * self.unit, self.matrix);
        let mean = &self.mean * scales * if centred { 0.0 } else { (self.count as f64).sqrt() };
        for ((mut row, own), scale) in matrix.rows_mut().into_iter().zip(&mean).zip(&factors) {
            ndarray::azip!((entry in &mut row, other in &mean, factor in &factors) {
                *entry = *entry * scale * factor + own * other;
            });
        }
        let merging = f64::EPSILON * (4.0 + coherent_sum(self.parts + 1));
        let errors = (self.rounding * &factors * &factors + matrix.diag().abs() * merging).sqrt();
        Gram { matrix, errors }
    }
}

/// Checks `points`, which must have `dim` columns, and visits dense copies of `chunk` rows.
pub(crate) fn for_chunks<T: Real>(
    points: MatrixView<'_, T>,
    dim: usize,
    chunk: usize,
    mut visit: impl FnMut(ArrayView2<'_, T>) -> Result<()>,
) -> Result<()> {
    let (rows, cols) = points.shape();
    Error::check_size("the number of input columns", dim, cols)?;
    points.validate()?;
    points.by_rows(|points| {
        (0..rows).step_by(chunk).try_for_each(|first| {
            visit(points.slice_rows(first..rows.min(first + chunk)).to_dense()?.view())
        })
    })
}

/// Counts `chunk` into `count` and `mean`, and returns rows whose Gram matrix is what
/// it adds to the scatter: its own about their mean, and one for the step between the means.
pub(crate) fn centred_with_step<T: Real>(
    chunk: ArrayView2<'_, T>,
    count: &mut usize,
    mean: &mut Array1<f64>,
) -> Result<Array2<f64>> {
    let mut rows = memory::zeros::<f64>((chunk.nrows() + 1, chunk.ncols()))?;
    let (mut centred, mut between) = rows.view_mut().split_at(Axis(0), chunk.nrows());
    // Measuring from the first row leaves a constant column exactly zero.
    let origin = chunk.row(0).mapv(T::as_f64);
    centred.zip_mut_with(&chunk, |to, from| *to = from.as_f64());
    centred -= &origin;
    let shift = centred.sum_axis(Axis(0)) / chunk.nrows() as f64;
    centred -= &shift;
    // If the first row is an outlier, that sum has rounded by far more than the mean's size.
    let rest = centred.sum_axis(Axis(0)) / chunk.nrows() as f64;
    centred -= &rest;
    between.assign(&join_means(count, mean, chunk.nrows(), (origin + shift + rest).view()));
    Ok(rows)
}

/// Counts `more` points with the mean `other` into `count` and `mean`, and returns the
/// vector whose outer product is the scatter between the two groups.
pub(crate) fn join_means(
    count: &mut usize,
    mean: &mut Array1<f64>,
    more: usize,
    other: ArrayView1<'_, f64>,
) -> Array1<f64> {
    let (before, step) = (*count as f64, &other - &*mean);
    let share = more as f64 / (before + more as f64).max(1.0);
    mean.scaled_add(share, &step);
    *count = count.saturating_add(more);
    step * (before * share).sqrt()
}

/// 2d points with this `mean`, whose covariance is the Gram matrix of at most d rows, `root`.
pub(crate) fn symmetric_points(
    mean: ArrayView1<'_, f64>,
    root: ArrayView2<'_, f64>,
) -> Result<Array2<f64>> {
    let (dim, rows) = (mean.len(), root.nrows());
    let mut points = memory::zeros((2 * dim, dim))?;
    points.assign(&mean);
    points.slice_mut(s![..rows, ..]).scaled_add((dim as f64).sqrt(), &root);
    points.slice_mut(s![dim..dim + rows, ..]).scaled_add(-(dim as f64).sqrt(), &root);
    Ok(points)
}
