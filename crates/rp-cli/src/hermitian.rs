//! What `rp thermal` and `rp trace` share: their matrix, and the flags of their estimator.

use std::io::Read;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use rp_core::Complex64;
use rp_entropy::{Estimator, Hermitian, Method, PauliSum};
use serde_json::json;

use crate::console::{Console, Report};
use crate::failure::usage;
use crate::flags::choice;
use crate::graphs::{self, GraphFlags};
use crate::input::{ReadFlags, given};

/// The start of a file that is searched for a Pauli term.
const SNIFFED_BYTES: u64 = 1 << 16;

#[derive(Args)]
pub(crate) struct HermitianFlags {
    /// A Hermitian matrix, a text file with a Pauli term on each line, or a graph
    #[arg(value_name = "H")]
    pub(crate) input: PathBuf,

    #[command(flatten)]
    graph: GraphFlags,

    /// H is a sum of Pauli strings, which is recognised anyway unless it comes from a pipe
    #[arg(long, group = "form")]
    pauli: bool,

    /// The qubits of a sum of Pauli strings [default: up to the highest that a term names]
    #[arg(long, value_name = "N")]
    qubits: Option<usize>,

    /// The estimator
    #[arg(long, short, default_value = "auto", value_parser = choice::<Method>(["auto", "exact", "lanczos"]))]
    method: Method,

    /// The most products of the matrix with a vector
    #[arg(long, value_name = "N")]
    max_matvecs: Option<u64>,

    /// Fix the Lanczos steps, at most 10,000
    #[arg(long, value_name = "M")]
    degree: Option<usize>,

    /// Fix the number of probe vectors
    #[arg(long, value_name = "S")]
    probes: Option<u64>,

    /// Fix the number of directions to take out of the probes
    #[arg(long, value_name = "N")]
    deflate: Option<usize>,

    #[command(flatten)]
    read: ReadFlags,
}

