//! Reasons to look twice at an answer.

use std::fmt::{self, Display};

/// A reason to look twice at an answer. It prints as a sentence for the user.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The matrix has fewer singular values than were asked for, and then a clear drop
    /// to the rounding level.
    RankDeficient {
        /// The rank that was asked for.
        asked: usize,
        /// The rank that was used.
        found: usize,
    },
    /// The last singular value kept equals the first one dropped, up to rounding.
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
    /// The bound on the error of a sampled answer is above a tenth.
    LargeError {
        /// That bound, which is infinite if the sample cannot tell.
        error: f64,
    },
    /// Some columns are constant up to rounding, and so have the coefficient 0.
    ConstantColumns {
        /// Those columns, counting from 0.
        columns: Vec<usize>,
    },
    /// Some of the singular values asked for are too small to be found, and are given as 0.
    /// They need not be zero.
    Unresolved {
        /// The rank that was asked for.
        asked: usize,
        /// The rank that was used.
        found: usize,
        /// Whether it is sampling that hides them, and not rounding.
        sampled: bool,
    },
    /// The last singular value kept is closer to the first one dropped than its own error.
    NarrowGap {
        /// The rank that was asked for.
        rank: usize,
    },
    /// Rounding keeps the smallest singular values from the tolerance.
    Rounding {
        /// The tolerance.
        tolerance: f64,
        /// The relative error that can be vouched for.
        reached: f64,
    },
    /// The later singular values are right for the input as it is, but are no larger than
    /// rounding it to single precision makes them. A solution or regression leaves them out.
    BeyondPrecision {
        /// How many come before those.
        rank: usize,
    },
    /// The singular values are accurate, but the answer is sensitive to their vectors:
    /// its estimated error is above a tenth.
    Sensitive {
        /// That estimate.
        error: f64,
    },
    /// Cross-validation chose the most components that it was allowed.
    MostComponents {
        /// That number.
        components: usize,
    },
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::RankDeficient { asked, found } => write!(
                f,
                "rank {asked} was asked for, but only {found} singular values differ from zero \
                 by more than rounding"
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
            Self::LargeError { error } if error.is_infinite() => f.write_str(
                "sampling cannot tell the error of this answer, which may be wholly wrong; \
                 sample more, lower the rank or use the method auto",
            ),
            Self::LargeError { error } => write!(
                f,
                "the error may be as much as {:.0}%; sample more or use the method auto",
                100.0 * error
            ),
            Self::Unresolved { asked, found, sampled: true } => write!(
                f,
                "rank {asked} was asked for, but sampling resolves only {found} singular values, \
                 and the rest are given as 0; use the method auto"
            ),
            Self::Unresolved { asked, found, sampled: false } => write!(
                f,
                "rank {asked} was asked for, but double precision resolves only {found} singular \
                 values, and the rest are given as 0; lower the rank, or centre and scale the \
                 columns if their units differ"
            ),
            Self::NarrowGap { rank } => write!(
                f,
                "singular values {rank} and {} are closer than the error of the iteration, so \
                 their vectors may be mixed, and a larger value may be hidden among them; lower \
                 the tolerance or choose another rank",
                rank + 1
            ),
            Self::Rounding { tolerance, reached } => write!(
                f,
                "rounding allows a relative error of {reached:.1e} in the smallest singular \
                 values, above the tolerance of {tolerance:.1e}; lower the rank, or centre and \
                 scale the columns if their units differ"
            ),
            Self::BeyondPrecision { rank } => write!(
                f,
                "the singular values after number {rank} are as small as the rounding of f32 \
                 input, and are not inverted; use rank {rank}, or f64 if the entries are exact"
            ),
            Self::Sensitive { error } => write!(
                f,
                "the estimated error is {:.0}%, because the answer is small beside its input or \
                 the rank falls in a narrow gap; choose another rank or lower the tolerance",
                100.0 * error
            ),
            Self::MostComponents { components } => write!(
                f,
                "the held-out error is least at {components} components, the most that were \
                 tried; allow more"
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
