//! Singular triplets from the Gram matrix of the shorter side, which takes one pass to form.
//!
//! Squaring costs a value σ about ε(σ₁/σ)² of itself. In `f64` that error is bounded beforehand,
//! and values that it would spoil are found again on the matrix. In `f32` it is measured.

use ndarray::{Array1, Array2, Axis, concatenate, s};

use super::basis::times;
use super::krylov::{RitzPairs, Squared, Start, leading_pairs};
use super::lanczos::{as_type, triplets};
use super::problem::{ORTHOGONALITY, Problem, ROUNDING};
use super::single::{PROBES, pass_probes, polish};
use super::subspace::rayleigh_ritz;
use super::{PartialSvd, Plan, Precision, Route, Triplets, cost, gaussian_block};
use crate::numbers::{check_finite, largest, length};
use crate::operator::{Gram, Stored, Table};
use crate::{AsMatrix, Double, Error, Result, linalg};

/// Columns whose lengths differ by more than this are worth bringing to one scale.
const UNEQUAL: f64 = 30.0;

/// `None` if squaring loses too much of the values that are wanted.
pub(super) fn by_gram<T: Double>(
    problem: &Problem<'_, T>,
    table: &Table<'_>,
    precision: Precision,
) -> Result<Option<Triplets<T>>> {
    let wide = problem.a.size().0 < problem.a.size().1;
    let form = |single| table.gram(wide, single, problem.goal.progress);
    problem.as_tall(|problem| {
        if precision == Precision::Single
            && let Some(pairs) = in_single(problem, &form(true)?, table.gram_cost(wide))?
        {
            return triplets(problem, pairs, Route::Gram).map(Some);
        }
        by_formed(problem, &form(false)?)
    })
}

/// The same for a tall matrix, whose `gram` matrix has been formed in `f64`.
pub(super) fn by_formed<T: Double>(
    problem: &Problem<'_, T>,
    gram: &Gram,
) -> Result<Option<Triplets<T>>> {
    let ((rows, cols), rank) = (problem.a.size(), problem.goal.rank);
    if check_finite(gram.matrix.diag()).is_err() || largest(gram.matrix.diag()) >= 1e240 {
        return Err(Error::Overflow { precision: "f64" });
    }
    // A whole decomposition must not cost more than the pass did.
    let of_rank = |rank| {
        of_gram(
            gram,
            problem.goal.with_rank(rank),
            (rows, problem.offset),
            cols <= 256 || rows >= 100 * cols,
        )
    };
    let mut found = of_rank(rank)?;
    let resolved = within_tolerance(&found, problem.goal);
    if resolved == rank {
        let mut found = found.converted::<T>();
        found.left = problem.left_of(found.right.view(), found.values.view())?;
        return Ok(Some(found));
    }
    if resolved == 0 || cols - resolved > (cols / 3).max(8) {
        return Ok(None);
    }
    if rank < cols {
        found = of_rank(cols)?;
    }
    let mut found = refine_small_values(problem, found.converted::<T>(), resolved)?;
    found.truncate(rank);
    Ok(Some(found))
}

/// How many of the leading values are not zero, and known to the tolerance.
pub(super) fn within_tolerance(found: &Triplets<f64>, goal: PartialSvd<'_>) -> usize {
    let is_known = |&i: &usize| {
        found.values[i] > 0.0 && found.residuals[i] <= goal.tolerance * found.values[i]
    };
    (0..found.values.len()).take_while(is_known).count()
}

/// The leading pairs of a stored symmetric matrix, to well within the tolerance.
fn eigenpairs(matrix: &Array2<f64>, goal: PartialSvd<'_>) -> Result<RitzPairs<f64>> {
    let (dim, rank) = (matrix.nrows(), goal.rank);
    let [direct, iterated] = cost::eigen(dim, rank);
    if iterated < direct {
        let (width, cost) = cost::block(crate::operator::Storage::Dense, (dim, dim), 1, false);
        let gram = Squared {
            dim,
            times: Box::new(|x| times(matrix.view(), false, x)),
            width,
            cost: cost / 2.0,
            offset: 0.0,
            most_vectors: (2.0 * direct / iterated * cost::usual_vectors(rank, width)) as usize,
        };
        let mut pairs =
            leading_pairs(&gram, goal.tolerance(goal.tolerance / 16.0), Start::Random, false)?;
        if pairs.converged {
            pairs.vectors.slice_collapse(s![.., ..rank]);
            return Ok(pairs);
        }
    }
    let (values, vectors) = linalg::leading_eigen(matrix.view(), dim.min(rank + 1), rank)?;
    let residuals =
        Array1::from_elem(rank, ROUNDING * (16.0 + dim as f64).sqrt() * values[0].max(0.0));
    Ok(RitzPairs { values, vectors, residuals, converged: true, resolved: rank })
}

