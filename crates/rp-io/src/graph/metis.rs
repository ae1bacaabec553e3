//! METIS: `NODES EDGES [FORMAT [WEIGHTS]]`, then a line with each node's neighbours.
//!
//! Nodes count from 1, and a blank line is a node without neighbours. The three
//! digits of `FORMAT` say whether nodes have a size, nodes have weights, and edges have weights.

use std::collections::HashSet;

use super::builder::{GraphBuilder, Parallel};
use crate::error::{Fault, Outcome};
use crate::source::{Opened, Request};
use crate::text::flaw::Flaw;
use crate::text::lines::Lines;
use crate::text::words::{self, Words};
use crate::triplets::MOST_INDICES;
use crate::{Format, format};

/// Lines that are looked at to tell the format from an edge list.
const LINES: usize = 500;

#[derive(Clone, Copy)]
struct MetisHeader {
    nodes: u64,
    edges: u64,
    /// Numbers about the node itself, with which each line begins.
    node_fields: u64,
    edge_weights: bool,
}

impl MetisHeader {
    fn parse(line: &[u8]) -> Result<Self, Flaw> {
        let mut words = Words::new(line);
        let nodes = words.integer("the number of nodes", 1, MOST_INDICES)?;
        let edges = words.integer("the number of edges", 0, u64::MAX / 2)?;
        let mut optional = |what, absent| match words.rest().is_empty() {
            true => Ok(absent),
            false => words.integer(what, 0, 111),
        };
        let (format, weights) = (optional("the format", 0)?, optional("the weights of a node", 1)?);
        let digits = [format / 100, format / 10 % 10, format % 10];
        if digits.iter().any(|&digit| digit > 1) {
            return Err(Flaw::in_field(
                2,
                format_args!("the format {format} is not three binary digits"),
            ));
        }
        let node_fields = digits[0] + digits[1] * weights.max(1);
        words.finish().map(|()| Self { nodes, edges, node_fields, edge_weights: digits[2] == 1 })
    }

    /// The neighbours on a node's line, from 0, with their weights.
    fn neighbours(self, line: &[u8]) -> Result<Vec<(u32, f64)>, Flaw> {
        let (mut words, mut found) = (Words::new(line), Vec::new());
        for _ in 0..self.node_fields {
            words.number()?;
        }
        while !words.rest().is_empty() {
            let neighbour = words.integer("the neighbour", 1, self.nodes)? as u32 - 1;
            found.push((neighbour, if self.edge_weights { words.number()? } else { 1.0 }));
        }
        Ok(found)
    }
}

fn is_node(line: &[u8]) -> bool {
    words::has_content(line) || !words::is_filled(line)
}

/// Edge lists are called `.graph` too, so the first lines must name each other as neighbours.
pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    let is_named = request.named == Some(Format::Metis);
    let may_be_guessed = request.options.graph && request.named.is_none();
    if !is_named && !may_be_guessed {
        return Ok(false);
    }
    if format::has_extension(format::unpacked_name(request.path), "metis") {
        return Ok(true);
    }
    let Some(Ok(header)) = lines.peek_first()?.map(|line| MetisHeader::parse(&line)) else {
        return Ok(false);
    };
    let sample = lines.peek(LINES, is_node)?;
    let (rows, mut arcs) = (&sample[1..], HashSet::new());
    let widths: HashSet<_> =
        rows.iter().map(|row| header.neighbours(&row.text).map(|own| own.len()).ok()).collect();
    let is_ragged = widths.iter().flatten().filter(|&&width| width > 0).count() > 1;
    for (node, row) in (0..).zip(rows) {
        arcs.extend(
            header.neighbours(&row.text).into_iter().flatten().map(|(other, _)| (node, other)),
        );
    }
    let is_mutual =
        arcs.iter().all(|&(a, b)| a != b && (b as usize >= rows.len() || arcs.contains(&(b, a))));
    let adds_up = if lines.peeked_all {
        arcs.len() as u64 == 2 * header.edges
    } else {
        is_ragged || is_named
    };
    Ok((is_named && is_ragged)
        || (!widths.contains(&None) && !arcs.is_empty() && is_mutual && adds_up))
}

pub(crate) fn open(mut lines: Lines, request: Request<'_>) -> Outcome<Opened> {
    let first = lines.next_content()?.ok_or_else(|| Fault::new("the file holds no graph"))?;
    let header = MetisHeader::parse(&first.text).map_err(|flaw| flaw.on_line(first.number))?;
    let (mut graph, mut node, mut arcs) = (GraphBuilder::default(), 0, 0);
    while node < header.nodes
        && let Some(line) = lines.next(is_node)?
    {
        for (other, weight) in
            header.neighbours(&line.text).map_err(|flaw| flaw.on_line(line.number))?
        {
            graph.add(node as u32, other, weight, true)?;
            arcs += 1;
        }
        node += 1;
    }
    if let Some(line) = lines.next_content()? {
        let cause = format!("the first line promises {} nodes, but more follow", header.nodes);
        return Err(Flaw::new(cause).on_line(line.number));
    }
    // Blank lines at the end are easily lost, so the edges alone must add up. Some writers count both directions.
    if arcs != 2 * header.edges && (arcs != header.edges || node < header.nodes) {
        let cause =
            format!("{} edges are promised, but {node} nodes name {arcs} neighbours", header.edges);
        return Err(Flaw::new(cause).on_line(first.number));
    }
    let own = if header.node_fields > 0 { ", leaving out the weights of nodes" } else { "" };
    let (format, name) = (format!("METIS{own}{}", lines.skipped), |row: u32| (row + 1).to_string());
    graph.finish(header.nodes as usize, Parallel::Expected, &format, request.options, &name)
}
