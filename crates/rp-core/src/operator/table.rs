//! The entries behind an operator, for the routes that need more than products.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};

use crate::kernel::product::{
    Adjustment, Corrected, block_product, sparse_symmetric_product, symmetric_product,
    symmetric_rounding,
};
use crate::kernel::{Dense, sparse_row};
use crate::numbers::{coherent_sum, unit_near};
use crate::operator::Stored;
use crate::{AsMatrix, CsrView, MatrixView, Progress, Real, Result, Scalar, memory};

/// A term of a sparse symmetric product takes as long as this many of a dense one.
const SPARSE_TERM: f64 = 50.0;

/// A stored real matrix of either precision. A sparse one is CSR.
#[derive(Clone, Copy, Debug)]
pub enum Entries<'a> {
    /// In `f32`.
    Single(MatrixView<'a, f32>),
    /// In `f64`.
    Double(MatrixView<'a, f64>),
}

/// Evaluates `body` with the [`MatrixView`] of some [`Entries`], whatever their precision.
macro_rules! with_matrix {
    ($entries:expr, $matrix:ident => $body:expr) => {
        match $entries {
            $crate::operator::Entries::Single($matrix) => $body,
            $crate::operator::Entries::Double($matrix) => $body,
        }
    };
}
pub(crate) use with_matrix;

impl<'a> Entries<'a> {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        with_matrix!(self, matrix => matrix.shape())
    }

    /// The machine epsilon of the entries.
    pub fn epsilon(&self) -> f64 {
        if let Self::Single(_) = self { f64::from(f32::EPSILON) } else { f64::EPSILON }
    }

    /// The number of nonzero entries, if only those are stored.
    pub(crate) fn nonzeros(&self) -> Option<usize> {
        with_matrix!(self, matrix => if let MatrixView::Sparse(a) = matrix { Some(a.nnz()) } else { None })
    }

    /// The matrix, if it is dense.
    pub(crate) fn dense(self) -> Option<Dense<'a>> {
        with_matrix!(self, matrix => if let MatrixView::Dense(a) = matrix { Some(Dense::of(a)) } else { None })
    }
}

/// The means of the columns, and numbers near them that have few digits.
///
/// Subtracting those `shifts` is exact, and leaves zeros and whole numbers as they are, so their
/// products are exact too. The rest of the mean is taken from the result.
#[derive(Clone, Copy, Debug)]
pub struct Centre<'a> {
    /// One for each column.
    pub mean: ArrayView1<'a, f64>,
    /// Each is within a standard deviation of the mean.
    pub shifts: ArrayView1<'a, f64>,
}

/// (A − 1·meanᵀ)·diag(scales) for a stored A.
#[derive(Clone, Debug)]
pub struct Table<'a> {
    /// A.
    pub entries: Entries<'a>,
    /// Its true means, if they are subtracted.
    pub centre: Option<Centre<'a>>,
    /// One factor for each column.
    pub scales: Array1<f64>,
}

/// A computed Gram matrix.
#[derive(Clone, Debug)]
pub struct Gram {
    /// Its entries.
    pub matrix: Array2<f64>,
    /// Entry (i, j) errs by at most `errors[i]`·`errors[j]`, if the products were in `f64`.
    pub errors: Array1<f64>,
}

/// AAᵀ with the products in A's own precision, if A is real. A sparse one may be CSR or CSC.
pub fn gram_of_rows<T: Scalar>(
    a: MatrixView<'_, T>,
    progress: Progress<'_>,
) -> Result<Option<Array2<f64>>> {
    let Some((table, of_rows)) = Table::for_rows_of(a)? else { return Ok(None) };
    Ok(Some(table.gram(of_rows, table.suits_single(), progress)?.matrix))
}

/// The time of [`gram_of_rows`], in multiplications of a large dense product.
pub fn gram_of_rows_cost<T: Scalar>(a: MatrixView<'_, T>) -> Option<f64> {
    Table::for_rows_of(a).ok()?.map(|(table, of_rows)| table.gram_cost(of_rows))
}

/// A product with a block of vectors.
pub(crate) type Times<'a, T> = Box<dyn Fn(ArrayView2<'_, T>) -> Result<Array2<T>> + 'a>;

impl<'a> Table<'a> {
    /// A itself.
    pub(crate) fn plain(entries: Entries<'a>) -> Self {
        Self { entries, centre: None, scales: Array1::ones(entries.shape().1) }
    }

    /// A real `a`, or its transpose if that is CSR, and whether it is `a` itself.
    fn for_rows_of<T: Scalar>(a: MatrixView<'a, T>) -> Result<Option<(Self, bool)>> {
        let (a, is_own) = match a {
            MatrixView::Sparse(sparse) if !sparse.is_csr() => {
                (MatrixView::Sparse(sparse.transpose_into()), false)
            }
            _ => (a, true),
        };
        // Each column has a scale and a count, and a sparse matrix may have hundreds of millions.
        memory::ensure_fits(
            format_args!("the scales of {} columns", a.shape().1),
            32 * a.shape().1 as u128,
        )?;
        Ok(T::real_entries(a).map(|entries| (Self::plain(entries), is_own)))
    }

