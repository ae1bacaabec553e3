//! JSON Lines: for each row an array of numbers, or an object whose keys are the columns.
//!
//! Nested objects are flattened, so `{"data": [{"embedding": […]}]}` has the column
//! `data.0.embedding`.

use std::collections::HashMap;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::flaw::Flaw;
use super::lines::Lines;
use super::stream::{ParsedRows, RowParser, TextSource};
use crate::error::{Fault, Outcome, quote};
use crate::notes::NoteKind;
use crate::plan::{ColumnKind, Plan, TypedColumn};
use crate::source::{Opened, Request};
use crate::{Format, Precision};

/// Lines that decide what the columns are.
const LINES: usize = 1000;

/// A value that holds no further keys.
enum Leaf {
    Null,
    /// Kept apart so that an id of 64 bits keeps all its digits.
    Whole(i128),
    Real(f64),
    Text(String),
    List(Vec<f64>),
    /// A list of words, of lists or of mixed values.
    Other,
}

impl Leaf {
    fn number(&self) -> Option<f64> {
        match *self {
            Self::Whole(value) => Some(value as f64),
            Self::Real(value) => Some(value),
            _ => None,
        }
    }

    /// `None` if the value says nothing about its column.
    fn kind(&self) -> Option<ColumnKind> {
        match self {
            Self::Null => None,
            Self::List(values) if values.is_empty() => None,
            Self::Whole(_) | Self::Real(_) => Some(ColumnKind::Number(Precision::Double)),
            Self::Text(_) => Some(ColumnKind::Text),
            Self::List(_) => Some(ColumnKind::List(Precision::Double)),
            Self::Other => Some(ColumnKind::Other),
        }
    }
}

/// Returns a leaf, or adds the leaves of an object to `out`. `serde_json::Value`
/// would sort the keys, and so the columns.
struct Flatten<'a> {
    key: &'a str,
    /// The position in an array, which joins the key only if there are leaves to name.
    item: Option<usize>,
    out: &'a mut Vec<(String, Leaf)>,
}

impl Flatten<'_> {
    fn path(&self) -> String {
        self.item.map_or_else(|| self.key.to_owned(), |item| join(self.key, &item.to_string()))
    }
}

fn join(outer: &str, inner: &str) -> String {
    if outer.is_empty() { inner.to_owned() } else { format!("{outer}.{inner}") }
}

impl<'de> DeserializeSeed<'de> for Flatten<'_> {
    type Value = Option<Leaf>;

    fn deserialize<D: de::Deserializer<'de>>(self, json: D) -> Result<Self::Value, D::Error> {
        json.deserialize_any(self)
    }
}

macro_rules! visit_scalars {
    ($($method:ident($value:ident: $type:ty) => $leaf:expr;)*) => {$(
        fn $method<E>(self, $value: $type) -> Result<Self::Value, E> {
            Ok(Some($leaf))
        }
    )*};
}

impl<'de> Visitor<'de> for Flatten<'_> {
    type Value = Option<Leaf>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    visit_scalars! {
        visit_bool(value: bool) => Leaf::Whole(value.into());
        visit_i64(value: i64) => Leaf::Whole(value.into());
        visit_u64(value: u64) => Leaf::Whole(value.into());
        visit_f64(value: f64) => Leaf::Real(value);
        visit_str(value: &str) => Leaf::Text(value.to_owned());
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Some(Leaf::Null))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let (key, before, mut numbers, mut count) = (self.path(), self.out.len(), Vec::new(), 0);
        while let Some(leaf) =
            items.next_element_seed(Flatten { key: &key, item: Some(count), out: self.out })?
        {
            numbers.extend(leaf.and_then(|leaf| leaf.number()));
            count += 1;
        }
        // Services wrap one result in a list. Several objects are a list of structs, and no features.
        if count == 1 && self.out[before..].iter().any(|(_, leaf)| matches!(leaf, Leaf::List(_))) {
            return Ok(None);
        }
        self.out.truncate(before);
        Ok(Some(if numbers.len() == count { Leaf::List(numbers) } else { Leaf::Other }))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self::Value, A::Error> {
        let outer = self.path();
        while let Some(key) = entries.next_key::<String>()? {
            let key = join(&outer, &key);
            let leaf = entries.next_value_seed(Flatten { key: &key, item: None, out: self.out })?;
            self.out.extend(leaf.map(|leaf| (key, leaf)));
        }
        Ok(None)
    }
}

/// The leaves of one line. A bare array has the empty key.
fn leaves(line: &[u8]) -> Result<Vec<(String, Leaf)>, Flaw> {
    let (mut out, mut json) = (Vec::new(), serde_json::Deserializer::from_slice(line));
    let top = Flatten { key: "", item: None, out: &mut out }.deserialize(&mut json);
    let top = top.and_then(|top| json.end().map(|()| top)).map_err(|cause| {
        let cause = cause.to_string().replace("at line 1 column", "at character");
        Flaw::new(format_args!("the line is not one JSON value, with finite numbers ({cause})"))
    })?;
    out.extend(top.map(|leaf| (String::new(), leaf)));
    Ok(out)
}

pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    let is_json = |line: Vec<u8>| match line.trim_ascii() {
        [b'{' | b'['] | [b'[', b'{' | b'[', b'"' | b'-' | b'0'..=b'9', ..] => true,
        [b'{', .., b'}'] | [b'[', .., b']'] => leaves(&line).is_ok(),
        _ => false,
    };
    let is_open = request.named.is_none() && request.options.separator.is_none();
    Ok(request.named == Some(Format::Jsonl)
        || (is_open && lines.peek_first()?.is_some_and(is_json)))
}

pub(crate) fn open(mut lines: Lines, request: Request<'_>) -> Outcome<Opened> {
    let (mut columns, mut places, mut lengths) = (Vec::new(), HashMap::new(), Vec::new());
    let sample = lines.peek_content(LINES)?;
    let first =
        sample.first().ok_or_else(|| Fault::NoRows(None, "the file holds no rows".into()))?;
    if matches!(first.text.trim_ascii(), [b'{' | b'['] | [b'[', b'{' | b'[', ..]) {
        return Err(Fault::new(
            "this is one JSON document, not a row on each line; convert it with \
             pandas.read_json(…).to_json('x.jsonl', orient='records', lines=True)",
        ));
    }
    for line in &sample {
        for (name, leaf) in leaves(&line.text).map_err(|flaw| flaw.on_line(line.number))? {
            let place = *places.entry(name.clone()).or_insert_with(|| {
                columns.push((name, None));
                lengths.push(0);
                columns.len() - 1
            });
            // A column that holds numbers anywhere is numbers, so that a word in it is reported.
            let kind = &mut columns[place].1;
            if let Some(found) = leaf.kind().filter(|found| kind.is_none() || found.is_numeric()) {
                *kind = kind.filter(|known| matches!(known, ColumnKind::List(_))).or(Some(found));
            }
            if let (Leaf::List(values), 0) = (leaf, lengths[place]) {
                lengths[place] = values.len();
            }
        }
    }
    let column = |(name, kind): (String, Option<ColumnKind>)| {
        let kind = kind.unwrap_or(ColumnKind::Text);
        TypedColumn { name, kind, note: NoteKind::Text, is_index: false }
    };
    let columns: Vec<_> = columns.into_iter().map(column).collect();
    let plan = Plan::new("JSON Lines", &columns, request.options)?;
    let keys = columns.into_iter().map(|column| column.name).collect();
    let list_length = plan.is_list.then(|| lengths[plan.matrix[0]]);
    let parser = JsonRows { places, keys, matrix: plan.matrix, beside: plan.beside, list_length };
    let mut opened = Opened::new(TextSource::new(lines, parser), plan.description);
    (opened.names, opened.notes) = (plan.names, plan.notes);
    Ok(opened)
}

struct JsonRows {
    keys: Vec<String>,
    /// The position of each key among `keys`.
    places: HashMap<String, usize>,
    matrix: Vec<usize>,
    beside: Vec<usize>,
    list_length: Option<usize>,
}

impl RowParser for JsonRows {
    fn cols(&self) -> usize {
        self.list_length.unwrap_or(self.matrix.len())
    }

    fn parse(&self, line: &[u8], out: &mut ParsedRows) -> Result<(), Flaw> {
        let flaw = |key: &str, cause: &str| match key {
            "" => Flaw::new(format_args!("the row {cause}")),
            _ => Flaw::new(format_args!("{} {cause}", quote(key.as_bytes()))),
        };
        let mut cells: Vec<_> = self.keys.iter().map(|_| Leaf::Null).collect();
        for (key, leaf) in leaves(line)? {
            match self.places.get(&key) {
                Some(&place) => cells[place] = leaf,
                None if self.list_length.is_none() && leaf.number().is_some() => {
                    return Err(flaw(&key, "is a number that the first rows lack"));
                }
                None => out.remark = Some("leaving out keys that the first rows lack"),
            }
        }
        for &place in &self.matrix {
            let key = &self.keys[place];
            match (&cells[place], self.list_length) {
                (Leaf::List(values), Some(length)) if values.len() == length => {
                    out.values.extend(values)
                }
                (Leaf::Null, _) => {
                    return Err(flaw(key, "has no value; missing values are not supported"));
                }
                (_, Some(length)) => {
                    return Err(flaw(
                        key,
                        &format!("is not a list of {length} numbers, as at first"),
                    ));
                }
                (leaf, None) => {
                    out.values.push(leaf.number().ok_or_else(|| flaw(key, "is not a number"))?)
                }
            }
        }
        for &place in &self.beside {
            out.notes.push(match std::mem::replace(&mut cells[place], Leaf::Null) {
                Leaf::Null => String::new(),
                Leaf::Whole(value) => value.to_string(),
                Leaf::Real(value) => value.to_string(),
                Leaf::Text(text) => text,
                Leaf::List(_) | Leaf::Other => {
                    return Err(flaw(&self.keys[place], "is a list, unlike in the first rows"));
                }
            });
        }
        Ok(())
    }
}
