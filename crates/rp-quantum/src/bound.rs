//! The chance that a random unitary keeps a distance.

use rp_core::{Error, Result};

use crate::Projector;

/// Lower bounds on the chance that one distance changes by a factor within 1 ± ε.
///
/// Both are Chebyshev's inequality, so the true chance is usually far higher.
/// Zero means that the bound says nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DistanceBound {
    /// 1 − ((N − k)/(kN) + α/k)/(4ε²), as Kumaran et al. state it.
    pub published: f64,
    /// The same with (2ε − ε²)² in place of 4ε². A length of 1 − ε is a squared
    /// length only 2ε − ε² short of 1, so this is what their proof supports.
    pub corrected: f64,
}

/// Theorems 1 and 2 of Kumaran et al. (2024), for the linear form of `projector`
/// after a random complex unitary.
///
/// `eps`, between 0 and 1, bounds the distance itself, not its square.
/// `design_error` is 0 for a Haar unitary or an exact 2-design (Theorem 1), and
/// α for an α-approximate 2-design (Theorem 2). A real circuit doubles the
/// variance, and so the chance of failure.
///
/// ```
/// use rp_quantum::{Projector, distance_bound};
///
/// let bound = distance_bound(&Projector::first(10, 512)?, 0.1, 0.0)?;
/// assert!(bound.corrected > 0.97 && bound.published > bound.corrected);
/// # Ok::<(), rp_quantum::rp_core::Error>(())
/// ```
pub fn distance_bound(projector: &Projector, eps: f64, design_error: f64) -> Result<DistanceBound> {
    if !(0.0 < eps && eps < 1.0) {
        return Err(Error::invalid("eps", eps, "between 0 and 1"));
    }
    if !(0.0..f64::INFINITY).contains(&design_error) {
        return Err(Error::invalid("the design error", design_error, "finite and not negative"));
    }
    let variance = (1.0 - projector.reduction().recip() + design_error) / projector.rank() as f64;
    let chance = |deviation: f64| (1.0 - variance / deviation / deviation).max(0.0);
    Ok(DistanceBound { published: chance(2.0 * eps), corrected: chance(eps * (2.0 - eps)) })
}
