//! Recommendations for many users, and their precision on held-out ratings.

use std::ops::ControlFlow;

use rp_core::ndarray::Array2;
use rp_core::{AsMatrix, Progress, Seed, linalg};
use rp_dequant::{LowRank, Method, Ratings, Repeats, Retrieval, Warning};

use crate::assert_refused;

/// Three tastes, and items of very different popularity, many of them with equal columns.
fn example(users: usize, items: usize, scale: f64) -> Ratings {
    let (mut stream, mut triples) = (Seed::new(1).stream(), Vec::new());
    for user in 0..users {
        for _ in 0..1 + stream.below(30) {
            let place = (stream.uniform().powi(2) * (items / 3) as f64) as usize;
            let rating = (1 + stream.below(5)) as f64 * scale;
            triples.push((format!("u{user}"), (3 * place + user % 3).to_string(), rating));
        }
    }
    Ratings::new(triples, Repeats::Last).unwrap()
}

fn dense(ratings: &Ratings) -> Array2<f64> {
    ratings.matrix().as_matrix().to_dense().unwrap()
}

/// The `top` items that `user` has not rated in `a`, by a stable sort.
fn naive_top(a: &Array2<f64>, user: usize, top: usize, score: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut items: Vec<_> = (0..a.ncols()).filter(|&item| a[[user, item]] == 0.0).collect();
    items.sort_by(|&x, &y| score(y).partial_cmp(&score(x)).unwrap());
    items.truncate(top);
    items
}

#[test]
fn every_users_list_is_that_of_sorting_all_their_scores() {
    let cases = [
        (Method::Auto, 1.0, 5, 10),
        (Method::Auto, 1e100, 70, 3),
        (Method::Exact, 1e-100, 1, 5000),
        (Method::Fkv, 1.0, 3, 10),
    ];
    for (method, scale, rank, top) in cases {
        let ratings = example(300, 900, scale);
        let (a, model) =
            (dense(&ratings), LowRank::new(rank).method(method).recommender(&ratings).unwrap());
        let all = model.top_many(ratings.users(), top, Progress::default()).unwrap();
        assert_eq!(all.users.len(), 300);
        for (row, (user, found)) in ratings.users().iter().zip(&all.users).enumerate() {
            let (scores, report) = model.scores(user).unwrap();
            let best = naive_top(&a, row, top, |item| scores[item]);
            let best: Vec<_> = best.into_iter().map(|item| (item, scores[item])).collect();
            assert_eq!((&found.items, found.error), (&best, report.error), "{method}, {user}");
            assert!(found.error <= all.report.error);
        }
        let some = model.top_many(&["u9", "u2"], top, Progress::default()).unwrap().users;
        assert_eq!(some, [all.users[9].clone(), all.users[2].clone()]);
    }
}

#[test]
fn odd_users_get_a_list_or_a_reason_and_each_warning_comes_once() {
    let triples =
        [("a", "x", 3.0), ("a", "y", 1.0), ("nil", "x", 0.0), ("b", "x", 6.0), ("b", "y", 2.0)];
    let (ratings, quiet) = (Ratings::new(triples, Repeats::Refuse).unwrap(), Progress::default());
    let model = LowRank::new(2).recommender(&ratings).unwrap();
    let all = model.top_many(ratings.users(), usize::MAX, quiet).unwrap();
    assert_eq!([&all.users[0].items[..], &all.users[1].items], [&[][..], &[(1, 0.0)]]);
    assert_eq!(all.report.warnings, [Warning::RankDeficient { asked: 2, found: 1 }]);
    let drawn = model.sample_many(ratings.users(), 3, Seed::new(0), quiet).unwrap();
    assert!(drawn.users.iter().all(|user| user.items.is_empty()));
    assert_refused(model.top_many(&["a", "c"], 1, quiet), "no user \"c\"");
    assert_refused(model.top_many(&["a"], 0, quiet), "at least 1");
    assert_refused(model.top_many(&["a"], 1, Progress::new(&|_| ControlFlow::Break(()))), "cancel");

    let zeros = Ratings::new([("a", "x", 0.0), ("b", "y", 0.0)], Repeats::Refuse).unwrap();
    let model = LowRank::new(1).recommender(&zeros).unwrap();
    assert_eq!(model.top_many(&["b"], 1, quiet).unwrap().users[0].items, [(0, 0.0)]);
}

