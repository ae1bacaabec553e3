//! Each route to the leading singular values, in and out of memory, on the hard matrices.

use rp_core::ndarray::{Array1, Array2, Axis, s};
use rp_core::numbers::length;
use rp_core::operator::Stored;
use rp_core::passes::{Chunk, Counted, Moments};
use rp_core::pca::{Incremental, Principal, Request};
use rp_core::svd::{Plan, Precision, Route, Triplets};
use rp_core::testing::{assert_close, normal_matrix, to_csr};
use rp_core::{AsMatrix, Csr, PartialSvd, PcaFit, Real, linalg};
use rp_eval::hard::HardMatrix;

use crate::InPieces;
use crate::hard::{assert_orthonormal, for_each_case};

/// Each value is within its stated error, and one that is given as zero within the stated bound.
#[track_caller]
fn assert_honest<T: Real>(found: &Triplets<f64>, unit: f64, case: &HardMatrix<T>, name: &str) {
    for (i, (&value, &residual)) in found.values.iter().zip(&found.residuals).enumerate() {
        let (value, stated) =
            if i < found.rank { (value, residual) } else { (0.0, found.negligible) };
        let error = (value * unit - case.value(i)).abs();
        assert!(
            error <= stated * unit + 2.0 * case.slack(i),
            "{}, {name}: value {i} is off by {error:e}, not {:e}",
            case.name,
            stated * unit
        );
    }
}

#[test]
fn the_gram_matrix_and_single_precision_are_within_their_residuals() {
    fn check<T: Real>(plans: &[(&str, f64)]) {
        for_each_case::<T>(|case| {
            let (short, csr) =
                (case.matrix.nrows().min(case.matrix.ncols()), to_csr(case.matrix.view()));
            for rank in [short.min(3), short.min(20)] {
                for &(name, tolerance) in plans {
                    let (plan, matrix) = match name {
                        "gram" => (Plan::Gram(Precision::Double), case.matrix.as_matrix()),
                        "sparse gram" => (Plan::Gram(Precision::Double), csr.as_matrix()),
                        "gram in f32" => (Plan::Gram(Precision::Single), case.matrix.as_matrix()),
                        _ => (Plan::LanczosInSingle, case.matrix.as_matrix()),
                    };
                    let job = PartialSvd::new(rank).tolerance(tolerance);
                    let found = job.of_stored(&Stored::new(matrix).unwrap(), plan).unwrap();
                    assert_honest(&found, 1.0, case, name);
                    assert!(
                        !case.is_clear(rank) || found.value_error() <= tolerance,
                        "{}, {name}",
                        case.name
                    );
                    assert_orthonormal(found.left.view(), 10.0 * tolerance, &case.name);
                    assert_orthonormal(found.right.view(), 10.0 * tolerance, &case.name);
                }
            }
        });
    }
    check::<f64>(&[("gram", 1e-6), ("sparse gram", 1e-6)]);
    check::<f32>(&[("gram in f32", 1e-6), ("gram in f32", 1e-5), ("lanczos in f32", 1e-5)]);
}

#[test]
fn passes_and_summaries_are_within_their_errors() {
    for_each_case::<f64>(|plain| {
        let (rows, cols) = plain.matrix.dim();
        let (rank, moved) = (rows.min(cols).min(4), plain.about_a_mean(3.0));
        for (case, center) in [(plain, false), (&moved, true)].into_iter().filter(|_| cols <= 300) {
            let request = Request { center, ..Request::new(PartialSvd::new(rank)) };
            let chunks = InPieces(Chunk::new(0, case.matrix.as_matrix(), None), rows.div_ceil(3));
            let check = |found: Principal, name: &str| {
                assert_honest(&found.triplets, found.unit, case, name);
                found
            };
            let found = check(request.of_chunks(&chunks, Plan::Cheapest).unwrap(), "chunks");
            assert!(found.passes <= 2);
            assert!(
                center || !case.is_clear(rank) || found.triplets.value_error() <= 1e-6,
                "{}",
                case.name
            );
            check(request.of_chunks(&chunks, Plan::Lanczos).unwrap(), "passes");
            let mut summary = Incremental::new(cols).unwrap();
            rp_core::passes::Chunks::pass(&chunks, &mut |chunk| {
                summary.add(chunk.points, request.svd)
            })
            .unwrap();
            check(summary.principal(&request).unwrap(), "summary");
        }
    });
}

/// Columns whose deviations fall slowly, about a mean.
fn table(shape: (usize, usize)) -> Array2<f64> {
    normal_matrix::<f64>(shape, 1)
        * Array1::from_shape_fn(shape.1, |col| (1.0 + col as f64).powf(-0.7))
        + 2.0
}

