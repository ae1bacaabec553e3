use rp_classical::codes::{Alphabet, Codes, Quantizer, Threshold, keep_largest};
use rp_classical::{Binary, Gaussian, Projection, Seed, SparseSign, Srht};
use rp_core::ndarray::{Array2, array};
use rp_core::testing::{normal_matrix, to_csr, with_threads};
use rp_core::{AsMatrix, Error, InstructionSet};

use crate::{ALPHABETS, codes_of, level};

#[test]
fn codes_are_the_thresholded_projection_on_every_vector_path() {
    let points = normal_matrix::<f64>((1100, 90), 0);
    let seed = Seed::new(1);
    let projections: [Box<dyn Projection<f64>>; 4] = [
        Box::new(Gaussian::new(90, 1, seed).unwrap()),
        Box::new(Srht::new(90, 64, seed).unwrap()),
        Box::new(SparseSign::new(90, 77, seed).unwrap()),
        Box::new(Binary::new(90, 130, 2, seed).unwrap()),
    ];
    for (projection, alphabet) in projections.iter().flat_map(|p| ALPHABETS.map(|a| (p, a))) {
        let quantizer = Quantizer::new(alphabet).with_threshold(Threshold::Fixed(0.4));
        for set in InstructionSet::available() {
            set.scope(|| {
                let expected =
                    projection.project(&points).unwrap().mapv(|x| level(alphabet, 0.4, x));
                let codes = quantizer.encode(projection, &points).unwrap();
                assert_eq!(codes.unpack::<f64>().unwrap(), expected);
                let again = Codes::from_bytes(alphabet, codes.length(), codes.bytes().to_owned());
                assert_eq!(again.unwrap(), codes);
            });
        }
        let on = |threads| with_threads(threads, || quantizer.encode(projection, &points).unwrap());
        assert_eq!(on(1), on(2));
    }
}

#[test]
fn bits_count_from_the_least_significant() {
    let values = array![[1.0, 0.0, -1.0, 0.0, 0.0, 0.0, 0.0, 2.0, -3.0, 4.0]];
    assert_eq!(codes_of(Alphabet::Sign, &values).bytes(), array![[0b1000_0001, 0b10]]);
    assert_eq!(
        codes_of(Alphabet::Ternary, &values).bytes(),
        array![[0b1000_0001, 0b10, 0b100, 0b1]]
    );
}

#[test]
fn the_largest_entries_are_those_of_a_stable_sort() {
    // Rounded, so that there are ties and zeros.
    let points = normal_matrix::<f32>((40, 31), 2).mapv(f32::round);
    for count in [1, 5, 30, 31] {
        let mut expected = Array2::zeros(points.dim());
        for (row, values) in points.rows().into_iter().enumerate() {
            let mut order: Vec<_> = (0..31).collect();
            order.sort_by(|&a, &b| values[b].abs().total_cmp(&values[a].abs()));
            order[..count].iter().for_each(|&col| expected[[row, col]] = values[col]);
        }
        let sparse = to_csr(points.view());
        for input in [&points as &dyn AsMatrix<f32>, &sparse, &sparse.to_csc()] {
            assert_eq!(keep_largest(input, count).unwrap(), to_csr(expected.view()));
        }
        let projection = SparseSign::new(31, 20, Seed::new(0)).unwrap();
        let plain = Quantizer::new(Alphabet::Ternary);
        let kept = plain.with_keep(count).encode(&projection, &points).unwrap();
        assert_eq!(kept, plain.encode(&projection, &expected).unwrap());
    }
}

#[test]
fn a_rank_threshold_lies_between_two_magnitudes_of_each_point() {
    let points = array![[5.0, -4.0, 1.0, 0.0], [0.1, 0.2, -0.4, 0.3], [0.0, 0.0, 7.0, 0.0]];
    let quantizer = Quantizer::new(Alphabet::Ternary).with_threshold(Threshold::Rank(2));
    let expected = array![[1.0, -1.0, 0.0, 0.0], [0.0, 0.0, -1.0, 1.0], [0.0, 0.0, 1.0, 0.0]];
    assert_eq!(quantizer.quantize(&points).unwrap().unpack::<f64>().unwrap(), expected);
    assert_eq!(
        quantizer.quantize(&to_csr(points.view())).unwrap().unpack::<f64>().unwrap(),
        expected
    );
}

#[test]
fn bad_input_is_refused_with_its_place() {
    let projection = SparseSign::new(8, 4, Seed::new(0)).unwrap();
    let (mut points, plain) =
        (normal_matrix::<f32>((2000, 8), 0), Quantizer::new(Alphabet::Ternary));
    let thresholds = [
        Threshold::Fixed(-1.0),
        Threshold::Fixed(f64::NAN),
        Threshold::Rank(0),
        Threshold::Rank(9),
    ];
    let settings = thresholds.map(|threshold| plain.with_threshold(threshold));
    for quantizer in settings.into_iter().chain([plain.with_keep(0), plain.with_keep(9)]) {
        assert!(matches!(
            quantizer.encode(&projection, &points),
            Err(Error::InvalidParameter { .. })
        ));
    }
    (points[[700, 3]], points[[1900, 0]]) = (f32::NAN, f32::NAN);
    for quantizer in [plain, plain.with_keep(2), plain.with_threshold(Threshold::Rank(2))] {
        for outcome in [quantizer.encode(&projection, &points), quantizer.quantize(&points)] {
            assert!(matches!(outcome, Err(Error::NonFinite { row: 700, col: 3, .. })));
        }
    }
    let message = |alphabet, bytes| Codes::from_bytes(alphabet, 3, bytes).unwrap_err().to_string();
    assert!(message(Alphabet::Sign, array![[7], [8]]).contains("beyond its length in row 1"));
    assert!(message(Alphabet::Ternary, array![[1, 3]]).contains("both +1 and −1 in row 0"));
    assert!(message(Alphabet::Ternary, array![[1]]).contains("is 1, but 2 was expected"));
}
