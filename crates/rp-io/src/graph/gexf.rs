//! Gephi's GEXF: `<edge source target weight>`, with `<attvalue>` for further attributes.

use std::collections::HashMap;

use super::attributed::{AttributedGraph, Weights};
use super::builder::Parallel;
use super::xml::{self, Step};
use crate::Format;
use crate::error::Outcome;
use crate::source::{Opened, Request};
use crate::text::lines::Lines;

pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    Ok(request.named == Some(Format::Gexf) || xml::begins_with(lines, "<gexf")?)
}

pub(crate) fn open(mut lines: Lines, request: Request<'_>) -> Outcome<Opened> {
    let mut graph = AttributedGraph::new(request.options);
    // The titles of the attributes of edges, and the last that was declared.
    let (mut titles, mut title, mut are_of_edges) = (HashMap::new(), None::<String>, false);
    let (mut directed, mut edge, mut defaults) = (false, None, Weights::default());
    xml::walk(&mut lines, |step| {
        match step {
            Step::Open("graph", tag) => {
                directed = tag.get("defaultedgetype")?.as_deref() == Some("directed")
            }
            Step::Open("attributes", tag) => {
                are_of_edges = tag.get("class")?.as_deref() == Some("edge")
            }
            Step::Open("attribute", tag) => {
                title = tag.get("title")?.filter(|_| are_of_edges);
                titles.extend(tag.get("id")?.zip(title.clone()));
            }
            Step::Close("default", text) => {
                title
                    .take()
                    .map_or(Ok(()), |title| graph.attribute(&title, text, &mut defaults))?;
            }
            Step::Open("node", tag) => _ = graph.node(&tag.require("id")?),
            Step::Open("edge", tag) => {
                let mut weights = Weights::default();
                tag.get("weight")?
                    .map_or(Ok(()), |text| graph.attribute("weight", &text, &mut weights))?;
                let directed = tag.get("type")?.map_or(directed, |own| own == "directed");
                edge = Some(([tag.require("source")?, tag.require("target")?], weights, directed));
            }
            Step::Open("attvalue", tag) => {
                if let Some((_, weights, _)) = &mut edge {
                    // Version 1.0 calls it `id`.
                    let id = tag.get("for")?.map_or_else(|| tag.require("id"), Ok)?;
                    graph.attribute(
                        titles.get(&id).unwrap_or(&id),
                        &tag.require("value")?,
                        weights,
                    )?;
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
    graph.finish(&format!("GEXF{}", lines.skipped), Parallel::Add)
}
