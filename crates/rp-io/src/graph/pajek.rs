//! Pajek: `*Vertices N`, then sections of `*Edges`, `*Arcs`, their lists, or a `*Matrix`.

use std::collections::HashMap;

use super::builder::{GraphBuilder, Parallel};
use super::matching::are_distinct;
use crate::error::{Fault, Outcome, quote};
use crate::source::{Opened, Request};
use crate::text::flaw::Flaw;
use crate::text::lines::Lines;
use crate::text::words::{self, Words};
use crate::triplets::MOST_INDICES;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    /// Before `*Vertices`.
    Start,
    Vertices,
    /// `FROM TO [WEIGHT]`, then attributes for drawing.
    Pairs {
        directed: bool,
    },
    /// A vertex, then its neighbours.
    Lists {
        directed: bool,
    },
    /// With the number of values that have been read.
    Matrix(u64),
    /// What a project file keeps beside the network.
    Extra,
}

/// The keyword of a line that begins a section, in lower case, and what follows it.
fn keyword(line: &[u8]) -> Option<(Vec<u8>, Words<'_>)> {
    let mut words = Words::new(line.trim_ascii_start().strip_prefix(b"*")?);
    let keyword = words.peek().to_ascii_lowercase();
    words.skip();
    Some((keyword, words))
}

pub(crate) fn claims(lines: &mut Lines, _: Request<'_>) -> Outcome<bool> {
    let begins = |line: Vec<u8>| {
        keyword(&line).is_some_and(|(word, _)| matches!(&*word, b"vertices" | b"network"))
    };
    Ok(lines.peek_first()?.is_some_and(begins))
}

struct Network {
    section: Section,
    vertices: u64,
    /// The vertices of the first kind, in a network of two modes.
    first_mode: Option<u64>,
    /// The row of each vertex that has a line. NetworkX writes ids of its own there.
    rows: HashMap<Vec<u8>, u32>,
    /// The label on each of those lines that has one.
    labels: Vec<String>,
    has_extras: bool,
}

type Edge = (u32, u32, f64, bool);

impl Network {
    /// The rows and the columns of a `*Matrix`.
    fn matrix_shape(&self) -> (u64, u64) {
        self.first_mode.map_or((self.vertices, self.vertices), |rows| (rows, self.vertices - rows))
    }

    fn end_section(&self) -> Result<(), Flaw> {
        let (rows, cols) = self.matrix_shape();
        match self.section {
            Section::Matrix(found) if found != rows * cols => Err(Flaw::new(format_args!(
                "the matrix ends after {found} of {rows} × {cols} values"
            ))),
            _ => Ok(()),
        }
    }

    fn begin_section(&mut self, keyword: &[u8], mut rest: Words<'_>) -> Result<(), Flaw> {
        self.end_section()?;
        self.section = match (keyword, self.section) {
            (b"network", Section::Start) => Section::Start,
            (b"network", _) => {
                return Err(Flaw::new("a second network begins; keep one in each file"));
            }
            (b"vertices", Section::Start) => {
                self.vertices = rest.integer("the number of vertices", 1, MOST_INDICES)?;
                self.first_mode = rest.integer("the first mode", 1, self.vertices - 1).ok();
                Section::Vertices
            }
            (_, Section::Start) => return Err(Flaw::new("`*Vertices` must come first")),
            (b"edges" | b"arcs", _) => Section::Pairs { directed: keyword == b"arcs" },
            (b"edgeslist" | b"arcslist", _) => Section::Lists { directed: keyword == b"arcslist" },
            (b"matrix", _) => Section::Matrix(0),
            (b"partition" | b"vector" | b"permutation" | b"cluster" | b"hierarchy", _)
            | (b"vertices", Section::Extra) => Section::Extra,
            _ => return Err(Flaw::new(format_args!("{} begins no section here", quote(keyword)))),
        };
        self.has_extras |= self.section == Section::Extra;
        Ok(())
    }

    fn vertex(&self, words: &mut Words<'_>) -> Result<u32, Flaw> {
        match self.rows.get(words.peek()) {
            Some(&row) if self.rows.len() as u64 == self.vertices => {
                words.skip();
                Ok(row)
            }
            _ => Ok(words.integer("the vertex", 1, self.vertices)? as u32 - 1),
        }
    }

