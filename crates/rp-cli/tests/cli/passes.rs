//! `svd`, `solve`, `pcr` and `entropy --gram` in passes, against the same in memory.

use rp_core::ndarray::{Array1, Array2, Axis, concatenate, s};
use rp_core::testing::{assert_close, normal_matrix, to_csr};
use rp_core::{LeastSquares, linalg};

use crate::{Folder, assert_near, number, numbers};

/// More rows than one chunk holds in `x.npy`, and two targets in `y.npy`.
fn with_tall() -> (Folder, Array2<f64>, Array2<f64>) {
    let x = normal_matrix::<f64>((70_000, 6), 1) * Array1::geomspace(1.0, 1e-3, 6).unwrap() + 3.0;
    let (folder, y) = (
        Folder::new(),
        x.dot(&normal_matrix::<f64>((6, 2), 2)) + normal_matrix::<f64>((70_000, 2), 3) * 0.01,
    );
    folder.save("x.npy", &x);
    folder.save("y.npy", &y);
    (folder, x, y)
}

#[track_caller]
fn assert_all_near(found: &serde_json::Value, expected: &[f64], relative: f64) {
    assert_eq!(numbers(found).len(), expected.len());
    expected.iter().enumerate().for_each(|(i, &value)| assert_near(&found[i], value, relative));
}

#[test]
fn a_centred_svd_is_that_of_the_centred_matrix() {
    let (folder, x, _) = with_tall();
    let centred = &x - &x.mean_axis(Axis(0)).unwrap();
    folder.save("x.npz", &to_csr(x.view()));
    folder.save("x.parquet", &x);
    for (flag, matrix) in
        [("", &x), ("--center", &centred), ("--scale", &(&centred / &x.std_axis(Axis(0), 1.0)))]
    {
        let expected = linalg::singular_values(matrix.view()).unwrap().to_vec();
        for (input, passes) in [
            ("x.npy", 1),
            ("x.npz --memory 0", 1),
            ("x.npy --memory 0", 2),
            ("x.parquet --memory 1M", 2),
        ] {
            let found =
                folder.json(&format!("svd {input} --rank 3 {flag} --left u.npy --right v.npy"));
            assert_eq!(found["passes"], passes, "{input} {flag}");
            assert_all_near(&found["singular_values"], &expected[..3], 1e-9);
            let scores =
                folder.load::<f64>("u.npy") * Array1::from(numbers(&found["singular_values"]));
            assert_close(scores.view(), matrix.dot(&folder.load::<f64>("v.npy").t()).view(), 1e-6);
        }
    }
    folder.fails("svd x.npy --rank 2 --center -m fkv", 2, "--center");
}

#[test]
fn least_squares_takes_several_right_hand_sides_and_a_ridge() {
    let (folder, x, y) = with_tall();
    folder.save("y.csv", &y);
    for ridge in [0.0, 2.5] {
        let expected = LeastSquares::new().ridge(ridge).run(&x, y.view()).unwrap();
        for rest in ["y.npy", "y.npy --memory 0", "y.csv --memory 0 -m exact"] {
            let found = folder.json(&format!("solve x.npy {rest} --ridge {ridge} -o found.npy"));
            assert_close(folder.load("found.npy").view(), expected.x.view(), 1e-9);
            assert_all_near(&found["residuals"], &expected.residuals.to_vec(), 1e-9);
            assert!(
                found["rank"] == 6
                    && number(&found["backward_error"]) < 1e-15
                    && number(&found["passes"]) <= 5.0,
                "{found}"
            );
        }
    }
    folder.save("row.csv", &y.slice(s![.., ..1]).t());
    let whole = folder.json("solve x.npy row.csv --rank 3 -o whole.npy");
    assert_near(
        &folder.json("solve x.npy row.csv --rank 3 -o parts.npy --memory 0")["residual"],
        number(&whole["residual"]),
        1e-8,
    );
    assert_close::<f64>(folder.load("parts.npy").view(), folder.load("whole.npy").view(), 1e-7);
}

