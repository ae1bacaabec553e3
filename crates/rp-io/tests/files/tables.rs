//! Untidy tables read as the tidy one does, or the error says why not.

use rp_core::Complex64;
use rp_core::ndarray::{Array2, array};
use rp_io::Reader;

use crate::{Folder, assert_asks, assert_refused, dense, options, parse};

fn tidy() -> Array2<f64> {
    array![[1.5, -2.0, 3.0], [4.0, 5.25, 1234.5]]
}

fn table(text: &str) -> rp_io::Result<Array2<f64>> {
    parse("x.csv", text, &options())
}

#[test]
fn untidy_tables_give_the_tidy_matrix() {
    let cases = [
        "1.5,-2,3\n4,5.25,1234.5",
        "\u{feff}1.5,-2,3\r\n4,5.25,1234.5\r\n\r\n",
        "1.5,-2,3\r4,5.25,1234.5\r",
        "1.5, -2, +3 \n\n  \n4, 5.25, 1.2345E+03\n\x1a",
        "1.5\t-2\t3\n\t\t\n4\t5.25\t1234.5\n",
        "  1.5   -2 3\n  4.0 5.25\t1234.5\n",
        "1.5|-2|3\n4|5.25|1234.5\n",
        "1,5;-2;3\n4;5,25;1234,5\n",
        "1,5 -2 3\n4 5,25 1234,5\n",
        "a\tb\tc\n1,5\t-2\t3\n4\t5,25\t1.234,5\n",
        "a;b;c\n1,5;−2;3\n4;5,25;1\u{a0}234,5\n",
        "\"1,5\",-2,3\n4,\"5,25\",\"1234,5\"\n",
        "1.5,-2,3\n4,5.25,\"1,234.5\"\n",
        "\"1.5\",\"-2\",\"3\"\n\"4\",\"5.25\",\"1234.5\"\n",
        "0.15D+01 -2 3\n4 5.25 1234.5\n",
        "sep=;\na;b;c\n1.5;-2;3\n4;5.25;1234.5\n",
        "# made, \"today\n% by me\n1.5,-2,3 # first\n# 7,8,9\n4,5.25,1234.5\n",
        "```csv\na,b,c\n1.5,-2,3\n4,5.25,1234.5\n```\n",
        "a,b,c,\n1.5,-2,3,\n4,5.25,1234.5,\n,,,\n",
        "a,b,c\n1.5,-2,3,\n4,5.25,1234.5,\n",
        "a,b,c\n1.5,-2,3\n4,5.25,1234.5,\n",
        ",a,,b,c\n,1.5,,-2,3\n,4,,5.25,1234.5\n",
        "Results\na,b,c\n1.5,-2,3\n4,5.25,1234.5\n",
        "Results of 2024\n\n1.5,-2,3\n4,5.25,1234.5\n",
        "Results,,\n,,\na,b,c\n1.5,-2,3\n4,5.25,1234.5\n",
        "Results, final\n\na,b,c\n1.5,-2,3\n4,5.25,1234.5\n",
        "Device,X1\nSamples,2\n\na,b,c\n\n1.5,-2,3\n4,5.25,1234.5\n",
        "Run 7 of the rig\na b c\n1.5 -2 3\n4 5.25 1234.5\n",
        ",0,1,2\n0,1.5,-2,3\n1,4,5.25,1234.5\n",
        "0,1,2\n1.5,-2.0,3.0\n4.0,5.25,1234.5\n",
        "Unnamed: 0,a,b,c\n7,1.5,-2,3\n3,4,5.25,1234.5\n",
        "\"a\",\"b\",\"c\"\n\"1\",1.5,-2,3\n\"2\",4,5.25,1234.5\n",
        "\"\",\"a\",\"b\",\"c\"\n\"1\",1.5,-2,3\n\"2\",4,5.25,1234.5\n",
        "\"a\" \"b\" \"c\"\n\"1\" 1,5 -2 3\n\"2\" 4 5,25 1234,5\n",
        "\"900\",\"902\",\"904\"\n1.5,-2,3\n4,5.25,1234.5\n",
        "900 nm,902 nm,904 nm\n1.5,-2,3\n4,5.25,1234.5\n",
        ",900,902,904\nfirst,1.5,-2,3\nsecond,4,5.25,1234.5\n",
        "gene,0,1,2\nab,1.5,-2.0,3.0\ncd,4.0,5.25,1234.5\n",
        "cat,1.5,-2,3\ndog,4,5.25,1234.5\n",
        "1.5,-2,3,New York\n4,5.25,1234.5,Rome\n",
        "day,a,b,c\n2024-01-02,1.5,-2,3\n03.01.2024,4,5.25,1234.5\n",
        "file,a,b,c\n001.jpg,1.5,-2,3\n002.jpg,4,5.25,1234.5\n",
        "id,a,b,c\n12a,1.5,-2,3\n7,4,5.25,1234.5\n",
        "t,a,b,c\n\"one, \"\"two\"\"\n\n# 3,4\",1.5,-2,3\na 5\" disk,4,5.25,1234.5\n",
        "\"Up\" (film)\t1.5\t-2\t3\nApollo 13, x\t4\t5.25\t1234.5\n",
    ];
    let wrong: Vec<_> = cases
        .iter()
        .map(|text| (text, table(text)))
        .filter(|(_, found)| !found.as_ref().is_ok_and(|found| found == tidy()))
        .collect();
    assert!(
        wrong.is_empty(),
        "{}",
        wrong.iter().map(|case| format!("{case:?}\n")).collect::<String>()
    );
}

