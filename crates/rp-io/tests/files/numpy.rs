//! The binary formats.

use rp_core::ndarray::{Array2, array, s};
use rp_io::{BytesWriter, Precision, Reader, read_bytes, read_labels};

use crate::{
    Folder, assert_asks, assert_refused, dense, fixture, fixture_matrix, gzip, npy, options, parse,
};

#[test]
fn every_number_type_reads_in_both_byte_orders() {
    let cases: [(&str, &[u8], f64); 12] = [
        ("b1", &[1], 1.0),
        ("i1", &[0xfe], -2.0),
        ("u1", &[0xfe], 254.0),
        ("i2", &[0xff, 0xfe], -2.0),
        ("u2", &[0xff, 0xfe], 65534.0),
        ("i4", &[0xff, 0xff, 0xff, 0xfe], -2.0),
        ("u4", &[0x80, 0, 0, 1], 2_147_483_649.0),
        ("i8", &[0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xfe], -2.0),
        ("u8", &[0x80, 0, 0, 0, 0, 0, 0, 0], 2f64.powi(63)),
        ("f2", &[0xbe, 0x00], -1.5),
        ("f4", &[0xbf, 0xc0, 0, 0], -1.5),
        ("f8", &[0xbf, 0xf8, 0, 0, 0, 0, 0, 0], -1.5),
    ];
    for (code, big, value) in cases {
        let little: Vec<u8> = big.iter().rev().copied().collect();
        for (order, bytes) in [('>', big), ('<', &little)] {
            let file = npy(&format!("{order}{code}"), false, "1,", bytes);
            assert_eq!(parse("x.npy", file, &options()).unwrap(), array![[value]], "{order}{code}");
        }
    }
}

#[test]
fn a_stack_of_images_is_one_row_each_in_either_order() {
    // Taller than a tile of the transposition.
    let (count, height, width) = (4100, 5, 9);
    let value = |image: usize, y: usize, x: usize| (image * 7 + y * 31 + x * 3) as u8;
    let expected = Array2::from_shape_fn((count, 45), |(i, at)| value(i, at / width, at % width));
    let by_columns: Vec<u8> = (0..count * 45)
        .map(|at| value(at % count, at / count % height, at / count / height))
        .collect();
    let fortran = npy("|u1", true, "4100, 5, 9", &by_columns);
    let c = npy("|u1", false, "4100, 5, 9", expected.as_slice().unwrap());
    let idx = [&b"\0\0\x08\x03\0\0\x10\x04\0\0\0\x05\0\0\0\x09"[..], expected.as_slice().unwrap()];
    let folder = Folder::new();
    for bytes in [gzip(&fortran), fortran, c, gzip(&idx.concat())] {
        let mut reader = Reader::open(folder.file("images", bytes), &options()).unwrap();
        assert_eq!((reader.rows(), reader.precision()), (Some(count), Precision::Single));
        for rows in [0..3, 3..count] {
            let chunk =
                reader.next_chunk::<f32>(rows.len()).unwrap().unwrap().into_dense().unwrap();
            assert_eq!(chunk, expected.slice(s![rows, ..]).mapv(f32::from));
        }
        assert!(reader.next_chunk::<f32>(1).unwrap().is_none());
    }
}

#[test]
fn archives_of_numpy_and_scipy_are_read() {
    for name in
        ["labelled.npz", "csr.npz", "csc.npz", "coo.npz", "bsr.npz", "dia.npz", "table.csv.bz2"]
    {
        assert_eq!(dense::<f64>(&fixture(name), &options()).unwrap(), fixture_matrix(), "{name}");
    }
    assert_asks(dense::<f64>(&fixture("two.npz"), &options()), "member");
    let halves = dense::<f64>(&fixture("two.npz"), &options().member("test"));
    assert_eq!(halves.unwrap(), fixture_matrix().slice(s![..2, ..]));
}

#[test]
fn what_is_not_numbers_is_refused_by_name() {
    let refused = |descr, words| {
        assert_refused(parse("x.npy", npy(descr, false, "1,", &[0; 16]), &options()), words)
    };
    refused("|O", "Python objects");
    refused("<U4", "text");
    refused("<M8[s]", "dates");
    refused("<f16", "extended precision");
    let mut newer = npy("|u1", false, "1,", &[0]);
    newer[6] = 4;
    assert_refused(parse("x.npy", newer, &options()), "version 4");
    assert_refused(parse("x.h5", b"\x89HDF\r\n\x1a\n", &options()), "HDF5");
    assert_asks(parse("x.raw", [1, 2, 3, 4], &options()), "format");
}

#[test]
fn a_value_too_large_for_f32_is_refused_with_its_place() {
    let values: Vec<u8> =
        [1e18, 1e-18, 1.0, 1e150f64].iter().flat_map(|v| v.to_le_bytes()).collect();
    let folder = Folder::new();
    for path in [
        folder.file("x.npy", npy("<f8", false, "2, 2", &values)),
        folder.file("x.csv", "1e18,1e-18\n1,1e150\n"),
        folder.file("x.svm", "0 1:1e18 2:1e-18\n0 2:1e150\n"),
    ] {
        assert_refused(dense::<f32>(&path, &options()), "row 1, column 1 (counting from 0): 1e150");
    }
}

#[test]
fn cifar_batches_have_labels() {
    let folder = Folder::new();
    let batch = |labels: [&[u8]; 2]| [labels[0], &[200; 3072], labels[1], &[100; 3072]].concat();
    for bytes in [batch([&[0], &[9]]), gzip(&batch([&[19, 0], &[3, 9]]))] {
        let path = folder.file("batch.bin", bytes);
        let images = dense::<f32>(&path, &options()).unwrap();
        assert_eq!(images, Array2::from_shape_fn((2, 3072), |(row, _)| [200.0, 100.0][row]));
        assert_eq!(read_labels(&path, &options()).unwrap(), ["0", "9"]);
    }
    assert_asks(parse("x.bin", batch([&[0], &[77]]), &options()), "format");
}

#[test]
fn bytes_keep_their_comment() {
    let folder = Folder::new();
    let codes = Array2::from_shape_fn((3, 5), |(row, col)| (row * 100 + col) as u8);
    let comment = r#"{"version": 1, 'shape': (9, 9), 'descr': [ # }"#;
    for name in ["codes.npy", "codes.npy.gz"] {
        let path = folder.path(name);
        let mut writer = BytesWriter::create(&path, 3, comment).unwrap();
        writer.write(codes.t().slice(s![..2, ..])).unwrap();
        writer.write(codes.t().slice(s![2.., ..]).as_standard_layout().view()).unwrap();
        writer.finish().unwrap();
        assert_eq!(read_bytes(&path).unwrap(), (codes.t().to_owned(), Some(comment.to_owned())));
        assert_eq!(Reader::open(&path, &options()).unwrap().comment(), Some(comment));
    }
    let plain = folder.file("x.npy", npy("|u1", true, "2, 2", &[1, 2, 3, 4]));
    assert_eq!(read_bytes(plain).unwrap(), (array![[1, 3], [2, 4]], None));
    assert_refused(read_bytes(folder.file("x.npy", npy("|i1", false, "1, 1", &[1]))), "uint8");
    assert_refused(BytesWriter::create(folder.path("x.npy"), 1, "a\nb"), "one line");
    assert_refused(BytesWriter::create(folder.path("x.csv"), 1, ""), "only to .npy");
}