    fn parse(&mut self, line: &[u8], edges: &mut Vec<Edge>) -> Result<(), Flaw> {
        if let Some((keyword, rest)) = keyword(line) {
            return self.begin_section(&keyword, rest);
        }
        let mut words = Words::new(line);
        match self.section {
            Section::Start => return Err(Flaw::new("`*Vertices` must come first")),
            Section::Vertices if self.rows.len() as u64 == self.vertices => {
                return Err(Flaw::new(format_args!(
                    "more than {} vertices are listed",
                    self.vertices
                )));
            }
            Section::Vertices => {
                let row = self.rows.len() as u32;
                if self.rows.insert(words.peek().to_vec(), row).is_some() {
                    return Err(
                        words.flaw(format_args!("the vertex {} comes twice", quote(words.peek())))
                    );
                }
                words.skip();
                let label = match words.rest().trim_ascii_start() {
                    [b'"', quoted @ ..] => {
                        quoted.split(|&byte| byte == b'"').next().unwrap_or_default()
                    }
                    _ => words.peek(),
                };
                self.labels.extend(
                    (!label.is_empty()).then(|| String::from_utf8_lossy(label).into_owned()),
                );
            }
            Section::Pairs { directed } => {
                let (from, to) = (self.vertex(&mut words)?, self.vertex(&mut words)?);
                let is_attribute =
                    |word: &[u8]| word[0].is_ascii_alphabetic() && words::number(word).is_none();
                let has_weight =
                    !matches!(words.peek(), [] | [b'[' | b'%', ..]) && !is_attribute(words.peek());
                edges.push((from, to, if has_weight { words.number()? } else { 1.0 }, directed));
            }
            Section::Lists { directed } => {
                let from = self.vertex(&mut words)?;
                while !words.rest().is_empty() {
                    edges.push((from, self.vertex(&mut words)?, 1.0, directed));
                }
            }
            Section::Matrix(mut place) => {
                let ((rows, cols), offset) = (self.matrix_shape(), self.first_mode.unwrap_or(0));
                while !words.rest().is_empty() {
                    if place == rows * cols {
                        return Err(words.flaw(format_args!(
                            "the matrix has more than {rows} × {cols} values"
                        )));
                    }
                    let (from, to, weight) = (place / cols, offset + place % cols, words.number()?);
                    edges.extend((weight != 0.0).then_some((from as u32, to as u32, weight, true)));
                    place += 1;
                }
                self.section = Section::Matrix(place);
            }
            Section::Extra => {}
        }
        Ok(())
    }
}

pub(crate) fn open(mut lines: Lines, request: Request<'_>) -> Outcome<Opened> {
    let mut network = Network {
        section: Section::Start,
        vertices: 0,
        first_mode: None,
        rows: HashMap::new(),
        labels: Vec::new(),
        has_extras: false,
    };
    let (mut graph, mut edges, mut last) = (GraphBuilder::default(), Vec::new(), 1);
    while let Some(line) = lines.next_content()? {
        last = line.number;
        network.parse(&line.text, &mut edges).map_err(|flaw| flaw.on_line(last))?;
        edges
            .drain(..)
            .try_for_each(|(from, to, weight, directed)| graph.add(from, to, weight, directed))?;
    }
    network.end_section().map_err(|flaw| flaw.on_line(last))?;
    if network.section == Section::Start {
        return Err(Fault::new("the file has no `*Vertices`"));
    }
    let extras = if network.has_extras { ", leaving out partitions and vectors" } else { "" };
    let (format, name) =
        (format!("Pajek{extras}{}", lines.skipped), |row: u32| (row + 1).to_string());
    let mut opened =
        graph.finish(network.vertices as usize, Parallel::Add, &format, request.options, &name)?;
    let is_labelled = request.options.node_ids && network.labels.len() as u64 == network.vertices;
    opened.node_ids = Some(network.labels).filter(|labels| is_labelled && are_distinct(labels));
    Ok(opened)
}
