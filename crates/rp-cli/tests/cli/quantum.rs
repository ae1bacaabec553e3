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
