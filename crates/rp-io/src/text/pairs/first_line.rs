//! What only the whole file can tell about its first line: a header, counts or a record.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;

use crate::error::{Fault, Outcome};
use crate::text::preamble::Counts;

/// Two ids and a value.
pub(crate) type Record<I> = ([I; 2], f64);

/// The id of a node, a user or an item.
pub(crate) trait Id: Eq + Hash + Send {
    fn number(&self) -> Option<u64>;
}

impl Id for u64 {
    fn number(&self) -> Option<u64> {
        Some(*self)
    }
}

impl Id for String {
    fn number(&self) -> Option<u64> {
        self.parse().ok()
    }
}

impl Id for Vec<u8> {
    fn number(&self) -> Option<u64> {
        std::str::from_utf8(self).ok()?.parse().ok()
    }
}

/// The ids in some columns.
#[derive(Clone, Copy)]
struct Census {
    distinct: u64,
    largest: u64,
}

impl Census {
    fn of<I: Id>(records: &[Record<I>], sides: std::ops::Range<usize>) -> Self {
        let ids: HashSet<_> = records.iter().flat_map(|record| &record.0[sides.clone()]).collect();
        let largest = ids.iter().filter_map(|id| id.number()).max().unwrap_or(0);
        Self { distinct: ids.len() as u64, largest }
    }

    /// Whether there may be `count` of them, some of which have no record.
    fn allows(self, count: u64) -> bool {
        count == self.distinct || count >= self.distinct.max(self.largest)
    }
}

/// Asks about a first record whose two words never come again, where others' do.
pub(super) fn check_not_header<I: Id>(records: &[Record<I>], line: u64) -> Outcome<()> {
    let [(first, _), others @ ..] = records else { return Ok(()) };
    if others.len() < 2 || others.iter().flat_map(|record| &record.0).any(|id| first.contains(id)) {
        return Ok(());
    }
    let mut mentions = HashMap::new();
    others
        .iter()
        .flat_map(|record| &record.0)
        .for_each(|id| *mentions.entry(id).or_insert(0u64) += 1);
    let isolated =
        others.iter().filter(|record| record.0.iter().all(|id| mentions[id] == 1)).count();
    if 4 * isolated > others.len() {
        return Ok(());
    }
    let cause =
        format!("line {line} may be a header or data: no other line has either of its names");
    Err(Fault::ambiguous("header", cause))
}

/// Requires that numbers above the records count them, or their ids.
pub(super) fn check_counts<I: Id>(
    counts: &Counts,
    records: &[Record<I>],
    width: usize,
) -> Outcome<()> {
    let listed = records.len() as u64;
    let sides = [Census::of(records, 0..2), Census::of(records, 0..1), Census::of(records, 1..2)];
    // An edge may be listed in both directions.
    let counts_records = |count: u64| count == listed || count.checked_mul(2) == Some(listed);
    let counts_ids = |count: u64| sides.iter().any(|side| side.allows(count));
    let is_sound = match counts.values[..] {
        [only] => counts_records(only) || sides[0].allows(only),
        [one, other] if sides[1].allows(one) && sides[2].allows(other) && one != other => true,
        [one, other] => {
            (counts_records(other) && sides[0].allows(one))
                || (counts_records(one) && sides[0].allows(other))
        }
        ref all => {
            all.iter().any(|&count| counts_records(count))
                && all.iter().all(|&count| counts_records(count) || counts_ids(count))
        }
    };
    if is_sound { Ok(()) } else { Err(counts.misfit(width, format_args!("{listed} lines below"))) }
}

/// Drops a first record that is really `NODES EDGES`, or `ROWS COLUMNS ENTRIES`.
pub(super) fn drop_counts<I: Id>(
    records: &mut Vec<Record<I>>,
    width: usize,
    line: u64,
) -> Outcome<bool> {
    let [([first, second], value), others @ ..] = &records[..] else { return Ok(false) };
    let (Some(one), Some(other)) = (first.number(), second.number()) else { return Ok(false) };
    let listed = others.len() as u64;
    if listed < 2 || listed as f64 != if width == 2 { other as f64 } else { *value } {
        return Ok(false);
    }
    let nodes = Census::of(others, 0..2);
    let (is_likely, is_sure) = if width == 2 {
        let is_node = others.iter().any(|record| record.0.contains(second));
        (nodes.allows(one), one == nodes.distinct && (one == other || !is_node))
    } else {
        let (rows, cols) = (Census::of(others, 0..1), Census::of(others, 1..2));
        let is_square = one == other && nodes.allows(one);
        let is_outlier = others.iter().all(|record| record.1 < *value);
        let is_exact =
            (one, other) == (rows.distinct, cols.distinct) || (is_square && one == nodes.distinct);
        (
            is_square || (is_outlier && rows.allows(one) && cols.allows(other)),
            is_exact && is_outlier,
        )
    };
    if is_likely && !is_sure {
        let cause = format!("line {line} may be a header or data: it counts the lines below");
        return Err(Fault::ambiguous("header", cause));
    }
    if is_likely {
        records.remove(0);
    }
    Ok(is_likely)
}
