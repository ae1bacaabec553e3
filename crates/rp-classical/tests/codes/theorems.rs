use proptest::prelude::*;
use rp_classical::codes::{Alphabet, Quantizer, Threshold, ln_orthogonal_probability};
use rp_classical::{Binary, Projection, Seed};
use rp_core::ndarray::{Array2, Axis};
use rp_core::testing::assert_frequencies;

use crate::seeded;

const INPUTS: usize = 12;

fn share_no_row(matrix: &Array2<f64>, columns: &[usize]) -> bool {
    matrix.select(Axis(1), columns).sum_axis(Axis(1)).iter().all(|&ones| ones <= 1.0)
}

/// The first matrix, counting seeds from `seed`, that meets the theorems' condition.
fn orthogonal_on(columns: &[usize], outputs: usize, degree: usize, seed: u64) -> Binary<f64> {
    let mut draws =
        (seed..).map(|seed| Binary::new(INPUTS, outputs, degree, Seed::new(seed)).unwrap());
    draws.find(|matrix| share_no_row(&matrix.to_matrix().unwrap(), columns)).unwrap()
}

/// Asserts f(Ru)·f(Rv) = degree · f(u)·f(v), with each point's own thresholds.
fn assert_products_scale(
    points: [Array2<f64>; 2],
    thresholds: [Threshold; 2],
    degree: usize,
    seed: u64,
) {
    let quantizers =
        |alphabet| thresholds.map(|threshold| Quantizer::new(alphabet).with_threshold(threshold));
    let own = |alphabet| {
        [0, 1]
            .map(|i| quantizers(alphabet)[i].quantize(&points[i]).unwrap().unpack::<f64>().unwrap())
    };
    let [u, v] = own(Alphabet::Ternary);
    let support: Vec<_> = (0..INPUTS).filter(|&j| u[[0, j]] != 0.0 || v[[0, j]] != 0.0).collect();
    // Few enough rows that the other columns do collide with the support.
    let matrix =
        orthogonal_on(&support, (degree * support.len()).pow(2) / 6 + 3 * degree, degree, seed);
    for alphabet in [Alphabet::Ternary, Alphabet::Binary] {
        let [u, v] = own(alphabet);
        let [ru, rv] = [0, 1].map(|i| {
            quantizers(alphabet)[i].encode(&matrix, &points[i]).unwrap().unpack::<f64>().unwrap()
        });
        assert_eq!((ru * rv).sum(), degree as f64 * (u * v).sum());
    }
}

fn sparse_point() -> impl Strategy<Value = Array2<f64>> {
    prop::collection::vec((0..INPUTS, -1e3..1e3), 0..6).prop_map(|entries| {
        let mut point = Array2::zeros((1, INPUTS));
        entries.into_iter().for_each(|(col, value)| point[[0, col]] = value);
        point
    })
}

/// Magnitudes that fall by at least 2 + √3 at each step, often by just that.
fn decaying_point() -> impl Strategy<Value = Array2<f64>> {
    let step = (prop_oneof![Just(1.000_001), 1.000_001..3.0], any::<bool>());
    let order = Just((0..INPUTS).collect::<Vec<_>>()).prop_shuffle();
    (prop::collection::vec(step, INPUTS), order).prop_map(|(steps, order)| {
        let (mut point, mut size) = (Array2::zeros((1, INPUTS)), 100.0);
        for ((extra, negative), col) in steps.into_iter().zip(order) {
            size /= extra * (2.0 + 3f64.sqrt());
            point[[0, col]] = if negative { -size } else { size };
        }
        point
    })
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn theorem_1(u in sparse_point(), v in sparse_point(), degree in 1..4_usize, seed in 0..1_u64 << 40) {
        assert_products_scale([u, v], [Threshold::Fixed(0.0); 2], degree, seed);
    }

    #[test]
    fn theorem_2(
        u in decaying_point(),
        v in decaying_point(),
        ranks in [1..6_usize, 1..6_usize],
        degree in 1..4_usize,
        seed in 0..1_u64 << 40,
    ) {
        assert_products_scale([u, v], ranks.map(Threshold::Rank), degree, seed);
    }
}

#[test]
fn theorem_3_matches_simulation() {
    for (outputs, degree, columns) in [(20, 1, 5), (20, 2, 5), (30, 4, 3), (6, 3, 2)] {
        let (all, mut counts) = ((0..columns).collect::<Vec<_>>(), [0, 0]);
        for seed in 0..20_000 {
            let matrix = Binary::<f64>::new(columns, outputs, degree, Seed::new(seed)).unwrap();
            counts[usize::from(share_no_row(&matrix.to_matrix().unwrap(), &all))] += 1;
        }
        let chance = ln_orthogonal_probability(outputs, degree, columns).unwrap().exp();
        assert_frequencies(&counts, &[1.0 - chance, chance]);
    }
}

#[test]
fn theorem_3_survives_where_factorials_overflow() {
    let ln_factorial = |n: usize| (1..=n).map(|i| (i as f64).ln()).sum::<f64>();
    let (m, d, columns) = (5000, 10, 400);
    let expected = columns as f64 * ln_factorial(m - d)
        - (columns - 1) as f64 * ln_factorial(m)
        - ln_factorial(m - columns * d);
    let found = ln_orthogonal_probability(m, d, columns).unwrap();
    assert!(found < -1000.0 && (found - expected).abs() < 1e-6, "{found}, not {expected}");
    assert_eq!(ln_orthogonal_probability(10, 3, 4).unwrap(), f64::NEG_INFINITY);
    assert!(ln_orthogonal_probability(10, 0, 4).is_err());
}
