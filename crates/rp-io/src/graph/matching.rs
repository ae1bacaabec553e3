//! Two graphs on one list of nodes.

use std::collections::{HashMap, HashSet};

use rp_core::sprs::TriMatI;
use rp_core::{AsMatrix, Csr, Error, MatrixView};

/// The adjacency matrices of two graphs on the nodes of either, matched by their ids.
///
/// Each graph is its matrix and the distinct id of each row. The nodes of the first keep their
/// rows, and those that only the second has follow. A node that a graph lacks has no edges in it.
///
/// ```
/// use rp_core::ndarray::array;
///
/// let (edge, ids) = (array![[0.0, 1.0], [1.0, 0.0]], ["a", "b", "c"].map(String::from));
/// let [ab, bc] = rp_io::match_nodes([(&edge, &ids[..2]), (&edge, &ids[1..])])?;
/// assert_eq!((ab.shape(), ab.get(0, 1), bc.get(1, 2)), ((3, 3), Some(&1.0), Some(&1.0)));
/// # Ok::<(), rp_core::Error>(())
/// ```
pub fn match_nodes(graphs: [(&dyn AsMatrix<f64>, &[String]); 2]) -> Result<[Csr<f64>; 2], Error> {
    let mut rows = HashMap::new();
    for (adjacency, ids) in graphs {
        let shape = adjacency.as_matrix().shape();
        Error::check_size("the number of node ids", shape.0.max(shape.1), ids.len())?;
        if !are_distinct(ids) {
            return Err(Error::invalid("the list of node ids", "one with a repeat", "distinct"));
        }
        for id in ids {
            let next = rows.len();
            rows.entry(id.as_str()).or_insert(next);
        }
    }
    Ok(graphs.map(|(adjacency, ids)| {
        let places: Vec<usize> = ids.iter().map(|id| rows[id.as_str()]).collect();
        let mut triplets = TriMatI::<f64, u32>::new((rows.len(), rows.len()));
        let mut add = |row: usize, col: usize, weight: f64| {
            if weight != 0.0 {
                triplets.add_triplet(places[row], places[col], weight);
            }
        };
        match adjacency.as_matrix() {
            MatrixView::Dense(dense) => {
                dense.indexed_iter().for_each(|((i, j), &weight)| add(i, j, weight))
            }
            MatrixView::Sparse(sparse) => {
                sparse.iter().for_each(|(&weight, (i, j))| add(i as usize, j as usize, weight))
            }
        }
        triplets.to_csr()
    }))
}

pub(super) fn are_distinct(ids: &[String]) -> bool {
    ids.iter().collect::<HashSet<_>>().len() == ids.len()
}
