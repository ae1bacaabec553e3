//! Matrices of bytes, such as packed codes, in an `.npy` with a comment.

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};

use rp_core::ndarray::ArrayView2;

use super::numpy;
use super::output::Output;
use super::transaction::{self, Transaction};
use crate::Format;
use crate::error::{Fault, Outcome, Result};

/// NumPy refuses a header of more than 10,000 bytes.
const LONGEST_COMMENT: usize = 9000;

/// An `.npy` of `uint8` in the making, which [`read_bytes`](crate::read_bytes) reads.
///
/// Like a [`Writer`](crate::Writer), it takes its name only when it is complete.
#[must_use = "nothing is written under the file's name until `finish` is called"]
pub struct BytesWriter {
    path: PathBuf,
    /// `None` after a failure.
    output: Option<Output>,
    rows: usize,
    cols: usize,
    comment: String,
}

impl BytesWriter {
    /// Begins a file of `cols` bytes per row. A name that ends in `.gz` compresses it.
    ///
    /// `comment` goes into the header, where NumPy passes over it. It must be
    /// one line of at most 9,000 ASCII characters.
    pub fn create(path: impl AsRef<Path>, cols: usize, comment: &str) -> Result<Self> {
        let path = path.as_ref();
        let comment = comment.to_owned();
        let mut writer = Self { path: path.to_owned(), output: None, rows: 0, cols, comment };
        writer.output = Some(writer.begin().map_err(|fault| fault.in_file(path))?);
        Ok(writer)
    }

    /// Appends rows. Once it has failed, so does every later call.
    pub fn write(&mut self, rows: ArrayView2<'_, u8>) -> Result<()> {
        let outcome = self.take_output().and_then(|mut output| {
            rp_core::Error::check_size("the number of columns", self.cols, rows.ncols())?;
            match rows.as_slice() {
                Some(bytes) => output.write_all(bytes)?,
                None => rows.outer_iter().try_for_each(|row| output.write_all(&row.to_vec()))?,
            }
            Ok(output)
        });
        self.output = Some(outcome.map_err(|fault| fault.in_file(&self.path))?);
        self.rows += rows.nrows();
        Ok(())
    }

    /// Completes the file and gives it its name, replacing any earlier file.
    pub fn finish(self) -> Result<()> {
        transaction::alone(|transaction| self.finish_in(transaction))
    }

    /// Completes the file, which takes its name when `transaction` is committed.
    pub fn finish_in(mut self, transaction: &mut Transaction) -> Result<()> {
        let staged = self.take_output().and_then(|output| output.complete(&self.header()));
        transaction.add(&self.path, staged)
    }

    fn begin(&self) -> Outcome<Output> {
        rp_core::Error::check_count("the number of columns", self.cols, usize::MAX)?;
        if Format::from_path(&self.path).is_some_and(|format| format != Format::Npy) {
            return Err(Fault::new("bytes can be written only to .npy or .npy.gz"));
        }
        let is_printable = self.comment.bytes().all(|byte| matches!(byte, b' '..=b'~'));
        if !is_printable || self.comment.len() > LONGEST_COMMENT {
            return Err(Fault::new(format_args!(
                "the comment must be one line of at most {LONGEST_COMMENT} ASCII characters"
            )));
        }
        Output::for_matrix(&self.path, &self.header())
    }

    fn header(&self) -> Vec<u8> {
        numpy::commented_header("|u1", &format!("{}, {}", self.rows, self.cols), &self.comment)
    }

    fn take_output(&mut self) -> Outcome<Output> {
        self.output.take().ok_or_else(|| Fault::new("writing cannot go on after an error"))
    }
}

impl fmt::Debug for BytesWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BytesWriter").field("path", &self.path).finish_non_exhaustive()
    }
}
