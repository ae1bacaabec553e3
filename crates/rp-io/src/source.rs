//! From a file to the reader of its format.

use std::ops::Range;
use std::path::Path;

use rp_core::{Matrix, Scalar};

use crate::binary::array::Array;
use crate::binary::fvecs::Fvecs;
use crate::binary::{cifar, idx, npy, npz};
use crate::error::{Fault, Outcome};
use crate::input::Input;
use crate::loaded::Loaded;
use crate::picks::Picks;
use crate::text::lines::Lines;
use crate::text::table::Table;
use crate::text::{edges, encoding, mtx, svmlight};
use crate::{Format, Notes, Precision, ReadOptions, format};

/// Where the rows come from.
pub(crate) enum Source {
    Array(Array),
    Fvecs(Fvecs),
    Table(Box<Table>),
    Loaded(Loaded),
    #[cfg(feature = "parquet")]
    Parquet(Box<crate::parquet::Parquet>),
}

/// A source, with what its header or first lines told.
pub(crate) struct Opened {
    pub(crate) source: Source,
    pub(crate) rows: Option<usize>,
    pub(crate) cols: usize,
    pub(crate) complex: bool,
    pub(crate) sparse: bool,
    pub(crate) precision: Precision,
    pub(crate) description: String,
    pub(crate) names: Option<Vec<String>>,
    pub(crate) comment: Option<String>,
    /// Labels that are stored apart from the rows, and are still to be handed out.
    pub(crate) labels: Option<std::vec::IntoIter<String>>,
    /// The notes that have not been taken.
    pub(crate) notes: Notes,
    /// Columns that the source delivers, but the matrix lacks.
    picks: Picks,
}

impl Opened {
    pub(crate) fn new(source: Source, description: String) -> Self {
        let (rows, cols, precision, complex) = match &source {
            Source::Array(array) => {
                (Some(array.rows), array.cols, array.dtype.precision(), array.dtype.is_complex())
            }
            Source::Fvecs(fvecs) => (fvecs.rows, fvecs.cols, Precision::Single, false),
            Source::Table(table) => (None, table.cols(), Precision::Double, table.is_complex()),
            #[cfg(feature = "parquet")]
            Source::Parquet(file) => (Some(file.rows), file.cols, Precision::Double, false),
            Source::Loaded(loaded) => {
                let (rows, cols) = loaded.shape();
                (Some(rows), cols, Precision::Double, matches!(loaded, Loaded::Complex(_)))
            }
        };
        Self {
            sparse: matches!(&source, Source::Loaded(loaded) if loaded.is_sparse()),
            source,
            rows,
            cols,
            complex,
            precision,
            description,
            names: None,
            comment: None,
            labels: None,
            notes: Notes::default(),
            picks: Picks::default(),
        }
    }

    /// Takes columns out of a dense source.
    pub(crate) fn pick(&mut self, picks: Picks) {
        if picks.label.is_some() {
            self.notes = Notes::with_columns([None], Some(0));
        }
        self.cols -= picks.len();
        self.picks = picks;
    }

    /// Applies the options that give a column's number. A name has no effect
    /// where columns have none, and neither has a label where the file has its own.
    fn pick_by_number(&mut self, options: &ReadOptions) -> Outcome<()> {
        let mut options = options.clone();
        let is_number = |column: &String| column.parse::<usize>().is_ok();
        let has_labels = self.labels.is_some() || self.picks.label.is_some();
        options.label = options.label.filter(|label| is_number(label) && !has_labels);
        options.ignored.retain(is_number);
        let picks = Picks::resolve(&options, None, self.cols)?;
        if picks.len() == 0 {
            return Ok(());
        }
        if self.sparse || self.picks.len() > 0 {
            return Err(Fault::new("columns cannot be left out of a sparse matrix or of CIFAR"));
        }
        picks.describe(None).for_each(|phrase| self.description += &format!(", {phrase}"));
        self.pick(picks);
        Ok(())
    }

    /// The next rows, or as many of them as exist.
    pub(crate) fn take<T: Scalar>(&mut self, rows: Range<usize>) -> Outcome<Matrix<T>> {
        let chunk = match &mut self.source {
            Source::Array(array) => Matrix::Dense(array.take(rows)?),
            Source::Fvecs(fvecs) => Matrix::Dense(fvecs.take(rows)?),
            Source::Table(table) => Matrix::Dense(table.take(rows, &mut self.notes)?),
            Source::Loaded(loaded) => loaded.take(rows)?,
            #[cfg(feature = "parquet")]
            Source::Parquet(file) => Matrix::Dense(file.take(rows, &mut self.notes)?),
        };
        if let Some(labels) = &mut self.labels {
            self.notes.push_rows(labels.take(chunk.shape().0))?;
        }
        match chunk {
            Matrix::Dense(dense) if self.picks.len() > 0 => {
                let single = size_of::<T::Real>() == size_of::<f32>();
                let precision = if single { Precision::Single } else { self.precision };
                self.picks.apply(&dense, precision, &mut self.notes).map(Matrix::Dense)
            }
            _ => Ok(chunk),
        }
    }
}

