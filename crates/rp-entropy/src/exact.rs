//! Full diagonalisation, always in double precision.

use rp_core::ndarray::{Array2, ArrayView2, Zip, s};
use rp_core::numbers::{coherent_sum, pairwise_sum};
use rp_core::{Complex64, MatrixView, Scalar, linalg, memory};

use crate::density::{Density, Form, Rho, SLACK, Trace, check_smallest, epsilon};
use crate::engine::Engine;
use crate::error::{Error, Result};
use crate::estimate::{Estimate, Stop};
use crate::formed;
use crate::method::Method;
use crate::options::{Options, Problem};
use crate::quantity::Quantity;
use crate::spectrum::{self, Excess};

/// The weight of ρ on a null vector of σ may be this many times the error of an eigenvalue.
const KERNEL_SLACK: f64 = 16.0;

/// Up to this [`cost`], about ten milliseconds, an exact value is worth more than the time saved.
pub(crate) const TRIVIAL_COST: f64 = 1e9;

/// The time, in the units of [`Rho::cost`].
pub(crate) fn cost<T: Scalar>(problem: &Problem<'_, T>) -> f64 {
    if problem.mixture.is_some() {
        return terms(problem).map(|(_, term)| cost(&term)).sum();
    }
    let cube = Rho::<T>::ARITHMETIC * (problem.rho.dim as f64).powi(3);
    let second = problem.sigma.map_or(0.0, |sigma| sigma.cost_to_dense() + 14.0 * cube);
    problem.rho.cost_to_dense() + 5.0 * cube + second
}

/// The three entropies of a Jensen–Shannon divergence, with their weights.
fn terms<'a, T: Scalar>(problem: &Problem<'a, T>) -> impl Iterator<Item = (f64, Problem<'a, T>)> {
    let states = [(1.0, problem.mixture), (-0.5, Some(problem.rho)), (-0.5, problem.sigma)];
    let term = |state: Rho<'a, T>| Problem::of_one(state.compact(), Quantity::VonNeumann);
    states.into_iter().filter_map(move |(weight, state)| Some((weight, term(state?))))
}

/// The products that form the matrices.
pub(crate) fn products<T: Scalar>(problem: &Problem<'_, T>) -> u64 {
    match problem.mixture {
        Some(_) => terms(problem).map(|(_, term)| products_of(&term.rho)).sum(),
        None => {
            std::iter::once(problem.rho).chain(problem.sigma).map(|rho| products_of(&rho)).sum()
        }
    }
}

pub(crate) fn products_of<T: Scalar>(rho: &Rho<'_, T>) -> u64 {
    if is_stored(rho) { 0 } else { rho.dim as u64 }
}

/// Refuses before any work a matrix whose copies do not fit in memory.
pub(crate) fn fits<T: Scalar>(problem: &Problem<'_, T>) -> Result<()> {
    match problem.mixture {
        Some(_) => terms(problem).try_for_each(|(_, term)| fits(&term)),
        None => fits_copies::<T>(problem.rho.dim, if problem.sigma.is_some() { 8 } else { 4 }),
    }
}

pub(crate) fn fits_copies<T: Scalar>(dim: usize, copies: u128) -> Result<()> {
    let bytes = copies * (dim as u128).pow(2) * if T::IS_COMPLEX { 16 } else { 8 };
    Ok(memory::ensure_fits(format_args!("diagonalising a {dim} × {dim} matrix"), bytes)?)
}

pub(crate) fn estimate<T: Scalar>(
    engine: Engine<'_, T>,
    problem: Problem<'_, T>,
    options: &Options,
) -> Result<Estimate> {
    fits(&problem)?;
    let products = products(&problem);
    options.afford(engine.products() + products)?;
    engine.expect(products);
    let judged = |problem| {
        let estimate = match T::IS_COMPLEX {
            true => solve::<T, Complex64>(engine, problem),
            false => solve::<T, f64>(engine, problem),
        };
        estimate.map(|estimate| estimate.judged(options.tolerance(), Stop::Rounding))
    };
    if problem.mixture.is_none() {
        return judged(problem);
    }
    let parts = terms(&problem).map(|(weight, term)| Ok((weight, judged(term)?)));
    let most = problem.quantity.most(problem.rho.dim);
    Ok(Estimate::sum(&parts.collect::<Result<Vec<_>>>()?, most, options.tolerance()))
}

