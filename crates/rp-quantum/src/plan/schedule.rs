//! The order of the work: sweeps over memory, and passes over a tile.

use std::ops::Range;

use super::graph::{Dense, Graph, Kind, Term};
use super::window::{Cones, lane_choices};
use crate::kernel::MOST_ROTATIONS;
use crate::qubit_set::{contains, mask, members, size};

/// How far rotations may stretch a squared length before a diagonal makes up for it.
const MOST_GROWTH: f64 = (1u64 << 32) as f64;

/// Wider tables would spare few diagonals, and crowd the tile out of the cache.
const TABLE_QUBITS: usize = 10;

/// What fits in the registers and caches.
#[derive(Clone, Debug)]
pub(crate) struct Limits {
    /// The qubits of a tile.
    pub window: usize,
    /// The qubits whose values number the lanes; 0 if lanes are separate states.
    pub lane_qubits: usize,
    /// The lowest qubit that may be one of those.
    pub lowest_lane: usize,
    /// So many of the lowest qubits should vary within a block, so that memory is read in runs.
    pub run_qubits: usize,
    /// The qubits that one table of phases may depend on; at least 2.
    pub table: usize,
    /// The rotations of one pass.
    pub rotations: usize,
}

impl Limits {
    /// For tiles that hold a whole state of `qubits` qubits in each lane.
    pub(crate) fn whole(qubits: usize) -> Self {
        Self {
            window: qubits,
            lane_qubits: 0,
            lowest_lane: 0,
            run_qubits: 0,
            table: TABLE_QUBITS,
            rotations: MOST_ROTATIONS,
        }
    }
}

/// A diagonal, if there is one, and then rotations of distinct qubits. Or else a dense gate.
#[derive(Debug, Default)]
pub(super) struct Step {
    pub diagonal: Option<Vec<Term>>,
    /// Qubits and slopes.
    pub rotations: Vec<(usize, f64)>,
    /// The number of the dense gate.
    pub dense: Option<usize>,
}

/// Steps that rotate only the qubits of `window`, and never involve `lanes`.
#[derive(Debug)]
pub(super) struct Stage {
    pub window: usize,
    pub lanes: Range<usize>,
    pub steps: Vec<Step>,
}

/// Orders the whole graph. The first step has a diagonal.
///
/// Any two qubits must leave room for the lanes, or no stage could take the term
/// between them.
pub(super) fn schedule(graph: &Graph, limits: &Limits) -> Vec<Stage> {
    let mut scheduler = Scheduler {
        graph,
        limits,
        done: vec![0; graph.wires.len()],
        applied: vec![false; graph.terms.len()],
        growth: f64::INFINITY,
    };
    let mut stages = vec![scheduler.stage()];
    while !scheduler.finished() {
        stages.push(scheduler.stage());
    }
    stages
}

struct Scheduler<'a> {
    graph: &'a Graph,
    limits: &'a Limits,
    /// The rotations done on each qubit.
    done: Vec<usize>,
    applied: Vec<bool>,
    /// The stretch since the last diagonal.
    growth: f64,
}

