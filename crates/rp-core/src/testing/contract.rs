//! What every [`Projection`] must do.

use std::any::type_name;

use half::{bf16, f16};
use ndarray::{Array2, ArrayView1, ArrayView2, Axis, ShapeBuilder, concatenate, s};

use super::{
    assert_close, naive_product, normal_bound, normal_matrix, rounding, to_csr, with_threads,
};
use crate::kernel::Element;
use crate::{Error, InstructionSet, Projection, Real, Seed, linalg};

/// Makes the projection under test: `(input_dim, output_dim, seed)`.
pub type Build<'a, T> = &'a (dyn Fn(usize, usize, Seed) -> Box<dyn Projection<T>> + Sync);

/// Checks every promise of the trait at each `(input_dim, output_dim)`.
pub fn check_contract<T: Real>(shapes: &[(usize, usize)], build: Build<'_, T>) {
    for &(d, k) in shapes {
        let projection = build(d, k, Seed::new(11));
        let projection = &*projection;
        assert_eq!((projection.input_dim(), projection.output_dim()), (d, k));
        let matrix = projection.to_matrix().unwrap();
        assert_eq!(matrix.dim(), (k, d));
        assert_eq!(
            build(d, k, Seed::new(11)).to_matrix().unwrap(),
            matrix,
            "the seed fixes the matrix"
        );
        if d * k >= 1000 {
            assert_ne!(build(d, k, Seed::new(12)).to_matrix().unwrap(), matrix, "the seed matters");
        }

        // 37 rows are two whole vector batches and a part of one.
        let points = normal_matrix::<T>((37, d), 1);
        let projected = normal_matrix::<T>((37, k), 2);
        for set in InstructionSet::available() {
            set.scope(|| {
                check_against_matrix(projection, matrix.view(), points.view(), projected.view());
                check_strides(projection, points.view(), projected.view());
                check_bad_input(projection, points.view(), projected.view());
                check_number_types(projection, points.view());
            });
        }
        check_inner_products(projection, points.view(), projected.view());
        check_chunks_and_threads(projection);
        check_reconstruction(projection, matrix.view(), points.view());
    }
}

fn check_against_matrix<T: Real>(
    projection: &dyn Projection<T>,
    matrix: ArrayView2<'_, T>,
    points: ArrayView2<'_, T>,
    projected: ArrayView2<'_, T>,
) {
    let (k, d) = matrix.dim();
    let found = projection.project(&points).unwrap();
    assert_close(found.view(), naive_product(points, matrix.t()).view(), rounding::<T>(d));
    let found = projection.adjoint(projected).unwrap();
    assert_close(found.view(), naive_product(projected, matrix).view(), rounding::<T>(k));

    // Rows from full to empty, since kernels choose their route by density.
    let mut thinned = points.to_owned();
    for ((row, col), value) in thinned.indexed_iter_mut() {
        if row == 5 || !(7 * col + row).is_multiple_of(1 + row * row / 4) {
            *value = T::zero();
        }
    }
    let expected = naive_product(thinned.view(), matrix.t());
    let sparse = to_csr(thinned.view());
    for found in [
        projection.project(&thinned),
        projection.project(&sparse),
        projection.project(&sparse.to_csc()),
    ] {
        assert_close(found.unwrap().view(), expected.view(), rounding::<T>(d));
    }
    let (whole, part) = (projection.project(&sparse).unwrap(), sparse.slice_outer(3..30));
    assert_eq!(projection.project(&part).unwrap(), whole.slice(s![3..30, ..]), "sparse chunks");
}

/// Any layout of input and output gives the same result, over dirty memory.
fn check_strides<T: Real>(
    projection: &dyn Projection<T>,
    points: ArrayView2<'_, T>,
    projected: ArrayView2<'_, T>,
) {
    let forward = projection.project(&points).unwrap();
    let backward = projection.adjoint(projected).unwrap();
    let layouts = |(rows, cols): (usize, usize)| {
        let dirty = |shape| Array2::from_elem(shape, T::nan());
        [
            dirty((rows, cols).set_f(false)),
            dirty((rows, cols).f()),
            dirty((2 * rows, 3 * cols).set_f(false)).slice_move(s![..;2, ..;3]),
            dirty((rows, cols + 5).set_f(false)).slice_move(s![..;-1, 5..]),
            dirty((rows, cols).set_f(false)).slice_move(s![.., ..;-1]),
        ]
    };
    for (mut wide, mut narrow) in layouts(points.dim()).into_iter().zip(layouts(projected.dim())) {
        wide.assign(&points);
        projection.project_into(&wide, narrow.view_mut()).unwrap();
        assert_eq!(narrow, forward, "strides {:?}", wide.strides());

        narrow.assign(&projected);
        wide.fill(T::nan());
        projection.adjoint_into(narrow.view(), wide.view_mut()).unwrap();
        assert_close(wide.view(), backward.view(), rounding::<T>(projected.ncols()));

        narrow.fill(T::nan());
        projection.project_into(&to_csr(points), narrow.view_mut()).unwrap();
        assert_close(narrow.view(), forward.view(), rounding::<T>(points.ncols()));
    }
}

