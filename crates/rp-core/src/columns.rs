//! The means and scales of a table's columns, for PCA and regression.

use ndarray::{Array1, Axis, Zip};

use crate::kernel::column_sums;
use crate::numbers::{check_finite, epsilon, largest, unit_near};
use crate::operator::{Centre, Centred, Scaled, Stored};
use crate::{AdjointOperator, Operator, Real, Result, memory};

/// A column is constant if no entry is further from the first than this many roundings in
/// double precision, as a short computation leaves, or two in that of the table.
pub(crate) const CONSTANT_WITHIN: f64 = 16.0;

/// Column j stands for (xⱼ − `mean[j]`) · `scales[j]`, which is of moderate size, or has
/// deviation 1. A column that is constant up to rounding has the scale 0.
#[derive(Clone, Debug)]
pub struct ColumnScaling {
    /// Zeros, if the table is not centred.
    pub mean: Array1<f64>,
    /// Unless the table is standardized, all that are not 0 are one power of two.
    pub scales: Array1<f64>,
    /// The length of each column once it is centred, before it is scaled.
    pub lengths: Array1<f64>,
    /// See [`Centre`]. `None` if the table is not centred.
    shifts: Option<Array1<f64>>,
}

impl ColumnScaling {
    /// Takes one pass over `table`, unless its columns are nearly constant or of extreme size.
    pub fn new<T: Real>(table: &Stored<'_, T>, center: bool, standardize: bool) -> Result<Self> {
        crate::precompiled!(T: Real, ColumnScaling::measure, fn(&Stored<'_, T>, bool, bool, f64) -> Result<ColumnScaling>)(
            table,
            center,
            standardize,
            epsilon::<T>(),
        )
    }

    /// For centring alone, with `f32` entries as exact data, of which no digit is rounding.
    pub(crate) fn of_exact_entries<T: Real>(table: &Stored<'_, T>) -> Result<Self> {
        Self::measure(table, true, false, f64::EPSILON)
    }

    #[inline(never)]
    fn measure<T: Real>(
        table: &Stored<'_, T>,
        center: bool,
        standardize: bool,
        epsilon: f64,
    ) -> Result<Self> {
        let (rows, cols) = table.size();
        memory::ensure_centrable(cols)?;
        // Measuring from the first row keeps the digits that a large mean would take.
        let origin =
            if center { table.entries_in(0..1, 0..cols) } else { memory::zeros((1, cols)) };
        let (origin, mut units) = (origin?.remove_axis(Axis(0)), Array1::ones(cols));
        let [sums, sizes, mut squares] =
            column_sums(table.view(), &origin, &units, |x| [x, x.abs(), x * x]);
        if check_finite(&sizes).is_err() {
            return Err(table.diagnose());
        }
        let mut typical = sizes / rows as f64;
        // Scaling would blow up the last digits of a constant, such as 0.1 + 0.2 beside 0.3.
        let limits = origin.abs() * constant_within(epsilon);
        if Zip::from(&typical).and(&limits).any(|&size, &limit| 0.0 < size && size <= limit) {
            let per_limit = limits.mapv(|limit| limit.max(f64::MIN_POSITIVE).recip());
            let [beyond] =
                column_sums(table.view(), &origin, &per_limit, |x| [f64::from(x.abs() > 1.0)]);
            typical.zip_mut_with(&beyond, |size, &count| *size *= f64::from(count > 0.0));
        }
        let step = if center { sums / rows as f64 } else { origin.clone() };
        let mean = &origin + &step;
        let before = squares.clone();
        squares -= &(step.pow2() * rows as f64);
        // The squares may be out of range, or have cancelled if the first row is an outlier.
        let is_sound = |&size: &f64, &before: &f64, &after: &f64| {
            size == 0.0 || ((1e-100..1e100).contains(&size) && after >= 1e-4 * before)
        };
        if !Zip::from(&typical).and(&before).and(&squares).all(is_sound) {
            units = typical.mapv(unit_near);
            [squares] = column_sums(table.view(), &mean, &units.recip(), |x| [x * x]);
        }
        let mut lengths = squares.mapv(|sum| sum.max(0.0).sqrt()) * units;
        lengths.zip_mut_with(&typical, |length, &size| *length *= f64::from(size > 0.0));
        check_finite(&lengths)?;
        Ok(Self::of_moments(rows, center.then_some(mean), lengths, standardize))
    }

    /// For columns of so many `rows`, with these means and these `lengths` about them.
    pub(crate) fn of_moments(
        rows: usize,
        mean: Option<Array1<f64>>,
        lengths: Array1<f64>,
        standardize: bool,
    ) -> Self {
        let deviations = &lengths / ((rows - usize::from(mean.is_some())).max(1) as f64).sqrt();
        let common = match largest(&deviations) {
            1e-6..1e6 => 1.0,
            size => unit_near(size),
        };
        let scales = deviations.mapv(|size| match size {
            0.0 => 0.0,
            _ => if standardize { size.max(f64::MIN_POSITIVE) } else { common }.recip(),
        });
        let shift = |&mean: &f64, &deviation: &f64| {
            let grid = unit_near(deviation);
            let rounded = (mean / grid).round() * grid;
            if deviation > 0.0 && rounded.is_finite() { rounded } else { mean }
        };
        let shifts = mean.as_ref().map(|mean| Zip::from(mean).and(&deviations).map_collect(shift));
        Self { mean: mean.unwrap_or_else(|| Array1::zeros(scales.len())), scales, lengths, shifts }
    }

    /// The same with columns of zeros between these, which take their `places` among `cols`.
    pub(crate) fn spread(self, places: &[u32], cols: usize) -> Self {
        let spread = |values: Array1<f64>| {
            let mut all = Array1::zeros(cols);
            places.iter().zip(values).for_each(|(&place, value)| all[place as usize] = value);
            all
        };
        let Self { mean, scales, lengths, shifts } = self;
        Self {
            mean: spread(mean),
            scales: spread(scales),
            lengths: spread(lengths),
            shifts: shifts.map(spread),
        }
    }

    /// The norm of what centring takes from so many `rows`, once they are scaled.
    pub(crate) fn offset(&self, rows: usize) -> f64 {
        crate::numbers::length(&(&self.mean * &self.scales)) * (rows as f64).sqrt()
    }

    /// The sum of squares of each centred and scaled column.
    pub fn squares(&self) -> Array1<f64> {
        (&self.lengths * &self.scales).pow2()
    }

    /// Lends `table`, centred and scaled, to `body`.
    pub fn apply_to<R>(
        &self,
        table: &dyn AdjointOperator<f64>,
        body: impl FnOnce(&dyn AdjointOperator<f64>) -> R,
    ) -> R {
        let centre = self
            .shifts
            .as_ref()
            .map(|shifts| Centre { mean: self.mean.view(), shifts: shifts.view() });
        let centred = centre.map(|centre| Centred { inner: table, centre });
        let inner = centred.as_ref().map_or(table, |centred| centred);
        match self.scales.iter().all(|&scale| scale == 1.0) {
            true => body(inner),
            false => body(&Scaled { inner, scales: self.scales.view() }),
        }
    }

    /// What `value` in column `col` stands for.
    #[inline(always)]
    pub fn adjust(&self, col: usize, value: f64) -> f64 {
        (value - self.mean[col]) * self.scales[col]
    }
}

/// The share of its size within which a column counts as constant, if its entries have this `epsilon`.
pub(crate) fn constant_within(epsilon: f64) -> f64 {
    (CONSTANT_WITHIN * f64::EPSILON).max(2.0 * epsilon)
}
