//! The loop that trains both circuits.

use rp_core::linalg::Svd;
use rp_core::ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use rp_core::{
    AdjointOperator, AsMatrix, Complex64, Error, InstructionSet, Real, Result, Scalar, Seed,
};

use super::adam::{Adam, Schedule};
use super::missed::largest_missed;
use super::trainable::Trainable;
use super::{VariationalSvd, Vqsvd};
use crate::circuit::{check_qubits, qubits_for};

/// The layers of a circuit by default.
///
/// Spare angles smooth the landscape: at four per degree of freedom even full-rank
/// problems converge, and two will do for a few long vectors.
fn default_layers(qubits: usize, rank: usize) -> usize {
    // A complex layer has twice the angles, for twice the degrees of freedom.
    let freedom = rank as f64 * ((1usize << qubits) as f64 - rank as f64 / 2.0);
    let least = freedom / qubits as f64;
    (4.0 * least).clamp(24.0, 512.0).max(2.0 * least).min(2048.0) as usize
}

/// The steps that Adam's momentum lasts.
///
/// Swapping two neighbouring triplets changes the objective by about 1/rank² of
/// what other turns do, and the best momentum grows as the root of that ratio.
fn memory(rank: usize) -> usize {
    (2 * rank).clamp(10, 100)
}

/// One circuit and its optimiser.
struct Side<T: Scalar> {
    circuit: Trainable<T>,
    adam: Adam,
    rate: f64,
    /// The length of the vectors without their padding.
    len: usize,
    /// The circuit's output states, as columns.
    vectors: Array2<T>,
}

impl<T: Scalar> Side<T> {
    fn new(options: &Vqsvd, len: usize, seed: Seed) -> Result<Self> {
        let (qubits, rank) = (qubits_for(len), options.rank);
        check_qubits(qubits)?;
        let layers = default_layers(qubits, rank);
        let depth = options.depth.unwrap_or(layers.div_ceil(2).div_ceil(options.blocks));
        let set = InstructionSet::current();
        let mut circuit = Trainable::new((qubits, rank), (options.blocks, depth), seed, set)?;
        let angles = circuit.angles.len();
        Ok(Self {
            adam: Adam::new(angles, memory(rank)),
            rate: options.learning_rate.unwrap_or((angles as f64).sqrt().recip()),
            len,
            vectors: circuit.forward(1 << qubits)?,
            circuit,
        })
    }

    /// One step toward `images`, the other side's vectors through the matrix.
    fn step(&mut self, mut images: Array2<T>, slowdown: f64) -> Result<()> {
        let rank = images.ncols();
        images *= &Array1::from_shape_fn(rank, |j| T::of((rank - j) as f64));
        let gradient = self.circuit.gradient(images.view());
        self.adam.step(&mut self.circuit.angles, &gradient, self.rate * slowdown);
        self.vectors = self.circuit.forward(self.vectors.nrows())?;
        Ok(())
    }

    fn unpadded(&self) -> ArrayView2<'_, T> {
        self.vectors.slice(s![..self.len, ..])
    }
}

/// What the two circuits make of the matrix, in units of `unit`.
struct Measurement<T> {
    /// AV and A†U.
    images: [Array2<T>; 2],
    /// ⟨j|U†AV|j⟩.
    diagonal: Vec<Complex64>,
    residuals: Array1<f64>,
}

/// `unit` is set by the first call, so that any scale of A trains alike.
fn measure<T: Scalar>(
    a: &dyn AdjointOperator<T>,
    [left, right]: [&Side<T>; 2],
    unit: &mut Option<f64>,
) -> Result<Measurement<T>> {
    let mut images = [a.apply(right.unpadded())?, a.apply_adjoint(left.unpadded())?];
    if images.iter().any(|image| image.as_matrix().validate().is_err()) {
        return Err(a.diagnose());
    }
    let unit = *unit.get_or_insert_with(|| {
        let parts = images.iter().flatten().flat_map(|z| [z.re(), z.im()]);
        parts.map(|part| part.as_f64().abs()).fold(f64::MIN_POSITIVE, f64::max)
    });
    images.iter_mut().flatten().for_each(|z| *z = T::from_c64(z.as_c64() / unit));

    let columns = left.vectors.columns().into_iter().zip(images[0].columns());
    let overlap = |(u, image): (ArrayView1<T>, ArrayView1<T>)| {
        u.iter().zip(image).map(|(u, image)| u.as_c64().conj() * image.as_c64()).sum()
    };
    let diagonal: Vec<Complex64> = columns.map(overlap).collect();
    let residuals = diagonal.iter().enumerate().map(|(j, &value)| {
        let forward = distance(images[0].column(j), value, left.vectors.column(j));
        forward.max(distance(images[1].column(j), value.conj(), right.vectors.column(j)))
    });
    Ok(Measurement { residuals: residuals.collect(), images, diagonal })
}

