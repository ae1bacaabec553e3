//! Benchmarks of `rp-dequant`.

fn main() {}
