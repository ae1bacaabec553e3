//! Both stages in plain code, a row at a time. The vector kernels are tested against these.

use super::scan::{SHIFT, STRETCH};
use super::{Hit, Lane, PADDING, Rows, Sums};
use crate::code::layout::{GROUP, LINE, Layout, Row};
use crate::code::levels::level;

pub(super) fn scan(rows: Rows<'_>, lane: &mut Lane<'_>) {
    let (layout, filter) = (rows.layout, lane.filter);
    let mut head = vec![0; layout.head_bytes];
    let is_allowed = |index: &usize| rows.allowed[index / GROUP] >> (index % GROUP) & 1 == 1;
    for index in (0..rows.allowed.len() * GROUP).filter(is_allowed) {
        let block = &rows.blocks[index / LINE * layout.block_bytes()..];
        let row = Row { block, lane: index % LINE, tail: &[] };
        row.copy_head(layout, &mut head);

        let (mut bound, mut tables) = (row.offset() * filter.offset_factor, filter.tables.iter());
        for part in 0..layout.scales() {
            let bytes = &head[layout.head_of(part)];
            let (scale, mut bias) = (row.scale(part).raw(), filter.biases[part]);
            if bytes.is_empty() {
                bound = bias.mul_add(scale, bound);
            }
            for stretch in bytes.chunks(2 * STRETCH) {
                let mut sum = 0_u32;
                for (pair, tables) in stretch.chunks(2).zip(&mut tables) {
                    let nibbles = pair.iter().flat_map(|byte| [byte & 15, byte >> 4]);
                    for (table, nibble) in tables.0.iter().zip(nibbles) {
                        sum += u32::from(table[usize::from(nibble)]);
                    }
                }
                let step = filter.steps[part];
                let term =
                    (SHIFT + sum as f32).mul_add(step, std::mem::take(&mut bias) - SHIFT * step);
                bound = term.mul_add(scale, bound);
            }
        }
        if bound <= lane.threshold {
            lane.hits.push(Hit { slot: rows.first_slot + index as u32, bound });
        }
    }
}

pub(super) fn finish(layout: &Layout, mut query: &[i16], row: &Row<'_>) -> Sums {
    let mut sums = Sums::default();
    for (sum, placed) in sums.iter_mut().zip(&layout.parts) {
        for (j, &factor) in query[..placed.part.len].iter().enumerate() {
            let level = level(placed.part.bits, row.number(layout, placed, j));
            *sum += i64::from(level) * i64::from(factor);
        }
        query = &query[placed.part.len.next_multiple_of(PADDING)..];
    }
    sums
}
