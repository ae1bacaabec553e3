//! Mutated files give a sound matrix or an error, and never a panic.
//!
//! `RP_FUZZ=first..end` runs other cases than the usual few thousand.

use std::panic;
use std::path::Path;

use rp_core::ndarray::array;
use rp_core::{AsMatrix, Complex64, Matrix};
use rp_io::{ReadOptions, Reader, Symmetrize, read_bytes, read_labels, read_ratings};

use crate::{Dice, Folder, fixture, gzip, networks, npy, options, vectors};

const TOKENS: [&[u8]; 41] = [
    b"\n",
    b"\r",
    b",",
    b";",
    b"\t",
    b" ",
    b"\"",
    b"#",
    b"%",
    b":",
    b"::",
    b".",
    b"-",
    b"e",
    b"j",
    b"0",
    b"1",
    b"NA",
    b"(",
    b")",
    b"'",
    b"\0",
    b"\xff\xfe",
    b"\xc2\xa0",
    b"\xff\xff\xff\x7f",
    b"4294967296",
    b"18446744073709551615",
    b"1e999",
    b"sep=",
    b"{}",
    b"[",
    b"]",
    b"{",
    b"}",
    b"<",
    b">",
    b"*",
    b"I",
    b"&",
    b"\n\n",
    b"99999",
];

fn originals() -> Vec<(&'static str, Vec<u8>)> {
    let texts = [
        ("x.csv", "Title\n\n,id,a,b\n0,\"x\ny\",1.5,2\n1,z,3,\"1,234.5\" # c\n,,,\n"),
        ("x.csv", "sep=;\n\"a\";\"b\"\n\"1\";1,5;2;\n\"2\";3;4,25;\n"),
        ("x.txt", "(1+2j) 3\n4 5-6i\n"),
        ("x.csv", "0,1,2\n3.5,4.5,5.5\n"),
        ("x.csv", "y\n1\n2\n"),
        ("x.dat", "1::2::4.5::9\n2::3::1::9\n"),
        ("x.edges", "source target w\n0 1 2\n1 2 0.5\n"),
        ("x.edges", "a b {'weight': 2}\nb c {'weight': 1}\n"),
        ("x.txt", "% bip positive\n% 2 1 2\n1 1 1 9\n1 2 1 9\n"),
        ("x.csv", "user,item,timestamp\n#a,b,1600000000\nc,d,1600000001\n"),
        ("x.csv", "2 4\nnm 400 410 420 430\na .1 .3 .2 .4\nb .2 .1 .4 .3\n"),
        ("x.csv", "(1,2),1 - 2.*^3*I\n3 + 1.0f0im,-I\n"),
        ("x.metis", "3 2 011 1\n5 2 1\n5 1 1 3 2\n5 2 2\n"),
        ("x.svm", "1,2 qid:3 1:0.5 4:2 # c\n-1 2:1\n"),
        ("x.mtx", "%%MatrixMarket matrix coordinate complex hermitian\n3 3 2\n1 1 1 0\n3 2 1 2\n"),
        ("x.mtx", "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n"),
        ("x.mtx", "%%MatrixMarket vector coordinate pattern general\n4 1\n2\n"),
    ];
    let mut files = texts.map(|(name, text)| (name, text.as_bytes().to_vec())).to_vec();
    files.extend([
        ("x.npy", npy("<i2", true, "2, 2, 2", &[1; 16])),
        ("x.npy", npy("|u1", false, "2, 3", &[1; 6])),
        ("x.npy", npy("<U1", false, "2,", b"a\0\0\0b\0\0\0")),
        ("x.idx", b"\0\0\x0b\x02\0\0\0\x02\0\0\0\x01\0\x01\0\x02".to_vec()),
        ("x.fvecs", b"\x01\0\0\0\0\0\x80\x3f".repeat(3)),
    ]);
    files.push(("x.ivecs", [1, 7, 1, 8].map(i32::to_le_bytes).concat()));
    files.push(("x.bvecs", b"\x02\0\0\0ab".repeat(2)));
    files.extend(vectors::spellings(&array![[0.3, -1.1], [2.7, 0.1]], &["a", "#"]));
    let graphs = networks::spellings(&array![[0., 1., 0.], [1., 0., 2.5], [0., 2.5, 0.]]);
    files.extend(graphs.into_iter().map(|(name, text)| (name, text.into_bytes())));
    for name in ["three.safetensors", "book.xlsx", "nested.parquet", "declared.parquet"] {
        files.push((name, std::fs::read(fixture(name)).unwrap()));
    }
    for name in ["labelled.npz", "csr.npz", "csc.npz", "coo.npz", "bsr.npz", "dia.npz"] {
        files.push((name, std::fs::read(fixture(name)).unwrap()));
    }
    files
}