/// A file whose format is known, and of which nothing has been taken.
pub(crate) struct Identified {
    pub(crate) format: Format,
    pub(crate) body: Body,
    compression: Option<&'static str>,
}

pub(crate) enum Body {
    Binary(Input),
    Text(Lines),
}

/// Goes by the options, else by a signature, else by the name, else by the first lines.
pub(crate) fn identify(input: Input, path: &Path, options: &ReadOptions) -> Outcome<Identified> {
    let (start, compression) = (input.start(), input.compression);
    let signed =
        [(npy::MAGIC, Format::Npy), (b"PK\x03\x04", Format::Npz), (b"PAR1\x15", Format::Parquet)];
    let signed = signed.iter().find(|(magic, _)| start.starts_with(magic)).map(|found| found.1);
    let named = Format::from_path(path);
    let format = match options.format.or(signed).or(named) {
        None if idx::has_magic(start) && !is_bin(path) => Some(Format::Idx),
        None if encoding::is_binary(start) && is_bin(path) => Some(Format::Cifar),
        None if encoding::is_binary(start) && !start.starts_with(b"\0\0\xfe\xff") => {
            let names = format::names();
            let cause = format!("neither the name nor the first bytes show a format ({names})");
            return Err(Fault::ambiguous("format", cause));
        }
        known => known,
    };
    if let Some(format) = format.filter(|format| !format.is_text()) {
        return Ok(Identified { format, body: Body::Binary(input), compression });
    }
    let mut lines = Lines::new(input, options)?;
    let format = match format {
        Some(format) if options.format.is_some() => format,
        _ if mtx::has_banner(&mut lines)? => Format::Mtx,
        Some(format @ (Format::Mtx | Format::Svmlight | Format::Edges)) => format,
        None if svmlight::is_likely(&mut lines)? => Format::Svmlight,
        _ if options.graph && edges::is_likely(&mut lines, options)? => Format::Edges,
        _ => Format::Csv,
    };
    Ok(Identified { format, body: Body::Text(lines), compression })
}

fn is_bin(path: &Path) -> bool {
    format::has_extension(format::unpacked_name(path), "bin")
}

impl Identified {
    pub(crate) fn open(self, options: &ReadOptions) -> Outcome<Opened> {
        let encoding = if let Body::Text(lines) = &self.body { lines.encoding } else { None };
        let mut opened = match (self.body, self.format) {
            (Body::Text(lines), Format::Mtx) => mtx::open(lines),
            (Body::Text(lines), Format::Svmlight) => svmlight::open(lines, options),
            (Body::Text(lines), Format::Edges) => edges::open(lines, options),
            (Body::Text(lines), _) => Table::open(lines, options),
            (Body::Binary(input), Format::Npz) => npz::open(input, options),
            (Body::Binary(input), Format::Idx) => idx::open(input),
            (Body::Binary(input), Format::Fvecs) => Fvecs::open(input),
            (Body::Binary(input), Format::Cifar) => cifar::open(input),
            #[cfg(feature = "parquet")]
            (Body::Binary(input), Format::Parquet) => crate::parquet::Parquet::open(input, options),
            #[cfg(not(feature = "parquet"))]
            (Body::Binary(_), Format::Parquet) => Err(Fault::new(
                "this build cannot read Parquet; that takes the cargo feature `parquet`",
            )),
            (Body::Binary(input), _) => npy::open(input),
        }?;
        if !matches!(self.format, Format::Csv | Format::Tsv | Format::Edges | Format::Parquet) {
            opened.pick_by_number(options)?;
        }
        if opened.cols == 0 {
            return Err(rp_core::Error::Empty { rows: opened.rows.unwrap_or(0), cols: 0 }.into());
        }
        if opened.labels.is_some() {
            opened.notes = Notes::with_columns([None], Some(0));
        }
        for phrase in encoding.into_iter().chain(self.compression) {
            opened.description += &format!(", {phrase}");
        }
        Ok(opened)
    }
}
