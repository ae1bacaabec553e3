//! Every form of access reads, measures and samples what the definition says.

use rp_core::ndarray::{Array1, Array2, ArrayView2, Axis, array};
use rp_core::testing::{assert_frequencies, normal_matrix};
use rp_core::{Real, Seed, linalg};
use rp_dequant::access::*;

use crate::{assert_refused, for_each_layout, length_square, norm, tally};

const DRAWS: usize = 200_000;

/// Entries from 1 to 3 in size, a third of them zero, with a row and a whole
/// block of another row zero.
fn example() -> Array2<f64> {
    Array2::from_shape_fn((5, 400), |(i, j)| match (i * 7 + j * j + j / 3) % 9 {
        _ if i == 2 || (i == 3 && (128..256).contains(&j)) => 0.0,
        0..3 => 0.0,
        n => (1.0 + (n as f64 - 3.0) * 0.375) * if (i + j) % 2 == 0 { 1.0 } else { -1.0 },
    })
}

#[track_caller]
fn check_matrix(access: &dyn MatrixAccess, a: ArrayView2<'_, f64>) {
    let (rows, cols) = (a.nrows() as u64, a.ncols() as u64);
    assert_eq!(access.size(), (rows, cols));
    let norms = a.map_axis(Axis(1), norm);
    assert!((access.norm() / norm(norms.view()) - 1.0).abs() < 1e-13);
    let mut stream = Seed::new(1).stream();
    for (row, entries) in (0..).zip(a.rows()) {
        let expected = norms[row as usize];
        assert!((access.row_norm(row) - expected).abs() <= 1e-13 * expected);
        assert!((0..).zip(entries).all(|(col, &entry)| access.entry(row, col) == entry));
        for step in [1, 7] {
            let picks: Vec<u64> = (0..cols).step_by(step).collect();
            let mut read = vec![f64::NAN; picks.len()];
            access.entries(row, &picks, &mut read);
            assert!(read.iter().eq(entries.iter().step_by(step)));
        }
        assert_eq!(access.sample_in_row(row, &mut stream).is_some(), expected > 0.0);
    }
    assert_eq!([access.entry(rows, 0), access.entry(0, cols), access.row_norm(u64::MAX)], [0.0; 3]);
    assert_eq!(access.sample_in_row(rows, &mut stream), None);

    let draw = |_| {
        let row = access.sample_row(&mut stream).unwrap();
        row * cols + access.sample_in_row(row, &mut stream).unwrap()
    };
    let flat: Array1<f64> = a.iter().copied().collect();
    assert_frequencies(&tally((0..DRAWS).map(draw), a.len()), &length_square(flat.view()));
}

#[track_caller]
fn check_vector(access: &dyn VectorAccess, x: &Array1<f64>) {
    assert_eq!(access.size(), x.len() as u64);
    assert!((access.norm() / norm(x.view()) - 1.0).abs() < 1e-13);
    assert!((0..).zip(x).all(|(index, &entry)| access.entry(index) == entry));
    assert_eq!(access.entry(x.len() as u64), 0.0);
    let mut stream = Seed::new(2).stream();
    let drawn = (0..DRAWS).map(|_| access.sample(&mut stream).unwrap());
    assert_frequencies(&tally(drawn, x.len()), &length_square(x.view()));
}

fn tree_of(a: ArrayView2<'_, f64>) -> TreeMatrix {
    let mut tree = TreeMatrix::new(a.nrows() as u64, a.ncols() as u64);
    for ((row, col), &value) in a.indexed_iter().filter(|(_, value)| **value != 0.0) {
        tree.set(row as u64, col as u64, value).unwrap();
    }
    tree
}

#[test]
fn stored_matrices_and_their_transposes_sample_by_squared_entries() {
    let a = example();
    for_each_layout(a.view(), |stored| {
        check_matrix(&StoredMatrix::new(stored).unwrap(), a.view());
        check_matrix(&StoredMatrix::transposed(stored).unwrap(), a.t());
    });
    check_vector(&StoredVector::new(a.row(3)).unwrap(), &a.row(3).to_owned());
    check_vector(&StoredVector::new(a.column(7)).unwrap(), &a.column(7).to_owned());
}

fn check_scale<T: Real>(scale: f64) {
    let stored = example().mapv(|x| T::of(x * scale));
    let a = stored.mapv(T::as_f64);
    check_matrix(&StoredMatrix::new(&stored).unwrap(), a.view());
    check_matrix(&StoredMatrix::new(&rp_core::testing::to_csr(stored.view())).unwrap(), a.view());
    check_matrix(&tree_of(a.view()), a.view());
}