#[test]
fn small_shapes_are_not_mistaken() {
    assert_eq!(table("7").unwrap(), array![[7.0]]);
    assert_eq!(table("1,2,3").unwrap(), array![[1.0, 2.0, 3.0]]);
    assert_eq!(table("y\n1\n2\n").unwrap(), array![[1.0], [2.0]]);
    assert_eq!(table("Heights\n\ny\n1\n2\n").unwrap(), array![[1.0], [2.0]]);
    assert_eq!(table("0,1\n1,0\n").unwrap(), array![[0.0, 1.0], [1.0, 0.0]]);
    assert_eq!(parse("x.txt", "5 1\n2 3\n", &options()).unwrap(), array![[5.0, 1.0], [2.0, 3.0]]);
    assert_eq!(table("1,2,3\n4.5,5.5,6.5\n").unwrap().nrows(), 2);
    assert_eq!(table("a,b\nTrue,1\nFALSE,2\n").unwrap(), array![[1.0, 1.0], [0.0, 2.0]]);
    assert_eq!(table("1e150,-1e-150\n").unwrap(), array![[1e150, -1e-150]]);
}

#[test]
fn flaws_are_reported_with_their_place() {
    for (text, words) in [
        ("a,b\n1,2\n3,\n", "line 3, column 2: the cell is empty"),
        ("a,b\n1,\n3,4\n", "line 2, column 2: the cell is empty"),
        (",2,3\n4,5,6\n", "line 1, column 1: the cell is empty"),
        ("1\t\t3\n4\t\t6\n", "line 1, column 2: the cell is empty"),
        ("a,b\n1,NA\n3,NA\n", "line 2, column 2: `NA` is a missing value"),
        ("NA,NA\n3,4\n", "line 1, column 1: `NA` is a missing value"),
        ("1,2\n#N/A,4\n", "line 2, column 1: `#N/A` is a missing value"),
        ("1,2\n\n3,inf\n", "line 3, column 2: `inf` is not a finite"),
        ("1,2\n3,1e999\n", "`1e999` is not a finite"),
        ("a,b\n1,oops\n3,4\n", "line 2, column 2: `oops` is not a number"),
        ("a,b\n1,x\n1,x\n1,x\n1,x\n3,4\n", "line 2, column 2: `x` is not a number"),
        ("a,b\n1,3 kg\n2,4 kg\n", "line 2, column 2: `3 kg` is not a number"),
        ("a,b\n$3.50,1\n$4.50,2\n", "line 2, column 1: `$3.50` is not a number"),
        ("a,b\n1,5%\n2,7%\n", "`5%` is not a number"),
        ("a,b\n1,\"[0.5, 0.25]\"\n2,\"[0.1]\"\n", "line 3, column 2: the list has 1"),
        ("a,b\n1,2\n3,4\nTotal,6\n", "line 4, column 1: `Total`"),
        ("a,b\n1,2\n\na,b\n3,4\n", "line 4, column 1: `a`"),
        ("1,2,3\n4,5\n", "line 2: the row has 2 fields, but the table has 3"),
        ("1,2\n3,4,5\n6,7,8\n", "line 1: the row has 2 fields"),
        ("a,b\n1,2\n3,4,5\n", "line 3: the row has 3 fields"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "the row has 4 fields, but the header has 2"),
        ("t,a\n\"x\ny\",1\nz,\n", "line 4, column 2"),
        ("a,b\n1,2\n\"3,4\n", "line 3, column 1: the quote is not closed"),
        ("id,a\nx,1\n#y,2\n", "line 3, `#y,2` may be a comment"),
        ("1,5;2.5\n3,5;4.5\n", "line 1, column 1"),
        ("a,b\n", "no numbers follow"),
        ("a,b\nc,d\n", "no column of numbers"),
        ("# nothing\n", "no data"),
        ("", "empty"),
    ] {
        assert_refused(table(text), words);
    }
}

