//! Rows of numbers above a table that are no data: its sizes, or the axis of its spectra.

use super::cells::Notation;
use super::fields::Field;
use super::sample::SampledRow;
use crate::error::{Fault, Outcome, Place};

/// Whole numbers at the top of a file, which may count what follows.
pub(super) struct Counts {
    pub(super) values: Vec<u64>,
    pub(super) lines: Vec<u64>,
    /// The number of fields on the first of those lines.
    fields: usize,
}

impl Counts {
    /// The first rows, if they are at most three whole numbers in all, and do not
    /// have the `width` of those below.
    pub(super) fn above(rows: &[SampledRow<'_>], width: usize) -> Option<Self> {
        let mut counts =
            Self { values: Vec::new(), lines: Vec::new(), fields: rows[0].fields.len() };
        for row in &rows[..rows.len() - 1] {
            let filled =
                row.fields.iter().rposition(|field| !field.is_empty()).map_or(0, |at| at + 1);
            // A spreadsheet pads a short row. One gap alone is likelier a missing value.
            let is_odd = row.fields.len() != width || filled + 1 < width;
            let values: Option<Vec<_>> = row.fields[..filled].iter().map(Field::integer).collect();
            match values.filter(|values| is_odd && counts.values.len() + values.len() <= 3) {
                Some(values) if filled != width => counts.values.extend(values),
                _ => break,
            }
            counts.lines.push(row.line);
        }
        (!counts.lines.is_empty()).then_some(counts)
    }

    /// The fault of counts that turn out to count nothing.
    pub(super) fn misfit(&self, width: usize, found: impl std::fmt::Display) -> Fault {
        let cause = format!(
            "the row has {} fields, but the table has {width}, and it does not count the {found}",
            self.fields
        );
        Fault::at(Place::Line(self.lines[0]), cause)
    }
}

/// What the top of a table says about the number of its rows.
pub(super) enum RowCount {
    Unknown,
    /// Counts stand above the rows, and must be right.
    Declared(Counts),
    /// The first row has the table's width, but may be its sizes.
    Suspected {
        line: u64,
        rows: u64,
    },
}

impl RowCount {
    /// For a table without a header, whose data seems to be `rows`.
    pub(super) fn suspect(rows: &[SampledRow<'_>]) -> Self {
        let sizes: Vec<_> = rows[0].fields.iter().map(Field::integer).collect();
        let mut below = rows[1..].iter().flat_map(|row| &row.fields);
        let has_fractions = below.any(|cell| cell.is_number() && cell.text.contains(&b'.'));
        match (&sizes[..], has_fractions) {
            (&[Some(count)] | &[Some(count), Some(2)], true)
            | (&[Some(count @ 3..), Some(2)], _) => {
                Self::Suspected { line: rows[0].line, rows: count }
            }
            _ => Self::Unknown,
        }
    }

    /// Checks a table that turned out to have `rows` of `cols` numbers in `width` fields.
    pub(super) fn check(&self, rows: usize, cols: usize, width: usize) -> Outcome<()> {
        match self {
            Self::Declared(counts) => {
                let has = |size: usize| counts.values.contains(&(size as u64));
                // The count of columns may leave out a target.
                let found = [
                    has(rows),
                    has(cols) || has(width) || (has(rows) && cols > 3 && has(cols - 1)),
                ];
                match found {
                    [true, true] => Ok(()),
                    [true, _] | [_, true] if counts.values.len() == 1 => Ok(()),
                    _ => Err(counts.misfit(width, format_args!("{rows} × {cols} values below"))),
                }
            }
            &Self::Suspected { line, rows: count } if count == rows as u64 - 1 => {
                let cause =
                    format!("line {line} may be a header or data: it counts the rows below");
                Err(Fault::ambiguous("header", cause))
            }
            Self::Unknown | Self::Suspected { .. } => Ok(()),
        }
    }
}

/// Leading rows that give the position of each column, such as wavelengths above spectra.
pub(super) struct Axes {
    pub(super) rows: usize,
    /// Whether each of them says what it is.
    pub(super) named: bool,
}

/// Instruments write one axis, or the same in two or three units.
const MOST_AXES: usize = 3;

/// Fewer values rise or fall together too often by chance.
const SHORTEST_AXIS: usize = 4;

/// From this length, even steps alone mark an axis.
const SHORTEST_EVEN_AXIS: usize = 8;

/// Where wavelengths in nm and wavenumbers in cm⁻¹ lie.
const SPECTRAL_RANGE: std::ops::Range<f64> = 20.0..1e5;

impl Axes {
    pub(super) fn find(rows: &[SampledRow<'_>]) -> Option<Self> {
        let rises_or_falls = |row: &&SampledRow<'_>| is_monotonic(&values(row));
        let most = rows[..rows.len() - 1].iter().take(MOST_AXES).take_while(rises_or_falls).count();
        (1..=most).rev().find_map(|count| {
            let (axes, below) = rows.split_at(count);
            let named = |row: &SampledRow<'_>| is_named(row) && !is_named(&below[0]);
            let spectra: Vec<_> = below.iter().take(8).map(values).collect();
            let is_axis =
                |row| named(row) || (below.len() > 1 && stands_out(&values(row), &spectra));
            axes.iter().all(is_axis).then(|| Self { rows: count, named: axes.iter().all(named) })
        })
    }
}

fn values(row: &SampledRow<'_>) -> Vec<f64> {
    let value =
        |cell: &Field<'_>| Notation::POINT.real(cell.text).or(Notation::COMMA.real(cell.text));
    // Above a column of ids or targets, an axis may have a zero to fill the place.
    let skip = usize::from(row.fields[0].is_number() && value(&row.fields[0]) == Some(0.0));
    row.fields.iter().skip(skip).filter_map(value).collect()
}

fn is_monotonic(values: &[f64]) -> bool {
    values.len() >= SHORTEST_AXIS
        && (values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b))
}

fn is_named(row: &SampledRow<'_>) -> bool {
    const NAMES: [&str; 7] =
        ["wavelength", "wavenumber", "wave number", "raman shift", "(nm)", "[nm]", "cm-1"];
    row.fields.iter().take(2).any(|field| {
        let name = String::from_utf8_lossy(field.text).to_lowercase();
        name == "nm" || NAMES.iter().any(|known| name.contains(known))
    })
}

/// Whether `axis` is far above the values of `spectra`, or steps evenly as they do not.
fn stands_out(axis: &[f64], spectra: &[Vec<f64>]) -> bool {
    let least = axis.iter().copied().fold(f64::INFINITY, f64::min);
    let cells = || spectra.iter().flatten();
    // A column of ids or targets may be large too.
    let large = cells().filter(|value| 5.0 * value.abs() >= least).count();
    let is_far =
        axis.iter().all(|value| SPECTRAL_RANGE.contains(value)) && large <= cells().count() / 8;

    let step = axis[2] - axis[1];
    let is_regular = |pair: &&[f64]| ((pair[1] - pair[0]) / step - 1.0).abs() < 0.25;
    let is_even = axis.len() >= SHORTEST_EVEN_AXIS
        && axis.windows(2).filter(is_regular).count() >= axis.len() * 3 / 4
        && !spectra.iter().any(|row| is_monotonic(row));
    // A table of small whole numbers that begins with 1, 2, 3, … is a permutation or a grid.
    let is_measured = least >= SPECTRAL_RANGE.start || cells().any(|value| value.fract() != 0.0);
    is_far || (is_even && is_measured)
}