#[test]
fn extreme_scales_have_the_right_norms_and_samples() {
    [1e150, 1e-150, 1e290, 1e-290].into_iter().for_each(check_scale::<f64>);
    [1e18, 1e-18, 1e37, 1e-37].into_iter().for_each(check_scale::<f32>);
    assert_refused(StoredMatrix::new(&Array2::from_elem((2, 2), 1.7e308)), "overflows f64");
}

#[test]
fn trees_sample_correctly_after_a_million_updates() {
    let a = example();
    let (mut matrix, mut vector) = (TreeMatrix::new(5, 400), TreeVector::new(400));
    let mut stream = Seed::new(3).stream();
    for _ in 0..1_000_000 {
        // Sums that were adjusted, not recomputed, would keep traces of these.
        let value = stream.normal() * 10f64.powi(stream.below(60) as i32 - 20);
        let (row, col) = (stream.below(5), stream.below(400));
        matrix.set(row, col, value).unwrap();
        vector.set(col, value).unwrap();
    }
    for ((row, col), &value) in a.indexed_iter() {
        matrix.set(row as u64, col as u64, value).unwrap();
        vector.set(col as u64, value).unwrap();
    }
    check_matrix(&matrix, a.view());
    check_matrix(&matrix.transposed(), a.t());
    check_vector(&vector, &a.row(4).to_owned());
}

#[test]
fn a_small_walsh_matrix_is_what_it_claims() {
    let walsh = WalshMatrix::new(4, &[7.0, 2.0, 1.0], Seed::new(4)).unwrap();
    let a = Array2::from_shape_fn((16, 16), |(i, j)| walsh.entry(i as u64, j as u64));
    check_matrix(&walsh, a.view());
    let values = linalg::singular_values(a.view()).unwrap();
    assert!(
        values.iter().zip([7.0, 2.0, 1.0, 0.0]).all(|(found, value)| (found - value).abs() < 1e-13)
    );

    let whole = |x: &WalshVector| Array1::from_shape_fn(16, |i| x.entry(i as u64));
    let (x, b) =
        (walsh.vector(&[1.0, -3.0, 0.5]).unwrap(), walsh.vector(&[7.0, -6.0, 0.5]).unwrap());
    assert!(crate::distance(&a.dot(&whole(&x)), &whole(&b)) < 1e-14);
    check_vector(&x, &whole(&x));
}

#[test]
fn a_huge_walsh_matrix_samples_the_signs_of_its_terms() {
    // The entries are ±4 or ±2 in some unit, each in half of the columns.
    let walsh = WalshMatrix::new(50, &[3.0, 1.0], Seed::new(5)).unwrap();
    let mut stream = Seed::new(6).stream();
    let draw = |_| {
        let row = walsh.sample_row(&mut stream).unwrap();
        let col = walsh.sample_in_row(row, &mut stream).unwrap();
        let large = walsh.entry(row, col).abs() * 2f64.powi(50) > 3.0;
        4 * (row >> 49) + 2 * (col >> 49) + u64::from(large)
    };
    assert_frequencies(&tally((0..DRAWS).map(draw), 8), &[0.05, 0.2].repeat(4));
}

#[test]
fn access_to_a_wide_matrix_takes_under_a_hundredth_of_its_memory() {
    let a = normal_matrix::<f64>((50, 20_000), 7);
    assert!(StoredMatrix::new(&a).unwrap().memory() < 8 * a.len() / 100);
}

#[test]
fn zeros_give_no_samples_and_bad_input_is_refused() {
    let mut stream = Seed::new(0).stream();
    for_each_layout(Array2::<f64>::zeros((3, 2)).view(), |zero| {
        let access = StoredMatrix::new(zero).unwrap();
        assert_eq!((access.norm(), access.sample_row(&mut stream)), (0.0, None));
    });
    assert_eq!(TreeMatrix::new(3, 2).sample_row(&mut stream), None);
    for bad in [f64::NAN, f64::NEG_INFINITY] {
        for_each_layout(array![[1.0, 2.0], [3.0, bad]].view(), |a| {
            assert_refused(StoredMatrix::new(a), "row 1, column 1");
        });
        assert_refused(StoredVector::new(array![1.0, bad].view()), "row 1");
        assert_refused(TreeVector::new(2).set(0, bad), "the entry is");
        assert_refused(WalshMatrix::new(3, &[bad], Seed::new(0)), "a singular value is");
    }
    assert_refused(StoredMatrix::new(&Array2::<f32>::zeros((0, 2))), "empty");
    assert_refused(TreeMatrix::new(3, 2).set(1, 2, 1.0), "the column is 2, but must be below 2");
    assert_refused(WalshMatrix::new(64, &[1.0], Seed::new(0)), "at most 63");
    assert_refused(WalshMatrix::new(1, &[1.0; 3], Seed::new(0)), "at most 2");
}
