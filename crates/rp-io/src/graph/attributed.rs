//! Graphs whose nodes have ids and whose edges have named attributes: GML, GraphML and GEXF.

use std::collections::{BTreeSet, HashMap};

use super::builder::{GraphBuilder, Parallel};
use super::matching::are_distinct;
use crate::error::{self, Fault, Outcome, quote};
use crate::source::Opened;
use crate::text::flaw::Flaw;
use crate::text::words;
use crate::{ReadOptions, buffer};

/// The attributes that hold weights, unless the caller names one. The first that any edge has
/// is taken. `value` is the name in Newman's collection of networks.
const WEIGHTS: [&str; 2] = ["weight", "value"];

/// A value for each of the attributes that may be the weight.
pub(super) type Weights = [Option<f64>; WEIGHTS.len()];

#[derive(Clone, Copy)]
struct AttributedEdge {
    ends: [u32; 2],
    weights: Weights,
    directed: bool,
}

pub(super) struct AttributedGraph<'a> {
    options: &'a ReadOptions,
    /// The row of each id, in the order in which they first appear.
    rows: HashMap<String, u32>,
    /// The label of each node that has one, in a format whose ids only count the nodes.
    pub(super) labels: HashMap<u32, String>,
    edges: Vec<AttributedEdge>,
    /// The weights of edges that give none.
    pub(super) defaults: Weights,
    /// Every attribute that some edge has a number for.
    numeric: BTreeSet<String>,
}

impl<'a> AttributedGraph<'a> {
    pub(super) fn new(options: &'a ReadOptions) -> Self {
        let (rows, labels, edges, numeric) = Default::default();
        Self { options, rows, labels, edges, defaults: Weights::default(), numeric }
    }

    pub(super) fn node(&mut self, id: &str) -> u32 {
        let next = self.rows.len() as u32;
        self.rows
            .get(id)
            .copied()
            .unwrap_or_else(|| *self.rows.entry(id.to_owned()).or_insert(next))
    }

    /// The place in [`Weights`] of an attribute that may be the weight.
    fn slot(&self, name: &str) -> Option<usize> {
        let is_called = |known: &str| known.eq_ignore_ascii_case(name);
        match &self.options.weight {
            Some(chosen) => is_called(chosen).then_some(0),
            None if self.options.ignored.iter().any(|ignored| is_called(ignored)) => None,
            None => WEIGHTS.into_iter().position(is_called),
        }
    }

    /// Notes one attribute of an edge in its `weights`.
    pub(super) fn attribute(
        &mut self,
        name: &str,
        text: &str,
        weights: &mut Weights,
    ) -> Result<(), Flaw> {
        let text = text.trim().as_bytes();
        let value = words::number(text).filter(|value| value.is_finite());
        if value.is_some() && !self.numeric.contains(name) {
            self.numeric.insert(name.to_owned());
        }
        match (self.slot(name), value) {
            (Some(0), None) => {
                Err(Flaw::new(format_args!("the weight {}", words::why_not_a_number(text))))
            }
            (Some(slot), Some(value))
                if weights[slot].replace(value).is_some_and(|old| old != value) =>
            {
                Err(Flaw::new("the edge has several weights, as in a graph that changes with time"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn edge(
        &mut self,
        ends: [&str; 2],
        weights: Weights,
        directed: bool,
    ) -> Result<(), Flaw> {
        let edge = AttributedEdge { ends: ends.map(|id| self.node(id)), weights, directed };
        buffer::append(&mut self.edges, &[edge])
            .map_err(|_| Flaw::new("the edges need more memory than is available"))
    }

    pub(super) fn finish(self, format: &str, parallel: Parallel) -> Outcome<Opened> {
        let is_used = |&slot: &usize| {
            self.defaults[slot].is_some()
                || self.edges.iter().any(|edge| edge.weights[slot].is_some())
        };
        let slot = (0..WEIGHTS.len()).find(is_used);
        let (used, others): (Vec<_>, Vec<_>) =
            self.numeric.iter().partition(|name| slot.is_some() && self.slot(name) == slot);
        let list = |names: &[&String]| error::list(names.iter().map(|name| quote(name.as_bytes())));
        if let (Some(chosen), None) = (&self.options.weight, slot) {
            let known =
                if others.is_empty() { String::new() } else { format!(", only {}", list(&others)) };
            return Err(Fault::new(format_args!(
                "no edge has a number {}{known}",
                quote(chosen.as_bytes())
            )));
        }
        let mut format = format.to_owned();
        for (what, names) in [("weights in", &used), ("leaving out", &others)] {
            if !names.is_empty() {
                format += &format!(", {what} {}", list(names));
            }
        }
        let mut graph = GraphBuilder::default();
        for &AttributedEdge { ends: [from, to], weights, directed } in &self.edges {
            let weight = slot.and_then(|slot| weights[slot].or(self.defaults[slot]));
            graph.add(from, to, weight.unwrap_or(1.0), directed)?;
        }
        let name = |row: u32| {
            let id = self.rows.iter().find(|(_, own)| **own == row).map(|(id, _)| id.as_bytes());
            quote(id.unwrap_or_default())
        };
        let mut opened = graph.finish(self.rows.len(), parallel, &format, self.options, &name)?;
        opened.node_ids = self.options.node_ids.then(|| self.ids());
        Ok(opened)
    }

    fn ids(&self) -> Vec<String> {
        let rows = 0..self.rows.len() as u32;
        let labels: Option<Vec<_>> = rows.map(|row| self.labels.get(&row).cloned()).collect();
        labels.filter(|labels| are_distinct(labels)).unwrap_or_else(|| {
            let mut ids = vec![String::new(); self.rows.len()];
            self.rows.iter().for_each(|(id, &row)| ids[row as usize].clone_from(id));
            ids
        })
    }
}
