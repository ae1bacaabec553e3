//! A dense binary file as a memory map, whose numbers are used where they lie.
#![allow(unsafe_code)]

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use memmap2::Mmap;
use rp_core::half::{bf16, f16};
use rp_core::kernel::{Dense, Element};
use rp_core::ndarray::{ArrayView2, ShapeBuilder};

use crate::binary::dtype::{Dtype, NumberKind};
use crate::binary::vecs;
use crate::error::Result;

/// Where a source's rows lie in a plain file, one after another.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    /// Of the first row.
    pub(crate) offset: u64,
    pub(crate) dtype: Dtype,
    pub(crate) rows: usize,
    pub(crate) cols: usize,
    /// Whether each row begins with its length, as in fvecs.
    pub(crate) has_lengths: bool,
}

impl Extent {
    /// The bytes before a row's numbers.
    fn prefix(&self) -> usize {
        if self.has_lengths { size_of::<i32>() } else { 0 }
    }

    fn row_bytes(&self) -> usize {
        self.prefix() + self.cols * self.dtype.size()
    }
}

/// Makes a view of some rows' bytes.
type View = for<'a> fn(&'a [u8], &Extent) -> Dense<'a>;

/// The rows of a file, which must not be changed or cut short while this exists.
pub struct Mapped {
    map: Mmap,
    extent: Extent,
    view: View,
    path: PathBuf,
}

impl Mapped {
    /// `None` if the kernels cannot read these numbers, or the system cannot map the file.
    pub(crate) fn new(file: &File, extent: Extent, path: &Path) -> Option<Self> {
        let view: View = match (extent.dtype.native_kind()?, extent.dtype.size()) {
            (NumberKind::Float, 8) => view::<f64>,
            (NumberKind::Float, 4) => view::<f32>,
            (NumberKind::Float, 2) => view::<f16>,
            (NumberKind::BrainFloat, _) => view::<bf16>,
            (NumberKind::Signed, 1) => view::<i8>,
            (NumberKind::Unsigned, 1) => view::<u8>,
            _ => return None,
        };
        // SAFETY: the map is read-only, and any bytes are valid numbers. As with every map, the
        // owner must keep other programs from changing the file meanwhile, and the manual says so.
        let map = unsafe { Mmap::map(file) }.ok()?;
        let end = u128::from(extent.offset) + extent.rows as u128 * extent.row_bytes() as u128;
        let is_aligned = extent.offset.is_multiple_of(extent.dtype.size() as u64);
        let is_usable = is_aligned && end <= map.len() as u128 && extent.rows.min(extent.cols) > 0;
        is_usable.then(|| Self { map, extent, view, path: path.to_owned() })
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.extent.rows, self.extent.cols)
    }

    /// The bytes that a row takes in the file.
    pub fn row_bytes(&self) -> usize {
        self.extent.row_bytes()
    }

    fn span(&self, rows: Range<usize>) -> Range<usize> {
        assert!(rows.start < rows.end && rows.end <= self.extent.rows);
        let at = |row: usize| self.extent.offset as usize + row * self.row_bytes();
        at(rows.start)..at(rows.end)
    }

    /// One or more rows. Panics on rows that do not exist.
    pub fn rows(&self, rows: Range<usize>) -> Result<Dense<'_>> {
        let span = self.span(rows);
        let bytes = &self.map[span.clone()];
        if self.extent.has_lengths {
            for (at, row) in span.step_by(self.row_bytes()).zip(bytes.chunks(self.row_bytes())) {
                vecs::check_length(row, self.extent.cols, at as u64)
                    .map_err(|fault| fault.in_file(&self.path))?;
            }
        }
        Ok((self.view)(bytes, &self.extent))
    }

    /// Brings these rows into memory in one go, which is faster than a fault for each page.
    /// It reports what would otherwise be a bus error: a failing disk, or a shortened file.
    pub fn load(&self, rows: Range<usize>) -> Result<()> {
        let span = self.span(rows);
        #[cfg(target_os = "linux")]
        if let Err(cause) =
            self.map.advise_range(memmap2::Advice::PopulateRead, span.start, span.len())
            && cause.raw_os_error() == Some(rustix::io::Errno::FAULT.raw_os_error())
        {
            let cause = "the file has been cut short since it was opened, or cannot be read";
            return Err(crate::error::Fault::new(cause).in_file(&self.path));
        }
        let _ = span;
        Ok(())
    }

    /// Stops counting these rows as this process's memory. They can still be read.
    pub fn release(&self, rows: Range<usize>) {
        let span = self.span(rows);
        #[cfg(unix)]
        // SAFETY: on a shared map of a file this only drops the page tables, so a later read
        // finds the same bytes. A refusal leaves the pages mapped.
        let _ = unsafe {
            self.map.unchecked_advise_range(
                memmap2::UncheckedAdvice::DontNeed,
                span.start,
                span.len(),
            )
        };
        let _ = span;
    }
}

fn view<'a, S: Element>(bytes: &'a [u8], extent: &Extent) -> Dense<'a> {
    let (rows, stride) = (bytes.len() / extent.row_bytes(), extent.row_bytes() / size_of::<S>());
    let numbers: &[S] = bytemuck::cast_slice(&bytes[extent.prefix()..]);
    let view = ArrayView2::from_shape((rows, extent.cols).strides((stride, 1)), numbers);
    S::dense(view.expect("the bytes are whole rows"))
}
