//! The projections that Kumaran et al. compare, by name.

use anyhow::{Result, ensure};
use rp_core::ndarray::{Array2, s};
use rp_core::{PcaFit, Seed};
use rp_quantum::{CircuitProjection, CircuitProjectionBuilder};
use rp_recipe::{Method, RecipeBuilder, Transform};
use serde::Deserialize;

use crate::outcome::{Figure, Outcome, Verdict, excess};

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(super) enum Projector {
    /// As in the paper: a circuit keeps k complex amplitudes, which are 2k numbers.
    Amplitudes,
    /// A method of `rp project`, which keeps k numbers.
    Numbers(Method),
}

pub(super) const SRHT: Projector = Projector::Numbers(Method::Srht);
pub(super) const CIRCUIT: Projector = Projector::Numbers(Method::Circuit);
pub(super) const PCA: Projector = Projector::Numbers(Method::Pca);

impl TryFrom<String> for Projector {
    type Error = anyhow::Error;

    fn try_from(name: String) -> Result<Self> {
        Ok(if name == "circuit-amplitudes" {
            Self::Amplitudes
        } else {
            Self::Numbers(name.parse()?)
        })
    }
}

impl Projector {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Amplitudes => "circuit, k amplitudes",
            CIRCUIT => "circuit, k numbers",
            Self::Numbers(method) => method.name(),
        }
    }

    /// The circuit of this size, or `None` for a classical method.
    pub(super) fn circuit(
        self,
        dim: usize,
        k: usize,
        depth: Option<usize>,
        seed: Seed,
    ) -> Result<Option<CircuitProjection<f32>>> {
        let numbers = match self {
            Self::Amplitudes => 2 * k,
            CIRCUIT => k,
            Self::Numbers(_) => return Ok(None),
        };
        let builder = CircuitProjectionBuilder::new(dim).output_dim(numbers).seed(seed);
        Ok(Some(depth.into_iter().fold(builder, |builder, depth| builder.depth(depth)).build()?))
    }

    /// The classical method. PCA is uncentred, as in the paper, and fitted to `points`.
    pub(super) fn classical(
        self,
        points: &Array2<f32>,
        k: usize,
        seed: Seed,
    ) -> Result<Transform<f32>> {
        let method = if let Self::Numbers(method) = self { method } else { Method::Circuit };
        let mut recipe =
            RecipeBuilder::new(method, points.ncols()).output_dim(k).seed(seed.word(0));
        if self == PCA {
            recipe = recipe.pca(&PcaFit::new(k).center(false).exact(points)?);
        }
        Ok(recipe.finish()?.build()?)
    }
}

/// The rows of `points` at unit length, padded with zeros to `dim`.
pub(super) fn encoded(points: &Array2<f32>, dim: usize) -> Result<Array2<f32>> {
    ensure!(points.ncols() <= dim, "the points have {} values, more than {dim}", points.ncols());
    let mut padded = rp_core::memory::zeros((points.nrows(), dim))?;
    padded.slice_mut(s![.., ..points.ncols()]).assign(&rp_eval::unit_rows(points)?.into_dense()?);
    Ok(padded)
}

/// Judges the claim that circuits beat SRHT, at equal k and at equal storage.
///
/// `series` gives the names under which a projector appears in the figure.
pub(super) fn judge_lead(
    outcome: &mut Outcome,
    what: &str,
    figure: &Figure,
    series: impl Fn(Projector) -> Vec<String>,
) {
    let points = |projector| {
        series(projector).iter().flat_map(|name| figure.points(name)).copied().collect::<Vec<_>>()
    };
    let Some(lead) = excess(&points(Projector::Amplitudes), &points(SRHT)) else { return };
    let mut evidence =
        format!("With k amplitudes, its error differs from SRHT's by {lead} percent.");
    if let Some(fair) = excess(&points(CIRCUIT), &points(SRHT)) {
        evidence += &format!(" At equal storage it differs by {fair} percent.");
    }
    let claim = format!("The circuit {what} better than SRHT at equal k");
    outcome.claim(claim, Verdict::below(lead, 0.0), evidence);
}

/// Judges what a change of size or depth does to the circuit's errors.
pub(super) fn judge_variant(
    outcome: &mut Outcome,
    first: Variant,
    other: Variant,
    change: Option<crate::stat::Stat>,
) {
    let Some(change) = change else { return };
    let evidence = format!("The circuit's error changes by {change} percent.");
    if other.dim > first.dim {
        let claim =
            format!("Errors are lower at N = {} than at {}, for equal k/N", other.dim, first.dim);
        outcome.claim(claim, Verdict::below(change, 0.0), evidence);
    } else if let Some(depth) = other.depth {
        let claim =
            format!("A circuit of depth {depth} is about as accurate (taken as within 20%)");
        outcome.claim(claim, Verdict::below(change, 20.0), evidence);
    }
}

/// A size of state and a depth. The k of later variants grow with their size.
#[derive(Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Variant {
    pub(super) dim: usize,
    /// By default, one that mixes.
    pub(super) depth: Option<usize>,
}

impl Variant {
    pub(super) fn scaled(self, first: Self, k: usize) -> usize {
        k * self.dim / first.dim.max(1)
    }
}

impl std::fmt::Display for Variant {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "N = {}", self.dim)?;
        self.depth.map_or(Ok(()), |depth| write!(f, ", depth {depth}"))
    }
}
