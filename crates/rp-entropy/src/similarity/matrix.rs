//! An RBF or Laplacian kernel matrix, as the tiles of its lower triangle.
//!
//! As many tiles as fit in a gigabyte are kept. The rest are made again for each product, so a
//! product takes a wide block of vectors.

use rp_core::kernel::{Aligned, line};
use rp_core::ndarray::{Array2, ArrayView2, s};
use rp_core::threads::prelude::*;
use rp_core::{InstructionSet, Progress, Real, Result, linalg, memory};

use super::Kernel;
use super::tile::{Make, Multiply, SIDE, Sum, in_strips};
use crate::density::sum_of_squares;

const KEPT_BYTES: usize = 1 << 30;

/// ‖x − y‖² is ‖x‖² + ‖y‖² − 2⟨x, y⟩, which halves the work but cancels digits. It is used
/// while γ‖x‖² is below this for every centred point.
const LARGEST_OFFSET: f64 = 256.0;

/// Single precision also needs the mean of those to be below this.
const USUAL_OFFSET: f64 = 8.0;

/// The points of a kernel about their mean, which changes no distance and saves digits.
pub(crate) struct Centred<'a> {
    /// Copies a row of the data into a slice.
    read: &'a (dyn Fn(usize, &mut [f64]) + Sync),
    mean: Vec<f64>,
    kernel: Kernel,
    gamma: f64,
    /// The exponent of each point's similarity to the mean.
    offsets: Vec<f64>,
}

impl<'a> Centred<'a> {
    pub(crate) fn new(
        (rows, cols): (usize, usize),
        read: &'a (dyn Fn(usize, &mut [f64]) + Sync),
        (kernel, gamma): (Kernel, f64),
    ) -> Self {
        let (mut mean, mut point) = (vec![0.0; cols], vec![0.0; cols]);
        for row in 0..rows {
            read(row, &mut point);
            mean.iter_mut().zip(&point).for_each(|(mean, entry)| *mean += entry / rows as f64);
        }
        let offset = |point: &mut Vec<f64>, row| {
            read(row, point);
            let distances = point.iter().zip(&mean).map(|(entry, mean)| (entry - mean).abs());
            gamma * distances.map(|d| if kernel == Kernel::Rbf { d * d } else { d }).sum::<f64>()
        };
        let offsets = (0..rows).into_par_iter().results_with(|| point.clone(), offset);
        Self { read, mean, kernel, gamma, offsets }
    }

    pub(crate) fn rows(&self) -> usize {
        self.offsets.len()
    }

    pub(crate) fn largest_offset(&self) -> f64 {
        rp_core::numbers::largest(&self.offsets)
    }

    /// Whether single precision gives each entry to about 10⁻⁶.
    pub(crate) fn suits_single(&self) -> bool {
        let mean = self.offsets.iter().sum::<f64>() / self.offsets.len() as f64;
        self.largest_offset() <= LARGEST_OFFSET && mean <= USUAL_OFFSET
    }
}

pub(crate) struct KernelMatrix<R> {
    dim: usize,
    depth: usize,
    sum: Sum,
    /// The scaled points, padded to whole tiles: one after another, and in strips.
    points: [Aligned<R>; 2],
    /// What each point takes off an exponent. It makes the entries of the padding 0.
    offsets: Vec<R>,
    /// The first tiles of the lower triangle, row by row.
    kept: Aligned<R>,
    /// The sum of the squares of all entries.
    pub squares: f64,
}

/// The row and the column of a tile, where the second is no larger.
type Place = (usize, usize);

impl<R: Real> KernelMatrix<R> {
    pub(crate) fn new(data: &Centred<'_>, progress: Progress<'_>) -> Result<Self> {
        let fits = |&bytes: &usize| memory::ensure_fits("a kernel", 2 * bytes as u128).is_ok();
        let bytes = (0..8).map(|halvings| KEPT_BYTES >> halvings).find(fits).unwrap_or(0);
        Self::keeping(data, bytes / (SIDE * SIDE * size_of::<R>()), progress)
    }

