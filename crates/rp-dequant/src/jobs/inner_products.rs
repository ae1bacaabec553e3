//! The largest inner products of many queries with a fixed set of vectors, exactly.
//!
//! This is maximum inner product search with pruning by length: the longest vectors come first,
//! and a query stops once Cauchy–Schwarz rules out the rest. Until then, tiles of vectors are
//! screened by a matrix product in single precision. Whatever passes, with a margin for that
//! rounding, is computed again in double precision, so the answer is that of an exhaustive search.

use rp_core::ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis, s};
use rp_core::top_k::TopK;
use rp_core::{Operator, memory};

use crate::Result;
use crate::numbers::length;

/// The queries that share a matrix product. With [`TILE`], its result stays in the L2 cache.
pub(super) const QUERIES: usize = 128;

/// The vectors in one matrix product.
const TILE: usize = 256;

/// The most in one matrix product. The backend would share a larger one among the threads,
/// which are busy with other queries.
const MULTIPLICATIONS: usize = (1 << 21) - 1;

/// The products that are compared with a threshold at once, in vector registers.
const LANES: usize = 32;

/// Vectors of length at most about 1, such as the rows of an orthonormal basis.
pub(super) struct InnerProducts<'v> {
    vectors: ArrayView2<'v, f64>,
    /// The length and the row of each vector, the longest first.
    order: Vec<(f64, usize)>,
    /// The vectors in that order, rounded, as columns.
    rounded: Array2<f32>,
}

/// A vector, and the rows that it must not be given, in increasing order.
pub(super) struct Query<'q> {
    pub(super) vector: Array1<f64>,
    pub(super) excluded: &'q [u32],
}

impl<'v> InnerProducts<'v> {
    /// Prepares the rows of `vectors`.
    pub(super) fn new(vectors: ArrayView2<'v, f64>) -> Result<Self> {
        let mut order: Vec<_> = vectors.rows().into_iter().map(length).zip(0..).collect();
        order.sort_by(|a: &(f64, usize), b| b.0.total_cmp(&a.0));
        let mut rounded = memory::zeros((vectors.ncols(), vectors.nrows()))?;
        for (mut to, &(_, row)) in rounded.columns_mut().into_iter().zip(&order) {
            to.zip_mut_with(&vectors.row(row), |to, &from| *to = from as f32);
        }
        Ok(Self { vectors, order, rounded })
    }

    /// For each query, the `count` best rows, whose keys are their products with the sign changed.
    pub(super) fn largest(&self, queries: &[Query<'_>], count: usize) -> Result<Vec<TopK>> {
        let dim = self.vectors.ncols();
        let mut searches: Vec<_> = queries.iter().map(|query| Search::new(query, count)).collect();
        // At unit length, a query of any scale fits single precision.
        let units = Array2::from_shape_fn((queries.len(), dim), |(query, entry)| {
            (queries[query].vector[entry] / searches[query].length) as f32
        });
        let mut active: Vec<usize> = (0..queries.len()).collect();
        let mut room = vec![0.0; queries.len() * TILE];

        for (first, tile) in (0..).step_by(TILE).zip(self.order.chunks(TILE)) {
            let longest = tile[0].0;
            // Rounding both factors and summing `dim` terms errs by at most (dim + 2)·ε/2 of the
            // lengths' product. This is twice that, and allows for underflow.
            let margin = (dim + 3) as f64
                * (f64::from(f32::EPSILON) * longest + f64::from(f32::MIN_POSITIVE));
            active.retain(|&query| longest + margin >= searches[query].threshold());
            if active.is_empty() {
                break;
            }
            for group in active.chunks((MULTIPLICATIONS / TILE / dim.max(1)).max(1)) {
                let shape = (group.len(), tile.len());
                let room = &mut room[..shape.0 * shape.1];
                units.select(Axis(0), group).view().apply_into(
                    self.rounded.slice(s![.., first..first + tile.len()]),
                    ArrayViewMut2::from_shape(shape, &mut *room).expect("the room has this size"),
                )?;
                for (&query, products) in group.iter().zip(room.chunks(tile.len())) {
                    searches[query].screen(products, margin, |place| {
                        let row = tile[place].1;
                        (row, self.vectors.row(row))
                    });
                }
            }
        }
        Ok(searches.into_iter().map(|search| search.best).collect())
    }
}

/// The state of one query.
struct Search<'s> {
    query: &'s Query<'s>,
    /// The query's length, or 1 if that is 0.
    length: f64,
    best: TopK,
}

impl<'s> Search<'s> {
    fn new(query: &'s Query<'s>, count: usize) -> Self {
        let length = Some(length(&query.vector)).filter(|&length| length > 0.0).unwrap_or(1.0);
        Self { query, length, best: TopK::new(count) }
    }

    /// The least product with the query at unit length that can still be among the best.
    fn threshold(&self) -> f64 {
        -self.best.worst / self.length
    }

    /// Offers each `vector` whose rounded product is within `margin` of the threshold, or above.
    fn screen<'v>(
        &mut self,
        products: &[f32],
        margin: f64,
        vector: impl Fn(usize) -> (usize, ArrayView1<'v, f64>),
    ) {
        let floor = |search: &Self| ((search.threshold() - margin) as f32).next_down();
        let mut least = floor(self);
        for (first, products) in (0..).step_by(LANES).zip(products.chunks(LANES)) {
            // Without an early exit, this vectorises.
            if !products.iter().fold(false, |any, &product| any | (product >= least)) {
                continue;
            }
            for (place, &product) in (first..).zip(products) {
                if product < least {
                    continue;
                }
                let (row, vector) = vector(place);
                if self.query.excluded.binary_search(&(row as u32)).is_err() {
                    self.best.offer(-vector.dot(&self.query.vector), row);
                    least = floor(self);
                }
            }
        }
    }
}
