//! Singular values and right vectors of a matrix that is not in memory.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::gram::{of_gram, unsquared};
use super::krylov::{Squared, Start, leading_pairs};
use super::problem::{ORTHOGONALITY, ROUNDING};
use super::{PartialSvd, Plan, Route, Triplets, rank_tolerance};
use crate::columns::ColumnScaling;
use crate::numbers::{check_finite, coherent_sum, length};
use crate::operator::{Gram, Stored};
use crate::passes::{Minuend, Residuals};
use crate::{AsMatrix, Error, Result, memory};

impl PartialSvd<'_> {
    /// From the Gram matrix of so many `rows`, once they were adjusted by `columns`. Squaring
    /// may have cost a value its tolerance, which the residuals then show.
    pub(crate) fn of_summed_squares(
        &self,
        gram: &Gram,
        rows: usize,
        columns: &ColumnScaling,
    ) -> Result<Triplets<f64>> {
        let mut found = of_gram(gram, *self, (rows, columns.offset(rows)), true)?;
        found.fix_phases();
        Ok(found)
    }

    /// From a `factor` with the Gram matrix of so many `rows`, such as the R of their QR
    /// decomposition. `columns` has been applied to it.
    pub(crate) fn of_factor(
        &self,
        factor: ArrayView2<'_, f64>,
        rows: usize,
        columns: &ColumnScaling,
        plan: Plan<'_, f64>,
    ) -> Result<Triplets<f64>> {
        let mut padded = memory::zeros((factor.nrows().max(self.rank), factor.ncols()))?;
        padded.slice_mut(s![..factor.nrows(), ..]).assign(&factor);
        // Beyond its rank a triangle holds the rounding of rounding, and so on down to underflow.
        for mut column in padded.columns_mut() {
            let least = f64::EPSILON / 64.0 * length(&column);
            column.mapv_inplace(|entry| if entry.abs() < least { 0.0 } else { entry });
        }
        let stored = Stored::new(padded.as_matrix())?;
        let mut found = match self.right_only().of_stored(&stored, plan) {
            Err(Error::NoConvergence { .. }) => {
                self.right_only().cutoff(rank_tolerance(rows)).of_stored(&stored, plan)
            }
            outcome => outcome,
        }?;
        // The pass has rounded each column in proportion to its length, and to its mean.
        // Over a chunk of equal rows, that adds up in each reflector's products.
        let share =
            (rank_tolerance(rows) / 4.0).max(4.0 * f64::EPSILON * coherent_sum(rows.min(4096)));
        let lengths = padded.map_axis(Axis(0), length) * share
            + (&columns.mean * &columns.scales).abs() * (4.0 * f64::EPSILON * (rows as f64).sqrt());
        let of_pass = found.right.map_axis(Axis(0), |vector| length(&(&vector * &lengths)));
        found.rank = (0..found.rank).take_while(|&i| found.values[i] > 4.0 * of_pass[i]).count();
        found.negligible = of_pass
            .iter()
            .skip(found.rank)
            .fold(found.negligible, |most, &own| most.max(5.0 * own));
        found.residuals += &of_pass;
        found.rounding += &of_pass;
        Ok(Triplets { left: Array2::zeros((rows, 0)), left_is_product: true, ..found })
    }

    /// By block Krylov iteration from a Gaussian sketch (Musco and Musco, 2015,
    /// arXiv:1504.05477), in at most `most_passes`. The block is wider than the rank, which
    /// trades arithmetic for passes.
    pub(crate) fn of_residuals(
        &self,
        source: &dyn Residuals,
        rows: usize,
        columns: &ColumnScaling,
        most_passes: usize,
    ) -> Result<Triplets<f64>> {
        // Only the columns that vary take part, which of hashed features are few.
        let mut spare =
            self.rank.saturating_sub(columns.scales.iter().filter(|&&scale| scale > 0.0).count());
        let is_used = |&col: &usize| {
            columns.scales[col] > 0.0 || spare.checked_sub(1).map(|left| spare = left).is_some()
        };
        let used: Vec<usize> = (0..columns.scales.len()).filter(is_used).collect();
        let (mean, scales) = (
            columns.mean.select(Axis(0), &used),
            columns.scales.select(Axis(0), &used).insert_axis(Axis(1)),
        );
        let spread = |block: ArrayView2<'_, f64>| -> Result<Array2<f64>> {
            let mut all = memory::untouched_zeros((columns.scales.len(), block.ncols()))?;
            used.iter().zip(block.rows()).for_each(|(&col, row)| all.row_mut(col).assign(&row));
            Ok(all)
        };
        let times = |x: ArrayView2<'_, f64>| {
            let x = &x * &scales;
            let found =
                source.residual(spread(x.view())?.view(), Minuend::Row(mean.dot(&x).view()))?;
            Error::check_size(
                "the length of a product",
                columns.scales.len(),
                found.gradient.nrows(),
            )?;
            let mut product = found.gradient.select(Axis(0), &used);
            ndarray::azip!((mut row in product.rows_mut(), &mean in &mean, &scale in scales.column(0)) {
                row.zip_mut_with(&found.sums, |entry, sum| *entry = (mean * sum - *entry) * scale);
            });
            check_finite(&product).map(|()| product)
        };
        let (rank, offset) = (self.rank, columns.offset(rows));
        let width = (2 * rank + 16).next_multiple_of(8).min(used.len());
        let gram = Squared {
            dim: used.len(),
            times: Box::new(times),
            width,
            cost: f64::MAX,
            offset,
            most_vectors: most_passes.saturating_mul(width),
        };
        let pairs = leading_pairs(&gram, *self, Start::Random, false)?;

        let values = pairs.values.slice(s![..rank]).mapv(f64::sqrt);
        let of_pass = rank_tolerance(rows) * values[0] * (values[0] + offset) / 16.0;
        let errors = |of_squares: Array1<f64>| {
            ndarray::Zip::from(&of_squares).and(&values).map_collect(|&error, &value| {
                unsquared(error + of_pass, value) + ORTHOGONALITY * value
            })
        };
        let mut found = Triplets {
            rounding: errors(Array1::from_elem(rank, ROUNDING * values[0] * (values[0] + offset))),
            residuals: errors(pairs.residuals),
            next: pairs.values.get(rank).map_or(0.0, |value| value.sqrt()),
            converged: pairs.converged,
            ..Triplets::new(
                values.clone(),
                Array2::zeros((rows, 0)),
                pairs.vectors.slice_move(s![.., ..rank]),
                Route::Lanczos,
            )
        };
        // Products with AᵀA cannot tell smaller values from zero.
        found.zero_up_to(2.0 * (of_pass + ROUNDING * values[0] * (values[0] + offset)).sqrt());
        found.unresolved = found.rank < rank && values[0] > 0.0;
        found.fix_phases();
        found.right = spread(found.right.view())?;
        Ok(found)
    }
}
