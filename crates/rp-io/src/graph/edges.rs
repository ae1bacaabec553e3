//! Edge lists: SNAP's, KONECT's, NetworkX's, and tables with a source and a target.

use rayon::prelude::*;

use super::builder::{GraphBuilder, Parallel};
use crate::error::{Outcome, quote};
use crate::source::{Opened, Request};
use crate::text::fields::Field;
use crate::text::flaw::Flaw;
use crate::text::lines::Lines;
use crate::text::pairs::{self, Pairs, Purpose, Record};
use crate::{Format, ReadOptions, buffer, triplets};

/// What KONECT's first line declares the network to be.
fn konect_kind(lines: &mut Lines) -> Outcome<Option<&[u8]>> {
    lines.peek_first()?;
    Ok(lines.comments.front().and_then(|line| pairs::konect_kind(&line.text)))
}

pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    let options = request.options;
    Ok(request.named == Some(Format::Edges)
        || konect_kind(lines)?.is_some()
        || (options.graph && pairs::are_edges(lines, options)?))
}

pub(crate) fn open(mut lines: Lines, Request { options, .. }: Request<'_>) -> Outcome<Opened> {
    let is_declared_bipartite = konect_kind(&mut lines)? == Some(b"bip");
    let layout = Pairs::detect(&mut lines, options, Purpose::Edges)?;
    let bipartite = is_declared_bipartite || layout.roles.two_sided;
    let wrong = |field: Field<'_>, wanted| {
        Flaw::new(format_args!("the id {} is not {wanted}", quote(field.text)))
    };
    if layout.named {
        let name = |field: Field<'_>| match field.is_empty() {
            true => Err(wrong(field, "a name")),
            false => Ok(field.text.to_vec()),
        };
        let id = |name: &Vec<u8>| String::from_utf8_lossy(name).into_owned();
        adjacency(layout.read(&mut lines, name)?, bipartite, options, [|name| quote(name), id])
    } else {
        let number = |field: Field<'_>| {
            pairs::whole_id(&field).ok_or_else(|| wrong(field, "a whole number from 0 up"))
        };
        adjacency(layout.read(&mut lines, number)?, bipartite, options, [u64::to_string; 2])
    }
}

/// One row for each id that occurs, in ascending order. In a `bipartite` graph each
/// column numbers its own nodes, and those of the first come first. An id is given
/// by `show` in a message, and by `spell` to the caller.
fn adjacency<I: Ord + Send + Sync>(
    (edges, phrases): (Vec<Record<I>>, String),
    bipartite: bool,
    options: &ReadOptions,
    [show, spell]: [fn(&I) -> String; 2],
) -> Outcome<Opened> {
    let distinct = |sides: std::ops::Range<usize>| -> Outcome<Vec<&I>> {
        let mut ids = Vec::new();
        buffer::reserve(&mut ids, sides.len() * edges.len(), 0)?;
        ids.extend(edges.iter().flat_map(|edge| &edge.0[sides.clone()]));
        ids.par_sort_unstable();
        ids.dedup();
        ids.shrink_to_fit();
        Ok(ids)
    };
    let (left, right) =
        if bipartite { (distinct(0..1)?, distinct(1..2)?) } else { (distinct(0..2)?, Vec::new()) };
    let nodes = left.len() + right.len();
    triplets::check_shape(nodes as u64, nodes as u64)?;
    let row = |ids: &[&I], end: &I| ids.partition_point(|&id| id < end) as u32;
    let mut graph = GraphBuilder::default();
    for ([from, to], weight) in &edges {
        let to = if bipartite { left.len() as u32 + row(&right, to) } else { row(&left, to) };
        graph.add(row(&left, from), to, *weight, true)?;
    }
    let sides = if bipartite {
        format!(", bipartite with {} and {} nodes", left.len(), right.len())
    } else {
        String::new()
    };
    let name = |row: u32| {
        left.iter().chain(&right).nth(row as usize).map(|id| show(id)).unwrap_or_default()
    };
    let format = format!("edge list{sides}{phrases}");
    let mut opened = graph.finish(nodes, Parallel::Repeat, &format, options, &name)?;
    let second = right.iter().map(|id| format!("{} of the second kind", spell(id)));
    opened.node_ids =
        options.node_ids.then(|| left.iter().map(|id| spell(id)).chain(second).collect());
    Ok(opened)
}
