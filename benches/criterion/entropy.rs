//! Benchmarks of `rp-entropy`.

fn main() {}
