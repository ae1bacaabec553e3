//! The `rp` command: arguments, progress and printing.

mod commands;
mod console;
mod device;
mod failure;
mod flags;
mod graphs;
mod hermitian;
mod input;
mod memory;
mod output;
mod read_flags;
mod source;
mod targets;

use std::num::NonZeroUsize;
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use crate::commands::Command;
use crate::console::Console;

/// Random projections, entropy and low-rank solvers that say how accurate they are.
///
/// Rows are points. A file's format follows its extension; `-` is standard input or output.
#[derive(Parser)]
#[command(
    name = "rp",
    version,
    after_help = "Example:\n  rp project images.npy -o small.npy -k 128"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,

    /// The seed of every random choice [default: 0]
    #[arg(long, global = true, value_name = "S", help_heading = "General")]
    seed: Option<u64>,

    /// Threads to use [default: all cores]
    #[arg(long, global = true, value_name = "N", help_heading = "General")]
    threads: Option<NonZeroUsize>,

    /// Print the result as one JSON object
    #[arg(long, global = true, help_heading = "General")]
    json: bool,

    /// Print no progress, notes or summary of written files
    #[arg(long, short, global = true, help_heading = "General")]
    quiet: bool,
}

fn run(arguments: Arguments) -> Result<()> {
    rp_core::InstructionSet::from_env()?;
    let threads = arguments.threads.map_or(0, NonZeroUsize::get);
    if threads > 4096 {
        return Err(failure::usage(format!("--threads is {threads}, but must be at most 4096")));
    }
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global()?;
    arguments.command.run(&Console::new(arguments.seed, arguments.json, arguments.quiet))
}

fn main() -> ExitCode {
    run(Arguments::parse()).map_or_else(|error| failure::report(&error), |()| ExitCode::SUCCESS)
}
