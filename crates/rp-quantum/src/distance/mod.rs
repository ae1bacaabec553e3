//! The projected distance between two points, from the shots of one circuit.

mod counts;
mod response;

use std::collections::BTreeMap;

use rp_core::ndarray::{Array1, ArrayView1, Axis, s};
use rp_core::statistics::{Z_95, least_where, wilson};
use rp_core::{AsMatrix, Complex64, Error, Progress, Real, Result, Seed, numbers};

use self::counts::Tally;
use self::response::Response;
use crate::gate::HADAMARD;
use crate::state::as_row;
use crate::{Circuit, CircuitProjection, Gate, Noise, Program, Projector, Simulator, State};

/// The standard errors that a share exceeds about once in a million runs.
const MISFIT: f64 = 4.9;

/// The background's standard error, as a share of that of the shots. It widens an interval by 5%.
const BACKGROUND_SHARE: f64 = 1.0 / 3.0;

/// The relative standard error to which the chance of a hit is found, to count the shots.
const PLANNING_ERROR: f64 = 0.05;

/// More shots count as infinitely many.
const MOST_SHOTS: f64 = 1e100;

/// The interference circuit of two points, and the decoder of its counts.
///
/// Counts lose the phases, so they cannot give a projected point. They can give a distance. The
/// circuit prepares (x, y)/‖(x, y)‖ on one more qubit, applies the projection's circuit to the
/// others, and a Hadamard gate to that one. A *hit* is a shot in which it reads 1 and the others
/// a kept basis state. If k of N amplitudes are kept and hits have probability p, the projected
/// distance is √(2p(‖x‖² + ‖y‖²)N/k).
///
/// ```
/// use rp_quantum::rp_core::ndarray::array;
/// use rp_quantum::{CircuitProjection, Interference, Noise, Seed, Trajectories};
///
/// let projection = CircuitProjection::<f64>::new(6, 4, Seed::new(0))?;
/// let (x, y) = (array![1.0, 0.0, 2.0, 0.0, 1.0, 3.0], array![0.0, 2.0, 0.0, 1.0, 1.0, 0.0]);
/// let noise = Noise::new(1e-4, 1e-3, 1e-2)?;
/// let pair = Interference::new(&projection, x.view(), y.view())?.noise(noise);
///
/// // A device would run `pair.program().to_qasm()`.
/// let shots = pair.shots_needed(0.05)?;
/// let read = Trajectories::new(pair.program().circuit(), noise).sample(shots as u64)?;
/// let found = pair.decode(&pair.program().counts(&read))?;
/// assert!((found.value / pair.exact()? - 1.0).abs() < 0.15);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Interference<'a> {
    program: Program,
    /// The projection's own circuit, and what it keeps.
    circuit: Circuit,
    projector: Projector,
    /// Whether the projection leaves out the imaginary part of its last amplitude.
    odd: bool,
    /// (x − y)/√2 over ‖(x, y)‖: where the extra qubit is 1, the state that goes into `circuit`.
    difference: Array1<Complex64>,
    /// The distance if every shot were a hit.
    unit: f64,
    noise: Noise,
    trajectories: Option<u64>,
    seed: Seed,
    progress: Progress<'a>,
}

/// The result of [`Interference::decode`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Distance {
    /// The distance between the projected points.
    pub value: f64,
    /// Its 95% interval, given the stated noise. The projection's own distortion of the
    /// distance between the points is not in it.
    pub interval: [f64; 2],
    /// The shots that were counted.
    pub shots: u64,
    /// Those in which the extra qubit read 1 and the others a kept basis state.
    pub hits: u64,
    /// The share of shots that the stated noise leaves without error.
    pub fidelity: f64,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
}

impl<'a> Interference<'a> {
    /// For the points `x` and `y`, which must not both be zero. It costs O(N log N).
    ///
    /// Hits are rare if the points are much nearer to each other than to the origin. Moving
    /// both by the same vector, such as the mean of the data, leaves the distance as it is.
    pub fn new<T: Real>(
        projection: &CircuitProjection<T>,
        x: ArrayView1<'_, T>,
        y: ArrayView1<'_, T>,
    ) -> Result<Self> {
        let (circuit, projector) = (projection.circuit().clone(), projection.projector().clone());
        let (qubits, (columns, scale, odd)) = (circuit.qubits(), projection.measurement());
        let (mut both, len) = (State::<f64>::blank(qubits + 1)?.into_amplitudes(), 1 << qubits);
        for (row, point) in [x, y].into_iter().enumerate() {
            Error::check_size("the length of a point", columns, point.len())?;
            as_row(point).as_matrix().validate().map_err(|error| error.offset_rows(row))?;
            let mut half = both.slice_mut(s![row * len..row * len + columns]);
            half.zip_mut_with(&point, |to, from| *to = from.as_f64());
        }
        let length = numbers::length(&both);
        if length == 0.0 {
            return Err(Error::invalid("the length of both points", 0, "positive for one of them"));
        }
        let unit = length * scale * 2.0_f64.sqrt();
        if !unit.is_finite() {
            return Err(Error::Overflow { precision: "f64" });
        }
        let difference = (0..len).map(|i| ((both[i] - both[len + i]) / (unit / scale)).into());

        let mut whole = Circuit::prepare(&State::<f64>::encode(both.view())?)?;
        whole.append(&circuit)?.push(Gate::Unitary(qubits, HADAMARD))?;
        Ok(Self {
            program: Program::new(whole),
            circuit,
            projector,
            odd,
            difference: difference.collect(),
            unit,
            noise: Noise::default(),
            trajectories: None,
            seed: Seed::default(),
            progress: Progress::default(),
        })
    }

