//! Which method was asked for, which route it took, and how well it went.

use std::fmt::{self, Display};
use std::str::FromStr;

use rp_core::choice::by_name;
use rp_core::svd::{self, Triplets};

use crate::Error;

/// How to find the leading singular vectors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// An answer to the tolerance, by the cheapest [`Route`] that gives one.
    #[default]
    Auto,
    /// A full SVD, in O(mn·min(m, n)) time.
    Exact,
    /// Block Lanczos from a random start, run until it meets the tolerance.
    Randomized,
    /// Length-square sampling. The number of samples sets the error.
    Fkv,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Auto, Self::Exact, Self::Randomized, Self::Fkv];

    /// The name that [`FromStr`] takes and [`Display`] gives.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Exact => "exact",
            Self::Randomized => "randomized",
            Self::Fkv => "fkv",
        }
    }
}

impl Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Ok(by_name("the method", name, Self::ALL)?)
    }
}

/// How an answer was computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Route {
    /// A full SVD.
    Exact,
    /// Block Lanczos from a random start.
    Randomized,
    /// Length-square sampling alone.
    Fkv,
    /// Sampled rows, then Rayleigh–Ritz passes over the matrix to the tolerance.
    Refined,
}

impl Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Exact => "exact",
            Self::Randomized => "randomized",
            Self::Fkv => "fkv",
            Self::Refined => "refined",
        })
    }
}

/// What comes with every answer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// How the answer was computed.
    pub route: Route,
    /// Its estimated relative error, against the exact answer of the same rank:
    /// the worst among the singular values, or that of a vector in the 2-norm.
    ///
    /// On [`Route::Fkv`] it is a typical error, which the true one exceeds about
    /// as often as not. On the others it comes from residuals and errs high.
    pub error: f64,
    /// Reasons to distrust the answer, or to ask another question.
    pub warnings: Vec<Warning>,
}

impl Report {
    /// For an answer with this `error`, from `found`, which was sought to `tolerance`.
    pub(crate) fn of_triplets<T: rp_core::Double>(
        found: &Triplets<T>,
        tolerance: f64,
        error: f64,
    ) -> Self {
        let (asked, rank, mut warnings) = (found.values.len(), found.rank(), Vec::new());
        if rank < asked {
            warnings.push(Warning::RankDeficient { asked, found: rank });
        } else if found.values[asked - 1] - found.next
            <= found.residuals[asked - 1] + found.negligible
        {
            warnings.push(Warning::Tie { rank });
        }
        if !found.converged {
            warnings.push(Warning::NotConverged { tolerance, reached: found.value_error() });
        }
        let route = match found.route {
            svd::Route::Exact => Route::Exact,
            svd::Route::Lanczos => Route::Randomized,
            svd::Route::Refined => Route::Refined,
        };
        Self { route, error, warnings }
    }
}

/// A reason to look twice at an answer. It prints as a sentence for the user.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The matrix has fewer nonzero singular values than were asked for.
    RankDeficient {
        /// The rank that was asked for.
        asked: usize,
        /// The rank that was used.
        found: usize,
    },
    /// The last singular value kept equals the first one dropped.
    Tie {
        /// The rank that was asked for.
        rank: usize,
    },
    /// The iteration stopped before it met its tolerance.
    NotConverged {
        /// The tolerance.
        tolerance: f64,
        /// The relative residual that it reached.
        reached: f64,
    },
    /// The matrix is too far from low rank for sampling.
    HighRank {
        /// The rank that was used.
        rank: usize,
        /// The share of the sum of squares that this rank holds.
        share: f64,
    },
    /// The smallest singular value kept is too small for this many samples.
    IllConditioned {
        /// The largest singular value over the smallest one kept.
        condition: f64,
        /// The lesser of the numbers of sampled rows and columns.
        samples: usize,
        /// About how many of each it would take.
        needed: u64,
    },
    /// The estimated error of a sampled answer is above a tenth.
    LargeError {
        /// That estimate.
        error: f64,
    },
    /// Some columns never vary, and so have the coefficient 0.
    ConstantColumns {
        /// Those columns, counting from 0.
        columns: Vec<usize>,
    },
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::RankDeficient { asked, found } => write!(
                f,
                "rank {asked} was asked for, but only {found} singular values differ from zero"
            ),
            Self::Tie { rank } => write!(
                f,
                "singular values {rank} and {} are equal, so the answer of rank {rank} is not \
                 unique; choose another rank",
                rank + 1
            ),
            Self::NotConverged { tolerance, reached } => write!(
                f,
                "the iteration stopped at a residual of {reached:.1e}, above the tolerance of \
                 {tolerance:.1e}; the method exact does not iterate"
            ),
            Self::HighRank { rank, share } => write!(
                f,
                "rank {rank} holds only {:.0}% of the matrix's sum of squares, which makes \
                 sampling unreliable; the method auto is accurate",
                100.0 * share
            ),
            Self::IllConditioned { condition, samples, needed } => write!(
                f,
                "at condition number {condition:.1} the smallest singular value needs about \
                 {needed} sampled rows and columns, not {samples}; sample more, lower the rank \
                 or use the method auto"
            ),
            Self::LargeError { error } => write!(
                f,
                "the estimated error is {:.0}%; sample more or use the method auto",
                100.0 * error
            ),
            Self::ConstantColumns { columns } => {
                let shown: Vec<_> = columns.iter().take(8).map(usize::to_string).collect();
                let more = match columns.len() - shown.len() {
                    0 => String::new(),
                    hidden => format!(" and {hidden} more"),
                };
                let shown = shown.join(", ");
                write!(f, "constant columns get the coefficient 0: {shown}{more} (counting from 0)")
            }
        }
    }
}
