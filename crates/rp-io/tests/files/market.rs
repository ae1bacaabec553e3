//! The sparse text formats: Matrix Market and svmlight.

use rp_core::Complex64;
use rp_core::ndarray::array;
use rp_io::read_labels;

use crate::{Folder, assert_refused, dense, options, parse};

fn market(text: &str) -> rp_io::Result<rp_core::ndarray::Array2<f64>> {
    parse("x.txt", format!("%%MatrixMarket matrix {text}"), &options())
}

#[test]
fn symmetries_are_filled_in_and_duplicates_summed() {
    for (text, expected) in [
        ("coordinate real general\n2 2 3\n2 1 1\n1 2 5\n2 1 .5\n", [[0., 5.], [1.5, 0.]]),
        ("Coordinate Integer Symmetric\r% c\r\r 2 2 2\r1 1 3\r2 1 4", [[3., 4.], [4., 0.]]),
        ("coordinate real skew-symmetric\n2 2 1\n2 1 4\n", [[0., -4.], [4., 0.]]),
        ("coordinate pattern symmetric\n2 2 1\n1 2\n", [[0., 1.], [1., 0.]]),
        ("coordinate real general\n2 2 1\n2\t1\t1.5D+01\n", [[0., 0.], [15., 0.]]),
        ("array real general\n2 2\n1\n2\n3\n4\n", [[1., 3.], [2., 4.]]),
        ("array real symmetric\n2 2\n1\n2\n3\n", [[1., 2.], [2., 3.]]),
        ("array real skew-symmetric\n2 2\n2\n", [[0., -2.], [2., 0.]]),
    ] {
        assert_eq!(market(text).unwrap(), rp_core::ndarray::arr2(&expected), "{text:?}");
    }
    let text = "%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 1 2\n";
    let found = dense::<Complex64>(&Folder::new().file("x.mtx", text), &options()).unwrap();
    assert_eq!((found[[1, 0]], found[[0, 1]]), (Complex64::new(1., 2.), Complex64::new(1., -2.)));
}

#[test]
fn flawed_matrix_market_is_reported() {
    for (text, words) in [
        ("coordinate real general\n2 2 2\n1 1 1\n", "promises 2 entries, but the file holds 1"),
        ("coordinate real general\n2 2 1\n3 1 1\n", "line 3, column 1: the row is `3`"),
        ("coordinate real general\n2 2 1\n1 0 1\n", "line 3, column 2: the column is `0`"),
        ("coordinate real general\n2 2 1\n1 1\n", "where a value should be"),
        ("coordinate real general\n2 2 1\n1 1 1 2\n", "one field too many"),
        ("coordinate real general\n2 2 1\n1 1 1,5\n", "`1,5` is not a number"),
        ("coordinate real general\n2 2 1\n1 1 nan\n", "line 3, column 3"),
        ("coordinate real general\n2 2 2\n1 1 1e308\n1 1 1e308\n", "row 0, column 0"),
        ("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n", "declare the matrix `general`"),
        ("coordinate real symmetric\n2 3 0\n", "cannot have a symmetry"),
        ("coordinate real sideways\n2 2 0\n", "`sideways`"),
    ] {
        assert_refused(market(text), words);
    }
}

#[test]
fn svmlight_counts_from_zero_or_one() {
    let expected = array![[0.5, 0.0, 2.0], [0.0, 0.0, 0.0], [0.0, -1.0, 0.0]];
    for text in [
        "# made by hand\n+1 1:0.5 3:2\n-1\n1 2:-1\n",
        "1 qid:4 2:2 0:.5 # doc 1:9\r\n-1 qid:4\r\n1 qid:5 1:-1\r\n",
    ] {
        assert_eq!(parse("x.txt", text, &options()).unwrap(), expected);
        let labels = read_labels(Folder::new().file("x", text), &options());
        assert_eq!(labels.unwrap(), ["1", "-1", "1"]);
    }
    let svm = |text: &str, options| parse("x.svm", text, &options);
    assert_eq!(svm("1,2 1:7\n", options().zero_based(true)).unwrap(), array![[0.0, 7.0]]);
    assert_eq!(svm("1 1:7\n", options().width(3)).unwrap(), array![[7.0, 0.0, 0.0]]);
    assert_refused(svm("1 0:7\n", options().zero_based(false)), "the index 0");
    assert_refused(svm("1 1:7\n1 2:7 2:8\n", options()), "line 2: the index 2 appears twice");
    assert_refused(svm("1 1:7 2:x\n", options()), "line 1, column 3: `2:x`");
}

#[test]
fn a_table_with_clock_times_is_not_svmlight() {
    assert_eq!(
        parse("x.txt", "1 12:30 5\n2 12:45 6\n", &options()).unwrap(),
        array![[1., 5.], [2., 6.]]
    );
}
