//! The Laplacian of an undirected graph.

use rp_core::kernel::sparse_row;
use rp_core::ndarray::ArrayView2;
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Csr, CsrView, Matrix, MatrixView, Real, memory};

use super::{Density, SLACK, Source, Stored, check};
use crate::error::{Result, invalid};

/// The two ends and the weight.
type Edge<T> = (u32, u32, T);

/// What sets a Laplacian apart from other sparse matrices.
pub(crate) struct Graph {
    /// For a normalised one, the root of each degree, or 1 for a node without edges.
    pub roots: Option<Vec<f64>>,
}

impl<'a, T: Real> Density<'a, T> {
    /// The Laplacian D − A of the graph with this `adjacency` matrix, divided by its trace.
    ///
    /// Entries are weights, and must not be negative. Self-loops are ignored. An edge
    /// may be given in one direction, or in both with the same weight: it counts once.
    /// Memory is in proportion to the edges.
    pub fn laplacian(adjacency: &'a dyn AsMatrix<T>) -> Result<Self> {
        let adjacency = adjacency.as_matrix();
        check::square(adjacency.shape())?;
        adjacency.validate()?;
        match adjacency {
            MatrixView::Dense(dense) => Self::of_dense_graph(dense),
            MatrixView::Sparse(_) => None,
        }
        .map_or_else(|| Self::of_graph(adjacency), Ok)
    }

    /// The normalised Laplacian D^−½ (D − A) D^−½, divided by its trace.
    ///
    /// `adjacency` is read as for [`laplacian`](Self::laplacian). A node without edges has a row
    /// of zeros, as in NetworkX and SciPy.
    pub fn normalized_laplacian(adjacency: &'a dyn AsMatrix<T>) -> Result<Self> {
        let adjacency = adjacency.as_matrix();
        let dim = check::square(adjacency.shape())?;
        adjacency.validate()?;
        let Source::Graph(Stored::Owned(Matrix::Sparse(mut matrix)), _) =
            Self::of_graph(adjacency)?.source
        else {
            unreachable!("it makes a sparse Laplacian")
        };
        let degrees: Vec<f64> =
            (0..dim).map(|i| matrix.get(i, i).map_or(0.0, |x| x.as_f64())).collect();
        let roots: Vec<f64> =
            degrees.iter().map(|&d| if d > 0.0 { d.sqrt() } else { 1.0 }).collect();
        for (row, mut entries) in matrix.outer_iterator_mut().enumerate() {
            for (col, entry) in entries.iter_mut() {
                let divisor = if row == col && degrees[row] > 0.0 {
                    degrees[row]
                } else {
                    roots[row] * roots[col]
                };
                *entry = T::of(entry.as_f64() / divisor);
            }
        }
        let trace = degrees.iter().filter(|&&degree| degree > 0.0).count() as f64;
        let purity = Some(check::sum_of_squares(matrix.data(), trace.recip()));
        let source =
            Source::Graph(Stored::Owned(Matrix::Sparse(matrix)), Graph { roots: Some(roots) });
        Ok(Self { source, dim, trace, purity })
    }

    /// The sparse Laplacian of a finite square `adjacency` matrix.
    fn of_graph(adjacency: MatrixView<'_, T>) -> Result<Self> {
        let dim = adjacency.shape().0;
        let edges = match adjacency {
            MatrixView::Dense(dense) => {
                let entries = dense.indexed_iter().map(|((i, j), &w)| (i as u32, j as u32, w));
                entries.filter(|edge| !edge.2.is_zero()).collect()
            }
            MatrixView::Sparse(sparse) => {
                let by_rows = if sparse.is_csr() { sparse } else { sparse.transpose_into() };
                let positive = sparse.data().iter().all(|&weight| weight >= T::zero());
                if positive && check::is_mirrored(by_rows, 0.0) {
                    return Self::of_symmetric_graph(by_rows);
                }
                sparse.iter().map(|(&weight, (i, j))| (i, j, weight)).collect()
            }
        };
        Self::of_symmetric_graph(undirected(dim, edges)?.view())
    }