impl HermitianFlags {
    /// `tolerances` are the relative and the absolute one.
    pub(crate) fn estimator<'c>(
        &self,
        tolerances: [Option<f64>; 2],
        console: &'c Console,
    ) -> Estimator<'c> {
        let mut estimator =
            Estimator::new(self.method).seed(console.seed()).progress(console.progress());
        estimator = given(estimator, tolerances[0], Estimator::tolerance);
        estimator = given(estimator, tolerances[1], Estimator::absolute_tolerance);
        estimator = given(estimator, self.max_matvecs, Estimator::max_products);
        estimator = given(estimator, self.degree, Estimator::degree);
        estimator = given(estimator, self.probes, Estimator::probes);
        given(estimator, self.deflate, Estimator::deflate)
    }

    /// Reads the matrix, says so in `report`, and hands it to `work`.
    pub(crate) fn with<R>(
        &self,
        console: &Console,
        report: &mut Report,
        work: impl FnOnce(&Hermitian<'_>) -> rp_entropy::Result<R>,
    ) -> Result<R> {
        let (path, start) = (self.input.display(), self.start());
        let lines =
            || start.split(['\n', '\r']).map(|line| line.split('#').next().unwrap_or_default());
        // A letter that is no part of a number begins a word.
        let has_word = |line: &&str| {
            line.split(|c: char| !c.is_alphanumeric() && c != '.')
                .any(|word| word.starts_with(char::is_alphabetic))
        };
        // The header above row names may look like one, as `,X1,X2` does.
        let is_header =
            |line: &str| start.starts_with(line) && line.starts_with([',', ';', '\t', '"']);
        let is_term = |line: &str| !is_header(line) && line.parse::<PauliSum>().is_ok();
        // One line of words above numbers is the header of a table.
        let worded = lines().filter(has_word).count();
        let is_table = worded < 2 && lines().filter(|line| !line.trim().is_empty()).count() > 2;
        if self.pauli
            || (!self.graph.is_graph()
                && !is_table
                && lines().filter(has_word).take(20).any(is_term))
        {
            let sum = self.pauli_sum().with_context(|| path.to_string())?;
            report.set(json!({ "qubits": sum.qubits(), "terms": sum.terms() }));
            report.line(
                "read",
                format_args!("{path}: {} Pauli strings on {} qubits", sum.terms(), sum.qubits()),
            );
            return Ok(work(&Hermitian::pauli(&sum))?);
        }
        if self.qubits.is_some() {
            return Err(usage("--qubits is for a sum of Pauli strings; add --pauli if H is one"));
        }
        if self.graph.is_graph() {
            let mut inputs = [self.read.open_with(&self.input, self.read.options().graph())?];
            let adjacency = graphs::adjacency(&mut inputs, console, report)?.remove(0);
            let laplacian = match self.graph.normalized_laplacian {
                true => Hermitian::normalized_laplacian(&adjacency),
                false => Hermitian::laplacian(&adjacency),
            };
            return Ok(work(&graphs::blame(&inputs[0], laplacian)?)?);
        }
        let as_terms = start
            .parse::<PauliSum>()
            .err()
            .filter(|_| worded > 0 && !is_table && !start.starts_with('%'));
        self.with_matrix(as_terms, report, work)
    }

    /// `as_terms` is what is wrong with the file as a sum of Pauli strings, if it may be meant as one.
    fn with_matrix<R>(
        &self,
        as_terms: Option<rp_entropy::Error>,
        report: &mut Report,
        work: impl FnOnce(&Hermitian<'_>) -> rp_entropy::Result<R>,
    ) -> Result<R> {
        let (real, complex) = (&mut None, &mut None);
        let read = || {
            let mut input = self.read.open(&self.input)?;
            let matrix = match input.reader.is_complex() {
                true => Hermitian::complex({ complex }.insert(input.whole::<Complex64>()?)),
                false => Hermitian::real({ real }.insert(input.whole::<f64>()?)),
            };
            if let Err(cause @ rp_entropy::Error::NotSquare { .. }) = &matrix {
                bail!(
                    "{}: {cause}; for an edge list, pass --laplacian, or --format edges for its adjacency matrix",
                    input.path.display()
                );
            }
            let matrix = input.blame(matrix)?;
            Ok((input.describe(matrix.dim()), matrix))
        };
        let (description, matrix) = match (read(), as_terms) {
            (Err(error), Some(cause)) => bail!("{error:#}; and as a sum of Pauli strings, {cause}"),
            // A table reader makes one number of a bad term, and a text column of the rest.
            (Ok((_, matrix)), Some(cause)) if matrix.dim() == 1 => {
                bail!("{}: {cause}", self.input.display())
            }
            (outcome, _) => outcome?,
        };
        report.line("read", description);
        Ok(work(&matrix)?)
    }

    /// The first lines of a plain text file, or nothing.
    fn start(&self) -> String {
        let mut bytes = Vec::new();
        if let Some(Ok(file)) = self.input.is_file().then(|| std::fs::File::open(&self.input)) {
            // An error is left for the reader to report.
            _ = file.take(SNIFFED_BYTES).read_to_end(&mut bytes);
        }
        if bytes.len() as u64 == SNIFFED_BYTES {
            bytes.truncate(bytes.iter().rposition(|&byte| byte == b'\n').unwrap_or(0));
        }
        if bytes.contains(&0) {
            String::new()
        } else {
            String::from_utf8_lossy(&bytes).into_owned()
        }
    }

    fn pauli_sum(&self) -> Result<PauliSum> {
        let bytes = match self.input.as_os_str() == "-" {
            true => std::io::read_to_string(std::io::stdin())?.into_bytes(),
            false => std::fs::read(&self.input)?,
        };
        let sum: PauliSum = String::from_utf8_lossy(&bytes).parse()?;
        Ok(self.qubits.map_or(Ok(sum.clone()), |qubits| sum.on_qubits(qubits))?)
    }
}

/// Says how a spectral sum was found: its products, then its probes, steps and deflated directions.
pub(crate) fn describe_effort(
    method: Method,
    (products, probes, degree, deflated): (u64, u64, usize, usize),
    console: &Console,
    report: &mut Report,
) {
    report.set(json!({ "method": method.name(), "matvecs": products, "probes": probes, "degree": degree, "deflated": deflated }));
    let sizes = match method {
        Method::Exact => String::new(),
        _ => format!(" ({probes} probes of up to {degree} steps, {deflated} directions deflated)"),
    };
    report.line(
        "method",
        format_args!("{method}, {products} products{sizes}, {:.2} s", console.seconds()),
    );
}
