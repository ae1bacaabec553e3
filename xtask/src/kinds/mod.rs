//! The experiments. A sweep file's `kind` names one, and its settings are the
//! fields of that module's `Settings`.

mod accuracy;
mod bounds;
mod distance;
mod fkv;
mod mixing;
mod noise;
mod orthogonality;
mod pcr;
mod portfolio;
mod post_selection;
mod projector;
mod published;
mod ratings;
mod reconstruction;
mod sampling;
mod series;
mod sketch;
mod spectrum;
mod system;
mod variation;
mod vqsvd;
mod walsh;

use std::num::NonZeroU64;

use anyhow::{Context, Result, bail, ensure};
use rp_core::Seed;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};

use crate::claim::Claim;
use crate::data::{Data, DataSet, Sources};
use crate::outcome::Outcome;
use crate::sweep::Plan;

pub(crate) fn run(plan: &Plan, sources: Sources<'_>, seed: Seed) -> Result<Outcome> {
    let data = Data { set: plan.data.as_ref(), sources, seed: seed.purpose("data") };
    let mut outcome = match plan.kind.as_str() {
        "accuracy" => accuracy::run(&settings(plan)?, data, seed),
        "bounds" => bounds::run(&settings(plan)?, seed),
        "distance" => distance::run(&settings(plan)?, data, seed),
        "mixing" => mixing::run(&settings(plan)?, seed),
        "noise" => noise::run(&settings(plan)?, data, seed),
        "orthogonality" => orthogonality::run(&settings(plan)?, seed),
        "pcr" => pcr::run(&settings(plan)?, seed),
        "portfolio" => portfolio::run(&settings(plan)?, data, seed),
        "post-selection" => post_selection::run(&settings(plan)?, data, seed),
        "ratings" => ratings::run(&settings(plan)?, data, seed),
        "reconstruction" => reconstruction::run(&settings(plan)?, data, seed),
        "sampling" => sampling::run(&settings(plan)?, seed),
        "series" => series::run(&settings(plan)?, seed),
        "sketch" => sketch::run(&settings(plan)?, seed),
        "spectrum" => spectrum::run(&settings(plan)?, seed),
        "system" => system::run(&settings(plan)?, seed),
        "variation" => variation::run(&settings(plan)?, seed),
        "vqsvd" => vqsvd::run(&settings(plan)?, seed),
        "walsh" => walsh::run(&settings(plan)?, seed),
        other => bail!("no kind of sweep is called {other:?}; see docs/benchmarks.md"),
    }?;
    for ([figure, series], x, y) in outcome.values() {
        ensure!(y.low.is_finite() && y.high.is_finite(), "{figure}: {series} is {} at {x}", y.mean);
    }
    outcome.claims.iter_mut().for_each(|claim| qualify(claim, plan));
    Ok(outcome)
}

/// Adds what the sweep's file says of all its claims, and withdraws what it cannot support.
fn qualify(claim: &mut Claim, plan: &Plan) {
    if claim.source.is_empty() {
        claim.at(&plan.source);
    }
    if let Some(DataSet { name, stands_for: Some(theirs), .. }) = &plan.data {
        claim.differs(format!(
            "Our data: {}, in place of {theirs}.",
            name.as_deref().unwrap_or("unnamed")
        ));
    }
    claim.differs.extend(plan.differs.clone());
    if claim.timed && !plan.full {
        claim.undecided("Times are judged only with --full.");
    }
    // A series estimates its own standard error.
    if plan.settings["repeats"] == 1 && plan.kind != "series" {
        claim.undecided("One run shows no spread.");
    }
}

fn settings<S: DeserializeOwned>(plan: &Plan) -> Result<S> {
    serde_path_to_error::deserialize(&plan.settings).context("in the settings")
}

/// A setting with at least one value.
struct List<T>(Vec<T>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for List<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        match Vec::deserialize(from)? {
            values if values.is_empty() => Err(serde::de::Error::custom("the list is empty")),
            values => Ok(Self(values)),
        }
    }
}

impl<T> std::ops::Deref for List<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

/// A [`List`] of sizes, in increasing order however the file gives them. Claims compare its
/// two ends.
struct Rising<T>(Vec<T>);

impl<'de, T: Deserialize<'de> + PartialOrd> Deserialize<'de> for Rising<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let List(mut values) = List::<T>::deserialize(from)?;
        // The settings come through JSON, which has no NaN.
        values.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        values.dedup();
        Ok(Self(values))
    }
}

impl<T: Copy> Rising<T> {
    /// The smallest and the largest.
    fn ends(&self) -> [T; 2] {
        [self.0[0], self.0[self.0.len() - 1]]
    }
}

impl<T> std::ops::Deref for Rising<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

/// How often to repeat a measurement.
#[derive(Clone, Copy, Deserialize)]
struct Repeats(NonZeroU64);

impl Repeats {
    const THRICE: Self = Self(NonZeroU64::new(3).unwrap());

    /// For a dear measurement beside cheap ones.
    fn at_most(self, count: u64) -> Self {
        NonZeroU64::new(count).map_or(self, |count| Self(self.0.min(count)))
    }

    fn seeds(self, seed: Seed) -> impl Iterator<Item = Seed> {
        (0..self.0.get()).map(move |index| seed.child(index))
    }

    /// The result of `work` for each seed.
    fn run<R>(self, seed: Seed, work: impl FnMut(Seed) -> Result<R>) -> Result<Vec<R>> {
        self.seeds(seed).map(work).collect()
    }
}

/// The error of `found`, in percent of `exact`.
fn percent_error(found: f64, exact: f64) -> f64 {
    100.0 * (found / exact - 1.0).abs()
}
