//! Benchmarks of `rp-quantum`.

fn main() {}
