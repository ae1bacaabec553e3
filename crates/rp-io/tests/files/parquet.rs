//! Parquet as Arrow and pandas write it.

use rp_core::ndarray::s;
use rp_io::{Precision, Reader, read_labels};

use crate::writing::converted;
use crate::{assert_asks, assert_refused, dense, fixture, fixture_matrix, options};

#[test]
fn a_list_column_is_the_matrix_and_the_others_stand_beside_it() {
    let path = fixture("embeddings.parquet");
    let mut reader = Reader::open(&path, &options()).unwrap();
    assert_eq!((reader.rows(), reader.precision()), (Some(4), Precision::Single));
    // The second chunk spans two row groups.
    for rows in [0..2, 2..4] {
        let chunk = reader.next_chunk::<f64>(2).unwrap().unwrap().into_dense().unwrap();
        assert_eq!(chunk, fixture_matrix().slice(s![rows, ..]));
    }
    let text = converted(&path, &options(), "x.csv");
    assert!(text.starts_with("id,text,x1,x2,x3,x4\n\"1152921504606846977\",cat,1.5,"), "{text}");
    assert_eq!(read_labels(&path, &options().label("TEXT")).unwrap(), ["cat", "dög", "cat", "emu"]);
}

#[test]
fn a_data_frame_gives_its_numbers_without_its_index() {
    let path = fixture("frame.parquet");
    assert_eq!(dense::<f64>(&path, &options()).unwrap(), fixture_matrix());
    let reader = Reader::open(&path, &options().ignore("byte")).unwrap();
    assert_eq!(reader.column_names().unwrap(), ["half", "money", "whole"]);
    assert!(reader.description().contains("leaving out `when`"), "{}", reader.description());
}

#[test]
fn uneven_and_missing_lists_are_refused() {
    let path = fixture("flawed.parquet");
    let member = |name| dense::<f64>(&path, &options().member(name));
    assert_asks(dense::<f64>(&path, &options()), "member");
    assert_refused(member("ragged"), "row 1, column 1 (counting from 0): `ragged` is not 2 long");
    assert_refused(member("long"), "row 1, column 1 (counting from 0): `long` is not 1 long");
    assert_refused(member("gap"), "row 1, column 0 (counting from 0): `gap` has no value");
}
