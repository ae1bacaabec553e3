//! Compiles a circuit into passes for the kernels.
//!
//! A rotation is applied as [[1, −t], [t, 1]], which costs one multiply-add per
//! real number. The scale that it lacks, and every diagonal gate, goes into
//! tables of factors that some passes multiply by first.

mod fuse;
mod graph;
mod schedule;
mod window;

use std::ops::Range;

use rp_core::{Complex64, Real, Result, Scalar, memory};
pub(crate) use schedule::Limits;

use self::graph::{Dense, Graph, Term, unit};
use self::schedule::{Step, schedule};
use crate::Circuit;
use crate::kernel::{Diagonal, Pass};
use crate::qubit_set::{contains, members};

/// What the graph and the passes take for each gate, generously.
const BYTES_PER_GATE: u128 = 400;

/// One trip through the state, in tiles that fit in cache.
#[derive(Clone, Debug)]
pub(crate) struct Sweep<S: Scalar> {
    /// The set of qubits that vary within a tile.
    pub window: usize,
    /// The qubits that vary within a vector. No pass depends on them.
    pub lanes: Range<usize>,
    pub passes: Vec<Pass<S>>,
}

/// The sweeps that apply `circuit`, which must be real if `S` is.
pub(crate) fn compile<S: Scalar>(circuit: &Circuit, limits: &Limits) -> Result<Vec<Sweep<S>>> {
    let gates = circuit.gates().len();
    let what = format_args!("simulating {gates} gates");
    memory::ensure_fits(what, gates as u128 * BYTES_PER_GATE)?;
    let graph = Graph::new(circuit, limits.window >= 2);
    let stages = schedule(&graph, limits);
    let steps = || stages.iter().flat_map(|stage| &stage.steps);
    let tables = steps().filter(|step| step.diagonal.is_some()).count() as u128;
    let table_bytes = size_of::<S>() << limits.table.min(circuit.qubits());
    memory::ensure_fits(what, tables * table_bytes as u128)?;

    // Each table shrinks the state by as much as the rotations up to the next
    // one stretch it, so that no length ever exceeds the input's.
    let mut scales: Vec<Complex64> = Vec::new();
    for step in steps() {
        if step.diagonal.is_some() {
            scales.push(if scales.is_empty() { unit(graph.global_phase) } else { 1.0.into() });
        }
        let slopes = step.rotations.iter().map(|&(_, slope)| <S::Real>::of(slope).as_f64());
        let stretch: f64 = slopes.map(|slope| 1.0 + slope * slope).product();
        *scales.last_mut().expect("the first step has a diagonal") /= stretch.sqrt();
    }

    let mut scales = scales.into_iter();
    let sweeps = stages.iter().map(|stage| {
        let passes = stage.steps.iter().map(|step| {
            if let Some(Dense { places, matrix }) = step.dense.map(|number| &graph.dense[number]) {
                return Pass::dense(stage.window, places.map(|place| place.qubit), matrix);
            }
            let diagonal = step.diagonal.as_ref().and_then(|terms| {
                Some(diagonal(table_qubits(step, terms, stage.window), terms, scales.next()?))
            });
            Pass::new(stage.window, &step.rotations, diagonal)
        });
        Sweep { window: stage.window, lanes: stage.lanes.clone(), passes: passes.collect() }
    });
    Ok(sweeps.collect())
}

/// The qubits of a table, fastest first, so that a pass reads it in order.
fn table_qubits(step: &Step, terms: &[Term], window: usize) -> Vec<usize> {
    let mut qubits: Vec<_> = step.rotations.iter().map(|&(qubit, _)| qubit).collect();
    let involved = terms.iter().fold(0, |all, term| all | term.mask());
    let mut others: Vec<_> = members(involved).filter(|qubit| !qubits.contains(qubit)).collect();
    others.sort_by_key(|&qubit| !contains(window, qubit));
    qubits.extend(others);
    qubits
}

/// `scale` times the product of `terms`, for every value of `qubits`.
fn diagonal<S: Scalar>(qubits: Vec<usize>, terms: &[Term], scale: Complex64) -> Diagonal<S> {
    let mut entries = Vec::with_capacity(1 << qubits.len());
    entries.push(scale);
    let (mut factors, mut partners) = (Vec::new(), Vec::new());
    for (bit, &qubit) in qubits.iter().enumerate() {
        // The new half is the old one times the terms between this qubit and
        // the earlier ones: a few factors, chosen by the bits of its partners.
        let between = |other: usize| {
            let mask = 1 << qubit | 1 << other;
            terms.iter().find(|term| term.mask() == mask).map(|term| term.factor)
        };
        factors.clear();
        factors.push(between(qubit).unwrap_or(1.0.into()));
        partners.clear();
        for (partner, &other) in qubits[..bit].iter().enumerate() {
            if let Some(factor) = between(other) {
                partners.push(partner);
                (0..factors.len()).for_each(|choice| factors.push(factors[choice] * factor));
            }
        }
        entries.extend_from_within(..);
        let run = 1 << partners.first().unwrap_or(&bit);
        for (index, entries) in entries[1 << bit..].chunks_mut(run).enumerate() {
            let bits = partners.iter().rev().map(|partner| (index * run) >> partner & 1);
            let factor = factors[bits.fold(0, |choice, bit| 2 * choice + bit)];
            entries.iter_mut().for_each(|entry| *entry *= factor);
        }
    }
    Diagonal { qubits, entries: entries.into_iter().map(S::from_c64).collect() }
}
