use rp_core::ndarray::{Array2, Axis, array};
use rp_core::testing::{assert_close, naive_product, normal_matrix, rounding, to_csr};
use rp_eval::{Distortion, Standardizer, unit_rows, wavelet_2d};

#[test]
fn standardised_columns_have_mean_0_and_variance_1() {
    let mut points =
        normal_matrix::<f64>((50, 3), 0) * array![1e-9, 1.0, 1e9] + array![0.0, 7.0, 0.0];
    points.push_column(Array2::from_elem((50, 1), 0.1).column(0)).unwrap();
    let scaled = Standardizer::fit(points.view()).unwrap().apply(points.view()).unwrap();
    let moments = [scaled.mean_axis(Axis(0)).unwrap(), scaled.var_axis(Axis(0), 0.0)];
    let found = Array2::from_shape_fn((2, 4), |(i, j)| moments[i][j]);
    assert_close(found.view(), array![[0.0; 4], [1.0, 1.0, 1.0, 0.0]].view(), rounding::<f64>(50));
}

#[test]
fn rows_get_unit_length_at_any_scale() {
    let points = array![[3e200, 4e200], [0.0, 0.0], [0.0, -1e-300]];
    let expected = array![[0.6, 0.8], [0.0, 0.0], [0.0, -1.0]];
    for unit in [unit_rows(&points), unit_rows(&to_csr(points.view()).to_csc())] {
        assert_close(
            unit.unwrap().into_dense().unwrap().view(),
            expected.view(),
            rounding::<f64>(2),
        );
    }
}

#[test]
fn variation_compares_directions_and_keeps_a_zero_code_at_the_origin() {
    let original = array![[5.0, 0.0], [0.0, 2.0]];
    let found = Distortion::new().variation(&original, &array![[0.0], [1.0]]).unwrap();
    // The distance went from √2 to 1.
    assert!((found.bias - (0.5_f64.sqrt() - 1.0)).abs() < 1e-15 && found.mean == -found.bias);
}

#[test]
fn the_wavelet_transform_has_known_values() {
    let planes = array![[1.0, 2.0, 3.0, 4.0, 1.0, 1.0, 1.0, 1.0]];
    let found = wavelet_2d(planes.view(), (2, 2), 1).unwrap();
    assert_close(
        found.view(),
        array![[5.0, -1.0, -2.0, 0.0, 2.0, 0.0, 0.0, 0.0]].view(),
        rounding::<f64>(4),
    );
    let flat = wavelet_2d(Array2::<f64>::ones((1, 64)).view(), (8, 8), 3).unwrap();
    assert!((flat[[0, 0]] - 8.0).abs() < 1e-14 && flat.iter().skip(1).all(|&x| x == 0.0));
    assert!(
        wavelet_2d(planes.view(), (3, 1), 1).is_err()
            && wavelet_2d(planes.view(), (0, 1), 1).is_err()
    );
}

#[test]
fn the_wavelet_transform_is_orthogonal_at_odd_sizes() {
    let identity = Array2::<f64>::eye(35);
    let basis = wavelet_2d(identity.view(), (5, 7), usize::MAX).unwrap();
    assert_close(
        naive_product(basis.view(), basis.t()).view(),
        identity.view(),
        rounding::<f64>(35),
    );
}
