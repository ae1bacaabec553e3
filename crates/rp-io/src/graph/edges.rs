//! Edge lists, as the adjacency matrix of an undirected graph.

use rayon::prelude::*;
use rp_core::Matrix;

use super::cells::{Kind, Notation};
use super::fields::{self, Field, Separator};
use super::lines::{Flaw, Lines};
use super::sample::{self, Row, Sample};
use super::{heading, words};
use crate::error::{Fault, Outcome, quote};
use crate::loaded::Loaded;
use crate::picks::Picks;
use crate::source::{Opened, Source};
use crate::{ReadOptions, buffer, triplets};

/// The two ids, the smaller first, and the weight.
type Edge<I> = ([I; 2], f64);

/// A first line that begins with one of these is a header, even above names.
const HEADINGS: [&str; 7] = ["source", "src", "from", "node1", "node_1", "id1", "id_1"];

/// Where the parts of an edge stand.
struct Layout {
    separator: Separator,
    notation: Notation,
    width: usize,
    /// The columns of the two ids and perhaps the weight, if there are no more.
    used: Vec<usize>,
    first_line: u64,
    header: bool,
    /// Whether nodes have names, not numbers.
    named: bool,
    /// Whether the rows could be a square table, and if so, whether also edges.
    square: bool,
    plausible: bool,
}

impl Layout {
    fn detect(lines: &mut Lines, options: &ReadOptions) -> Outcome<Self> {
        let mut sample = Sample::take(lines, Sample::USUAL, options)?;
        // No field of an edge may be empty, so tabs and spaces can be mixed.
        let has_digits_alone = |text: &[u8]| !text.iter().any(u8::is_ascii_alphabetic);
        let is_numeric = sample.lines.iter().all(|line| has_digits_alone(&line.text));
        let is_networkx = sample.lines[0].text.trim_ascii_end().ends_with(b"}");
        if options.separator.is_none()
            && (is_networkx || sample.separator == Separator::TAB && is_numeric)
        {
            sample.separator = Separator::SPACES;
        }
        let mut rows = sample.rows()?;
        rows.iter_mut().for_each(|row| tidy(&mut row.fields));
        let width = sample::usual_width(&rows);
        let rows = &rows[heading::title_rows(&rows, width, sample.separator)..];
        let header = options.header.unwrap_or_else(|| has_header(rows));
        let data = &rows[usize::from(header)..];
        let first = data.first().ok_or_else(|| Fault::new("the file holds no edges"))?;
        let width = first.fields.len();
        let names = header.then(|| {
            let name = |field: &Field<'_>| String::from_utf8_lossy(field.text).into_owned();
            let corner = (rows[0].fields.len() + 1 == width).then(String::new);
            let mut names: Vec<_> =
                corner.into_iter().chain(rows[0].fields.iter().map(name)).collect();
            names.resize(width, String::new());
            names
        });
        let picks = Picks::resolve(options, names.as_deref(), width)?;
        let row_names = options.row_names.unwrap_or(names.is_some_and(|names| names[0].is_empty()));
        let used: Vec<_> =
            (usize::from(row_names)..width).filter(|&i| !picks.contains(i)).collect();
        let cells = |count: usize| {
            let used = &used;
            data.iter()
                .flat_map(move |row| used.iter().take(count).filter_map(|&i| row.fields.get(i)))
        };
        let words =
            cells(2).filter(|cell| matches!(cell.kind(), Kind::Word | Kind::Almost)).count();
        let named = 2 * words >= cells(2).count();
        Ok(Self {
            separator: sample.separator,
            notation: sample.notation(data, |index| used.get(2) == Some(&index), options)?,
            width,
            first_line: first.line,
            header,
            named,
            square: data.len() == used.len() && cells(3).all(Field::is_number),
            plausible: cells(2).all(|cell| id(cell).is_some()) && first.fields[0].is_number(),
            used,
        })
    }

