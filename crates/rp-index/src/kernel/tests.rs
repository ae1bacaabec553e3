//! Every register against the scalar kernels, bit for bit, on random bytes.

use rp_core::{Seed, Stream};

use super::*;
use crate::code::layout::{GROUP, LINE, Layout, Part, Row};

/// Every pair of widths, odd and long heads, and lengths that end inside a register.
fn layouts() -> Vec<Layout> {
    let widths = (1..=8).flat_map(|bits| [0, 1, 2, 4].map(|scanned| (bits, scanned)));
    let single = widths.filter(|(bits, scanned)| scanned <= bits).map(|(b, s)| vec![(40, b, s)]);
    let several = [
        vec![(8, 8, 4), (24, 5, 1), (72, 3, 2), (8, 1, 0)],
        vec![(16, 4, 0), (8, 2, 1), (264, 1, 1)],
        vec![(1048, 8, 4), (8, 7, 1)],
    ];
    let layout = |(index, parts): (usize, Vec<(usize, usize, usize)>)| {
        let dropped = if parts.len() < 4 { index % 2 } else { 0 };
        let dim = parts.iter().map(|part| part.0).sum::<usize>() + dropped;
        Layout::new(parts.iter().map(|&(len, b, s)| Part::new(len, b, s)).collect(), dim).unwrap()
    };
    single.chain(several).enumerate().map(layout).collect()
}

const ROWS: usize = 3 * GROUP;

/// Blocks and tails, all of whose bits are set if `is_extreme`.
fn codes(layout: &Layout, is_extreme: bool, stream: &mut Stream) -> (Vec<u8>, Vec<u8>) {
    let (blocks, tails) = layout.section_bytes(ROWS);
    let mut bytes = |count| -> Vec<u8> {
        (0..count).map(|_| if is_extreme { 255 } else { stream.word() as u8 }).collect()
    };
    let (mut blocks, tails) = (bytes(blocks), bytes(tails));
    for row in 0..ROWS {
        let at = row / LINE * layout.block_bytes() + 4 * (row % LINE);
        blocks[at..at + 4].copy_from_slice(&(stream.normal() as f32).to_le_bytes());
    }
    (blocks, tails)
}

#[test]
fn every_scan_finds_the_scalar_hits() {
    let mut stream = Seed::new(1).stream();
    for (layout, is_extreme) in layouts().iter().flat_map(|each| [(each, false), (each, true)]) {
        let (blocks, _) = codes(layout, is_extreme, &mut stream);
        let mut filter = || {
            let mut tables = Vec::new();
            for placed in &layout.parts {
                for first in placed.head.clone().step_by(2) {
                    let mut entry = |table: usize| match first + table / 2 < placed.head.end {
                        true if is_extreme => 63 + u8::from(table < 3),
                        true => stream.below(64) as u8,
                        false => 0,
                    };
                    tables.push(Tables([0, 1, 2, 3].map(|table| [(); 16].map(|()| entry(table)))));
                }
            }
            let mut four = |size: f64| std::array::from_fn(|_| (size * stream.normal()) as f32);
            Filter::new(tables, 0.5, four(1e-3), four(1.0))
        };
        let filters: Vec<_> = (0..10).map(|_| filter()).collect();
        let allowed = [u64::MAX, 0, stream.word()];
        let rows = Rows { layout, blocks: &blocks, allowed: &allowed, first_slot: 7 };
        let hits = |kernels: Kernels| {
            let thresholds = [f32::INFINITY, 0.0].into_iter().cycle();
            let lane = |(filter, threshold)| Lane { filter, threshold, hits: Vec::new() };
            let mut lanes: Vec<_> = filters.iter().zip(thresholds).map(lane).collect();
            kernels.scan(rows, &mut lanes);
            lanes.iter_mut().for_each(|lane| lane.hits.sort_by_key(|hit| hit.slot));
            lanes.into_iter().map(|lane| lane.hits).collect::<Vec<_>>()
        };
        let expected = hits(Kernels::all()[0]);
        assert_eq!(expected[0].len(), GROUP + allowed[2].count_ones() as usize);
        for kernels in Kernels::all() {
            assert_eq!(hits(kernels), expected, "{kernels:?} {layout:?}");
        }
    }
}

