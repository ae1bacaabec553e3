use std::collections::BTreeMap;

use rp_core::ndarray::{Array2, ArrayView1, array};
use rp_core::testing::{normal_bound, normal_matrix};
use rp_core::{Projection, Seed};
use rp_quantum::{
    Ansatz, CircuitProjection, CircuitProjectionBuilder, Interference, Noise, Projector, State,
};

use crate::noise::by_density_matrix;
use crate::{message, plain_state};

/// The circuit of the first two of `points`, and their distance after `projection`.
fn pair(projection: &CircuitProjection<f64>, points: &Array2<f64>) -> (Interference<'static>, f64) {
    let projected = projection.project(points).unwrap();
    let distance = (&projected.row(0) - &projected.row(1)).mapv(|it| it * it).sum().sqrt();
    (Interference::new(projection, points.row(0), points.row(1)).unwrap(), distance)
}

/// Counts in proportion to `chances`, of so many shots that they have no error to speak of.
fn endless(chances: impl IntoIterator<Item = f64>) -> BTreeMap<String, u64> {
    let counts = chances.into_iter().map(|chance| (chance * 1e18) as u64);
    counts.enumerate().map(|(state, count)| (format!("{state:#x}"), count)).collect()
}

fn shots(pair: &Interference<'_>, chances: &[f64], count: u64, seed: u64) -> BTreeMap<String, u64> {
    let state = State::<f64>::encode(ArrayView1::from(chances).sqrt().view()).unwrap();
    pair.program().counts(&state.sample(count, Seed::new(seed)))
}

#[test]
fn endless_shots_give_the_projected_distance_whatever_is_kept() {
    let (points, builder) = (normal_matrix((2, 13), 0), CircuitProjectionBuilder::new(13));
    let kept = [
        builder.clone().output_dim(8),
        builder.clone().output_dim(6),
        builder.clone().output_dim(5),
        builder.clone().output_dim(1),
        builder.clone().measure(&[(0, true), (2, false)]),
        builder.projector(Projector::basis_states(4, &[9, 2, 7]).unwrap()),
    ];
    for (builder, &ansatz) in kept.iter().flat_map(|it| Ansatz::ALL.iter().map(move |a| (it, a))) {
        let projection = builder.clone().ansatz(ansatz).build().unwrap();
        let (pair, distance) = pair(&projection, &points);
        let state = plain_state(pair.program().circuit(), 0);
        let found = pair.decode(&endless(state.mapv(|z| z.norm_sqr()))).unwrap();
        assert!((found.value / distance - 1.0).abs() < 1e-10 && found.warnings.is_empty());
        assert!((pair.exact().unwrap() / distance - 1.0).abs() < 1e-10);
    }
}

/// A shallow circuit is the hard case: its errors are far from making the state uniform.
#[test]
fn intervals_cover_at_their_rate_with_and_without_noise() {
    const TRIALS: u64 = 600;
    let points = array![[3.0, 1.0, 0.0, 2.0, 2.0, 0.5], [2.5, 1.5, 1.0, 2.0, 0.0, 0.5]];
    let rates = [
        (0.0, 0.0, 0.0, 20),
        (0.0, 0.0, 0.0, 5000),
        (0.002, 0.02, 0.02, 5000),
        (0.0, 0.0, 0.1, 5000),
    ];
    for ((one, two, readout, count), depth) in rates.into_iter().zip([20, 20, 2, 20]) {
        let projection =
            CircuitProjectionBuilder::new(6).output_dim(6).depth(depth).build().unwrap();
        let noise = Noise::new(one, two, readout).unwrap();
        let (pair, distance) = pair(&projection, &points);
        let (chances, pair) =
            (by_density_matrix(pair.program().circuit(), noise), pair.noise(noise));
        let covers = |&seed: &u64| {
            let found = pair.decode(&shots(&pair, &chances, count, seed)).unwrap();
            assert!(found.warnings.iter().all(|warning| !warning.contains("do not fit")));
            (found.interval[0]..=found.interval[1]).contains(&distance)
        };
        let rate = (0..TRIALS).filter(covers).count() as f64 / TRIALS as f64;
        let margin = normal_bound() * (0.95 * 0.05 / TRIALS as f64).sqrt();
        assert!(rate >= 0.95 - margin && (count < 100 || rate <= 0.95 + margin), "{rate}");
    }
}