    fn parse<I: Ord>(
        &self,
        line: &[u8],
        id: impl Fn(&Field<'_>) -> Option<I>,
        out: &mut Vec<Edge<I>>,
    ) -> Result<(), Flaw> {
        if !words::has_content(line) {
            return Ok(());
        }
        let mut fields = self.separator.split(line)?;
        if fields::is_blank(&fields) {
            return Ok(());
        }
        tidy(&mut fields);
        if fields.len() != self.width {
            let (found, width) = (fields.len(), self.width);
            return Err(Flaw::new(format_args!(
                "the edge has {found} fields, but the first has {width}"
            )));
        }
        let end = |index: usize| {
            id(&fields[index]).ok_or_else(|| {
                let shown = quote(fields[index].text);
                let wanted = if self.named { "a name" } else { "a whole number from 0 up" };
                Flaw::in_field(index, format_args!("the id {shown} is not {wanted}"))
            })
        };
        let mut ends = [end(self.used[0])?, end(self.used[1])?];
        ends.sort_unstable();
        let weight = match self.used.get(2) {
            None => 1.0,
            Some(&index) => self.notation.finite(fields[index].text).map_err(|f| f.at(index))?,
        };
        out.push((ends, weight));
        Ok(())
    }
}

/// Drops a separator at the end, and unwraps NetworkX's `{}` and `{'weight': 2}`.
fn tidy(fields: &mut Vec<Field<'_>>) {
    while fields.len() > 2 && fields.pop_if(|last| matches!(last.text, b"" | b"{}")).is_some() {}
    if let [_, _, key, value] = fields.as_mut_slice()
        && key.text == b"{'weight':"
        && let Some(weight) = value.text.strip_suffix(b"}")
    {
        key.text = weight;
        fields.pop();
    }
}

fn has_header(rows: &[Row<'_>]) -> bool {
    let (first, others) = (&rows[0], &rows[1..]);
    let corner = first.fields[0].text;
    let is_known = HEADINGS.iter().any(|name| name.as_bytes().eq_ignore_ascii_case(corner))
        && others.iter().flat_map(|row| &row.fields).all(|field| field.text != corner);
    let tops_numbers = others.first().is_some_and(|row| row.numbers > 0);
    corner.is_empty() || (first.numbers == 0 && (is_known || tops_numbers))
}

/// A whole number, also as `numpy.savetxt` writes it.
fn id(field: &Field<'_>) -> Option<u64> {
    let is_whole = |value: &f64| (0.0..9e15).contains(value) && value.fract() == 0.0;
    field.integer().or_else(|| words::number(field.text).filter(is_whole).map(|v| v as u64))
}

/// Whether a text file that should hold a graph is an edge list, not a square table.
pub(crate) fn is_likely(lines: &mut Lines, options: &ReadOptions) -> Outcome<bool> {
    // What is wrong with the file is better said by the reader of tables.
    let Ok(layout) = Layout::detect(lines, options) else { return Ok(false) };
    match layout.used.len() {
        size @ (2 | 3) if layout.square && layout.plausible => Err(Fault::ambiguous(
            "format",
            format_args!(
                "{size} rows of {size} numbers may be an adjacency table (csv) or an edge list (edges)"
            ),
        )),
        2 | 3 => Ok(!layout.square),
        _ => Ok(false),
    }
}

pub(crate) fn open(mut lines: Lines, options: &ReadOptions) -> Outcome<Opened> {
    let layout = Layout::detect(&mut lines, options)?;
    if !(2..=3).contains(&layout.used.len()) {
        let width = layout.used.len();
        let cause = format!("an edge is two ids and perhaps a weight, but this has {width} fields");
        return Err(Flaw::new(cause).on_line(layout.first_line));
    }
    lines.skip_to(layout.first_line)?;
    let (matrix, edges, repeats) = if layout.named {
        let name = |field: &Field<'_>| (!field.is_empty()).then(|| field.text.to_vec());
        let pieces = lines.parse_all(|line, out| layout.parse(line, name, out))?;
        adjacency(buffer::concatenate(pieces)?, |name| quote(name))?
    } else {
        let pieces = lines.parse_all(|line, out| layout.parse(line, id, out))?;
        adjacency(buffer::concatenate(pieces)?, u64::to_string)?
    };
    let header = if layout.header { "header, " } else { "" };
    let weighted = if layout.used.len() == 3 { "weighted" } else { "unweighted" };
    let mut description = format!("edge list, {header}{edges} undirected {weighted} edges");
    if repeats > 0 {
        description += &format!(", {repeats} repeats merged");
    }
    Ok(Opened::new(Source::Loaded(Loaded::Real(matrix)), description))
}

/// One row for each id that occurs, in ascending order; then the number of
/// different edges and of repeats.
fn adjacency<I: Ord + Send + Sync>(
    mut edges: Vec<Edge<I>>,
    show: impl Fn(&I) -> String,
) -> Outcome<(Matrix<f64>, usize, usize)> {
    let listed = edges.len();
    edges.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    edges.dedup();
    if let Some([(ends, one), (_, other)]) = edges.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        let (from, to) = (show(&ends[0]), show(&ends[1]));
        return Err(Fault::new(format_args!(
            "the edge between {from} and {to} has two weights, {one} and {other}"
        )));
    }
    let (mut ids, mut entries) = (Vec::new(), Vec::new());
    buffer::reserve(&mut ids, 2 * edges.len(), 0)?;
    ids.extend(edges.iter().flat_map(|edge| &edge.0));
    ids.par_sort_unstable();
    ids.dedup();
    let shape = triplets::check_shape(ids.len() as u64, ids.len() as u64)?;
    buffer::reserve(&mut entries, 2 * edges.len(), 0)?;
    for (ends, weight) in &edges {
        let [from, to] = ends.each_ref().map(|end| ids.partition_point(|&id| id < end) as u32);
        entries.push((from, to, *weight));
        if from != to {
            entries.push((to, from, *weight));
        }
    }
    let matrix = Matrix::Sparse(triplets::to_csr(shape, vec![entries])?);
    Ok((matrix, edges.len(), listed - edges.len()))
}