    /// The noise to correct for. The default is none.
    ///
    /// A share F of the shots has no error, so hits have probability Fp + b. The background b
    /// depends on the points and on where errors fall, and is found by simulating trajectories.
    /// The interval includes their error, and is at least 1/F times as wide in p.
    pub fn noise(self, noise: Noise) -> Self {
        Self { noise, ..self }
    }

    /// The trajectories behind a correction. By default there are enough to widen the interval
    /// by only 5%, if that takes no more than some seconds.
    pub fn trajectories(self, trajectories: u64) -> Self {
        Self { trajectories: Some(trajectories), ..self }
    }

    /// The seed of those trajectories.
    pub fn seed(self, seed: Seed) -> Self {
        Self { seed, ..self }
    }

    /// Reports them.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    /// The program to run. It measures qubit i into bit i, and the extra qubit is the highest.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The share of shots in which neither a gate nor the readout of a hit has an error.
    pub fn fidelity(&self) -> f64 {
        self.noise.fidelity(self.program.circuit(), 1 + self.projector.deciding_qubits())
    }

    /// The projected distance by simulation, without shots or noise.
    pub fn exact(&self) -> Result<f64> {
        let [hit, left_out] = self.ideal()?;
        Ok(self.distance(hit - left_out))
    }

    /// The distance from `counts`, whose keys are Qiskit's: bits with the last first, or
    /// hexadecimal after `0x`.
    ///
    /// The interval is Wilson's with a continuity correction, which covers at least 95% of the
    /// time. Counts that contradict the points, the projection and the stated noise, as a right
    /// run does once in a million, get a warning.
    pub fn decode(&self, counts: &BTreeMap<String, u64>) -> Result<Distance> {
        let Tally { shots, ones, hits } = Tally::new(counts, &self.projector)?;
        let (count, share) = (shots as f64, hits as f64 / shots as f64);
        let [hit, left_out] = self.ideal()?;
        let shot_error = |chance: f64| (chance * (1.0 - chance) / count).sqrt().max(1.0 / count);
        // With one seed for all counts, repeated experiments would share the background's error.
        let seed = self.seed.purpose("background").child(hits);
        let response = Response::new(self, hit, &|it| BACKGROUND_SHARE * shot_error(it), seed)?;
        let [low, value, high] = response.invert(share, count).map(|p| self.distance(p - left_out));

        let mut warnings = Vec::new();
        let events = [("hits", share), ("ones of the top qubit", ones as f64 / count)];
        let expected = response.expected.into_iter().flatten();
        let misfit = events.into_iter().zip(expected).find(|&((_, seen), [chance, error])| {
            let ([least, most], step) =
                (wilson(seen, count, MISFIT), 0.5 / count + MISFIT * error + 1e-12);
            !(least - step..=most + step).contains(&chance)
        });
        if let Some(((event, seen), [chance, _])) = misfit {
            warnings.push(format!(
                "the counts do not fit, so the interval does not hold: the share of {event} is \
                 {seen:.3e}, where {chance:.3e} was expected; check the points, the projection, \
                 the order of the bits and the error rates"
            ));
        }
        if low == 0.0 && response.fidelity < 1.0 {
            warnings.push(format!("at this noise, {shots} shots cannot tell the distance from 0"));
        } else if response.background[1] > shot_error(share) {
            warnings.push("more trajectories would narrow the interval more than shots".into());
        }
        let fidelity = response.fidelity;
        Ok(Distance { value, interval: [low, high], shots, hits, fidelity, warnings })
    }

    /// About how many shots put the 95% interval within a share `error` of the distance.
    ///
    /// Without noise that is about 0.96/(p·error²). It is infinite if the projected points
    /// coincide, or if 1e100 shots would not do.
    pub fn shots_needed(&self, error: f64) -> Result<f64> {
        if !(0.0 < error && error < 1.0) {
            return Err(Error::invalid("the relative error", error, "above 0 and below 1"));
        }
        let [hit, left_out] = self.ideal()?;
        if hit <= left_out {
            return Ok(f64::INFINITY);
        }
        let planner = Self { trajectories: None, ..self.clone() };
        let seed = self.seed.purpose("planning");
        let response = Response::new(&planner, hit, &|chance| PLANNING_ERROR * chance, seed)?;
        let share = (response.fidelity * hit + response.background[0]).clamp(0.0, 1.0);
        // The square root makes the lower end of the interval the further one.
        let allowed = response.fidelity * (hit - left_out) * error * (2.0 - error);
        let widening = if response.fidelity < 1.0 { 1.0 + BACKGROUND_SHARE.powi(2) } else { 1.0 };
        let enough = |shots: f64| {
            let deviation = (widening * share * (1.0 - share) / shots).sqrt();
            Z_95 * deviation + 0.5 / shots <= allowed
        };
        Ok(match enough(MOST_SHOTS) {
            true => least_where([1.0, MOST_SHOTS], 64, enough).ceil(),
            false => f64::INFINITY,
        })
    }

    fn distance(&self, probability: f64) -> f64 {
        self.unit * probability.clamp(0.0, 1.0).sqrt()
    }

    /// The chance of a hit without noise, and the part of it that the projection leaves out.
    fn ideal(&self) -> Result<[f64; 2]> {
        let mut state = self.difference.clone();
        let row = state.view_mut().insert_axis(Axis(0));
        Simulator::new(&self.circuit)?.progress(self.progress).apply(row)?;
        let last = state[self.projector.index(self.projector.rank() - 1)];
        let hit = self.projector.indices().map(|index| state[index].norm_sqr()).sum();
        Ok([hit, if self.odd { last.im.powi(2) } else { 0.0 }])
    }
}
