//! The measures over a stream, against naive ones and those in memory.

use rp_core::ndarray::{Array2, Axis, s};
use rp_core::testing::to_csr;
use rp_core::{AsMatrix, Matrix, Seed};
use rp_eval::learn::Comparison;
use rp_eval::streamed::{
    Budget, Chunk, LearnerSample, QueryRows, StreamedDistortion, StreamedReconstruction,
};
use rp_eval::{DistanceErrors, Distortion, Recall, RecallEstimate};

use crate::{distance, example};

type Sides = [Matrix<f64>; 2];

fn dense((points, projected): (Array2<f64>, Array2<f64>)) -> Sides {
    [Matrix::Dense(points), Matrix::Dense(projected)]
}

/// Room for about this many rows in a quarter of the budget.
fn budget(sides: &Sides, quarter: usize) -> Budget {
    Budget { rows: sides[0].shape().0, row_bytes: 1 << 20, bytes: quarter << 22 }
}

fn pass(sides: &Sides, step: usize, mut work: impl FnMut(&Chunk<'_, f64>)) {
    let rows: Vec<_> = (0..sides[0].shape().0).collect();
    for rows in rows.chunks(step) {
        let parts = sides.each_ref().map(|side| side.as_matrix().select_rows(rows).unwrap());
        work(&Chunk { first_row: rows[0], sides: parts.each_ref().map(|part| part.as_matrix()) });
    }
}

fn errors(mut measure: StreamedDistortion<'_, f64>, sides: &Sides, step: usize) -> DistanceErrors {
    pass(sides, step, |chunk| measure.first_pass(chunk).unwrap());
    pass(sides, step, |chunk| measure.second_pass(chunk).unwrap());
    measure.finish().unwrap()
}

fn recall(recall: Recall<'_>, sides: &Sides, step: usize, quarter: usize) -> RecallEstimate {
    let mut queries = QueryRows::new(recall, budget(sides, quarter)).unwrap();
    pass(sides, step, |chunk| queries.offer(chunk).unwrap());
    let mut search = queries.search().unwrap();
    pass(sides, step, |chunk| search.offer(chunk).unwrap());
    search.finish()
}

/// With rows of zeros and equal rows, at both ends of the range of numbers, dense and sparse.
fn awkward_examples() -> Vec<Sides> {
    let (mut points, mut projected) = example(150);
    points.slice_mut(s![..9, ..]).fill(0.0);
    projected.slice_mut(s![..9, ..]).fill(0.0);
    vec![
        [Matrix::Sparse(to_csr(points.view())), Matrix::Dense(projected.clone())],
        dense((&points * 1e200, &projected * 1e200)),
        dense((&points * 1e-200, &projected * 1e-200)),
        dense((points, projected)),
    ]
}

#[test]
fn the_pairs_are_those_in_memory_however_the_rows_are_cut() {
    for sides in awkward_examples() {
        for (pairs, step, unit) in
            [(1, 7, false), (900, 1, true), (900, 64, false), (20_000, 7, false)]
        {
            let distortion = Distortion::new().pairs(pairs).seed(Seed::new(3));
            let whole = match unit {
                true => distortion.variation(&sides[0], &sides[1]).unwrap(),
                false => distortion.measure(&sides[0], &sides[1]).unwrap(),
            };
            let measure = StreamedDistortion::new(distortion, unit, budget(&sides, 200)).unwrap();
            assert_eq!(measure.sampled_rows(), None);
            let key =
                |own: DistanceErrors| (own.pairs, own.equal_pairs, own.mean, own.interval, own.max);
            assert_eq!(key(errors(measure, &sides, step)), key(whole));
        }
    }
}

#[test]
fn the_interval_from_a_sample_of_rows_covers_the_mean_of_all_pairs() {
    let (points, projected) = example(600);
    let pairs = (0..600).flat_map(|i| (0..i).map(move |j| (i, j)));
    let error = |(i, j)| (distance(&projected, i, j) / distance(&points, i, j) - 1.0).abs();
    let exact = pairs.map(error).sum::<f64>() / (300.0 * 599.0);
    let sides = dense((points, projected));
    let covers = |&seed: &u64| {
        let distortion = Distortion::new().seed(Seed::new(seed));
        let measure = StreamedDistortion::new(distortion, false, budget(&sides, 40)).unwrap();
        assert_eq!(measure.sampled_rows(), Some(79));
        let [low, high] = errors(measure, &sides, 100).interval;
        (low..=high).contains(&exact)
    };
    // At 95%, fewer than 83 of 100 has a chance below 1e-5.
    assert!((0..100).filter(covers).count() >= 83);
}

#[test]
fn recall_is_against_all_rows() {
    let (points, projected) = example(120);
    let nearest = |points: &Array2<f64>, query: usize| {
        let mut others: Vec<_> = (0..120).filter(|&row| row != query).collect();
        others.sort_by(|&a, &b| distance(points, query, a).total_cmp(&distance(points, query, b)));
        others[..10].to_vec()
    };
    let hits = |query| {
        let truth = nearest(&points, query);
        nearest(&projected, query).iter().filter(|row| truth.contains(row)).count()
    };
    let exact = (0..120).map(hits).sum::<usize>() as f64 / 1200.0;
    let sides = dense((points, projected));
    for step in [1, 7, 500] {
        assert!((recall(Recall::new(10), &sides, step, 200).mean - exact).abs() < 1e-12);
    }
    let thinned = recall(Recall::new(10), &sides, 7, 50);
    assert!(thinned.queries == 49 && thinned.std_error > 0.0);

    for sides in awkward_examples() {
        let asked = Recall::new(10).queries(40).seed(Seed::new(5));
        let (whole, found) =
            (asked.measure(&sides[0], &sides[1]).unwrap(), recall(asked, &sides, 8, 200));
        assert_eq!((found.mean, found.interval), (whole.mean, whole.interval));
    }
}

#[test]
fn the_reconstruction_error_sums_over_chunks_of_any_size() {
    let mut points = example(50).0;
    points.slice_mut(s![..10, ..]).fill(0.0);
    let restored = points.mapv(|x| 0.8 * x + 0.1);
    let exact = ((&points - &restored).pow2().sum() / points.pow2().sum()).sqrt();
    for scale in [1e-200, 1.0, 1e200] {
        let mut sum = StreamedReconstruction::default();
        pass(&dense((&points * scale, &restored * scale)), 5, |chunk| {
            sum.offer(&chunk.sides[0], &chunk.sides[1]).unwrap();
        });
        assert!((sum.relative().unwrap() / exact - 1.0).abs() < 1e-12);
    }
    assert!(StreamedReconstruction::default().relative().is_err());
}

#[test]
fn the_learners_sample_keeps_the_split_between_training_and_test_rows() {
    let (points, projected) = example(400);
    let sides = dense((points.clone(), projected));
    let mut sample = LearnerSample::new(Comparison::new().train(300), budget(&sides, 101)).unwrap();
    let rows = sample.rows().to_vec();
    assert_eq!((rows.len(), rows.iter().filter(|&&row| row < 300).count()), (100, 75));
    pass(&sides, 33, |chunk| sample.offer(chunk));
    let ([original, _], learners) = sample.finish();
    assert_eq!(original, Matrix::Dense(points.select(Axis(0), &rows)));
    let labels: Vec<_> = rows.iter().map(|row| row % 2).collect();
    assert_eq!(learners.score(&original, &labels).unwrap().train, 75);
    assert!(LearnerSample::<f64>::new(Comparison::new().train(400), budget(&sides, 101)).is_err());
}