fn centred_values(table: &Array2<f64>) -> Array1<f64> {
    linalg::singular_values((table - &table.mean_axis(Axis(0)).unwrap()).view()).unwrap()
}

#[test]
fn a_tall_table_takes_its_gram_matrix_and_a_square_one_takes_lanczos() {
    for (shape, rank, route) in
        [((20_000, 200), 40, Route::Gram), ((1200, 1200), 3, Route::Lanczos)]
    {
        let narrow = table(shape).mapv(|x| x as f32);
        let request =
            Request { center: true, ..Request::new(PartialSvd::new(rank).tolerance(1e-5)) };
        let found = request.of_matrix(narrow.as_matrix(), Plan::Cheapest).unwrap();
        assert_eq!(found.triplets.route, route);
        let errors =
            (found.values() - centred_values(&narrow.mapv(f64::from)).slice(s![..rank])).abs();
        assert!(
            errors.iter().zip(&found.triplets.residuals).all(|(error, stated)| error <= stated)
        );
        assert!((errors / found.values()).iter().all(|&error| error < 1e-6));
    }
}

#[test]
fn a_wide_table_takes_a_few_passes_and_its_summary_says_what_it_dropped() {
    let (wide, request) =
        (table((400, 5000)), Request { center: true, ..Request::new(PartialSvd::new(5)) });
    let (expected, chunks) =
        (centred_values(&wide), InPieces(Chunk::new(0, wide.as_matrix(), None), 150));
    let (source, mut moments, mut summary) =
        (Counted::new(&chunks), Moments::new(5000).unwrap(), Incremental::new(5000).unwrap());
    rp_core::passes::Chunks::pass(&source, &mut |chunk| {
        moments.add(chunk.points).and(summary.add(chunk.points, request.svd))
    })
    .unwrap();
    let (iterated, summed) =
        (request.of_residuals(&source, &moments).unwrap(), summary.principal(&request).unwrap());
    assert!(
        source.passes() <= 10 && iterated.triplets.value_error() <= 1e-6 && summary.dropped > 0.0
    );
    for found in [iterated, summed] {
        assert!(
            (0..5).all(|i| (found.values()[i] - expected[i]).abs() <= found.triplets.residuals[i])
        );
    }
}

#[test]
fn empty_columns_change_nothing() {
    let (dense, step) = (table((300, 40)).mapv(|x| if x > 2.0 { x } else { 0.0 }), 25_000);
    let (starts, indices, values) = to_csr(dense.view()).into_raw_storage();
    let hashed = Csr::new(
        (300, 40 * step),
        starts,
        indices.iter().map(|col| col * step as u32).collect(),
        values,
    );
    let (found, expected) =
        (PartialSvd::new(6).run(&hashed).unwrap().svd, PartialSvd::new(6).run(&dense).unwrap().svd);
    assert_close(found.vh.slice(s![.., ..;step]), expected.vh.view(), 1e-9);
    assert!((length(&found.vh) - 6_f64.sqrt()).abs() < 1e-9);
}

#[test]
fn a_share_standardizing_and_whitening_follow_their_definitions() {
    let points = table((500, 30));
    let scaled = &points / &points.std_axis(Axis(0), 1.0);
    let (squares, pca) = (
        centred_values(&scaled).pow2(),
        PcaFit::explaining(0.6).standardize(true).whiten(true).run(&points).unwrap(),
    );
    let enough =
        (1..30).find(|&count| squares.slice(s![..count]).sum() > 0.6 * squares.sum()).unwrap();
    assert_close(
        pca.singular_values().unwrap().pow2().insert_axis(Axis(0)).view(),
        squares.slice(s![..enough]).insert_axis(Axis(0)),
        1e-10,
    );
    let white = pca.project(&points).unwrap();
    assert_close((white.t().dot(&white) / 499.0).view(), Array2::eye(enough).view(), 1e-10);
    assert_close(
        pca.project(&pca.reconstruct(white.view()).unwrap()).unwrap().view(),
        white.view(),
        1e-10,
    );
}

#[test]
fn chunks_whose_squares_overflow_take_another_pass() {
    let (plain, request) =
        (table((90, 6)), Request { center: true, ..Request::new(PartialSvd::new(3)) });
    let huge = &plain * 1e170;
    let found = request
        .of_chunks(&InPieces(Chunk::new(0, huge.as_matrix(), None), 40), Plan::Cheapest)
        .unwrap();
    let ratios = found.values() / 1e170 / centred_values(&plain).slice(s![..3]);
    assert!(found.passes == 2 && ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-12));
}
