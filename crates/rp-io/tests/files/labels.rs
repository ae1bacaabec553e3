//! Labels, notes and ratings.

use rp_core::ndarray::array;
use rp_io::{ReadOptions, Reader, read_labels, read_ratings};

use crate::{Folder, assert_asks, assert_refused, dense, fixture, npy, options, parse};

#[test]
fn columns_are_chosen_by_name_in_any_case_or_by_number() {
    let folder = Folder::new();
    let path = folder.file("x.csv", "Größe,Kind,b,c\n1,7,2,NA\n3,8,4,\n");
    for chosen in [options().label("KIND").ignore("C"), options().label("2").ignore("4")] {
        let mut reader = Reader::open(&path, &chosen).unwrap();
        assert_eq!(reader.column_names().unwrap(), ["Größe", "b"]);
        assert_eq!(
            reader.read_all::<f64>().unwrap().into_dense().unwrap(),
            array![[1., 2.], [3., 4.]]
        );
        assert_eq!(reader.take_notes().labels().unwrap(), ["7", "8"]);
        assert_eq!(reader.take_notes().labels().unwrap(), [""; 0]);
    }
    assert_eq!(Reader::open(&path, &options().ignore("GRÖßE")).unwrap().cols(), 3);
    assert_refused(Reader::open(&path, &options().label("d")), "the columns are `Größe`, `Kind`");
    assert_refused(Reader::open(&path, &options().label("0")), "from 1 to 4");
    assert_refused(parse("x.csv", "a,A,b\n1,2,3\n", &options().label("B").ignore("9")), "`9`");
    assert_refused(parse("x.csv", "a,a,b\n1,2,3\n", &options().label("a")), "columns 1 and 2");
    assert_refused(parse("x.csv", "1,2\n", &options().label("a")), "no header");
    let named = parse("x.csv", "y,900,902\n1,2,3\n", &options().label("Y"));
    assert_eq!(named.unwrap(), array![[2.0, 3.0]]);
}

#[test]
fn columns_are_taken_out_of_an_array_by_number() {
    let folder = Folder::new();
    let path = folder.file("x.npy", npy("|u1", false, "2, 4", &[1, 2, 3, 4, 5, 6, 7, 8]));
    let mut reader = Reader::open(&path, &options().label("3").ignore("1")).unwrap();
    assert_eq!(
        reader.read_all::<f32>().unwrap().into_dense().unwrap(),
        array![[2f32, 4.], [6., 8.]]
    );
    assert_eq!(reader.take_notes().labels().unwrap(), ["3", "7"]);
    assert_eq!(read_labels(&path, &options().label("4")).unwrap(), ["4", "8"]);
    assert!(!Reader::open(&path, &options().label("kind")).unwrap().has_labels());
    assert_refused(dense::<f64>(&fixture("csr.npz"), &options().ignore("1")), "sparse");
}

#[test]
fn notes_gather_over_chunks_but_not_without_bound() {
    let folder = Folder::new();
    let path = folder.file("x.csv", format!("{},1\n", "x".repeat(1 << 20)).repeat(40));
    let mut reader = Reader::open(path, &options().label("1")).unwrap();
    let mut labels_after = |chunks: usize| {
        (0..chunks).for_each(|_| drop(reader.next_chunk::<f32>(1).unwrap()));
        reader.take_notes().labels().map(<[String]>::len)
    };
    assert_eq!([labels_after(3), labels_after(35), labels_after(2)], [Some(3), None, Some(2)]);
}

#[test]
fn an_archive_has_its_labels_in_a_member() {
    let path = fixture("labelled.npz");
    let labels = |chosen: ReadOptions| {
        let mut reader = Reader::open(&path, &chosen)?;
        reader.read_all::<f64>()?;
        Ok(reader.take_notes().labels().unwrap().to_vec())
    };
    assert_eq!(labels(options()).unwrap(), ["7", "8", "9", "7"]);
    assert_eq!(labels(options().label("Kind")).unwrap(), ["cat", "dög", "cat", "emu"]);
    assert_refused(labels(options().label("short")), "2 labels for 4 rows");
    assert_refused(labels(options().label("none")), "there is no array `none`");
    assert_eq!(read_labels(&path, &options()).unwrap(), ["7", "8", "9", "7"]);
    assert!(!Reader::open(&path, &options().member("short")).unwrap().has_labels());
}