fn solve<T: Scalar, U: Scalar<Real = f64>>(
    engine: Engine<'_, T>,
    problem: Problem<'_, T>,
) -> Result<Estimate> {
    let dim = problem.rho.dim;
    let rho = form::<T, U>(engine, &problem.rho)?;
    let values = linalg::all_eigenvalues(rho.view())?;
    let errors = errors::<T, U>(rho.view(), &values)?;
    let quantity = if problem.sigma.is_some() { Quantity::VonNeumann } else { problem.quantity };
    // The interval allows for the rounding of single precision, but the value is that of
    // the matrix as it is: only what its negative eigenvalues show to be noise is left out.
    let noise = (8.0 * f64::EPSILON * values[0]).max(-2.0 * values[dim - 1]).min(errors.absolute);
    let own = spectrum::estimate(Method::Exact, quantity, dim, values, errors, noise);
    let Some(sigma) = problem.sigma else { return Ok(own) };

    let formed = form::<T, U>(engine, &sigma)?;
    let sigma = linalg::hermitian_eigen(formed.view())?;
    let decreasing: Vec<f64> = sigma.values.iter().rev().copied().collect();
    let Excess { relative, absolute, stray } = self::errors::<T, U>(formed.view(), &decreasing)?;
    drop(formed);
    let images = linalg::matmul(rho.view(), sigma.vectors.view())?;
    let (mut value, mut rounding) = (0.0, 0.0);
    let (mut in_kernel, mut nullity) = (0.0, 0.0);
    for (j, &eigenvalue) in sigma.values.iter().enumerate() {
        let terms = sigma.vectors.column(j).into_iter().zip(images.column(j));
        let weight: f64 = terms.map(|(&v, &image)| (v.conjugate() * image).re()).sum();
        if eigenvalue <= 2.0 * absolute {
            (in_kernel, nullity) = (in_kernel + weight, nullity + 1.0);
            continue;
        }
        value -= weight * eigenvalue.ln();
        let shifted = (stray / eigenvalue).ln_1p() - (-absolute / eigenvalue).ln_1p();
        rounding += weight.abs() * (relative + shifted)
            + (errors.relative * weight.abs() + errors.absolute) * eigenvalue.ln().abs();
    }
    // Rounding leaves ρ some weight on the kernel of σ, whose logarithm is anyone's guess.
    if in_kernel > KERNEL_SLACK * nullity * absolute.max(errors.absolute) {
        return Err(Error::NotFullRank { at_most: sigma.values[0].max(0.0) });
    }
    value -= in_kernel * (2.0 * absolute).ln();
    rounding -= (in_kernel.abs() + nullity.sqrt() * errors.absolute) * absolute.ln();
    let mut ends = [value - rounding, value + rounding];
    if let (Quantity::Relative, Some([low, high])) = (problem.quantity, own.interval) {
        (value, ends) = (value - own.value, [ends[0] - high, ends[1] - low]);
    }
    let mut estimate = Estimate::new(Method::Exact, value.max(0.0));
    (estimate.std_error, estimate.interval) = (Some(0.0), Some(ends.map(|end| end.max(0.0))));
    estimate.eigenvalues = own.eigenvalues;
    Ok(estimate)
}

/// The error of the decreasing eigenvalues of `matrix`: from storing it
/// as `T`, from the decomposition, and as much as their sum or a negative one betrays.
fn errors<T: Scalar, U: Scalar<Real = f64>>(
    matrix: ArrayView2<'_, U>,
    values: &[f64],
) -> Result<Excess> {
    let (largest, smallest) = (values[0], values[values.len() - 1]);
    check_smallest(smallest, largest, epsilon::<T>())?;
    let typical =
        (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt();
    let absolute = 4.0 * (epsilon::<T>() * typical + f64::EPSILON * largest);
    // Where many entries are equal, the roundings of the decomposition add up. Mostly they move
    // the large values, but they can also make a few small ones out of nothing.
    let diagonal: Vec<f64> = matrix.diag().iter().map(|entry| entry.re()).collect();
    let drift = (pairwise_sum(values) - pairwise_sum(&diagonal)).abs();
    let coherent = coherent_sum(values.len()) * f64::EPSILON;
    Ok(Excess {
        relative: 4.0 * epsilon::<T>() + 16.0 * f64::EPSILON + coherent + 2.0 * drift,
        absolute: absolute.max(-2.0 * smallest),
        stray: coherent,
    })
}

fn is_stored<T: Scalar>(rho: &Rho<'_, T>) -> bool {
    matches!(rho.form, Form::Dense(_) | Form::Sparse(_) | Form::Factor(MatrixView::Dense(_)))
        || (!T::IS_COMPLEX && matches!(rho.form, Form::Factor(_) | Form::Kernel(_)))
}

/// Every entry of ρ. Those of an operator are checked, and divided by their own trace.
fn form<T: Scalar, U: Scalar>(engine: Engine<'_, T>, rho: &Rho<'_, T>) -> Result<Array2<U>> {
    let mut out = form_entries::<T, U>(engine, rho)?;
    if let Form::Operator(_) = rho.form {
        let trace = Density::normalized(&out)?.trace();
        if rho.knowledge == Trace::Stated && (trace - 1.0).abs() > SLACK {
            return Err(Error::OperatorTrace { stated: rho.trace, measured: trace * rho.trace });
        }
        out.mapv_inplace(|entry| entry.scaled(<U::Real>::of(trace.recip())));
    }
    Ok(out)
}

pub(crate) fn form_entries<T: Scalar, U: Scalar>(
    engine: Engine<'_, T>,
    rho: &Rho<'_, T>,
) -> Result<Array2<U>> {
    const COLUMNS: usize = 64;
    // A decomposition cannot be interrupted, so this is the last chance to cancel.
    engine.count(0)?;
    if let Some(entries) = formed::entries(engine, rho)? {
        return Ok(entries.mapv_into_any(|entry| U::from_c64((entry / rho.trace).into())));
    }
    let mut out = memory::zeros::<U>((rho.dim, rho.dim))?;
    let widen = |entry: T| U::from_c64(entry.as_c64() / rho.trace);
    let mut assign =
        |from: ArrayView2<'_, T>| Zip::from(&mut out).and(from).for_each(|to, &x| *to = widen(x));
    match rho.form {
        Form::Dense(dense) => assign(dense),
        Form::Factor(MatrixView::Dense(factor)) => assign(linalg::gram(factor.t())?.t()),
        Form::Sparse(sparse) => {
            sparse.iter().for_each(|(&x, (i, j))| out[[i as usize, j as usize]] = widen(x));
        }
        _ => {
            for first in (0..rho.dim).step_by(COLUMNS) {
                let width = COLUMNS.min(rho.dim - first);
                let mut units = Array2::zeros((rho.dim, width));
                units.slice_mut(s![first.., ..]).diag_mut().fill(T::one());
                let columns = engine.times(rho, units.view())?.mapv(|x| U::from_c64(x.as_c64()));
                out.slice_mut(s![.., first..first + width]).assign(&columns);
            }
        }
    }
    Ok(out)
}
