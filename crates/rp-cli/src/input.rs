//! Opening the files that a command reads.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use rp_classical::codes::Codes;
use rp_core::ndarray::{Array1, Axis};
use rp_core::{AsMatrix, Matrix, Scalar, memory};
use rp_io::{Mapped, Notes, ReadOptions, Reader};
use rp_recipe::Recipe;

use crate::console::Console;
pub(crate) use crate::read_flags::{Precision, ReadFlags, given};

/// Bytes of values in one chunk. Two chunks and their results are held at once.
const CHUNK_BYTES: usize = 32 << 20;

/// The rows in one chunk, if each takes `row_bytes`.
pub(crate) fn chunk_rows(row_bytes: usize) -> usize {
    let fitting = CHUNK_BYTES / row_bytes.max(1);
    // Whole vector batches, even at twice the size.
    if fitting >= 8 { (fitting / 16 * 16).clamp(16, 1 << 16) } else { fitting.max(1) }
}

impl ReadFlags {
    pub(crate) fn open(&self, path: &Path) -> Result<Input> {
        self.open_with(path, self.options())
    }

    pub(crate) fn open_with(&self, path: &Path, options: ReadOptions) -> Result<Input> {
        self.open_all(&[path.to_owned()], options)
    }

    /// Opens one or more files, or folders of them, as one matrix.
    pub(crate) fn open_all(&self, paths: &[PathBuf], options: ReadOptions) -> Result<Input> {
        let input = self.open_any(paths, options)?;
        if input.reader.comment().is_some_and(|comment| comment.contains("rp-codes")) {
            bail!(
                "{}: these are packed codes, which only `rp search` and `rp eval` read",
                input.path.display()
            );
        }
        Ok(input)
    }

    /// [`Self::open_all`], which also opens packed codes, as a matrix of their bytes.
    pub(crate) fn open_any(&self, paths: &[PathBuf], options: ReadOptions) -> Result<Input> {
        let reader = Reader::open_all(paths, &options)?;
        let mut path = paths[0].clone();
        if paths.len() > 1 {
            path.as_mut_os_string().push(format!(" and {} more", paths.len() - 1));
        }
        let single = match self.precision {
            Some(precision) => precision == Precision::F32,
            None => reader.precision() == rp_io::Precision::Single,
        };
        Ok(Input { path, paths: paths.to_vec(), options, reader, single, selected: None })
    }
}

/// Some rows of an input.
pub(crate) struct Chunk<T> {
    pub(crate) first_row: usize,
    pub(crate) points: Matrix<T>,
    pub(crate) notes: Notes,
}

pub(crate) struct Input {
    /// What messages call it.
    pub(crate) path: PathBuf,
    paths: Vec<PathBuf>,
    options: ReadOptions,
    pub(crate) reader: Reader,
    /// Whether to work in `f32`.
    pub(crate) single: bool,
    /// The columns to take, if they are not all of them in their order.
    selected: Option<Vec<usize>>,
}

impl Input {
    /// Names this file in an error about its contents.
    pub(crate) fn blame<R, E: Into<anyhow::Error>>(&self, outcome: Result<R, E>) -> Result<R> {
        outcome.map_err(|error| error.into().context(self.path.display().to_string()))
    }

    /// Whether it can be read a second time, as a pipe cannot.
    pub(crate) fn is_file(&self) -> bool {
        self.paths.iter().all(|path| path != Path::new("-") && (path.is_file() || path.is_dir()))
    }

    /// The files and folders that it was opened from.
    pub(crate) fn paths(&self) -> &[PathBuf] {
        &self.paths
    }

    pub(crate) fn reopen(&self) -> Result<Self> {
        Ok(Self {
            path: self.path.clone(),
            paths: self.paths.clone(),
            options: self.options.clone(),
            reader: Reader::open_all(&self.paths, &self.options)?,
            single: self.single,
            selected: self.selected.clone(),
        })
    }

