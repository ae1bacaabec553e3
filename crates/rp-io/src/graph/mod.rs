//! Readers of graphs. Each hands its edges to `builder`, which makes the adjacency matrix.

mod attributed;
mod builder;
pub(crate) mod edges;
pub(crate) mod gexf;
pub(crate) mod gml;
pub(crate) mod graphml;
pub(crate) mod matching;
pub(crate) mod metis;
pub(crate) mod pajek;
mod xml;
