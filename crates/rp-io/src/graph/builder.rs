//! The edges of any format, as the adjacency matrix of an undirected graph.

use rayon::prelude::*;
use rp_core::Matrix;

use crate::error::{self, Fault, Outcome};
use crate::loaded::Loaded;
use crate::source::Opened;
use crate::triplets::Triplet;
use crate::{ReadOptions, buffer, symmetrize};

/// What an edge means that is listed again in the same direction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Parallel {
    /// The same edge.
    Repeat,
    /// The same edge, in a format that lists each from both of its ends.
    Expected,
    /// A further edge of a multigraph, whose weights add up as they do in NetworkX.
    Add,
}

#[derive(Default)]
pub(super) struct GraphBuilder {
    arcs: Vec<Triplet<f64>>,
    /// Edges that the file listed. An undirected one makes two arcs.
    listed: usize,
}

impl GraphBuilder {
    pub(super) fn add(&mut self, from: u32, to: u32, weight: f64, directed: bool) -> Outcome<()> {
        self.listed += 1;
        let both = [(from, to, weight), (to, from, weight)];
        buffer::append(&mut self.arcs, &both[..if directed || from == to { 1 } else { 2 }])
    }

    /// The description goes on from `format`. `name` gives a node as the file spells it.
    pub(super) fn finish(
        mut self,
        nodes: usize,
        parallel: Parallel,
        format: &str,
        options: &ReadOptions,
        name: &dyn Fn(u32) -> String,
    ) -> Outcome<Opened> {
        if nodes == 0 {
            return Err(Fault::new("the graph has no nodes"));
        }
        let weighted =
            if self.arcs.iter().all(|arc| arc.2 == 1.0) { "unweighted" } else { "weighted" };
        let before = self.arcs.len();
        if parallel == Parallel::Add {
            self.arcs.par_sort_by_key(|arc| (arc.0, arc.1));
            self.arcs.dedup_by(|next, kept| {
                let is_parallel = (next.0, next.1) == (kept.0, kept.1);
                kept.2 += if is_parallel { next.2 } else { 0.0 };
                is_parallel
            });
        }
        let were_added = self.arcs.len() < before;
        let (matrix, edges) = symmetrize::undirected(nodes, self.arcs, options.symmetrize, name)?;

        let mut description = format!(
            "{format}, {}",
            error::count(edges as u64, &format!("undirected {weighted} edge"))
        );
        if were_added {
            description += ", parallel edges added up";
        }
        match (options.symmetrize, self.listed - edges) {
            (Some(rule), _) => description += &format!(", {}", rule.describe()),
            (None, repeats @ 1..) if !were_added && parallel != Parallel::Expected => {
                description += &format!(", {} merged", error::count(repeats as u64, "repeat"));
            }
            (None, _) => {}
        }
        let mut opened = Opened::new(Loaded::Real(Matrix::Sparse(matrix)), description);
        opened.is_undirected = true;
        Ok(opened)
    }
}