#[test]
fn labels_are_read_from_any_format() {
    let folder = Folder::new();
    let labels = |name: &str, bytes: &[u8]| read_labels(folder.file(name, bytes), &options());
    let doubles = [7f64.to_le_bytes(), 0.5f64.to_le_bytes()].concat();
    for (name, bytes, expected) in [
        ("y.txt", &b"New York\r\nSan Jose\r\n"[..], ["New York", "San Jose"]),
        ("y.txt", b"7\n8\n", ["7", "8"]),
        ("y.csv", b"outcome\n7\n8\n", ["7", "8"]),
        ("y.csv", b"Label\ncat\n\"a, b\"\n", ["cat", "a, b"]),
        ("y.csv", b",0\n0,cat\n1,dog\n", ["cat", "dog"]),
        ("y.csv", b"a,label\n1,cat\n2,dog\n", ["cat", "dog"]),
        ("y-idx1-ubyte", b"\0\0\x08\x01\0\0\0\x02\x07\x08", ["7", "8"]),
        ("y.npy", &npy("<f8", false, "2,", &doubles), ["7", "0.5"]),
        ("y.npy", &npy("|S3", false, "2, 1", b"catox\0"), ["cat", "ox"]),
        ("y.svm", b"+1 1:2\n-1 2:3\n", ["1", "-1"]),
    ] {
        assert_eq!(labels(name, bytes).unwrap(), expected, "{}", bytes.escape_ascii());
    }
    assert_asks(labels("y.csv", b"1,2\n3,4\n"), "label");
    assert_refused(labels("y.csv", b"1\nNA\n"), "line 2, column 1: the label is missing");
}

#[test]
fn ratings_are_read_as_they_are_shipped() {
    let folder = Folder::new();
    let ratings = |text: &str| {
        let ratings = read_ratings(folder.file("ratings.dat", text), &options())?;
        Ok(ratings.iter().map(|r| format!("{} {} {}", r.user, r.item, r.value)).collect::<Vec<_>>())
    };
    for text in [
        "userId,movieId,rating,timestamp\r\n1,07,4.5,99\r\n2,b,3,99\r\n1,07,2,99\r\n",
        "1\t07\t4.5\t99\n2\tb\t3\t99\n1\t07\t2\t99\n",
        "1::07::4.5::99\n2::b::3::99\n1::07::2::99\n",
        "1 07 4.5\n2 b 3\n1 07 2\n",
        "Survey\n\nwho;what;stars\n1;07;4,5\n2;b;3\n;;\n1;07;2\n",
        ",Rating,ITEM,User\n0,4.5,07,1\n1,3,b,2\n2,2,07,1\n",
    ] {
        assert_eq!(ratings(text).unwrap(), ["1 07 4.5", "2 b 3", "1 07 2"], "{text:?}");
    }
    assert_refused(ratings("1,2,3\n1,2,NA\n"), "line 2, column 3");
    assert_refused(ratings("1,2,NA\n1,2,3\n"), "line 1, column 3");
    assert_refused(ratings("ann,up,NA\nbob,up,3\n"), "line 1, column 3");
    assert_refused(ratings("1,2,3\n,2,3\n"), "line 2, column 1: the id is missing");
    assert_refused(ratings("1\n3\n"), "a user and an item");
}

#[test]
fn a_time_or_a_word_is_no_rating_and_an_interaction_counts_as_one() {
    let folder = Folder::new();
    let ratings = |text: &str, options: ReadOptions| {
        let ratings = read_ratings(folder.file("r.csv", text), &options)?;
        Ok(ratings.iter().map(|r| format!("{} {} {}", r.user, r.item, r.value)).collect::<Vec<_>>())
    };
    for text in [
        "7,up\n8,it\n7,it\n",
        "user,item\n7,up\n8,it\n7,it\n",
        "timestamp,item_id,user_id\n5,up,7\n6,it,8\n9,it,7\n",
        "7\tup\t1600000000\n8\tit\t1600000300\n7\tit\t1600000900\n",
        "userId,session_id,item_price,itemId,event,clicked_at\n7,1,,up,view,1\n8,2,,it,buy,2\n7,3,,it,view,3\n",
    ] {
        assert_eq!(ratings(text, options()).unwrap(), ["7 up 1", "8 it 1", "7 it 1"], "{text:?}");
    }
    assert_eq!(ratings("ann,up\nbob,up\n", options()).unwrap().len(), 2);
    assert_asks(ratings("person,film\nann,up\nbob,up\n", options()), "header");
    let text = "user,item,rating_date,plays\n7,up,20240101,3\n";
    assert_eq!(ratings(text, options()).unwrap(), ["7 up 3"]);
    assert_eq!(ratings(text, options().weight("3")).unwrap(), ["7 up 20240101"]);
    assert_eq!(ratings("2 2 3\n1 1 1\n1 2 2\n2 1 2\n", options()).unwrap().len(), 3);
}
