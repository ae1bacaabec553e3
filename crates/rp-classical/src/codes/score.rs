//! What each metric means on each alphabet.
//!
//! Every case comes down to a *cost*: a whole number that adds up over the
//! positions and is lower for nearer codes.

use super::Alphabet;
use super::rows::Code;

/// How to compare two codes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Metric {
    /// The number of positions that differ. Lower is nearer.
    #[default]
    Hamming,
    /// The inner product of the values. Higher is nearer.
    InnerProduct,
    /// The inner product over both lengths; 0 if either code is all zeros.
    /// Higher is nearer.
    Cosine,
}

/// The bits of a query and of a code of the base: `[+1s, −1s]` of each.
type Words = [[u64; 2]; 2];

#[derive(Clone, Copy)]
pub(super) struct Scorer {
    pub(super) metric: Metric,
    pub(super) alphabet: Alphabet,
    pub(super) length: usize,
}

impl Scorer {
    /// Whether the order depends on the number of nonzeros as well as the cost.
    #[inline(always)]
    pub(super) fn needs_weights(self) -> bool {
        self.metric == Metric::Cosine && self.alphabet.has_zero()
    }

    /// The cost of up to 64 positions.
    #[inline(always)]
    fn word_cost(self, [[plus, minus], [base_plus, base_minus]]: Words) -> u32 {
        if self.metric == Metric::Hamming || !self.alphabet.has_zero() {
            return ((plus ^ base_plus) | (minus ^ base_minus)).count_ones();
        }
        // The query's nonzeros less the inner product.
        let unmatched = (plus & !base_plus) | (minus & !base_minus);
        unmatched.count_ones() + ((plus & base_minus) | (minus & base_plus)).count_ones()
    }

    #[inline(always)]
    pub(super) fn cost(self, query: Code<'_>, code: Code<'_>) -> u64 {
        let (plus, base_plus) = (query.0.as_chunks().0, code.0.as_chunks().0);
        let word = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes);
        let mut cost = 0;
        if self.alphabet.has_minus_string() {
            let minus = query.1.as_chunks().0.iter().zip(code.1.as_chunks().0);
            for ((a, b), (c, d)) in plus.iter().zip(base_plus).zip(minus) {
                cost += u64::from(self.word_cost([[word(a), word(c)], [word(b), word(d)]]));
            }
        } else {
            for (a, b) in plus.iter().zip(base_plus) {
                cost += u64::from(self.word_cost([[word(a), 0], [word(b), 0]]));
            }
        }
        if !query.0.len().is_multiple_of(8) {
            let rest = [[tail(query.0), tail(query.1)], [tail(code.0), tail(code.1)]];
            cost += u64::from(self.word_cost(rest));
        }
        cost
    }

    /// Lower is nearer. Equal cosines get equal keys, since a key is one
    /// correctly rounded quotient of whole numbers.
    #[inline(always)]
    pub(super) fn key(self, cost: u64, query_weight: u64, weight: u64) -> f64 {
        // Signed numbers convert in one instruction.
        if !self.needs_weights() {
            return cost as i64 as f64;
        }
        let product = (query_weight as i64 - cost as i64) as f64;
        -product * product.abs() / weight.max(1) as i64 as f64
    }

    /// Only a cost below this can displace `worst`, for a code of a weight in
    /// `weights`. Without weights, the code must also come later in the base.
    #[inline(always)]
    pub(super) fn cost_bound(self, worst: f64, query_weight: u64, weights: [u64; 2]) -> u32 {
        if !self.needs_weights() {
            return worst as u32;
        }
        let weight = weights[usize::from(worst > 0.0)].max(1);
        let least_product = (worst.abs() * weight as f64).sqrt().copysign(-worst);
        // The half allows for rounding.
        (query_weight as f64 - least_product + 1.5) as u32
    }

    /// The metric's own value for a key.
    pub(super) fn score(self, key: f64, query_weight: u64) -> f64 {
        let length = self.length as f64;
        match (self.metric, self.alphabet) {
            (Metric::Hamming, _) => key,
            (Metric::InnerProduct, Alphabet::Sign) => length - 2.0 * key,
            (Metric::Cosine, Alphabet::Sign) => (length - 2.0 * key) / length,
            (Metric::InnerProduct, Alphabet::Binary | Alphabet::Ternary) => {
                query_weight as f64 - key
            }
            (Metric::Cosine, Alphabet::Binary | Alphabet::Ternary) => {
                (key.abs() / query_weight.max(1) as f64).sqrt().copysign(-key) + 0.0
            }
        }
    }
}

/// The bytes after the last whole word.
#[inline(always)]
fn tail(bytes: &[u8]) -> u64 {
    bytes.as_chunks::<8>().1.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// Positions 64·`at` and on. The word after the last whole one has the rest.
#[inline(always)]
pub(super) fn word(bytes: &[u8], at: usize) -> u64 {
    bytes.as_chunks().0.get(at).map_or_else(|| tail(bytes), |whole| u64::from_le_bytes(*whole))
}

/// The number of set bits in a code.
#[inline(always)]
pub(super) fn weight((plus, minus): Code<'_>) -> u64 {
    let mut weight = 0;
    for bytes in [plus, minus] {
        weight += u64::from(tail(bytes).count_ones());
        for word in bytes.as_chunks().0 {
            weight += u64::from(u64::from_le_bytes(*word).count_ones());
        }
    }
    weight
}
