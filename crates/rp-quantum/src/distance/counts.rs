//! What the decoder needs of a device's counts.

use std::collections::BTreeMap;

use rp_core::{Error, Result};

use crate::Projector;

#[derive(Default)]
pub(super) struct Tally {
    pub shots: u64,
    /// The shots in which the extra qubit read 1.
    pub ones: u64,
    /// Those of them in which the other qubits read a kept basis state.
    pub hits: u64,
}

impl Tally {
    pub(super) fn new(counts: &BTreeMap<String, u64>, projector: &Projector) -> Result<Self> {
        let (mut tally, mut by_state) = (Self::default(), BTreeMap::<usize, u64>::new());
        let extra = 1 << projector.qubits();
        for (key, &count) in counts {
            let state = basis_state(key, projector.qubits() + 1)?;
            let too_many = || Error::invalid("the sum of the counts", "too large", "below 2^64");
            tally.shots = tally.shots.checked_add(count).ok_or_else(too_many)?;
            if state & extra != 0 {
                tally.ones += count;
                *by_state.entry(state - extra).or_default() += count;
            }
        }
        if tally.shots == 0 {
            return Err(Error::invalid("the number of shots", 0, "at least 1"));
        }
        tally.hits = projector.indices().filter_map(|index| by_state.get(&index)).sum();
        Ok(tally)
    }
}

/// Reads a key: exactly `bits` binary digits, or a hexadecimal number after `0x`.
fn basis_state(key: &str, bits: usize) -> Result<usize> {
    let digits = key.replace([' ', '_'], "");
    let state = match digits.strip_prefix("0x") {
        Some(hexadecimal) => usize::from_str_radix(hexadecimal, 16).ok(),
        None => usize::from_str_radix(&digits, 2).ok().filter(|_| digits.len() == bits),
    };
    state.filter(|state| state >> bits == 0 && !digits.contains('+')).ok_or_else(|| {
        let requirement = format_args!("{bits} bits, one for each qubit of the distance circuit");
        Error::invalid("a key of the counts", format_args!("{key:?}"), requirement)
    })
}
