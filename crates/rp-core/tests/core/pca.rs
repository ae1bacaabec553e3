use rp_core::ndarray::{Array1, Array2, Axis, array, s};
use rp_core::testing::{assert_close, naive_product, normal_matrix, rounding, to_csr};
use rp_core::{Error, Pca, PcaFit, Scatter};

/// 300 points of 20 numbers, whose spread halves from each direction to the next.
fn points(offset: f64) -> Array2<f64> {
    let spreads = Array1::from_shape_fn(20, |i| 0.5_f64.powi(i as i32));
    let mixing = rp_core::linalg::qr(normal_matrix((20, 20), 1).view()).unwrap().q;
    naive_product((normal_matrix::<f64>((300, 20), 0) * spreads).view(), mixing.view()) + offset
}

fn streamed(fit: PcaFit, points: &Array2<f64>) -> Pca<f64> {
    let mut scatter = Scatter::new(points.ncols()).unwrap();
    scatter.add(&points.slice(s![..1, ..])).unwrap();
    scatter.add(&to_csr(points.slice(s![1..70, ..]))).unwrap();
    scatter.add(&points.slice(s![70.., ..])).unwrap();
    fit.scatter(&scatter).unwrap()
}

#[test]
fn components_are_the_leading_eigenvectors_of_the_scatter() {
    for center in [true, false] {
        let x = points(0.3);
        let centred = if center { &x - &x.mean_axis(Axis(0)).unwrap() } else { x.clone() };
        let scatter = naive_product(centred.t(), centred.view());
        let pca = PcaFit::new(3).center(center).exact(&x).unwrap();

        let scores = pca.project(&x).unwrap();
        let expected = naive_product(centred.view(), pca.components().t());
        assert_close(scores.view(), expected.view(), rounding::<f64>(300));
        assert_close(pca.project(&to_csr(x.view())).unwrap().view(), expected.view(), 1e-13);
        let held = scores.mapv(|y| y * y).sum_axis(Axis(0));
        let image = naive_product(scatter.view(), pca.components().t());
        assert_close(image.view(), (&pca.components().t() * &held).view(), 1e-12);

        // What is left over is too little to hide a larger direction.
        let total = scatter.diag().sum();
        let lost = (pca.reconstruct(scores.view()).unwrap() - &x).mapv(|e| e * e).sum();
        assert!(held[0] > held[1] && held[1] > held[2] && held[2] > lost);
        assert!((pca.explained() - (1.0 - lost / total)).abs() < 1e-12);
    }
}

#[test]
fn the_three_routes_agree() {
    for center in [true, false] {
        let (x, fit) = (points(0.3), PcaFit::new(3).center(center));
        let exact = fit.exact(&x).unwrap();
        let sparse = fit.randomized(&to_csr(x.view())).unwrap();
        for other in [fit.randomized(&x).unwrap(), sparse, streamed(fit, &x)] {
            // The spectrum beyond the randomized block is 2⁻¹¹ of the third value.
            assert_close(other.components(), exact.components(), 2f64.powi(-11));
            assert!((other.explained() - exact.explained()).abs() < 2f64.powi(-22));
            assert_eq!(other.mean().is_some(), center);
        }
    }
}

#[test]
fn a_large_offset_costs_only_its_own_rounding() {
    let fit = PcaFit::new(2);
    let (near, far) = (streamed(fit, &points(0.0)), streamed(fit, &points(1e8)));
    assert_close(far.components(), near.components(), 1e8 * rounding::<f64>(1));
}

fn scatter(points: &Array2<f64>) -> Scatter {
    let mut scatter = Scatter::new(points.ncols()).unwrap();
    scatter.add(points).unwrap();
    scatter
}

#[test]
fn merged_parts_have_the_moments_of_the_whole() {
    let (all, mut merged) = (points(3.0), Scatter::new(20).unwrap());
    merged.merge(&Scatter::new(20).unwrap()).unwrap();
    for rows in [0..1, 1..100, 100..300] {
        let part = scatter(&all.slice(s![rows, ..]).to_owned());
        merged
            .merge(&Scatter::from_parts(part.count(), part.mean(), part.matrix()).unwrap())
            .unwrap();
    }
    let centred = &all - &all.mean_axis(Axis(0)).unwrap();
    assert_eq!(merged.count(), 300);
    assert_close(merged.matrix(), naive_product(centred.t(), centred.view()).view(), 1e-12);
}

#[test]
fn representatives_have_the_moments_of_all_points() {
    let mut all = points(3.0);
    all.column_mut(2).fill(0.1);
    all.column_mut(5).mapv_inplace(|value| value * 1e-9);
    let few = scatter(&all).representatives().unwrap();
    assert!(few.column(2).iter().all(|&value| value == few[[0, 2]]));
    let moments = |mut points: Array2<f64>| {
        points.column_mut(5).mapv_inplace(|value| value * 1e9);
        points.push_column(Array1::ones(points.nrows()).view()).unwrap();
        naive_product(points.t(), points.view()) / points.nrows() as f64
    };
    assert_close(moments(few).view(), moments(all).view(), 1e-12);
}

#[test]
fn bad_input_is_refused() {
    let mut x = array![[1.0, 2.0], [3.0, 5.0], [4.0, 4.0]];
    assert!(matches!(PcaFit::new(3).exact(&x), Err(Error::InvalidParameter { .. })));
    assert!(matches!(PcaFit::new(0).randomized(&x), Err(Error::InvalidParameter { .. })));
    let nothing = Scatter::new(2).unwrap();
    assert!(matches!(PcaFit::new(1).scatter::<f32>(&nothing), Err(Error::Empty { .. })));
    let pca = PcaFit::new(1).exact(&x).unwrap();
    x[[2, 1]] = f64::NAN;
    assert!(matches!(pca.project(&x), Err(Error::NonFinite { row: 2, col: 1, .. })));
}
