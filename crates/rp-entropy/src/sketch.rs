//! Algorithm 5 of Kontopoulou et al.: the singular values of ρΠ stand in for the
//! eigenvalues of ρ.

use rp_core::ndarray::{Array2, ArrayView2, s};
use rp_core::threads::prelude::*;
use rp_core::{CsrView, Projection, Real, Scalar, Seed, linalg, memory};

use crate::density::{Form, Rho, epsilon};
use crate::engine::Engine;
use crate::error::{Result, invalid};
use crate::estimate::Estimate;
use crate::method::Method;
use crate::options::{Options, Problem};
use crate::spectrum;

/// Theorem 10 of Kontopoulou et al.: the most that Algorithm 5 errs by, in nats, on a state
/// of this `entropy`. It is √ε·H + √1.5·ε.
///
/// The projection must keep squared lengths in the range of ρ within 1 ± `eps`, which is
/// below ½. At rank k, a Gaussian one of s columns does so nine times in ten for
/// ε = (1 + (√k + 2.45)/√s)² − 1.
///
/// ```
/// assert!((rp_entropy::sketch_bound(2.0, 0.25)? - 1.3062).abs() < 1e-4);
/// # Ok::<(), rp_entropy::Error>(())
/// ```
pub fn sketch_bound(entropy: f64, eps: f64) -> Result<f64> {
    if !(0.0..f64::INFINITY).contains(&entropy) {
        return Err(invalid("the entropy", entropy, "finite, and zero or more"));
    }
    if !(0.0..0.5).contains(&eps) {
        return Err(invalid("eps", eps, "at least 0 and below 0.5"));
    }
    Ok(eps.sqrt() * entropy + 1.5f64.sqrt() * eps)
}

/// The first `rows` of an endless matrix of standard normal entries.
pub(crate) fn gaussian_rows<T: Scalar>(seed: Seed, rows: usize, dim: usize) -> Result<Array2<T>> {
    let mut out = memory::zeros::<T>((rows, dim))?;
    let chunks = out.as_slice_mut().expect("a new array is contiguous").par_chunks_mut(dim);
    let seed = seed.purpose("sketch");
    chunks.enumerate().each(|(row, out)| seed.child(row as u64).fill_normal(0, out));
    Ok(out)
}

/// ρΠ, given the columns of Π as `rows`.
pub(crate) fn image<T: Scalar>(
    engine: Engine<'_, T>,
    rho: &Rho<'_, T>,
    rows: ArrayView2<'_, T>,
) -> Result<Array2<T>> {
    /// Columns between reports of progress.
    const BATCH: usize = 384;
    if rows.nrows() <= BATCH {
        return engine.times(rho, rows.t());
    }
    let mut out = memory::zeros((rho.dim, rows.nrows()))?;
    for first in (0..rows.nrows()).step_by(BATCH) {
        let batch = first..rows.nrows().min(first + BATCH);
        let product = engine.times(rho, rows.slice(s![batch.clone(), ..]).t())?;
        out.slice_mut(s![.., batch]).assign(&product);
    }
    Ok(out)
}

pub(crate) fn gaussian<T: Scalar>(
    engine: Engine<'_, T>,
    problem: Problem<'_, T>,
    options: &Options,
) -> Result<Estimate> {
    let width = options.width.unwrap_or(options.rank.map_or(0, |rank| 4 * rank).max(256));
    options.afford(width as u64)?;
    engine.expect(width as u64);
    let mut rows = gaussian_rows::<T>(options.seed, width, problem.rho.dim)?;
    rows *= T::of((width as f64 * if T::IS_COMPLEX { 2.0 } else { 1.0 }).sqrt().recip());
    finish(image(engine, &problem.rho, rows.view())?, 1.0, &problem, options)
}

pub(crate) fn with_projection<T: Scalar>(
    engine: Engine<'_, T>,
    problem: Problem<'_, T>,
    options: &Options,
    projection: &dyn Projection<T::Real>,
) -> Result<Estimate> {
    let (rho, width) = (problem.rho, projection.output_dim());
    options.afford(width as u64)?;
    engine.count(0)?;
    if let Some(image) = project_rows(&rho, projection) {
        engine.count(width)?;
        return finish(image?, rho.trace, &problem, options);
    }
    let mut units = memory::zeros((width, width))?;
    units.diag_mut().fill(<T::Real>::of(1.0));
    let rows = projection.adjoint(units.view())?.mapv(|entry| T::of(entry.as_f64()));
    finish(image(engine, &rho, rows.view())?, 1.0, &problem, options)
}

/// The product by the projection's own fast route, which takes stored real rows.
fn project_rows<T: Scalar>(
    rho: &Rho<'_, T>,
    projection: &dyn Projection<T::Real>,
) -> Option<rp_core::Result<Array2<T::Real>>> {
    let shape = (rho.dim, rho.dim);
    match rho.form {
        _ if T::IS_COMPLEX => None,
        Form::Dense(dense) => {
            // The matrix is symmetric, so either order in memory will do.
            let entries = bytemuck::cast_slice(dense.to_slice_memory_order()?);
            let forwards = dense.strides().iter().all(|&stride| stride > 0);
            forwards
                .then_some(ArrayView2::from_shape(shape, entries).ok()?)
                .map(|rows| projection.project(&rows))
        }
        Form::Sparse(sparse) => {
            let (starts, indices, values) = sparse.into_raw_storage();
            let rows = CsrView::try_new(shape, starts, indices, bytemuck::cast_slice(values));
            Some(projection.project(&rows.ok()?))
        }
        _ => None,
    }
}

/// The estimate from `image`, which is ρΠ times `trace`.
fn finish<T: Scalar, U: Scalar>(
    image: Array2<U>,
    trace: f64,
    problem: &Problem<'_, T>,
    options: &Options,
) -> Result<Estimate> {
    let values = linalg::on_one_thread(|| linalg::singular_values(image.view()))?
        .mapv(|x| x.as_f64() / trace);
    let noise = (8.0 + (image.nrows() as f64).sqrt()) * epsilon::<T>() * values[0];
    let kept = values.into_iter().take(options.rank.unwrap_or(usize::MAX));
    let mut eigenvalues: Vec<f64> = kept.take_while(|&value| value > noise).collect();
    if options.rescale {
        let sum: f64 = eigenvalues.iter().sum();
        eigenvalues.iter_mut().for_each(|value| *value /= sum);
    }
    let value = if eigenvalues.is_empty() {
        0.0
    } else {
        spectrum::entropy(&eigenvalues, problem.quantity)
    };
    let mut estimate = Estimate::new(Method::Sketch, value + 0.0);
    (estimate.probes, estimate.eigenvalues) = (image.ncols() as u64, eigenvalues);
    Ok(estimate)
}