    fn keeping(data: &Centred<'_>, tiles: usize, progress: Progress<'_>) -> Result<Self> {
        let (dim, depth) = (data.offsets.len(), data.mean.len());
        let (sum, scale) = match data.kernel {
            Kernel::Laplacian => (Sum::AbsoluteDifferences, data.gamma),
            _ if data.largest_offset() > LARGEST_OFFSET => {
                (Sum::SquaredDifferences, data.gamma.sqrt())
            }
            _ => (Sum::Products, (2.0 * data.gamma).sqrt()),
        };
        let padded = dim.next_multiple_of(SIDE);
        let (mut rows, mut strips) =
            (Aligned::zeros(padded * depth)?, Aligned::zeros(padded * depth)?);
        let mut offsets = vec![R::of(1e30); padded];
        let blocks = (rows.par_chunks_mut(SIDE * depth), strips.par_chunks_mut(SIDE * depth));
        let blocks = blocks.into_par_iter().zip(offsets.par_chunks_mut(SIDE)).enumerate();
        blocks.each(|(block, ((rows, strips), offsets))| {
            let mut point = vec![0.0; depth];
            for own in 0..SIDE.min(dim - block * SIDE) {
                (data.read)(block * SIDE + own, &mut point);
                let row = &mut rows[own * depth..][..depth];
                for (k, (entry, mean)) in point.iter().zip(&data.mean).enumerate() {
                    row[k] = R::of((entry - mean) * scale);
                    strips[in_strips::<R>(own, depth) + k * line::<R>()] = row[k];
                }
                let half = if sum == Sum::Products { sum_of_squares(row, 1.0) / 2.0 } else { 0.0 };
                offsets[own] = R::of(half);
            }
        });

        let (points, kept) = ([rows, strips], Aligned::zeros(0)?);
        let mut matrix = Self { dim, depth, sum, points, offsets, kept, squares: 0.0 };
        let places: Vec<Place> =
            (0..matrix.blocks()).flat_map(|row| (0..=row).map(move |col| (row, col))).collect();
        let mut kept = Aligned::zeros(tiles.min(places.len()) * SIDE * SIDE)?;
        let mut homes = kept.chunks_mut(SIDE * SIDE);
        let (set, mut squares) = (InstructionSet::current(), Vec::new());
        for batch in places.chunks(256) {
            progress.report("kernel", squares.len() as u64, places.len() as u64)?;
            let tasks: Vec<_> = batch.iter().map(|&place| (place, homes.next())).collect();
            squares.extend(tasks.into_par_iter().results_with(
                Vec::new,
                |scratch, (place, home)| {
                    let tile = home.unwrap_or_else(|| sized(scratch));
                    matrix.make(set, place, tile);
                    sum_of_squares(tile, 1.0) * if place.0 == place.1 { 1.0 } else { 2.0 }
                },
            ));
        }
        (matrix.kept, matrix.squares) = (kept, rp_core::numbers::pairwise_sum(&squares));
        Ok(matrix)
    }

    pub(crate) fn dim(&self) -> usize {
        self.dim
    }

    fn blocks(&self) -> usize {
        self.dim.div_ceil(SIDE)
    }

    fn make(&self, set: InstructionSet, (row, col): Place, tile: &mut [R]) {
        let points = |layout: usize, block: usize| {
            &self.points[layout][block * SIDE * self.depth..][..SIDE * self.depth]
        };
        let offsets = [row, col].map(|block| &self.offsets[block * SIDE..][..SIDE]);
        set.run(Make { sum: self.sum, rows: points(0, row), cols: points(1, col), offsets, tile });
        if row == col {
            let diagonal = tile.iter_mut().step_by(SIDE + 1).take(self.dim - row * SIDE);
            diagonal.for_each(|entry| *entry = R::one());
        }
    }

