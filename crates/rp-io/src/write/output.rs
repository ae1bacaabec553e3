//! A temporary file that takes its final name only when it is complete.

use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::TempPath;

use crate::error::{Fault, Outcome};

/// Higher levels take twice the time on numbers, and save only a few percent.
const GZIP_LEVEL: u32 = 3;

enum Sink {
    Plain(BufWriter<File>),
    Gzip(Box<GzEncoder<File>>),
}

pub(super) struct Output {
    // Declared first so that it is closed first: Windows keeps a file that is open.
    sink: Sink,
    temporary: TempPath,
    target: PathBuf,
}

impl Output {
    /// Begins with `header`, which [`Self::commit`] replaces with one as long.
    pub(super) fn create(path: &Path, gzip: bool, header: &[u8]) -> Outcome<Self> {
        // Write through a symbolic link, not over it.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        if fs::metadata(&target).is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Fault::new("this exists and is not a regular file, so it is not replaced"));
        }
        let Some(folder) = target.parent().filter(|folder| folder.is_dir()) else {
            let cause = "the directory to write in does not exist";
            return Err(io::Error::new(io::ErrorKind::NotFound, cause).into());
        };
        // Opened here so that the umask decides the permissions, as for any new file.
        let (mut file, temporary) = tempfile::Builder::new()
            .prefix(".rp-")
            .suffix(".tmp")
            .make_in(folder, |path| File::create_new(path))?
            .into_parts();
        write_header(&mut file, gzip, header)?;
        let sink = match gzip {
            true => Sink::Gzip(Box::new(GzEncoder::new(file, Compression::new(GZIP_LEVEL)))),
            false => Sink::Plain(BufWriter::with_capacity(1 << 16, file)),
        };
        Ok(Self { sink, temporary, target })
    }

    /// The file itself, unless it is compressed.
    pub(super) fn seekable(&mut self) -> Option<&mut BufWriter<File>> {
        match &mut self.sink {
            Sink::Plain(file) => Some(file),
            Sink::Gzip(_) => None,
        }
    }

    pub(super) fn commit(self, header: &[u8]) -> Outcome<()> {
        let (mut file, gzip) = match self.sink {
            Sink::Plain(file) => (file.into_inner().map_err(|error| error.into_error())?, false),
            Sink::Gzip(encoder) => (encoder.finish()?, true),
        };
        file.rewind()?;
        write_header(&mut file, gzip, header)?;
        drop(file);
        Ok(self.temporary.persist(&self.target).map_err(|failure| failure.error)?)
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

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.sink {
            Sink::Plain(file) => file.write(bytes),
            Sink::Gzip(encoder) => encoder.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match &mut self.sink {
            Sink::Plain(file) => file.flush(),
            Sink::Gzip(encoder) => encoder.flush(),
        }
    }
}
