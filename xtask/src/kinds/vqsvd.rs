//! Variational SVD of a projected matrix: its errors, and how it converges.

use anyhow::Result;
use rp_classical::Haar;
use rp_core::{Projection, Seed, linalg};
use rp_eval::density::Spectrum;
use rp_quantum::{CircuitProjectionBuilder, Vqsvd};
use serde::Deserialize;

use super::spectrum::factor;
use super::{List, percent_error};
use crate::outcome::{Figure, Outcome, Table, linear, log};
use crate::stat::{Stat, short};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    dim: usize,
    rank: usize,
    /// Amplitudes that are kept.
    k: List<usize>,
    /// The layers in half a block, to compare with our default.
    depth: usize,
    iterations: usize,
}

pub(super) fn run(settings: &Settings, seed: Seed) -> Result<Outcome> {
    let Settings { dim, rank, depth, iterations, .. } = *settings;
    let spectrum = Spectrum::linear(dim, rank)?;
    let left = Haar::<f32>::new(dim, rank, seed.purpose("left"))?.to_matrix()?;
    let matrix = left.t().dot(&factor(&spectrum, seed)?) * (rank as f32 / dim as f32).sqrt();

    let (x, y) = (linear("index of the singular value"), log("error, %"));
    let mut errors = Figure::new("Errors against the original matrix", x, y);
    let columns = ["iterations", "worst error, projected, %", "worst error, original, %"];
    let mut table = Table::new("Errors against the projected and the original matrix", &columns);
    let (mut histories, mut worst) = (Vec::new(), [0.0_f64; 2]);
    for (colour, &k) in settings.k.iter().enumerate() {
        let circuit = CircuitProjectionBuilder::new(dim).output_dim(2 * k).seed(seed).build()?;
        let narrow = circuit.amplitudes(&matrix)?;
        let exact = linalg::singular_values(narrow.view())?.mapv(f64::from).to_vec();
        let base = Vqsvd::new(rank).seed(seed);
        let runs = [
            (format!("depth {depth}"), base.depth(depth).max_iterations(iterations)),
            ("our depth".to_owned(), base.tolerance(0.02)),
        ];
        for ((name, options), worst) in runs.into_iter().zip(&mut worst) {
            let (found, name) = (options.run(&narrow)?, format!("k = {k}, {name}"));
            let against = |exact: &[f64]| -> Vec<f64> {
                let pairs = found.svd.singular_values.iter().zip(exact);
                pairs.map(|(&found, &exact)| percent_error(found.into(), exact)).collect()
            };
            for (index, error) in (1..).zip(against(spectrum.eigenvalues())) {
                errors.add(&name, colour, index.into(), Stat::exact(error));
            }
            let [projected, original] = [&exact, spectrum.eigenvalues()]
                .map(|exact| against(exact).into_iter().fold(0.0, f64::max));
            *worst = worst.max(projected);
            table.row(&name, [found.iterations as f64, projected, original].map(Stat::exact));
            if colour == 0 {
                histories.push(convergence(&name, &found.history, &exact));
            }
        }
    }
    let mut outcome = Outcome { figures: vec![errors], tables: vec![table], ..Outcome::default() };
    outcome.figures.extend(histories);
    let [shallow, deep] = worst.map(short);
    outcome.claim(
        format!("At depth {depth}, VQSVD converges to the projected matrix's values (taken as within 10%)"),
        worst[0] < 10.0,
        format!("The worst error is {shallow}%. At our default depth it is {deep}%."),
    );
    outcome.note("Each line is one training run, so there are no bands.");
    Ok(outcome)
}

fn convergence(name: &str, history: &rp_core::ndarray::Array2<f64>, exact: &[f64]) -> Figure {
    let title = format!("Convergence, {name}");
    let mut figure = Figure::new(title, linear("iteration"), linear("singular value"));
    let last = history.nrows() - 1;
    for (index, values) in history.columns().into_iter().enumerate() {
        let name = format!("σ{}", index + 1);
        for step in (0..last).step_by(1 + last / 60).chain([last]) {
            figure.add(&name, index, step as f64, Stat::exact(values[step]));
        }
        for step in [0, last] {
            figure.add(&format!("{name}, exact"), index, step as f64, Stat::exact(exact[index]));
        }
    }
    figure
}
