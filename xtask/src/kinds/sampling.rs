//! The time to draw from a length-square distribution, by tree and from a table.

use std::hint::black_box;

use anyhow::Result;
use rp_core::Seed;
use rp_dequant::access::{StoredVector, TreeVector, VectorAccess};
use serde::Deserialize;

use super::{List, Repeats};
use crate::data::gaussian;
use crate::outcome::{Figure, Outcome, Verdict, excess, log};
use crate::stat::{Stat, power, short, timed};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    sizes: List<usize>,
    samples: usize,
    repeats: Repeats,
}

pub(super) fn run(settings: &Settings, seed: Seed) -> Result<Outcome> {
    let title = format!("Drawing {} samples", settings.samples);
    let mut figure = Figure::new(title, log("dimension"), log("seconds"));
    let draw = |vector: &dyn VectorAccess, seed: Seed| {
        let mut stream = seed.stream();
        (0..settings.samples).for_each(|_| _ = black_box(vector.sample(&mut stream)));
        anyhow::Ok(())
    };
    for &size in settings.sizes.iter() {
        let (values, mut tree) =
            (gaussian((1, size), seed).into_flat(), TreeVector::new(size as u64));
        (0..).zip(&values).try_for_each(|(index, &value)| tree.set(index, value))?;
        let runs = settings.repeats.run(seed, |seed| {
            let direct = || draw(&StoredVector::new(values.view())?, seed);
            Ok([timed(|| draw(&tree, seed))?.1, timed(direct)?.1])
        })?;
        for (colour, (name, found)) in
            ["tree", "direct"].iter().zip(Stat::columns(&runs)).enumerate()
        {
            figure.add(name, colour, size as f64, found);
        }
    }
    let (tree, mut outcome) = (figure.points("tree"), Outcome::default());
    let growth = power(tree.iter().map(|point| (point.x, point.y.mean)));
    if growth.is_finite() {
        let claim =
            "The tree's time is polylogarithmic (taken as a power of the dimension under 0.5)";
        outcome.claim(claim, growth < 0.5, format!("The fitted power is {}.", short(growth)));
    }
    let small = tree.iter().take_while(|point| point.x < 1e5).count();
    if let Some(lead) = excess(&figure.points("direct")[..small], tree) {
        let claim = "Below dimension 100,000, direct sampling is orders of magnitude faster (taken as ten times)";
        outcome.claim(
            claim,
            Verdict::below(lead, -90.0),
            format!("Its time differs from the tree's by {lead} percent."),
        );
    }
    outcome.note("The tree is built already; direct sampling includes its pass over the vector.");
    outcome.figures.push(figure);
    Ok(outcome)
}
