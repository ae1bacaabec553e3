//! Finding named columns among those of another table.

use std::collections::{HashMap, HashSet};

/// A name that does not pick out one column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unmatched {
    /// No column has it.
    Absent(String),
    /// Several columns have it.
    Repeated(String),
}

/// The position among `names` of each of `wanted`. Another letter case serves if
/// the exact spelling is absent.
pub fn find(wanted: &[String], names: &[impl AsRef<str>]) -> Result<Vec<usize>, Unmatched> {
    let mut alike: HashMap<String, Vec<usize>> = HashMap::new();
    for (at, name) in names.iter().enumerate() {
        alike.entry(name.as_ref().to_lowercase()).or_default().push(at);
    }
    let mut taken = HashSet::new();
    let place_of = |name: &String| {
        let mut found = alike.get(&name.to_lowercase()).cloned().unwrap_or_default();
        if found.iter().any(|&at| names[at].as_ref() == name) {
            found.retain(|&at| names[at].as_ref() == name);
        }
        match found[..] {
            [at] if taken.insert(at) => Ok(at),
            [] | [_] => Err(Unmatched::Absent(name.clone())),
            _ => Err(Unmatched::Repeated(name.clone())),
        }
    };
    wanted.iter().map(place_of).collect()
}
