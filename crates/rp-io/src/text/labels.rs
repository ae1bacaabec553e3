//! Labels in a text file that need not hold any numbers.

use super::fields::Separator;
use super::flaw::Flaw;
use super::lines::Lines;
use super::sample::Sample;
use super::{heading, skipped};
use crate::ReadOptions;
use crate::error::{Fault, Outcome, quote};
use crate::labels::Take;
use crate::picks::Picks;

/// A first line with one of these is a header, even above other words.
const HEADINGS: [&str; 9] =
    ["label", "labels", "class", "classes", "target", "category", "species", "digit", "y"];

pub(crate) fn scan(mut lines: Lines, options: &ReadOptions, take: Take<'_>) -> Outcome<()> {
    let mut sample = Sample::take(&mut lines, Sample::USUAL, options)?;
    // A label may be several words.
    if sample.separator == Separator::SPACES && options.separator.is_none() {
        let spaced = sample.rows()?;
        if options.label.is_none() && spaced.iter().any(|row| row.numbers < row.fields.len()) {
            drop(spaced);
            sample.separator = Separator::TAB;
        }
    }
    let rows = sample.rows()?;
    let width = rows[rows.len() - 1].fields.len();
    // In a single column, a title could as well be a label.
    let titles = if width > 1 { heading::title_rows(&rows, width, sample.separator) } else { 0 };
    let (first, rows) = (&rows[titles], &rows[titles..]);
    let names: Result<Vec<_>, _> = first.fields.iter().map(|field| field.to_text()).collect();
    let mut names = names.map_err(|flaw| flaw.on_line(first.line))?;
    if names.len() + 1 == width {
        names.insert(0, String::new());
    }
    let is_heading = |name: &String| {
        let mut known = HEADINGS.into_iter().chain(options.label.as_deref());
        name.parse::<f64>().is_err() && known.any(|known| known.eq_ignore_ascii_case(name))
    };
    let recurs = rows[1..].iter().any(|row| row.fields[0].text == first.fields[0].text);
    let header = options.header.unwrap_or_else(|| {
        let tops_numbers = first.numbers == 0 && rows[1..].iter().all(|row| row.numbers > 0);
        let is_indexed = width > 1 && names[0].is_empty();
        rows.len() > 1 && !recurs && (names.iter().any(is_heading) || tops_numbers || is_indexed)
    });
    let names = (header && names.len() == width).then_some(names.as_slice());
    let picks = Picks::resolve(options, names, width)?;
    let row_names = options.row_names.unwrap_or(names.is_some_and(|names| names[0].is_empty()));
    let mut left = (usize::from(row_names)..width).filter(|index| !picks.ignored.contains(index));
    let only = left.next().filter(|_| left.next().is_none());
    let named = || names?.iter().position(|name| name.eq_ignore_ascii_case("label"));
    let Some(index) = picks.label.or(only).or_else(named) else {
        let cause = format!("the table has {width} columns, and any of them may hold the labels");
        return Err(Fault::ambiguous("label", cause));
    };
    lines.skip_to_data(header.then_some(first.line).as_slice(), first.line)?;

    let parse = |line: &[u8], out: &mut Vec<String>| {
        let fields = sample.separator.split(line)?;
        if fields.len() != width {
            let cause = format!("the row has {} fields, but the table has {width}", fields.len());
            return Err(Flaw::new(cause));
        }
        let field = fields[index];
        let is_absent = field.is_empty() || matches!(field.text, b"NA" | b"NaN" | b"nan");
        if is_absent && !field.quoted {
            let cause = format!("the label is missing ({})", quote(field.text));
            return Err(Flaw::in_field(index, cause));
        }
        out.push(field.to_text().map_err(|flaw| flaw.at(index))?);
        Ok(())
    };
    // Above labels that are numbers, `#digit` is a header in a comment.
    let has_words = rows[usize::from(header)..].iter().any(|row| row.numbers < row.fields.len());
    let could_be_row = |line: &[u8]| {
        has_words && !skipped::is_spaced(line) && parse(line, &mut Vec::new()).is_ok()
    };
    loop {
        let block = lines.parse_block(parse, could_be_row)?;
        if block.is_empty() {
            return Ok(());
        }
        block.into_iter().try_for_each(&mut *take)?;
    }
}
