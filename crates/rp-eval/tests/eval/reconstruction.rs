use rp_core::Error;
use rp_core::ndarray::{Array2, array};
use rp_core::testing::to_csr;
use rp_eval::reconstruction_error;

#[test]
fn errors_match_a_worked_example() {
    for scale in [1.0, 1e-200, 1e200] {
        let original = array![[3.0, 4.0], [0.0, 12.0]] * scale;
        let restored = array![[0.0, 0.0], [0.0, 11.0]] * scale;
        for found in [
            reconstruction_error(&original, &restored),
            reconstruction_error(&to_csr(original.view()), &restored),
        ] {
            let found = found.unwrap();
            assert!((found.relative - 26_f64.sqrt() / 13.0).abs() < 1e-14);
            assert!((found.mean / scale - 3.0).abs() < 1e-14);
            assert!((found.max / scale - 5.0).abs() < 1e-14);
            assert!((found.interval[1] / scale - (3.0 + 2.0 * 1.959_964)).abs() < 1e-6);
        }
    }
}

#[test]
fn bad_input_is_refused() {
    let (zeros, ones) = (Array2::<f32>::zeros((2, 3)), Array2::<f32>::ones((2, 3)));
    assert!(matches!(reconstruction_error(&zeros, &ones), Err(Error::InvalidParameter { .. })));
    assert!(matches!(
        reconstruction_error(&ones, &Array2::ones((2, 4))),
        Err(Error::SizeMismatch { .. })
    ));
}
