//! The readers and writers, through the public interface.

mod faults;
mod frames;
mod fuzz;
mod graphs;
mod labels;
mod market;
mod networks;
mod numpy;
#[cfg(feature = "parquet")]
mod parquet;
mod properties;
mod real;
mod shards;
mod skipping;
mod tables;
mod vectors;
mod writing;

use std::path::{Path, PathBuf};

use rp_core::ndarray::Array2;
use rp_core::{Scalar, Seed, Stream};
use rp_io::{Error, ReadOptions, Reader, Result};
use tempfile::TempDir;

/// A folder that goes away with its files.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
    }
}

fn options() -> ReadOptions {
    ReadOptions::new()
}

/// A file that `fixtures/make.py` wrote.
fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// The matrix that the fixtures hold.
fn fixture_matrix() -> Array2<f64> {
    Array2::from(vec![[1.5, 0., 0., -2.], [0.; 4], [0., 3., 0.25, 0.], [4., 0., 0., 5.]])
}

fn dense<T: Scalar>(path: &Path, options: &ReadOptions) -> Result<Array2<T>> {
    Ok(Reader::open(path, options)?.read_all()?.into_dense().unwrap())
}

/// How a file was read, once all of it has been.
fn described(path: &Path, options: &ReadOptions) -> String {
    let mut reader = Reader::open(path, options).unwrap();
    reader.read_all::<f64>().unwrap();
    reader.description()
}

/// Reads `bytes` as a file called `name`.
fn parse(name: &str, bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Array2<f64>> {
    dense(&Folder::new().file(name, bytes), options)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T>, words: &str) {
    let message = outcome.expect_err(words).to_string();
    assert!(message.contains(words), "`{words}` is not in: {message}");
}

#[track_caller]
fn assert_asks<T: std::fmt::Debug>(outcome: Result<T>, wanted: &str) {
    let asks = matches!(&outcome, Err(Error::Ambiguous { option, .. }) if *option == wanted);
    assert!(asks, "expected a question about `{wanted}`, found {outcome:?}");
}

/// An `.npy` of version 1, with a header as short as can be.
fn npy(descr: &str, fortran: bool, shape: &str, values: &[u8]) -> Vec<u8> {
    let order = if fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape})}}\n");
    [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), values]
        .concat()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

/// Seeded choices.
struct Dice(Stream);

impl Dice {
    fn new(purpose: &str, case: u64) -> Self {
        Self(Seed::new(case).purpose(purpose).stream())
    }

    fn bits(&mut self) -> u64 {
        self.0.word()
    }

    fn below(&mut self, bound: usize) -> usize {
        self.0.below(bound as u64) as usize
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }
}
