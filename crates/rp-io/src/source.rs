//! What the reader of a format is given, and what it hands back.

use std::any::Any;
use std::fs::File;
use std::ops::Range;
use std::path::Path;

use rp_core::{Complex32, Complex64, Matrix, Scalar};

use crate::error::{Fault, Outcome};
use crate::mapped::Extent;
use crate::picks::Picks;
use crate::{Format, Notes, Precision, ReadOptions};

/// A file to be read.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) path: &'a Path,
    pub(crate) options: &'a ReadOptions,
    /// The format that the extension names.
    pub(crate) named: Option<Format>,
}

/// What is known of a matrix before its rows are read.
#[derive(Clone, Copy)]
pub(crate) struct Outline {
    pub(crate) rows: Option<usize>,
    pub(crate) cols: usize,
    pub(crate) complex: bool,
    pub(crate) sparse: bool,
    pub(crate) precision: Precision,
}

impl Outline {
    /// Of a dense, real matrix.
    pub(crate) fn dense(rows: Option<usize>, cols: usize, precision: Precision) -> Self {
        Self { rows, cols, complex: false, sparse: false, precision }
    }
}

/// Where the rows come from.
pub(crate) trait Source: Send + Sync + 'static {
    fn outline(&self) -> Outline;

    /// The next rows, or as many of them as exist. What stands beside them goes to `notes`.
    fn take<T: Scalar>(&mut self, rows: Range<usize>, notes: &mut Notes) -> Outcome<Matrix<T>>;

    /// What the rows taken so far add to the description, each phrase after a comma.
    fn remarks(&self) -> String {
        String::new()
    }
}

/// A [`Source`] without its generic method, so that it can be boxed.
trait AnySource: Send + Sync {
    /// `slot` is an `Option<Matrix<T>>`.
    fn fill(&mut self, slot: &mut dyn Any, rows: Range<usize>, notes: &mut Notes) -> Outcome<()>;
    fn any_remarks(&self) -> String;
}

impl<S: Source> AnySource for S {
    fn fill(&mut self, slot: &mut dyn Any, rows: Range<usize>, notes: &mut Notes) -> Outcome<()> {
        macro_rules! offer {
            ($($number:ty),*) => {$(
                if let Some(slot) = slot.downcast_mut::<Option<Matrix<$number>>>() {
                    *slot = Some(self.take(rows.clone(), notes)?);
                }
            )*};
        }
        offer!(f32, f64, Complex32, Complex64);
        Ok(())
    }

    fn any_remarks(&self) -> String {
        self.remarks()
    }
}

/// A source, with what its header or first lines told.
pub(crate) struct Opened {
    source: Box<dyn AnySource>,
    pub(crate) outline: Outline,
    pub(crate) description: String,
    pub(crate) names: Option<Vec<String>>,
    pub(crate) comment: Option<String>,
    /// Labels that are stored apart from the rows, and are still to be handed out.
    labels: Option<std::vec::IntoIter<String>>,
    /// The notes that have not been taken.
    pub(crate) notes: Notes,
    /// Whether the indices count from 0, in a format that leaves this and its width open.
    pub(crate) zero_based: Option<bool>,
    /// Whether the matrix was made symmetric from a list of edges.
    pub(crate) is_undirected: bool,
    /// What the file calls each node of a graph, if that was asked for.
    pub(crate) node_ids: Option<Vec<String>>,
    /// The file and the place of the rows, if they lie there as they are delivered.
    pub(crate) extent: Option<(File, Extent)>,
    /// Columns that the source delivers, but the matrix lacks.
    picks: Picks,
}

impl Opened {
    pub(crate) fn new(source: impl Source, description: String) -> Self {
        Self {
            outline: source.outline(),
            source: Box::new(source),
            description,
            names: None,
            comment: None,
            labels: None,
            notes: Notes::default(),
            zero_based: None,
            is_undirected: false,
            node_ids: None,
            extent: None,
            picks: Picks::default(),
        }
    }

    /// One line on how the file is read, as far as it has been.
    pub(crate) fn describe(&self) -> String {
        self.description.clone() + &self.source.any_remarks()
    }

    /// Gives each row a label that the source does not deliver.
    pub(crate) fn set_labels(&mut self, labels: Vec<String>) {
        self.extent = None;
        self.labels = Some(labels.into_iter());
        self.notes = Notes::with_columns([None], Some(0));
    }

    /// Takes columns out of a dense source.
    pub(crate) fn pick(&mut self, picks: Picks) {
        if picks.label.is_some() {
            self.notes = Notes::with_columns([None], Some(0));
        }
        self.extent.take_if(|_| picks.len() > 0);
        self.outline.cols -= picks.len();
        self.picks = picks;
    }

    /// Applies the options that give a column's number. A name has no effect
    /// where columns have none, and neither has a label where the file has its own.
    pub(crate) fn pick_by_number(mut self, options: &ReadOptions) -> Outcome<Self> {
        let mut options = options.clone();
        let is_number = |column: &String| column.parse::<usize>().is_ok();
        let has_labels = self.labels.is_some() || self.picks.label.is_some();
        options.label = options.label.filter(|label| is_number(label) && !has_labels);
        options.ignored.retain(is_number);
        let picks = Picks::resolve(&options, None, self.outline.cols)?;
        if picks.len() == 0 {
            return Ok(self);
        }
        if self.outline.sparse || self.picks.len() > 0 {
            return Err(Fault::new("columns cannot be left out of a sparse matrix or of CIFAR"));
        }
        picks.describe(None).for_each(|phrase| self.description += &format!(", {phrase}"));
        self.pick(picks);
        Ok(self)
    }

    /// The next rows, or as many of them as exist.
    pub(crate) fn take<T: Scalar>(&mut self, rows: Range<usize>) -> Outcome<Matrix<T>> {
        let mut slot: Option<Matrix<T>> = None;
        self.source.fill(&mut slot, rows, &mut self.notes)?;
        let chunk = slot.expect("the number types are sealed");
        if let Some(labels) = &mut self.labels {
            self.notes.push_rows(labels.take(chunk.shape().0))?;
        }
        match chunk {
            Matrix::Dense(dense) if self.picks.len() > 0 => {
                let single = size_of::<T::Real>() == size_of::<f32>();
                let precision = if single { Precision::Single } else { self.outline.precision };
                self.picks.apply(&dense, precision, &mut self.notes).map(Matrix::Dense)
            }
            _ => Ok(chunk),
        }
    }
}