#[test]
fn a_doubt_names_the_option_that_settles_it() {
    let cases = [
        ("0,1,2\n3,4,5\n", "header", options().header(false), array![[0., 1., 2.], [3., 4., 5.]]),
        ("a,2\n3,4\n", "header", options().header(true), array![[3., 4.]]),
        ("2019,2020,2021\n.5,.5,.5\n", "header", options().header(true), array![[0.5, 0.5, 0.5]]),
        ("a,b\n7,1,2\n5,3,4\n", "row_names", options().row_names(true), array![[1., 2.], [3., 4.]]),
        ("1,234;5\n", "decimal_comma", options().decimal_comma(true), array![[1.234, 5.]]),
        ("1,234\t5\n", "decimal_comma", options().decimal_comma(false), array![[1234., 5.]]),
        ("1.234;5\n", "decimal_comma", options().decimal_comma(true), array![[1234., 5.]]),
        ("h\n1,5\n2,25\n", "decimal_comma", options().decimal_comma(true), array![[1.5], [2.25]]),
        ("a,b\ncm,kg\n1,2\n", "skip_lines", options().skip_lines(2), array![[1., 2.]]),
    ];
    for (text, option, settled, expected) in cases {
        assert_asks(table(text), option);
        assert_eq!(parse("x.csv", text, &settled).unwrap(), expected, "{text:?}");
    }
    assert_eq!(parse("x.csv", "1^2\n", &options().separator('^')).unwrap(), array![[1.0, 2.0]]);
    assert_refused(parse("x.csv", "1.2\n", &options().separator('.')), "cannot be the separator");
}

#[test]
fn surprises_far_below_the_first_lines_are_not_swallowed() {
    let late = |first: &str, last: &str| table(&(first.repeat(3000) + last));
    assert_asks(late("1;unknown\n", "2;7\n"), "ignore");
    assert_asks(late("1;2\n", "2;7,5\n"), "decimal_comma");
    assert_refused(late("1;2;\n", "2;7;8\n"), "line 3001, column 3");
    assert_refused(late("1,5;2\n", "2.5;7\n"), "the decimal mark is a comma");
    assert_refused(late("1,2\n", "2,1+2j\n"), "is complex");
}

#[test]
fn encodings_give_the_same_names() {
    let text = "größe\tµ\tc\r\n1.5\t-2\t3\r\n4\t5.25\t1234.5\r\n";
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        mark.encode_utf16().chain(text.encode_utf16()).flat_map(bytes).collect()
    };
    let folder = Folder::new();
    for (bytes, said) in [
        (utf16("\u{feff}", u16::to_le_bytes), "UTF-16LE"),
        (utf16("\u{feff}", u16::to_be_bytes), "UTF-16BE"),
        (utf16("", u16::to_le_bytes), "UTF-16LE"),
        (utf16("", u16::to_be_bytes), "UTF-16BE"),
        (text.chars().map(|c| c as u8).collect(), "windows-1252"),
    ] {
        let mut reader = Reader::open(folder.file("x.txt", bytes), &options()).unwrap();
        assert_eq!(reader.column_names().unwrap(), ["größe", "µ", "c"]);
        assert!(reader.description().contains(said), "{}", reader.description());
        assert_eq!(reader.read_all::<f64>().unwrap().into_dense().unwrap(), tidy());
    }
    let russian = folder.file("x.csv", b"\xe2\xe5\xf1,b\n1,2\n");
    assert_asks(Reader::open(&russian, &options()), "encoding");
    let reader = Reader::open(&russian, &options().encoding("cp1251")).unwrap();
    assert_eq!(reader.column_names().unwrap(), ["вес", "b"]);
    assert_refused(Reader::open(&russian, &options().encoding("utf-8")), "not valid UTF-8");
    assert_refused(Reader::open(&russian, &options().encoding("runes")), "not an encoding");
    assert_refused(parse("x.csv", b"\xff\xfe1\0,\x002", &options()), "not valid UTF-16LE");
}