/// Nearly all false hits then come from the three or four gates on the top qubit.
#[test]
fn intervals_cover_for_near_points_whose_errors_are_rare() {
    const TRIALS: u64 = 100;
    let projection = CircuitProjectionBuilder::new(4).output_dim(4).depth(200).build().unwrap();
    let noise = Noise::new(0.0, 2e-3, 0.0).unwrap();
    for points in [
        array![[1.0, 0.0, 0.0, 0.0], [1.0, 0.03, 0.0, 0.0]],
        array![[1.0, 2.0, -1.0, 0.5], [1.0, 2.0, -1.0, 0.55]],
    ] {
        let (pair, distance) = pair(&projection, &points);
        let (chances, pair) =
            (by_density_matrix(pair.program().circuit(), noise), pair.noise(noise));
        let covers = |&seed: &u64| {
            let found = pair.decode(&shots(&pair, &chances, 50_000, seed)).unwrap();
            assert!(found.warnings.iter().all(|warning| !warning.contains("do not fit")));
            (found.interval[0]..=found.interval[1]).contains(&distance)
        };
        let rate = (0..TRIALS).filter(covers).count() as f64 / TRIALS as f64;
        assert!(rate >= 0.95 - normal_bound() * (0.95 * 0.05 / TRIALS as f64).sqrt(), "{rate}");
        let needed =
            [1, 2].map(|seed| pair.clone().seed(Seed::new(seed)).shots_needed(0.1).unwrap());
        assert!((needed[0] / needed[1]).ln().abs() < normal_bound() * 0.05 * 2.0_f64.sqrt());
    }
}

#[test]
fn the_stated_shots_give_the_wanted_error() {
    let projection = CircuitProjection::new(8, 4, Seed::new(0)).unwrap();
    let (pair, distance) = pair(&projection, &normal_matrix((2, 8), 1));
    let mut needed = Vec::new();
    for noise in [Noise::default(), Noise::new(0.0, 0.01, 0.01).unwrap()] {
        let pair = pair.clone().noise(noise);
        let count = pair.shots_needed(0.02).unwrap();
        let chances = by_density_matrix(pair.program().circuit(), noise);
        let [low, high] = pair.decode(&shots(&pair, &chances, count as u64, 0)).unwrap().interval;
        assert!(((high - low) / (2.0 * 0.02 * distance) - 1.0).abs() < 0.15);
        needed.push(count);
    }
    assert!(needed[1] > 2.0 * needed[0]);
}

#[test]
fn unstated_noise_and_hopeless_noise_are_never_quiet() {
    let points = array![[3.0, 1.0, 1.0, 2.0], [2.5, 1.5, 1.0, 2.0]];
    let (pair, distance) = pair(&CircuitProjection::new(4, 4, Seed::new(0)).unwrap(), &points);
    let noisy = by_density_matrix(pair.program().circuit(), Noise::new(0.0, 0.02, 0.0).unwrap());
    assert!(
        pair.decode(&shots(&pair, &noisy, 10_000, 0)).unwrap().warnings[0].contains("do not fit")
    );
    let other = self::pair(&CircuitProjection::new(4, 4, Seed::new(1)).unwrap(), &points).0;
    let foreign = endless(by_density_matrix(other.program().circuit(), Noise::default()));
    assert!(pair.decode(&foreign).unwrap().warnings[0].contains("share of hits"));
    for rate in [0.3, 1.0] {
        let noise = Noise::new(rate, rate, 0.0).unwrap();
        let counts = shots(&pair, &by_density_matrix(pair.program().circuit(), noise), 10_000, 0);
        let found = pair.clone().noise(noise).decode(&counts).unwrap();
        assert!(found.interval[0] == 0.0 && found.interval[1] > distance);
        assert!(found.warnings[0].contains("cannot tell"));
    }
}

#[test]
fn equal_points_any_scale_and_bad_input() {
    let projection = CircuitProjection::new(3, 2, Seed::new(0)).unwrap();
    let new = |x: [f64; 3], y: &[f64]| Interference::new(&projection, (&x).into(), y.into());
    let same = new([1.0, 2.0, 3.0], &[1.0, 2.0, 3.0]).unwrap();
    assert_eq!(same.shots_needed(0.1).unwrap(), f64::INFINITY);
    let counts = |key: &str| BTreeMap::from([(key.to_owned(), 100)]);
    let found = same.decode(&counts("0 01")).unwrap();
    assert!(found.value == 0.0 && found.interval[1] > 0.0 && found.warnings.is_empty());

    let exact =
        |scale: f64| new([scale, 0.0, 2.0 * scale], &[0.0; 3]).unwrap().exact().unwrap() / scale;
    assert!([1e-300, 1e300].iter().all(|&scale| (exact(scale) / exact(1.0) - 1.0).abs() < 1e-14));

    for key in ["01", "0101", "0x8", "012", "+01", ""] {
        assert!(message(same.decode(&counts(key))).contains("3 bits"));
    }
    assert!(message(same.decode(&BTreeMap::new())).contains("number of shots"));
    assert!(message(new([0.0; 3], &[0.0; 3])).contains("both points"));
    assert!(message(new([1.0; 3], &[0.0; 4])).contains("length of a point"));
    assert!(message(new([1.0; 3], &[0.0, f64::NAN, 0.0])).contains("row 1, column 1"));
}
