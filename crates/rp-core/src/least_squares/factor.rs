//! The preconditioner P of a least-squares problem, for which AP is nearly orthonormal.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use crate::numbers::length;
use crate::svd::gaussian_block;
use crate::{Result, Seed, linalg};

/// A triangle is trusted to have full rank if its estimated condition is this far within the limit.
const MARGIN: f64 = 3.0;

/// Steps of the power method for each end of the spectrum. They find it to within a factor of 2.
const POWER_STEPS: usize = 4;

pub(super) struct Factor {
    form: Form,
    /// Orthonormal columns that span A's rows, if the form is in their coordinates.
    basis: Option<Array2<f64>>,
    /// The largest singular value and the smallest that is kept, if they are known.
    pub extremes: Option<[f64; 2]>,
}

enum Form {
    Identity,
    /// R, and P = R⁻¹.
    Triangular(Array2<f64>),
    /// R = UΣVᵀ, and P = VΣ⁻¹ for the first values, less its part in A's null space.
    Spectral {
        vh: Array2<f64>,
        values: Array1<f64>,
        inverse: Array2<f64>,
    },
}

impl Factor {
    pub(super) fn identity() -> Self {
        Self { form: Form::Identity, basis: None, extremes: None }
    }

    /// From an upper triangular `r` without zeros on its diagonal, and its weakest direction.
    pub(super) fn triangular(r: Array2<f64>) -> Result<(Self, Array2<f64>)> {
        let start = gaussian_block::<f64>(r.ncols(), 1, Seed::default().purpose("condition"))?;
        let (mut strong, mut weak, mut extremes) = (start.column(0).to_owned(), start, [0.0; 2]);
        for _ in 0..POWER_STEPS {
            let image = r.dot(&(&strong / length(&strong)));
            strong.fill(0.0);
            r.rows()
                .into_iter()
                .zip(&image)
                .for_each(|(row, &weight)| strong.scaled_add(weight, &row));
            linalg::solve_triangular(r.view(), true, weak.view_mut())?;
            weak /= length(&weak);
            linalg::solve_triangular(r.view(), false, weak.view_mut())?;
            extremes = [length(&image), length(&weak).recip()];
            weak *= extremes[1];
        }
        Ok((Self { form: Form::Triangular(r), basis: None, extremes: Some(extremes) }, weak))
    }

    /// From the square triangle `r` of a QR decomposition, with the solution of Rx = `rhs`.
    ///
    /// Values below `cutoff` of the largest count as zero. The solution is then the shortest
    /// once it is multiplied by `scales`.
    pub(super) fn of_triangle(
        r: Array2<f64>,
        rhs: ArrayView2<'_, f64>,
        cutoff: f64,
        scales: ArrayView1<'_, f64>,
    ) -> Result<(Self, Array2<f64>)> {
        let (factor, _) = Self::triangular(r)?;
        if factor.extremes.is_some_and(|[largest, least]| least > MARGIN * cutoff * largest) {
            let x = factor.apply(rhs.to_owned())?;
            return Ok((factor, x));
        }
        let Form::Triangular(r) = factor.form else { unreachable!("it was made so") };
        let linalg::Svd { u, singular_values: values, vh } = linalg::svd(r.view())?;
        let rank = values.iter().take_while(|&&value| value > cutoff * values[0]).count();
        let mut inverse = &vh.slice(s![..rank, ..]).t() / &values.slice(s![..rank]);
        if (1..values.len()).contains(&rank) && scales.iter().any(|&scale| scale != scales[0]) {
            // Shortest in the scaled columns is not shortest in the user's own.
            let weights = (&scales / crate::numbers::largest(scales))
                .mapv(|x| x.max(1e-100))
                .insert_axis(Axis(1));
            let null = vh.slice(s![rank.., ..]).reversed_axes();
            let linalg::Qr { q, r } = linalg::qr((&null * &weights).view())?;
            let mut along = linalg::matmul(q.t(), (&inverse * &weights).view())?;
            linalg::solve_triangular(r.as_standard_layout().view(), false, along.view_mut())?;
            let shortest = &inverse - &linalg::matmul(null, along.view())?;
            // Unless the scales differ so much that the null space's own error would take over.
            let stray =
                crate::numbers::largest(&(along * values.slice(s![rank..]).insert_axis(Axis(1))));
            if stray < 0.01 && crate::numbers::check_finite(&shortest).is_ok() {
                inverse = shortest;
            }
        }
        let x = linalg::matmul(
            inverse.view(),
            linalg::matmul(u.slice(s![.., ..rank]).t(), rhs)?.view(),
        )?;
        let extremes = Some(if rank > 0 { [values[0], values[rank - 1]] } else { [1.0; 2] });
        Ok((Self { form: Form::Spectral { vh, values, inverse }, basis: None, extremes }, x))
    }

