//! No line is dropped unseen, and none that is no data is taken for data.

use rp_core::ndarray::array;
use rp_io::{ReadOptions, read_labels, read_ratings_described};

use crate::{Folder, assert_asks, assert_refused, described, gzip, options, parse};

fn shape(text: &str, options: ReadOptions) -> (usize, usize) {
    parse("x.csv", text, &options).unwrap().dim()
}

#[test]
fn a_marked_line_that_could_be_a_row_is_a_question_wherever_it_stands() {
    for (text, rows) in [
        ("tint,a,b\n#f00,1,2\nblue,3,4\nred,5,6\n", 3),
        ("#f00,1,2\nblue,3,4\nred,5,6\n", 3),
        ("tint,a,b\nblue,3,4\nred,5,6\n% of all,1,2\n", 3),
        ("tint,a,b\nblue,3,4\n# of days,1,2\nred,5,6\n", 3),
        ("tint,a,b\n#f00,1,2\n#0f0,3,4\n", 2),
        ("#f00,1,2\n#0f0,3,4\n", 2),
    ] {
        assert_asks(parse("x.csv", text, &options()), "comments");
        assert_eq!(shape(text, options().comments(false)), (rows, 2), "{text:?}");
    }
    assert_asks(parse("x.csv", "tint,a\n#ff0000,1\n123456,3\n", &options()), "comments");
    let late = "blue,3,4\n".repeat(300_000) + "#f00,1,2\n";
    assert_refused(parse("x.csv", &late, &options()), "line 300001");
    assert_eq!(shape(&late, options().comments(true)), (300_000, 2));

    let folder = Folder::new();
    let labels = folder.file("y.txt", "#f00\nblue\nred\n");
    assert_asks(read_labels(&labels, &options()), "comments");
    assert_eq!(read_labels(&labels, &options().comments(false)).unwrap().len(), 3);
    let ratings = folder.file("r.csv", "#ann,up,5\nbob,up,3\nbob,it,2\n");
    assert_asks(read_ratings_described(&ratings, &options()), "comments");
    for text in [
        "#a b\nb #c\nb d\n",
        "b\t#c\n#a\tb\nb\td\n",
        "b,#c\nb,d\n%a,b\n",
        "a b\n% b\nb c\n",
        "##a b\nb c\nb d\n",
    ] {
        assert_asks(parse("g.edges", text, &options()), "comments");
        assert_eq!(parse("g.edges", text, &options().comments(false)).unwrap().dim(), (4, 4));
    }
}

#[test]
fn the_description_counts_what_was_skipped_in_every_text_format() {
    let banner = "%%MatrixMarket matrix coordinate real general\n% a\n1 1 1\n\n% b\n1 1 1\n";
    for (name, text) in [
        ("x.csv", "# a\n1,2\n,\n#3,4\n5,6\n"),
        ("x.mtx", banner),
        ("x.svm", "# a\n1 1:2\n\n#1 2:3\n"),
        ("x.edges", "# a\n1 2\n\n#2 3\n2 4\n"),
        ("x.jsonl", "# a\n[1]\n\n# b\n"),
        ("x.net", "% a\n*Vertices 2\n\n*Edges\n% b\n1 2\n"),
        ("x.metis", "% a\n2 1\n2\n% b\n1\n\n"),
        ("x.gml", "# a\n\ngraph [\n# b\nnode [ id 1 ] ]\n"),
    ] {
        let said = described(&Folder::new().file(name, text), &options());
        assert!(said.contains("skipped 2 comments and 1 blank line"), "{name}: {said}");
    }
    let folder = Folder::new();
    let said =
        described(&folder.file("x.csv", "junk\nTitle\na,b\n1,2\n"), &options().skip_lines(1));
    assert!(said.ends_with("skipped 2 title lines"), "{said}");
    let ratings = folder.file("r.csv", "Survey\n\nuser,item,rating\n# a b\n1,2,3\n");
    let said = read_ratings_described(ratings, &options()).unwrap().1;
    assert!(said.ends_with("skipped 1 title line and 1 comment and 1 blank line"), "{said}");
}

#[test]
fn a_line_break_or_a_numeric_name_turns_no_row_into_a_title() {
    let folder = Folder::new();
    for middle in ["v,\"Two\nLines\",5\n", "\nv,Lines,5\n", "# c\nv,Lines,5\n"] {
        let text = format!("user,item,rating\nu,Ran,5\nu,Jaws,4\n{middle}v,Ran,3\nv,300,4\n");
        let found = read_ratings_described(folder.file("r.csv", &text), &options()).unwrap();
        assert_eq!(found.0.len(), 5, "{text:?}");
        assert_eq!(shape(&text, options().ignore("2")), (5, 1), "{text:?}");
    }
}

