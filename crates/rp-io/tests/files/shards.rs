//! Several files as one matrix.

use rp_core::ndarray::{Array2, array, s};
use rp_io::{Precision, Reader, read_ratings};

use crate::writing::converted;
use crate::{Folder, assert_refused, dense, described, options};

#[test]
fn a_folder_is_read_in_natural_order_in_chunks_of_any_size() {
    let matrix = Array2::from_shape_fn((24, 3), |(row, col)| (3 * row + col) as f64 + 0.5);
    for extension in ["npy", "csv.gz", "mtx", "svm"] {
        let folder = Folder::new();
        for part in 0..12 {
            let rows = matrix.slice(s![2 * part..2 * part + 2, ..]);
            rp_io::write(folder.path(&format!("part-{part}.{extension}")), &rows).unwrap();
        }
        for name in ["_SUCCESS", ".part-0.crc", "README.md", &format!("part-99.{extension}")] {
            folder.file(name, "");
        }
        for step in [1, 2, 5, 100] {
            let mut reader = Reader::open(folder.path(""), &options()).unwrap();
            for first in (0..24).step_by(step) {
                let chunk = reader.next_chunk::<f64>(step).unwrap().unwrap().into_dense().unwrap();
                assert_eq!(chunk, matrix.slice(s![first..(first + step).min(24), ..]));
            }
            assert!(reader.next_chunk::<f64>(step).unwrap().is_none());
        }
        let said = described(&folder.path(""), &options());
        assert!(said.contains("12 files") && said.contains("leaving out `README.md`"), "{said}");
    }
}

#[test]
fn columns_are_matched_by_name_and_notes_carried() {
    let folder = Folder::new();
    folder.file("a.csv", "id,x,y\np,1,2\n");
    folder.file("b.csv", "# later\ny,id,x\n4,q,3\n");
    assert_eq!(converted(&folder.path(""), &options(), "x.csv"), "id,x,y\np,1.0,2.0\nq,3.0,4.0\n");
    assert!(described(&folder.path(""), &options()).contains("`b.csv` (skipped 1 comment)"));
    for (text, words) in [
        ("id,x,z\nr,5,6\n", "c.csv: this file has no column `y`"),
        ("id,x\nr,5\n", "c.csv: this file has 1 dense column"),
        ("x,y\n5,6\n", "c.csv: this file has nothing beside the matrix"),
        ("id,x,y\nr,5,6\ns,7,NA\n", "c.csv, line 3, column 3"),
    ] {
        folder.file("c.csv", text);
        assert_refused(dense::<f64>(&folder.path(""), &options()), words);
    }
    rp_io::write(folder.path("d.npy"), &array![[1.0, 2.0]]).unwrap();
    assert_refused(dense::<f64>(&folder.path(""), &options()), "several formats");
}

#[test]
fn named_files_keep_their_order_and_the_higher_precision() {
    let folder = Folder::new();
    rp_io::write(folder.path("b.npy"), &array![[1f32]]).unwrap();
    rp_io::write(folder.path("a.npy"), &array![[0.1f64]]).unwrap();
    let mut reader =
        Reader::open_all(&["b.npy", "a.npy"].map(|name| folder.path(name)), &options()).unwrap();
    assert_eq!((reader.rows(), reader.precision()), (Some(2), Precision::Double));
    assert_eq!(reader.read_all::<f64>().unwrap().into_dense().unwrap(), array![[1.0], [0.1]]);
}

#[test]
fn shards_of_svmlight_share_their_width_and_first_index() {
    let folder = Folder::new();
    folder.file("a.svm", "1 2:5\n");
    folder.file("b.svm", "1 0:7\n");
    assert_eq!(
        dense::<f64>(&folder.path(""), &options()).unwrap(),
        array![[0., 0., 5.], [7., 0., 0.]]
    );
}

#[test]
fn ratings_may_come_in_parts_but_a_graph_may_not() {
    let folder = Folder::new();
    folder.file("part-0", "1 2 3\n");
    folder.file("part-1", "2 3 4\n");
    assert_eq!(read_ratings(folder.path(""), &options()).unwrap().len(), 2);
    assert_refused(dense::<f64>(&folder.path(""), &options().graph()), "cannot be read in parts");
}
