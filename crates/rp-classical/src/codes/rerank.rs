//! Putting candidates in the order of their original vectors.

use rp_core::ndarray::{Array2, Axis};
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Error, Points, Real, Result, memory};

use super::Neighbors;
use rp_core::top_k::TopK;

/// How to compare two original vectors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum VectorMetric {
    /// The distance. Lower is nearer.
    #[default]
    Euclidean,
    /// Higher is nearer.
    InnerProduct,
    /// Higher is nearer; 0 if either vector is zero.
    Cosine,
}

impl Neighbors {
    /// Candidates for [`Self::rerank`], which needs no scores.
    #[doc(hidden)]
    pub fn unscored(indices: Array2<usize>) -> Self {
        Self { scores: Array2::zeros(indices.dim()), indices }
    }

    /// The `top` best of these candidates by the vectors that the codes were made from.
    ///
    /// Only the candidates' rows of `base` are read. Ties go to the lower index.
    pub fn rerank<T: Real>(
        &self,
        top: usize,
        metric: VectorMetric,
        base: &dyn AsMatrix<T>,
        queries: &dyn AsMatrix<T>,
    ) -> Result<Self> {
        self.rerank_points(top, metric, base.as_matrix().into(), queries.as_matrix().into())
    }

    /// [`Self::rerank`] for vectors that may be stored in another number type, such as a
    /// memory map of `f16`. Only the candidates' rows are converted.
    pub fn rerank_points<T: Real>(
        &self,
        top: usize,
        metric: VectorMetric,
        base: Points<'_, T>,
        queries: Points<'_, T>,
    ) -> Result<Self> {
        Error::check_count("the number of neighbours", top, usize::MAX)?;
        Error::check_size("the number of query vectors", self.indices.nrows(), queries.shape().0)?;
        Error::check_size("the width of the query vectors", base.shape().1, queries.shape().1)?;
        if let Some(index) = self.indices.iter().find(|&&index| index >= base.shape().0) {
            let wanted = format_args!("more than {index}, to hold every candidate");
            return Err(Error::invalid("the number of base vectors", base.shape().0, wanted));
        }
        queries.validate()?;

        let shape = (self.indices.nrows(), top.min(self.indices.ncols()));
        let mut found = Self { indices: memory::zeros(shape)?, scores: memory::zeros(shape)? };
        let sign = if metric == VectorMetric::Euclidean { 1.0 } else { -1.0 };
        let rows = found
            .indices
            .axis_iter_mut(Axis(0))
            .into_par_iter()
            .zip(found.scores.axis_iter_mut(Axis(0)));
        let finite = base.by_rows(|base| {
            queries.by_rows(|queries| {
                let one_query =
                    |(query, (mut indices, mut scores)): (usize, (Row<'_, _>, Row<'_, _>))| {
                        let (mut best, vector) = (TopK::new(top), entries(queries, query));
                        for &index in self.indices.row(query) {
                            let score = metric.score(&vector, &entries(base, index));
                            if !score.is_finite() {
                                return false;
                            }
                            best.offer(sign * score, index);
                        }
                        for (rank, candidate) in best.into_sorted().into_iter().enumerate() {
                            (indices[rank], scores[rank]) =
                                (candidate.index, sign * candidate.key + 0.0);
                        }
                        true
                    };
                !rows.enumerate().results(one_query).contains(&false)
            })
        });
        if !finite {
            base.validate()?;
            return Err(Error::Overflow { precision: f64::NAME });
        }
        Ok(found)
    }
}

type Row<'a, T> = rp_core::ndarray::ArrayViewMut1<'a, T>;

fn entries<T: Real>(points: Points<'_, T>, row: usize) -> Vec<(usize, f64)> {
    let mut entries = Vec::new();
    points.for_each_stored(row, |col, value| entries.push((col, value)));
    entries
}

impl VectorMetric {
    /// Both are `(column, value)` in column order. Not finite if an entry is not.
    fn score(self, a: &[(usize, f64)], b: &[(usize, f64)]) -> f64 {
        // In units of the largest entry, so that no square overflows or vanishes.
        let largest = |entries: &[(usize, f64)]| {
            entries.iter().fold(f64::MIN_POSITIVE, |largest, entry| largest.max(entry.1.abs()))
        };
        let (mut unit_a, mut unit_b) = (largest(a), largest(b));
        if self == Self::Euclidean {
            unit_a = unit_a.max(unit_b);
            unit_b = unit_a;
        }
        let (mut a, mut b) = (a.iter().peekable(), b.iter().peekable());
        let (mut aa, mut bb, mut ab, mut gap) = (0.0, 0.0, 0.0, 0.0);
        while let Some(col) = a.peek().into_iter().chain(b.peek()).map(|entry| entry.0).min() {
            let x = a.next_if(|entry| entry.0 == col).map_or(0.0, |entry| entry.1 / unit_a);
            let y = b.next_if(|entry| entry.0 == col).map_or(0.0, |entry| entry.1 / unit_b);
            (aa, bb, ab, gap) = (aa + x * x, bb + y * y, ab + x * y, gap + (x - y) * (x - y));
        }
        match self {
            Self::Euclidean => gap.sqrt() * unit_a,
            Self::InnerProduct => ab * unit_a * unit_b,
            Self::Cosine if aa * bb == 0.0 => 0.0,
            Self::Cosine => ab / (aa * bb).sqrt(),
        }
    }
}
