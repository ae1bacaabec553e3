//! Each route to a truncated SVD, for `peers/grids.py`.

use std::collections::BTreeMap;

use anyhow::{Result, bail};
use rp_benches::{best_of, reply};
use rp_core::operator::Stored;
use rp_core::svd::{Plan, Precision};
use rp_core::{AsMatrix, Matrix, PartialSvd, Real};
use rp_io::{ReadOptions, Reader};
use serde_json::json;

/// A route is not run again once it has taken this many times as long as the best.
const OUT_OF_THE_RACE: f64 = 2.0;

fn main() -> Result<()> {
    let [path, rank] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        bail!("run this through benches/peers/run decompose");
    };
    let mut reader = Reader::open(path, &ReadOptions::default())?;
    reply(&json!(match reader.precision() {
        rp_io::Precision::Single => routes::<f32>(&reader.read_all()?, rank.parse()?)?,
        _ => routes::<f64>(&reader.read_all()?, rank.parse()?)?,
    }))
}

/// The routes take turns, so that a slow spell of the machine falls on all.
fn routes<T: Real>(matrix: &Matrix<T>, rank: usize) -> Result<BTreeMap<&'static str, f64>> {
    let (a, (rows, cols)) = (Stored::new(matrix.as_matrix())?, matrix.shape());
    let (short, is_single) = (rows.min(cols), size_of::<T>() == 4);
    let plans = [
        ("auto", Plan::Cheapest, true),
        ("lanczos", Plan::Lanczos, true),
        ("lanczos in f32", Plan::LanczosInSingle, is_single),
        ("gram", Plan::Gram(Precision::Double), short <= 4000),
        ("gram in f32", Plan::Gram(Precision::Single), is_single && short <= 4000),
        ("exact", Plan::Exact, rows * cols * short < 1 << 28),
    ];
    let mut times = BTreeMap::new();
    for round in 0..25 {
        let best = times.values().copied().fold(f64::MAX, f64::min);
        if round >= 3 && f64::from(round) * best > 0.3 {
            break;
        }
        for (name, plan, applies) in plans {
            let so_far = times.get(name).copied();
            if applies && (name == "auto" || so_far.is_none_or(|own| own < OUT_OF_THE_RACE * best))
            {
                let (seconds, _) = best_of(1, || Ok(PartialSvd::new(rank).of_stored(&a, plan)?))?;
                times.insert(name, seconds.min(so_far.unwrap_or(f64::MAX)));
            }
        }
    }
    Ok(times)
}