fn mutate(bytes: &mut Vec<u8>, dice: &mut Dice) {
    for _ in 0..=dice.below(4) {
        let start = dice.below(bytes.len() + 1);
        let end = bytes.len().min(start + dice.pick(&[0, 0, 1, 1, 2, 8, 40]));
        let new = match dice.below(5) {
            0 => Vec::new(),
            1 => (start..end).map(|_| dice.pick(&[0, 1, 2, 9, 255])).collect(),
            2 => bytes[start..end].repeat(2),
            _ => dice.pick(&TOKENS).to_vec(),
        };
        bytes.splice(start..end, new);
    }
}

/// Mutates one member, so that the damage gets past the archive's checksums.
fn mutate_member(bytes: &[u8], dice: &mut Dice) -> Vec<u8> {
    let mut old = zip::ZipArchive::new(std::io::Cursor::new(bytes)).unwrap();
    let mut new = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let chosen = dice.below(old.len());
    for index in 0..old.len() {
        let entry = old.by_index_raw(index).unwrap();
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        let mut member = Vec::new();
        std::io::Read::read_to_end(&mut flate2::read::DeflateDecoder::new(entry), &mut member)
            .unwrap();
        if index == chosen && dice.below(2) == 0 {
            mutate(&mut member, dice);
        } else if index == chosen && member.len() > 128 {
            let value = 128 + dice.below(member.len() - 128);
            member[value] = dice.pick(&[0, 1, 2, 3, 5, 255]);
        }
        new.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut new, &member).unwrap();
    }
    new.finish().unwrap().into_inner()
}

/// Whether the file could be read as a matrix.
fn exercise(path: &Path, options: &ReadOptions, is_text: bool) -> bool {
    drop((read_labels(path, options), read_ratings(path, options), read_bytes(path)));
    let Ok(mut reader) = Reader::open(path, options) else { return false };
    assert!(reader.column_names().is_none_or(|names| names.len() == reader.cols()));
    for _ in 0..100 {
        let chunk: Matrix<Complex64> = match reader.next_chunk(2) {
            Ok(Some(chunk)) => chunk,
            Ok(None) => break,
            Err(_) => return false,
        };
        assert_eq!(chunk.shape().1, reader.cols());
        assert!(!is_text || chunk.as_matrix().validate().is_ok());
        let labels = reader.take_notes().labels().map(<[String]>::len);
        assert_eq!(labels, reader.has_labels().then_some(chunk.shape().0));
    }
    true
}

#[test]
fn mutated_files_never_cause_a_panic() {
    let range = std::env::var("RP_FUZZ").unwrap_or("0..12000".to_owned());
    let (first, end) = range.split_once("..").expect("RP_FUZZ is first..end");
    let (folder, originals) = (Folder::new(), originals());
    let (mut read, mut refused) = (0, 0);
    for case in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let dice = &mut Dice::new("fuzz", case);
        let (name, mut bytes) = originals[dice.below(originals.len())].clone();
        match (name.ends_with("npz") || name.ends_with("xlsx")) && dice.below(3) > 0 {
            true => bytes = mutate_member(&bytes, dice),
            false => mutate(&mut bytes, dice),
        }
        let options = match dice.below(16) {
            0 => options().label("1"),
            1 => options().ignore("2").label("a"),
            2 => options().ignore("1").header(true),
            3 => options().row_names(dice.below(2) == 0),
            4 => options().decimal_comma(true).header(false),
            5 => options().skip_lines(1).separator(' '),
            6..=9 => options().graph(),
            10 => options().graph().symmetrize(Symmetrize::Mean).weight("3"),
            11 => options().comments(false),
            _ if name.ends_with("xlsx") => options().member("Runs"),
            _ if name.ends_with("safetensors") => options().member("brain"),
            _ => options(),
        };
        let path =
            folder.file(name, if dice.below(16) == 0 { gzip(&bytes) } else { bytes.clone() });
        let is_text =
            ["csv", "svm", "mtx", "edges", "jsonl", "glove", "metis", "net", "gexf", "xml"]
                .iter()
                .any(|text| name.ends_with(text));
        match panic::catch_unwind(|| exercise(&path, &options, is_text)) {
            Ok(true) => read += 1,
            Ok(false) => refused += 1,
            Err(_) => {
                panic!("case {case}: {name} holding \"{}\", {options:?}", bytes.escape_ascii())
            }
        }
    }
    assert!(20 * read > refused && 20 * refused > read, "{read} were read, {refused} refused");
}
