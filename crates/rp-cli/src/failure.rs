//! Errors as messages and exit statuses.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::process::ExitCode;

/// How to settle a directed graph, in whatever format it comes.
pub(crate) const SYMMETRIZE: &str = "--symmetrize sum, mean or max";

/// Flags that do not go together, beyond what the parser can tell.
#[derive(Debug)]
struct Usage(String);

impl Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// An error with exit status 2.
pub(crate) fn usage(message: impl Display) -> anyhow::Error {
    Usage(message.to_string()).into()
}

pub(crate) fn report(error: &anyhow::Error) -> ExitCode {
    // Whoever closed the pipe has seen enough.
    if !error.chain().any(is_broken_pipe) {
        let causes: Vec<_> = error.chain().map(describe).collect();
        _ = writeln!(io::stderr(), "error: {}", causes.join(": "));
    }
    ExitCode::from(if error.is::<Usage>() { 2 } else { 1 })
}

fn is_broken_pipe(error: &(dyn std::error::Error + 'static)) -> bool {
    let cause = match error.downcast_ref() {
        Some(rp_io::Error::Io { cause, .. }) => Some(cause),
        _ => error.downcast_ref::<io::Error>(),
    };
    cause.is_some_and(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
}

/// The library's message, with our flag in place of its option.
fn describe(error: &(dyn std::error::Error + 'static)) -> String {
    let Some(rp_io::Error::Ambiguous { path, cause, option, .. }) = error.downcast_ref() else {
        return error.to_string();
    };
    let flag = option.replace('_', "-");
    let flags = match *option {
        "header" | "row_names" | "comments" => format!("--{flag} or --no-{flag}"),
        "decimal_comma" => "--decimal-comma or --decimal-point".to_owned(),
        "zero_based" => "--zero-based or --one-based".to_owned(),
        "symmetrize" => SYMMETRIZE.to_owned(),
        "weight" => "--weight or --ignore".to_owned(),
        _ => format!("--{flag}"),
    };
    format!("{}: {cause}; settle this with {flags}", path.display())
}
