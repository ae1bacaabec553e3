//! Reading the name of a method, or of any other choice.

use std::fmt::Display;

use crate::{Error, Result};

/// The one of `choices` that prints as `name`, in any letter case.
///
/// `what` names the choice in the error, which lists them all.
pub fn by_name<C: Copy + Display>(what: &'static str, name: &str, choices: &[C]) -> Result<C> {
    let names: Vec<String> = choices.iter().map(C::to_string).collect();
    let found = names.iter().position(|known| known.eq_ignore_ascii_case(name));
    found.map(|index| choices[index]).ok_or_else(|| {
        // Quotes show an empty name, and stray spaces.
        let plain = !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '-');
        let name = if plain { name.to_owned() } else { format!("{name:?}") };
        Error::invalid(what, name, format_args!("one of {}", names.join(", ")))
    })
}
