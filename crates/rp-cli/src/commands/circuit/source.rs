//! Where the circuit of `rp circuit` comes from, and the vector that it starts with.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use rp_core::Complex64;
use rp_io::ReadOptions;
use rp_quantum::{Ansatz, Circuit, Program, Projector, State};
use rp_recipe::Recipe;
use serde_json::json;

use crate::console::{Console, Report};
use crate::flags;
use crate::input::{self, ReadFlags};

#[derive(Args)]
pub(super) struct SourceFlags {
    /// An OpenQASM 2 program of your own, or - for standard input
    #[arg(value_name = "PROGRAM.qasm", conflicts_with_all = ["qubits", "recipe"])]
    program: Option<PathBuf>,

    /// Draw a random circuit on this many qubits; qubit 0 is the least significant bit
    #[arg(long, value_name = "N", required_unless_present_any = ["program", "recipe", "input"])]
    qubits: Option<usize>,

    /// Its layers, at most 100,000 [default: enough to mix]
    #[arg(long, value_name = "D", requires = "qubits", conflicts_with_all = ["program", "recipe"])]
    depth: Option<usize>,

    /// Its family [default: ladder]
    #[arg(long, value_parser = flags::ansatz(), requires = "qubits", conflicts_with_all = ["program", "recipe"])]
    ansatz: Option<Ansatz>,

    /// Take the circuit and its measurements from `rp project --method circuit --save`
    #[arg(long, value_name = "R.json", conflicts_with_all = ["qubits", "measure"])]
    recipe: Option<PathBuf>,

    /// Begin with gates that prepare this vector, real or complex, at length 1
    #[arg(long, value_name = "FILE")]
    input: Option<PathBuf>,

    /// The row of that file, counting from 0, if it holds more than one vector
    #[arg(long, value_name = "I", requires = "input")]
    row: Option<usize>,

    /// Qubits to measure at the end, with the outcomes to keep, such as 9=0,8=1
    #[arg(long, value_name = "QUBIT=OUTCOME", value_delimiter = ',', value_parser = flags::measurement)]
    measure: Vec<(usize, bool)>,
}

pub(super) struct Source {
    /// The gates, and the bits of a shot.
    pub program: Program,
    /// The ansatz and the depth, if the circuit is random.
    pub drawn: Option<(Ansatz, usize)>,
    /// The outcomes to keep, if they are not all.
    pub kept: Option<Projector>,
    /// The measurements of an export, unless they are those of `program`.
    measured: Option<Vec<(usize, bool)>>,
}

impl Source {
    pub(super) fn to_qasm(&self) -> Result<String> {
        Ok(match &self.measured {
            Some(measured) => self.program.circuit().to_qasm(measured)?,
            None => self.program.to_qasm(),
        })
    }

    /// The number of qubits that an export measures.
    pub(super) fn measured_qubits(&self) -> usize {
        self.measured.as_ref().map_or(self.program.measured_qubits(), Vec::len)
    }
}

impl SourceFlags {
    pub(super) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.program, &self.recipe, &self.input].into_iter().flatten()
    }

    pub(super) fn load(
        &self,
        read: &ReadFlags,
        console: &Console,
        report: &mut Report,
    ) -> Result<Source> {
        let recipe = self.recipe.as_deref().map(input::recipe).transpose()?;
        let vector =
            self.input.as_ref().map(|path| self.vector(path, recipe.as_ref(), read, console));
        let mut preparation = vector.transpose()?.as_ref().map(Circuit::prepare).transpose()?;

        let (mut drawn, mut kept, mut seed) = (None, None, console.seed_value());
        let mut measured = Some(self.measure.clone());
        let (mut program, mut name) = if let Some((recipe, path)) = recipe.zip(self.recipe.as_ref())
        {
            let projection = recipe.circuit_projection().context(path.display().to_string())?;
            (drawn, seed) = (Some((projection.ansatz(), projection.depth())), recipe.seed());
            measured = projection.projector().measured();
            if measured.is_none() {
                let count = projection.projector().rank();
                console
                    .note(format_args!("every qubit is measured; keep the shots whose bits, as a number, are below {count}"));
            }
            kept = Some(projection.projector().clone());
            (Program::new(projection.circuit().clone()), projection.ansatz().to_string())
        } else if let Some(qubits) = self.qubits {
            let ansatz = self.ansatz.unwrap_or_default();
            let depth = self.depth.unwrap_or(ansatz.default_depth(qubits));
            drawn = Some((ansatz, depth));
            (Program::new(ansatz.circuit(qubits, depth, console.seed())?), ansatz.to_string())
        } else if let Some(path) = &self.program {
            measured = measured.filter(|measured| !measured.is_empty());
            (input::saved(path, Program::from_qasm)?, path.display().to_string())
        } else {
            let circuit = preparation.take().expect("the parser requires some source");
            (Program::new(circuit), "state preparation".to_owned())
        };
        let qubits = program.circuit().qubits();
        if let Some(preparation) = preparation {
            if preparation.qubits() > qubits {
                let needed = preparation.qubits();
                bail!("the vector needs {needed} qubits, but the circuit has {qubits}");
            }
            (program, name) =
                (program.after(&preparation)?, format!("state preparation and {name}"));
        }
        if !self.measure.is_empty() {
            kept = Some(Projector::measure(qubits, &self.measure)?);
        }

        let (gates, mut layers) = (program.circuit().gates().len(), String::new());
        report.set(json!({ "qubits": qubits, "gates": gates, "seed": seed }));
        if let Some((ansatz, depth)) = drawn {
            report.set(json!({ "depth": depth, "ansatz": ansatz.name() }));
            layers = format!("{depth} layers, ");
        }
        report.line("circuit", format_args!("{name} on {qubits} qubits: {layers}{gates} gates"));
        Ok(Source { program, drawn, kept, measured })
    }

    fn vector(
        &self,
        path: &Path,
        recipe: Option<&Recipe>,
        read: &ReadFlags,
        console: &Console,
    ) -> Result<State<Complex64>> {
        let width = recipe.map(Recipe::input_dim);
        let mut input =
            read.open_with(path, input::given(read.options(), width, ReadOptions::width))?;
        let is_column = input.reader.cols() == 1 && self.row.is_none();
        if let Some(recipe) = recipe.filter(|_| !is_column) {
            input.match_recipe(recipe, console)?;
        }
        let values = match self.row {
            Some(row) => input.rows_at::<Complex64>(&[row])?.remove(0),
            None => input.vector().context("--input needs one vector, or --row")?,
        };
        let (name, width) = ("the length of the vector", width.unwrap_or(values.len()));
        input.blame(rp_core::Error::check_size(name, width, values.len()))?;
        input.blame(State::encode(values.view()))
    }
}
