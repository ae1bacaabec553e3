//! GML: keys with values, where a value may be a list in brackets.
//!
//! `graph [ directed 1 node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 weight 2 ] ]`

use super::attributed::{AttributedGraph, Weights};
use super::builder::Parallel;
use crate::Format;
use crate::error::{Outcome, quote};
use crate::source::{Opened, Request};
use crate::text::flaw::Flaw;
use crate::text::lines::Lines;

/// The words, strings and brackets of the text.
struct Tokens<'a> {
    rest: &'a str,
    comments: u64,
}

impl<'a> Tokens<'a> {
    /// A string keeps its opening quote, so that `"["` is no bracket.
    fn next(&mut self) -> Result<Option<&'a str>, Flaw> {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest).trim_start();
            self.comments += 1;
        }
        let (length, closer) = match self.rest.as_bytes() {
            [] => return Ok(None),
            [b'[' | b']', ..] => (1, 0),
            [b'"', ..] => (
                1 + self.rest[1..].find('"').ok_or_else(|| Flaw::new("the quote is not closed"))?,
                1,
            ),
            _ => (
                self.rest
                    .find(|c: char| c.is_whitespace() || "[]\"".contains(c))
                    .unwrap_or(self.rest.len()),
                0,
            ),
        };
        let token = &self.rest[..length];
        self.rest = &self.rest[length + closer..];
        Ok(Some(token))
    }

    /// The next key with its value, which is `[` for a list. `None` at the end of a list.
    fn pair(&mut self) -> Result<Option<(&'a str, &'a str)>, Flaw> {
        let mut next = || self.next()?.ok_or_else(|| Flaw::new("the file ends inside a list"));
        match next()? {
            "]" => Ok(None),
            key if key.starts_with(['[', '"']) => {
                Err(Flaw::new(format_args!("{} is no key", quote(key.as_bytes()))))
            }
            key => match next()? {
                "]" => Err(Flaw::new(format_args!("{} has no value", quote(key.as_bytes())))),
                value => Ok(Some((key, value))),
            },
        }
    }

    /// Passes over the rest of a list.
    fn skip_list(&mut self) -> Result<(), Flaw> {
        let mut depth = 1usize;
        while depth > 0 {
            match self.pair()? {
                None => depth -= 1,
                Some((_, value)) => depth += usize::from(value == "["),
            }
        }
        Ok(())
    }

    /// The keys of a list that have plain values, without any quotes.
    fn plain_pairs(&mut self) -> Result<Vec<(&'a str, &'a str)>, Flaw> {
        let mut pairs = Vec::new();
        while let Some((key, value)) = self.pair()? {
            match value {
                "[" => self.skip_list()?,
                _ => pairs.push((key, value.strip_prefix('"').unwrap_or(value))),
            }
        }
        Ok(pairs)
    }

    /// Moves into the next `graph [`, past keys such as `Creator`. Returns whether there is one.
    fn enter_graph(&mut self) -> Result<bool, Flaw> {
        while let Some(key) = self.next()? {
            match (key, self.next()?) {
                ("graph", Some("[")) => return Ok(true),
                (_, Some("[")) => self.skip_list()?,
                (_, Some(_)) if key.starts_with(char::is_alphabetic) => {}
                _ => {
                    return Err(Flaw::new(format_args!(
                        "{} is not a key with a value",
                        quote(key.as_bytes())
                    )));
                }
            }
        }
        Ok(false)
    }
}

pub(crate) fn claims(lines: &mut Lines, request: Request<'_>) -> Outcome<bool> {
    let first: Vec<_> = lines.peek_content(6)?.into_iter().map(|line| line.text).collect();
    let text = String::from_utf8_lossy(&first.join(&b'\n')).into_owned();
    let begins =
        ["graph", "Creator", "Version"].iter().any(|key| text.trim_start().starts_with(key));
    let has_graph = || Tokens { rest: &text, comments: 0 }.enter_graph().is_ok_and(|found| found);
    Ok(request.named == Some(Format::Gml) || (begins && has_graph()))
}

/// Reads the list of a graph, and says what its parallel edges mean.
fn parse(tokens: &mut Tokens<'_>, graph: &mut AttributedGraph<'_>) -> Result<Parallel, Flaw> {
    if !tokens.enter_graph()? {
        return Err(Flaw::new("the file has no `graph [`"));
    }
    let (mut directed, mut parallel, mut edges) = (false, Parallel::Repeat, Vec::new());
    while let Some(pair) = tokens.pair()? {
        match pair {
            ("directed", "1") => directed = true,
            ("multigraph", "1") => parallel = Parallel::Add,
            (kind @ ("node" | "edge"), "[") => {
                let pairs = tokens.plain_pairs()?;
                let value = |wanted: &str| {
                    let found = pairs.iter().find(|pair| pair.0 == wanted).map(|pair| pair.1);
                    found.ok_or_else(|| Flaw::new(format_args!("the {kind} has no `{wanted}`")))
                };
                if kind == "node" {
                    let row = graph.node(value("id")?);
                    graph.labels.extend(
                        value("label").map(|label| (row, label.trim_matches('"').to_owned())),
                    );
                    continue;
                }
                let mut weights = Weights::default();
                for (key, text) in
                    pairs.iter().filter(|pair| !["source", "target", "id", "key"].contains(&pair.0))
                {
                    graph.attribute(key, text, &mut weights)?;
                }
                edges.push(([value("source")?, value("target")?], weights));
            }
            (_, "[") => tokens.skip_list()?,
            _ => {}
        }
    }
    if tokens.enter_graph()? {
        return Err(Flaw::new("a second graph begins; keep one in each file"));
    }
    // `directed` may come after the edges.
    edges.into_iter().try_for_each(|(ends, weights)| graph.edge(ends, weights, directed))?;
    Ok(parallel)
}

pub(crate) fn open(mut lines: Lines, request: Request<'_>) -> Outcome<Opened> {
    let document = lines.take_document()?;
    let mut tokens = Tokens { rest: &document.text, comments: 0 };
    let mut graph = AttributedGraph::new(request.options);
    let parallel = parse(&mut tokens, &mut graph)
        .map_err(|flaw| document.place(flaw, document.text.len() - tokens.rest.len()))?;
    lines.skipped.comments += tokens.comments;
    graph.finish(&format!("GML{}", lines.skipped), parallel)
}
