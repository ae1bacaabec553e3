use rp_core::Complex64;
use rp_core::ndarray::{Array2, s};
use rp_core::testing::{assert_close, normal_matrix, rounding};

use crate::{Folder, assert_near, number, numbers};

#[test]
fn a_projection_keeps_the_measured_part_of_the_exported_circuits_state() {
    let folder = Folder::new();
    let circuit = folder.json("circuit --qubits 4 --depth 9 --ansatz su2 --seed 5 --measure 3=1 --state s.npy --qasm c.qasm");
    assert_eq!(
        (&circuit["qubits"], &circuit["depth"], &circuit["gates"]),
        (&4.into(), &9.into(), &(4 + 9 * 7).into())
    );
    assert!(folder.read("c.qasm").contains("measure q[3]"));
    let kept = folder.load::<Complex64>("s.npy").slice_move(s![8.., 0]);
    assert_near(&circuit["success_probability"], kept.iter().map(|z| z.norm_sqr()).sum(), 1e-12);

    folder.save("zero.npy", &Array2::<f64>::eye(16).slice(s![..1, ..]));
    folder.ok("project zero.npy -o y.npy -m circuit --depth 9 --ansatz su2 --seed 5 --measure 3=1");
    let expected = Array2::from_shape_fn((1, 16), |(_, j)| {
        2f64.sqrt() * [kept[j / 2].re, kept[j / 2].im][j % 2]
    });
    assert_close(folder.load("y.npy").view(), expected.view(), rounding::<f64>(67));
}

#[test]
fn shots_add_up_and_shallow_circuits_are_seen_not_to_mix() {
    let folder = Folder::new();
    let counts = folder.json("circuit --qubits 3 --shots 500")["counts"].clone();
    assert_eq!(counts.as_object().unwrap().values().map(number).sum::<f64>(), 500.0);
    assert!(number(&folder.json("circuit --qubits 7 --depth 2 --mixing")["mixing_ratio"]) > 5.0);
    folder.fails("circuit --qubits 3 --measure 3=0 --qasm c.qasm", 1, "3");
    folder.fails("circuit --qubits 3 --measure 1=2", 2, "3=0");
}

#[test]
fn vqsvd_matches_the_exact_values_or_says_that_it_does_not() {
    let folder = Folder::new();
    folder.save("a.npy", &normal_matrix::<f64>((8, 30), 0));
    let run = |flags: &str| folder.json(&format!("svd a.npy --rank 2 --reduce 8 {flags}"));
    let (exact, trained) = (run("-m exact"), run("-m vqsvd --history h.csv"));
    assert_eq!(trained["converged"], true);
    for (index, value) in numbers(&exact["singular_values"]).into_iter().enumerate() {
        assert_near(&trained["singular_values"][index], value, 1e-3);
    }
    assert_eq!(folder.load::<f64>("h.csv").nrows() as f64, number(&trained["iterations"]) + 1.0);
    let hasty = run("-m vqsvd --iterations 2");
    assert!(hasty["converged"] == false && hasty["warnings"][0].is_string());
}

#[test]
fn a_recipe_and_a_row_export_the_projected_state() {
    let folder = Folder::new();
    let points = normal_matrix::<f64>((3, 13), 0);
    folder.save("x.npy", &points);
    folder.ok("project x.npy -o y.npy -m circuit -k 8 --depth 9 --seed 5 --save r.json");
    let export = folder.json("circuit --recipe r.json --input x.npy --row 2 --qasm c.qasm");
    let pairs = 11 + 9 * 3;
    assert_eq!((&export["two_qubit_gates"], &export["seed"]), (&pairs.into(), &5.into()));
    assert_near(&export["fidelity"], (1.0 - 15e-3 / 16.0_f64).powi(pairs), 1e-12);
    assert!(folder.read("c.qasm").ends_with("measure q[2] -> c[1]; // keep 0\n"));

    folder.ok("circuit c.qasm --state s.npy");
    let (state, scale) =
        (folder.load::<Complex64>("s.npy"), 2.0 * points.row(2).pow2().sum().sqrt());
    let found = Array2::from_shape_fn((1, 8), |(_, j)| {
        scale * [state[[j / 2, 0]].re, state[[j / 2, 0]].im][j % 2]
    });
    assert_close(found.view(), folder.load("y.npy").slice(s![2.., ..]), rounding::<f64>(200));

    folder.fails("circuit --recipe r.json --input x.npy", 1, "--row");
    folder.fails("circuit --recipe r.json --input x.npy --row 3", 1, "has 3 rows");
    folder.fails("circuit --qubits 3 --input x.npy --row 0", 1, "needs 4 qubits");
    folder.fails("circuit --recipe r.json --depth 3", 2, "--depth");
    folder.ok("project x.npy -o y.npy -k 8 --save other.json");
    folder.fails("circuit --recipe other.json", 1, "must be circuit");
}

#[test]
fn an_imported_program_gives_its_own_bits_with_or_without_noise() {
    let folder = Folder::new();
    let program = "qreg q[3]; creg a[1]; creg b[1];\nx q[2];\nmeasure q[2] -> b[0];\n";
    folder.write("p.qasm", program);
    assert_eq!(folder.json("circuit p.qasm --shots 9")["counts"], serde_json::json!({ "1 0": 9 }));
    assert!(folder.pipe("circuit - --shots 9", program.as_bytes()).status.success());
    let noisy =
        folder.json("circuit p.qasm --shots 900 --readout-error 0.25 --probabilities p.npy");
    assert_eq!(noisy["counts"].as_object().unwrap().len(), 2);
    assert!((folder.load::<f64>("p.npy")[[4, 0]] - 0.75_f64.powi(3)).abs() < 1e-14);
    folder.write("p.qasm", format!("{program}h q;"));
    folder.fails("circuit p.qasm --shots 9", 1, "p.qasm: line 4");
}

#[test]
fn counts_of_the_exported_program_decode_to_the_projected_distance() {
    let folder = Folder::new();
    folder.save("x.npy", &normal_matrix::<f64>((3, 8), 0));
    folder.ok("project x.npy -o y.npy -m circuit -k 4 --depth 10 --save r.json");
    let projected = folder.load::<f64>("y.npy");
    let distance = (&projected.row(2) - &projected.row(0)).pow2().sum().sqrt();
    let (pair, noise) = ("distance x.npy --rows 2,0 --recipe r.json", "--two-qubit-error 0.01");
    let plan = folder.json(&format!("{pair} {noise} --tol 0.02 --qasm p.qasm"));
    assert_near(&plan["projected"], distance, 1e-12);

    let shots = number(&plan["shots_needed"]);
    folder.write(
        "c.json",
        folder.json(&format!("circuit p.qasm --shots {shots} {noise}")).to_string(),
    );
    // The tolerance is 1.96 standard errors.
    let allowed = 0.02 * rp_core::testing::normal_bound() / 1.96;
    for source in ["--counts c.json".to_owned(), format!("--shots {shots}")] {
        let found = folder.json(&format!("{pair} {noise} {source}"));
        assert_near(&found["value"], distance, allowed);
        assert_eq!(found["warnings"], serde_json::json!([]));
    }
    folder.write("c.json", r#"{"0101": 0.25}"#);
    folder.fails(&format!("{pair} --counts c.json"), 1, "whole number");
    folder.write("c.json", r#"{"results": [{"data": {"counts": {"0x10": 3}}}]}"#);
    folder.fails(&format!("{pair} --counts c.json"), 1, "4 bits");
}
