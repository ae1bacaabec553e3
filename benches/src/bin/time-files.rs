//! Our side of `peers/files.py`: `time-files read|stream FILE RUNS`.

use anyhow::{Result, bail};
use rp_benches::{best_of, peak_memory, reply};
use rp_core::Matrix;
use rp_io::{ReadOptions, Reader};
use serde_json::json;

/// Values in one chunk of a stream.
const CHUNK: usize = 1 << 20;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [mode, path, runs] = arguments.as_slice() else {
        bail!("usage: time-files read|stream FILE RUNS");
    };
    let (seconds, (rows, squares)) = match mode.as_str() {
        "read" => {
            let (seconds, matrix) = best_of(runs.parse()?, || Ok(rp_io::read::<f64>(path)?))?;
            (seconds, (matrix.shape().0, sum_of_squares(&matrix)))
        }
        "stream" => best_of(runs.parse()?, || stream(path))?,
        _ => bail!("the mode is `{mode}`, not read or stream"),
    };
    reply(&json!({ "seconds": seconds, "rows": rows, "squares": squares, "memory": peak_memory() }))
}

fn stream(path: &str) -> Result<(usize, f64)> {
    let mut reader = Reader::open(path, &ReadOptions::new())?;
    let (step, mut rows, mut squares) = (CHUNK.div_ceil(reader.cols()), 0, 0.0);
    while let Some(chunk) = reader.next_chunk(step)? {
        rows += chunk.shape().0;
        squares += sum_of_squares(&chunk);
    }
    Ok((rows, squares))
}

/// Lets the script check that both sides read the same numbers.
fn sum_of_squares(matrix: &Matrix<f64>) -> f64 {
    match matrix {
        Matrix::Dense(dense) => dense.iter().map(|value| value * value).sum(),
        Matrix::Sparse(sparse) => sparse.data().iter().map(|value| value * value).sum(),
    }
}