/// Points of every stored type give the bits that a converted copy gives.
fn check_number_types<T: Real>(projection: &dyn Projection<T>, points: ArrayView2<'_, T>) {
    fn check<T: Real, S: Element>(
        projection: &dyn Projection<T>,
        stored: Array2<S>,
        exact: fn(S) -> f64,
    ) {
        let expected = projection.project(&stored.mapv(|value| T::of(exact(value)))).unwrap();
        let by_columns = stored.t().as_standard_layout().into_owned();
        let backwards = stored.slice(s![.., ..;-1]).as_standard_layout().into_owned();
        for view in [stored.view(), by_columns.t(), backwards.slice(s![.., ..;-1])] {
            let mut found = Array2::from_elem(expected.dim(), T::nan());
            projection.project_points_into(S::dense(view).into(), found.view_mut()).unwrap();
            assert_eq!(found, expected, "{}, strides {:?}", type_name::<S>(), view.strides());
        }
    }
    let points = points.mapv(T::as_f64);
    // Every third half is subnormal.
    let halves = Array2::from_shape_fn(points.dim(), |(row, col)| {
        f16::from_f64(points[[row, col]] * if (row + col) % 3 == 0 { 1e-5 } else { 1.0 })
    });
    check(projection, halves.clone(), f16::to_f64);
    check(projection, points.mapv(bf16::from_f64), bf16::to_f64);
    check(projection, points.mapv(|value| (60.0 * value) as i8), f64::from);
    check(projection, points.mapv(|value| (128.0 + 60.0 * value) as u8), f64::from);
    check(projection, points.mapv(|value| value as f32), f64::from);
    check(projection, points.mapv(|value| value / 3.0), f64::from);

    let (mut bad, place) = (halves, (20, points.ncols() / 2));
    bad[place] = f16::INFINITY;
    let mut out = Array2::zeros((bad.nrows(), projection.output_dim()));
    let outcome = projection.project_points_into(bad.view().into(), out.view_mut());
    assert!(matches!(outcome, Err(Error::NonFinite { row, col, .. }) if (row, col) == place));
}

/// ⟨Ax, y⟩ = ⟨x, Aᵀy⟩.
fn check_inner_products<T: Real>(
    projection: &dyn Projection<T>,
    x: ArrayView2<'_, T>,
    y: ArrayView2<'_, T>,
) {
    let left = naive_product(projection.project(&x).unwrap().view(), y.t());
    let right = naive_product(x, projection.adjoint(y).unwrap().t());
    assert_close(left.view(), right.view(), rounding::<T>(x.ncols() + y.ncols()));
}

fn check_chunks_and_threads<T: Real>(projection: &dyn Projection<T>) {
    // Enough rows to be split between threads, short of a wasteful number.
    let rows = ((1 << 21) / projection.input_dim()).clamp(203, 2503);
    let points = normal_matrix::<T>((rows, projection.input_dim()), 3);
    let whole = with_threads(1, || projection.project(&points).unwrap());
    assert_eq!(with_threads(2, || projection.project(&points).unwrap()), whole, "threads");

    let by_columns = points.t().as_standard_layout().into_owned();
    assert_eq!(projection.project(&by_columns.t()).unwrap(), whole, "Fortran order");

    let cuts = [0, 1, 8, 24, 125, rows];
    let chunks: Vec<_> = cuts
        .windows(2)
        .map(|cut| projection.project(&points.slice(s![cut[0]..cut[1], ..])).unwrap())
        .collect();
    let views: Vec<_> = chunks.iter().map(|chunk| chunk.view()).collect();
    assert_eq!(concatenate(Axis(0), &views).unwrap(), whole, "chunks");
}

/// The reconstruction of Ax is the orthogonal projection of x on A's row space.
fn check_reconstruction<T: Real>(
    projection: &dyn Projection<T>,
    matrix: ArrayView2<'_, T>,
    points: ArrayView2<'_, T>,
) {
    let svd = linalg::svd(matrix.mapv(T::as_f64).view()).unwrap();
    let values = &svd.singular_values;
    let rank = values.iter().filter(|&&value| value > 1e-6 * values[0]).count();
    let basis = svd.vh.slice(s![..rank, ..]);
    let expected =
        naive_product(naive_product(points.mapv(T::as_f64).view(), basis.t()).view(), basis);

    let found = projection.reconstruct(projection.project(&points).unwrap().view()).unwrap();
    let condition = if rank == 0 { 1.0 } else { values[0] / values[rank - 1] };
    let terms = points.ncols();
    let tolerance = condition * rounding::<T>(terms) + condition.powi(2) * rounding::<f64>(terms);
    assert_close(found.mapv(T::as_f64).view(), expected.view(), tolerance);
}

