//! `rp eval` in passes, against the same command in memory.

use rp_core::ndarray::{Array2, s};
use rp_core::testing::{normal_matrix, to_csr};
use serde_json::Value;

use crate::{Folder, assert_near, number, with_digits};

/// Asserts that `--memory 0` takes this many `passes`, and changes nothing else.
#[track_caller]
fn assert_same(folder: &Folder, line: &str, passes: usize) {
    let (mut whole, mut streamed) = (folder.json(line), folder.json(&format!("{line} --memory 0")));
    assert_eq!([whole["passes"].take(), streamed["passes"].take()], [1, passes], "{line}");
    if let Some(error) = whole.get_mut("reconstruction_error") {
        assert_near(&streamed["reconstruction_error"].take(), number(&error.take()), 1e-6);
    }
    assert_eq!(streamed, whole, "{line}");
}

/// More rows than one chunk holds, in `x.npy`, and their projection in `y.npy`.
fn with_tall() -> (Folder, Array2<f64>) {
    let (folder, points) = (Folder::new(), normal_matrix::<f64>((70_000, 6), 1));
    folder.save("x.npy", &points);
    folder.ok("project x.npy -o y.npy -k 4 --method gaussian --save r.json");
    (folder, points)
}

#[test]
fn every_measure_of_numbers_and_codes_is_that_in_memory() {
    let folder = with_digits();
    folder.ok("project digits.npz -o small.npy -k 32 --save r.json");
    assert_same(&folder, "eval digits.npz small.npy --recipe r.json --labels digits.npz", 2);
    assert_same(&folder, "eval digits.npz small.npy --labels digits.npz --train 700", 2);
    for quantize in ["sign", "ternary --threshold 0.5"] {
        folder.ok(&format!("project digits.npz -o codes.npy -k 60 --quantize {quantize}"));
        assert_same(&folder, "eval digits.npz codes.npy --pairs 5000 --seed 3", 2);
    }
    assert!(folder.ok("eval digits.npz small.npy --memory 1M").contains("2, in chunks"));
    assert!(folder.ok("eval digits.npz small.npy --memory 1.5GiB").contains("1, in memory"));
    folder.fails("eval digits.npz small.npy --memory lots", 2, "such as 500M");
}

#[test]
fn tables_shards_sparse_files_and_pipes_give_the_same_figures() {
    let (folder, points) = with_tall();
    std::fs::create_dir(folder.path("parts")).unwrap();
    folder.save("parts/1.npy", &points.slice(s![..999, ..]));
    folder.save("parts/2.npy", &points.slice(s![999.., ..]));
    folder.save("x.csv.gz", &points);
    folder.save("x.npz", &to_csr(points.view()));
    folder.ok("convert y.npy -o y.csv");
    for (files, passes) in
        [("parts y.npy", 2), ("x.csv.gz y.npy", 2), ("x.csv.gz y.csv", 3), ("x.npz y.csv", 2)]
    {
        assert_same(&folder, &format!("eval {files} --queries 50 --recipe r.json"), passes);
    }
    let expected = folder.json("eval x.npy y.npy --queries 50 --memory 0");
    for (files, piped) in [("- y.npy", "x.npy"), ("x.npy -", "y.npy")] {
        let line = format!("eval {files} --queries 50 --memory 0 --json");
        let output = folder.pipe(&line, &std::fs::read(folder.path(piped)).unwrap());
        assert_eq!(serde_json::from_slice::<Value>(&output.stdout).unwrap(), expected);
    }
}

#[test]
fn the_sampled_rows_keep_their_own_labels() {
    let (folder, points) = with_tall();
    let label = |row: usize| if points[[row, 0]] > 0.0 { "up" } else { "down" };
    folder.write(
        "labels.txt",
        (0..70_000).map(|row| format!("{}\n", label(row))).collect::<String>(),
    );
    folder.save("labels.npy", &points.slice(s![.., ..1]).mapv(|x| f64::from(x > 0.0)));
    let line = |row| format!("{},{},{}\n", points[[row, 0]], points[[row, 1]], label(row));
    folder.write("own.csv", "a,b,kind\n".to_owned() + &(0..70_000).map(line).collect::<String>());
    for original in
        ["x.npy --labels labels.txt", "x.npy --labels labels.npy", "own.csv --label kind"]
    {
        let found =
            folder.json(&format!("eval {original} y.npy --queries 5 --memory 0 --learn-rows 900"));
        assert!(found["learner_rows"] == 900 && number(&found["accuracy"]["svm"]["before"]) > 0.95);
    }
    folder.write("few.txt", "up\ndown\nup\ndown\n");
    folder.fails("eval x.npy y.npy --memory 0 --labels few.txt", 1, "4 labels for 70000 rows");
}

#[test]
fn a_fault_in_a_later_chunk_names_its_file_and_row() {
    let (folder, mut points) = with_tall();
    for name in ["short.npy", "short.csv"] {
        folder.save(name, &points.slice(s![..66_000, ..]));
        let (long, short) = ("x.npy has 70000".to_owned(), format!("{name} has 66000"));
        folder.fails(
            &format!("eval x.npy {name} --memory 0"),
            1,
            &format!("{long} rows, but {short}"),
        );
        folder.fails(
            &format!("eval {name} x.npy --memory 0"),
            1,
            &format!("{short} rows, but {long}"),
        );
    }
    points[[69_000, 2]] = f64::NAN;
    folder.save("nan.npy", &points);
    for files in ["nan.npy y.npy", "x.npy nan.npy"] {
        folder.fails(&format!("eval {files} --memory 0"), 1, "nan.npy: ");
        folder.fails(&format!("eval {files} --memory 0"), 1, "69000");
    }
    folder.save("one.npy", &points.slice(s![..1, ..]));
    folder.fails("eval one.npy one.npy --memory 0", 1, "at least 1");
}
