use rp_core::ndarray::{Array1, Array2, array, s};
use rp_core::testing::{normal_matrix, to_csr};
use rp_core::{AsMatrix, Seed};
use rp_eval::learn::{KMeans, LinearSvm, accuracy, knn, majority_accuracy};
use rp_eval::unit_rows;

/// The shipped images at unit length, and their digits.
fn digits() -> (Array2<f32>, Vec<usize>) {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../benches/data/mnist-1000.npz");
    let images = unit_rows(&rp_io::read::<f32>(path).unwrap()).unwrap().into_dense().unwrap();
    (images, (0..1000).map(|row| row % 10).collect())
}

// The figures below are scikit-learn's, from `benches/peers/run codes learners`.

#[test]
fn classifiers_agree_with_scikit_learn_within_a_point() {
    let (images, labels) = digits();
    let (train, test) = (images.slice(s![..700, ..]), images.slice(s![700.., ..]));
    let sparse = (to_csr(train), to_csr(test));
    let forms: [(&dyn AsMatrix<f32>, &dyn AsMatrix<f32>); 2] =
        [(&train, &test), (&sparse.0, &sparse.1)];
    for (train, test) in forms {
        let score = |predicted: Vec<usize>| accuracy(&labels[700..], &predicted).unwrap().value;
        assert!((score(knn(train, &labels[..700], test, 5).unwrap()) - 0.8467).abs() <= 0.01);
        let model = LinearSvm::new().fit(train, &labels[..700]).unwrap();
        assert!(model.converged() && (score(model.predict(test).unwrap()) - 0.8233).abs() <= 0.01);
    }
}

#[test]
fn k_means_lies_within_the_spread_of_scikit_learn() {
    let (images, labels) = digits();
    let score = |seed| {
        let found = KMeans::new(10).seed(Seed::new(seed)).run(&images).unwrap();
        majority_accuracy(&labels, &found.clusters).unwrap().value
    };
    // Ten seeds on each side.
    let mean = (0..10).map(score).sum::<f64>() / 10.0;
    assert!((0.562..=0.599).contains(&mean), "{mean}");
}

#[test]
fn the_svm_minimises_its_objective() {
    let points = normal_matrix::<f64>((80, 5), 0);
    let labels: Vec<_> =
        points.rows().into_iter().map(|x| 3 * usize::from(x[0] + x[1] * x[2] > 0.3)).collect();
    let model = LinearSvm::new().cost(0.5).fit(&points, &labels).unwrap();
    let weights = model.weights().row(1).to_owned();
    let mut gradient = weights.clone();
    for (x, &label) in points.rows().into_iter().zip(&labels) {
        let x: Array1<f64> = x.iter().copied().chain([1.0]).collect();
        let side = if label == 3 { 1.0 } else { -1.0 };
        gradient.scaled_add(-side * (1.0 - side * (&x * &weights).sum()).max(0.0), &x);
    }
    // Each of 80 margins may be 1e-4 off.
    assert!(gradient.iter().all(|slope| slope.abs() < 80.0 * 1e-4), "{gradient}");
    assert!(!LinearSvm::new().max_passes(1).fit(&points, &labels).unwrap().converged());
}

#[test]
fn k_means_finds_separate_directions_at_any_length() {
    let noise = normal_matrix::<f64>((90, 3), 0);
    let points = Array2::from_shape_fn((90, 3), |(i, j)| {
        (f64::from(i % 3 == j) + 0.05 * noise[[i, j]]) * (i + 1) as f64
    });
    let found = KMeans::new(3).run(&to_csr(points.view())).unwrap();
    let labels: Vec<_> = (0..90).map(|i| i % 3).collect();
    assert!(found.converged && majority_accuracy(&labels, &found.clusters).unwrap().value == 1.0);
    assert_eq!(KMeans::new(2).run(&Array2::<f32>::zeros((3, 2))).unwrap().clusters, [0; 3]);
}

#[test]
fn ties_go_to_the_lower_row_and_label() {
    let train = array![[1.0, 0.0], [0.0, 1.0], [2.0, 0.0]];
    assert_eq!(knn(&train, &[7, 5, 6], &array![[1.0, 0.0], [0.0, 0.0]], 1).unwrap(), [7, 7]);
    assert_eq!(knn(&train, &[7, 5, 6], &array![[1.0, 0.0]], 2).unwrap(), [6]);
    assert!(
        knn(&train, &[7, 5], &train, 1).is_err() && knn(&train, &[7, 5, 6], &train, 4).is_err()
    );
}

#[test]
fn accuracy_has_wilsons_interval() {
    let found = majority_accuracy(&[0, 0, 0, 1, 1, 1, 1, 1, 1, 2], &[9, 9, 9, 9, 4, 4, 4, 4, 4, 4])
        .unwrap();
    assert_eq!(found.value, 0.8);
    assert!((found.interval[0] - 0.4902).abs() < 5e-5 && (found.interval[1] - 0.9433).abs() < 5e-5);
}