#[test]
fn complex_numbers_read_as_programs_print_them() {
    let z = Complex64::new;
    let folder = Folder::new();
    for text in [
        " (1.0e+00+2.5e-01j)  (0.0e+00-2.0e+00j)\n (-3.0e+00+0.0e+00j)  (4.0e+00-1.0e+02j)\n",
        "(1+0.25j),-2j\n(-3+0j),(4+-100j)\n",
        "1+0.25i,0-2i\n-3,4-1E2i\n",
        "a,b\n1 + 0.25i,0 - 2i\n-3 + 0i,4 - 100i\n",
        "1 + 0.25i 0 - 2i\n-3 + 0i 4 - 100i\n",
        // Julia, Mathematica and C++.
        "1.0 + 0.25im\t0.0 - 2.0im\n-3.0 + 0.0im\t4.0 - 1.0e2im\n",
        "1.0f0 + 2.5f-1im,-2im\n-3,4.0f0 - 100.0f0im\n",
        "1. + 0.25*I,-2*I\n-3,4 - 1.*^2*I\n",
        "\"1. + 2.5*^-1*I\",\"0. - 2.*I\"\n-3,\"4 - 100 I\"\n",
        "(1,0.25)   (0,-2)\n  (-3,0) (4,-100)\n",
        "(1,0.25),(0,-2)\n(-3,0),(4,-1e+02)\n",
        "(1,0.25); (0,-2)\n(-3,0); (4,-100)\n",
        "1+0,25i;-2i\n-3;4-100i\n",
    ] {
        let path = folder.file("x.csv", text);
        let expected = array![[z(1.0, 0.25), z(0.0, -2.0)], [z(-3.0, 0.0), z(4.0, -100.0)]];
        assert_eq!(dense::<Complex64>(&path, &options()).unwrap(), expected, "{text:?}");
        assert_refused(dense::<f64>(&path, &options()), "complex");
    }
    let pauli = dense::<Complex64>(&folder.file("x.csv", "0,-I\nI,1 + I\n"), &options());
    assert_eq!(pauli.unwrap(), array![[z(0.0, 0.0), z(0.0, -1.0)], [z(0.0, 1.0), z(1.0, 1.0)]]);
    assert_refused(table("1 + 2*I,1/2\n3,1/4\n"), "line 1, column 2: `1/2` is an exact fraction");
    let text = "sex,place,a\nI,\"(40.5, -74.5)\",1\nI,\"(41.5, -73.5)\",2\n";
    assert_eq!(table(text).unwrap(), array![[1.0], [2.0]]);
}

#[test]
fn the_description_says_what_was_left_out() {
    let text = "Title\n\n;id;Kind;a;b\n0;x;7;1,5;2\n1;y;8;2,5;3\n";
    let chosen = options().label("kind").ignore("5");
    assert_eq!(
        Reader::open(Folder::new().file("x.csv", text), &chosen).unwrap().description(),
        "table, semicolons, decimal commas, title above line 3, header, row names, \
         text in `id`, labels in `Kind`, ignoring `b`, skipped 1 title line and 1 blank line"
    );
}

#[test]
fn rows_and_line_numbers_survive_the_edges_of_blocks() {
    // Several blocks long, with every line end in a quote or a CRLF.
    let rows = 150_000;
    let text: String =
        (0..rows).map(|row| format!("\"r{row}\r\nsecond, line\",{row},0.5\r\n")).collect();
    let folder = Folder::new();
    let mut reader = Reader::open(folder.file("x.csv", &text), &options().label("1")).unwrap();
    let mut row = 0;
    while let Some(chunk) = reader.next_chunk::<f32>(7001).unwrap() {
        let (chunk, notes) = (chunk.into_dense().unwrap(), reader.take_notes());
        for (values, label) in chunk.outer_iter().zip(notes.labels().unwrap()) {
            assert_eq!((values[0], label), (row as f32, &format!("r{row}\nsecond, line")));
            row += 1;
        }
    }
    assert_eq!(row, rows);
    assert_refused(table(&(text + "x,1,\n")), "line 300001, column 3");
}

#[test]
fn a_row_may_be_longer_than_a_block() {
    let row = "0.125,".repeat(400_000) + "7\n";
    let matrix = table(&row.repeat(2)).unwrap();
    assert_eq!((matrix.dim(), matrix.sum()), ((2, 400_001), 100_014.0));
}

#[test]
fn a_last_row_of_totals_is_pointed_out() {
    let folder = Folder::new();
    for (rows, said) in [("x,1\ny,2\nTotal:,3\n", true), ("x,1\ntotal,2\ny,3\n", false)] {
        let path = folder.file("x.csv", format!("name,a\n{rows}"));
        let mut reader = Reader::open(path, &options()).unwrap();
        assert_eq!(reader.read_all::<f64>().unwrap().shape(), (3, 1));
        assert_eq!(reader.description().contains("looks like a total"), said);
    }
}
