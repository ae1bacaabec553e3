//! Where the data of a table begins, and the names of its columns.
//!
//! This weighs the caller's options against what `heading` and `preamble` find.

use super::cells::CellKind;
use super::fields::{Field, Separator};
use super::heading::{self, counts_from};
use super::preamble::Axes;
use super::sample::{self, Sample, SampledRow, column, is_empty};
use crate::ReadOptions;
use crate::error::{Fault, Outcome, Place};

/// The number of title rows, and the header. Some data follows them.
pub(super) fn find_data<'a>(
    sample: &Sample,
    rows: &'a [SampledRow<'a>],
    options: &ReadOptions,
) -> Outcome<(usize, Option<&'a SampledRow<'a>>)> {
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
    let axes = Axes::find(&rows[titles..]).filter(|_| options.header != Some(false));
    if let Some(axes) = &axes
        && axes.named
    {
        // The last axis is the header, and those in other units are passed over like a title.
        return Ok((titles + axes.rows - 1, Some(&rows[titles + axes.rows - 1])));
    }
    if let Some(last @ 1..) = axes.as_ref().map(|axes| axes.rows - 1) {
        let (first, last) = (first.line, rows[titles + last].line);
        let cause =
            format!("lines {first} to {last} look like wavelengths or other axes, not data");
        return Err(Fault::ambiguous("skip_lines", cause));
    }
    let axis = |is_header: bool| match axes {
        Some(_) if !is_header => {
            Err("it looks like wavelengths, or another axis of the rows below".to_owned())
        }
        _ => Ok(is_header),
    };
    let header = match options.header {
        Some(header) => header,
        None if first.fields.iter().any(is_chosen_name) => true,
        None => heading::has_header(first, others, set_aside).and_then(axis).map_err(|doubt| {
            let cause = format!("line {} may be a header or data: {doubt}", first.line);
            Fault::ambiguous("header", cause)
        })?,
    };
    let is_word = |field: &Field<'_>| field.kind() == CellKind::Word;
    match others {
        _ if !header => Ok((titles, None)),
        [] => Err(Fault::NoRows(
            Some(Place::Line(first.line)),
            "no numbers follow this header".into(),
        )),
        [second, ..]
            if Axes::find(others).is_some_and(|axes| axes.named || options.header.is_none()) =>
        {
            let cause = format!(
                "under the header, line {} looks like wavelengths or another axis",
                second.line
            );
            Err(Fault::ambiguous("skip_lines", cause))
        }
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

/// The header that the caller has promised, if it is in a comment, as `numpy.savetxt` writes it.
pub(super) fn commented_header<'a>(
    sample: &'a Sample,
    rows: &[SampledRow<'_>],
    options: &ReadOptions,
) -> Option<SampledRow<'a>> {
    let (comment, fields, first) = (sample.comments.last()?, sample.comment_above()?, &rows[0]);
    let is_data = first.numbers > 0 && rows.iter().take(2).all(|row| row.numbers == first.numbers);
    let fits = comment.next_number() == first.line
        && fields.len() == first.fields.len()
        && !fields.iter().any(Field::is_number);
    let header = SampledRow { line: comment.number, next_line: first.line, fields, numbers: 0 };
    (options.header == Some(true) && is_data && fits).then_some(header)
}

fn is_whole(field: &Field<'_>) -> bool {
    field.text.iter().all(|&byte| byte.is_ascii_digit() || byte == b'-')
}

/// A name for each of `width` columns. R's row names get an empty one.
pub(super) fn names(
    header: &SampledRow<'_>,
    data: &[SampledRow<'_>],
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
            || column(data, 0).all(|cell| cell.quoted || cell.kind() == CellKind::Word);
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
