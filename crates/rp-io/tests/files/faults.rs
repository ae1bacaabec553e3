//! Damaged inputs are refused, and a failure leaves an earlier output whole.

use std::fs;

use rp_core::ndarray::{Array2, array};
use rp_io::{Reader, Transaction, Writer};

use crate::writing::copy;
use crate::{Folder, assert_refused, dense, gzip, npy, options, parse};

#[test]
fn a_header_that_claims_too_much_is_refused_on_opening() {
    let huge = npy("<f8", false, "1000000000, 1000", &[0; 8]);
    let market = |rest: &str| format!("%%MatrixMarket matrix {rest}\n1 1 1\n").into_bytes();
    let folder = Folder::new();
    for (name, bytes, words) in [
        ("x.npy", huge.clone(), "promises 8000000000000 bytes"),
        ("x.npy.gz", gzip(&huge), "too small"),
        ("x.npy", npy("<f8", false, "4294967296, 4294967296", &[]), "too large"),
        ("x.npy", npy("<f8", false, "0, 9223372036854775807", &[]), "too large"),
        ("x.npy", npy("<f8", false, "-1, 2", &[]), "damaged"),
        ("x.npy", b"\x93NUMPY\x02\0\xff\xff\xff\xff".to_vec(), "exceeds the limit"),
        ("x.idx", [&b"\0\0\x0e\x03"[..], &[0xff; 12]].concat(), "too large"),
        ("x.fvecs", b"\xff\xff\xff\x7f\0\0\0\0".to_vec(), "cannot hold"),
        ("x.mtx", market("coordinate real general\n9 9 99999999999"), "more than the file"),
        ("x.mtx", market("array real general\n4000000000 4000000000"), "more than the file"),
        ("x.mtx", market("coordinate real general\n5000000000 1 1"), "to 4294967295"),
        ("x.svm", b"1 5000000000:1\n".to_vec(), "to 4294967295"),
    ] {
        assert_refused(Reader::open(folder.file(name, bytes), &options()), words);
    }
}

#[test]
fn a_binary_or_compressed_file_cut_anywhere_is_refused() {
    let folder = Folder::new();
    let matrix = Array2::from_shape_fn((3, 2), |(row, col)| (row + 2 * col) as f32);
    for name in ["x.npy", "x.npy.gz", "x.npz", "x.csv.gz", "x.mtx.gz", "x.svm.gz", "x.fvecs.gz"] {
        rp_io::write(folder.path(name), &matrix).unwrap();
        let bytes = fs::read(folder.path(name)).unwrap();
        for length in 0..bytes.len() {
            let outcome = dense::<f32>(&folder.file(name, &bytes[..length]), &options());
            assert!(outcome.is_err(), "{name} cut to {length} bytes gave {outcome:?}");
        }
    }
}

#[test]
fn checksums_are_verified() {
    let folder = Folder::new();
    rp_io::write(folder.path("x.npz"), &array![[1.5f64]]).unwrap();
    let mut bytes = fs::read(folder.path("x.npz")).unwrap();
    let value = bytes.windows(8).position(|part| part == 1.5f64.to_ne_bytes()).unwrap();
    bytes[value] ^= 1;
    assert_refused(parse("x.npz", bytes, &options()), "checksum");
    let mut packed = gzip(b"1,2\n");
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    assert_refused(parse("x.csv.gz", packed, &options()), "gzip data is damaged");
}

#[test]
fn an_error_in_the_last_row_leaves_the_earlier_output() {
    let (inputs, outputs) = (Folder::new(), Folder::new());
    let input = inputs.file("in.csv", "1.25,2.5\n".repeat(400_000) + "3,NA\n");
    let output = outputs.file("x.npy", "earlier");
    assert_refused(copy(&input, &options(), &output), "line 400001, column 2");
    assert_eq!(fs::read(&output).unwrap(), b"earlier");
    assert_eq!(outputs.names(), ["x.npy"]);
}

#[test]
fn an_unfinished_output_does_not_have_its_name() {
    let folder = Folder::new();
    let mut writer = Writer::create(folder.path("x.csv"), 100).unwrap();
    writer.write(&Array2::<f32>::ones((1000, 100))).unwrap();
    assert!(!folder.path("x.csv").exists());
    writer.finish().unwrap();
    assert_eq!(folder.names(), ["x.csv"]);
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_permissions_and_the_links_to_it() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    let (file, link) = (folder.file("private", "earlier"), folder.path("link"));
    fs::set_permissions(&file, PermissionsExt::from_mode(0o640)).unwrap();
    symlink(&file, &link).unwrap();
    rp_io::write_atomic(&link, b"later").unwrap();
    assert_eq!(fs::read(&file).unwrap(), b"later");
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
    fs::set_permissions(&file, PermissionsExt::from_mode(0o440)).unwrap();
    assert_refused(rp_io::write_atomic(&file, b"last"), "read-only");
    assert_refused(rp_io::write_atomic(folder.path(""), b""), "not a regular file");
}

#[test]
fn a_transaction_that_fails_at_any_rename_puts_every_file_back() {
    let names = ["old", "new", "other"];
    for failing in 0..names.len() {
        let folder = Folder::new();
        folder.file("old", "earlier");
        folder.file("other", "earlier");
        let mut outputs = Transaction::new();
        names.iter().for_each(|name| outputs.write(folder.path(name), b"later").unwrap());
        // No file can be renamed over a directory.
        let obstacle = folder.path(names[failing]);
        _ = fs::remove_file(&obstacle);
        fs::create_dir(&obstacle).unwrap();
        let contents = || {
            let mut names = folder.names();
            names.sort();
            names
                .into_iter()
                .map(|name| (fs::read(folder.path(&name)).ok(), name))
                .filter(|file| !file.1.starts_with('.'))
        };
        let before: Vec<_> = contents().collect();
        assert_refused(outputs.commit(), names[failing]);
        assert_eq!(contents().collect::<Vec<_>>(), before);
        assert_eq!(folder.names().len(), before.len());
    }
}