fn check_bad_input<T: Real>(
    projection: &dyn Projection<T>,
    points: ArrayView2<'_, T>,
    projected: ArrayView2<'_, T>,
) {
    let ((rows, d), k) = (points.dim(), projected.ncols());
    let place = |result| match result {
        Err(Error::NonFinite { row, col, .. }) => Some((row, col)),
        _ => None::<(usize, usize)>,
    };
    for (row, share, value) in
        [(0, 0, T::nan()), (20, 1, T::infinity()), (rows - 1, 2, T::neg_infinity())]
    {
        let (mut bad, col) = (points.to_owned(), share * (d - 1) / 2);
        bad[[row, col]] = value;
        assert_eq!(place(projection.project(&bad)), Some((row, col)));
        assert_eq!(place(projection.project(&to_csr(bad.view()))), Some((row, col)));

        let (mut bad, col) = (projected.to_owned(), share * (k - 1) / 2);
        bad[[row, col]] = value;
        assert_eq!(place(projection.adjoint(bad.view())), Some((row, col)));
    }

    let mismatch = |result| matches!(result, Err(Error::SizeMismatch { .. }));
    assert!(mismatch(projection.project(&Array2::zeros((2, d + 1))).map(drop)));
    assert!(mismatch(projection.adjoint(Array2::zeros((2, k + 1)).view()).map(drop)));
    assert!(mismatch(projection.reconstruct(Array2::zeros((2, k + 1)).view()).map(drop)));
    assert!(mismatch(projection.project_into(&points, Array2::zeros((rows + 1, k)).view_mut())));
    assert!(mismatch(projection.project_into(&points, Array2::zeros((rows, k + 1)).view_mut())));
    assert!(matches!(projection.project(&Array2::zeros((0, d))), Err(Error::Empty { .. })));

    // Finite input gives finite output or an error, never an infinity.
    match projection.project(&Array2::from_elem((1, d), T::max_value())) {
        Ok(out) => assert!(out.iter().all(|value| value.is_finite())),
        Err(error) => assert!(matches!(error, Error::Overflow { .. }), "{error}"),
    }
}

/// Checks the mean and variance over `trials` seeds of ‖Ax‖², for a one-hot, a
/// constant, a two-hot and a random unit vector x.
///
/// `theory` gives both for x. Standard errors come from the sample's own second
/// and fourth moments, and each comparison has the false-alarm rate
/// [`FALSE_ALARM`](super::FALSE_ALARM) as far as the central limit theorem holds.
pub fn check_length_moments(
    (d, k): (usize, usize),
    trials: u64,
    build: Build<'_, f64>,
    theory: impl Fn(ArrayView1<'_, f64>) -> (f64, f64),
) {
    let mut inputs = normal_matrix::<f64>((4, d), 4);
    inputs.slice_mut(s![..3, ..]).fill(0.0);
    inputs[[0, d / 3]] = 1.0;
    inputs.row_mut(1).fill(1.0);
    inputs.slice_mut(s![2, ..d.min(2)]).fill(1.0);
    for mut row in inputs.rows_mut() {
        row /= row.fold(0.0, |sum, x| sum + x * x).sqrt();
    }

    let mut lengths = Array2::zeros((trials as usize, inputs.nrows()));
    for (trial, mut lengths) in lengths.rows_mut().into_iter().enumerate() {
        let projected = build(d, k, Seed::new(trial as u64)).project(&inputs).unwrap();
        lengths.assign(&projected.mapv(|y| y * y).sum_axis(Axis(1)));
    }

    for (index, (input, lengths)) in inputs.rows().into_iter().zip(lengths.columns()).enumerate() {
        let (mean, variance) = theory(input);
        let compare = |what: &str, samples: ArrayView1<'_, f64>, expected: f64| {
            // Summed as deviations, so that the sum adds no rounding of its own.
            let found = expected + samples.mapv(|sample| sample - expected).sum() / trials as f64;
            let allowed = normal_bound() * samples.std(1.0) / (trials as f64).sqrt()
                + rounding::<f64>(d) * mean;
            assert!(
                (found - expected).abs() <= allowed,
                "{what} on input {index} at {d} → {k}: {found}, not {expected} ± {allowed}"
            );
        };
        compare("mean", lengths, mean);
        compare("variance", lengths.mapv(|length| (length - mean).powi(2)).view(), variance);
    }
}
