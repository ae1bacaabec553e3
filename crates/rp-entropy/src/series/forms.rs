//! The two published series, for a block of probes g.

use rp_core::Scalar;

use crate::density::{Rho, epsilon};
use crate::engine::{Block, Engine};
use crate::error::{Error, Result};
use crate::tally::Bracket;

/// A series of this degree on [0, `bound`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Series {
    pub degree: usize,
    pub bound: f64,
    /// The largest eigenvalue that was seen, which may lie a little above the bound.
    pub largest: f64,
}

impl Series {
    fn diverges(self) -> Error {
        Error::Diverges { bound: self.bound, at_least: self.largest }
    }

    fn rounding<T: Scalar>(self, size: f64) -> f64 {
        8.0 * epsilon::<T>() * (self.degree as f64).sqrt() * size * (1.0 + self.bound.ln().abs())
    }

    /// ln(1/u) + Σₖ gᵀρCᵏg / k for k from 1 to m, with C = I − ρ/u.
    pub(super) fn taylor<T: Scalar>(
        self,
        engine: Engine<'_, T>,
        rho: &Rho<'_, T>,
        mut g: Block<'_, T>,
    ) -> Result<Vec<Bracket>> {
        let Self { degree, bound, largest } = self;
        if largest >= 2.0 * bound {
            return Err(self.diverges());
        }
        let each = |value: f64| vec![value; g.width];
        let (ones, zeros, shrink) = (each(1.0), each(0.0), each(-bound.recip()));
        let (mut sums, mut left) = (each(-bound.ln()), engine.squares(&mut g));
        let (mut power, mut image) = (engine.copy(g.view())?, engine.block(rho.dim, g.width)?);
        for k in 0..=degree {
            engine.step(rho, (&ones, &power), (&zeros, &mut image))?;
            for (col, term) in engine.dots(&g, &mut image).into_iter().enumerate() {
                sums[col] += if k > 0 { term / k as f64 } else { 0.0 };
                left[col] -= term / bound;
            }
            engine.add(&shrink, &image, &mut power);
        }

        // For an eigenvalue up to u, the terms left out are positive and sum to at
        // most u·c^(m+1)/(m+1). `left` is gᵀC^(m+1)g. Above u they alternate.
        let next = degree as f64 + 1.0;
        let above = rho.dim as f64 * largest * (largest / bound - 1.0).max(0.0).powf(next) / next;
        let rounding = self.rounding::<T>(1.0);
        let bracket = |(value, left): (f64, f64)| Bracket {
            value,
            low: value - above - rounding,
            high: value + bound * left.max(0.0) / next + 2.0 * above + rounding,
            rounding,
        };
        Ok(sums.into_iter().zip(left).map(bracket).collect())
    }

    /// The coefficient of T_k in the expansion of x ln x (Lemma 5).
    fn coefficient(self, k: usize) -> f64 {
        let (u, w) = (self.bound, k as f64);
        match k {
            0 => u / 2.0 * ((u / 4.0).ln() + 1.0),
            1 => u / 4.0 * (2.0 * (u / 4.0).ln() + 3.0),
            _ if k.is_multiple_of(2) => u / (w * w * w - w),
            _ => -u / (w * w * w - w),
        }
    }

    /// The most by which the polynomial misses x ln x at an eigenvalue.
    fn chebyshev_error(self) -> Result<f64> {
        let Self { degree, bound, largest } = self;
        let inside = bound / (2.0 * degree as f64 * (degree as f64 + 1.0));
        if largest <= bound {
            return Ok(inside);
        }
        let angle = (2.0 * largest / bound - 1.0).acosh();
        let sum: f64 = (0..=degree).map(|k| self.coefficient(k) * (k as f64 * angle).cosh()).sum();
        let outside = (sum - largest * largest.ln()).abs();
        if outside <= 10.0 * inside { Ok(inside.max(outside)) } else { Err(self.diverges()) }
    }

    /// −gᵀfₘ(ρ)g by Clenshaw's recurrence (Algorithm 9).
    pub(super) fn chebyshev<T: Scalar>(
        self,
        engine: Engine<'_, T>,
        rho: &Rho<'_, T>,
        mut g: Block<'_, T>,
    ) -> Result<Vec<Bracket>> {
        let truncation = rho.dim as f64 * self.chebyshev_error()?;
        let (width, masses) = (g.width, engine.squares(&mut g));
        let each = |value: f64| vec![value; width];
        let (mut near, mut far) = (engine.block(rho.dim, width)?, engine.block(rho.dim, width)?);
        near.fill(T::zero());
        far.fill(T::zero());
        engine.add(&each(self.coefficient(self.degree)), &g, &mut near);
        let mut second = Vec::new();
        for k in (0..self.degree).rev() {
            if k == 0 {
                second = engine.dots(&g, &mut far);
            }
            engine.step(rho, (&each(4.0 / self.bound), &near), (&each(-1.0), &mut far))?;
            engine.add(&each(-2.0), &near, &mut far);
            engine.add(&each(self.coefficient(k)), &g, &mut far);
            std::mem::swap(&mut near, &mut far);
        }
        let first = engine.dots(&g, &mut near);

        let rounding = self.rounding::<T>(rho.dim as f64 * self.bound);
        let bracket = |col: usize| {
            let value = -(self.coefficient(0) * masses[col] + first[col] - second[col]) / 2.0;
            let error = truncation + rounding;
            Bracket { value, low: value - error, high: value + error, rounding }
        };
        Ok((0..width).map(bracket).collect())
    }
}
