//! A first look at the spectrum: where it ends, and roughly how it is filled.
//!
//! No vector holds more mass beyond a point than the weight of the Radau rule with a node there.
//! A Gaussian vector holds a mass of about 1 in every eigenvector. So where that weight is tiny,
//! the spectrum has ended (van Dorsselaer, Hochstenbach and van der Vorst, 2000,
//! doi:10.1137/S0895479800366859).

use rp_core::numbers::coherent_sum;
use rp_core::statistics::least_where;
use rp_core::{Scalar, Seed};
use serde::{Deserialize, Serialize};

use crate::density::Rho;
use crate::engine::{Engine, block_width};
use crate::error::{Result, invalid};
use crate::lanczos::{Node, Recurrence, Tridiagonal};
use crate::probes::Probe;

const PROBES: u64 = 4;

/// Four Gaussian probes together hold less than this in an eigenvector once in 10⁶ times.
const LEAST_MASS: f64 = 3e-3;

/// Fewer steps say too little of how the spectrum is filled.
const FEWEST_STEPS: usize = 12;

/// A node may be off by this many times ε‖H‖.
const ROUNDINGS: f64 = 64.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Edges {
    /// The extreme nodes. The spectrum reaches at least so far,
    pub lowest: f64,
    pub highest: f64,
    /// and no further than these.
    pub floor: f64,
    pub ceiling: f64,
    /// How far rounding may move a node.
    pub rounding: f64,
}

impl Edges {
    /// Of a spectrum that is known to end at these eigenvalues.
    pub(super) fn exact(lowest: f64, highest: f64) -> Result<Self> {
        let norm = lowest.abs().max(highest.abs());
        if norm != 0.0 && !(1e-60..=1e60).contains(&norm) {
            let requirement = "from 1e-60 to 1e60; rescale the values";
            return Err(invalid("the norm of the matrix", format_args!("{norm:e}"), requirement));
        }
        let rounding = (ROUNDINGS * f64::EPSILON * norm).max(1e-100);
        Ok(Self {
            lowest,
            highest,
            floor: lowest - rounding,
            ceiling: highest + rounding,
            rounding,
        })
    }

    /// Of all the decreasing eigenvalues of a dense matrix. Where many of its entries are equal,
    /// the roundings of the decomposition add up.
    pub(super) fn of_decomposition(values: &[f64]) -> Result<Self> {
        let edges = Self::exact(values[values.len() - 1], values[0])?;
        let rounding = edges.rounding * (coherent_sum(2 * values.len()) / ROUNDINGS).max(1.0);
        Ok(Self {
            floor: edges.lowest - rounding,
            ceiling: edges.highest + rounding,
            rounding,
            ..edges
        })
    }

    /// 0 for a `place` within rounding of it.
    pub(super) fn snapped(&self, place: f64) -> f64 {
        if place.abs() <= self.rounding { 0.0 } else { place }
    }
}

pub(super) struct Survey {
    pub edges: Edges,
    /// Eigenvalues with their counts, increasing.
    pub nodes: Vec<Node>,
    pub matrices: Vec<Tridiagonal>,
    pub steps: usize,
}

impl Survey {
    /// Goes on until it `suffices`, or for the `most` steps. No eigenvalue is below `known_floor`.
    pub(super) fn new<'a, T: Scalar>(
        engine: Engine<'a, T>,
        rho: Rho<'a, T>,
        (seed, known_floor): (Seed, Option<f64>),
        most: usize,
        suffices: &dyn Fn(&Self) -> Result<bool>,
    ) -> Result<Self> {
        let start = |engine: Engine<'a, T>, indices| {
            let z = Probe::Gaussian.draw(engine, rho.dim, seed.purpose("survey"), indices)?;
            Recurrence::new(engine, rho, z)
        };
        let (leading, mut steps) = (PROBES.min(block_width(&rho) as u64), FEWEST_STEPS.min(most));
        loop {
            // Where a block is narrower than the probes, the first stand in for all.
            let mut recurrence = start(engine, 0..leading)?;
            let first = loop {
                recurrence.advance(steps)?;
                let survey = Self::of(recurrence.tridiagonals.clone(), steps, known_floor)?;
                if steps >= most || recurrence.has_ended() || suffices(&survey)? {
                    break survey;
                }
                steps = (steps + steps.div_ceil(4)).min(most);
            };
            if leading == PROBES {
                return Ok(first);
            }
            drop(recurrence);
            let others = engine.map_blocks(&rho, leading..PROBES, &|engine, indices| {
                let mut recurrence = start(engine, indices)?;
                recurrence.advance(steps).map(|()| recurrence.tridiagonals)
            })?;
            let survey = Self::of([first.matrices, others].concat(), steps, known_floor)?;
            // They may have met a lower eigenvalue that the first had all but missed.
            let is_news =
                survey.edges.floor < first.edges.floor - (first.edges.lowest - first.edges.floor);
            if steps >= most || !is_news || suffices(&survey)? {
                return Ok(survey);
            }
            steps = (steps + steps.div_ceil(2)).min(most);
        }
    }

    fn of(matrices: Vec<Tridiagonal>, steps: usize, known_floor: Option<f64>) -> Result<Self> {
        let (mut nodes, count) = (Vec::new(), matrices.len() as f64);
        for matrix in &matrices {
            nodes
                .extend(matrix.rule(steps, None)?.into_iter().map(|(at, mass)| (at, mass / count)));
        }
        nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut edges = Edges::exact(nodes[0].0, nodes[nodes.len() - 1].0)?;
        let beyond = |end: f64, side: f64| {
            let distance = least_where([edges.rounding, 1e20 * edges.rounding], 14, |distance| {
                let masses =
                    matrices.iter().map(|matrix| matrix.mass_beyond(end + side * distance));
                masses.sum::<f64>() * PROBES as f64 / count <= LEAST_MASS
            });
            end + side * distance
        };
        let (floor, ceiling) = (beyond(edges.lowest, -1.0), beyond(edges.highest, 1.0));
        let known = known_floor.map_or(f64::MIN, |known| known - edges.rounding);
        (edges.floor, edges.ceiling) = (floor.max(known).min(edges.floor), ceiling);
        Ok(Self { edges, nodes, matrices, steps })
    }
}

/// Bounds on the largest eigenvalue, whose ratio is `ratio` at most if the `products` suffice.
pub(crate) fn largest_eigenvalue<'a, T: Scalar>(
    engine: Engine<'a, T>,
    rho: Rho<'a, T>,
    seed: Seed,
    (ratio, products): (&dyn Fn(f64) -> f64, u64),
) -> Result<[f64; 2]> {
    let most = (products / PROBES).clamp(2, crate::lanczos::MOST_STEPS) as usize;
    let suffices = |survey: &Survey| {
        Ok(survey.edges.ceiling <= ratio(survey.edges.highest) * survey.edges.highest)
    };
    let edges = Survey::new(engine, rho, (seed, None), most, &suffices)?.edges;
    crate::density::check_smallest(edges.lowest, edges.highest, crate::density::epsilon::<T>())?;
    Ok([edges.highest, edges.ceiling])
}