#[test]
fn a_users_draws_are_unrated_and_do_not_depend_on_the_other_users() {
    let ratings = example(200, 300, 1.0);
    let (a, model) = (dense(&ratings), LowRank::new(3).recommender(&ratings).unwrap());
    let draw = |users: &[String]| {
        model.sample_many(users, 4, Seed::new(2), Progress::default()).unwrap().users
    };
    let all = draw(ratings.users());
    assert_eq!(draw(&ratings.users()[150..]), all[150..]);
    for (user, found) in all.iter().enumerate() {
        assert!(
            found.items.len() == 4 && found.items.iter().all(|&(item, _)| a[[user, item]] == 0.0)
        );
    }
}

#[test]
fn held_out_precision_is_that_of_a_dense_svd_and_beats_popularity() {
    let (ratings, job) =
        (example(400, 150, 1.0), LowRank::new(3).seed(Seed::new(4)).method(Method::Exact));
    let [known, hidden] = job.split(&ratings, 0.25).unwrap().each_ref().map(dense);
    assert!(&known + &hidden == dense(&ratings) && (&known * &hidden).sum() == 0.0);
    let count = |a: &Array2<f64>, user| a.row(user).iter().filter(|&&x| x > 0.0).count() as f64;
    for user in 0..400 {
        let (kept, lost) = (count(&known, user), count(&hidden, user));
        assert!(kept >= 1.0 && (lost > 0.0) == (kept + lost > 1.0));
        assert!((lost - 0.25 * (kept + lost)).abs() <= 0.5);
    }
    assert_ne!(dense(&job.seed(Seed::new(5)).split(&ratings, 0.25).unwrap()[1]), hidden);

    let users: Vec<_> = (0..400).filter(|&user| count(&hidden, user) > 0.0).collect();
    let check = |found: Retrieval, score: &dyn Fn(usize, usize) -> f64| {
        let hits = |user| {
            let list = naive_top(&known, user, 5, |item| score(user, item));
            list.iter().filter(|&&item| hidden[[user, item]] > 0.0).count() as f64
        };
        let n = users.len() as f64;
        let mean =
            |value: &dyn Fn(usize) -> f64| users.iter().map(|&user| value(user)).sum::<f64>() / n;
        assert!((found.precision - mean(&|user| hits(user) / 5.0)).abs() < 1e-12);
        assert!((found.recall - mean(&|user| hits(user) / count(&hidden, user))).abs() < 1e-12);
        let std_error =
            (mean(&|user| (hits(user) / 5.0 - found.precision).powi(2)) / (n - 1.0)).sqrt();
        // Student's quantile, for 300 to 400 degrees of freedom.
        assert!(
            ((found.precision_interval[1] - found.precision) / std_error - 1.967).abs() < 0.002
        );
    };
    let found = job.holdout(&ratings, 0.25, 5).unwrap();
    assert_eq!(found.users, users.len());
    let right = linalg::svd(known.view()).unwrap().truncated(3).vh;
    let (scores, counts) = (known.dot(&right.t()).dot(&right), known.t().to_owned());
    check(found.model, &|user, item| scores[[user, item]]);
    let popularity: Vec<_> = (0..known.ncols()).map(|item| count(&counts, item)).collect();
    check(found.popular, &|_, item| popularity[item]);
    assert!(found.model.precision_interval[0] > found.popular.precision_interval[1]);
}

#[test]
fn a_holdout_needs_a_share_and_something_to_hide() {
    let (ratings, job) = (example(20, 30, 1.0), LowRank::new(1));
    for share in [0.0, 1.0, -0.2, f64::NAN] {
        assert_refused(job.holdout(&ratings, share, 5), "above 0 and below 1");
    }
    assert_refused(job.holdout(&ratings, 0.2, 0), "at least 1");
    let single = Ratings::new([("a", "x", 1.0), ("b", "y", 1.0)], Repeats::Refuse).unwrap();
    assert_refused(job.holdout(&single, 0.2, 5), "two or more ratings");
    let alone = Ratings::new([("a", "x", 1.0), ("a", "y", 1.0)], Repeats::Refuse).unwrap();
    assert_eq!(job.holdout(&alone, 0.9, 1).unwrap().model.precision_interval, [0.0, 1.0]);
}
