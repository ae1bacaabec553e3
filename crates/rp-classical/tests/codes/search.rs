use std::ops::ControlFlow;

use proptest::prelude::*;
use rp_classical::codes::{Alphabet, Codes, Metric, Search, VectorMetric};
use rp_core::ndarray::{Array2, ArrayView1, array, s};
use rp_core::testing::{normal_matrix, to_csr, with_threads};
use rp_core::{Error, InstructionSet, Progress};

use crate::{ALPHABETS, codes_of, seeded};

const METRICS: [Metric; 3] = [Metric::Hamming, Metric::InnerProduct, Metric::Cosine];

/// Codes whose share of nonzeros runs from none to all.
fn random_codes(alphabet: Alphabet, shape: (usize, usize), seed: u64) -> Codes {
    let mut values = normal_matrix::<f64>(shape, seed);
    for (row, mut values) in values.rows_mut().into_iter().enumerate() {
        let cut = [0.0, 0.5, 1.0, 2.0, 9.0][row % 5];
        values.mapv_inplace(|x| if x.abs() > cut { x } else { 0.0 });
    }
    codes_of(alphabet, &values)
}

/// The score, and an exact fraction that is lower for nearer codes.
fn compare(metric: Metric, a: ArrayView1<f64>, b: ArrayView1<f64>) -> (f64, (i128, i128)) {
    let dot = |a: ArrayView1<f64>, b| a.iter().zip(b).map(|(x, y): (_, &f64)| x * y).sum::<f64>();
    let (product, squares) = (dot(a, b), (dot(a, a) * dot(b, b)).max(1.0));
    let differ = a.iter().zip(b).filter(|(x, y)| x != y).count();
    match metric {
        Metric::Hamming => (differ as f64, (differ as i128, 1)),
        Metric::InnerProduct => (product, (-product as i128, 1)),
        _ => (product / squares.sqrt(), ((-product * product.abs()) as i128, squares as i128)),
    }
}

fn check(base: &Codes, queries: &Codes, top: usize) {
    let (base_values, query_values) =
        (base.unpack::<f64>().unwrap(), queries.unpack::<f64>().unwrap());
    for metric in METRICS {
        let search = || Search::new(top).metric(metric).run(base, queries).unwrap();
        let found = search();
        assert_eq!(found.indices.dim(), (queries.count(), top.min(base.count())));
        for (query, values) in query_values.rows().into_iter().enumerate() {
            let scores = base_values.rows().into_iter().map(|row| compare(metric, values, row));
            let mut all: Vec<_> = scores.enumerate().collect();
            all.sort_by(|(_, (_, a)), (_, (_, b))| (a.0 * b.1).cmp(&(b.0 * a.1)));
            for (rank, &(index, (score, _))) in all.iter().take(top).enumerate() {
                assert_eq!(found.indices[[query, rank]], index, "{metric}, query {query}");
                assert!((found.scores[[query, rank]] - score).abs() <= 4.0 * f64::EPSILON);
            }
        }
        for set in InstructionSet::available() {
            assert_eq!(with_threads(3, || set.scope(search)), found, "{}", set.name());
        }
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn search_equals_a_naive_search(
        alphabet in 0..3_usize,
        length in prop_oneof![1..20_usize, 20..600_usize],
        rows in 1..400_usize,
        queries in 1..40_usize,
        top in 1..30_usize,
    ) {
        let make = |count, seed| random_codes(ALPHABETS[alphabet], (count, length), seed);
        check(&make(rows, 0), &make(queries, 1), top);
    }
}

#[test]
fn search_is_exact_across_slabs_and_threads() {
    for alphabet in ALPHABETS {
        check(&random_codes(alphabet, (70_000, 40), 0), &random_codes(alphabet, (9, 40), 1), 10);
    }
}

#[test]
fn the_largest_and_smallest_sums_are_exact() {
    // Counters gain a digit at each power of two, and are not used from 2¹⁸ on.
    let short = ALPHABETS.into_iter().flat_map(|alphabet| [(alphabet, 255), (alphabet, 256)]);
    for (alphabet, length) in short.chain([(1 << 18) - 1, 1 << 18].map(|n| (Alphabet::Sign, n))) {
        let queries = normal_matrix::<f64>((8, length), 0);
        let mut base = normal_matrix::<f64>((if length > 256 { 16 } else { 600 }, length), 1);
        base.slice_mut(s![-16..-8, ..]).assign(&queries);
        base.slice_mut(s![-8.., ..]).assign(&-&queries);
        check(&codes_of(alphabet, &base), &codes_of(alphabet, &queries), 3);
    }
}

#[test]
fn codes_of_different_kinds_are_refused() {
    let base = random_codes(Alphabet::Sign, (5, 16), 0).with_origin(1);
    let refusal = |queries: Codes| Search::new(1).run(&base, &queries).unwrap_err().to_string();
    assert!(refusal(random_codes(Alphabet::Binary, (1, 16), 0)).contains("is binary"));
    assert!(refusal(random_codes(Alphabet::Sign, (1, 15), 0)).contains("is 15, but 16"));
    assert!(refusal(base.clone().with_origin(2)).contains("recipe of the queries"));
    assert!(
        refusal(Codes::from_bytes(Alphabet::Sign, 16, Array2::zeros((0, 2))).unwrap())
            .contains("empty")
    );
    assert!(Search::new(0).run(&base, &base).is_err());
    let stop = Progress::new(&|_| ControlFlow::Break(()));
    assert!(matches!(Search::new(1).progress(stop).run(&base, &base), Err(Error::Cancelled)));
}

#[test]
fn reranking_orders_the_candidates_by_their_vectors() {
    let mut base = array![[9.0, 12.0], [3.0, 0.0], [0.0, 0.0], [4.0, 4.0], [3.0, 0.0]];
    let query = array![[3.0, 4.0]];
    let codes = |values| codes_of(Alphabet::Sign, values);
    let candidates = Search::new(5).run(&codes(&base), &codes(&query)).unwrap();
    for (metric, indices, scores) in [
        (VectorMetric::Euclidean, [3, 1, 4, 2], [1.0, 4.0, 4.0, 5.0]),
        (VectorMetric::InnerProduct, [0, 3, 1, 4], [75.0, 28.0, 9.0, 9.0]),
        (VectorMetric::Cosine, [0, 3, 1, 4], [1.0, 0.7 * 2f64.sqrt(), 0.6, 0.6]),
    ] {
        let found = candidates.rerank(4, metric, &base, &query).unwrap();
        assert_eq!(found.indices.row(0).to_vec(), indices);
        assert!(
            found.scores.iter().zip(scores).all(|(a, b)| (a - b).abs() <= 4.0 * f64::EPSILON * b)
        );
        assert_eq!(candidates.rerank(4, metric, &to_csr(base.view()), &query).unwrap(), found);
    }
    assert!(candidates.rerank(1, VectorMetric::Cosine, &base.slice(s![..4, ..]), &query).is_err());
    base[[3, 1]] = f64::NAN;
    let outcome = candidates.rerank(1, VectorMetric::Cosine, &base, &query);
    assert!(matches!(outcome, Err(Error::NonFinite { row: 3, col: 1, .. })));
}
