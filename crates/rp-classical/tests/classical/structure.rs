//! Each matrix has the form that its name promises.

use rp_classical::{Binary, Projection, Seed, SparseSign, VerySparse};
use rp_core::Csr;
use rp_core::ndarray::{Array2, array, s};
use rp_core::testing::{
    adjoint, assert_close, assert_frequencies, naive_product, normal_bound, rounding,
};

use crate::{NAMES, build};

fn matrix(name: &str, d: usize, k: usize) -> Array2<f64> {
    build(name, d, k, Seed::new(2)).to_matrix().unwrap()
}

#[test]
fn both_precisions_have_the_same_matrix() {
    for name in NAMES {
        let single = build::<f32>(name, 300, 50, Seed::new(2)).to_matrix().unwrap();
        assert_close(
            single.mapv(f64::from).view(),
            matrix(name, 300, 50).view(),
            f32::EPSILON.into(),
        );
    }
}

#[test]
fn haar_and_unpadded_srht_have_orthogonal_rows() {
    for name in ["haar", "srht"] {
        let a = matrix(name, 128, 32);
        let gram = naive_product(a.view(), adjoint(a.view()).view());
        assert_close(gram.view(), (Array2::eye(32) * 4.0).view(), rounding::<f64>(128));
    }
}

#[test]
fn haar_entries_take_either_sign() {
    // A QR decomposition without a sign convention fails this.
    let mut counts = [0; 2];
    for seed in 0..2000 {
        counts[usize::from(
            build::<f64>("haar", 4, 2, Seed::new(seed)).to_matrix().unwrap()[[0, 0]] > 0.0,
        )] += 1;
    }
    assert_frequencies(&counts, &[0.5; 2]);
}

#[test]
fn srht_rows_are_signed_rows_of_sylvesters_matrix() {
    let mut hadamard = array![[1.0]];
    while hadamard.nrows() < 128 {
        hadamard = rp_core::ndarray::linalg::kron(&array![[1.0, 1.0], [1.0, -1.0]], &hadamard);
    }
    // With every output kept, the first row is the signs themselves.
    let a = matrix("srht", 100, 128) * 128_f64.sqrt();
    assert_close((&a * &a.row(0)).view(), hadamard.slice(s![.., ..100]), rounding::<f64>(1));
    assert!(a.row(0).iter().any(|&sign| sign < 0.0));
}

#[test]
fn srht_of_dense_points_equals_its_adjoint_at_every_tile_size() {
    // The adjoint does all the butterflies, where the projection leaves some out.
    let points = rp_core::testing::normal_matrix::<f64>((9, 1500), 0);
    for k in (4..=11).map(|level| (1 << level) - 3) {
        let projection = crate::build::<f64>("srht", 1500, k, Seed::new(2));
        let expected = points.dot(&projection.adjoint(Array2::eye(k).view()).unwrap().t());
        for set in rp_core::InstructionSet::available() {
            let found = set.scope(|| projection.project(&points).unwrap());
            assert_close(found.view(), expected.view(), rounding::<f64>(1500));
        }
    }
}

#[test]
fn sign_columns_have_their_count_and_uniform_places() {
    for (nonzeros, k) in [(1, 10), (3, 12), (8, 40)] {
        let a = SparseSign::<f64>::with_nonzeros(200_000, k, nonzeros, Seed::new(3))
            .unwrap()
            .to_matrix()
            .unwrap();
        let (size, width) = ((nonzeros as f64).sqrt().recip(), k / nonzeros);
        // The joint law of place and sign in the first and last band of
        // neighbouring columns, and of one column, where a weak hash would show.
        let cell = |column: usize, band: usize| {
            let entries = a.slice(s![band * width..(band + 1) * width, column]);
            assert_eq!(entries.iter().filter(|&&x| x != 0.0).count(), 1);
            let place = entries.iter().position(|x| x.abs() == size).unwrap();
            2 * place + usize::from(entries[place] < 0.0)
        };
        let cells = 4 * width * width;
        let (mut across, mut within) = (vec![0; cells], vec![0; cells]);
        for column in (0..a.ncols()).step_by(2) {
            across[cell(column, 0) * 2 * width + cell(column + 1, 0)] += 1;
            within[cell(column, 0) * 2 * width + cell(column, nonzeros - 1)] += 1;
        }
        assert_frequencies(&across, &vec![1.0 / cells as f64; cells]);
        if nonzeros > 1 {
            assert_frequencies(&within, &vec![1.0 / cells as f64; cells]);
        }
    }
}