    /// Whether A is dense and in `f32`, with scales that arithmetic in `f32` has room for.
    pub(crate) fn suits_single(&self) -> bool {
        let moderate = |scale: &f64| *scale == 0.0 || (1e-12..1e12).contains(scale);
        matches!(self.entries, Entries::Single(MatrixView::Dense(_)))
            && self.scales.iter().all(moderate)
    }

    /// The time of [`Self::gram`] in `f64`, in multiplications of a large dense product.
    pub(crate) fn gram_cost(&self, of_rows: bool) -> f64 {
        let (rows, cols) = self.entries.shape();
        let (order, depth) = if of_rows { (rows, cols) } else { (cols, rows) };
        let dense = dense_cost(depth, order);
        let terms = with_matrix!(&self.entries, matrix => match matrix {
            MatrixView::Dense(_) => dense,
            MatrixView::Sparse(a) => sparse_cost(a, of_rows).min(2.0 * dense),
        });
        terms + 150.0 * (order as f64).powi(2)
    }

    /// The Gram matrix of the columns, or `of_rows`. `single` makes a dense A's products in `f32`.
    pub fn gram(&self, of_rows: bool, single: bool, progress: Progress<'_>) -> Result<Gram> {
        let (rows, cols) = self.entries.shape();
        // Powers of two keep the squares in range, and round nothing.
        let rough = self.scales.mapv(|scale| if scale > 0.0 { unit_near(scale) } else { 0.0 });
        let scales = if of_rows { &self.scales } else { &rough };
        let mut shifts = Array1::zeros(cols);
        let (mut matrix, rounding) = with_matrix!(&self.entries, matrix => match matrix {
            MatrixView::Dense(a) => {
                if let Some(centre) = self.centre {
                    shifts = centre.shifts.mapv(|x| if single { f64::from(x as f32) } else { x });
                }
                let a = Dense::of(if of_rows { a.t() } else { a.view() });
                let adjustment = Adjustment { shifts: contiguous(&shifts), scales: contiguous(scales), by_row: of_rows };
                let report = |done: usize| progress.report("rows", done as u64, a.shape().0 as u64);
                let product = if single { symmetric_product::<f32> } else { symmetric_product::<f64> };
                (product(a, Some(adjustment), &report)?, symmetric_rounding(a.shape().0))
            }
            MatrixView::Sparse(a) => sparse_gram(a, of_rows, scales, progress)?,
        });
        let mut errors = (&matrix.diag() * rounding).sqrt();
        if of_rows {
            if self.centre.is_some() {
                // Whatever was subtracted from all rows, this leaves them about their mean.
                let means = matrix.sum_axis(Axis(1)) / rows as f64;
                let means = &means - means.sum() / (2 * rows) as f64;
                for (mut row, own) in matrix.rows_mut().into_iter().zip(&means) {
                    row.zip_mut_with(&means, |entry, other| *entry -= own + other);
                }
                errors = &errors + errors.sum() / rows as f64;
            }
            return Ok(Gram { matrix, errors });
        }
        let rest = match self.centre {
            Some(centre) => (&centre.mean - &shifts) * &rough * (rows as f64).sqrt(),
            None => shifts,
        };
        let fine = &self.scales / &rough.mapv(|scale| scale.max(f64::MIN_POSITIVE));
        for ((mut row, own), scale) in matrix.rows_mut().into_iter().zip(&rest).zip(&fine) {
            ndarray::azip!((entry in &mut row, other in &rest, factor in &fine) {
                *entry = (*entry - own * other) * (scale * factor);
            });
        }
        Ok(Gram { matrix, errors: errors * fine })
    }

