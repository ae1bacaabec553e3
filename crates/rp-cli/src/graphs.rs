//! Reading graphs for their Laplacians.

use std::collections::HashSet;

use anyhow::{Result, anyhow, bail};
use clap::Args;
use rp_core::Matrix;
use serde_json::json;

use crate::console::{Console, Report};
use crate::failure::SYMMETRIZE;
use crate::input::Input;

#[derive(Args)]
pub(crate) struct GraphFlags {
    /// The input is a graph, as an adjacency matrix, an edge list or a graph file; use its Laplacian D − A
    #[arg(long, group = "form")]
    laplacian: bool,

    /// The same with the normalised Laplacian I − D^−½ A D^−½
    #[arg(long, group = "form", alias = "normalised-laplacian")]
    pub(crate) normalized_laplacian: bool,
}

impl GraphFlags {
    pub(crate) fn is_graph(&self) -> bool {
        self.laplacian || self.normalized_laplacian
    }
}

/// Names the file in an error about its Laplacian, and the flag that helps.
pub(crate) fn blame<R>(input: &Input, outcome: rp_entropy::Result<R>) -> Result<R> {
    match outcome {
        Err(cause @ rp_entropy::Error::NotHermitian { .. }) => {
            Err(anyhow!("{}: {cause}; settle this with {SYMMETRIZE}", input.path.display()))
        }
        outcome => input.blame(outcome),
    }
}

/// The adjacency matrices. Two are brought to the same nodes: by id, if both files have ids.
pub(crate) fn adjacency(
    inputs: &mut [Input],
    console: &Console,
    report: &mut Report,
) -> Result<Vec<Matrix<f64>>> {
    let graphs = inputs.iter_mut().map(Input::whole::<f64>).collect::<Result<Vec<_>>>()?;
    report.line("read", inputs[0].describe(graphs[0].shape().0));
    let ([first, second], [one, two]) = (&*inputs, &graphs[..]) else { return Ok(graphs) };
    report.line("read", second.describe(two.shape().0));
    let sizes = [one.shape().0, two.shape().0];
    // The header of an adjacency table names its nodes, unless it only names columns.
    let header = |input: &'_ Input, other: &Input| -> Option<Vec<String>> {
        let (names, others) = (
            input.reader.column_names()?,
            other.reader.node_ids().or(other.reader.column_names())?,
        );
        let others: HashSet<_> = others.iter().collect();
        names.iter().any(|name| others.contains(name)).then(|| names.to_vec())
    };
    let headers = [header(first, second), header(second, first)];
    let ids = [
        first.reader.node_ids().or(headers[0].as_deref()),
        second.reader.node_ids().or(headers[1].as_deref()),
    ];
    let [Some(ours), Some(theirs)] = ids else {
        let unnamed = if ids[0].is_none() { first } else { second }.path.display();
        if sizes[0] != sizes[1] {
            bail!(
                "the graphs have {} and {} nodes, and {unnamed} has no ids to match them by; \
                 give both as edge lists or graph files, or as matrices of one size",
                sizes[0],
                sizes[1]
            );
        }
        report
            .set(json!({ "matched_by": "position", "nodes": sizes[0], "shared_nodes": sizes[0] }));
        report.line(
            "nodes",
            format_args!("{}, matched by position, as {unnamed} has no ids", sizes[0]),
        );
        return Ok(graphs);
    };
    let matched = rp_io::match_nodes([(one, ours), (two, theirs)])?;
    let (nodes, shared) = (matched[0].rows(), sizes[0] + sizes[1] - matched[0].rows());
    if shared == 0 {
        console.note("the graphs have no node id in common");
    }
    report.set(json!({ "matched_by": "id", "nodes": nodes, "shared_nodes": shared }));
    report.line("nodes", format_args!("{nodes}, matched by id; {shared} are in both graphs"));
    Ok(matched.map(Matrix::Sparse).into())
}
