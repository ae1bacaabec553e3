//! The `format` and `version` that begin every stored file.

/// Why a file cannot be read as the format that was wanted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unreadable {
    /// It is something else, for this reason.
    Invalid(String),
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
    let invalid = |reason: String| Err(Unreadable::Invalid(reason));
    match (format, version) {
        (None, _) => invalid("it has no \"format\"".into()),
        (Some(other), _) if other != wanted => invalid(format!("its \"format\" is {other:?}")),
        (_, None) => invalid("it has no \"version\" that is a whole number".into()),
        (_, Some(0)) => invalid("its \"version\" is 0".into()),
        (_, Some(found)) if found > latest => Err(Unreadable::Newer(found)),
        _ => Ok(()),
    }
}