    /// [`laplacian`](Self::laplacian) for `edges` of weight 1 between the nodes `0..nodes`.
    ///
    /// ```
    /// use rp_entropy::{Density, Estimator, Method};
    ///
    /// // A triangle. The repeated edge and the self-loop change nothing.
    /// let edges = [(0, 1), (1, 2), (2, 0), (1, 0), (2, 2)];
    /// let triangle = Density::<f64>::laplacian_of_edges(3, edges)?;
    /// let entropy = Estimator::new(Method::Auto).entropy(&triangle)?;
    /// assert!((entropy.value - 2_f64.ln()).abs() < 1e-12);
    /// # Ok::<(), rp_entropy::Error>(())
    /// ```
    pub fn laplacian_of_edges(
        nodes: usize,
        edges: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Self> {
        rp_core::Error::check_count("the number of nodes", nodes, u32::MAX as usize)?;
        let edges = edges.into_iter().map(|(from, to)| match from.max(to) {
            end if end < nodes => Ok((from as u32, to as u32, T::one())),
            end => Err(invalid("the end of an edge", end, format_args!("below {nodes}"))),
        });
        Self::of_symmetric_graph(undirected(nodes, edges.collect::<Result<_>>()?)?.view())
    }

    fn of_symmetric_graph(adjacency: CsrView<'_, T>) -> Result<Self> {
        let dim = adjacency.rows();
        let most = adjacency.nnz() + dim;
        memory::ensure_fits("the Laplacian", most as u128 * 12 + dim as u128 * 16)?;
        // These are zeroed only to get huge pages, which are cheaper to fill and to read.
        let what = "the Laplacian";
        let mut indices: Vec<u32> = memory::zeroed_vec(what, most as u128)?;
        let mut values: Vec<T> = memory::zeroed_vec(what, most as u128)?;
        let mut starts: Vec<usize> = memory::zeroed_vec(what, dim as u128 + 1)?;
        let mut degrees: Vec<f64> = memory::zeroed_vec(what, dim as u128)?;
        indices.clear();
        values.clear();
        for row in 0..dim {
            let (ends, weights) = sparse_row(&adjacency, row);
            let before = ends.partition_point(|&end| (end as usize) < row);
            let after = before + usize::from(ends.get(before) == Some(&(row as u32)));
            let others = weights[..before].iter().chain(&weights[after..]);
            let degree = T::of(others.map(|weight| weight.as_f64()).sum());
            indices.extend(ends[..before].iter().chain(&[row as u32]).chain(&ends[after..]));
            values.extend(weights[..before].iter().map(|&weight| -weight));
            values.push(degree);
            values.extend(weights[after..].iter().map(|&weight| -weight));
            (starts[row + 1], degrees[row]) = (values.len(), degree.as_f64());
        }
        let trace = rp_core::numbers::pairwise_sum(&degrees);
        if trace == 0.0 {
            return Err(invalid("the number of edges", 0, "at least 1, self-loops apart"));
        }
        check::trace_in_range::<T>(trace)?;
        let purity = Some(check::sum_of_squares(&values, trace.recip()));
        let laplacian = Matrix::Sparse(Csr::new((dim, dim), starts, indices, values));
        let source = Source::Graph(Stored::Owned(laplacian), Graph { roots: None });
        Ok(Self { source, dim, trace, purity })
    }

    /// Uses `adjacency` in place, if it is a plain symmetric one with many edges.
    fn of_dense_graph(adjacency: ArrayView2<'a, T>) -> Option<Self> {
        let dim = adjacency.nrows();
        let (edges, least) = adjacency.fold((0, T::zero()), |(edges, least), &weight| {
            (edges + usize::from(weight > T::zero()), least.min(weight))
        });
        if least < T::zero() || edges < adjacency.len() / 8 {
            return None;
        }
        let sum = |row: usize| adjacency.row(row).fold(0.0, |sum, weight| sum + weight.as_f64());
        let sums: Vec<T> = (0..dim).into_par_iter().results(|row| T::of(sum(row)));
        let loops = adjacency.diag().to_vec();
        let degrees: Vec<f64> = sums.iter().zip(&loops).map(|(&s, &l)| (s - l).as_f64()).collect();
        // A self-loop is added and subtracted again, which a heavy one does not survive.
        if loops.iter().zip(&degrees).any(|(weight, &degree)| weight.as_f64() > degree) {
            return None;
        }
        let trace = rp_core::numbers::pairwise_sum(&degrees);
        check::trace_in_range::<T>(trace).ok()?;
        let allowed = 16.0 * super::epsilon::<T>() * trace / edges as f64;
        let (squares, mirrored) = check::scan(adjacency, trace.recip(), allowed);
        let purity = squares - check::sum_of_squares(&loops, trace.recip())
            + check::sum_of_squares(&degrees, trace.recip());
        let source = Source::Difference(sums, adjacency);
        mirrored.then_some(Self { source, dim, trace, purity: Some(purity) })
    }
}

/// The symmetric adjacency matrix in which each of the `edges` counts once.
fn undirected<T: Real>(nodes: usize, mut edges: Vec<Edge<T>>) -> Result<Csr<T>> {
    edges.retain(|&(from, to, weight)| from != to && !weight.is_zero());
    if let Some((from, to, weight)) = edges.iter().find(|edge| edge.2 < T::zero()) {
        let found = format_args!("{weight} at ({from}, {to})");
        return Err(invalid("the weight of an edge", found, "zero or more"));
    }
    memory::ensure_fits("the graph", edges.len() as u128 * 40 + nodes as u128 * 8)?;
    let ends = |&(from, to, _): &Edge<T>| (from.min(to), from.max(to));
    edges.par_sort_unstable_by_key(|edge| (ends(edge), edge.0));
    for pair in edges.windows(2).filter(|pair| ends(&pair[0]) == ends(&pair[1])) {
        let ((from, to, weight), mirror) = (pair[0], pair[1].2);
        if (weight - mirror).abs() > T::of(SLACK) * weight {
            return Err(check::mismatch((from as usize, to as usize), weight, mirror));
        }
    }
    edges.dedup_by_key(|edge| ends(edge));
    edges.extend_from_within(..);
    let half = edges.len() / 2;
    edges[half..].iter_mut().for_each(|edge| *edge = (edge.1, edge.0, edge.2));
    edges.par_sort_unstable_by_key(|edge| (edge.0, edge.1));

    let mut starts = vec![0; nodes + 1];
    edges.iter().for_each(|edge| starts[edge.0 as usize + 1] += 1);
    (0..nodes).for_each(|row| starts[row + 1] += starts[row]);
    let (indices, weights) = edges.iter().map(|edge| (edge.1, edge.2)).unzip();
    Ok(Csr::new((nodes, nodes), starts, indices, weights))
}
