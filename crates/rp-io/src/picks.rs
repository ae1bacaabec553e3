//! The columns that the caller chose as the label or as ignored.

use rp_core::ndarray::{Array2, s};
use rp_core::{Real, Scalar, memory};

use crate::error::{self, Fault, Outcome, quote};
use crate::notes::{self, Notes};
use crate::{Precision, ReadOptions};

/// Columns of the file, counting from 0.
#[derive(Default)]
pub(crate) struct Picks {
    pub(crate) label: Option<usize>,
    /// Ascending, and without the label.
    pub(crate) ignored: Vec<usize>,
}

impl Picks {
    /// Finds the chosen columns among `width`, which may have `names`.
    pub(crate) fn resolve(
        options: &ReadOptions,
        names: Option<&[String]>,
        width: usize,
    ) -> Outcome<Self> {
        let find = |column: &String| find(column, names, width);
        let label = options.label.as_ref().map(find).transpose()?;
        let mut ignored: Vec<_> = options.ignored.iter().map(find).collect::<Outcome<_>>()?;
        ignored.retain(|&index| Some(index) != label);
        ignored.sort_unstable();
        ignored.dedup();
        Ok(Self { label, ignored })
    }

    pub(crate) fn len(&self) -> usize {
        self.ignored.len() + usize::from(self.label.is_some())
    }

    pub(crate) fn contains(&self, index: usize) -> bool {
        self.label == Some(index) || self.ignored.binary_search(&index).is_ok()
    }

    /// Phrases for a description.
    pub(crate) fn describe(&self, names: Option<&[String]>) -> impl Iterator<Item = String> {
        let label = describe("labels in", self.label.as_slice(), names);
        label.into_iter().chain(describe("ignoring", &self.ignored, names))
    }

    /// `rows` without the chosen columns. The labels go to `notes`.
    pub(crate) fn apply<T: Scalar>(
        &self,
        rows: &Array2<T>,
        precision: Precision,
        notes: &mut Notes,
    ) -> Outcome<Array2<T>> {
        if let Some(label) = self.label {
            let spell = |value: &T| notes::spell(value.re().as_f64(), precision);
            notes.push_rows(rows.column(label).iter().map(spell))?;
        }
        let mut gaps: Vec<_> = self.ignored.iter().copied().chain(self.label).collect();
        gaps.sort_unstable();
        let mut kept = memory::zeros((rows.nrows(), rows.ncols() - gaps.len()))?;
        let mut start = 0;
        for (passed, end) in gaps.into_iter().chain([rows.ncols()]).enumerate() {
            let run = rows.slice(s![.., start..end]);
            kept.slice_mut(s![.., start - passed..end - passed]).assign(&run);
            start = end + 1;
        }
        Ok(kept)
    }
}

/// A name counts before a number, and the exact spelling before another case.
pub(crate) fn find(column: &str, names: Option<&[String]>, width: usize) -> Outcome<usize> {
    let (column, shown) = (column.trim(), quote(column.as_bytes()));
    let lower = column.to_lowercase();
    let tests: [&dyn Fn(&str) -> bool; 2] =
        [&|name| name == column, &|name| name.to_lowercase() == lower];
    for test in tests {
        let mut found = names.into_iter().flatten().enumerate().filter(|(_, name)| test(name));
        match (found.next(), found.next()) {
            (Some((index, _)), None) => return Ok(index),
            (Some((one, _)), Some((other, _))) => {
                let (one, other) = (one + 1, other + 1);
                let cause = format!("columns {one} and {other} are both {shown}; give a number");
                return Err(Fault::new(cause));
            }
            (None, _) => {}
        }
    }
    let known = match (column.parse::<usize>(), names) {
        (Ok(number), _) if (1..=width).contains(&number) => return Ok(number - 1),
        (Ok(_), _) => format!("the columns count from 1 to {width}"),
        (_, None) => format!("the file has no header, so give a number from 1 to {width}"),
        (_, Some(names)) => {
            format!("the columns are {}", error::list(names.iter().map(|n| quote(n.as_bytes()))))
        }
    };
    Err(Fault::new(format_args!("there is no column {shown}; {known}")))
}

/// `what`, then the columns by name or by number; nothing if there are none.
pub(crate) fn describe(what: &str, columns: &[usize], names: Option<&[String]>) -> Option<String> {
    let show = |&index: &usize| match names.map(|names| &names[index]) {
        Some(name) if !name.is_empty() => quote(name.as_bytes()),
        _ => format!("column {}", index + 1),
    };
    (!columns.is_empty()).then(|| format!("{what} {}", error::list(columns.iter().map(show))))
}
