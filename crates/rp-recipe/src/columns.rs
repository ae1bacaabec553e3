//! Finding a recipe's columns among those of another table.

use std::collections::{HashMap, HashSet};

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
    let names: Vec<_> = names.iter().map(AsRef::as_ref).collect();
    let mut alike: HashMap<String, Vec<usize>> = HashMap::new();
    names
        .iter()
        .enumerate()
        .for_each(|(at, name)| alike.entry(name.to_lowercase()).or_default().push(at));
    let mut taken = HashSet::new();
    let find = |name: &String| {
        let mut found = alike.get(&name.to_lowercase()).cloned().unwrap_or_default();
        if found.iter().any(|&at| names[at] == name) {
            found.retain(|&at| names[at] == name);
        }
        match found[..] {
            [at] if taken.insert(at) => Ok(at),
            [] | [_] => Err(Error::UnknownColumn { name: name.clone(), columns: names.len() }),
            _ => Err(repeated(name)),
        }
    };
    wanted.iter().map(find).collect()
}

fn repeated(name: &str) -> Error {
    let name = format_args!("{name:?}");
    rp_core::Error::invalid("the name of several columns", name, "different for each").into()
}
