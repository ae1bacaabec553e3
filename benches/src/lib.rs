//! What the timing programs in `src/bin` share.
//!
//! A script in `peers/` writes the input to a file, starts one of the programs
//! on it, and reads one JSON object back.

use std::hint::black_box;
use std::io::Write;
use std::time::Instant;

use anyhow::Result;

/// The shortest of `runs` calls, in seconds, and the last call's result.
///
/// The shortest is the one that the rest of the machine disturbed least.
pub fn best_of<R>(runs: usize, mut work: impl FnMut() -> Result<R>) -> Result<(f64, R)> {
    let mut best = f64::INFINITY;
    for _ in 1..runs {
        let start = Instant::now();
        let result = black_box(work()?);
        best = best.min(start.elapsed().as_secs_f64());
        drop(result);
    }
    let start = Instant::now();
    let result = black_box(work()?);
    Ok((best.min(start.elapsed().as_secs_f64()), result))
}

/// The most memory that this process has held, in bytes. Only Linux tells.
pub fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// Hands `report` to the script.
pub fn reply(report: &serde_json::Value) -> Result<()> {
    Ok(writeln!(std::io::stdout(), "{report}")?)
}
