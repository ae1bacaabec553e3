//! GraphML: `<edge source target>`, with `<data>` for the attributes that `<key>` declares.

use std::collections::HashMap;

use super::attributed::{AttributedGraph, Weights};
use super::builder::Parallel;
use super::xml::{self, Step};
use crate::Format;
use crate::error::Outcome;
use crate::source::{Opened, Request};
use crate::text::flaw::Flaw;
use crate::text::lines::Lines;

pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    Ok(request.named == Some(Format::Graphml) || xml::begins_with(lines, "<graphml")?)
}

pub(crate) fn open(mut lines: Lines, request: Request<'_>) -> Outcome<Opened> {
    let mut graph = AttributedGraph::new(request.options);
    // The names of the keys that edges may have, and the one whose value comes next.
    let (mut names, mut key) = (HashMap::new(), None::<String>);
    // Whether edges are directed, for each graph that is open: a node may hold a graph.
    let (mut directed, mut graphs) = (Vec::new(), 0);
    let (mut edge, mut defaults) = (None, Weights::default());
    xml::walk(&mut lines, |step| {
        match step {
            Step::Open("key", tag) => {
                let id = tag.require("id")?;
                let is_of_edges = matches!(tag.get("for")?.as_deref(), None | Some("edge" | "all"));
                key = is_of_edges.then_some(tag.get("attr.name")?.unwrap_or(id.clone()));
                names.extend(key.clone().map(|name| (id, name)));
            }
            Step::Close("default", text) => {
                key.take().map_or(Ok(()), |name| graph.attribute(&name, text, &mut defaults))?;
            }
            Step::Open("graph", tag) => {
                graphs += usize::from(directed.is_empty());
                if graphs > 1 {
                    return Err(Flaw::new("a second graph begins; keep one in each file"));
                }
                directed.push(tag.get("edgedefault")?.as_deref() == Some("directed"));
            }
            Step::Close("graph", _) => _ = directed.pop(),
            Step::Open("node", tag) => _ = graph.node(&tag.require("id")?),
            Step::Open("hyperedge", _) => {
                return Err(Flaw::new("a hyperedge has no place in an adjacency matrix"));
            }
            Step::Open("edge", tag) => {
                let own = tag.get("directed")?.map(|own| own == "true" || own == "1");
                let ends = [tag.require("source")?, tag.require("target")?];
                edge = Some((
                    ends,
                    Weights::default(),
                    own.or(directed.last().copied()) == Some(true),
                ));
            }
            Step::Open("data", tag) => {
                let id = tag.require("key")?;
                key = Some(names.get(&id).cloned().unwrap_or(id));
            }
            Step::Close("data", text) => {
                if let (Some(name), Some((_, weights, _))) = (key.take(), &mut edge) {
                    graph.attribute(&name, text, weights)?;
                }
            }
            Step::Close("edge", _) => {
                if let Some(([from, to], weights, directed)) = edge.take() {
                    graph.edge([&from, &to], weights, directed)?;
                }
            }
            Step::Open(..) | Step::Close(..) => {}
        }
        Ok(())
    })?;
    graph.defaults = defaults;
    graph.finish(&format!("GraphML{}", lines.skipped), Parallel::Add)
}
