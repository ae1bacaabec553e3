use rp_core::ndarray::{Array2, array};
use rp_core::testing::{normal_bound, to_csr};
use rp_core::{Error, Seed};
use rp_eval::Recall;

use crate::{distance, example};

fn naive_neighbors(points: &Array2<f64>, query: usize, count: usize) -> Vec<usize> {
    let mut others: Vec<_> = (0..points.nrows())
        .filter(|&row| row != query)
        .map(|row| (distance(points, query, row), row))
        .collect();
    others.sort_by(|a, b| a.0.total_cmp(&b.0));
    others[..count].iter().map(|&(_, row)| row).collect()
}

#[test]
fn recall_equals_a_naive_search() {
    // More rows than one block of the search.
    let (x, y) = example(1100);
    let hits = |query| {
        let truth = naive_neighbors(&x, query, 10);
        naive_neighbors(&y, query, 10).iter().filter(|row| truth.contains(row)).count()
    };
    let expected = (0..1100).map(hits).sum::<usize>() as f64 / 11_000.0;
    assert!(expected > 0.05 && expected < 0.95, "the example must not be trivial");

    let all = Recall::new(10).queries(usize::MAX);
    for found in
        [all.measure(&x, &y), all.measure(&to_csr(x.view()), &y), all.measure(&(&x + 1e7), &y)]
    {
        let found = found.unwrap();
        assert_eq!((found.queries, found.std_error), (1100, 0.0));
        assert!((found.mean - expected).abs() < 1e-12, "{} is not {expected}", found.mean);
    }

    let sampled = Recall::new(10).queries(300).seed(Seed::new(3)).measure(&x, &y).unwrap();
    assert!((sampled.mean - expected).abs() <= normal_bound() * sampled.std_error);
    assert!(sampled.std_error < 0.5 / 300_f64.sqrt());
}

#[test]
fn a_tie_counts_as_found() {
    // Point 1 is as near to 0 as to 2; the projection settles it for 2.
    let found =
        Recall::new(1).measure(&array![[0.0], [1.0], [2.0]], &array![[0.0], [1.1], [2.0]]).unwrap();
    assert_eq!(found.mean, 1.0);
}

#[test]
fn too_many_neighbours_are_refused() {
    let (x, y) = example(10);
    for neighbors in [0, 10] {
        assert!(matches!(
            Recall::new(neighbors).measure(&x, &y),
            Err(Error::InvalidParameter { .. })
        ));
    }
}
