//! Parquet as Arrow and pandas write it.

use rp_core::ndarray::{Array2, s};
use rp_io::{Precision, Reader, read_labels};

use crate::writing::{converted, copy};
use crate::{
    Folder, assert_asks, assert_refused, dense, described, fixture, fixture_matrix, options,
};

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

#[test]
fn only_amounts_are_features_and_the_rest_is_named() {
    for (name, left_out) in [
        ("declared.parquet", "leaving out `month`, `wait`, `bin.left`, `bin.right`, `remark`"),
        ("nested.parquet", "leaving out `tags`, `boxes`, `lag`, `lags`"),
    ] {
        assert_eq!(dense::<f64>(&fixture(name), &options()).unwrap(), fixture_matrix());
        let said = described(&fixture(name), &options());
        assert!(said.contains(left_out), "{said}");
    }
}

#[test]
fn an_output_carries_names_ids_and_text() {
    let folder = Folder::new();
    let table = folder.file("in.csv", "id,a,kind,b\nx,1.5,7,2\n,3,8,4\n");
    for (input, chosen) in
        [(fixture("embeddings.parquet"), options()), (table, options().label("kind"))]
    {
        copy(&input, &chosen, &folder.path("x.parquet")).unwrap();
        let back = converted(&folder.path("x.parquet"), &options(), "x.csv");
        assert_eq!(back, converted(&input, &chosen, "x.csv"));
    }
}

#[test]
fn an_output_of_several_row_groups_reads_back() {
    let matrix = Array2::from_shape_fn((70_000, 64), |(row, col)| (row * 64 + col) as f64);
    let folder = Folder::new();
    rp_io::write(folder.path("x.parquet"), &matrix).unwrap();
    assert_eq!(dense::<f64>(&folder.path("x.parquet"), &options()).unwrap(), matrix);
}
