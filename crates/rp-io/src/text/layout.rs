//! What the first lines of a table say about the rest of it.

use super::cells::{Kind, Notation};
use super::fields::{Field, Separator};
use super::heading::{self, counts_from};
use super::sample::{self, Row, Sample};
use crate::ReadOptions;
use crate::error::{Fault, Outcome, Place, quote};
use crate::notes::Notes;
use crate::picks::{self, Picks};

/// What becomes of a column.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Number,
    /// Row names, labels or other text.
    Note,
    /// Text so far, but with so few different words that they may only stand in
    /// for numbers still to come.
    Words,
    Ignored,
    /// Nameless and empty.
    Blank,
}

pub(super) struct Layout {
    pub(super) separator: Separator,
    pub(super) notation: Notation,
    pub(super) complex: bool,
    /// Neighbouring columns of one role, and how many they are.
    pub(super) runs: Vec<(Role, usize)>,
    /// Columns of the matrix.
    pub(super) cols: usize,
    pub(super) first_line: u64,
    /// The names of the matrix's columns.
    pub(super) names: Option<Vec<String>>,
    /// The columns beside the matrix, without rows.
    pub(super) notes: Notes,
    pub(super) description: String,
}

impl Layout {
    pub(super) fn detect(sample: &Sample, options: &ReadOptions) -> Outcome<Self> {
        let rows = sample.rows()?;
        let (titles, header) = find_data(sample, &rows, options)?;
        let data = &rows[titles + usize::from(header.is_some())..];
        let width = match header {
            Some(header) if header.fields.len() == data[0].fields.len() => header.fields.len(),
            _ => sample::usual_width(data),
        };
        let names = header.map(|header| names(header, data, width, options)).transpose()?;
        let name = |index: usize| names.as_ref().map(|names| names[index].as_str());
        let row_names = options.row_names.unwrap_or_else(|| {
            matches!(name(0), Some("" | "Unnamed: 0")) && width > 1 && !is_empty(data, 0)
        });
        let picks = Picks::resolve(options, names.as_deref(), width)?;

        let mut roles = roles(data, width, names.as_deref(), sample.separator);
        if row_names || options.row_names == Some(false) && roles[0] == Role::Words {
            roles[0] = if row_names { Role::Note } else { Role::Number };
        }
        picks.ignored.iter().for_each(|&index| roles[index] = Role::Ignored);
        picks.label.iter().for_each(|&index| roles[index] = Role::Note);
        let having = |wanted: &[Role]| -> Vec<usize> {
            (0..width).filter(|&index| wanted.contains(&roles[index])).collect()
        };
        let (numeric, beside) = (having(&[Role::Number]), having(&[Role::Note, Role::Words]));
        if numeric.is_empty() {
            let (cell, separator) = (quote(data[0].fields[0].text), sample.separator.name());
            let cause = format!("no column of numbers is left ({separator}; first cell {cell})");
            return Err(Fault::at(Place::Line(data[0].line), cause));
        }
        let is_label = |index: usize| name(index).is_some_and(|n| n.eq_ignore_ascii_case("label"));
        let label = picks.label.or_else(|| beside.iter().copied().find(|&index| is_label(index)));
        let is_numeric = |index: usize| roles.get(index) == Some(&Role::Number);
        let notation = sample.notation(data, is_numeric, options)?;
        let is_complex = |cell: &Field<'_>| {
            matches!(cell.text, [.., b'i' | b'j' | b')']) && notation.complex(cell.text).is_some()
        };
        let complex = numeric.iter().any(|&index| column(data, index).any(is_complex));

        let mut said = vec!["table".to_owned()];
        said.extend((width > 1).then(|| sample.separator.name()));
        said.extend(notation.comma.then(|| "decimal commas".to_owned()));
        said.extend(complex.then(|| "complex".to_owned()));
        said.extend((titles > 0).then(|| format!("title above line {}", rows[titles].line)));
        said.push(if header.is_some() { "header" } else { "no header" }.to_owned());
        said.extend(row_names.then(|| "row names".to_owned()));
        let mut text = beside.clone();
        text.retain(|&index| Some(index) != label && !(row_names && index == 0));
        said.extend(picks::describe("text in", &text, names.as_deref()));
        said.extend(Picks { label, ..picks }.describe(names.as_deref()));

        let owned = |index: &usize| name(*index).map(str::to_owned);
        Ok(Self {
            separator: sample.separator,
            notation,
            complex,
            runs: roles.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect(),
            cols: numeric.len(),
            first_line: data[0].line,
            names: numeric.iter().map(owned).collect(),
            notes: Notes::with_columns(
                beside.iter().map(owned),
                beside.iter().position(|&index| Some(index) == label),
            ),
            description: said.join(", "),
        })
    }
}

