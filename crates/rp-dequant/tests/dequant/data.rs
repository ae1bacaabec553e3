//! The defaults against reference values for real data.

use rp_core::ndarray::{Array1, Array2, s};
use rp_core::testing::data_path;
use rp_dequant::{LowRank, Method, PcrData, Ratings, Repeats, Scaling, Warning, markowitz_system};

use crate::{ACCURATE, distance, norm};

fn read(name: &str) -> Array2<f64> {
    rp_io::read::<f64>(data_path(name)).unwrap().into_dense().unwrap()
}

/// The lines after the header, split at commas.
fn records(name: &str) -> Vec<Vec<String>> {
    let text = std::fs::read_to_string(data_path(name)).unwrap();
    text.lines().skip(1).map(|line| line.split(',').map(str::to_owned).collect()).collect()
}

pub(crate) fn movielens() -> Ratings {
    let records = records("movielens/ratings.csv");
    let triples = records.iter().map(|fields| (&fields[0], &fields[1], fields[2].parse().unwrap()));
    Ratings::new(triples, Repeats::Refuse).unwrap()
}

/// The system whose target is the mean return.
pub(crate) fn portfolio() -> (Array2<f64>, Array1<f64>) {
    let (returns, moments) =
        (read("sp500/SnP500_returns.npy"), read("sp500/SnP500_correlation.npy"));
    markowitz_system(returns.column(0), moments.view(), returns.mean().unwrap()).unwrap()
}

#[track_caller]
fn assert_values(found: &Array1<f64>, expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(x, y)| (x / y - 1.0).abs() < 1e-6), "{found}");
}

#[test]
#[ignore = "needs RP_DATA"]
fn movielens_has_the_reference_values_and_movies() {
    let ratings = movielens();
    assert_eq!(ratings.matrix().shape(), (610, 9724));
    let values = [
        534.4199, 231.2366, 191.1509, 170.4225, 154.5529, 147.3358, 135.6556, 122.6630, 121.4422,
        113.1114,
    ];
    let movies = ["593", "50", "858", "4226", "47", "2329", "1089", "7361", "4993", "1193"];
    assert_values(&LowRank::new(10).svd(ratings.matrix()).unwrap().svd.singular_values, &values);
    let accurate = LowRank::new(10).recommender(&ratings).unwrap();
    assert!(accurate.top("416", 10).unwrap().items.iter().map(|item| &item.id).eq(movies));

    let sampled = LowRank::new(10).method(Method::Fkv).recommender(&ratings).unwrap();
    let ((scores, report), (exact, _)) =
        (sampled.scores("416").unwrap(), accurate.scores("416").unwrap());
    println!(
        "MovieLens by sampling: error {:.3}, estimated {:.3}",
        distance(&scores, &exact),
        report.error
    );
    assert!(matches!(report.warnings[0], Warning::HighRank { .. }));
    assert!(distance(&scores, &exact) <= report.error);
}

#[test]
#[ignore = "needs RP_DATA"]
fn the_portfolio_has_the_reference_values() {
    let (a, b) = portfolio();
    let found = LowRank::new(5).solve(&a, b.view()).unwrap();
    assert_values(&found.singular_values, &[40.188906, 7.786191, 4.297594, 2.993671, 2.434177]);
    let full = LowRank::new(473).solve(&a, b.view()).unwrap();
    let condition = full.singular_values[0] / full.singular_values[472];
    assert!((condition / 2.24e5 - 1.0).abs() < 0.005 && full.residual < 1e-9, "{condition}");
}

#[test]
#[ignore = "needs RP_DATA"]
fn gasoline_has_the_reference_regression() {
    let records = records("gasoline/gasoline.csv");
    let table =
        Array2::from_shape_fn((60, 402), |(i, j)| records[i][j + 1].parse::<f64>().unwrap());
    let x = table.slice(s![.., 1..]);
    let data = PcrData::new(&x, table.column(0), Scaling::Center).unwrap();
    for method in ACCURATE {
        let fit = LowRank::new(4).method(method).pcr(&data).unwrap();
        let found =
            Array1::from(vec![fit.r2, fit.model.intercept(), norm(fit.model.coefficients())]);
        assert_values(&found, &[0.976925494, 100.0038218, 24.2710598]);
    }
}

#[test]
#[ignore = "needs RP_DATA"]
fn the_published_low_rank_system_is_solved() {
    let (a, b) = (read("lowrank/A.npy"), read("lowrank/b.npy").column(0).to_owned());
    let found = LowRank::new(3).solve(&a, b.view()).unwrap();
    assert!(found.residual < 1e-10 && distance(&a.dot(&found.x), &b) < 1e-10);
}
