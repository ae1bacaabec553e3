//! One module per command.

/// Calls a generic method in the precision of an input.
macro_rules! with_real {
    ($input:ident, $on:ident . $method:ident ($($argument:expr),*)) => {
        if $input.single { $on.$method::<f32>($($argument),*) } else { $on.$method::<f64>($($argument),*) }
    };
}

/// The same for an input that may be complex.
macro_rules! with_scalar {
    ($input:ident, $on:ident . $method:ident ($($argument:expr),*)) => {
        match ($input.reader.is_complex(), $input.single) {
            (false, _) => with_real!($input, $on.$method($($argument),*)),
            (true, true) => $on.$method::<rp_core::Complex32>($($argument),*),
            (true, false) => $on.$method::<rp_core::Complex64>($($argument),*),
        }
    };
}

mod circuit;
mod convert;
mod distance;
mod entropy;
mod eval;
mod index;
mod low_rank;
mod pcr;
mod predict;
mod project;
mod recommend;
mod reconstruct;
mod search;
mod solve;
mod svd;
mod thermal;
mod trace;

use anyhow::Result;
use clap::{CommandFactory, Subcommand};

use crate::console::Console;

#[derive(Subcommand)]
pub(crate) enum Command {
    Project(project::Project),
    Reconstruct(reconstruct::Reconstruct),
    Eval(eval::Eval),
    Index(index::Index),
    Search(search::Search),
    Convert(convert::Convert),
    Circuit(circuit::Circuit),
    Distance(distance::Distance),
    Entropy(entropy::Entropy),
    Thermal(thermal::Thermal),
    Trace(trace::Trace),
    Svd(svd::Svd),
    Solve(solve::Solve),
    Recommend(recommend::Recommend),
    Pcr(pcr::Pcr),
    Predict(predict::Predict),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  rp completions bash > ~/.local/share/bash-completion/completions/rp"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        match self {
            Self::Project(command) => command.run(console),
            Self::Reconstruct(command) => command.run(console),
            Self::Eval(command) => command.run(console),
            Self::Index(command) => command.run(console),
            Self::Search(command) => command.run(console),
            Self::Convert(command) => command.run(console),
            Self::Circuit(command) => command.run(console),
            Self::Distance(command) => command.run(console),
            Self::Entropy(command) => command.run(console),
            Self::Thermal(command) => command.run(console),
            Self::Trace(command) => command.run(console),
            Self::Svd(command) => command.run(console),
            Self::Solve(command) => command.run(console),
            Self::Recommend(command) => command.run(console),
            Self::Pcr(command) => command.run(console),
            Self::Predict(command) => command.run(console),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut crate::Arguments::command(), "rp", &mut script);
                Ok(rp_io::write_atomic("-", &script)?)
            }
        }
    }
}
