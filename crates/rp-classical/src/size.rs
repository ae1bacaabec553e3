//! How many columns to keep.

use rp_core::{Error, Result, Seed};

/// A way to choose the number of output columns, k.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Size {
    /// Exactly this many.
    Columns(usize),
    /// Enough that, with good probability, *every squared* distance among
    /// `points` points stays within a factor 1 ± `eps`.
    /// See [`johnson_lindenstrauss_dim`].
    Eps {
        /// How many points there are.
        points: usize,
        /// Between 0 and 1.
        eps: f64,
    },
    /// Enough that the *mean* relative error of a distance is about this
    /// fraction: k = ⌈1/(πe²)⌉, whatever the number of points.
    MeanError(f64),
}

impl Size {
    /// The k for points of `input_dim` numbers.
    ///
    /// An accuracy that needs more columns than there are is
    /// [`Error::NoReduction`].
    pub fn resolve(self, input_dim: usize) -> Result<usize> {
        let (needed, target) = match self {
            Self::Columns(k) => return check_dims(input_dim, k).map(|()| k),
            Self::Eps { points, eps } => (
                johnson_lindenstrauss_dim(points, eps)?.max(1),
                format!("eps = {eps} on {points} points"),
            ),
            Self::MeanError(error) => {
                check_fraction("the mean error", error)?;
                let needed = (std::f64::consts::FRAC_1_PI / (error * error)).ceil();
                (needed as u64, format!("a mean error of {error}"))
            }
        };
        if needed > input_dim as u64 {
            return Err(Error::NoReduction { target, needed, available: input_dim });
        }
        Ok(needed as usize)
    }
}

/// The Johnson–Lindenstrauss bound ⌊4 ln n / (ε²/2 − ε³/3)⌋ for n `points`
/// (Dasgupta and Gupta, 2003, doi:10.1002/rsa.10073), rounded as scikit-learn rounds it.
///
/// It covers the worst pair, and is far more than most uses need.
///
/// ```
/// assert_eq!(rp_classical::johnson_lindenstrauss_dim(1_000_000, 0.5)?, 663);
/// # Ok::<(), rp_classical::rp_core::Error>(())
/// ```
pub fn johnson_lindenstrauss_dim(points: usize, eps: f64) -> Result<u64> {
    Error::check_count("the number of points", points, usize::MAX)?;
    check_fraction("eps", eps)?;
    Ok((4.0 * (points as f64).ln() / (eps * eps / 2.0 - eps * eps * eps / 3.0)) as u64)
}

fn check_fraction(name: &'static str, value: f64) -> Result<()> {
    if value > 0.0 && value < 1.0 {
        Ok(())
    } else {
        Err(Error::invalid(name, value, "above 0 and below 1"))
    }
}

/// Input columns are numbered in 32 bits, as in a CSR matrix, and an output
/// shares 32 bits with six others in a table entry.
pub(crate) fn check_dims(input_dim: usize, output_dim: usize) -> Result<()> {
    Error::check_count("the number of input columns", input_dim, u32::MAX as usize)?;
    Error::check_count("the number of output columns", output_dim, 1 << 26)
}

/// The outputs and the seed of each rotation of `side` numbers, when enough of them are
/// stacked to give `output_dim`. The first has `seed` itself, as stored recipes need.
pub(crate) fn rotations(
    side: usize,
    output_dim: usize,
    seed: Seed,
) -> Result<impl Iterator<Item = (usize, Seed)>> {
    const MOST_ROTATIONS: usize = 1 << 16;
    let most = side.saturating_mul(MOST_ROTATIONS);
    Error::check_count("the number of outputs of stacked rotations", output_dim, most)?;
    Ok((0..output_dim.div_ceil(side)).map(move |index| {
        let own = if index == 0 { seed } else { seed.purpose("rotation").child(index as u64) };
        (side.min(output_dim - index * side), own)
    }))
}