#[test]
fn faults_late_in_a_file_are_placed_and_leave_no_output() {
    let (folder, _, y) = with_tall();
    folder.save("short.csv", &y.slice(s![1.., ..]));
    folder.save("long.npy", &concatenate![Axis(0), y, y]);
    for memory in ["0", "1G"] {
        folder.fails(
            &format!("solve x.npy short.csv -o out.npy --memory {memory}"),
            1,
            "70000 rows, but short.csv has 69999",
        );
        folder.fails(
            &format!("pcr x.npy --targets long.npy --memory {memory}"),
            1,
            "long.npy has 140000",
        );
    }
    let mut bytes = std::fs::read(folder.path("x.npy")).unwrap();
    let at = bytes.len() - 8 * (1000 * 6 - 4);
    bytes[at..at + 8].copy_from_slice(&f64::NAN.to_le_bytes());
    folder.write("x.npy", bytes);
    for line in [
        "svd x.npy --rank 2 --left out.npy",
        "solve x.npy y.npy -o out.npy",
        "pcr x.npy --targets y.npy",
        "entropy x.npy --gram",
    ] {
        folder.fails(&format!("{line} --memory 0"), 1, "69000");
    }
    assert!(!folder.path("out.npy").exists());
}

#[test]
fn pcr_chooses_its_components_for_targets_from_anywhere() {
    let (folder, x, y) = with_tall();
    let all = concatenate![Axis(1), y, x];
    folder.save("plain.csv", &all);
    folder.write("all.csv", format!("fat,salt,a,b,c,d,e,f\n{}", folder.read("plain.csv")));
    let expected = folder.json("pcr x.npy --targets y.npy");
    assert_near(&expected["targets"][0]["held_out"]["rmse"], 0.01, 0.02);
    for (line, passes) in [
        ("x.npy --targets y.npy", 2),
        ("plain.csv --target 1 --target 2", 2),
        ("all.csv --target fat --target Salt", 2),
    ] {
        let found = folder.json(&format!("pcr {line} --memory 0 --save m.json"));
        assert!(
            found["passes"] == passes && found["components"] == expected["components"],
            "{line}"
        );
        for (found, expected) in
            (0..2).map(|target| (&found["targets"][target], &expected["targets"][target]))
        {
            assert_all_near(&found["coefficients"], &numbers(&expected["coefficients"]), 1e-6);
            assert_all_near(
                &found["held_out"]["curve"],
                &numbers(&expected["held_out"]["curve"]),
                1e-6,
            );
        }
    }
    folder.ok("predict all.csv --model m.json -o found.csv");
    assert!(folder.read("found.csv").starts_with("fat,Salt\n"));
    assert!((folder.load::<f64>("found.csv") - &y).iter().all(|error| error.abs() < 0.07));
    let line = "pcr all.csv --target fat --components 3";
    assert_near(
        &folder.json(&format!("{line} --memory 0"))["r2"],
        number(&folder.json(line)["r2"]),
        1e-10,
    );
    folder.fails("pcr all.csv --target fat --target sugar", 1, "\"sugar\"");
    folder.fails(
        "pcr all.csv --target fat --components 2 --max-components 3",
        2,
        "--max-components",
    );
}

#[test]
fn the_gram_entropy_takes_one_pass() {
    let (folder, x, _) = with_tall();
    let squares = linalg::singular_values(x.view()).unwrap().pow2();
    let expected = -(&squares / squares.sum()).mapv(|share| share * share.ln()).sum();
    let found = folder.json("entropy x.npy --gram --memory 0");
    assert_near(&found["entropy"], expected, 1e-9);
    assert_eq!(found["passes"], 1);
}

#[test]
fn a_wide_file_takes_a_few_passes() {
    let (folder, wide) = (
        Folder::new(),
        normal_matrix::<f64>((200, 4200), 1)
            * Array1::from_shape_fn(4200, |col| 1.0 / (1 + col) as f64),
    );
    folder.save("x.npy", &wide);
    let found = folder.json("svd x.npy --rank 4 --memory 0");
    assert_all_near(
        &found["singular_values"],
        &linalg::singular_values(wide.view()).unwrap().to_vec()[..4],
        1e-9,
    );
    assert!((3.0..=8.0).contains(&number(&found["passes"])), "{found}");
}