/// The values and right vectors of a matrix of so many `rows`, from the Gram matrix of its
/// columns. `offset` is the norm of what centring took away. The residuals allow for the squaring.
/// If `thorough`, it may take a whole decomposition to resolve the values of short columns.
pub(super) fn of_gram(
    gram: &Gram,
    goal: PartialSvd<'_>,
    (rows, offset): (usize, f64),
    thorough: bool,
) -> Result<Triplets<f64>> {
    let (rank, pairs) = (goal.rank, eigenpairs(&gram.matrix, goal)?);
    let norm = pairs.values[0].max(0.0).sqrt();
    let noise = length(&gram.errors).powi(2) + ROUNDING * norm * offset;
    let values = pairs.values.slice(s![..rank]).mapv(|value| value.max(0.0).sqrt());
    let of_value = |errors: &Array1<f64>| {
        ndarray::Zip::from(errors)
            .and(&values)
            .map_collect(|&error, &value| unsquared(error, value))
    };
    let rounding = of_value(&Array1::from_elem(rank, noise + ROUNDING * norm * norm))
        + &values * ORTHOGONALITY;
    let mut found = Triplets {
        residuals: of_value(&(pairs.residuals + noise + ROUNDING * norm * norm))
            + &values * ORTHOGONALITY,
        rounding,
        next: pairs.values.get(rank).map_or(0.0, |value| value.max(0.0).sqrt()),
        ..Triplets::new(values.clone(), Array2::zeros((rows, 0)), pairs.vectors, Route::Gram)
    };
    found.negligible = super::rank_tolerance(rows) * norm + ROUNDING * offset;
    let lengths = gram.errors.iter().copied().filter(|&error| error > 0.0);
    let is_unequal = largest(&gram.errors) > UNEQUAL * lengths.fold(f64::MAX, f64::min);
    let resolved = within_tolerance(&found, goal);
    if resolved < rank && is_unequal && thorough {
        let graded = by_square_root(gram, goal, (rows, offset))?;
        if within_tolerance(&graded, goal) > resolved {
            return Ok(graded);
        }
    }
    Ok(found)
}

/// The error of a singular `value` whose square errs by this much.
pub(super) fn unsquared(error: f64, value: f64) -> f64 {
    if error > 0.0 { (error / value).min(error.sqrt()) } else { 0.0 }
}

/// Rounding harms each entry only in proportion to its own two columns. A square root that is
/// taken with the columns at one scale keeps that, and so keeps the small columns' values.
fn by_square_root(
    gram: &Gram,
    goal: PartialSvd<'_>,
    (rows, offset): (usize, f64),
) -> Result<Triplets<f64>> {
    let inverse = gram.errors.mapv(|error| if error > 0.0 { error.recip() } else { 0.0 });
    let scaled = &gram.matrix * &inverse * inverse.view().insert_axis(Axis(1));
    let (values, vectors) = linalg::leading_eigen(scaled.view(), scaled.nrows(), scaled.nrows())?;
    // In these units each entry errs by 1 at most.
    let noise =
        scaled.nrows() as f64 + ROUNDING * (16.0 + scaled.nrows() as f64).sqrt() * values[0];
    let root =
        (vectors * values.mapv(|value| value.max(0.0).sqrt())).reversed_axes() * &gram.errors;
    let mut found = goal.of_stored(&Stored::new(root.as_matrix())?, Plan::Exact)?;
    for (i, vector) in found.right.columns().into_iter().enumerate() {
        let squared = noise * length(&(&vector * &gram.errors)).powi(2);
        found.residuals[i] += unsquared(squared, found.values[i]) + 2.0 * f64::EPSILON * offset;
    }
    let (rounding, rank) = (found.residuals.clone(), found.values.len());
    let left = Array2::zeros((rows, 0));
    Ok(Triplets {
        rounding,
        rank,
        left,
        left_is_product: true,
        unresolved: false,
        route: Route::Gram,
        ..found
    })
}