#[test]
fn counts_above_a_table_are_checked_and_left_out() {
    let rows = "0.5 1 2\n3 4 5\n";
    for top in ["2 3\n", "2\n", "2\n3\n", "3 2\n", "2 3\na b c\n"] {
        assert_eq!(shape(&format!("{top}{rows}"), options()), (2, 3), "{top:?}");
    }
    assert_refused(parse("x.csv", format!("7 3\n{rows}"), &options()), "does not count the 2 × 3");
    for text in ["3 2\n1 2\n3 4\n5 6\n", "2\n0.5\n1.5\n"] {
        assert_asks(parse("x.csv", text, &options()), "header");
    }
    assert_eq!(shape("4 2\n1 2\n3 4\n5 6\n", options()), (4, 2));
}

#[test]
fn wavelengths_above_spectra_are_no_spectrum() {
    let spectra = "a,0.3,0.1,0.4,0.2\nb,0.2,0.7,0.1,0.8\nc,0.5,0.3,0.9,0.4\n";
    let (nm, per_cm) = ("400.5,410.2,421.7,433.1\n", "24968.8,24378.4,23713.5,23089.4\n");
    let named = format!("Wavenumber,{per_cm}Wavelength (nm),{nm}{spectra}");
    assert_eq!(shape(&named, options()), (3, 4));
    let one = format!("sample,{nm}{spectra}");
    assert_asks(parse("x.csv", &one, &options()), "header");
    assert_eq!([true, false].map(|header| shape(&one, options().header(header))), [(3, 4), (4, 4)]);
    for two in [format!("p,{per_cm}q,{nm}{spectra}"), format!("id,b1,b2,b3,b4\nnm,{nm}{spectra}")] {
        assert_asks(parse("x.csv", &two, &options()), "skip_lines");
        assert_eq!(shape(&two, options().skip_lines(2)), (3, 4));
    }
    let counts =
        "200,250,300,350,400,450,500,550\n912,340,877,5,61,700,23,98\n7,950,2,88,640,31,800,4\n";
    assert_asks(parse("x.csv", counts, &options()), "header");
    assert_eq!(shape("100,200,300,400\n110,230,340,470\n120,250,390,520\n", options()), (3, 4));
}

#[test]
fn padding_empty_text_and_control_characters_are_ordinary() {
    let expected = array![[1.5, 2.0], [3.0, 4.0]];
    let padded = [gzip(b"1.5,2\n"), vec![0; 3], gzip(b"3,4\n"), vec![0; 100_000]].concat();
    assert_eq!(parse("x.csv.gz", &padded, &options()).unwrap(), expected);
    assert_refused(parse("x.csv.gz", [&padded[..], b"junk"].concat(), &options()), "damaged");
    for text in [
        "a,remark,b\n1.5,,2\n3,,4\n",
        "cat,,1.5,2\ndog,,3,4\n",
        "name,a,b\nx\x01y,1.5,2\nz\0,3,4\n",
        "name,a,b\n\x1ax,1.5\x02,2\nz\x07,3,4\n",
    ] {
        assert_eq!(parse("x.txt", text, &options()).unwrap(), expected, "{text:?}");
    }
    let late = |last: &str| {
        parse("x.csv", "a,remark\n".to_owned() + &"1,\n".repeat(2000) + last, &options())
    };
    assert_eq!(late("1,seen\n").unwrap().dim(), (2001, 1));
    assert_asks(late("1,7\n"), "ignore");
}

#[test]
fn foreign_formats_are_named_by_their_content_with_a_way_to_convert_them() {
    let hdf5 = b"\x89HDF\r\n\x1a\n";
    let matlab_4 = [&[0, 1, 1, 0, 2].map(u32::to_le_bytes).concat()[..], b"A\0", &[0; 8]].concat();
    for (bytes, name, tool) in [
        (hdf5.to_vec(), "HDF5", "h5py"),
        ([&[0; 512][..], hdf5].concat(), "HDF5", "h5py"),
        ([&hdf5[..], b"encoding-type anndata"].concat(), "h5ad", "read_h5ad"),
        (b"MATLAB 7.3 MAT-file".to_vec(), "MATLAB 7.3", "h5py"),
        (b"MATLAB 5.0 MAT-file".to_vec(), "MAT-file", "loadmat"),
        (matlab_4, "MAT-file", "loadmat"),
        (b"ARROW1\0\0".to_vec(), "Arrow", "read_feather"),
        (b"\xff\xff\xff\xff\x78\0\0\0\x10\0\0\0".to_vec(), "Arrow stream", "open_stream"),
        (b"\x80\x04\x95\x10".to_vec(), "pickle", "read_pickle"),
        (b"(lp0\nI1\na.".to_vec(), "pickle", "read_pickle"),
        (("% note\n".repeat(900) + "@RELATION x\n@data\n1,2\n").into_bytes(), "ARFF", "loadarff"),
    ] {
        for file in ["x", "x.csv"] {
            assert_refused(parse(file, &bytes, &options()), name);
            assert_refused(parse(file, gzip(&bytes), &options()), tool);
        }
    }
    let row = [&640u32.to_le_bytes()[..], &1f32.to_le_bytes().repeat(640)].concat();
    assert_eq!(parse("x.fvecs", row, &options()).unwrap().sum(), 640.0);
}
