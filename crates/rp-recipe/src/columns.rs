//! Finding a recipe's columns among those of another table.

use std::collections::HashSet;

use rp_core::names::{self, Unmatched};

use crate::{Error, Result};

/// Refuses names that cannot tell `count` columns apart.
pub(crate) fn check(names: &[String], count: usize) -> Result<()> {
    rp_core::Error::check_size("the number of column names", count, names.len())?;
    let mut seen = HashSet::new();
    names.iter().find(|name| !seen.insert(*name)).map_or(Ok(()), |name| Err(repeated(name)))
}

/// The position among `names` of each of `wanted`. Another letter case serves if
/// the exact spelling is absent.
pub fn find_columns(wanted: &[String], names: &[impl AsRef<str>]) -> Result<Vec<usize>> {
    names::find(wanted, names).map_err(|cause| match cause {
        Unmatched::Absent(name) => Error::UnknownColumn { name, columns: names.len() },
        Unmatched::Repeated(name) => repeated(&name),
    })
}

fn repeated(name: &str) -> Error {
    let name = format_args!("{name:?}");
    rp_core::Error::invalid("the name of several columns", name, "different for each").into()
}