#[test]
fn binary_columns_are_uniform_subsets() {
    let a = Binary::<f32>::new(50_000, 5, 2, Seed::new(4)).unwrap().to_matrix().unwrap();
    assert!(a.iter().all(|&x| x == 0.0 || x == 1.0));
    let mut counts = [0; 32];
    for column in a.columns() {
        counts[column.fold(0, |bits, &x| 2 * bits + x as usize)] += 1;
    }
    let chances: Vec<_> =
        (0..32_u32).map(|bits| if bits.count_ones() == 2 { 0.1 } else { 0.0 }).collect();
    assert_frequencies(&counts, &chances);
}

#[test]
fn very_sparse_entries_are_independent() {
    for density in [0.2, 1.0] {
        let a = VerySparse::<f64>::with_density(100_000, 3, density, Seed::new(5))
            .unwrap()
            .to_matrix()
            .unwrap();
        let mut counts = [0; 27];
        for column in a.columns() {
            counts[column
                .fold(0, |cell, &x| 3 * cell + usize::from(x > 0.0) + 2 * usize::from(x < 0.0))] +=
                1;
        }
        let chance =
            |digit: usize| if digit.is_multiple_of(3) { 1.0 - density } else { density / 2.0 };
        let chances: Vec<_> =
            (0..27).map(|cell| chance(cell) * chance(cell / 3) * chance(cell / 9)).collect();
        assert_frequencies(&counts, &chances);
    }
}

#[test]
fn four_billion_sparse_columns_need_no_matrix() {
    let (d, k) = (u32::MAX as usize, 4096);
    let point = Csr::new((1, d), vec![0, 2], vec![7, u32::MAX - 1], vec![0.6_f32, 0.8]);
    for name in ["sparse-sign", "srht", "gaussian"] {
        let length =
            build::<f32>(name, d, k, Seed::new(6)).project(&point).unwrap().mapv(|y| y * y).sum();
        assert!(
            f64::from(length - 1.0).abs() <= normal_bound() * (2.0 / k as f64).sqrt(),
            "{name}"
        );
    }
}

#[test]
fn parameters_out_of_range_are_refused() {
    let seed = Seed::new(0);
    for count in [0, 9] {
        assert!(SparseSign::<f32>::with_nonzeros(10, 8, count, seed).is_err());
        assert!(Binary::<f32>::new(10, 8, count, seed).is_err());
    }
    for density in [0.0, -1.0, 1.5, f64::NAN] {
        assert!(VerySparse::<f32>::with_density(10, 8, density, seed).is_err());
    }
}

#[test]
fn stacked_rotations_are_each_orthogonal_and_independent() {
    use rp_core::ndarray::{Array2, Axis};
    use rp_core::testing::{assert_close, naive_product, rounding};
    let (side, k) = (64, 3 * 64 + 20);
    for name in ["srht", "haar"] {
        let matrix = crate::build::<f64>(name, side, k, Seed::new(3)).to_matrix().unwrap();
        let unit_rows = matrix * (k as f64 / side as f64).sqrt();
        let first = crate::build::<f64>(name, side, side, Seed::new(3)).to_matrix().unwrap();
        for (index, block) in unit_rows.axis_chunks_iter(Axis(0), side).enumerate() {
            let gram = naive_product(block, block.t());
            assert_close(gram.view(), Array2::eye(block.nrows()).view(), rounding::<f64>(side));
            if index == 0 {
                assert_close(block, first.view(), rounding::<f64>(side));
            } else {
                // By Hoeffding, one of 4,096 cosines passes 0.9 with a chance under 1e-7.
                let cosines = naive_product(block, first.t());
                assert!(cosines.iter().all(|cosine| cosine.abs() < 0.9), "{name}, block {index}");
            }
        }
    }
}
