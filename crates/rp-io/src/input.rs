//! The bytes of a file, decompressed, with a bound on how many there can be.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bzip2::bufread::MultiBzDecoder;

use crate::error::{Fault, Outcome, Place};
use crate::gzip::Gunzip;
use crate::{buffer, foreign, format};

/// Deflate cannot shrink data by a larger factor than this.
pub(crate) const MOST_INFLATION: u64 = 1032;

/// bzip2 packs at most 46 MB of one repeated byte into a block of some 30 bytes.
const MOST_BZIP2_INFLATION: u64 = 1 << 21;

/// How much of a file is looked at to tell its format.
const START: u64 = 4096;

/// What is known of a stream's length before it is read.
#[derive(Clone, Copy)]
pub(crate) enum Length {
    Exactly(u64),
    AtMost(u64),
}

/// Bytes taken from the disk so far, and the size of the file.
#[derive(Clone, Default)]
pub(crate) struct Meter {
    done: Arc<AtomicU64>,
    total: u64,
}

impl Meter {
    pub(crate) fn get(&self) -> (u64, u64) {
        (self.done.load(Ordering::Relaxed).min(self.total), self.total)
    }
}

struct Metered<R>(R, Meter);

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(out)?;
        self.1.done.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// Words the decoder's errors so that they name the cause.
struct Unpacked<R>(R, &'static str);

impl<R: Read> Read for Unpacked<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).map_err(|error| match error.raw_os_error() {
            Some(_) => error,
            None => io::Error::new(
                io::ErrorKind::InvalidData,
                format!("the {} data is damaged or cut short ({error})", self.1),
            ),
        })
    }
}

type Stream = Box<dyn Read + Send + Sync>;

/// A stream of bytes that knows its position.
pub(crate) struct Input {
    stream: io::Chain<Cursor<Vec<u8>>, Stream>,
    position: u64,
    pub(crate) length: Length,
    /// A second handle, for formats that seek, if the stream is a plain file.
    pub(crate) file: Option<File>,
    pub(crate) compression: Option<&'static str>,
}

impl Input {
    pub(crate) fn new(mut stream: Stream, length: Length) -> io::Result<Self> {
        let mut start = Vec::new();
        stream.by_ref().take(START).read_to_end(&mut start)?;
        let stream = Cursor::new(start).chain(stream);
        Ok(Self { stream, position: 0, length, file: None, compression: None })
    }

    /// Opens a file or standard input, and decompresses it if its first bytes call for that.
    pub(crate) fn open(path: &Path) -> Outcome<(Self, Meter)> {
        let (mut length, mut handle, mut total) = (Length::AtMost(u64::MAX), None, 0);
        let stream: Stream = if format::is_standard_stream(path) {
            Box::new(io::stdin())
        } else {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            if metadata.is_dir() {
                return Err(Fault::new("this is a directory, not a file"));
            }
            if metadata.is_file() {
                total = metadata.len();
                (length, handle) = (Length::Exactly(total), Some(file.try_clone()?));
            }
            Box::new(file)
        };
        let meter = Meter { done: Arc::default(), total };
        let mut input = Self::new(Box::new(Metered(stream, meter.clone())), length)?;
        input.file = handle;
        let input = input.unpack()?;
        if input.start().is_empty() {
            return Err(Fault::NoRows(None, "the file is empty".to_owned()));
        }
        foreign::check_start(input.start(), path)?;
        Ok((input, meter))
    }

    fn unpack(self) -> io::Result<Self> {
        let (name, inflation) = match self.start() {
            [0x1f, 0x8b, 8, ..] => ("gzip", MOST_INFLATION),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, ..] => ("bzip2", MOST_BZIP2_INFLATION),
            _ => return Ok(self),
        };
        let length = Length::AtMost(self.remaining().saturating_mul(inflation));
        let packed = BufReader::with_capacity(1 << 16, self);
        let stream: Stream = match name {
            "gzip" => Box::new(Unpacked(Gunzip::new(packed), name)),
            _ => Box::new(Unpacked(MultiBzDecoder::new(packed), name)),
        };
        Ok(Self { compression: Some(name), ..Self::new(stream, length)? })
    }

    /// The whole stream as a file that can seek: a temporary copy, if need be.
    pub(crate) fn into_file(mut self) -> io::Result<File> {
        if let Some(file) = self.file.take() {
            return Ok(file);
        }
        let mut copy = tempfile::tempfile()?;
        io::copy(&mut self, &mut copy)?;
        copy.rewind()?;
        Ok(copy)
    }

    /// The first few thousand bytes, however far reading has come.
    pub(crate) fn start(&self) -> &[u8] {
        self.stream.get_ref().0.get_ref()
    }

    pub(crate) fn position(&self) -> u64 {
        self.position
    }

    /// The most bytes that can still come.
    pub(crate) fn remaining(&self) -> u64 {
        let (Length::Exactly(length) | Length::AtMost(length)) = self.length;
        length.saturating_sub(self.position)
    }

    /// Refuses a header whose `bytes` of values are not what the stream can hold.
    pub(crate) fn check_claim(&self, bytes: u128) -> Outcome<()> {
        let left = u128::from(self.remaining());
        let truth = match self.length {
            Length::Exactly(_) if bytes != left => format!("{left} follow it"),
            Length::AtMost(_) if bytes > left => "the file is too small for that".to_owned(),
            _ => return Ok(()),
        };
        let cause = format!("the header promises {bytes} bytes of values, but {truth}");
        Err(Fault::at(Place::Byte(self.position), cause))
    }

    /// Reads until `out` is full or the stream ends, and returns the count.
    pub(crate) fn fill(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < out.len() {
            match self.read(&mut out[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(filled)
    }

    /// Fills `out`, or says that the file ends inside `what`.
    pub(crate) fn require(&mut self, out: &mut [u8], what: &str) -> Outcome<()> {
        if self.fill(out)? < out.len() {
            return Err(self.cut_short(what));
        }
        Ok(())
    }

    pub(crate) fn cut_short(&self, what: &str) -> Fault {
        Fault::at(Place::Byte(self.position), format_args!("the file ends inside {what}"))
    }

    /// The next `count` bytes. Memory grows with what arrives, not with `count`.
    pub(crate) fn load(&mut self, count: usize, what: &str) -> Outcome<Vec<u8>> {
        let mut bytes = Vec::new();
        while bytes.len() < count {
            let step = (count - bytes.len()).min(1 << 20);
            self.require(buffer::extend(&mut bytes, step, count)?, what)?;
        }
        Ok(bytes)
    }

    /// Requires the end of the stream, which is also where checksums are verified.
    pub(crate) fn require_end(&mut self) -> Outcome<()> {
        let place = Place::Byte(self.position);
        match self.fill(&mut [0])? {
            0 => Ok(()),
            _ => Err(Fault::at(place, "more data follows the values that the header promises")),
        }
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(out)?;
        self.position += count as u64;
        Ok(count)
    }
}