    /// From here on, gives the columns that `recipe` was made on: by name if both have names.
    pub(crate) fn match_recipe(&mut self, recipe: &Recipe, console: &Console) -> Result<()> {
        let names = self.reader.column_names();
        let found = self.blame(names.map(|names| recipe.find_columns(names)).transpose())?;
        match found.flatten() {
            Some(places) => self.select_columns(places, "the recipe", console),
            None => require_width(self, recipe.input_dim(), "the recipe")?,
        }
        Ok(())
    }

    /// The same for the `wanted` names, or else `width` columns, that `owner` has.
    pub(crate) fn match_columns(
        &mut self,
        (wanted, width): (Option<&[String]>, usize),
        owner: &str,
        console: &Console,
    ) -> Result<()> {
        match wanted.zip(self.reader.column_names()) {
            Some((wanted, names)) => {
                let places = self.blame(rp_recipe::find_columns(wanted, names))?;
                self.select_columns(places, owner, console);
            }
            None => require_width(self, width, owner)?,
        }
        Ok(())
    }

    /// From here on, gives the named columns at these `places`, which `owner` has.
    fn select_columns(&mut self, places: Vec<usize>, owner: &str, console: &Console) {
        let names = self.reader.column_names().unwrap_or_default();
        if let unused @ 1.. = names.len() - places.len() {
            let first =
                (0..).find(|place| !places.contains(place)).map_or("", |place| &names[place]);
            let others =
                if unused > 1 { format!(" and {} more", unused - 1) } else { String::new() };
            console.note(format_args!(
                "leaving out the column {first:?}{others}, which {owner} lacks"
            ));
        }
        self.selected = (!places.iter().copied().eq(0..names.len())).then_some(places);
    }

    /// Only dense formats name their columns.
    pub(crate) fn select<T: Scalar>(&self, points: Matrix<T>) -> Result<Matrix<T>> {
        let (Some(places), Matrix::Dense(dense)) = (&self.selected, &points) else {
            return Ok(points);
        };
        let mut chosen = memory::zeros((dense.nrows(), places.len()))?;
        for (mut to, from) in chosen.axis_iter_mut(Axis(0)).zip(dense.rows()) {
            to.iter_mut().zip(places).for_each(|(value, &place)| *value = from[place]);
        }
        Ok(Matrix::Dense(chosen))
    }

    /// The rows where they lie in the file, if they can be used so.
    pub(crate) fn map(&self) -> Option<Mapped> {
        self.reader.map().filter(|_| self.selected.is_none())
    }

    pub(crate) fn describe(&self, rows: usize) -> String {
        format!(
            "{}: {rows} × {} ({})",
            self.path.display(),
            self.reader.cols(),
            self.reader.description()
        )
    }

    /// Every row; finite and at least one.
    pub(crate) fn whole<T: Scalar>(&mut self) -> Result<Matrix<T>> {
        let matrix = self.reader.read_all()?;
        let matrix = self.select(matrix)?;
        self.blame(matrix.as_matrix().validate())?;
        Ok(matrix)
    }

    /// The file's one column, or one row.
    pub(crate) fn vector<T: Scalar>(&mut self) -> Result<Array1<T>> {
        let matrix = self.whole::<T>()?;
        match matrix.shape() {
            (1, _) | (_, 1) => Ok(matrix.into_dense()?.into_flat()),
            (rows, cols) => {
                bail!("{}: one column was expected, not {rows} × {cols}", self.path.display())
            }
        }
    }

    /// The rows with these numbers, counting from 0. Reading stops after the last of them.
    pub(crate) fn rows_at<T: Scalar>(&mut self, wanted: &[usize]) -> Result<Vec<Array1<T>>> {
        let (mut found, mut read) = (vec![None; wanted.len()], 0);
        let step = chunk_rows(self.reader.cols().saturating_mul(size_of::<T>()));
        while let Some(missing) = found.iter().position(Option::is_none) {
            let Some(chunk) = self.reader.next_chunk::<T>(step)? else {
                let (path, row) = (self.path.display(), wanted[missing]);
                bail!("{path} has {read} rows, so there is no row {row} (counting from 0)");
            };
            let chunk = self.select(chunk)?;
            let (here, view) = (read..read + chunk.shape().0, chunk.as_matrix());
            for (slot, &row) in found.iter_mut().zip(wanted).filter(|(_, row)| here.contains(row)) {
                let one = view.slice_rows(row - read..row - read + 1);
                one.validate().map_err(|error| in_chunk(&self.path, row, error))?;
                *slot = Some(one.to_dense()?.into_flat());
            }
            read = here.end;
        }
        Ok(found.into_iter().flatten().collect())
    }

