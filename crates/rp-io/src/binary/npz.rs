//! NumPy's `.npz`: a zip archive of `.npy` files.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::{npy, scipy};
use crate::ReadOptions;
use crate::error::{self, Fault, Outcome, quote};
use crate::input::{Input, Length, MOST_INFLATION};
use crate::source::Opened;

pub(crate) fn open(input: Input, options: &ReadOptions) -> Outcome<Opened> {
    let mut archive = Archive::new(input)?;
    let chosen =
        options.label.as_deref().filter(|name| archive.find(name).is_some() || !is_number(name));
    let default = options.label.is_none() && archive.arrays.len() > 1;
    let label = match chosen {
        Some(name) => Some(archive.require(name)?.0.clone()),
        None => archive.find("y").filter(|_| default).map(|found| found.0.clone()),
    };
    let member = archive.choose(options, label.as_deref())?;
    // Members share the file's position, so the labels are read first.
    let labels = match label.filter(|label| Some(label) != member.as_ref()) {
        Some(name) => match archive.member(&name).and_then(npy::labels) {
            Ok(labels) => Some((name, labels)),
            Err(Fault::Invalid(..)) if default => None,
            Err(fault) => return Err(fault),
        },
        None => None,
    };
    let mut opened = match member {
        None => scipy::open(&mut archive)?,
        Some(name) => npy::array(archive.member(&name)?)?
            .into_opened(&format!("npz, member {}", quote(name.as_bytes()))),
    };
    if let Some((name, labels)) = labels {
        let (shown, count, rows) = (quote(name.as_bytes()), labels.len(), opened.rows.unwrap_or(0));
        if count == rows {
            opened.description += &format!(", labels in {shown}");
            opened.labels = Some(labels.into_iter());
        } else if !default {
            return Err(Fault::new(format_args!("{shown} holds {count} labels for {rows} rows")));
        }
    }
    Ok(opened)
}

/// The member that `options` name as labels, else `y`, else the only one.
pub(crate) fn labels(input: Input, options: &ReadOptions) -> Outcome<Vec<String>> {
    let mut archive = Archive::new(input)?;
    let name = match (options.label.as_ref().or(options.member.as_ref()), &archive.arrays[..]) {
        (Some(name), _) | (None, [(name, _)]) => name.clone(),
        _ if archive.find("y").is_some() => "y".to_owned(),
        _ => {
            let cause = format!("any of these arrays may hold the labels: {}", archive.list());
            return Err(Fault::ambiguous("label", cause));
        }
    };
    npy::labels(archive.member(&name)?)
}

fn is_number(name: &str) -> bool {
    name.parse::<usize>().is_ok()
}

pub(super) struct Archive {
    zip: ZipArchive<File>,
    file: File,
    /// Each array's name, without `.npy`, and its index in the archive.
    arrays: Vec<(String, usize)>,
}

impl Archive {
    fn new(input: Input) -> Outcome<Self> {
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
            let cause = "the archive holds no .npy arrays; unpack a .zip, or save a sheet as CSV";
            return Err(Fault::new(cause));
        }
        Ok(Self { zip, file, arrays })
    }

    /// The array of that name, in another letter case if there is no other.
    fn find(&self, name: &str) -> Option<&(String, usize)> {
        let name = name.strip_suffix(".npy").unwrap_or(name);
        let exact = self.arrays.iter().find(|(known, _)| known == name);
        exact.or_else(|| self.arrays.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)))
    }

    fn require(&self, name: &str) -> Outcome<&(String, usize)> {
        self.find(name).ok_or_else(|| {
            let (name, list) = (quote(name.as_bytes()), self.list());
            Fault::new(format_args!("there is no array {name}, only {list}"))
        })
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    /// The array to read as the matrix, or `None` for a SciPy sparse matrix.
    fn choose(&self, options: &ReadOptions, label: Option<&str>) -> Outcome<Option<String>> {
        let others: Vec<_> = self.arrays.iter().filter(|a| Some(a.0.as_str()) != label).collect();
        let name = match (&options.member, others.as_slice()) {
            (Some(name), _) => name,
            _ if ["format", "shape", "data"].iter().all(|name| self.has(name)) => return Ok(None),
            (None, [only]) => &only.0,
            _ if self.has("X") => "X",
            _ => {
                let cause = format!("the archive holds several arrays: {}", self.list());
                return Err(Fault::ambiguous("member", cause));
            }
        };
        Ok(Some(self.require(name)?.0.clone()))
    }

    fn list(&self) -> String {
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
