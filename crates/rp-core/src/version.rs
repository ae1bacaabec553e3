//! The `format` and `version` that begin every stored file.

/// Why a file cannot be read as the format that was wanted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unreadable {
    /// It is a file of this other format.
    Other(String),
    /// It lacks a field, or has one that no release wrote.
    Invalid(&'static str),
    /// It has this version, from a later release.
    Newer(u64),
}

/// Checks a file's `format` and `version` fields against the format that is `wanted`, of which
/// versions up to `latest` can be read. Call it first: a later version may have other fields.
pub fn check(
    (format, version): (Option<&str>, Option<u64>),
    wanted: &str,
    latest: u64,
) -> Result<(), Unreadable> {
    let invalid = |reason| Err(Unreadable::Invalid(reason));
    match (format, version) {
        (None, _) => invalid("it has no \"format\""),
        (Some(other), _) if other != wanted => Err(Unreadable::Other(other.to_owned())),
        (_, None) => invalid("it has no \"version\" that is a whole number"),
        (_, Some(0)) => invalid("its \"version\" is 0"),
        (_, Some(found)) if found > latest => Err(Unreadable::Newer(found)),
        _ => Ok(()),
    }
}