/// ‖`image` − `value`·`vector`‖, with `image` padded to the vector's length.
fn distance<T: Scalar>(image: ArrayView1<T>, value: Complex64, vector: ArrayView1<T>) -> f64 {
    let padded = image.iter().map(|z| z.as_c64()).chain(std::iter::repeat(Complex64::ZERO));
    let squares = padded.zip(vector).map(|(image, z)| (image - value * z.as_c64()).norm_sqr());
    squares.sum::<f64>().sqrt()
}

pub(super) fn train<T: Scalar>(
    options: &Vqsvd,
    a: &dyn AdjointOperator<T>,
) -> Result<VariationalSvd<T>> {
    rp_core::precompiled!(
        T: Scalar,
        descend,
        fn(&Vqsvd, &dyn AdjointOperator<T>) -> Result<VariationalSvd<T>>
    )(options, a)
}

fn descend<T: Scalar>(options: &Vqsvd, a: &dyn AdjointOperator<T>) -> Result<VariationalSvd<T>> {
    let ((rows, cols), rank, seed) = (a.size(), options.rank, options.seed.purpose("vqsvd"));
    let mut left = Side::<T>::new(options, rows, seed.child(0))?;
    let mut right = Side::<T>::new(options, cols, seed.child(1))?;
    let (mut history, mut objective) = (Vec::new(), Vec::new());
    let (mut unit, mut schedule) = (None, Schedule::new(3 * memory(rank)));

    let (last, converged) = loop {
        let now = measure(a, [&left, &right], &mut unit)?;
        let weighted = now.diagonal.iter().enumerate().map(|(j, z)| (rank - j) as f64 * z.re);
        let (reached, iterations) = (weighted.sum::<f64>(), objective.len());
        objective.push(reached);
        history.extend(now.diagonal.iter().map(|z| z.norm()));
        options.progress.report("iterations", iterations as u64, options.max_iterations as u64)?;

        let largest = now.diagonal.iter().fold(0.0, |largest, z| z.norm().max(largest));
        let converged = now.residuals.iter().all(|&size| size <= options.tolerance * largest) && {
            let found = (left.unpadded(), &now.diagonal[..], right.unpadded());
            let smallest = now.diagonal.iter().fold(largest, |least, z| z.norm().min(least));
            let slack = options.tolerance * largest + now.residuals.dot(&now.residuals).sqrt();
            largest_missed(a, unit.unwrap_or(1.0), found, seed.child(2))? <= smallest + slack
        };
        if converged || iterations == options.max_iterations {
            break (now, converged);
        }
        // Near the top, rounding hides a gain in the objective but not in the residuals.
        let slowdown = schedule.slowdown([-reached, now.residuals.dot(&now.residuals)]);
        let [for_left, for_right] = now.images;
        let steps = rp_core::threads::join(
            || left.step(for_left, slowdown),
            || right.step(for_right, slowdown),
        );
        steps.0.and(steps.1)?;
    };

    let unit = unit.unwrap_or(1.0);
    let (svd, order) = triplets(&last.diagonal, unit, &left, &right)?;
    let history = Array2::from_shape_vec((objective.len(), rank), history);
    let result = VariationalSvd {
        svd,
        residuals: last.residuals.select(Axis(0), &order) * unit,
        converged,
        iterations: objective.len() - 1,
        history: history.expect("each row has a value per triplet") * unit,
        objective: Array1::from(objective) * unit,
        left: left.circuit.circuit()?,
        right: right.circuit.circuit()?,
    };
    let values = result.svd.singular_values.iter().map(|value| value.as_f64());
    let mut all = values.chain(result.objective.iter().chain(&result.residuals).copied());
    let overflow = Error::Overflow { precision: <T::Real>::NAME };
    if all.all(f64::is_finite) { Ok(result) } else { Err(overflow) }
}

/// The triplets, largest first, and the basis state that each came from.
fn triplets<T: Scalar>(
    diagonal: &[Complex64],
    unit: f64,
    left: &Side<T>,
    right: &Side<T>,
) -> Result<(Svd<T>, Vec<usize>)> {
    let mut order: Vec<_> = (0..diagonal.len()).collect();
    order.sort_by(|&i, &j| diagonal[j].norm().total_cmp(&diagonal[i].norm()));
    // At full rank, gates of determinant 1 leave a sign or phase in the values.
    let phases = diagonal.iter().map(|z| if z.norm() > 0.0 { z / z.norm() } else { 1.0.into() });
    let u = &left.unpadded() * &phases.map(T::from_c64).collect::<Array1<_>>();
    let values = order.iter().map(|&j| <T::Real>::of(diagonal[j].norm() * unit)).collect();
    let vh = right.unpadded().t().select(Axis(0), &order).mapv(T::conjugate);
    Ok((Svd::new(u.select(Axis(1), &order), values, vh)?, order))
}
