//! Which qubits a sweep holds in its tiles.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Limits;
use super::graph::{Graph, Kind};
use crate::qubit_set::{mask, members, size};

/// Scattered qubits are slower to copy than neighbours, so they must allow this much more work.
const SCATTER_PENALTY: f64 = 1.2;

/// The qubits that could number the lanes, lowest first.
pub(super) fn lane_choices(
    qubits: usize,
    limits: &Limits,
) -> impl DoubleEndedIterator<Item = Range<usize>> {
    let last = if limits.lane_qubits == 0 { 0 } else { qubits - limits.lane_qubits };
    (limits.lowest_lane..=last).map(|first| first..first + limits.lane_qubits)
}

/// The light cone of a rotation: it and all that is still to be done before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Cone {
    /// The qubits that are rotated in it, and so must be in the window.
    rotated: usize,
    /// Those and the qubits of its diagonal terms, none of which may number the lanes.
    involved: usize,
}

impl Cone {
    fn join(self, other: Self) -> Self {
        Self { rotated: self.rotated | other.rotated, involved: self.involved | other.involved }
    }
}

/// The cones of the rotations that some sweep could do next, and how many have each.
pub(super) struct Cones<'a> {
    qubits: usize,
    limits: &'a Limits,
    counts: BTreeMap<Cone, usize>,
}

impl<'a> Cones<'a> {
    /// Once `done` rotations of each qubit are done, and the `applied` terms.
    pub(super) fn new(graph: &Graph, done: &[usize], applied: &[bool], limits: &'a Limits) -> Self {
        let qubits = done.len();
        let mut found: Vec<Vec<Cone>> = vec![Vec::new(); qubits];
        // What stands before the first rotation of `qubit` whose cone is not yet found.
        let before = |found: &[Vec<Cone>], qubit: usize| {
            let own = Cone { rotated: 1 << qubit, involved: 1 << qubit };
            let mut cone = own.join(found[qubit].last().copied().unwrap_or_default());
            let terms = &graph.wires[qubit].terms[done[qubit] + found[qubit].len()];
            for &term in terms.iter().filter(|&&term| !applied[term]) {
                cone.involved |= graph.terms[term].mask();
                for place in graph.terms[term].places {
                    if let Some(earlier) = place.after.checked_sub(done[place.qubit] + 1) {
                        cone = cone.join(*found[place.qubit].get(earlier)?);
                    }
                }
            }
            Some(cone)
        };
        // The qubits of that rotation, and its cone.
        let next = |found: &[Vec<Cone>], qubit: usize| {
            let reached = |qubit: usize| done[qubit] + found[qubit].len();
            let (own, cone) = match graph.wires[qubit].rotations.get(reached(qubit))?.kind {
                Kind::Slope(_) => (1 << qubit, before(found, qubit)?),
                Kind::Dense(number) => {
                    let places = graph.dense[number].places;
                    let [a, b] =
                        places.map(|it| Some(it.qubit).filter(|&q| reached(q) == it.after));
                    (1 << a? | 1 << b?, before(found, a?)?.join(before(found, b?)?))
                }
            };
            let has_lanes = lane_choices(qubits, limits).any(|it| mask(&it) & cone.involved == 0);
            (has_lanes && size(cone.rotated) <= limits.window).then_some((own, cone))
        };
        let (mut counts, mut grew) = (BTreeMap::new(), true);
        while std::mem::take(&mut grew) {
            for qubit in 0..qubits {
                while let Some((own, cone)) = next(&found, qubit) {
                    members(own).for_each(|qubit| found[qubit].push(cone));
                    *counts.entry(cone).or_default() += size(own);
                    grew = true;
                }
            }
        }
        Self { qubits, limits, counts }
    }

    /// The window and lanes that allow the most rotations, unless none allow any.
    pub(super) fn best_window(&self) -> Option<(usize, Range<usize>)> {
        let (mut best, mut best_score) = (None, (0.0, 0));
        // Of equals the first wins, and low lanes make longer runs of memory.
        for lanes in lane_choices(self.qubits, self.limits) {
            let allowed = self.counts.iter().filter(|(cone, _)| cone.involved & mask(&lanes) == 0);
            let cones: Vec<_> = allowed.map(|(cone, &count)| (cone.rotated, count)).collect();
            let neighbours =
                [0..lanes.start, lanes.end..self.qubits].into_iter().flat_map(|side| {
                    let width = self.limits.window.min(side.len());
                    (side.start..=side.end - width)
                        .map(move |start| (mask(&(start..start + width)), 1.0))
                });
            let scattered = (self.scattered(&cones, &lanes), SCATTER_PENALTY);
            for (window, penalty) in neighbours.chain([scattered]) {
                let score = (reach(&cones, window) as f64 / penalty, size(window));
                if score.0 > 0.0 && score > best_score {
                    (best, best_score) = (Some((window, lanes.clone())), score);
                }
            }
        }
        best
    }

    /// Grows a window greedily, by the cone that allows the most rotations for each new qubit.
    fn scattered(&self, cones: &[(usize, usize)], lanes: &Range<usize>) -> usize {
        // A block takes along the qubits below the lowest lanes by itself.
        let along = if lanes.start == self.limits.lowest_lane { 0 } else { self.limits.run_qubits };
        // There must be room for a dense gate.
        let mut window = mask(&(0..along.min(self.limits.window.saturating_sub(2)))) & !mask(lanes);
        loop {
            let before = reach(cones, window);
            let wider = cones.iter().map(|(rotated, _)| window | rotated);
            let wider = wider.filter(|&wider| wider != window && size(wider) <= self.limits.window);
            let gain = |wider: usize| ((reach(cones, wider) - before) << 8) / size(wider & !window);
            match wider.rev().max_by_key(|&wider| gain(wider)) {
                Some(wider) => window = wider,
                None => return self.filled(window, mask(lanes)),
            }
        }
    }

    /// `window` and the lowest other qubits that are not `lanes`, up to the limit.
    pub(super) fn filled(&self, window: usize, lanes: usize) -> usize {
        let others = members(mask(&(0..self.qubits)) & !window & !lanes);
        others.take(self.limits.window - size(window)).fold(window, |all, qubit| all | 1 << qubit)
    }
}

/// The rotations that a sweep with this window could do.
fn reach(cones: &[(usize, usize)], window: usize) -> usize {
    cones.iter().filter(|(rotated, _)| rotated & !window == 0).map(|(_, count)| count).sum()
}
