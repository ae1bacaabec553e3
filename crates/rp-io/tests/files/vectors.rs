//! The formats in which embeddings are kept.

use rp_core::ndarray::{Array2, array};
use rp_io::{Format, Precision, Reader, read_labels};

use crate::writing::converted;
use crate::{
    Dice, Folder, assert_asks, assert_refused, dense, described, fixture, fixture_matrix, gzip,
    options, parse,
};

/// Tokens that a table would take for quotes, comments, separators or numbers.
const TOKENS: [&str; 12] =
    ["the", "\"We", "#", "%", ",", "\"", "</s>", "7", "é", "#tag", "NA", "a,b"];

/// Every way to write `matrix` with a token before each row: a name and the bytes.
pub(crate) fn spellings(matrix: &Array2<f32>, tokens: &[&str]) -> Vec<(&'static str, Vec<u8>)> {
    let sizes = format!("{} {}\n", matrix.nrows(), matrix.ncols());
    let lines = |top: &str, separator: &str, line: &dyn Fn(&str, String) -> String| {
        let row = |(token, row): (&&str, Vec<String>)| line(token, row.join(separator)) + "\n";
        let rows = matrix.outer_iter().map(|row| row.iter().map(|v| format!("{v:?}")).collect());
        (top.to_owned() + &tokens.iter().zip(rows).map(row).collect::<String>()).into_bytes()
    };
    let binary = |end: &[u8]| {
        let mut bytes = sizes.clone().into_bytes();
        for (token, row) in tokens.iter().zip(matrix.outer_iter()) {
            bytes.extend([token.as_bytes(), b" "].concat());
            bytes.extend(
                row.iter().flat_map(|value| value.to_le_bytes()).chain(end.iter().copied()),
            );
        }
        bytes
    };
    let cell = |token: &str| format!("\"w{}\"", token.replace('"', "\"\""));
    let json = |token: &str| serde_json::to_string(token).unwrap();
    vec![
        ("x.vec", lines(&sizes, " ", &|token, row| format!("{token} {row} "))),
        ("x.txt", lines(&sizes, " ", &|token, row| format!("{token} {row}"))),
        ("x.glove", lines("", " ", &|token, row| format!("{token} {row}"))),
        ("x.bin", binary(b"\n")),
        ("x", binary(b"")),
        (
            "x.jsonl",
            lines("", ", ", &|token, row| {
                format!("{{\"w\": {}, \"n\": 1, \"v\": [{row}]}}", json(token))
            }),
        ),
        ("x.json", lines("", ",", &|_, row| format!("[{row}]"))),
        ("x.csv", lines("w,n,v\n", ", ", &|token, row| format!("{},1,\"[{row}]\"", cell(token)))),
        ("x.csv", lines(",v\n", "\n  ", &|_, row| format!("0,\"[ {row} ]\""))),
        (
            "x.tsv",
            lines("", "), np.float32(", &|token, row| {
                format!("{}\t[np.float32({row})]", cell(token))
            }),
        ),
    ]
}

#[test]
fn every_spelling_of_some_vectors_gives_the_same_matrix() {
    for case in 0..150 {
        let dice = &mut Dice::new("vectors", case);
        let shape = (dice.pick(&[1, 3, 30]), dice.pick(&[2, 5, 40]));
        let matrix =
            Array2::from_shape_simple_fn(shape, || dice.below(4000) as f32 / 1000.0 - 1.9995);
        let tokens: Vec<_> =
            (0..shape.0).map(|row| if row == 0 { "of" } else { dice.pick(&TOKENS) }).collect();
        for (name, bytes) in spellings(&matrix, &tokens) {
            let path = &Folder::new();
            let path =
                path.file(name, if dice.below(4) == 0 { gzip(&bytes) } else { bytes.clone() });
            let found = dense::<f32>(&path, &options());
            assert!(
                found.as_ref().is_ok_and(|found| found == matrix),
                "{name}, {}: {found:?}",
                bytes.escape_ascii()
            );
        }
    }
}

