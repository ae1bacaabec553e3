//! Recall against every row of a stream: one pass gathers the queries, and the next searches.

use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, Matrix, Real, Result};

use super::selection::Selection;
use super::{Budget, Chunk};
use crate::neighbors::{Nearest, Queries};
use crate::points::Points;
use crate::{Recall, RecallEstimate};

/// The first pass of a [`Recall`]. It has fewer queries than were asked for if they do not fit.
pub struct QueryRows<'a, T> {
    recall: Recall<'a>,
    rows: usize,
    queries: Vec<usize>,
    /// The queries, after row 0: a search in memory measures from that row too.
    selection: Selection<T>,
    /// The scale of each side's rows so far.
    scales: [f64; 2],
}

impl<'a, T: Real> QueryRows<'a, T> {
    /// Chooses the queries.
    pub fn new(recall: Recall<'a>, budget: Budget) -> Result<Self> {
        let recall = recall.queries(recall.queries.min(budget.rows_in(4)));
        let queries = recall.queries_among(budget.rows)?;
        let rows = std::iter::once(0).chain(queries.iter().copied()).collect();
        let (selection, scales) = (Selection::new(rows), [f64::INFINITY; 2]);
        Ok(Self { recall, rows: budget.rows, queries, selection, scales })
    }

    /// Takes the next chunk of the first pass.
    pub fn offer(&mut self, chunk: &Chunk<'_, T>) -> Result<()> {
        for (scale, side) in self.scales.iter_mut().zip(chunk.sides) {
            *scale = scale.min(Points::new(side)?.scale);
        }
        self.selection.offer(chunk);
        Ok(())
    }

    /// Begins the second pass.
    pub fn search(self) -> Result<NeighborSearch<'a, T>> {
        let Self { recall, rows, queries, selection, scales } = self;
        let places = || queries.iter().enumerate().map(|(index, &query)| (query, index + 1));
        let lists = || Nearest::lists(places(), recall.neighbors);
        let distances = vec![Vec::new(); queries.len()];
        Ok(NeighborSearch {
            recall,
            rows,
            queries: selection.finish(),
            scales,
            nearest: [lists()?, lists()?],
            distances: [distances.clone(), distances],
        })
    }
}

/// The second pass of a [`Recall`].
pub struct NeighborSearch<'a, T> {
    recall: Recall<'a>,
    rows: usize,
    queries: [Matrix<T>; 2],
    scales: [f64; 2],
    /// On each side, the neighbours so far of each query.
    nearest: [Vec<Nearest>; 2],
    /// Those rows with their original distances from the query. These are taken while the row
    /// is at hand, which saves a third pass.
    distances: [Vec<Vec<(usize, f64)>>; 2],
}

impl<T: Real> NeighborSearch<'_, T> {
    /// Takes the next chunk of the second pass.
    pub fn offer(&mut self, chunk: &Chunk<'_, T>) -> Result<()> {
        let queries = [0, 1].map(|side| Points {
            matrix: self.queries[side].as_matrix(),
            scale: self.scales[side],
        });
        for (side, (nearest, distances)) in
            self.nearest.iter_mut().zip(&mut self.distances).enumerate()
        {
            let rows = (chunk.first_row, &chunk.sides[side]);
            Queries { points: &queries[side], origin: 0 }.scan(rows, nearest, &|_| Ok(()))?;
            distances.par_iter_mut().zip(&*nearest).enumerate().each(
                |(index, (known, nearest))| {
                    let leading = nearest.rows();
                    known.retain(|(row, _)| leading.contains(row));
                    for row in leading.into_iter().filter(|&row| row >= chunk.first_row) {
                        let place = row - chunk.first_row;
                        known.push((
                            row,
                            queries[0].scaled_distance_to(index + 1, &chunk.sides[0], place),
                        ));
                    }
                },
            );
        }
        Ok(())
    }

    /// The recall, after the last chunk.
    pub fn finish(self) -> RecallEstimate {
        let [truth, found] = self.distances;
        let distances = |rows: Vec<(usize, f64)>| rows.into_iter().map(|(_, distance)| distance);
        let recall = |(truth, found)| self.recall.of_query(distances(truth), distances(found));
        let recalls: Vec<f64> = truth.into_iter().zip(found).map(recall).collect();
        RecallEstimate::of(&recalls, self.rows)
    }
}