    /// The product with the Gram matrix of the shorter side, in `f32`, if A is dense.
    pub(crate) fn gram_times_in_single(&self) -> Option<Times<'_, f64>> {
        let a = self.entries.dense()?;
        let scales = self.scales.view().insert_axis(Axis(1));
        // Taking the mean from a product is centring it, and Aᵀ of a centred vector needs no more.
        let centred = |mut y: Array2<f64>| {
            if self.centre.is_some() {
                y -= &(y.sum_axis(Axis(0)) / y.nrows() as f64);
            }
            y
        };
        let forward = move |x: ArrayView2<'_, f64>| {
            block_product::<f32>(a, false, (&x * &scales).view()).map(centred)
        };
        let backward = move |y: ArrayView2<'_, f64>| Ok(block_product::<f32>(a, true, y)? * scales);
        Some(match a.shape() {
            (rows, cols) if rows >= cols => Box::new(move |x| backward(forward(x)?.view())),
            _ => Box::new(move |y| forward(backward(centred(y.to_owned()).view())?.view())),
        })
    }

    /// The product with the Gram matrix of the shorter side in one read of A, if that is sparse.
    pub(crate) fn fused_gram_times(&self) -> Result<Option<Times<'_, f64>>> {
        with_matrix!(&self.entries, matrix => match matrix {
            MatrixView::Dense(_) => Ok(None),
            // The squares of such scales are out of range.
            MatrixView::Sparse(_) if self.scales.iter().any(|&scale| scale != 0.0 && !(1e-100..1e100).contains(&scale)) => Ok(None),
            MatrixView::Sparse(a) => self.fused(a.view()).map(Some),
        })
    }

    fn fused<'s, T: Real>(&'s self, a: CsrView<'s, T>) -> Result<Times<'s, f64>> {
        let ((rows, cols), wide) = (a.shape(), a.rows() < a.cols());
        let tall = Stored::by_rows(MatrixView::Sparse(if wide { a.transpose_into() } else { a }))?;
        let mean = self.centre.map_or_else(|| vec![0.0; cols], |centre| centre.mean.to_vec());
        let (ones, squares) = (vec![1.0; rows], self.scales.pow2().to_vec());
        Ok(Box::new(move |x| {
            let MatrixView::Sparse(a) = tall.view() else { unreachable!("it stays sparse") };
            if wide {
                return Corrected { a, left: &mean, right: &ones, weights: &squares }.gram_times(x);
            }
            let scales = self.scales.view().insert_axis(Axis(1));
            let b = Corrected { a, left: &ones, right: &mean, weights: &ones };
            match self.scales.iter().all(|&scale| scale == 1.0) {
                true => b.gram_times(x),
                false => Ok(b.gram_times((&x * &scales).view())? * scales),
            }
        }))
    }
}

fn contiguous(values: &Array1<f64>) -> &[f64] {
    values.as_slice().expect("a new array is contiguous")
}

fn dense_cost(depth: usize, order: usize) -> f64 {
    depth as f64 * order as f64 * (0.55 * order as f64 + 30.0)
}

fn sparse_cost<T: Real>(a: &CsrView<'_, T>, of_rows: bool) -> f64 {
    let mut counts = vec![0_u32; if of_rows { a.cols() } else { 0 }];
    match of_rows {
        true => a.indices().iter().for_each(|&col| counts[col as usize] += 1),
        false => counts.extend((0..a.rows()).map(|row| sparse_row(a, row).0.len() as u32)),
    }
    let terms = |count: &u32| f64::from(*count) * (f64::from(*count) / 2.0 + 8.0);
    SPARSE_TERM * counts.iter().map(terms).sum::<f64>()
}

/// The Gram matrix of A·diag(`scales`), and its rounding as in [`symmetric_rounding`].
fn sparse_gram<T: Real>(
    a: &CsrView<'_, T>,
    of_rows: bool,
    scales: &Array1<f64>,
    progress: Progress<'_>,
) -> Result<(Array2<f64>, f64)> {
    let tall =
        Stored::by_rows(MatrixView::Sparse(if of_rows { a.transpose_view() } else { a.view() }))?;
    let MatrixView::Sparse(tall) = tall.view() else { unreachable!("it stays sparse") };
    let (depth, order) = tall.shape();
    let is_sparse = sparse_cost(&tall, false) < 2.0 * dense_cost(depth, order);
    // Pieces bound the rounding of a sum, and the memory of a dense copy.
    let step = if is_sparse { (16 * order).max(1 << 16) } else { ((1 << 22) / order).max(2048) };
    let mut total: Option<Array2<f64>> = None;
    for first in (0..depth).step_by(step) {
        progress.report("rows", first as u64, depth as u64)?;
        let rows = first..depth.min(first + step);
        let (piece, own) = (
            tall.slice_outer(rows.clone()),
            scales.slice(s![if of_rows { rows } else { 0..order }]),
        );
        let part = if is_sparse {
            sparse_symmetric_product(piece, &own.to_vec(), of_rows)?
        } else {
            let (dense, shifts) = (piece.as_matrix().to_dense()?, vec![0.0; own.len()]);
            let adjustment = Adjustment { shifts: &shifts, scales: &own.to_vec(), by_row: of_rows };
            symmetric_product::<f64>(Dense::of(dense.view()), Some(adjustment), &|_| Ok(()))?
        };
        total = Some(total.map_or_else(|| part.clone(), |total| total + &part));
    }
    let rounding = f64::EPSILON * (8.0 + coherent_sum(depth.min(step) + depth / step));
    Ok((total.expect("the matrix is not empty"), rounding))
}
