//! `rp search` on an index, and `rp index pairs`.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use rp_core::ndarray::Array2;
use rp_index::{Ids, Index, Search};
use rp_io::{Notes, Writer};
use serde_json::{Value, json};

use super::ids::{self, IdFlags};
use super::rows::{Held, match_columns};
use crate::console::{Console, Report};
use crate::failure::usage;
use crate::input::{Input, ReadFlags, given};
use crate::output;

/// The flags of a search that only an index takes.
#[derive(Args)]
#[command(next_help_heading = "Searching an index")]
pub(crate) struct IndexFlags {
    /// Find the rows at a distance of at most R, or with a similarity of at least R: by their
    /// estimates, or exactly with --rerank
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    radius: Option<f64>,

    /// Search only the ids in this file: a line for each, or a table with the column --id
    #[arg(long, value_name = "FILE")]
    allow: Option<PathBuf>,

    /// The column of ids in the file of --allow or --rerank, or of names in the queries
    #[arg(long, value_name = "COLUMN")]
    id: Option<String>,

    /// Whether one of the files has had that column.
    #[arg(skip)]
    is_id_found: Cell<bool>,
}

impl IndexFlags {
    pub(crate) fn are_given(&self) -> bool {
        self.radius.is_some() || self.allow.is_some() || self.id.is_some()
    }
}

/// What a search of an index reads and writes.
pub(crate) struct Request<'a> {
    pub(crate) index: &'a PathBuf,
    pub(crate) flags: &'a IndexFlags,
    pub(crate) rerank: Option<&'a PathBuf>,
    pub(crate) output: Option<&'a PathBuf>,
    pub(crate) read: &'a ReadFlags,
    pub(crate) console: &'a Console,
}

/// A column of results that is no score.
type Column = (&'static str, Ids);

impl Request<'_> {
    /// Returns whether the output is piped.
    fn check(&self, queries: Option<&PathBuf>) -> Result<bool> {
        let inputs = [Some(self.index), queries, self.rerank, self.flags.allow.as_ref()];
        let piped = output::check(self.console, inputs.into_iter().flatten(), self.output)?;
        let is_table = |path: &PathBuf| {
            let name = path.to_string_lossy().to_lowercase();
            [".csv", ".tsv", ".parquet"]
                .iter()
                .any(|own| name.trim_end_matches(".gz").ends_with(own))
        };
        if !piped && !self.output.is_none_or(is_table) {
            return Err(usage(
                "the output is a table, so its name must end in .csv, .tsv or .parquet",
            ));
        }
        Ok(piped)
    }

    /// The vectors of a file, and its column `--id` if it has that.
    fn vectors(&self, path: &Path, index: &Index) -> Result<(Held, Option<Vec<String>>)> {
        let flags = IdFlags { id: self.flags.id.clone(), ids: None };
        let open = |options: rp_io::ReadOptions| {
            self.read.open_with(path, options.width(index.info().dim))
        };
        let (mut input, has_ids): (Input, _) = match open(flags.options(self.read)) {
            Err(_) if flags.are_given() && path != Path::new("-") => {
                (open(self.read.options())?, false)
            }
            input => (input?, flags.are_given()),
        };
        self.flags.is_id_found.set(self.flags.is_id_found.get() || has_ids);
        match_columns(&mut input, index, self.console)?;
        let held = Held::new(&mut input, true)?;
        Ok((held, input.reader.take_notes().labels().filter(|_| has_ids).map(<[_]>::to_vec)))
    }

    /// Calls `body` with the search that the flags describe, for the `top` rows if they have no radius.
    fn with<R>(
        &self,
        index: &Index,
        top: usize,
        body: impl FnOnce(Search<'_, '_>) -> Result<R>,
    ) -> Result<R> {
        let allow = self.flags.allow.as_ref().map(|path| {
            let (cells, has_column) = ids::read_list(path, self.flags.id.as_deref())?;
            self.flags.is_id_found.set(self.flags.is_id_found.get() || has_column);
            let allowed =
                ids::parse_for(index, &cells).with_context(|| path.display().to_string())?;
            if let absent @ 1.. =
                index.contains(&allowed).iter().filter(|&&is_there| !is_there).count()
            {
                self.console.note(format_args!(
                    "{absent} of the {} allowed ids are not in the index",
                    cells.len()
                ));
            }
            anyhow::Ok(allowed)
        });
        let allow = allow.transpose()?;
        let search = self.flags.radius.map_or(Search::top(top), Search::within);
        let search = given(search.progress(self.console.progress()), allow.as_ref(), Search::allow);
        let originals = self.rerank.map(|path| self.vectors(path, index)).transpose()?;
        if let Some(id) = self.flags.id.as_ref().filter(|_| !self.flags.is_id_found.get()) {
            bail!("none of the files has the column {id:?}, which --id names");
        }
        let Some((path, (held, cells))) = self.rerank.zip(originals) else { return body(search) };
        match cells
            .map(|cells| ids::parse_for(index, &cells))
            .transpose()
            .with_context(|| path.display().to_string())?
        {
            Some(ids) => body(search.rerank_by_id(held.points()?, &ids)),
            None => body(search.rerank(held.points()?)),
        }
    }

    pub(crate) fn search(&self, queries: &PathBuf, top: usize) -> Result<()> {
        let (piped, index) = (self.check(Some(queries))?, Index::open(self.index)?);
        let info = index.info();
        info.drift.inspect(|drift| self.console.note(drift));
        let (held, names) = self.vectors(queries, &index)?;
        let (metric, points) = (info.metric, held.points()?);
        points.validate().with_context(|| queries.display().to_string())?;
        let found = self.with(&index, top, |search| Ok(search.run(&index, points)?))?;

        let mut report = Report::default();
        let spans = || (0..found.queries()).map(|query| found.of(query));
        if self.console.json {
            let nested =
                |all: Vec<Value>| spans().map(|span| all[span].to_vec()).collect::<Vec<_>>();
            let [scores, low, high] = [&found.scores, &found.low, &found.high]
                .map(|own| nested(own.iter().map(|&x| x.into()).collect()));
            report.set(json!({
                "neighbors": nested(values(&found.ids)), "scores": scores, "low": low, "high": high,
                "metric": metric.to_string(), "queries": names, "read": found.read,
            }));
        }
        let names =
            names.unwrap_or_else(|| (0..found.queries()).map(|query| query.to_string()).collect());
        let numbers = [&found.scores[..], &found.low, &found.high];
        let Some(path) = self.output else {
            let ids = ids::spell(found.ids.clone());
            for (name, span) in names.iter().zip(spans()) {
                let shown: Vec<_> =
                    span.map(|at| format!("{} ({})", ids[at], score(numbers, at))).collect();
                report.line(format_args!("{name}:"), shown.join("  "));
            }
            return self.console.answer(report);
        };
        let asked =
            names.iter().zip(spans()).flat_map(|(name, span)| span.map(move |_| name.clone()));
        let asked: Vec<_> = asked.collect();
        let are_text = names.iter().any(|name| ids::whole(name).is_none());
        let asked = if are_text { Ids::Text(asked) } else { ids::parse(&asked, false, 0)? };
        let ranks = Ids::Whole(spans().flat_map(|span| 1..=span.len() as i64).collect());
        write(
            path,
            vec![("query", asked), ("rank", ranks), ("neighbor", found.ids.clone())],
            numbers,
        )?;
        let (count, queries) = (found.scores.len(), found.queries());
        report.line(
            "wrote",
            format_args!("{}: {count} neighbours of {queries} queries", path.display()),
        );
        if self.rerank.is_some() {
            report.line(
                "read",
                format_args!("{:.1} original vectors a query", found.read as f64 / queries as f64),
            );
        }
        self.console.summary(report, piped)
    }
}

