//! The Cholesky factor of a sparse matrix whose entries can be brought near the diagonal.
//!
//! The factor has no entry to the left of the first in its row of the matrix, so it is kept in that
//! envelope (George and Liu, 1981, Computer Solution of Large Sparse Positive Definite Systems).

use rp_core::kernel::sparse_row;
use rp_core::ndarray::ArrayView1;
use rp_core::{CsrView, Real, Scalar, memory};

use crate::error::{Error, Result};

/// A pivot that is more negative than this share of its diagonal entry is no matter of rounding.
const ROUNDING: f64 = 1e-8;

pub(super) struct Envelope {
    /// The matrix's row at each place of the order, and the place of each row.
    rows: Vec<usize>,
    places: Vec<usize>,
    /// For each place, the entries up to the diagonal and with it.
    widths: Vec<usize>,
}

impl Envelope {
    /// In the matrix's own order or in reverse Cuthill–McKee's, whichever is cheaper.
    pub(super) fn new<T: Scalar>(matrix: CsrView<'_, T>) -> Self {
        let own = Self::in_order(matrix, (0..matrix.rows()).collect());
        let reordered = Self::in_order(matrix, reverse_cuthill_mckee(matrix));
        if own.cost() <= reordered.cost() { own } else { reordered }
    }

    fn in_order<T: Scalar>(matrix: CsrView<'_, T>, rows: Vec<usize>) -> Self {
        let mut places = vec![0; rows.len()];
        rows.iter().enumerate().for_each(|(place, &row)| places[row] = place);
        let width = |(place, &row): (usize, &usize)| {
            let first = sparse_row(&matrix, row)
                .0
                .iter()
                .map(|&col| places[col as usize])
                .fold(place, usize::min);
            place - first + 1
        };
        let widths = rows.iter().enumerate().map(width).collect();
        Self { rows, places, widths }
    }

    /// The time of the factor, in the units of [`Rho::cost`](crate::density::Rho::cost).
    pub(super) fn cost(&self) -> f64 {
        self.widths.iter().map(|&width| width as f64 * (10.0 * width as f64 + 1500.0)).sum()
    }

    pub(super) fn fits(&self) -> Result<()> {
        Ok(memory::ensure_fits("a Cholesky factor", 8 * self.widths.iter().sum::<usize>() as u128)?)
    }

    /// The lower triangular factor of a real `matrix`. `poll` may cancel between rows.
    pub(super) fn factor<T: Scalar>(
        &self,
        matrix: CsrView<'_, T>,
        poll: &dyn Fn() -> Result<()>,
    ) -> Result<Factor> {
        let mut starts = vec![0];
        self.widths.iter().for_each(|width| starts.push(starts[starts.len() - 1] + width));
        let mut entries: Vec<f64> =
            memory::zeroed_vec("a Cholesky factor", starts[self.rows.len()] as u128)?;
        for (place, &width) in self.widths.iter().enumerate() {
            if place % 256 == 0 {
                poll()?;
            }
            let (above, rest) = entries.split_at_mut(starts[place]);
            let (row, first) = (&mut rest[..width], place + 1 - width);
            let (cols, values) = sparse_row(&matrix, self.rows[place]);
            for (col, value) in cols.iter().map(|&col| self.places[col as usize]).zip(values) {
                if col <= place {
                    row[col - first] = value.re().as_f64();
                }
            }
            for col in 0..width - 1 {
                let other = &above[starts[first + col]..starts[first + col + 1]];
                row[col] = eliminated(row[col], other, &row[..col]);
            }
            let pivot = row[width - 1] - dot(&row[..width - 1], &row[..width - 1]);
            if pivot <= f64::EPSILON * row[width - 1] {
                return Err(Error::NotPositiveDefinite {
                    singular: pivot >= -ROUNDING * row[width - 1],
                });
            }
            row[width - 1] = pivot.sqrt();
        }
        Ok(Factor { starts, entries })
    }
}

/// The rows of a lower triangular matrix, each ending on the diagonal.
pub(super) struct Factor {
    starts: Vec<usize>,
    entries: Vec<f64>,
}

impl Factor {
    fn rows(&self) -> impl Iterator<Item = &[f64]> {
        self.starts.windows(2).map(|ends| &self.entries[ends[0]..ends[1]])
    }

    pub(super) fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.rows().map(|row| row[row.len() - 1])
    }

    /// Overwrites `x` with L⁻¹x.
    pub(super) fn solve(&self, x: &mut [f64]) {
        for (place, row) in self.rows().enumerate() {
            x[place] = eliminated(x[place], row, &x[..place]);
        }
    }
}

fn dot(x: &[f64], y: &[f64]) -> f64 {
    ArrayView1::from(x).dot(&ArrayView1::from(y))
}

/// One step of forward substitution with a `row` of the factor, after the `known` unknowns.
fn eliminated(right: f64, row: &[f64], known: &[f64]) -> f64 {
    let (last, shared) = (row.len() - 1, known.len().min(row.len() - 1));
    (right - dot(&row[last - shared..last], &known[known.len() - shared..])) / row[last]
}

/// Breadth first from a row of least degree in each component, and reversed.
fn reverse_cuthill_mckee<T: Scalar>(matrix: CsrView<'_, T>) -> Vec<usize> {
    let degree = |&row: &usize| sparse_row(&matrix, row).0.len();
    let mut roots: Vec<usize> = (0..matrix.rows()).collect();
    roots.sort_by_key(degree);
    let (mut order, mut seen, mut next) = (Vec::new(), vec![false; matrix.rows()], 0);
    for root in roots {
        order.extend((!std::mem::replace(&mut seen[root], true)).then_some(root));
        while let Some(&row) = order.get(next) {
            let (before, cols) =
                (order.len(), sparse_row(&matrix, row).0.iter().map(|&col| col as usize));
            order.extend(cols.filter(|&col| !std::mem::replace(&mut seen[col], true)));
            order[before..].sort_by_key(degree);
            next += 1;
        }
    }
    order.reverse();
    order
}
