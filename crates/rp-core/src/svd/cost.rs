//! What each route should cost, in multiplications of a large dense product in `f64`.
//!
//! The constants are fitted to the grid of `benches/peers/grids.py`. They do not depend on
//! the machine, so that a matrix takes the same route everywhere.

use super::krylov::Squared;
use crate::kernel::product::NARROW_BLOCK;
use crate::linalg::LARGEST_UNBLOCKED;
use crate::operator::Storage;

/// Products in `f32` take this share of the time.
pub(super) const SINGLE: f64 = 0.55;

/// The vectors of a Lanczos block, and the time to multiply one of them by AᴴA.
///
/// Narrow blocks need the fewest products, but reading a dense matrix takes as long as
/// multiplying eight vectors by it, or sixteen in `f32`.
pub(super) fn block(
    storage: Storage,
    size: (usize, usize),
    rank: usize,
    single: bool,
) -> (usize, f64) {
    let (entries, lines) = (size.0 as f64 * size.1 as f64, (size.0 + size.1) as f64);
    match storage {
        Storage::Dense if single => (16, 1.5 * entries + 100.0 * lines),
        Storage::Dense if rank > 24 => (16, 2.8 * entries + 100.0 * lines),
        Storage::Dense => (8, 4.0 * entries + 100.0 * lines),
        Storage::Sparse { nonzeros } if rank > 12 => {
            (2 * NARROW_BLOCK, 14.0 * nonzeros as f64 + 200.0 * lines)
        }
        Storage::Sparse { nonzeros } => (NARROW_BLOCK, 16.0 * nonzeros as f64 + 100.0 * lines),
        Storage::None => (NARROW_BLOCK * (1 + rank / 32).min(4), entries),
    }
}

/// The time to take `len` vectors out of one.
pub(super) fn orthogonalisation(dim: usize, len: usize) -> f64 {
    dim as f64 * (5.0 * len as f64 + 300.0)
}

/// The time for `count` eigenvectors of a dense matrix, without iteration.
pub(super) fn dense_eigen(order: usize, count: usize) -> f64 {
    if order > LARGEST_UNBLOCKED {
        return 5.5 * (order as f64).powi(3);
    }
    let (order, count) = (order as f64, count as f64);
    order * (order * (2.2 * order + 4.0 * count + 400.0) + 5000.0 * count)
}

/// The vectors to keep before a restart: more where products are dear, since restarts cost some.
pub(super) fn basis_size<T>(gram: &Squared<'_, T>, rank: usize, width: usize) -> usize {
    let modest = 3 * rank + 8 * width + 32;
    if gram.cost > 4.0 * orthogonalisation(gram.dim, modest) {
        modest + rank + 16 * width
    } else {
        modest
    }
}

/// The time of Lanczos, if it takes this many `vectors` and a product costs `product`.
pub(super) fn lanczos(dim: usize, rank: usize, vectors: f64, product: f64) -> f64 {
    let len = (vectors as usize).min(3 * rank + 128).min(dim);
    vectors.min(dim as f64) * (product + orthogonalisation(dim, 2 * len / 3))
        + 3.0 * dense_eigen(len, rank)
}

/// The vectors that Lanczos takes where the spectrum falls as that of most data does.
pub(super) fn usual_vectors(rank: usize, width: usize) -> f64 {
    (3 * rank + 16 * width) as f64
}

/// The time for the leading pairs of a Gram matrix: without iteration, and by Lanczos.
pub(super) fn eigen(order: usize, rank: usize) -> [f64; 2] {
    let (width, product) = block(Storage::Dense, (order, order), 1, false);
    [
        dense_eigen(order, rank),
        lanczos(order, rank, 1.3 * usual_vectors(rank, width), product / 2.0),
    ]
}
