//! The choices that a file may leave open.

use crate::{Format, Symmetrize};

/// How to read a file. What is not set is worked out from the file.
///
/// An option that does not apply to the file's format has no effect, so one set
/// can serve several inputs.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ReadOptions {
    pub(crate) format: Option<Format>,
    pub(crate) member: Option<String>,
    pub(crate) width: usize,
    pub(crate) header: Option<bool>,
    pub(crate) row_names: Option<bool>,
    pub(crate) zero_based: Option<bool>,
    pub(crate) label: Option<String>,
    pub(crate) ignored: Vec<String>,
    pub(crate) separator: Option<char>,
    pub(crate) decimal_comma: Option<bool>,
    pub(crate) encoding: Option<String>,
    pub(crate) skip_lines: usize,
    pub(crate) graph: bool,
    pub(crate) node_ids: bool,
    pub(crate) comments: Option<bool>,
    pub(crate) weight: Option<String>,
    pub(crate) symmetrize: Option<Symmetrize>,
}

impl ReadOptions {
    /// Options that leave everything to detection.
    pub fn new() -> Self {
        Self::default()
    }

    /// The format, whatever the file is called.
    pub fn format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// The array to read from an `.npz`. The default is the only one, else `X`.
    /// Where there are several, it also chooses a tensor, a sheet or a column of lists.
    pub fn member(mut self, name: &str) -> Self {
        self.member = Some(name.to_owned());
        self
    }

    /// The least number of columns of an svmlight file, which does not record
    /// columns of zeros at its right edge.
    pub fn width(mut self, cols: usize) -> Self {
        self.width = cols;
        self
    }

    /// Whether the first line of a table or an edge list names the columns.
    pub fn header(mut self, present: bool) -> Self {
        self.header = Some(present);
        self
    }

    /// Whether the first column of a table names the rows, and so is left out.
    pub fn row_names(mut self, present: bool) -> Self {
        self.row_names = Some(present);
        self
    }

    /// Whether svmlight indices count from 0. By default they count from 1
    /// unless the file holds an index 0, or scikit-learn's note that they do not.
    pub fn zero_based(mut self, from_zero: bool) -> Self {
        self.zero_based = Some(from_zero);
        self
    }

    /// The column that holds labels, and so is left out of the matrix.
    ///
    /// Give its name in any letter case, or else its number in the file,
    /// counting from 1. For an `.npz` give a member; the default there is `y`.
    pub fn label(mut self, column: &str) -> Self {
        self.label = Some(column.to_owned());
        self
    }

    /// Drops one more column, chosen as for [`Self::label`].
    pub fn ignore(mut self, column: &str) -> Self {
        self.ignored.push(column.to_owned());
        self
    }

    /// The character between fields. A space stands for any run of spaces and tabs.
    pub fn separator(mut self, separator: char) -> Self {
        self.separator = Some(separator);
        self
    }

    /// Whether the decimal mark is a comma. The other mark may then group thousands.
    pub fn decimal_comma(mut self, comma: bool) -> Self {
        self.decimal_comma = Some(comma);
        self
    }

    /// The encoding of text that has no byte-order mark, such as `windows-1251`.
    pub fn encoding(mut self, name: &str) -> Self {
        self.encoding = Some(name.to_owned());
        self
    }

    /// How many lines to drop from the top of a text file, blank ones included.
    pub fn skip_lines(mut self, count: usize) -> Self {
        self.skip_lines = count;
        self
    }

    /// Expects a graph: a table of pairs of ids that is not square is
    /// then an edge list. [`Self::format`] overrules this.
    pub fn graph(mut self) -> Self {
        self.graph = true;
        self
    }

    /// Keeps the ids of a graph's nodes for [`Reader::node_ids`](crate::Reader::node_ids).
    pub fn node_ids(mut self) -> Self {
        self.node_ids = true;
        self
    }

    /// Whether lines that begin with `#` or `%` are comments, or else data.
    ///
    /// By default they are comments, but one that would be a good row is
    /// [`Error::Ambiguous`](crate::Error::Ambiguous).
    pub fn comments(mut self, present: bool) -> Self {
        self.comments = Some(present);
        self
    }

    /// The column, chosen as for [`Self::label`], or the attribute that holds the
    /// weights of a graph's edges. It also chooses the column of ratings.
    pub fn weight(mut self, column: &str) -> Self {
        self.weight = Some(column.to_owned());
        self
    }

    /// Makes a directed graph undirected by `rule`, in whatever format it comes.
    ///
    /// Without it, an edge counts once, and two different weights for it are refused.
    pub fn symmetrize(mut self, rule: Symmetrize) -> Self {
        self.symmetrize = Some(rule);
        self
    }
}
