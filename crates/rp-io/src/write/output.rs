//! Where the bytes of an output go: a file or standard output, perhaps through gzip.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::temporary::{Staged, Temporary};
use crate::error::{Fault, Outcome};
use crate::format;

/// Higher levels take twice the time on numbers, and save only a few percent.
const GZIP_LEVEL: u32 = 3;

const BUFFER: usize = 1 << 16;

/// The disk is set to work after this many bytes, so that little is left for the final sync.
const WRITE_BEHIND: usize = 8 << 20;

enum Sink {
    Plain(BufWriter<File>),
    Gzip(Box<GzEncoder<File>>),
    Standard(BufWriter<io::Stdout>),
}

pub(super) struct Output {
    // Declared first so that it is closed first: Windows keeps a file that is open.
    sink: Sink,
    /// `None` for standard output.
    temporary: Option<Temporary>,
    /// The bytes since the disk was last told to begin on them.
    waiting: usize,
}

impl Output {
    /// As [`Self::create`], compressed if the name says so.
    pub(super) fn for_matrix(path: &Path, header: &[u8]) -> Outcome<Self> {
        if format::has_extension(path, "bz2") {
            return Err(Fault::new("bzip2 is only read; end the name in .gz to compress"));
        }
        Self::create(path, format::has_extension(path, "gz"), header)
    }

    /// Begins with `header`, which [`Self::complete`] replaces with one as long.
    pub(super) fn create(path: &Path, gzip: bool, header: &[u8]) -> Outcome<Self> {
        let (mut file, temporary) = if !format::is_standard_stream(path) {
            Temporary::create(path).map(|(file, temporary)| (file, Some(temporary)))?
        } else if header.is_empty() {
            let sink = Sink::Standard(BufWriter::with_capacity(BUFFER, io::stdout()));
            return Ok(Self { sink, temporary: None, waiting: 0 });
        } else {
            // A pipe cannot be rewound, so the bytes wait until the header is known.
            (tempfile::tempfile()?, None)
        };
        write_header(&mut file, gzip, header)?;
        let sink = match gzip {
            true => Sink::Gzip(Box::new(GzEncoder::new(file, Compression::new(GZIP_LEVEL)))),
            false => Sink::Plain(BufWriter::with_capacity(BUFFER, file)),
        };
        Ok(Self { sink, temporary, waiting: 0 })
    }

    /// The file itself, if the bytes go straight to one.
    pub(super) fn seekable(&mut self) -> Option<&mut BufWriter<File>> {
        match &mut self.sink {
            Sink::Plain(file) => Some(file),
            Sink::Gzip(_) | Sink::Standard(_) => None,
        }
    }

    /// Ends the bytes. A file then waits for its name, while standard output is done.
    pub(super) fn complete(self, header: &[u8]) -> Outcome<Option<Staged>> {
        let (mut file, gzip) = match self.sink {
            Sink::Plain(file) => (file.into_inner().map_err(|error| error.into_error())?, false),
            Sink::Gzip(encoder) => (encoder.finish()?, true),
            Sink::Standard(mut out) => return Ok(out.flush().map(|()| None)?),
        };
        file.rewind()?;
        write_header(&mut file, gzip, header)?;
        if let Some(temporary) = self.temporary {
            return Ok(Some(temporary.stage(file)?));
        }
        file.rewind()?;
        let mut out = io::stdout().lock();
        io::copy(&mut file, &mut out)?;
        Ok(out.flush().map(|()| None)?)
    }

    fn sink(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Plain(file) => file,
            Sink::Gzip(encoder) => encoder,
            Sink::Standard(out) => out,
        }
    }
}

/// Under gzip the header is a member of its own, stored without compression, so
/// that its length does not depend on what it says.
fn write_header(file: &mut File, gzip: bool, header: &[u8]) -> io::Result<()> {
    if !gzip || header.is_empty() {
        return file.write_all(header);
    }
    let mut member = GzEncoder::new(file, Compression::none());
    member.write_all(header)?;
    member.finish().map(drop)
}

/// Linux answers this advice by starting to write the `last` bytes. It drops only pages that
/// are clean, so they stay in the cache.
#[cfg(target_os = "linux")]
fn start_writing_back(mut file: &File, last: usize) -> io::Result<()> {
    let start = file.stream_position()?.saturating_sub(last as u64);
    // Advice that is refused changes nothing.
    let _ = rustix::fs::fadvise(file, start, None, rustix::fs::Advice::DontNeed);
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn start_writing_back(_: &File, _: usize) -> io::Result<()> {
    Ok(())
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.sink().write(&bytes[..bytes.len().min(WRITE_BEHIND)])?;
        self.waiting += count;
        if self.waiting >= WRITE_BEHIND {
            if let (Sink::Plain(file), Some(_)) = (&self.sink, &self.temporary) {
                start_writing_back(file.get_ref(), self.waiting)?;
            }
            self.waiting = 0;
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink().flush()
    }
}
