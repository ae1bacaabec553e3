//! Distances from a noisy device's shots, against depth, error rate and shots.

use anyhow::{Result, ensure};
use rp_core::Seed;
use rp_core::ndarray::{Array2, Axis, s};
use rp_quantum::{Ansatz, CircuitProjectionBuilder, Interference, Noise, Strategy, Trajectories};
use serde::Deserialize;

use super::{Repeats, Rising, percent_error};
use crate::data::Data;
use crate::outcome::{Figure, Outcome, Table, log};
use crate::stat::Stat;

/// One-qubit gates err this much less often than two-qubit ones.
const ONE_QUBIT_SHARE: f64 = 0.1;

/// The relative error for which the shots are counted.
const WANTED_ERROR: f64 = 0.1;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    /// The run from which each figure departs in one respect.
    qubits: usize,
    error_rate: f64,
    shots: u64,
    readout_error: f64,
    depths: Rising<usize>,
    error_rates: Rising<f64>,
    shot_counts: Rising<u64>,
    /// The qubits for which the shots that are needed are tabled.
    sizes: Rising<usize>,
    repeats: Repeats,
}

#[derive(Clone, Copy)]
struct Run {
    ansatz: Ansatz,
    /// The ansatz's default, if there is none.
    depth: Option<usize>,
    error_rate: f64,
    readout_error: f64,
    shots: u64,
}

impl Run {
    fn noise(self) -> Result<Noise> {
        Ok(Noise::new(ONE_QUBIT_SHARE * self.error_rate, self.error_rate, self.readout_error)?)
    }

    /// The circuit of two random `points`, which keeps a quarter of the amplitudes, and their
    /// distance.
    fn pair(self, points: &Array2<f64>, seed: Seed) -> Result<(Interference<'static>, f64)> {
        let builder = CircuitProjectionBuilder::new(points.ncols()).ansatz(self.ansatz);
        let qubits = builder.qubits();
        let projection = builder
            .depth(self.depth.unwrap_or(self.ansatz.default_depth(qubits)))
            .measure(&[(qubits - 1, false), (qubits - 2, false)])
            .strategy(Strategy::Simulate)
            .seed(seed)
            .build()?;
        let rows = seed.purpose("rows").stream().subset(2, points.nrows() as u64);
        let [x, y] = [0, 1].map(|side| points.row(rows[side] as usize));
        Ok((Interference::new(&projection, x, y)?.seed(seed), (&x - &y).pow2().sum().sqrt()))
    }

    fn measure(self, points: &Array2<f64>, seed: Seed) -> Result<Found> {
        let ((pair, original), noise) = (self.pair(points, seed)?, self.noise()?);
        let read =
            Trajectories::new(pair.program().circuit(), noise).seed(seed).sample(self.shots)?;
        let (counts, projected) = (pair.program().counts(&read), pair.exact()?);
        let [plain, corrected] = [pair.decode(&counts)?, pair.noise(noise).decode(&counts)?];
        Ok(Found {
            from_original: percent_error(corrected.value, original),
            from_projected: percent_error(corrected.value, projected),
            covers: [corrected, plain]
                .map(|it| (it.interval[0]..=it.interval[1]).contains(&projected)),
        })
    }
}

struct Found {
    /// The corrected distance's error in percent, from each of the two that it stands for.
    from_original: f64,
    from_projected: f64,
    /// Whether the interval holds the projected distance, with the correction and without.
    covers: [bool; 2],
}

/// Centred points of at most 2^`qubits` numbers, each the sum of some neighbouring columns.
fn pooled(points: &Array2<f32>, qubits: usize) -> Array2<f64> {
    let (cols, len) = (points.ncols(), points.ncols().min(1 << qubits));
    let pooled = Array2::from_shape_fn((points.nrows(), len), |(row, col)| {
        f64::from(points.slice(s![row, col * cols / len..(col + 1) * cols / len]).sum())
    });
    &pooled - pooled.sum_axis(Axis(0)) / points.nrows() as f64
}

