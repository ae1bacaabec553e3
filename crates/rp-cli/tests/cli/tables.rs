use rp_core::ndarray::{array, s};
use rp_core::testing::normal_matrix;
use rp_core::{Complex64, Matrix};

use crate::Folder;

#[test]
fn conversion_keeps_every_value() {
    let (folder, points) = (Folder::new(), normal_matrix::<f32>((7, 5), 0));
    folder.save("x.npy", &points);
    for name in ["x.npz", "x.csv", "x.tsv.gz", "x.mtx", "x.svm", "x.fvecs"] {
        let found = folder.json(&format!("convert x.npy -o {name}"));
        assert_eq!((&found["rows"], &found["cols"]), (&7.into(), &5.into()));
        folder.ok(&format!("convert {name} -o back.npy"));
        assert_eq!(folder.load::<f32>("back.npy"), points, "{name}");
    }
    folder.write("z.mtx", "%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 3 4\n");
    folder.ok("convert z.mtx -o z.npy");
    let (zero, z) = (Complex64::default(), Complex64::new(3.0, 4.0));
    assert_eq!(
        rp_io::read(folder.path("z.npy")).unwrap(),
        Matrix::Dense(array![[zero, z.conj()], [z, zero]])
    );
}

#[test]
fn an_untidy_table_projects_like_a_clean_one_and_keeps_its_ids() {
    let folder = Folder::new();
    folder.write("clean.csv", "1.5,2,3\n4,5.25,6\n7,8,10\n");
    let untidy = "\u{feff}id;a;b;Class;c;junk\r\nx1;1,5;2;0;3;9\r\n\r\n=2+2;4;5,25;1;6;9\r\nx3;7;8;0;10;9\r\n";
    folder
        .write("untidy.csv", untidy.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    folder.ok("project clean.csv -o y.npy -k 2");
    let summary = folder.ok("project untidy.csv -o y.csv -k 2 --label class --ignore JUNK");
    assert!(summary.contains("semicolons"), "{summary}");
    let table = folder.read("y.csv");
    assert!(table.contains("\nx1,") && !table.contains("\n=2+2"), "{table}");
    folder.ok("convert y.csv -o z.npy --label class");
    assert_eq!(folder.load::<f64>("z.npy"), folder.load::<f64>("y.npy"));
}

#[test]
fn a_doubt_names_its_flag_and_a_gap_its_place() {
    let folder = Folder::new();
    folder.write("doubt.csv", "0,1,2\n4,5,6\n");
    folder.fails("convert doubt.csv -o x.npy", 1, "--header or --no-header");
    assert_eq!(folder.json("convert doubt.csv -o x.npy --no-header")["rows"], 2);
    folder.write("gap.csv", "a,b\n1,2\n3,NA\n");
    folder.fails("project gap.csv -o y.npy -k 1", 1, "line 3, column 2");
}

#[test]
fn an_svmlight_file_may_be_narrower_than_its_recipe() {
    let folder = Folder::new();
    folder.write("train.svm", "1 1:2 9:1\n0 3:1\n");
    folder.write("test.svm", "0 3:1\n");
    folder.ok("project train.svm -o a.npy -k 4 --save r.json");
    folder.ok("project test.svm -o b.npy --recipe r.json");
    assert_eq!(folder.load::<f64>("b.npy").row(0), folder.load::<f64>("a.npy").row(1));
}

#[test]
fn a_recipe_takes_its_columns_by_name() {
    let folder = Folder::new();
    folder.write("train.csv", "a,b,c\n1,2,4\n3,1,0\n0,5,2\n7,7,1\n");
    folder.write("other.csv", "C,extra,a,b\n4,9,1,2\n0,9,3,1\n2,9,0,5\n1,9,7,7\n");
    folder.write("bare.csv", "1,2,4\n3,1,0\n0,5,2\n7,7,1\n");
    folder.ok("project train.csv -o y.npy -m pca -k 2 --save r.json");
    for name in ["other.csv", "bare.csv"] {
        folder.ok(&format!("project {name} -o z.npy --recipe r.json"));
        assert_eq!(folder.load::<f64>("z.npy"), folder.load::<f64>("y.npy"));
    }
    let figures = |name: &str| folder.json(&format!("eval {name} y.npy --recipe r.json"));
    assert_eq!(figures("other.csv"), figures("train.csv"));
    folder.write("short.csv", "a,b,d\n1,2,3\n");
    folder.fails("project short.csv -o z.npy --recipe r.json", 1, "needs a column \"c\"");
    folder.write("twice.csv", "a,a,b\n1,2,3\n");
    folder.ok("project twice.csv -o z.npy -k 2 --save r.json");
    assert!(!folder.read("r.json").contains("columns"));
}

#[test]
fn several_files_or_a_folder_project_as_their_rows_in_one_file_do() {
    let (folder, points) = (Folder::new(), normal_matrix::<f32>((9, 5), 0));
    std::fs::create_dir(folder.path("parts")).unwrap();
    folder.save("x.npy", &points);
    folder.save("parts/9.npy", &points.slice(s![..4, ..]));
    folder.save("parts/10.npy", &points.slice(s![4.., ..]));
    folder.ok("project x.npy -o y.npy -m pca -k 2");
    for inputs in ["parts", "parts/9.npy parts/10.npy"] {
        assert_eq!(folder.json(&format!("project {inputs} -o z.npy -m pca -k 2"))["rows"], 9);
        assert_eq!(folder.load::<f32>("z.npy"), folder.load::<f32>("y.npy"));
    }
    folder.fails("convert parts -o parts/9.npy", 1, "would be overwritten");
}

#[test]
fn a_directed_graph_names_the_same_flag_in_any_format() {
    let folder = Folder::new();
    folder.write("g.txt", "0 1 3\n1 0 1\n1 2 4\n2 0 4\n");
    folder.save("g.npy", &array![[0.0, 3.0, 0.0], [1.0, 0.0, 4.0], [4.0, 0.0, 0.0]]);
    for name in ["g.txt", "g.npy"] {
        folder.fails(&format!("entropy {name} --laplacian"), 1, "--symmetrize sum, mean or max");
        // The sums make a triangle with equal weights.
        let found = folder.json(&format!("entropy {name} --laplacian --symmetrize sum"));
        crate::assert_near(&found["entropy"], 2f64.ln(), 1e-12);
    }
}

#[test]
fn the_summary_of_ratings_says_what_was_left_out() {
    let folder = Folder::new();
    folder.write("r.csv", "# note\nuser,item,timestamp\n1,a,5\n1,b,6\n2,a,7\n2,c,8\n");
    let summary = folder.ok("recommend r.csv --user 1 --rank 1");
    assert!(summary.contains("leaving out `timestamp`, skipped 1 comment"), "{summary}");
}

#[test]
fn converting_blames_the_input_for_a_value_that_is_not_finite() {
    let folder = Folder::new();
    folder.save("a.npy", &rp_core::ndarray::array![[1.0, 2.0], [3.0, 4.0]]);
    let mut bytes = std::fs::read(folder.path("a.npy")).unwrap();
    bytes.splice(bytes.len() - 8.., f64::NAN.to_le_bytes());
    folder.write("a.npy", bytes);
    folder.fails("convert a.npy -o b.csv", 1, "a.npy: the value at row 1, column 1");
}