    fn tile<'t>(&'t self, set: InstructionSet, place: Place, scratch: &'t mut Vec<R>) -> &'t [R] {
        let start = (place.0 * (place.0 + 1) / 2 + place.1) * SIDE * SIDE;
        self.kept.get(start..start + SIDE * SIDE).unwrap_or_else(|| {
            self.make(set, place, sized(scratch));
            scratch
        })
    }

    /// Whether a few eigenvalues hold nearly all the trace of the first tile. If not, they cannot
    /// hold that of the whole matrix.
    pub(crate) fn may_have_low_rank(&self, set: InstructionSet) -> bool {
        const SAMPLE: usize = 128;
        let (size, mut scratch) = (SAMPLE.min(self.dim), Vec::new());
        let tile = self.tile(set, (0, 0), &mut scratch);
        let corner =
            Array2::from_shape_fn((size, size), |(row, col)| tile[row * SIDE + col].as_f64());
        let values = linalg::on_one_thread(|| linalg::hermitian_eigenvalues(corner.view()));
        values.is_ok_and(|values| values.slice(s![..size / 4]).sum() < 1e-3 * size as f64)
    }

    /// The operations of making every tile that is not kept, for each entry of the matrix.
    fn remaking(&self) -> f64 {
        let tiles = self.blocks() * (self.blocks() + 1) / 2;
        let share = 1.0 - self.kept.len() as f64 / (tiles * SIDE * SIDE) as f64;
        share * (self.depth as f64 * if self.sum == Sum::Products { 1.0 } else { 2.0 } + 30.0)
    }

    /// The vectors that a product should take, so that they outweigh reading or making the tiles.
    pub(crate) fn batch(&self) -> usize {
        ((self.remaking() / 8.0) as usize).next_power_of_two().clamp(16, 64)
    }

    /// The time of a product, in the units of [`Rho::cost`](crate::density::Rho::cost).
    pub(crate) fn cost(&self) -> f64 {
        let entry = 2.0 + self.remaking() / self.batch() as f64;
        (self.dim as f64).powi(2) * entry * size_of::<R>() as f64 / 8.0
    }

    pub(crate) fn entries(&self, set: InstructionSet) -> Result<Array2<f64>> {
        let (mut out, mut scratch) = (memory::zeros((self.dim, self.dim))?, Vec::new());
        for (row, col) in (0..self.blocks()).flat_map(|row| (0..=row).map(move |col| (row, col))) {
            let tile =
                ArrayView2::from_shape((SIDE, SIDE), self.tile(set, (row, col), &mut scratch));
            let [rows, cols] =
                [row, col].map(|block| block * SIDE..self.dim.min((block + 1) * SIDE));
            let tile =
                tile.expect("a tile has this size").slice_move(s![..rows.len(), ..cols.len()]);
            let tile = tile.mapv(R::as_f64);
            out.slice_mut(s![rows.clone(), cols.clone()]).assign(&tile);
            out.slice_mut(s![cols, rows]).assign(&tile.t());
        }
        Ok(out)
    }

