//! Parsers of flag values that several commands share.

use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use rp_quantum::Ansatz;

/// One of `names`, which the help lists and the shell completes.
pub(crate) fn choice<T>(
    names: impl IntoIterator<Item = &'static str>,
) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err: std::error::Error + Send + Sync + 'static> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

pub(crate) fn ansatz() -> impl TypedValueParser<Value = Ansatz> {
    choice(Ansatz::ALL.iter().map(|ansatz| ansatz.name()))
}

pub(crate) fn projection() -> impl TypedValueParser<Value = rp_recipe::Method> {
    choice(rp_recipe::Method::ALL.iter().map(|method| method.name()))
}

/// `QUBIT=OUTCOME`, or `QUBIT` for the outcome 0.
pub(crate) fn measurement(text: &str) -> Result<(usize, bool), &'static str> {
    let (qubit, outcome) = text.split_once('=').unwrap_or((text, "0"));
    match (qubit.trim().parse(), outcome.trim()) {
        (Ok(qubit), outcome @ ("0" | "1")) => Ok((qubit, outcome == "1")),
        _ => Err("expected a qubit and its outcome, such as 3=0 or 3=1"),
    }
}