#[test]
fn tokens_are_carried_and_the_sizes_are_held_to() {
    let folder = Folder::new();
    let matrix = array![[0.3f32, -1.1], [2.7, 0.1], [0.9, 0.7]];
    for (name, bytes) in spellings(&matrix, &["\"We", "#", "é"]).into_iter().take(5) {
        let labels = read_labels(folder.file(name, &bytes), &options().label("1"));
        assert_eq!(labels.unwrap(), ["\"We", "#", "é"], "{name}");
        assert!(parse(name, &bytes, &options().ignore("2").format(Format::Word2vec)).is_err());
        let cut = parse(name, &bytes[..bytes.len() - 6], &options());
        assert!(cut.is_err(), "{name} gave {cut:?}");
    }
    assert_refused(
        parse("x.vec", "3 2\na 1 2\nb 3 4\n", &options()),
        "promises 3 rows, but the file holds 2",
    );
    assert_refused(parse("x.vec", "2 2\na 1 2\nb 3 4 5\n", &options()), "line 3: `b` has 3 values");
    let glove = "the 0.5 1\n\" 2 3\n. . . 4 5\n# 6 7\n";
    assert_eq!(parse("x.txt", glove, &options()).unwrap().column(1), array![1.0, 3.0, 5.0, 7.0]);
    assert_eq!(
        parse("x.emb", "2 2\n7 1 2\n9 3 4\n", &options()).unwrap(),
        array![[1., 2.], [3., 4.]]
    );
    let table = format!("7 abc{}\n", " 0.5 0.25".repeat(15)).repeat(3);
    assert_eq!(parse("x.txt", table, &options()).unwrap().dim(), (3, 31));
    assert_eq!(parse("x.vec", "1\n2\n", &options()).unwrap(), array![[1.], [2.]]);
}

#[test]
fn gloves_binary_vectors_are_summed_as_in_its_text() {
    let folder = Folder::new();
    folder.file("vocab.txt", "the 9\nof 4\n");
    let stored = [1.0, 2.0, 9.0, 3.0, 4.0, 9.0, 0.5, 0.25, 9.0, -1.0, -2.0, 9.0];
    let path = folder.file("vectors.bin", stored.map(f64::to_le_bytes).concat());
    assert_eq!(converted(&path, &options(), "x.csv"), "the,1.5,2.25\nof,2.0,2.0\n");
    folder.file("vocab.txt", "a 1\nb 1\nc 1\nd 1\n");
    assert_refused(dense::<f64>(&path, &options()), "each of the 4 words");
}

#[test]
fn ivecs_and_bvecs_hold_integers() {
    let ivecs = [2, 7, -1, 2, 70_000, 9].map(i32::to_le_bytes).concat();
    assert_eq!(parse("x.ivecs", &ivecs, &options()).unwrap(), array![[7., -1.], [70_000., 9.]]);
    assert_asks(parse("x.ivecs", &ivecs, &options().format(Format::Fvecs)), "format");
    let bvecs = b"\x03\0\0\0\x01\x02\xff\x03\0\0\0\x04\x05\x06";
    assert_eq!(
        parse("x.bvecs.gz", gzip(bvecs), &options()).unwrap(),
        array![[1., 2., 255.], [4., 5., 6.]]
    );
    assert_refused(parse("x.bvecs", &bvecs[..13], &options()), "ends inside a row");
}

#[test]
fn a_tensor_is_chosen_by_name() {
    let path = fixture("three.safetensors");
    assert_asks(dense::<f64>(&path, &options()), "member");
    let bytes = std::fs::read(&path).unwrap();
    for name in ["brain", "half"] {
        let chosen = options().member(name);
        assert_eq!(Reader::open(&path, &chosen).unwrap().precision(), Precision::Single);
        assert_eq!(dense::<f64>(&path, &chosen).unwrap(), fixture_matrix());
        assert_eq!(parse("x", gzip(&bytes), &chosen).unwrap(), fixture_matrix());
        assert_refused(parse("x", &bytes[..bytes.len() - 1], &chosen), "promises");
    }
    assert_refused(dense::<f64>(&path, &options().member("x")), "there is no tensor `x`");
}

