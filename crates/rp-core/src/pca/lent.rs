//! The map of a PCA whose arrays belong to the caller.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};

use super::Pca;
use crate::numbers::{epsilon, length};
use crate::occupied::Occupied;
use crate::{AsMatrix, Error, Points, Real, Result, Storage, memory};

/// The parts of x ↦ V·S⁻¹(x − μ), in any layout.
#[derive(Clone, Copy, Debug)]
pub struct Lent<'a, U> {
    /// V, with a row for each output.
    pub components: ArrayView2<'a, U>,
    /// μ, if there is one.
    pub mean: Option<ArrayView1<'a, f64>>,
    /// The diagonal of S, if there is one.
    pub scales: Option<ArrayView1<'a, f64>>,
}

impl<U: Real> Lent<'_, U> {
    /// The map of each row. Of sparse rows only the columns in use are looked at, so that the
    /// millions of empty ones of hashed features cost nothing.
    pub fn project<T: Real>(&self, points: Points<'_, T>) -> Result<Array2<T>> {
        let (count, cols) = self.components.dim();
        Error::check_size("the number of input columns", cols, points.shape().1)?;
        for part in self.mean.iter().chain(&self.scales) {
            Error::check_size("the length of the mean and the scales", cols, part.len())?;
        }
        let mut out = memory::zeros((points.shape().0, count))?;
        let Storage::Sparse(sparse) = points.storage() else {
            let mean = self.mean.map(|mean| mean.mapv(T::of));
            let pca = Pca::from_parts(
                self.map::<T>(0..cols)?.t(),
                mean.as_ref().map(|mean| mean.view()),
                1.0,
            )?;
            pca.project_points_into(points, out.view_mut())?;
            // The mean has been rounded to `T`, which shows if it is large beside the spread.
            if let Some(rounded) = mean.filter(|_| size_of::<T>() < size_of::<f64>()) {
                let lost = self.image_of(|col, mean| mean - rounded[col].as_f64());
                if length(&lost) > epsilon::<T>() * length(&out.row(0).mapv(T::as_f64)) {
                    out -= &lost.mapv(T::of);
                }
            }
            return Ok(out);
        };
        let occupied = Occupied::of(sparse.as_matrix(), 1)?;
        let (matrix, map) = match &occupied {
            Some(kept) => {
                (kept.matrix.as_matrix(), self.map(kept.places.iter().map(|&col| col as usize))?)
            }
            None => (sparse.as_matrix(), self.map(0..cols)?),
        };
        crate::Operator::apply_into(&matrix, map.view(), out.view_mut())?;
        if self.mean.is_some() {
            out -= &self.image_of(|_, mean| mean).mapv(T::of);
        }
        if out.as_matrix().validate().is_err() {
            points.validate()?;
            return Err(Error::Overflow { precision: T::NAME });
        }
        Ok(out)
    }

    fn weight(&self, col: usize) -> f64 {
        self.scales.map_or(1.0, |scales| scales[col].recip())
    }

    /// These columns of V·S⁻¹, as rows.
    fn map<T: Real>(&self, cols: impl ExactSizeIterator<Item = usize>) -> Result<Array2<T>> {
        let mut map = memory::zeros((cols.len(), self.components.nrows()))?;
        for (mut row, col) in map.axis_iter_mut(Axis(0)).zip(cols) {
            let weight = self.weight(col);
            row.zip_mut_with(&self.components.column(col), |to, from| {
                *to = T::of(from.as_f64() * weight)
            });
        }
        Ok(map)
    }

    /// V·S⁻¹ times the vector that `entry` makes of the mean.
    fn image_of(&self, entry: impl Fn(usize, f64) -> f64) -> ndarray::Array1<f64> {
        let mut image = ndarray::Array1::zeros(self.components.nrows());
        for (col, &mean) in self.mean.iter().flatten().enumerate().filter(|(_, mean)| **mean != 0.0)
        {
            let weight = entry(col, mean) * self.weight(col);
            image.zip_mut_with(&self.components.column(col), |sum, entry| {
                *sum += entry.as_f64() * weight
            });
        }
        image
    }
}
