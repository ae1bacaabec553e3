//! The choices that the command makes among a file's columns, for a data frame's.

use pyo3::prelude::*;

use crate::failure::Result;

/// The position among `names` of each of `wanted`, as a recipe finds its columns.
#[pyfunction]
pub(crate) fn find_columns(wanted: Vec<String>, names: Vec<String>) -> Result<Vec<usize>> {
    Ok(rp_recipe::find_columns(&wanted, &names)?)
}

/// Where the user and the item, and any rating, stand in a CSV with a header.
#[pyfunction]
pub(crate) fn rating_columns(table: &str) -> Result<([usize; 2], Option<usize>)> {
    Ok(rp_io::rating_columns(table)?)
}
