//! Several files, or a folder of them, as one matrix: the rows of each in turn.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::{Path, PathBuf};

use rp_core::ndarray::Axis;
use rp_core::{AsMatrix, Matrix, Scalar};

use crate::error::{self, Fault, Outcome, quote};
use crate::gathered::Gathered;
use crate::source::{Opened, Outline, Source};
use crate::{Format, Notes, ReadOptions, detect, format};

/// The files that `paths` stand for, and those in a folder that are no shards.
pub(crate) fn list(paths: &[&Path]) -> Outcome<(Vec<PathBuf>, Vec<PathBuf>)> {
    let (mut shards, mut others) = (Vec::new(), Vec::new());
    for &path in paths {
        if !path.is_dir() {
            shards.push(path.to_owned());
            continue;
        }
        let mut files = Vec::new();
        walk(path, 0, &mut files).map_err(|fault| fault.of(path))?;
        // Beside `.parquet` files, say, a README or a manifest is no part of the matrix.
        let has_known = files.iter().any(|file| Format::from_path(file).is_some());
        let (own, rest): (Vec<_>, Vec<_>) = files.into_iter().partition(|file| match has_known {
            true => Format::from_path(file).is_some(),
            false => !format::has_extension(file, "md"),
        });
        let first =
            own.first().ok_or_else(|| Fault::new("the directory holds no files").of(path))?;
        let kind = Format::from_path(first);
        if let Some(other) = own.iter().find(|file| Format::from_path(file) != kind) {
            let (first, other) = (first.display(), other.display());
            let cause = format!("the directory holds several formats, as {first} and {other} show");
            return Err(Fault::new(cause + "; name the files").of(path));
        }
        shards.extend(own);
        others.extend(rest);
    }
    Ok((shards, others))
}

/// Lists files so that `part-2` comes before `part-10`. As in Spark and Hadoop,
/// names that begin with `.` or `_` are bookkeeping.
fn walk(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Outcome<()> {
    /// Ends a circle of links.
    const DEEPEST: usize = 16;
    if depth > DEEPEST {
        return Err(Fault::new(format_args!("directories are nested more than {DEEPEST} deep")));
    }
    let mut names = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        names.push(entry?.file_name());
    }
    names.retain(|name| !matches!(name.as_encoded_bytes(), [b'.' | b'_', ..]));
    names.sort_by_cached_key(|name| (with_aligned_numbers(name.as_encoded_bytes()), name.clone()));
    for path in names.into_iter().map(|name| folder.join(name)) {
        if path.is_dir() { walk(&path, depth + 1, files)? } else { files.push(path) }
    }
    Ok(())
}

/// `name` with each run of digits padded to one length.
fn with_aligned_numbers(name: &[u8]) -> Vec<u8> {
    const DIGITS: usize = 20;
    let runs = name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.flat_map(|run| {
        let zeros = if run[0].is_ascii_digit() { DIGITS.saturating_sub(run.len()) } else { 0 };
        std::iter::repeat_n(b'0', zeros).chain(run.iter().copied())
    })
    .collect()
}

struct Shard {
    path: PathBuf,
    /// `None` until its turn, unless opening it again is costly or impossible.
    opened: Option<Opened>,
    /// The column that holds each of the first shard's, if their order differs.
    order: Option<Vec<usize>>,
}

struct Shards {
    waiting: VecDeque<Shard>,
    options: ReadOptions,
    outline: Outline,
    /// Whether only some of the shards store an index, so that none is kept.
    drops_index: bool,
    /// Rows that have been taken from the first of `waiting`.
    done: usize,
    /// What the finished shards added to their descriptions.
    remarks: Vec<String>,
}

/// Opens each file in turn, so that a misfit is reported before any work is done.
pub(crate) fn open(paths: &[&Path], options: &ReadOptions) -> Outcome<Opened> {
    let (files, others) = list(paths)?;
    let options = agree_on_indices(&files, options)?;
    let (mut waiting, mut first) = (VecDeque::new(), None::<Opened>);
    let (mut outline, mut empty) = (None::<Outline>, 0);
    // The shard that the others must agree with: the first, or the first that has names.
    let (mut model, mut drops_index) = (0, false);
    for path in files {
        let Some(opened) = open_shard(&path, &options)? else {
            empty += 1;
            continue;
        };
        let own = opened.outline;
        outline = Some(outline.map_or(own, |all| Outline {
            rows: all.rows.zip(own.rows).and_then(|(all, own)| all.checked_add(own)),
            complex: all.complex || own.complex,
            precision: all.precision.max(own.precision),
            ..all
        }));
        let Some(first) = &mut first else {
            first = Some(opened);
            waiting.push_back(Shard { path, opened: None, order: None });
            continue;
        };
        let order = align(first, &opened, &waiting[model].path).map_err(|fault| fault.of(&path))?;
        drops_index |= !first.notes.has_same_columns(&opened.notes);
        if first.names.is_none() && opened.names.is_some() {
            (first.names, model) = (opened.names.clone(), waiting.len());
        }
        let opened = (own.sparse || !path.is_file()).then_some(opened);
        waiting.push_back(Shard { path, opened, order });
    }
    let (Some(mut first), Some(outline)) = (first, outline) else {
        return Err(Fault::new("none of the files holds any rows"));
    };
    let mut description = format!(
        "{}, the first as {}",
        error::count(waiting.len() as u64, "file"),
        first.description
    );
    if empty > 0 {
        description += &format!(", {} without rows", error::count(empty, "further file"));
    }
    if !others.is_empty() {
        let name = |path: &PathBuf| quote(path.file_name().unwrap_or_default().as_encoded_bytes());
        description += &format!(", leaving out {}", error::list(others.iter().map(name)));
    }
    let (names, notes, comment) = (first.names.take(), first.notes.take(), first.comment.take());
    let notes = if drops_index { notes.without_index() } else { notes };
    waiting[0].opened = Some(first);
    let shards = Shards { waiting, options, outline, drops_index, done: 0, remarks: Vec::new() };
    let mut opened = Opened::new(shards, description);
    (opened.names, opened.notes, opened.comment) = (names, notes, comment);
    Ok(opened)
}

