//! From a directed graph to an undirected one.

use std::fmt::{self, Display};
use std::str::FromStr;

use rayon::prelude::*;
use rp_core::{AsMatrix, Csr, MatrixView};

use crate::buffer;
use crate::error::{Fault, Outcome};
use crate::triplets::{self, Triplet};

/// Weights of one edge that differ by less than this share are the same weight,
/// rounded twice. `rp-entropy` allows an adjacency matrix as much.
const ROUNDING: f64 = 1e-5;

/// How the two directions of an edge become one weight. Self-loops stay as they are.
///
/// `Display` and `FromStr` use [`Symmetrize::NAMES`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Symmetrize {
    /// A + Aᵀ.
    Sum,
    /// (A + Aᵀ) / 2, so an edge with one direction has half its weight.
    Mean,
    /// The larger of the two.
    Max,
}

impl Symmetrize {
    /// The name of each rule.
    #[doc(hidden)]
    pub const NAMES: &[&str] = &["sum", "mean", "max"];

    const ALL: [Self; 3] = [Self::Sum, Self::Mean, Self::Max];

    /// The symmetric adjacency matrix that this rule makes of a square one.
    ///
    /// ```
    /// use rp_core::ndarray::array;
    ///
    /// let undirected = rp_io::Symmetrize::Max.apply(&array![[0.0, 1.5], [0.25, 0.0]])?;
    /// assert_eq!(undirected.to_dense(), array![[0.0, 1.5], [1.5, 0.0]]);
    /// # Ok::<(), rp_core::Error>(())
    /// ```
    pub fn apply(self, adjacency: &dyn AsMatrix<f64>) -> rp_core::Result<Csr<f64>> {
        let adjacency = adjacency.as_matrix();
        let (rows, cols) = adjacency.shape();
        rp_core::Error::check_size("the number of columns of an adjacency matrix", rows, cols)?;
        adjacency.validate()?;
        let mut arcs = Vec::new();
        let mut push = |arc: Triplet<f64>| match arc.2 == 0.0 {
            true => Ok(()),
            false => buffer::append(&mut arcs, &[arc]),
        };
        let gathered = match adjacency {
            MatrixView::Dense(dense) => {
                dense.indexed_iter().try_for_each(|((i, j), &w)| push((i as u32, j as u32, w)))
            }
            MatrixView::Sparse(sparse) => {
                sparse.iter().try_for_each(|(&w, (i, j))| push((i, j, w)))
            }
        };
        let joined = gathered.and_then(|()| undirected(rows, arcs, Some(self), &|i| i.to_string()));
        joined.map(|(matrix, _)| matrix).map_err(|fault| match fault {
            Fault::Matrix(cause) => cause,
            _ => rp_core::Error::Overflow { precision: "f64" },
        })
    }

    /// A phrase for a description.
    pub(crate) fn describe(self) -> String {
        format!("directions joined by their {self}")
    }
}

impl Display for Symmetrize {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize])
    }
}

impl FromStr for Symmetrize {
    type Err = rp_core::Error;

    fn from_str(name: &str) -> rp_core::Result<Self> {
        rp_core::choice::by_name("symmetrize", name, &Self::ALL)
    }
}

/// The symmetric adjacency matrix of `arcs`, and the number of its edges.
///
/// Without a `rule` an edge counts once, however often it is listed, and its
/// weights must agree. `name` gives a node as the file spells it.
pub(crate) fn undirected(
    nodes: usize,
    mut arcs: Vec<Triplet<f64>>,
    rule: Option<Symmetrize>,
    name: &dyn Fn(u32) -> String,
) -> Outcome<(Csr<f64>, usize)> {
    let shape = triplets::check_shape(nodes as u64, nodes as u64)?;
    arcs.iter_mut().for_each(|arc| *arc = (arc.0.min(arc.1), arc.0.max(arc.1), arc.2));
    arcs.par_sort_unstable_by(|a, b| (a.0, a.1).cmp(&(b.0, b.1)).then(a.2.total_cmp(&b.2)));
    let edges = || arcs.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));
    let (count, mut entries) = (edges().count(), Vec::new());
    buffer::reserve(&mut entries, 2 * count, 0)?;
    for listed in edges() {
        let (from, to, _) = listed[0];
        // As in an adjacency matrix, a weight of zero is no edge.
        let weights = || listed.iter().map(|arc| arc.2).filter(|&weight| weight != 0.0);
        let (least, most) = (weights().next().unwrap_or(0.0), weights().next_back().unwrap_or(0.0));
        let edge = || format!("the edge between {} and {}", name(from), name(to));
        let weight = match rule {
            None if most - least <= ROUNDING * least.abs() => least,
            None => {
                let cause = format!("{} has two weights, {least} and {most}", edge());
                return Err(Fault::ambiguous("symmetrize", cause));
            }
            Some(Symmetrize::Mean) if from != to => weights().map(|weight| weight / 2.0).sum(),
            Some(Symmetrize::Sum | Symmetrize::Mean) => weights().sum(),
            Some(Symmetrize::Max) => most,
        };
        if !weight.is_finite() {
            return Err(Fault::new(format_args!("the weights of {} have no finite sum", edge())));
        }
        entries.push((from, to, weight));
        entries.extend((from != to).then_some((to, from, weight)));
    }
    drop(arcs);
    Ok((triplets::to_csr(shape, vec![entries])?, count))
}
