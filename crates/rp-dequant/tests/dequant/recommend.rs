//! Ratings and recommendations.

use rp_core::ndarray::{Array1, Array2};
use rp_core::testing::{assert_frequencies, normal_matrix};
use rp_core::{Seed, linalg};
use rp_dequant::{Error, LowRank, Method, Ratings, Repeats};

use crate::{ACCURATE, assert_refused, distance, length_square, tally};

/// Ratings from 1 to 5, of which about a third are missing.
fn example((users, items): (usize, usize)) -> (Ratings, Array2<f64>) {
    let noise = normal_matrix::<f64>((users, items), 1);
    let a = noise.mapv(|x| if x > -0.4 { (2.0 + x).round().min(5.0) } else { 0.0 });
    // The first user names every item, so that their order is that of the columns.
    let rated = a.indexed_iter().filter(|&((user, _), &rating)| user == 0 || rating > 0.0);
    let triples =
        rated.map(|((user, item), &rating)| (format!("u{user}"), item.to_string(), rating));
    (Ratings::new(triples, Repeats::Refuse).unwrap(), a)
}

#[test]
fn the_top_items_are_the_best_unrated_ones_of_the_truncated_svd() {
    let (ratings, a) = example((140, 260));
    let right = linalg::svd(a.view()).unwrap().truncated(4).vh;
    let exact = right.dot(&a.row(7)).dot(&right);
    let mut order: Vec<usize> = (0..260).filter(|&item| a[[7, item]] == 0.0).collect();
    order.sort_by(|&x, &y| exact[y].total_cmp(&exact[x]));
    for method in ACCURATE {
        let recommender = LowRank::new(4).method(method).recommender(&ratings).unwrap();
        let (scores, report) = recommender.scores("u7").unwrap();
        assert!(distance(&scores, &exact) <= report.error && report.error < 1e-3);
        for count in [5, 1000] {
            let found = recommender.top("u7", count).unwrap().items;
            let ids = found.iter().map(|item| item.id.parse::<usize>().unwrap());
            assert!(ids.eq(order.iter().copied().take(count)));
            assert_eq!(found[0].score, scores[order[0]]);
        }
        // A rating of 0 is a rating.
        assert_eq!(recommender.top("u0", 5).unwrap().items, []);
        assert_refused(recommender.sample("u0", 5, Seed::new(0)), "all zero");
    }
}

#[test]
fn sampled_items_are_unrated_and_follow_their_squared_scores() {
    let (ratings, a) = example((30, 20));
    for method in [Method::Auto, Method::Fkv] {
        let recommender = LowRank::new(1).method(method).recommender(&ratings).unwrap();
        let scores = recommender.scores("u7").unwrap().0;
        let unrated =
            Array1::from_shape_fn(20, |item| if a[[7, item]] == 0.0 { scores[item] } else { 0.0 });
        let drawn = recommender.sample("u7", 30_000, Seed::new(2)).unwrap();
        let items: Vec<u64> = drawn.items.iter().map(|item| item.id.parse().unwrap()).collect();
        assert!((drawn.items[9].score - scores[items[9] as usize]).abs() < 1e-12);
        assert_frequencies(&tally(items, 20), &length_square(unrated.view()));
        assert_eq!(drawn.acceptance_rate.is_some(), method == Method::Fkv);
    }
}

#[test]
fn repeated_ratings_follow_the_chosen_rule() {
    let triples = [("a", "x", 1.0), ("b", "y", 2.0), ("a", "x", 4.0), ("b", "y", 2.0)];
    let values = |rule: &str| {
        Ratings::new(triples, rule.parse()?).map(|found| found.matrix().data().to_vec())
    };
    assert_eq!(values("last").unwrap(), [4.0, 2.0]);
    assert_eq!(values("mean").unwrap(), [2.5, 2.0]);
    assert_refused(values("refuse"), "user \"a\" rated item \"x\" both 1 and 4");
    assert_refused(values("sum"), "one of refuse, last, mean");
    assert_eq!(Ratings::new([triples[1], triples[3]], Repeats::Refuse).unwrap().matrix().nnz(), 1);
}

#[test]
fn odd_ratings_get_an_answer_or_a_reason() {
    let triples = [("7", "x", 3.0), ("07", "y", 2.0), ("7", "z", 1.0), ("nil", "y", 0.0)];
    let ratings = Ratings::new(triples, Repeats::Refuse).unwrap();
    assert_eq!(ratings.users(), ["7", "07", "nil"]);
    for &method in Method::ALL {
        let recommender = LowRank::new(3).method(method).recommender(&ratings).unwrap();
        assert!(matches!(recommender.top("8", 1), Err(Error::UnknownUser { users: 3, .. })));
        assert_refused(recommender.top("7", 0), "at least 1");
        let found = recommender.top("nil", 5).unwrap().items;
        assert!(
            found.iter().map(|item| (item.id.as_str(), item.score)).eq([("x", 0.0), ("z", 0.0)])
        );
        assert_refused(recommender.sample("nil", 1, Seed::new(0)), "all zero");
        assert!(recommender.sample("7", 1, Seed::new(0)).is_err());
        assert_refused(LowRank::new(4).method(method).recommender(&ratings), "at most 3");
    }
    assert_refused(
        Ratings::new([("a", "x", f64::NAN)], Repeats::Last),
        "NaN (user \"a\", item \"x\")",
    );
    assert_refused(Ratings::new::<&str, &str>([], Repeats::Last), "empty");
}
