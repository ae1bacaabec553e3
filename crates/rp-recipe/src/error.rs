//! What can be wrong with a recipe or a stored file.

/// A result whose error is [`Error`] unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a recipe could not be made, read or used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A bad size, parameter or value, or a lack of memory.
    #[error(transparent)]
    Core(#[from] rp_core::Error),

    /// A setting belongs to another method.
    #[error("{setting} applies to the method {applies_to}, not to {method}")]
    #[non_exhaustive]
    ForeignSetting {
        /// The setting.
        setting: &'static str,
        /// The method that has it.
        applies_to: crate::Method,
        /// The method that was chosen.
        method: crate::Method,
    },

    /// The text is not in this format.
    #[error("not a valid {format} file: {reason}")]
    #[non_exhaustive]
    Invalid {
        /// `"rp-recipe"`, `"rp-codes"` or `"counts"`.
        format: &'static str,
        /// What is wrong.
        reason: String,
    },

    /// The file was saved by a later release.
    #[error(
        "this {format} file has version {found}, but this release reads up to version {supported}; upgrade rp"
    )]
    #[non_exhaustive]
    Newer {
        /// `"rp-recipe"` or `"rp-codes"`.
        format: &'static str,
        /// The version of the file.
        found: u64,
        /// The latest version that can be read.
        supported: u64,
    },

    /// A table lacks a column that the recipe was made on.
    #[error("the recipe needs a column {name:?}, which is not among the {columns} that are there")]
    #[non_exhaustive]
    UnknownColumn {
        /// Its name in the recipe.
        name: String,
        /// How many columns the table has.
        columns: usize,
    },
}
