//! The `rp` command.

fn main() {}
