//! What the writers put into their files.

use std::path::Path;

use rp_core::ndarray::array;
use rp_io::{Format, ReadOptions, Reader, Writer, read_labels};

use crate::{Folder, assert_refused, options};

/// Copies a file row by row, with its names and notes.
pub(crate) fn copy(from: &Path, options: &ReadOptions, to: &Path) -> rp_io::Result<()> {
    let mut reader = Reader::open(from, options)?;
    let mut writer = Writer::<f64>::create(to, reader.cols())?;
    if let Some(names) = reader.column_names() {
        writer.column_names(names);
    }
    while let Some(chunk) = reader.next_chunk(1)? {
        writer.write_with(&chunk, &reader.take_notes())?;
    }
    writer.finish()
}

pub(crate) fn converted(from: &Path, options: &ReadOptions, name: &str) -> String {
    let folder = Folder::new();
    copy(from, options, &folder.path(name)).unwrap();
    std::fs::read_to_string(folder.path(name)).unwrap()
}

#[test]
fn notes_go_in_front_and_cannot_become_formulas() {
    let folder = Folder::new();
    let text = "a;=B1;kind\n1;=1+1;-1\n2;@x, \"y\";+2\n3;\"-2+3\";7\n4;+cmd;x\n";
    assert_eq!(
        converted(&folder.file("in.csv", text), &options().label("kind"), "x.csv"),
        "'=B1,kind,a\n'=1+1,\"-1\",1.0\n\"'@x, \"\"y\"\"\",\"+2\",2.0\n'-2+3,\"7\",3.0\n'+cmd,x,4.0\n"
    );
    let bare = folder.file("in.svm", "7 2:1\n");
    assert_eq!(converted(&bare, &options(), "x.tsv"), "\"7\"\t0.0\t1.0\n");
}

#[test]
fn svmlight_and_npz_keep_labels_that_are_numbers() {
    let folder = Folder::new();
    let input = folder.file("in.csv", "n,w,a,b\n7,cat,1,0\n2.5,dog,0,0\n");
    let (numbers, words) = (options().label("n"), options().label("w").ignore("n"));
    assert_eq!(converted(&input, &numbers, "x.svm"), "7 1:1.0 2:0.0\n2.5\n");
    assert_eq!(converted(&input, &words, "x.svm"), "0 1:1.0 2:0.0\n0\n");
    let archive = folder.path("x.npz");
    copy(&input, &numbers, &archive).unwrap();
    assert_eq!(read_labels(&archive, &options()).unwrap(), ["7", "2.5"]);
    copy(&input, &words, &archive).unwrap();
    assert!(!Reader::open(&archive, &options()).unwrap().has_labels());
    let mixed = folder.file("in.csv", "y,a\n7,1\ncat,2\n");
    assert_refused(copy(&mixed, &options().label("y"), &archive), "only some of the rows");
}

#[test]
fn the_format_may_be_given_whatever_the_name() {
    let folder = Folder::new();
    let mut writer = Writer::create_as(folder.path("x.txt"), 2, Format::Tsv).unwrap();
    assert!(writer.keeps_notes());
    writer.write(&array![[0.1f32, 1e-30]]).unwrap();
    writer.finish().unwrap();
    assert_eq!(std::fs::read_to_string(folder.path("x.txt")).unwrap(), "0.1\t1e-30\n");
}

#[test]
fn what_would_not_read_back_is_refused() {
    let folder = Folder::new();
    let create = |name: &str| Writer::<f64>::create(folder.path(name), 2);
    assert_refused(create("x.doc"), "must end in");
    assert_refused(create("x.xlsx"), "only read");
    assert_refused(create("x.csv.bz2"), "bzip2 is only read");
    assert_refused(create("none/x.csv"), "directory");
    assert_refused(create("x.csv").unwrap().write(&array![[1.0]]), "columns is 1, but 2");
    for name in ["x.csv", "x.svm", "x.mtx"] {
        let mut writer = create(name).unwrap();
        writer.write(&array![[1.0, 2.0]]).unwrap();
        assert_refused(writer.write(&array![[1.0, f64::NAN]]), "row 1, column 1");
        assert_refused(writer.finish(), "after an error");
    }
    assert_refused(create("x.fvecs").unwrap().write(&array![[1.0, 1e150]]), "too large for f32");
    let mut writer = create("x.csv").unwrap();
    writer.column_names(&["only".to_owned()]);
    assert_refused(writer.write(&array![[1.0, 2.0]]), "column names is 1");
    drop(writer);
    assert_eq!(folder.names(), [""; 0]);
}