    /// Overwrites the row-major `out` with the product with `x`.
    pub(crate) fn multiply(&self, set: InstructionSet, x: &[R], out: &mut [R]) -> Result<()> {
        let (width, blocks) = (x.len() / self.dim, self.blocks());
        let block = SIDE * width.next_multiple_of(line::<R>());
        let (mut from, mut to) = (Aligned::zeros(blocks * block)?, Aligned::zeros(blocks * block)?);
        let start = |row: usize, strip: usize| {
            row / SIDE * block + (strip * SIDE + row % SIDE) * line::<R>()
        };
        for (row, entries) in x.chunks(width).enumerate() {
            for (strip, entries) in entries.chunks(line::<R>()).enumerate() {
                from[start(row, strip)..][..entries.len()].copy_from_slice(entries);
            }
        }
        // A tile adds to the blocks of its row and its column. Those whose two numbers have one
        // sum share none, so they run side by side, and each block's order is fixed.
        for round in 0..blocks {
            let mut sums: Vec<_> = to.chunks_mut(block).map(Some).collect();
            let places = (0..blocks).map(|row| (row, (round + blocks - row) % blocks));
            let tasks = places.filter(|(row, col)| col <= row);
            let tasks: Vec<_> = tasks
                .map(|(row, col)| ((row, col), [sums[row].take(), sums[col].take()]))
                .collect();
            tasks.into_par_iter().results_with(Vec::new, |scratch, ((row, col), sums)| {
                let tile = self.tile(set, (row, col), scratch);
                for (y, (other, transposed)) in sums.into_iter().zip([(col, false), (row, true)]) {
                    if let Some(y) = y {
                        set.run(Multiply {
                            tile,
                            transposed,
                            x: &from[other * block..][..block],
                            y,
                        });
                    }
                }
            });
        }
        for (row, entries) in out.chunks_mut(width).enumerate() {
            for (strip, entries) in entries.chunks_mut(line::<R>()).enumerate() {
                entries.copy_from_slice(&to[start(row, strip)..][..entries.len()]);
            }
        }
        Ok(())
    }
}

fn sized<R: Real>(scratch: &mut Vec<R>) -> &mut [R] {
    scratch.resize(SIDE * SIDE, R::zero());
    scratch
}

#[cfg(test)]
mod tests {
    use rp_core::numbers::epsilon;
    use rp_core::testing::normal_matrix;

    use super::*;

    fn check<R: Real>(kernel: Kernel, gamma: f64, kept: usize) {
        let (dim, width) = (2 * SIDE + 7, 19);
        let mut data = normal_matrix::<f64>((dim, 5), 1) + 1000.0;
        data.row_mut(9).fill(1000.0);
        data.row_mut(400).fill(1000.001);
        let naive = Array2::from_shape_fn((dim, dim), |(i, j)| {
            let power = if kernel == Kernel::Rbf { 2 } else { 1 };
            (-gamma * (&data.row(i) - &data.row(j)).mapv(|d| d.abs().powi(power)).sum()).exp()
        });
        let read = |row, point: &mut [f64]| point.copy_from_slice(&data.row(row).to_vec());
        let centred = Centred::new(data.dim(), &read, (kernel, gamma));
        let x = normal_matrix::<R>((dim, width), 2);
        let expected = naive.dot(&x.mapv(R::as_f64));
        for set in InstructionSet::available() {
            let matrix =
                set.scope(|| KernelMatrix::<R>::keeping(&centred, kept, Progress::default()));
            let (matrix, mut out) = (matrix.unwrap(), vec![R::zero(); x.len()]);
            let errors = matrix.entries(set).unwrap() - &naive;
            assert!(errors.iter().all(|error| error.abs() < 64.0 * epsilon::<R>()), "{set:?}");
            let squares = naive.mapv(|entry| entry * entry).sum();
            assert!((matrix.squares / squares - 1.0).abs() < 1e3 * epsilon::<R>());
            matrix.multiply(set, x.as_slice().unwrap(), &mut out).unwrap();
            let close =
                |(found, exact): (&R, &f64)| (found.as_f64() - exact).abs() < 1e3 * epsilon::<R>();
            assert!(out.iter().zip(&expected).all(close), "{set:?}");
        }
    }

    #[test]
    fn kept_and_remade_tiles_give_the_naive_kernel_on_every_instruction_set() {
        for (kernel, gamma) in [(Kernel::Rbf, 0.2), (Kernel::Rbf, 30.0), (Kernel::Laplacian, 0.3)] {
            check::<f32>(kernel, gamma, 4);
            check::<f64>(kernel, gamma, if gamma > 1.0 { 0 } else { 6 });
        }
    }
}