    /// Calls `work` on each chunk while the next is read, and returns the rows.
    ///
    /// `width` is the columns of what `work` makes of a row.
    pub(crate) fn stream<T: Scalar>(
        &mut self,
        (console, stage): (&Console, &'static str),
        width: usize,
        work: &mut (dyn FnMut(Chunk<T>) -> Result<()> + Send),
    ) -> Result<usize> {
        let held = if self.reader.is_sparse() { width } else { width.max(self.reader.cols()) };
        let step = chunk_rows(held.saturating_mul(size_of::<T>()));

        let (mut rows, mut waiting) = (0, None);
        loop {
            console.show(stage, self.reader.progress());
            let (worked, next) = rp_core::threads::join(
                || waiting.map_or(Ok(()), &mut *work),
                || self.reader.next_chunk(step),
            );
            worked?;
            let Some(points) = next? else { return Ok(rows) };
            let (first_row, points) = (rows, self.select(points)?);
            rows += points.shape().0;
            waiting = Some(Chunk { first_row, points, notes: self.reader.take_notes() });
        }
    }

    /// The rows of a file, by a pass of its own unless it states them.
    pub(crate) fn count_rows(&self) -> Result<usize> {
        if let Some(rows) = self.reader.rows() {
            return Ok(rows);
        }
        let (mut reader, mut rows) = (self.reopen()?.reader, 0);
        while let Some(chunk) = reader.next_chunk::<f64>(chunk_rows(8 * self.reader.cols()))? {
            rows += chunk.shape().0;
        }
        Ok(rows)
    }

    /// Refuses an input that turned out to have no rows.
    pub(crate) fn require_rows(&self, rows: usize) -> Result<()> {
        let empty = rp_core::Error::Empty { rows, cols: self.reader.cols() };
        self.blame(if rows == 0 { Err(empty) } else { Ok(()) })
    }
}

/// Restates an error about a chunk as one about the file `path`.
pub(crate) fn in_chunk(
    path: &Path,
    first_row: usize,
    error: impl Into<rp_recipe::Error>,
) -> anyhow::Error {
    let error = match error.into() {
        rp_recipe::Error::Core(error) => error.offset_rows(first_row).into(),
        other => anyhow::Error::from(other),
    };
    error.context(path.display().to_string())
}

/// Reads a recipe, a model, a program or counts with `parse`.
pub(crate) fn saved<R, E>(path: &Path, parse: impl FnOnce(&str) -> Result<R, E>) -> Result<R>
where
    E: std::error::Error + Send + Sync + 'static,
{
    let text = match path == Path::new("-") {
        true => std::io::read_to_string(std::io::stdin()),
        false => std::fs::read_to_string(path),
    };
    let text = text.with_context(|| path.display().to_string())?;
    parse(text.trim_start_matches('\u{feff}')).with_context(|| path.display().to_string())
}

pub(crate) fn recipe(path: &Path) -> Result<Recipe> {
    saved(path, Recipe::from_json)
}

pub(crate) fn codes(path: &Path) -> Result<Codes> {
    let (bytes, comment) = rp_io::read_bytes(path)?;
    rp_recipe::codes_from_file(bytes, comment.as_deref())
        .with_context(|| path.display().to_string())
}

/// Refuses an input whose width is not the one that `source` was made for.
pub(crate) fn require_width(input: &Input, expected: usize, source: impl Display) -> Result<()> {
    let (path, found) = (input.path.display(), input.reader.cols());
    if found != expected {
        bail!(
            "{path} has {found} columns ({}), but {source} expects {expected}",
            input.reader.description()
        );
    }
    Ok(())
}
