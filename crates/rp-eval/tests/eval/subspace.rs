use rp_core::ExplicitProjection;
use rp_core::ndarray::{Array2, array};
use rp_eval::subspace_distortion;

#[test]
fn a_diagonal_map_gives_its_entries() {
    let map = array![[1.2, 0.0, 0.0, 0.0], [0.0, 0.5, 0.0, 0.0], [0.0, 0.0, 9.0, 0.0]];
    let projection = ExplicitProjection::<f64>::new(map.view()).unwrap();

    // Three rows that span the first two axes.
    let plane = array![[1.0, 1.0, 0.0, 0.0], [1.0, -2.0, 0.0, 0.0], [3.0, 0.0, 0.0, 0.0]];
    let found = subspace_distortion(&projection, &plane).unwrap();
    assert_eq!(found.dimension, 2);
    assert!((found.min_stretch - 0.5).abs() < 1e-14 && (found.max_stretch - 1.2).abs() < 1e-14);
    assert!((found.eps - 0.75).abs() < 1e-14);

    let everything = subspace_distortion(&projection, &Array2::eye(4)).unwrap();
    assert_eq!((everything.dimension, everything.min_stretch), (4, 0.0));
    assert!((everything.eps - 80.0).abs() < 1e-12);

    assert!(subspace_distortion(&projection, &Array2::zeros((2, 4))).is_err());
}