    /// The same, where its coordinates are those along the orthonormal columns of `basis`.
    pub(super) fn within(self, basis: Array2<f64>) -> Self {
        Self { basis: Some(basis), ..self }
    }

    /// The directions that are kept, if that is known.
    pub(super) fn rank(&self) -> Option<usize> {
        match &self.form {
            Form::Identity => None,
            Form::Triangular(r) => Some(r.nrows()),
            Form::Spectral { inverse, .. } => Some(inverse.ncols()),
        }
    }

    /// P·`y`.
    pub(super) fn apply(&self, mut y: Array2<f64>) -> Result<Array2<f64>> {
        match &self.form {
            Form::Identity => {}
            Form::Triangular(r) => linalg::solve_triangular(r.view(), false, y.view_mut())?,
            Form::Spectral { inverse, .. } => y = linalg::matmul(inverse.view(), y.view())?,
        }
        match &self.basis {
            Some(basis) => linalg::matmul(basis.view(), y.view()),
            None => Ok(y),
        }
    }

    /// Pᵀ·`g`.
    pub(super) fn apply_transposed(&self, g: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        let mut g = self.coordinates(g)?;
        match &self.form {
            Form::Identity => {}
            Form::Triangular(r) => linalg::solve_triangular(r.view(), true, g.view_mut())?,
            Form::Spectral { inverse, .. } => g = linalg::matmul(inverse.t(), g.view())?,
        }
        Ok(g)
    }

    fn coordinates(&self, g: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        self.basis.as_ref().map_or_else(|| Ok(g.to_owned()), |basis| linalg::matmul(basis.t(), g))
    }

    /// ‖(RᵀR + μ²I)^(−1/2)·g‖ for each column g and its μ, or a little more. `kept_only` leaves
    /// out the directions that count as zero.
    pub(super) fn damped_lengths(
        &self,
        g: ArrayView2<'_, f64>,
        shifts: &Array1<f64>,
        kept_only: bool,
    ) -> Result<Array1<f64>> {
        let g = self.coordinates(g)?;
        let along = match &self.form {
            Form::Spectral { vh, inverse, .. } => linalg::matmul(
                vh.slice(s![..if kept_only { inverse.ncols() } else { vh.nrows() }, ..]),
                g.view(),
            )?,
            _ => g,
        };
        let damped = |(g, &shift): (ArrayView1<'_, f64>, &f64)| {
            let shift = shift.max(1e-150);
            match &self.form {
                Form::Identity => length(g) / shift,
                Form::Triangular(r) => {
                    damped_substitution(r.view(), g.to_owned(), shift).min(length(g) / shift)
                }
                Form::Spectral { values, .. } => length(
                    &g.iter()
                        .zip(values)
                        .map(|(g, value)| g / value.hypot(shift))
                        .collect::<Vec<_>>(),
                ),
            }
        };
        Ok(along.columns().into_iter().zip(shifts).map(damped).collect())
    }

    /// One of [`Self::damped_lengths`] exactly, in O(d³) time, where that gives only a bound.
    pub(super) fn exact_damped_length(
        &self,
        g: ArrayView2<'_, f64>,
        shift: f64,
    ) -> Result<Option<f64>> {
        let Form::Triangular(r) = &self.form else { return Ok(None) };
        let below = Array2::eye(r.nrows()) * shift;
        let damped = linalg::triangle(ndarray::concatenate![Axis(0), *r, below].view())?;
        let mut g = self.coordinates(g)?.as_standard_layout().into_owned();
        linalg::solve_triangular(damped.as_standard_layout().view(), true, g.view_mut())?;
        Ok(Some(length(&g)))
    }
}

/// That length is the least ‖(w, (g − Rᵀw)/μ)‖ over all w. Choosing each entry of w in turn, as
/// forward substitution does, gives a bound in O(d²) time that is close where R is graded.
fn damped_substitution(r: ArrayView2<'_, f64>, mut g: Array1<f64>, shift: f64) -> f64 {
    let mut parts = Vec::with_capacity(g.len());
    for i in 0..g.len() {
        let pivot = r[[i, i]].hypot(shift);
        parts.push(g[i] / pivot);
        let weight = parts[i] * r[[i, i]] / pivot;
        g.slice_mut(s![i + 1..]).scaled_add(-weight, &r.slice(s![i, i + 1..]));
    }
    length(&parts)
}
