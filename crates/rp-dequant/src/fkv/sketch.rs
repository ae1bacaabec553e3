//! The FKV algorithm: the small matrix C, and its leading singular triplets.
//!
//! Frieze, Kannan and Vempala (2004), doi:10.1145/1039488.1039494, in the notation and
//! the three steps of section 2.1 of Arrazola et al. (2020), doi:10.22331/q-2020-08-13-307.
//!
//! Everything here is in units of ‖A‖. A row or column that is drawn several times is
//! kept once, with the root of its share of the draws as its weight in place of 1/√r or
//! 1/√c. That changes no singular value. With N the distinct sampled rows at unit length,
//! R = diag(row weights)·N, and C is some columns of R times their scales.

use rp_core::kernel::product::{DenseRows, combine};
use rp_core::ndarray::{Array1, Array2, ArrayView1, ArrayView2, ArrayViewMut2, Axis};
use rp_core::operator::{Scaled, Stored};
use rp_core::svd::Plan;
use rp_core::threads::prelude::*;
use rp_core::{AsMatrix, PartialSvd, Progress, Seed, memory};

use crate::access::MatrixAccess;
use crate::draws::{Draws, draw_each};
use crate::unit_rows::UnitRows;
use crate::{Error, Result};

/// C is kept in single precision, whose rounding is far below any sampling
/// error. This share of its largest singular value is safely above that rounding.
pub(super) const RESOLUTION: f64 = 1e-6;

/// The residual to which C is decomposed, again far below the sampling error.
const TOLERANCE: f64 = 1e-3;

/// A part gets at least this many draws for each singular value, where there are enough.
const DRAWS_PER_RANK: usize = 10;

/// More parts would narrow Student's interval by little, and each would be more biased.
const MOST_PARTS: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Sketch {
    pub rows: Vec<u64>,
    pub row_norms: Array1<f64>,
    pub row_weights: Array1<f64>,
    pub cols: Vec<u64>,
    col_scales: Array1<f64>,
    /// The sampled columns of R, without their scales.
    entries: Array2<f32>,
    /// r and c.
    pub draws: [usize; 2],
    /// Whether a pass over all of A has shown that the sample holds its whole row space.
    pub complete: bool,
    pub whole: Part,
    /// The same from disjoint groups of the draws. How they differ from one
    /// another, and from the whole, tells the error of the whole.
    pub parts: Vec<Part>,
}

/// The triplets of the C that a group of the draws gives.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    pub values: Array1<f64>,
    /// An estimate of the first value left out.
    pub next: f64,
    /// Its rows and columns, as places among those of the sketch.
    pub rows: Vec<usize>,
    pub cols: Vec<usize>,
    /// ω, as rows: weights on those rows of R that give σ̃·ṽ (equation 5).
    pub left: Array2<f64>,
    /// Weights on those columns of A that give σ̃·ũ, in place of equation 6.
    pub right: Array2<f64>,
}

/// The sizes of a sketch.
pub(super) struct Request<'a> {
    pub rank: usize,
    pub rows: usize,
    pub cols: usize,
    /// Singular values up to this are dropped.
    pub threshold: f64,
    /// Whether to find the parts, without which no error can be asked for.
    pub parts: bool,
    pub seed: Seed,
    pub progress: Progress<'a>,
}

impl Sketch {
    pub(super) fn new(matrix: &dyn MatrixAccess, request: &Request<'_>) -> Result<Self> {
        // Step 1: draw r rows by their squared lengths, and rescale them to make R.
        let (rows, row_norms) =
            Draws::of_rows(matrix, request.rows, request.seed.purpose("fkv rows"))?;
        let row_weights = rows.shares(0, 1).mapv(f64::sqrt);

        // Step 2: c times, pick a row of R uniformly, and a column by that row's squared
        // entries. Rescale those columns of R to make C.
        let cols =
            Draws::new(draw_each(request.cols, request.seed.purpose("fkv columns"), |stream| {
                let place = rows.places[stream.below(request.rows as u64) as usize];
                matrix.sample_in_row(rows.distinct[place], stream)
            })?);
        let unit_rows = UnitRows { matrix, rows: &rows.distinct, norms: row_norms.view() };
        let (entries, col_norms) =
            gather(unit_rows, row_weights.view(), &cols.distinct, request.progress)?;
        let col_scales = cols.shares(0, 1).mapv(f64::sqrt) / &col_norms;

        // Step 3: the SVD of C gives σ̃ and ω, and equation 5 the vectors ṽ = Rᵀω/σ̃.
        let whole = Part::new(entries.view(), col_scales.view(), request.threshold, request)?;

        // Not in the paper: the same from disjoint groups of the draws, to measure the error.
        let rank = whole.values.len();
        let draws = [request.rows, request.cols];
        let groups =
            (request.rows.min(request.cols) / (DRAWS_PER_RANK * rank.max(1))).clamp(2, MOST_PARTS);
        let part = |group: usize| {
            let factors = rows.shares(group, groups).mapv(f64::sqrt) / &row_weights;
            let scales = cols.shares(group, groups).mapv(f64::sqrt) / &col_norms;
            Part::of_group(entries.view(), &factors, &scales, &Request { rank, ..*request })
        };
        let wanted = if request.parts { groups } else { 0 };
        let parts = (0..wanted).into_par_iter().try_results(part)?;
        let (rows, cols) = (rows.distinct, cols.distinct);
        Ok(Self {
            rows,
            row_norms,
            row_weights,
            cols,
            col_scales,
            entries,
            draws,
            complete: false,
            whole,
            parts,
        })
    }