impl Scheduler<'_> {
    fn qubits(&self) -> Range<usize> {
        0..self.done.len()
    }

    fn is_last(&self, qubit: usize) -> bool {
        self.done[qubit] == self.graph.wires[qubit].rotations.len()
    }

    fn finished(&self) -> bool {
        self.qubits().all(|qubit| self.is_last(qubit) && self.waiting(qubit).next().is_none())
    }

    /// The terms between `qubit` and its next rotation.
    fn waiting(&self, qubit: usize) -> impl Iterator<Item = usize> {
        let terms = &self.graph.wires[qubit].terms[self.done[qubit]];
        terms.iter().copied().filter(|&term| !self.applied[term])
    }

    /// The terms on `qubits` that could be applied now.
    fn ready_terms(&self, qubits: usize, lanes: usize) -> impl Iterator<Item = usize> {
        members(qubits)
            .flat_map(|qubit| self.waiting(qubit))
            .filter(move |&term| self.is_ready(term, lanes))
    }

    /// Whether only a diagonal stands before the next rotation of `qubit`.
    fn can_rotate(&self, qubit: usize, lanes: usize) -> bool {
        !self.is_last(qubit) && self.waiting(qubit).all(|term| self.is_ready(term, lanes))
    }

    fn is_ready(&self, term: usize, lanes: usize) -> bool {
        let term = &self.graph.terms[term];
        term.mask() & lanes == 0
            && term.places.iter().all(|place| self.done[place.qubit] == place.after)
    }

    /// The window and lanes that get the most done.
    fn choose(&self) -> (usize, Range<usize>) {
        let (limits, qubits, all) = (self.limits, self.qubits().end, mask(&self.qubits()));
        if limits.window >= qubits && limits.lane_qubits == 0 {
            return (all, 0..0);
        }
        let cones = Cones::new(self.graph, &self.done, &self.applied, limits);
        cones.best_window().unwrap_or_else(|| {
            // Nothing can rotate. Of equals the last wins, and low lanes make longer runs.
            let terms = |lanes: &Range<usize>| self.ready_terms(all, mask(lanes)).count();
            let lanes = lane_choices(qubits, limits).rev().max_by_key(terms);
            let lanes = lanes.expect("some qubits can number the lanes");
            (cones.filled(0, mask(&lanes)), lanes)
        })
    }

    fn stage(&mut self) -> Stage {
        let (window, lanes) = self.choose();
        let mut steps = Vec::new();
        while let Some(step) = self.step(window, mask(&lanes)) {
            steps.push(step);
        }
        // No rotation will call for the closing terms. And if nothing could
        // rotate, other lanes will do once these terms are out of the way.
        let stalled = steps.is_empty();
        loop {
            let closing = |&term: &usize| {
                self.graph.terms[term].places.iter().all(|place| self.is_last(place.qubit))
            };
            let ready = self.ready_terms(mask(&self.qubits()), mask(&lanes));
            let wanted: Vec<_> = ready.filter(|term| stalled || closing(term)).collect();
            if wanted.is_empty() && self.growth.is_finite() {
                return Stage { window, lanes, steps };
            }
            steps.push(Step { diagonal: Some(self.diagonal(0, wanted)), ..Step::default() });
        }
    }

    fn step(&mut self, window: usize, lanes: usize) -> Option<Step> {
        let (mut ready, mut blocked) = (Vec::new(), None);
        for qubit in members(window) {
            if !self.can_rotate(qubit, lanes) {
                continue;
            }
            let Kind::Dense(number) = self.graph.wires[qubit].rotations[self.done[qubit]].kind
            else {
                ready.push(qubit);
                continue;
            };
            let Dense { places, .. } = self.graph.dense[number];
            if places.iter().all(|place| {
                contains(window, place.qubit)
                    && self.done[place.qubit] == place.after
                    && self.can_rotate(place.qubit, lanes)
            }) {
                let terms: Vec<_> = places.iter().flat_map(|it| self.waiting(it.qubit)).collect();
                if terms.is_empty() && self.growth.is_finite() {
                    places.iter().for_each(|place| self.done[place.qubit] += 1);
                    return Some(Step { dense: Some(number), ..Step::default() });
                }
                blocked = Some(terms);
            }
        }
        if !ready.is_empty() {
            return Some(self.rotation_step(ready, window, lanes));
        }
        let terms = blocked?.into_iter().chain(self.ready_terms(window, lanes)).collect();
        Some(Step { diagonal: Some(self.diagonal(0, terms)), ..Step::default() })
    }

    /// Rotates some of the qubits that are `ready`, after the diagonal that they need.
    fn rotation_step(&mut self, mut ready: Vec<usize>, window: usize, lanes: usize) -> Step {
        ready.sort_by_key(|&qubit| self.graph.wires[qubit].rotations[self.done[qubit]].level);
        let (first, most) = (ready[0], self.limits.rotations);

        let mut free = ready.clone();
        free.retain(|&qubit| self.waiting(qubit).next().is_none());
        if self.growth <= MOST_GROWTH && free.len() >= ready.len().min(most) {
            free.truncate(most);
            return Step { rotations: self.rotate(free), ..Step::default() };
        }

        let (mut targets, mut used) = (Vec::new(), 0);
        for &qubit in &ready {
            let terms = self.waiting(qubit).map(|term| self.graph.terms[term].mask());
            let needed = terms.fold(used | 1 << qubit, |all, mask| all | mask);
            if targets.len() < most && self.fits(needed) {
                targets.push(qubit);
                used = needed;
            }
        }
        // A wider table is no slower, and spares later passes their own.
        let urgent = [first].into_iter().chain(targets.iter().copied()).chain(ready);
        let terms = urgent.flat_map(|qubit| self.waiting(qubit));
        let terms = terms.chain(self.ready_terms(window, lanes)).collect();
        let diagonal = Some(self.diagonal(used, terms));
        Step { diagonal, rotations: self.rotate(targets), dense: None }
    }

    fn fits(&self, table_qubits: usize) -> bool {
        size(table_qubits) <= self.limits.table
    }

    /// Applies as many of `terms` as fit in a table that has the qubits `used`.
    fn diagonal(&mut self, mut used: usize, terms: Vec<usize>) -> Vec<Term> {
        self.growth = 1.0;
        let mut taken = Vec::new();
        for number in terms {
            let term = self.graph.terms[number];
            if !self.applied[number] && self.fits(used | term.mask()) {
                used |= term.mask();
                self.applied[number] = true;
                taken.push(term);
            }
        }
        taken
    }

    fn rotate(&mut self, qubits: Vec<usize>) -> Vec<(usize, f64)> {
        let next = |qubit: usize| {
            let Kind::Slope(slope) = self.graph.wires[qubit].rotations[self.done[qubit]].kind
            else {
                unreachable!("dense gates get steps of their own")
            };
            self.done[qubit] += 1;
            self.growth *= 1.0 + slope * slope;
            (qubit, slope)
        };
        qubits.into_iter().map(next).collect()
    }
}
