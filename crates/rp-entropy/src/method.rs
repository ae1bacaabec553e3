//! The methods, and their names.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::Error;

/// How an entropy is computed.
///
/// ```
/// use rp_entropy::Method;
///
/// assert_eq!("nystrom".parse::<Method>()?, Method::Nystrom);
/// assert_eq!(Method::Lanczos.to_string(), "lanczos");
/// # Ok::<(), rp_entropy::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Whichever of `Exact`, `Nystrom` and `Lanczos` should meet the tolerance soonest.
    #[default]
    Auto,
    /// All eigenvalues, in O(n³) time and O(n²) memory.
    Exact,
    /// The Taylor series of the logarithm, with a plain trace estimate:
    /// Algorithms 1 and 3 of Kontopoulou et al. (2020).
    Taylor,
    /// The Chebyshev series of x ln x by Clenshaw's recurrence, with a plain
    /// trace estimate: their Algorithms 2 and 4.
    Chebyshev,
    /// The singular values of ρΠ for a random projection Π: their Algorithm 5.
    /// It is meant for low rank, and cannot bound its own error.
    Sketch,
    /// The Nyström approximation from the same product ρΠ. It is exact once Π is
    /// wider than the rank, and its interval has no sampling error at any width.
    Nystrom,
    /// Stochastic Lanczos quadrature with control variates and deflation, for any spectrum.
    #[doc(alias = "SLQ", alias = "Hutch++", alias = "multilevel Monte Carlo")]
    Lanczos,
}

impl Method {
    /// Every method.
    pub const ALL: &'static [Self] = &[
        Self::Auto,
        Self::Exact,
        Self::Taylor,
        Self::Chebyshev,
        Self::Sketch,
        Self::Nystrom,
        Self::Lanczos,
    ];

    /// The name that [`FromStr`] takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Exact => "exact",
            Self::Taylor => "taylor",
            Self::Chebyshev => "chebyshev",
            Self::Sketch => "sketch",
            Self::Nystrom => "nystrom",
            Self::Lanczos => "lanczos",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Ok(rp_core::choice::by_name("the method", name, Self::ALL)?)
    }
}