/// List the pairs of rows that are near duplicates
#[derive(Args)]
#[command(
    mut_arg("radius", |radius| radius.required(true)),
    after_help = "Example:\n  rp index pairs docs.rpi --radius 0.98 --rerank vectors.npy -o pairs.csv"
)]
pub(super) struct Pairs {
    index: PathBuf,

    /// Give exact scores, from the vectors that the index was made of
    #[arg(long, value_name = "VECTORS")]
    rerank: Option<PathBuf>,

    /// Write a table of first, second, score, low and high: .csv, .tsv or .parquet
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    #[command(flatten)]
    flags: IndexFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Pairs {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        let Self { index, rerank, output, flags, read } = &self;
        let request = Request {
            index,
            flags,
            rerank: rerank.as_ref(),
            output: output.as_ref(),
            read,
            console,
        };
        let (piped, index) = (request.check(None)?, Index::open(index)?);
        let pairs = request.with(&index, 0, |search| Ok(search.pairs(&index)?))?;

        let (mut report, numbers) =
            (Report::default(), [&pairs.scores[..], &pairs.low, &pairs.high]);
        if console.json {
            report.set(json!({
                "first": values(&pairs.first), "second": values(&pairs.second), "scores": pairs.scores,
                "low": pairs.low, "high": pairs.high, "metric": index.info().metric.to_string(),
            }));
        }
        let Some(path) = output else {
            for (at, (first, second)) in
                ids::spell(pairs.first).into_iter().zip(ids::spell(pairs.second)).enumerate()
            {
                report.line(first, format_args!("{second} ({})", score(numbers, at)));
            }
            console.note(format_args!("{} pairs", numbers[0].len()));
            return console.answer(report);
        };
        write(path, vec![("first", pairs.first), ("second", pairs.second)], numbers)?;
        report.line("wrote", format_args!("{}: {} pairs", path.display(), numbers[0].len()));
        console.summary(report, piped)
    }
}

fn values(ids: &Ids) -> Vec<Value> {
    match ids {
        Ids::Whole(ids) => ids.iter().map(|&id| id.into()).collect(),
        Ids::Text(ids) => ids.iter().map(|id| id.as_str().into()).collect(),
        _ => unreachable!("rp-index has no other kind of id"),
    }
}

/// One score to four digits, with its interval unless it is exact.
fn score(numbers: [&[f64]; 3], at: usize) -> String {
    let [score, low, high] = numbers.map(|own| own[at]);
    let size = low.abs().max(high.abs());
    let show = |value: f64| match size {
        0.0 | 1e-4..1e9 => {
            format!("{value:.*}", (3.0 - size.max(1e-4).log10().floor()).clamp(0.0, 7.0) as usize)
        }
        _ => format!("{value:.3e}"),
    };
    match (low < high, size == 0.0) {
        (true, _) => format!("{}, {} to {}", show(score), show(low), show(high)),
        (_, true) => "0".to_owned(),
        _ => show(score),
    }
}

/// A table of `columns`, and then of the scores and their intervals.
fn write(path: &Path, columns: Vec<Column>, numbers: [&[f64]; 3]) -> Result<()> {
    let column = |(name, ids): Column| (name, matches!(ids, Ids::Whole(_)), ids::spell(ids));
    let mut writer = Writer::<f64>::create(path, numbers.len())?;
    writer.column_names(&["score", "low", "high"].map(str::to_owned));
    let table =
        Array2::from_shape_fn((numbers[0].len(), numbers.len()), |(row, col)| numbers[col][row]);
    writer.write_with(&table, &Notes::of_results(columns.into_iter().map(column)))?;
    Ok(writer.finish()?)
}
