//! A loop that projects small batches into one output allocates nothing.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use rp_classical::{CountSketch, Gaussian, Projection, Seed, SparseSign, Srht};
use rp_core::ndarray::Array2;

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: every request goes to the system's allocator as it is.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: passed on from the caller.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, address: *mut u8, layout: Layout) {
        // SAFETY: passed on from the caller.
        unsafe { System.dealloc(address, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_serving_loop_allocates_nothing() {
    let (d, k, seed) = (768, 128, Seed::new(0));
    let all: [&dyn Projection<f32>; 4] = [
        &SparseSign::new(d, k, seed).unwrap(),
        &CountSketch::new(d, k, seed).unwrap(),
        &Srht::new(d, k, seed).unwrap(),
        &Gaussian::new(d, k, seed).unwrap(),
    ];
    let (pixels, mut out) = (Array2::from_elem((40, d), 7_u8), Array2::zeros((40, k)));
    for (index, projection) in all.iter().enumerate() {
        let mut serve = || {
            let before = ALLOCATIONS.get();
            for _ in 0..50 {
                projection.project_points_into(pixels.view().into(), out.view_mut()).unwrap();
            }
            ALLOCATIONS.get() - before
        };
        let [warming, warm] = [serve(), serve()];
        assert!(warm == 0 && (index > 0 || warming > 0), "projection {index}: {warming}, {warm}");
    }
}
