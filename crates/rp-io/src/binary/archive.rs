//! The arrays in a zip archive of `.npy` files.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use crate::error::{self, Fault, Outcome, quote};
use crate::input::{Input, Length, MOST_INFLATION};

pub(super) struct Archive {
    zip: ZipArchive<File>,
    file: File,
    /// Each array's name, without `.npy`, and its index in the archive.
    pub(super) arrays: Vec<(String, usize)>,
}

impl Archive {
    pub(super) fn new(input: Input) -> Outcome<Self> {
        // The directory of a zip archive is at its end, so a stream will not do.
        let file = input.into_file()?;
        let mut zip = ZipArchive::new(file.try_clone()?)?;
        let mut arrays = Vec::new();
        for index in 0..zip.len() {
            let entry = zip.by_index_raw(index)?;
            if let Some(name) = entry.name_raw().strip_suffix(b".npy") {
                arrays.push((String::from_utf8_lossy(name).into_owned(), index));
            }
        }
        if arrays.is_empty() {
            let cause = "the archive holds no .npy arrays; unpack a .zip, or save a sheet as .xlsx";
            return Err(Fault::new(cause));
        }
        Ok(Self { zip, file, arrays })
    }

    /// The array of that name, in another letter case if there is no other.
    pub(super) fn find(&self, name: &str) -> Option<&(String, usize)> {
        let name = name.strip_suffix(".npy").unwrap_or(name);
        let exact = self.arrays.iter().find(|(known, _)| known == name);
        exact.or_else(|| self.arrays.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)))
    }

    pub(super) fn require(&self, name: &str) -> Outcome<&(String, usize)> {
        self.find(name).ok_or_else(|| {
            let (name, list) = (quote(name.as_bytes()), self.list());
            Fault::new(format_args!("there is no array {name}, only {list}"))
        })
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    pub(super) fn list(&self) -> String {
        error::list(self.arrays.iter().map(|(name, _)| quote(name.as_bytes())))
    }

    /// The bytes of one array. They outlive the archive, as zip's own reader
    /// cannot, but share its file position: finish one member before the next.
    pub(super) fn member(&mut self, name: &str) -> Outcome<Input> {
        let index = self.require(name)?.1;
        let entry = self.zip.by_index_raw(index)?;
        let deflated = entry.compression() == CompressionMethod::DEFLATE;
        if entry.encrypted() || !(deflated || entry.compression() == CompressionMethod::STORE) {
            return Err(Fault::new("the archive is encrypted, or not compressed as NumPy does it"));
        }
        let (stored, size) = (entry.compressed_size(), entry.size());
        let mut file = self.file.try_clone()?;
        let length = file.metadata()?.len();
        let most = stored.saturating_mul(if deflated { MOST_INFLATION } else { 1 });
        let start = entry.data_start().filter(|start| start.saturating_add(stored) <= length);
        let Some(start) = start.filter(|_| size <= most) else {
            let cause = format!("the array `{name}` claims {size} bytes, more than the file holds");
            return Err(Fault::new(cause));
        };
        file.seek(SeekFrom::Start(start))?;
        let raw = file.take(stored);
        let stream: Box<dyn Read + Send + Sync> = match deflated {
            true => Box::new(DeflateDecoder::new(BufReader::with_capacity(1 << 16, raw))),
            false => Box::new(raw),
        };
        let checked = Checked { stream: CrcReader::new(stream), expected: entry.crc32() };
        Ok(Input::new(Box::new(checked), Length::Exactly(size))?)
    }
}

/// Verifies a member's checksum at its end.
struct Checked<R> {
    stream: CrcReader<R>,
    expected: u32,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(out)?;
        if count == 0 && !out.is_empty() && self.stream.crc().sum() != self.expected {
            let cause = "the archive is damaged: a checksum does not match";
            return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
        }
        Ok(count)
    }
}
