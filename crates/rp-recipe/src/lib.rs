#![doc = include_str!("../README.md")]

mod builder;
mod code_file;
mod columns;
mod counts;
mod error;
mod file;
mod method;
mod recipe;
mod setting;
mod transform;

pub use builder::RecipeBuilder;
pub use code_file::{codes_comment, codes_from_file};
#[doc(hidden)]
pub use columns::find_columns;
pub use counts::counts_from_json;
pub use error::{Error, Result};
pub use method::Method;
pub use recipe::Recipe;
pub use transform::Transform;
pub use {rp_classical, rp_core, rp_quantum};
