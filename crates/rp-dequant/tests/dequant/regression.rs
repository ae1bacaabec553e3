//! Several targets and cross-validation, against fits that are made one at a time.

use rp_core::ndarray::{Array1, Array2, Axis, s};
use rp_core::passes::Chunk;
use rp_core::testing::{assert_close, normal_matrix, to_csr};
use rp_core::{AsMatrix, linalg};
use rp_dequant::{LowRank, Method, Pcr, PcrModel, PcrModels, Regression, Scaling, Warning};

/// Columns of falling spread about a mean, and two targets made of the first three, with noise.
fn sample((rows, cols): (usize, usize), noise: f64) -> (Array2<f64>, Array2<f64>) {
    let x =
        normal_matrix::<f64>((rows, cols), 1) * Array1::geomspace(10.0, 1e-3, cols).unwrap() + 5.0;
    let y = x.slice(s![.., ..3]).dot(&normal_matrix::<f64>((3, 2), 2))
        + normal_matrix::<f64>((rows, 2), 3) * noise;
    (x, y)
}

/// The predictions for `new` rows of the textbook regression on `count` components.
fn textbook(
    x: &Array2<f64>,
    y: &Array2<f64>,
    count: usize,
    center: bool,
    new: &Array2<f64>,
) -> Array2<f64> {
    let [x_mean, y_mean] =
        [x, y].map(|table| table.mean_axis(Axis(0)).unwrap() * f64::from(center));
    let svd = linalg::svd((x - &x_mean).view()).unwrap();
    let weights = &svd.vh.slice(s![..count, ..]).t() / &svd.singular_values.slice(s![..count]);
    (new - &x_mean).dot(&weights.dot(&svd.u.slice(s![.., ..count]).t().dot(&(y - &y_mean))))
        + y_mean
}

fn models(found: &Regression) -> PcrModels {
    PcrModels::new(found.fits.iter().map(|fit| fit.model.clone())).unwrap()
}

#[test]
fn several_targets_get_the_textbook_fit_by_every_path() {
    for (shape, count, noise) in
        [((500, 40), 4, 1.0), ((500, 40), 4, 0.0), ((500, 12), 12, 1.0), ((30, 400), 9, 1.0)]
    {
        for (scaling, (x, y)) in
            [Scaling::Center, Scaling::Raw].map(|scaling| (scaling, sample(shape, noise)))
        {
            let (job, expected) = (
                Pcr::new(LowRank::new(count).tolerance(1e-9)).scaling(scaling),
                textbook(&x, &y, count, scaling == Scaling::Center, &x),
            );
            let r2 = 1.0
                - (&expected - &y).pow2().mean_axis(Axis(0)).unwrap() / y.var_axis(Axis(0), 0.0);
            let chunk = Chunk::new(0, x.as_matrix(), Some(y.view()));
            for found in [
                job.run(&x, y.view()),
                job.run(&to_csr(x.view()), y.view()),
                job.folds(5).run(&x, y.view()),
                job.of_chunks(&chunk),
            ] {
                let found = found.unwrap();
                assert_close(
                    models(&found).predict(&x, None).unwrap().view(),
                    expected.view(),
                    1e-8,
                );
                assert!(found.fits.iter().zip(&r2).all(|(fit, r2)| (fit.r2 - r2).abs() < 1e-9));
            }
        }
    }
}

/// With a fold for each row, the folds do not depend on the seed.
#[test]
fn the_held_out_error_is_that_of_refitting_for_each_fold() {
    for (shape, center) in [((40, 8), true), ((40, 8), false), ((25, 90), true)] {
        let ((x, y), rows) = (sample(shape, 2.0), shape.0);
        let job = Pcr::new(LowRank::new(8))
            .scaling(Scaling::of_flags(center, false))
            .folds(rows)
            .choose(true);
        let found = job.run(&x, y.view()).unwrap();
        let mut squares = Array2::<f64>::zeros((8, 2));
        for (out, count) in (0..rows).flat_map(|out| (1..=8).map(move |count| (out, count))) {
            let kept: Vec<_> = (0..rows).filter(|&row| row != out).collect();
            let predicted = textbook(
                &x.select(Axis(0), &kept),
                &y.select(Axis(0), &kept),
                count,
                center,
                &x.select(Axis(0), &[out]),
            );
            squares
                .row_mut(count - 1)
                .scaled_add(1.0 / rows as f64, &(&predicted.row(0) - &y.row(out)).pow2());
        }
        let held_out = found.held_out.unwrap();
        assert_close(held_out.curve.view(), squares.sqrt().view(), 1e-7);
        let shares = (squares / y.var_axis(Axis(0), 0.0)).sum_axis(Axis(1));
        assert!(shares.iter().all(|&share| share >= shares[found.components - 1]));
        assert_eq!(held_out.error, held_out.curve.row(found.components - 1));
    }
}

#[test]
fn a_target_of_pure_noise_is_not_reported_as_predictable() {
    let (x, y) = (normal_matrix::<f64>((600, 900), 1), normal_matrix::<f64>((600, 1), 2));
    let found = Pcr::new(LowRank::new(120)).folds(10).run(&x, y.view()).unwrap();
    assert!(found.fits[0].r2 > 0.1 && found.held_out.unwrap().r2[0] < 0.0);
}

#[test]
fn limits_and_impossible_settings_are_named() {
    let (x, y) = sample((60, 8), 0.1);
    let found = Pcr::new(LowRank::new(2)).choose(true).run(&x, y.view()).unwrap();
    assert!(found.fits[0].report.warnings.contains(&Warning::MostComponents { components: 2 }));
    let constant = Pcr::new(LowRank::new(5))
        .choose(true)
        .run(&Array2::<f64>::ones((60, 8)), y.view())
        .unwrap();
    assert!(constant.components == 1 && constant.fits[0].r2.abs() < 1e-12);
    for (job, cause) in [
        (Pcr::new(LowRank::new(2)).folds(1), "folds"),
        (Pcr::new(LowRank::new(2)).folds(61), "folds"),
        (Pcr::new(LowRank::new(9)).folds(5), "components"),
        (Pcr::new(LowRank::new(2).method(Method::Fkv)).choose(true), "cross-validation"),
    ] {
        assert!(job.run(&x, y.view()).unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
fn saved_models_come_back_whole_and_one_is_saved_as_ever() {
    let (x, y) = sample((60, 8), 0.1);
    let both = models(&Pcr::new(LowRank::new(3)).run(&x, y.view()).unwrap());
    assert_eq!(PcrModels::from_json(&both.to_json()).unwrap(), both);
    assert!(
        PcrModel::from_json(&both.to_json()).unwrap_err().to_string().contains("rp-pcr-models")
    );
    let one = both.models()[1].clone();
    assert_eq!(PcrModels::from_json(&one.to_json()).unwrap().to_json(), one.to_json());
    let named = one.clone().with_columns((0..8).map(|col| col.to_string())).unwrap();
    assert!(PcrModels::new([one, named]).is_err() && PcrModels::new([]).is_err());
}