/// The pairs of a Gram matrix that was formed in `f32`, if they meet the tolerance on the matrix
/// itself, or can be brought to it in less than the time of `forming` another in `f64`.
fn in_single<T: Double>(
    problem: &Problem<'_, T>,
    gram: &Gram,
    forming: f64,
) -> Result<Option<RitzPairs<T>>> {
    let (goal, (rows, cols)) = (problem.goal, problem.a.size());
    if check_finite(gram.matrix.diag()).is_err() {
        return Ok(None);
    }
    let RitzPairs { values, vectors, residuals, .. } = eigenpairs(&gram.matrix, goal)?;
    if values[goal.rank - 1] <= f64::from(f32::EPSILON) * values[0] {
        return Ok(None);
    }
    let mut pairs = RitzPairs {
        values,
        vectors: as_type(vectors),
        residuals,
        converged: true,
        resolved: goal.rank,
    };
    let step = 2.5 * rows as f64 * cols as f64 * goal.rank as f64;
    if pass_probes(problem, &mut pairs)? {
        return Ok(Some(pairs));
    }
    if goal.rank > PROBES && 3.0 * step > forming {
        return Ok(None);
    }
    Ok(Some(polish(problem, &pairs)?)
        .filter(|pairs| pairs.converged && pairs.resolved == goal.rank))
}

/// Finds the values after the first `resolved` again, from products with the tall matrix.
/// `found` has all the right vectors.
fn refine_small_values<T: Double>(
    problem: &Problem<'_, T>,
    mut found: Triplets<T>,
    resolved: usize,
) -> Result<Triplets<T>> {
    let (large, small) = found.right.view().split_at(Axis(1), resolved);
    let values = found.values.slice(s![..resolved]);
    // What the small vectors still hold of the large ones would outweigh their own images.
    let leaked = times(large, true, problem.apply_gram(small)?.view())?
        / values.pow2().mapv(T::of).insert_axis(Axis(1));
    let small = &small - &times(large, false, leaked.view())?;
    let images = problem.apply(small.view())?;
    let mut rest = match problem.goal.right_only {
        true => rayleigh_ritz(small.view(), linalg::triangle(images.view())?.view())?,
        false => rayleigh_ritz(small.view(), images.view())?,
    };
    rest.values.mapv_inplace(|value| value.min(values[resolved - 1]));
    let (norm, negligible) = (values[0], problem.negligible(values[0]));
    let mut left = problem.left_of(large, values)?;
    if !problem.goal.right_only {
        // The images of vectors that the matrix maps to nothing have no direction of their own.
        let nonzero = rest.values.iter().take_while(|&&value| value > negligible).count();
        let filler = gaussian_block(
            left.nrows(),
            rest.values.len() - nonzero,
            problem.goal.seed.purpose("filler"),
        )?;
        rest.left.slice_mut(s![.., nonzero..]).assign(&filler);
        for _ in 0..2 {
            rest.left -=
                &times(left.view(), false, times(left.view(), true, rest.left.view())?.view())?;
            rest.left = linalg::qr(rest.left.view())?.q;
        }
        left = concatenate![Axis(1), left, rest.left];
    }
    let rounding = super::exact::rounding(problem, norm, problem.offset) + problem.noise(norm);
    let errors = &rest.values * (length(&leaked) + problem.goal.tolerance / 16.0) + rounding;
    found.right = concatenate![Axis(1), large, rest.right];
    found.values.slice_mut(s![resolved..]).assign(&rest.values);
    found.residuals.slice_mut(s![resolved..]).assign(&errors);
    found.rounding.slice_mut(s![resolved..]).assign(&errors);
    found.zero_up_to(negligible);
    Ok(Triplets { left, left_is_product: false, ..found })
}