/// `None` for a file without rows, which writers of shards leave for an empty partition.
fn open_shard(path: &Path, options: &ReadOptions) -> Outcome<Option<Opened>> {
    let opened = detect::identify(path, options).and_then(|file| {
        if file.format.entry().is_graph {
            return Err(Fault::new("a graph cannot be read in parts; join them into one file"));
        }
        file.open()
    });
    match opened {
        Ok(opened) => Ok((opened.outline.rows != Some(0)).then_some(opened)),
        Err(Fault::NoRows(..) | Fault::Matrix(rp_core::Error::Empty { rows: 0, .. })) => Ok(None),
        Err(fault) => Err(fault.of(path)),
    }
}

/// svmlight leaves its width and its first index to be guessed. For shards the guess must be one.
fn agree_on_indices(files: &[PathBuf], options: &ReadOptions) -> Outcome<ReadOptions> {
    let is_svmlight = |path: &&PathBuf| {
        let format = || detect::identify(path, options).map(|file| file.format);
        path.is_file() && format().is_ok_and(|format| format == Format::Svmlight)
    };
    let (unwidened, mut last_index, mut zero_based) = (options.clone().width(1), 0, false);
    for path in files.iter().take_while(is_svmlight) {
        if let Some(Opened { outline, zero_based: Some(own), .. }) = open_shard(path, &unwidened)? {
            last_index = last_index.max(outline.cols - usize::from(own));
            zero_based |= own;
        }
    }
    let width = last_index + usize::from(zero_based);
    Ok(match width {
        0 => options.clone(),
        _ => options.clone().zero_based(zero_based).width(width.max(options.width)),
    })
}

/// Checks that `shard` continues `first`, and finds its columns if their order differs.
fn align(first: &Opened, shard: &Opened, first_path: &Path) -> Outcome<Option<Vec<usize>>> {
    let misfit = |own: String, other: String| {
        Err(Fault::new(format_args!(
            "this file has {own}, but {} has {other}",
            first_path.display()
        )))
    };
    let kind = |opened: &Opened| {
        let storage = if opened.outline.sparse { "sparse" } else { "dense" };
        error::count(opened.outline.cols as u64, &format!("{storage} column"))
    };
    if kind(shard) != kind(first) {
        return misfit(kind(shard), kind(first));
    }
    let [wanted, own] = [first, shard].map(|opened| opened.notes.clone().without_index());
    if !first.notes.has_same_columns(&shard.notes) && !wanted.has_same_columns(&own) {
        let beside = |opened: &Opened| match opened.notes.width() {
            0 => "nothing".to_owned(),
            _ => opened
                .notes
                .names()
                .map(|name| quote(name.as_bytes()))
                .collect::<Vec<_>>()
                .join(", "),
        };
        return misfit(format!("{} beside the matrix", beside(shard)), beside(first));
    }
    let (Some(wanted), Some(names)) = (&first.names, &shard.names) else { return Ok(None) };
    if wanted == names {
        return Ok(None);
    }
    let mut order = Vec::new();
    for name in wanted {
        let shown = quote(name.as_bytes());
        match names.iter().position(|own| own == name) {
            Some(place) if !order.contains(&place) => order.push(place),
            _ => return misfit(format!("no column {shown}"), "one".to_owned()),
        }
    }
    Ok(Some(order))
}

impl Source for Shards {
    fn outline(&self) -> Outline {
        self.outline
    }

    fn take<T: Scalar>(&mut self, rows: Range<usize>, notes: &mut Notes) -> Outcome<Matrix<T>> {
        let mut gathered = Gathered::new(self.outline.cols);
        while let (wanted @ 1.., Some(shard)) =
            (rows.len() - gathered.rows, self.waiting.front_mut())
        {
            let changed = || Fault::new("the file changed while it was being read").of(&shard.path);
            let opened = match &mut shard.opened {
                Some(opened) => opened,
                empty => empty.insert(open_shard(&shard.path, &self.options)?.ok_or_else(changed)?),
            };
            if opened.outline.cols != self.outline.cols {
                return Err(changed());
            }
            let total = opened.outline.rows.unwrap_or(usize::MAX);
            let own = self.done..total.min(self.done.saturating_add(wanted));
            let chunk = match (opened.take::<T>(own.clone()), &shard.order) {
                (Ok(Matrix::Dense(dense)), Some(order)) => {
                    Matrix::Dense(dense.select(Axis(1), order))
                }
                (chunk, _) => chunk.map_err(|fault| fault.of(&shard.path))?,
            };
            let beside = opened.notes.take();
            notes.append(if self.drops_index { beside.without_index() } else { beside })?;
            gathered.append(chunk.as_matrix())?;
            self.done += chunk.shape().0;
            if chunk.shape().0 < own.len() || self.done == total {
                let remarks = opened.describe().split_off(opened.description.len());
                let name = quote(shard.path.file_name().unwrap_or_default().as_encoded_bytes());
                self.remarks
                    .extend(remarks.strip_prefix(", ").map(|own| format!("{name} ({own})")));
                self.waiting.pop_front();
                self.done = 0;
            }
        }
        gathered.into_matrix()
    }

    fn remarks(&self) -> String {
        match self.remarks.is_empty() {
            true => String::new(),
            false => format!(", {}", error::list(self.remarks.iter().cloned())),
        }
    }
}
