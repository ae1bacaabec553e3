//! Benchmarks of `rp-classical`.

fn main() {}
