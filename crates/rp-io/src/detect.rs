//! From a file to the reader of its format.

use std::path::Path;

use crate::binary::xlsx;
use crate::error::{Fault, Outcome};
use crate::input::{Input, Meter};
use crate::loaded::Loaded;
use crate::registry::{self, BinaryReader, Entry, FORMATS, TextReader};
use crate::source::{Opened, Request};
use crate::text::encoding;
use crate::text::lines::Lines;
use crate::{Format, ReadOptions, foreign};

/// A file whose format is known, and of which nothing has been taken.
pub(crate) struct Identified<'a> {
    pub(crate) format: Format,
    pub(crate) content: Content,
    pub(crate) meter: Meter,
    request: Request<'a>,
    compression: Option<&'static str>,
}

pub(crate) enum Content {
    Binary(Input, BinaryReader),
    Text(Box<Lines>, TextReader),
}

/// Goes by the options, else by the first bytes or lines, weighed against the name.
pub(crate) fn identify<'a>(path: &'a Path, options: &'a ReadOptions) -> Outcome<Identified<'a>> {
    let (input, meter) = Input::open(path)?;
    let request = Request { path, options, named: options.format.or(Format::from_path(path)) };
    let compression = input.compression;
    let found = |format, content| Identified { format, content, meter, request, compression };
    if let Some((format, reader)) = binary_reader(input.start(), request)? {
        return Ok(found(format, Content::Binary(input, reader)));
    }
    let mut lines = Lines::new(input, options)?;
    for entry in candidates(options) {
        if let Some(reader) = entry.text
            && (options.format.is_some() || (reader.claims)(&mut lines, request)?)
        {
            // Looking for the first line passes the comments, and Matrix Market's banner is one.
            if entry.format != Format::Mtx
                && let Some(first) = lines.peek_first()?
            {
                foreign::check_first_line(&first, path)?;
            }
            return Ok(found(entry.format, Content::Text(Box::new(lines), reader)));
        }
    }
    unreachable!("a table claims any text, and a binary format was dealt with")
}

fn candidates(options: &ReadOptions) -> impl Iterator<Item = &'static Entry> {
    FORMATS.iter().filter(|entry| options.format.is_none_or(|format| format == entry.format))
}

fn binary_reader(start: &[u8], request: Request<'_>) -> Outcome<Option<(Format, BinaryReader)>> {
    let reader = |entry: &Entry| Some((entry.format, entry.binary?));
    let mut readers = candidates(request.options).filter_map(reader);
    let claimed = readers.find(|(_, reader)| (reader.claims)(start, request));
    let named = request.named.map(Format::entry).filter(|entry| entry.text.is_none());
    let found = claimed.or(named.and_then(reader));
    let is_utf32 = start.starts_with(b"\0\0\xfe\xff");
    if found.is_none() && request.named.is_none() && encoding::is_binary(start) && !is_utf32 {
        let names = registry::names();
        let cause = format!("neither the name nor the first bytes show a format ({names})");
        return Err(Fault::ambiguous("format", cause));
    }
    Ok(found)
}

impl Identified<'_> {
    /// The lines of a table, for readers of something other than a matrix. A sheet has them too.
    pub(crate) fn into_lines(self) -> Outcome<Option<Lines>> {
        match self.content {
            Content::Text(lines, _) => Ok(Some(*lines)),
            Content::Binary(input, _) if self.format == Format::Xlsx => {
                Ok(Some(xlsx::lines(input, self.request.options)?.0))
            }
            Content::Binary(..) => Ok(None),
        }
    }

    pub(crate) fn open(self) -> Outcome<Opened> {
        let (encoding, mut opened) = match self.content {
            Content::Binary(input, reader) => (None, (reader.open)(input, self.request)?),
            Content::Text(lines, reader) => (lines.encoding, (reader.open)(*lines, self.request)?),
        };
        if opened.outline.cols == 0 {
            let rows = opened.outline.rows.unwrap_or(0);
            return Err(rp_core::Error::Empty { rows, cols: 0 }.into());
        }
        for phrase in encoding.into_iter().chain(self.compression) {
            opened.description += &format!(", {phrase}");
        }
        Ok(opened)
    }
}

/// Applies [`ReadOptions::symmetrize`] to a matrix that was not built from a list of edges.
pub(crate) fn symmetrized(mut opened: Opened, options: &ReadOptions) -> Outcome<Opened> {
    let Some(rule) = options.symmetrize.filter(|_| !opened.is_undirected) else {
        return Ok(opened);
    };
    if opened.outline.complex {
        return Err(Fault::new("the weights of a graph cannot be complex"));
    }
    let adjacency = opened.take::<f64>(0..opened.outline.rows.unwrap_or(usize::MAX))?;
    let matrix = Loaded::Real(rp_core::Matrix::Sparse(rule.apply(&adjacency)?));
    let mut joined = Opened::new(matrix, format!("{}, {}", opened.describe(), rule.describe()));
    joined.node_ids = opened.names.filter(|_| options.node_ids);
    Ok(joined)
}
