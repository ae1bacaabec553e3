//! NumPy's `.npz`: a zip archive of `.npy` files.

use super::archive::Archive;
use super::{npy, scipy};
use crate::ReadOptions;
use crate::error::{Fault, Outcome, quote};
use crate::input::Input;
use crate::labels::Take;
use crate::source::{Opened, Request};

pub(crate) fn claims(start: &[u8], _: Request<'_>) -> bool {
    start.starts_with(b"PK\x03\x04")
}

pub(crate) fn open(input: Input, Request { options, .. }: Request<'_>) -> Outcome<Opened> {
    let mut archive = Archive::new(input)?;
    let chosen =
        options.label.as_deref().filter(|name| archive.find(name).is_some() || !is_number(name));
    let default = options.label.is_none() && archive.arrays.len() > 1;
    let label = match chosen {
        Some(name) => Some(archive.require(name)?.0.clone()),
        None => archive.find("y").filter(|_| default).map(|found| found.0.clone()),
    };
    let member = choose(&archive, options, label.as_deref())?;
    // Members share the file's position, so the labels are read first.
    let labels = match label.filter(|label| Some(label) != member.as_ref()) {
        Some(name) => match archive.member(&name).and_then(npy::labels) {
            Ok(labels) => Some((name, labels)),
            Err(Fault::Invalid(..)) if default => None,
            Err(fault) => return Err(fault),
        },
        None => None,
    };
    let mut opened = match member {
        None => scipy::open(&mut archive)?,
        Some(name) => npy::array(archive.member(&name)?)?
            .into_opened(&format!("npz, member {}", quote(name.as_bytes()))),
    };
    if let Some((name, labels)) = labels {
        let (shown, count, rows) =
            (quote(name.as_bytes()), labels.len(), opened.outline.rows.unwrap_or(0));
        if count == rows {
            opened.description += &format!(", labels in {shown}");
            opened.set_labels(labels);
        } else if !default {
            return Err(Fault::new(format_args!("{shown} holds {count} labels for {rows} rows")));
        }
    }
    opened.pick_by_number(options)
}

/// The member that `options` name as labels, else `y`, else the only one.
pub(crate) fn scan_labels(input: Input, options: &ReadOptions, take: Take<'_>) -> Outcome<()> {
    let mut archive = Archive::new(input)?;
    let name = match (options.label.as_ref().or(options.member.as_ref()), &archive.arrays[..]) {
        (Some(name), _) | (None, [(name, _)]) => name.clone(),
        _ if archive.find("y").is_some() => "y".to_owned(),
        _ => {
            let cause = format!("any of these arrays may hold the labels: {}", archive.list());
            return Err(Fault::ambiguous("label", cause));
        }
    };
    npy::scan_labels(archive.member(&name)?, take)
}

fn is_number(name: &str) -> bool {
    name.parse::<usize>().is_ok()
}

/// The array to read as the matrix, or `None` for a SciPy sparse matrix.
fn choose(
    archive: &Archive,
    options: &ReadOptions,
    label: Option<&str>,
) -> Outcome<Option<String>> {
    let others: Vec<_> = archive.arrays.iter().filter(|a| Some(a.0.as_str()) != label).collect();
    let name = match (&options.member, others.as_slice()) {
        (Some(name), _) => name,
        _ if ["format", "shape", "data"].iter().all(|name| archive.has(name)) => return Ok(None),
        (None, [only]) => &only.0,
        _ if archive.has("X") => "X",
        _ => {
            let cause = format!("the archive holds several arrays: {}", archive.list());
            return Err(Fault::ambiguous("member", cause));
        }
    };
    Ok(Some(archive.require(name)?.0.clone()))
}
