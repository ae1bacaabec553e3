//! The backend touches no memory beyond the arrays that it is given.
//!
//! A stray read usually lands in other live memory, and so crashes only now and then.
//! Here every allocation ends at unreadable pages, and it crashes every time.
#![cfg(target_os = "linux")]

use std::alloc::{GlobalAlloc, Layout};
use std::ptr::null_mut;

use rp_core::ndarray::Array2;
use rp_core::testing::{adjoint, assert_close, naive_product, normal_matrix, rounding};
use rp_core::{Complex32, Complex64, Real, Scalar, linalg};

/// A multiple of every page size, and longer than any column below.
const FENCE: usize = 1 << 16;

struct Fenced;

#[global_allocator]
static ALLOCATOR: Fenced = Fenced;

/// The readable bytes of a block's map, and where in them the block starts.
fn placement(layout: Layout) -> (usize, usize) {
    let size = layout.pad_to_align().size();
    let readable = size.next_multiple_of(FENCE);
    (readable, readable - size)
}

// SAFETY: each block lies in a private map of its own. It is aligned, as the map starts
// on a page and its offset is a multiple of an alignment that is no larger.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Fenced {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() > 4096 {
            return null_mut();
        }
        let (readable, start) = placement(layout);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: the map is new, and the opened range and the offset lie inside it.
        unsafe {
            let map = libc::mmap(null_mut(), readable + FENCE, libc::PROT_NONE, flags, -1, 0);
            if map == libc::MAP_FAILED
                || libc::mprotect(map, readable, libc::PROT_READ | libc::PROT_WRITE) != 0
            {
                return null_mut();
            }
            map.cast::<u8>().add(start)
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let (readable, start) = placement(layout);
        // SAFETY: this is the whole map that `alloc` made for this layout.
        unsafe { libc::munmap(block.sub(start).cast(), readable + FENCE) };
    }
}

/// LAPACK picks its route by the ratio of the sides and blocks from 128 columns on, and
/// vector kernels treat each remainder of four rows apart.
fn shapes() -> impl Iterator<Item = (usize, usize)> {
    [(4, 4), (7, 4), (40, 40), (70, 40), (200, 40), (230, 132)]
        .into_iter()
        .flat_map(|(long, short)| (0..4).map(move |more| (long + more, short + more)))
        .flat_map(|(long, short)| [(long, short), (short, long)])
}

fn decompose<T: Scalar>() {
    for (rows, cols) in shapes() {
        let a = normal_matrix::<T>((rows, cols), 0);
        let tolerance = rounding::<T>(rows * cols);
        let is_product = |left: &Array2<T>, right: &Array2<T>, whole: &Array2<T>| {
            let product = linalg::matmul(left.view(), right.view()).unwrap();
            assert_close(product.view(), whole.view(), tolerance);
        };
        let lift = |value: T::Real| T::of(value.as_f64());

        let qr = linalg::qr(a.view()).unwrap();
        is_product(&qr.q, &qr.r, &a);

        let (svd, values) = (linalg::svd(a.view()), linalg::singular_values(a.view()));
        let svd = svd.unwrap();
        is_product(&(svd.u * values.unwrap().mapv(lift)), &svd.vh, &a);

        let gram = linalg::gram(a.view()).unwrap();
        let values = linalg::hermitian_eigenvalues(gram.view()).unwrap().mapv(lift);
        let vectors = linalg::hermitian_eigen(gram.view()).unwrap().vectors;
        let whole = naive_product(adjoint(a.view()).view(), a.view());
        is_product(&(&vectors * &values), &adjoint(vectors.view()), &whole);
    }
}

#[test]
fn real_decompositions_stay_inside_their_arrays() {
    decompose::<f32>();
    decompose::<f64>();
}

#[test]
fn complex_decompositions_stay_inside_their_arrays() {
    decompose::<Complex32>();
    decompose::<Complex64>();
}
