//! The order of the work: sweeps over memory, and passes over a tile.

use std::ops::Range;

use super::graph::{Graph, Term};

/// How far rotations may stretch a squared length before a diagonal makes up for it.
const MOST_GROWTH: f64 = (1u64 << 32) as f64;

/// What fits in the registers and caches.
#[derive(Clone, Debug)]
pub(crate) struct Limits {
    /// The qubits of a tile.
    pub window: usize,
    /// The qubits whose values number the lanes; 0 if lanes are separate states.
    pub lane_qubits: usize,
    /// The lowest qubit that may be one of those.
    pub lowest_lane: usize,
    /// The qubits that one table of phases may depend on; at least 2.
    pub table: usize,
    /// The rotations of one pass.
    pub rotations: usize,
}

/// A diagonal, if there is one, and then rotations of distinct qubits.
#[derive(Debug)]
pub(super) struct Step {
    pub diagonal: Option<Vec<Term>>,
    /// Qubits and slopes.
    pub rotations: Vec<(usize, f64)>,
}

/// Steps that rotate only the qubits of `window`, and never involve `lanes`.
#[derive(Debug)]
pub(super) struct Stage {
    pub window: Range<usize>,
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

fn mask(qubits: &Range<usize>) -> usize {
    (1 << qubits.end) - (1 << qubits.start)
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
    fn ready_terms(&self, qubits: Range<usize>, lanes: usize) -> impl Iterator<Item = usize> {
        qubits.flat_map(|qubit| self.waiting(qubit)).filter(move |&term| {
            let term = &self.graph.terms[term];
            term.mask() & lanes == 0
                && term.places.iter().all(|place| self.done[place.qubit] == place.after)
        })
    }

    /// Whether only a diagonal stands before the next rotation of `qubit`, once
    /// the rotations in `done` and the terms before them are applied.
    fn can_rotate(&self, done: &[usize], qubit: usize, lanes: usize) -> bool {
        let wire = &self.graph.wires[qubit];
        done[qubit] < wire.rotations.len()
            && wire.terms[done[qubit]].iter().all(|&number| {
                let term = &self.graph.terms[number];
                self.applied[number]
                    || term.mask() & lanes == 0
                        && term.places.iter().all(|place| done[place.qubit] >= place.after)
            })
    }

    /// The rotations that a stage could do: a light cone, on a chain.
    fn reach(&self, window: &Range<usize>, lanes: usize) -> usize {
        let (mut done, mut count) = (self.done.clone(), 0);
        loop {
            let before = count;
            for qubit in window.clone() {
                if self.can_rotate(&done, qubit, lanes) {
                    done[qubit] += 1;
                    count += 1;
                }
            }
            if count == before {
                return count;
            }
        }
    }

    /// The window and lanes that get the most done.
    fn choose(&self) -> (Range<usize>, Range<usize>) {
        let (limits, qubits) = (self.limits, self.qubits().end);
        if limits.window >= qubits && limits.lane_qubits == 0 {
            return (0..qubits, 0..0);
        }
        let last_lane = if limits.lane_qubits == 0 { 0 } else { qubits - limits.lane_qubits };
        let mut candidates = Vec::new();
        for lane in limits.lowest_lane..=last_lane {
            let lanes = lane..lane + limits.lane_qubits;
            for side in [0..lanes.start, lanes.end..qubits] {
                let width = limits.window.min(side.len());
                let starts = (side.start..=side.end - width).filter(|_| width > 0);
                candidates.extend(starts.map(|start| (start..start + width, lanes.clone())));
            }
        }
        // Of equals the last wins, and low lanes make longer runs of memory.
        let best = candidates.into_iter().rev().max_by_key(|(window, lanes)| {
            let rotations = self.reach(window, mask(lanes));
            let terms = self.ready_terms(self.qubits(), mask(lanes));
            (rotations, if rotations == 0 { terms.count() } else { 0 }, window.len())
        });
        best.expect("the lanes leave some qubits")
    }

    fn stage(&mut self) -> Stage {
        let (window, lanes) = self.choose();
        let mut steps = Vec::new();
        while let Some(step) = self.step(&window, mask(&lanes)) {
            steps.push(step);
        }
        // No rotation will call for the closing terms. And if nothing could
        // rotate, other lanes will do once these terms are out of the way.
        let stalled = steps.is_empty();
        loop {
            let closing = |&term: &usize| {
                self.graph.terms[term].places.iter().all(|place| self.is_last(place.qubit))
            };
            let ready = self.ready_terms(self.qubits(), mask(&lanes));
            let wanted: Vec<_> = ready.filter(|term| stalled || closing(term)).collect();
            if wanted.is_empty() && self.growth.is_finite() {
                return Stage { window, lanes, steps };
            }
            steps.push(Step { diagonal: Some(self.diagonal(0, wanted)), rotations: Vec::new() });
        }
    }

    fn step(&mut self, window: &Range<usize>, lanes: usize) -> Option<Step> {
        let mut ready: Vec<_> =
            window.clone().filter(|&qubit| self.can_rotate(&self.done, qubit, lanes)).collect();
        ready.sort_by_key(|&qubit| self.graph.wires[qubit].rotations[self.done[qubit]].level);
        let first = *ready.first()?;
        let most = self.limits.rotations;

        let mut free = ready.clone();
        free.retain(|&qubit| self.waiting(qubit).next().is_none());
        if self.growth <= MOST_GROWTH && free.len() >= ready.len().min(most) {
            free.truncate(most);
            return Some(Step { diagonal: None, rotations: self.rotate(free) });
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
        let terms = terms.chain(self.ready_terms(window.clone(), lanes)).collect();
        let diagonal = Some(self.diagonal(used, terms));
        Some(Step { diagonal, rotations: self.rotate(targets) })
    }

    fn fits(&self, table_qubits: usize) -> bool {
        table_qubits.count_ones() as usize <= self.limits.table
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
            let slope = self.graph.wires[qubit].rotations[self.done[qubit]].slope;
            self.done[qubit] += 1;
            self.growth *= 1.0 + slope * slope;
            (qubit, slope)
        };
        qubits.into_iter().map(next).collect()
    }
}
