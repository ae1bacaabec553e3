//! Edge lists, as the adjacency matrix of an undirected graph.

use rayon::prelude::*;
use rp_core::Matrix;

use super::fields::{Field, Separator};
use super::lines::{Flaw, Lines};
use super::words;
use crate::error::{Fault, Outcome, quote};
use crate::input::Input;
use crate::loaded::Loaded;
use crate::reader::{Opened, Source};
use crate::{ReadOptions, buffer, triplets};

/// The two ids, the smaller first, and the weight.
type Edge = ([u64; 2], f64);

pub(crate) fn open(input: Input, options: &ReadOptions) -> Outcome<Opened> {
    let mut lines = Lines::new(input)?;
    let sample = lines.peek(2, words::has_content)?;
    let no_edges = || Fault::new("the file holds no edges");
    let separator =
        match Separator::detect(&sample.last().ok_or_else(no_edges)?.text, &Separator::ALL) {
            // No field of an edge may be empty, so tabs and spaces can be mixed.
            Separator::Tab => Separator::Spaces,
            other => other,
        };
    let first = separator.split(&sample[0].text).map_err(|flaw| flaw.on_line(sample[0].number))?;
    let header = options.header.unwrap_or_else(|| !first.iter().any(Field::is_number));
    if header {
        lines.skip_through(&sample[0]);
    }
    let line = sample.get(usize::from(header)).ok_or_else(no_edges)?;
    let width = separator.split(&line.text).map_err(|flaw| flaw.on_line(line.number))?.len();
    if !(2..=3).contains(&width) {
        let cause = format!("an edge is two ids and perhaps a weight, but this has {width} fields");
        return Err(Flaw::new(cause).on_line(line.number));
    }

    let mut edges: Vec<Edge> = Vec::new();
    for piece in lines.parse_all(|line, out| parse(separator, width, line, out))? {
        buffer::append(&mut edges, &piece)?;
    }
    let listed = edges.len();
    edges.par_sort_unstable_by_key(|edge| edge.0);
    edges.dedup();
    if let Some(twice) = edges.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        let ([from, to], one, other) = (twice[0].0, twice[0].1, twice[1].1);
        return Err(Fault::new(format_args!(
            "the edge between {from} and {to} has two weights, {one} and {other}"
        )));
    }
    let weighted = if width == 3 { "weighted" } else { "unweighted" };
    let mut description = format!("edge list, {} undirected {weighted} edges", edges.len());
    if listed > edges.len() {
        description += &format!(", {} repeats merged", listed - edges.len());
    }
    Ok(Opened::new(Source::Loaded(Loaded::Real(adjacency(&edges)?)), description))
}

/// One row for each id that occurs, in ascending order.
fn adjacency(edges: &[Edge]) -> Outcome<Matrix<f64>> {
    let (mut ids, mut entries) = (Vec::new(), Vec::new());
    buffer::reserve(&mut ids, 2 * edges.len(), 0)?;
    ids.extend(edges.iter().flat_map(|edge| edge.0));
    ids.par_sort_unstable();
    ids.dedup();
    let shape = triplets::check_shape(ids.len() as u64, ids.len() as u64)?;
    buffer::reserve(&mut entries, 2 * edges.len(), 0)?;
    for &(ends, weight) in edges {
        let [from, to] = ends.map(|end| ids.partition_point(|&id| id < end) as u32);
        entries.push((from, to, weight));
        if from != to {
            entries.push((to, from, weight));
        }
    }
    triplets::to_csr(shape, vec![entries]).map(Matrix::Sparse)
}

fn parse(separator: Separator, width: usize, line: &[u8], out: &mut Vec<Edge>) -> Result<(), Flaw> {
    if !words::has_content(line) {
        return Ok(());
    }
    let fields = separator.split(line)?;
    if fields.len() != width {
        let cause = format!("the edge has {} fields, but the first has {width}", fields.len());
        return Err(Flaw::new(cause));
    }
    let id = |index: usize| {
        fields[index].integer().ok_or_else(|| {
            let id = quote(fields[index].text);
            Flaw::in_field(index, format_args!("the id {id} is not a whole number from 0 up"))
        })
    };
    let (from, to) = (id(0)?, id(1)?);
    let weight = match fields.get(2) {
        None => 1.0,
        Some(field) => words::number(field.text)
            .filter(|weight| weight.is_finite())
            .ok_or_else(|| Flaw::in_field(2, words::why_not_a_number(field.text)))?,
    };
    out.push(([from.min(to), from.max(to)], weight));
    Ok(())
}
