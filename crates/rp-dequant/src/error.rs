//! The errors of this crate.

/// A result whose error is [`Error`] unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a computation was refused or did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A bad size, parameter or value, a lack of memory, or a cancellation.
    #[error(transparent)]
    Core(#[from] rp_core::Error),

    /// There is no length-square distribution, because every entry is zero.
    #[error("{what} is all zero, so there is nothing to sample")]
    AllZero {
        /// What was to be sampled.
        what: &'static str,
    },

    /// Rejection sampling reached its cap.
    #[error("only {accepted} of {wanted} samples were accepted in the {trials} trials allowed")]
    TooManyRejections {
        /// The samples that were asked for.
        wanted: usize,
        /// The samples that were found.
        accepted: usize,
        /// The cap.
        trials: u64,
    },

    /// No rating names this user.
    #[error("there is no user {id:?} among the {users} users, the first of whom is {first:?}")]
    UnknownUser {
        /// The id that was asked for.
        id: String,
        /// The number of users.
        users: usize,
        /// An id that exists, to show their form.
        first: String,
    },

    /// One user gave one item two different ratings.
    #[error(
        "user {user:?} rated item {item:?} both {first} and {second}; keep the last or the mean"
    )]
    RepeatedRating {
        /// The user.
        user: String,
        /// The item.
        item: String,
        /// The earlier rating.
        first: f64,
        /// The later one.
        second: f64,
    },

    /// The input lacks a column that the model needs.
    #[error("the model needs a column {name:?}, which is not among the {columns} of the input")]
    UnknownColumn {
        /// The model's name for it.
        name: String,
        /// The number of columns of the input.
        columns: usize,
    },

    /// The text is not a saved model.
    #[error("this is not a valid rp-pcr-model: {reason}")]
    InvalidModel {
        /// What is wrong with it.
        reason: String,
    },

    /// The model was saved by a later release.
    #[error(
        "this rp-pcr-model has version {found}, but this release reads up to version {supported}"
    )]
    NewerModel {
        /// The version of the model.
        found: u64,
        /// The latest version that can be read.
        supported: u64,
    },
}

impl Error {
    pub(crate) fn invalid(
        name: &'static str,
        value: impl std::fmt::Display,
        requirement: impl std::fmt::Display,
    ) -> Self {
        rp_core::Error::invalid(name, value, requirement).into()
    }
}