/// The number of title rows, and the header. Some data follows them.
fn find_data<'a>(
    sample: &Sample,
    rows: &'a [Row<'a>],
    options: &ReadOptions,
) -> Outcome<(usize, Option<&'a Row<'a>>)> {
    let width = sample::usual_width(rows);
    let titles = heading::title_rows(rows, width, sample.separator);
    let (first, others) = (&rows[titles], &rows[titles + 1..]);
    // `height` above `1,75` would otherwise be a title above two columns.
    if let [.., above] = &rows[..titles]
        && (width, above.fields.len(), above.line + 1) == (2, 1, first.line)
        && sample.separator == Separator::COMMA
        && (options.decimal_comma, options.separator) == (None, None)
        && rows[titles..].iter().all(|row| row.fields.iter().all(is_whole))
    {
        let cause = "one name stands above two columns of whole numbers, \
            which may be one column with decimal commas";
        return Err(Fault::ambiguous("decimal_comma", cause));
    }
    let chosen = || options.label.iter().chain(&options.ignored);
    let is_chosen_name = |field: &Field<'_>| {
        !field.is_number() && chosen().any(|name| name.as_bytes().eq_ignore_ascii_case(field.text))
    };
    let set_aside = |index: usize| {
        let is_given = options.row_names == Some(true) && index == 0;
        is_given || options.ignored.iter().any(|name| name.parse() == Ok(index + 1))
    };
    let header = match options.header {
        Some(header) => header,
        None if first.fields.iter().any(is_chosen_name) => true,
        None => heading::has_header(first, others, set_aside).map_err(|doubt| {
            let cause = format!("line {} may be a header or data: {doubt}", first.line);
            Fault::ambiguous("header", cause)
        })?,
    };
    let is_word = |field: &Field<'_>| field.kind() == Kind::Word;
    match others {
        _ if !header => Ok((titles, None)),
        [] => Err(Fault::at(Place::Line(first.line), "no numbers follow this header")),
        [second, third, ..]
            if second.numbers == 0
                && third.numbers > 1
                && second
                    .fields
                    .iter()
                    .zip(&third.fields)
                    .any(|(a, b)| is_word(a) && b.is_number()) =>
        {
            let cause = format!("lines {} and {} both look like headers", first.line, second.line);
            Err(Fault::ambiguous("skip_lines", cause))
        }
        _ => Ok((titles, Some(first))),
    }
}

fn is_whole(field: &Field<'_>) -> bool {
    field.text.iter().all(|&byte| byte.is_ascii_digit() || byte == b'-')
}

fn column<'a>(rows: &'a [Row<'a>], index: usize) -> impl Iterator<Item = &'a Field<'a>> {
    rows.iter().filter_map(move |row| row.fields.get(index))
}

fn is_empty(rows: &[Row<'_>], index: usize) -> bool {
    column(rows, index).all(Field::is_empty)
}

/// A name for each of `width` columns. R's row names get an empty one.
fn names(
    header: &Row<'_>,
    data: &[Row<'_>],
    width: usize,
    options: &ReadOptions,
) -> Outcome<Vec<String>> {
    let text = |(index, field): (usize, &Field<'_>)| {
        field.to_text().map_err(|flaw| flaw.at(index).on_line(header.line))
    };
    let mut names: Vec<_> = header.fields.iter().enumerate().map(text).collect::<Outcome<_>>()?;
    while names.len() > width && names.pop_if(|name| name.is_empty()).is_some() {}
    let used = (0..width).rfind(|&index| !is_empty(data, index)).map_or(0, |last| last + 1);
    if names.len() + 1 == used {
        let counts = |start| counts_from(start, column(data, 0));
        let is_r = (used > 2 && data.len() > 2 && (counts(0) || counts(1)))
            || column(data, 0).all(|cell| cell.quoted || cell.kind() == Kind::Word);
        if !is_r && options.row_names.is_none() {
            let cause = "the header is one field shorter than the rows, \
                so the first column may name the rows";
            return Err(Fault::ambiguous("row_names", cause));
        }
        names.insert(0, String::new());
    }
    if !(used..=width).contains(&names.len()) {
        let row = data.iter().find(|row| row.fields.len() == width).unwrap_or(&data[0]);
        let cause = format!("the row has {width} fields, but the header has {}", names.len());
        return Err(Fault::at(Place::Line(row.line), cause));
    }
    names.resize(width, String::new());
    Ok(names)
}

/// Tells text from numbers. In doubt a column counts as numbers, so that its
/// words are reported and not silently left out.
fn roles(
    data: &[Row<'_>],
    width: usize,
    names: Option<&[String]>,
    separator: Separator,
) -> Vec<Role> {
    let first_bare = heading::first_bare(data);
    // Quotes that nothing forces mark text, as R and our own writer use them.
    let is_marked = |cell: &Field<'_>| {
        cell.quoted && (!cell.text.contains(&separator.0) || cell.text.starts_with(b"'"))
    };
    let last_used = (0..width).rfind(|&index| !is_empty(data, index));
    let role = |index: usize| {
        let name = names.map(|names| names[index].to_lowercase());
        let is_spare = name.as_ref().map_or(Some(index) > last_used, String::is_empty);
        if is_spare && is_empty(data, index) {
            return Role::Blank;
        }
        let (mut numbers, mut almost, mut words) = (0, 0, Vec::new());
        for cell in column(data, index) {
            match cell.kind() {
                Kind::Number => numbers += 1,
                Kind::Almost => almost += 1,
                Kind::Word => words.push(cell.text),
                Kind::Missing => {}
            }
        }
        let count = words.len();
        words.sort_unstable();
        words.dedup();
        let is_id = name.is_some_and(|n| matches!(&*n, "id" | "name") || n.ends_with("_id"));
        let is_marked = index < first_bare && column(data, index).any(is_marked);
        if (is_id && count + almost > 0) || (words.len() > 2 && count > almost + 2 * numbers) {
            Role::Note
        } else if is_marked || (numbers == 0 && count > almost) {
            Role::Words
        } else {
            Role::Number
        }
    };
    (0..width).map(role).collect()
}
