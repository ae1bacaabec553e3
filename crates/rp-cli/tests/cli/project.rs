use rp_classical::{Projection, Seed, SparseSign};
use rp_core::ndarray::{Array2, Axis, s};
use rp_core::testing::{assert_close, normal_matrix, rounding, to_csr};
use rp_eval::Distortion;
use rp_recipe::Method;

use crate::{Folder, assert_near, number, numbers, with_digits};

#[test]
fn chunks_of_a_large_file_equal_the_library_on_the_whole() {
    // Three chunks of 32 MiB.
    let (folder, points) = (Folder::new(), normal_matrix::<f32>((4500, 4000), 0));
    folder.save("x.npy", &points);
    let expected = SparseSign::new(4000, 50, Seed::new(9)).unwrap().project(&points).unwrap();
    for threads in [1, 2] {
        let found =
            folder.json(&format!("project x.npy -o y.npy -k 50 --seed 9 --threads {threads}"));
        assert_eq!(folder.load::<f32>("y.npy"), expected);
        for (key, value) in [("rows", 4500), ("input_dim", 4000), ("output_dim", 50), ("seed", 9)] {
            assert_eq!(found[key], value);
        }
        assert_eq!((&found["method"], &found["precision"]), (&"sparse-sign".into(), &"f32".into()));
    }

    let mut points = points;
    points[[4400, 17]] = f32::NAN;
    folder.save("x.npy", &points);
    folder.fails("project x.npy -o y.npy -k 50", 1, "x.npy: the value at row 4400, column 17");
    assert_eq!(folder.load::<f32>("y.npy"), expected);
}

#[test]
fn the_summary_estimates_the_distortion_over_all_pairs() {
    let folder = with_digits();
    let found = folder.json("project digits.npz -o y.npy --mean-error 0.05");
    assert_eq!(found["output_dim"], 128);
    let (points, projected) = (folder.load::<f32>("digits.npz"), folder.load::<f32>("y.npy"));
    let truth = Distortion::new().all_pairs().measure(&points, &projected).unwrap();
    let interval = numbers(&found["mean_distance_error_interval"]);
    let allowed = rp_core::testing::normal_bound() * (interval[1] - interval[0]) / 3.92;
    assert!((number(&found["mean_distance_error"]) - truth.mean).abs() <= allowed);

    let measured = folder.json("eval digits.npz y.npy --pairs 499500");
    assert_near(&measured["mean_distance_error"], truth.mean, 1e-12);
    assert_near(&measured["max_distance_error"], truth.max, 1e-12);
    assert_eq!(folder.json("eval digits.npz digits.npz")["recall_at_10"], 1.0);
    assert!(folder.ok("project digits.npz -o y.npy -k 64").contains("distances change by"));
    assert_eq!(folder.ok("project digits.npz -o y.npy -k 64 --quiet"), "");
}

#[test]
fn a_saved_recipe_repeats_and_reconstructs_every_method() {
    let (folder, points) = (Folder::new(), normal_matrix::<f64>((60, 50), 0));
    folder.save("x.npy", &points);
    folder.save("some.svm", &to_csr(points.slice(s![..9, ..])));
    for method in Method::ALL {
        folder
            .ok(&format!("project x.npy -o y.npy -k 12 --method {method} --seed 3 --save r.json"));
        let projected = folder.load::<f64>("y.npy");
        let again = folder.json("project some.svm -o z.csv --recipe r.json");
        assert_eq!((&again["method"], &again["seed"]), (&method.name().into(), &3.into()));
        assert_close(
            folder.load("z.csv").view(),
            projected.slice(s![..9, ..]),
            rounding::<f64>(50),
        );

        assert_eq!(folder.json("reconstruct y.npy --recipe r.json -o back.npy")["rows"], 60);
        folder.ok("project back.npy -o z.npy --recipe r.json");
        assert_close(folder.load("z.npy").view(), projected.view(), 1e-12);
        let norm = |values: &Array2<f64>| values.mapv(|x| x * x).sum().sqrt();
        let lost = norm(&(folder.load::<f64>("back.npy") - &points)) / norm(&points);
        assert_near(
            &folder.json("eval x.npy y.npy --recipe r.json")["reconstruction_error"],
            lost,
            1e-12,
        );
    }
}

#[test]
fn sizes_and_fits_that_need_two_passes_work_on_files_and_pipes() {
    let folder = Folder::new();
    for cols in [200, 4100] {
        let points = normal_matrix::<f64>((20, cols), 0) + 3.0;
        folder.save("x.csv", &points);
        for (flags, k) in [("--eps 0.9", 73), ("--method pca -k 19", 19)] {
            assert_eq!(folder.json(&format!("project x.csv -o y.csv {flags}"))["output_dim"], k);
            let piped =
                folder.pipe(&format!("project - -o - {flags}"), folder.read("x.csv").as_bytes());
            assert_eq!(String::from_utf8(piped.stdout).unwrap(), folder.read("y.csv"));
        }
        // 20 centred points span 19 dimensions.
        let scores = folder.load::<f64>("y.csv");
        assert!(Distortion::new().measure(&points, &scores).unwrap().max < 1e-10);
        assert!(scores.sum_axis(Axis(0)).iter().all(|sum| sum.abs() < 1e-9));
    }
}

#[test]
fn one_row_has_no_distortion_to_report() {
    let folder = Folder::new();
    folder.write("x.csv", "1.5,2,3\n");
    assert!(folder.json("project x.csv -o y.csv -k 2")["mean_distance_error"].is_null());
}

#[test]
fn bad_input_and_wrong_usage_have_their_own_status() {
    let folder = with_digits();
    folder.save("none.npy", &Array2::<f32>::zeros((0, 4)));
    folder.write("narrow.csv", "1.5,2\n3,4\n");
    folder.ok("project digits.npz -o y.npy -k 8 --save r.json");
    for (line, status, cause) in [
        ("project digits.npz -o z.npy -k 0", 1, "is 0, but must be at least 1"),
        (
            "project digits.npz -o z.npy --eps 0.1",
            1,
            "needs 5920 columns, but the input has only 784",
        ),
        ("project digits.npz -o z.npy --eps NaN", 1, "eps is NaN"),
        ("project none.npy -o z.npy -k 2", 1, "none.npy: the input is empty"),
        ("project absent.npy -o z.npy -k 2", 1, "absent.npy"),
        ("project narrow.csv -o z.npy --recipe r.json", 1, "has 2 columns"),
        ("project digits.npz -o z.what -k 2", 1, ".npy"),
        ("reconstruct narrow.csv -o z.npy --recipe r.json", 1, "expects 8"),
        ("eval digits.npz narrow.csv", 1, "has 1000 rows, but narrow.csv has 2"),
        ("project digits.npz -o z.npy", 2, "required"),
        ("project digits.npz -o z.npy -k 2 --eps 0.5", 2, "cannot be used with"),
        ("project digits.npz -o z.npy --recipe r.json --method ist", 2, "cannot be used with"),
        ("project digits.npz -o z.npy --recipe r.json --seed 4", 2, "its own seed"),
        ("project digits.npz -o z.npy -k 2 --degree 3", 2, "--method binary"),
        ("project digits.npz -o - -k 2 --json", 2, "standard output"),
    ] {
        folder.fails(line, status, cause);
    }
}
