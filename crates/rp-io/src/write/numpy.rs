//! The header of `.npy`, and `.npz` archives as NumPy and SciPy lay them out.

use std::io::{self, Seek, Write};

use rp_core::Scalar;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::output::Output;
use crate::binary::dtype::Dtype;
use crate::binary::npy::MAGIC;
use crate::error::Outcome;
use crate::gathered::{BATCH, Gathered};

/// Room for the dictionary with any two sizes.
const HEADER_LENGTH: usize = 128;

fn header(descr: &str, shape: &str) -> Vec<u8> {
    commented_header(descr, shape, "")
}

/// NumPy evaluates the header as Python, and so passes over a comment.
pub(super) fn commented_header(descr: &str, shape: &str, comment: &str) -> Vec<u8> {
    let comment = if comment.is_empty() { String::new() } else { format!(" # {comment}") };
    let length = (HEADER_LENGTH + comment.len()).next_multiple_of(64);
    let mut header = [MAGIC, &[1, 0], &(length as u16 - 10).to_le_bytes()].concat();
    let fields = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    header.extend(fields.bytes().chain(comment.bytes()));
    header.resize(length - 1, b' ');
    header.push(b'\n');
    header
}

/// A header whose length does not depend on the sizes.
pub(super) fn matrix_header<T: Scalar>(rows: usize, cols: usize) -> Vec<u8> {
    header(&Dtype::of::<T>().descr(), &format!("{rows}, {cols}"))
}

/// Writes one array `X`, or the members of a SciPy CSR matrix, and any labels.
pub(super) fn npz<T: Scalar>(out: &mut Output, matrix: &Gathered<T>) -> Outcome<()> {
    if let Some(file) = out.seekable() {
        return archive(file, matrix);
    }
    let mut copy = tempfile::tempfile()?;
    archive(&mut copy, matrix)?;
    copy.rewind()?;
    io::copy(&mut copy, out)?;
    Ok(())
}

trait WriteSeek: Write + Seek {}
impl<S: Write + Seek> WriteSeek for S {}

type Zip<'a> = ZipWriter<&'a mut dyn WriteSeek>;

fn archive<T: Scalar>(file: &mut dyn WriteSeek, matrix: &Gathered<T>) -> Outcome<()> {
    let mut zip = ZipWriter::new(file);
    let &Gathered { rows, cols, .. } = matrix;
    let count = matrix.values.len();
    if matrix.sparse {
        // SciPy wants one index type, of 32 bits where that is enough.
        let width = if rows.max(cols).max(count) > i32::MAX as usize { 8 } else { 4 };
        integers(&mut zip, "indices", width, &mut matrix.indices.iter().map(|&col| col as usize))?;
        integers(&mut zip, "indptr", width, &mut matrix.starts.iter().copied())?;
        integers(&mut zip, "shape", 8, &mut [rows, cols].into_iter())?;
        begin(&mut zip, "format", &header("|S3", ""))?;
        zip.write_all(b"csr")?;
        begin(&mut zip, "data", &header(&Dtype::of::<T>().descr(), &format!("{count},")))?;
    } else {
        begin(&mut zip, "X", &matrix_header::<T>(rows, cols))?;
    }
    zip.write_all(bytemuck::cast_slice(&matrix.values))?;
    if !matrix.labels.is_empty() {
        labels(&mut zip, &matrix.labels)?;
    }
    zip.finish()?;
    Ok(())
}

/// Writes the member `y`, as integers if all labels are whole.
fn labels(zip: &mut Zip<'_>, labels: &[f64]) -> Outcome<()> {
    let whole = labels.iter().all(|&label| label.fract() == 0.0 && label.abs() < 9e15);
    begin(zip, "y", &header(if whole { "<i8" } else { "<f8" }, &format!("{},", labels.len())))?;
    let encode =
        |&label: &f64| if whole { (label as i64).to_le_bytes() } else { label.to_le_bytes() };
    for batch in labels.chunks(BATCH) {
        zip.write_all(&batch.iter().flat_map(encode).collect::<Vec<_>>())?;
    }
    Ok(())
}

fn begin(zip: &mut Zip<'_>, name: &str, header: &[u8]) -> Outcome<()> {
    let options =
        SimpleFileOptions::default().compression_method(CompressionMethod::STORE).large_file(true);
    zip.start_file(format!("{name}.npy"), options)?;
    Ok(zip.write_all(header)?)
}

fn integers(
    zip: &mut Zip<'_>,
    name: &str,
    width: usize,
    values: &mut dyn ExactSizeIterator<Item = usize>,
) -> Outcome<()> {
    begin(zip, name, &header(&format!("<i{width}"), &format!("{},", values.len())))?;
    let mut bytes = Vec::new();
    while values.len() > 0 {
        bytes.clear();
        for value in values.take(BATCH) {
            bytes.extend_from_slice(&(value as u64).to_le_bytes()[..width]);
        }
        zip.write_all(&bytes)?;
    }
    Ok(())
}