pub(super) fn run(settings: &Settings, data: Data<'_>, seed: Seed) -> Result<Outcome> {
    let Settings { qubits, error_rate, shots, readout_error, repeats, .. } = *settings;
    let whole = data.points()?;
    let fits = |&qubits: &usize| (3..=30).contains(&qubits) && whole.ncols() > 1 << (qubits - 1);
    ensure!(whole.nrows() > 1, "a distance needs two points");
    ensure!(
        settings.sizes.iter().chain([&qubits]).all(fits),
        "`qubits` and `sizes` must be at least 3, and no more than the points need"
    );
    let points = pooled(&whole, qubits);
    let figure = |title: &str, x| {
        Figure::new(format!("{title}, {qubits} qubits"), log(x), log("median error, %"))
    };
    let mut by_depth = figure("Error from the original distance against depth", "depth");
    let mut by_rate =
        figure("Error from the projected distance against noise", "two-qubit error rate");
    let mut by_shots = figure("Error from the projected distance against shots", "shots");
    let mut covers = vec![Vec::new(); settings.error_rates.len()];
    let mut costs = Vec::new();
    for (colour, &ansatz) in Ansatz::ALL.iter().enumerate() {
        let base = Run { ansatz, depth: None, error_rate, readout_error, shots };
        let all =
            |run: Run| repeats.run(seed.purpose(ansatz.name()), |it| run.measure(&points, it));
        let projected = |all: &[Found]| Stat::median(all.iter().map(|it| it.from_projected));
        for &depth in settings.depths.iter() {
            let found = all(Run { depth: Some(depth), ..base })?;
            let error = Stat::median(found.iter().map(|it| it.from_original));
            by_depth.add(ansatz.name(), colour, depth as f64, error);
        }
        for (&error_rate, covers) in settings.error_rates.iter().zip(&mut covers) {
            let found = all(Run { error_rate, ..base })?;
            by_rate.add(ansatz.name(), colour, error_rate, projected(&found));
            covers.extend(found.iter().map(|it| it.covers));
        }
        for &shots in settings.shot_counts.iter() {
            by_shots.add(
                ansatz.name(),
                colour,
                shots as f64,
                projected(&all(Run { shots, ..base })?),
            );
        }
        costs.push(cost(settings, base, &whole, seed)?);
    }

    let mut coverage =
        Table::new("Intervals that hold the projected distance, %", &["corrected", "uncorrected"]);
    for (rate, covers) in settings.error_rates.iter().zip(covers) {
        let share =
            |side: usize| Stat::share(&covers.iter().map(|it| it[side]).collect::<Vec<_>>());
        coverage
            .row(format!("error rate {rate}"), [share(0)?.times(100.0), share(1)?.times(100.0)]);
    }
    let mut outcome = Outcome::default();
    outcome.note(format!(
        "A quarter of the amplitudes is kept. One-qubit gates have {ONE_QUBIT_SHARE} times the \
         error rate, and the readout {readout_error}. Unless they vary, the depth is the \
         ansatz's default, the error rate {error_rate} and the shots {shots}."
    ));
    outcome.figures = vec![by_depth, by_rate, by_shots];
    outcome.tables = [coverage].into_iter().chain(costs).collect();
    Ok(outcome)
}

/// For each size, the two-qubit gates and the shots at each error rate.
fn cost(settings: &Settings, run: Run, whole: &Array2<f32>, seed: Seed) -> Result<Table> {
    let rates = settings.error_rates.iter().map(|rate| format!("shots at {rate}"));
    let columns: Vec<_> = ["two-qubit gates".to_owned()].into_iter().chain(rates).collect();
    let title = format!("Shots for ±{}% with {}", 100.0 * WANTED_ERROR, run.ansatz);
    let mut table = Table::new(title, &columns.iter().map(String::as_str).collect::<Vec<_>>());
    for &qubits in settings.sizes.iter() {
        let points = pooled(whole, qubits);
        let pairs = settings.repeats.at_most(9).run(seed, |seed| Ok(run.pair(&points, seed)?.0))?;
        let gates = pairs.iter().map(|pair| pair.program().circuit().two_qubit_gates() as f64);
        let mut cells = vec![Some(Stat::median(gates))];
        for &error_rate in settings.error_rates.iter() {
            let noise = Run { error_rate, ..run }.noise()?;
            let shots =
                pairs.iter().map(|pair| pair.clone().noise(noise).shots_needed(WANTED_ERROR));
            let shots = Stat::median(shots.collect::<Result<Vec<_>, _>>()?);
            cells.push(shots.high.is_finite().then_some(shots));
        }
        table.row(format!("{qubits} qubits"), cells);
    }
    Ok(table)
}