    pub(crate) fn unit_rows<'a>(&'a self, matrix: &'a dyn MatrixAccess) -> UnitRows<'a> {
        UnitRows { matrix, rows: &self.rows, norms: self.row_norms.view() }
    }

    /// For each row w of `weights`, Rᵀw at the columns of C and with their scales. Its
    /// length estimates that of the whole vector.
    pub(super) fn on_sampled_columns(&self, weights: ArrayView2<'_, f64>) -> Result<Array2<f64>> {
        Ok(combine(DenseRows::all(self.entries.view()), weights)? * &self.col_scales)
    }
}

/// The entries of R at `cols`, and the length of each of those columns.
fn gather(
    rows: UnitRows<'_>,
    weights: ArrayView1<'_, f64>,
    cols: &[u64],
    progress: Progress<'_>,
) -> Result<(Array2<f32>, Array1<f64>)> {
    let height = rows.rows.len();
    let mut entries = memory::zeros::<f32>((height, cols.len()))?;
    let stripe = height.div_ceil(32).max(32);
    let done = std::sync::atomic::AtomicU64::new(0);
    let task = |(index, mut entries): (usize, ArrayViewMut2<'_, f32>)| -> Result<_> {
        let before = done.fetch_add(entries.nrows() as u64, std::sync::atomic::Ordering::Relaxed);
        progress.report("sampled rows", before, height as u64)?;
        let (mut read, mut squares) = (vec![0.0; cols.len()], vec![0.0; cols.len()]);
        for (place, mut row) in (index * stripe..).zip(entries.rows_mut()) {
            rows.matrix.entries(rows.rows[place], cols, &mut read);
            let factor = weights[place] / rows.norms[place];
            let row = row.as_slice_mut().expect("a new matrix is contiguous");
            for ((to, square), from) in row.iter_mut().zip(&mut squares).zip(&read) {
                let entry = from * factor;
                *to = entry as f32;
                *square += entry * entry;
            }
        }
        Ok(Array1::from(squares))
    };
    let stripes = entries.axis_chunks_iter_mut(Axis(0), stripe).into_par_iter().enumerate();
    let squares: Vec<Array1<f64>> = stripes.try_results(task)?;
    let norms =
        squares.iter().fold(Array1::zeros(cols.len()), |sum, part| sum + part).mapv(f64::sqrt);
    // R has norm 1, and each of these columns was drawn from one of its rows.
    match norms.iter().find(|&&norm| !(norm > 0.0 && norm < 2.0)) {
        Some(norm) => Err(Error::invalid(
            "the share of the norm in a sampled column",
            norm,
            "above 0 and at most 1: the entries, norms and samples of the matrix disagree",
        )),
        None => Ok((entries, norms)),
    }
}

impl Part {
    /// Decomposes `entries` · diag(`scales`).
    fn new(
        entries: ArrayView2<'_, f32>,
        scales: ArrayView1<'_, f64>,
        threshold: f64,
        request: &Request<'_>,
    ) -> Result<Self> {
        let (height, width) = entries.dim();
        let (rows, cols) = ((0..height).collect(), (0..width).collect());
        let rank = request.rank.min(height).min(width);
        if rank == 0 {
            let (left, right) = (Array2::zeros((0, height)), Array2::zeros((0, width)));
            return Ok(Self { values: Array1::zeros(0), next: 0.0, rows, cols, left, right });
        }
        let storage = Stored::Borrowed(entries.as_matrix());
        let operator = Scaled { inner: &storage, scales: scales.view() };
        let mut found = PartialSvd::new(rank)
            .tolerance(TOLERANCE)
            .cutoff(RESOLUTION)
            .seed(request.seed)
            .progress(request.progress)
            .of_moderate(&operator, Plan::Cheapest)?;
        found.zero_up_to(threshold.max(found.negligible));
        found.truncate(found.rank);
        Ok(Self {
            values: found.values,
            next: found.next,
            rows,
            cols,
            left: found.left.reversed_axes(),
            right: found.right.reversed_axes() * scales,
        })
    }

    /// Decomposes diag(`factors`) · `entries` · diag(`scales`), most of which are zero.
    fn of_group(
        entries: ArrayView2<'_, f32>,
        factors: &Array1<f64>,
        scales: &Array1<f64>,
        request: &Request<'_>,
    ) -> Result<Self> {
        let in_use =
            |of: &Array1<f64>| (0..of.len()).filter(|&at| of[at] > 0.0).collect::<Vec<_>>();
        let (rows, cols) = (in_use(factors), in_use(scales));
        let mut block = memory::zeros::<f32>((rows.len(), cols.len()))?;
        for (mut to, &row) in block.rows_mut().into_iter().zip(&rows) {
            let (from, factor) = (entries.row(row), factors[row] as f32);
            to.iter_mut().zip(&cols).for_each(|(to, &col)| *to = from[col] * factor);
        }
        let part = Self::new(block.view(), scales.select(Axis(0), &cols).view(), 0.0, request)?;
        Ok(Self { left: part.left * factors.select(Axis(0), &rows), rows, cols, ..part })
    }

    /// The weights on all `height` rows of R that give Σ `coefficients[l]`·vₗ.
    pub(super) fn weights(&self, coefficients: ArrayView1<'_, f64>, height: usize) -> Array1<f64> {
        let mut weights = Array1::zeros(height);
        let own = (&coefficients / &self.values).dot(&self.left);
        self.rows.iter().zip(own).for_each(|(&place, weight)| weights[place] = weight);
        weights
    }
}