#[test]
fn json_lines_have_columns_as_parquet_has() {
    let folder = Folder::new();
    let text = "{\"z\": 1, \"tag\": \"x\", \"a\": {\"b\": true}, \"s\": [{\"v\": 1}], \"id\": null}\n\
                {\"a\": {\"b\": 0.5}, \"z\": 2, \"tag\": \"y\", \"s\": []}\n";
    let path = folder.file("x.jsonl", text);
    assert_eq!(
        converted(&path, &options(), "x.csv"),
        "tag,id,z,a.b\nx,\"\",1.0,1.0\ny,\"\",2.0,0.5\n"
    );
    assert!(described(&path, &options()).contains("leaving out `s`"));
    let wrapped = "{\"id\": 9007199254740993, \"body\": {\"data\": [{\"embedding\": [1, 2]}]}}\n";
    let found = converted(&folder.file("x.jsonl", wrapped), &options(), "x.csv");
    assert_eq!(found, "id,x1,x2\n\"9007199254740993\",1.0,2.0\n");
    assert_asks(parse("x.jsonl", "{\"a\": [1], \"b\": [2]}\n", &options()), "member");
    for (text, words) in [
        ("{\"a\": 1}\n{\"a\": null}\n", "line 2: `a` has no value"),
        ("{\"a\": \"x\", \"b\": 1}\n{\"a\": 1, \"b\": 1}\n", "line 1: `a` is not a number"),
        ("[1, 2]\n[3]\n", "line 2: the row is not a list of 2"),
        ("[1, 2]\n[3, NaN]\n", "line 2: the line is not one JSON value"),
        ("[{\"a\": 1}, {\"a\": 2}]\n", "one JSON document"),
    ] {
        assert_refused(parse("x.json", text, &options()), words);
    }
}

#[test]
fn flawed_lists_in_cells_are_refused() {
    let table = |text: &str, options| parse("x.csv", text, &options);
    assert_refused(table("v\n\"[0.1 0.2 ... 0.9]\"\n", options()), "cut short with `...`");
    assert_refused(
        table("t,v\na,\"[1, 2]\"\nb,\n", options()),
        "line 3, column 2: the cell is empty",
    );
    assert_eq!(table("id,v\n7,\"{0.5,2}\"\n", options()).unwrap(), array![[0.5, 2.0]]);
    assert_refused(table("ref,a\n[1],2\n", options()), "`[1]` is not a number");
    let two = "a,b\n\"[1, 2]\",\"[3.0]\"\n";
    assert_asks(table(two, options()), "member");
    assert_eq!(table(two, options().member("b")).unwrap(), array![[3.0]]);
}

#[cfg(feature = "xlsx")]
#[test]
fn a_sheet_reads_as_a_table() {
    let path = fixture("book.xlsx");
    assert_asks(dense::<f64>(&path, &options()), "member");
    let runs = options().member("runs").decimal_comma(true);
    assert_eq!(dense::<f64>(&path, &runs).unwrap(), fixture_matrix());
    assert_eq!(
        read_labels(&path, &runs.clone().label("code")).unwrap(),
        ["007", "#2", "a, b", "12"]
    );
    assert!(converted(&path, &runs, "x.csv").contains("\"007\",2024-01-01,\"\",1.5,"));
    assert_refused(dense::<f64>(&path, &options().member("Sums")), "line 2, column 2: the formula");
    assert_eq!(dense::<f64>(&path, &options().member("3").graph()).unwrap().dim(), (3, 3));
    assert_eq!(rp_io::read_ratings(&path, &options().member("Edges")).unwrap().len(), 2);
}
