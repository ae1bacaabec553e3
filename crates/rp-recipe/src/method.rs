//! The names of the projections.

use std::fmt::{self, Display};
use std::str::FromStr;

/// A kind of projection. `Display` and `FromStr` use [`Method::name`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// [`rp_classical::SparseSign`].
    #[default]
    SparseSign,
    /// [`rp_classical::Gaussian`].
    Gaussian,
    /// [`rp_classical::Haar`].
    Haar,
    /// [`rp_classical::Srht`].
    Srht,
    /// [`rp_classical::CountSketch`].
    Ist,
    /// [`rp_classical::VerySparse`].
    VerySparse,
    /// [`rp_classical::Binary`].
    Binary,
    /// [`rp_quantum::CircuitProjection`].
    Circuit,
    /// [`rp_core::Pca`], which is fitted rather than drawn.
    Pca,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::SparseSign,
        Self::Gaussian,
        Self::Haar,
        Self::Srht,
        Self::Ist,
        Self::VerySparse,
        Self::Binary,
        Self::Circuit,
        Self::Pca,
    ];

    /// The name in a recipe and on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::SparseSign => "sparse-sign",
            Self::Gaussian => "gaussian",
            Self::Haar => "haar",
            Self::Srht => "srht",
            Self::Ist => "ist",
            Self::VerySparse => "very-sparse",
            Self::Binary => "binary",
            Self::Circuit => "circuit",
            Self::Pca => "pca",
        }
    }
}

impl Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = rp_core::Error;

    fn from_str(name: &str) -> rp_core::Result<Self> {
        rp_core::choice::by_name("the method", name, Self::ALL)
    }
}