#[test]
fn every_finish_gives_the_scalar_sums() {
    let mut stream = Seed::new(2).stream();
    for (layout, is_extreme) in layouts().iter().flat_map(|each| [(each, false), (each, true)]) {
        let (blocks, tails) = codes(layout, is_extreme, &mut stream);
        let (limit, mut query) = (QUERY_LIMIT as i16, Vec::new());
        for placed in &layout.parts {
            let mut factor = || stream.below(2 * limit as u64 + 1) as i16 - limit;
            query.extend((0..placed.part.len).map(|_| if is_extreme { limit } else { factor() }));
            query.resize(query.len().next_multiple_of(PADDING), 0);
        }
        let row = |index: usize| Row {
            block: &blocks[index / LINE * layout.block_bytes()..],
            lane: index % LINE,
            tail: &tails[index * layout.tail_bytes..],
        };
        let rows: Vec<_> = (ROWS - 40..ROWS).map(row).collect();
        let sums = |kernels: Kernels| {
            let mut sums = vec![Sums::default(); rows.len()];
            Finisher::new(kernels, layout).finish(&query, &rows, &mut sums);
            sums
        };
        let expected = sums(Kernels::all()[0]);
        assert!(expected.iter().any(|sums| sums[0] != 0));
        for kernels in Kernels::all() {
            assert_eq!(sums(kernels), expected, "{kernels:?} {layout:?}");
        }
    }
}

#[test]
fn every_instruction_set_mixes_and_quantizes_alike() {
    use crate::code::space::Centred;
    for layout in &layouts() {
        let mut values = vec![0.0_f32; layout.coded * GROUP];
        Seed::new(3).fill_normal(0, &mut values);
        let rows = [Centred { energy: 2.0 * layout.coded as f64, offset: 1.0, length: 0.0 }; 50];
        let encode = || {
            let (mut values, (blocks, tails)) = (values.clone(), layout.section_bytes(GROUP));
            let (mut blocks, mut tails) = (vec![0; blocks], vec![0; tails]);
            Mixer::new(layout.coded, Seed::new(4)).mix(&mut values);
            Quantizer { layout, is_length: true }.write(&values, &rows, &mut blocks, &mut tails);
            (values, blocks, tails)
        };
        let all: Vec<_> = InstructionSet::available().iter().map(|set| set.scope(encode)).collect();
        assert!(all.iter().all(|each| *each == all[0]));

        // Each stored number is the nearest level's, or its neighbour's at a boundary.
        let (values, blocks, tails) = &all[0];
        for (index, placed) in (0..50).zip(layout.parts.iter().cycle()) {
            let block = &blocks[index / LINE * layout.block_bytes()..];
            let row = Row { block, lane: index % LINE, tail: &tails[index * layout.tail_bytes..] };
            let part: Vec<f32> =
                placed.coordinates.clone().map(|j| values[j * GROUP + index]).collect();
            let size = (part.iter().map(|x| x * x).sum::<f32>() / part.len() as f32).sqrt();
            let rounding = crate::code::levels::Rounding::of(placed.part.bits);
            for (j, x) in part.iter().enumerate() {
                let [least, most] = [-1e-4, 1e-4].map(|gap| rounding.nearest(x / size + gap).0);
                assert!((least..=most).contains(&row.number(layout, placed, j)));
            }
        }
    }
}

#[test]
fn every_integer_product_is_the_scalar_one_and_near_the_true_one() {
    use rp_core::testing::normal_matrix;
    for (count, dim, outputs) in [(1, 1, 1), (7, 33, 40), (96, 384, 65)] {
        let (mut rows, mut matrix) =
            (normal_matrix::<f32>((count, dim), 1), normal_matrix::<f32>((outputs, dim), 2));
        // The largest product that there can be.
        (rows[[0, 0]], matrix[[0, 0]]) = (1e6, -1e6);
        let integers = IntegerMatrix::new(matrix.view());
        let expected = integers.project_with(Kernels::all()[0], rows.view());
        assert!(
            Kernels::all()
                .into_iter()
                .all(|own| integers.project_with(own, rows.view()) == expected)
        );

        let mut squares = 0.0;
        for ((row, output), found) in expected.indexed_iter() {
            let (a, b) = (rows.row(row), matrix.row(output));
            let error = (found - a.dot(&b)) / (a.dot(&a) * b.dot(&b)).sqrt();
            assert!(error.abs() <= IntegerMatrix::worst_rounding(dim));
            squares += error * error / expected.len() as f32;
        }
        // The deviation of 6,240 errors is known to about 1%.
        assert!(count < 96 || (squares.sqrt() / IntegerMatrix::ROUNDING - 1.0).abs() < 0.1);
    }
}
