use rp_core::ndarray::array;

use crate::{Folder, assert_near, number, numbers};

#[test]
fn a_hamiltonian_as_pauli_terms_a_matrix_or_a_graph() {
    let folder = Folder::new();
    // Each has the two levels c ± 1.
    folder.write("terms.txt", "# one spin\n0.6 Z0\n0.8 X0\n");
    folder.write("labels.csv", "Z,0.6\nY,0.8\n");
    folder.write("table.csv", "X0,X1\n0.6,0.8\n0.8,-0.6\n");
    folder.write("named.csv", ",X1,X2\nX1,0.6,0.8\nX2,0.8,-0.6\n");
    folder.save("matrix.npy", &array![[0.0_f32, 1.0], [1.0, 0.0]]);
    folder.write("edge.txt", "7 9\n");
    for (input, centre) in [
        ("terms.txt", 0.0),
        ("labels.csv", 0.0),
        ("table.csv", 0.0),
        ("named.csv", 0.0),
        ("matrix.npy", 0.0),
        ("edge.txt --laplacian", 1.0),
        ("edge.txt --normalized-laplacian", 1.0),
    ] {
        let found = folder.json(&format!("thermal {input} --beta 0.5,1:100:3:log,0:0.3:4"));
        assert_eq!(numbers(&found["beta"]), [0.5, 1.0, 10.0, 100.0, 0.0, 0.1, 0.2, 0.3]);
        let (log_z, energy) = ((2.0 * 0.5_f64.cosh()).ln(), -(0.5_f64.tanh()));
        assert_near(&found["entropy"][0], log_z + 0.5 * energy, 1e-12);
        assert_near(&found["log_z"][0], log_z - 0.5 * centre, 1e-12);
        assert_near(&found["energy"][0], energy + centre, 1e-12);
        assert_near(&found["heat_capacity_interval"][0][1], (0.5 / 0.5_f64.cosh()).powi(2), 1e-9);
        assert_eq!(found["converged"], true);
    }
    assert_near(
        &folder.json("thermal terms.txt --qubits 3 --tau 0")["entropy"][0],
        8_f64.ln(),
        1e-12,
    );
    assert!(folder.pipe("thermal - --pauli --beta 1", b"1 Z0\n").status.success());
}

#[test]
fn a_missed_tolerance_shows_in_the_table_the_notes_and_the_plot() {
    let folder = Folder::new();
    folder.write(
        "H.txt",
        (0..12).map(|i| format!("-1 X{i}\n-1 Z{i} Z{}\n", i + 1)).collect::<String>(),
    );
    let output = folder.pipe("thermal H.txt --beta 0.1,9 --probes 16 --plot curves.svg", b"");
    let (table, notes) =
        (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    let missed: Vec<_> =
        table.lines().filter(|line| line.contains("missed the tolerance")).collect();
    assert!(
        missed.len() == 1 && missed[0].starts_with("9.0 ") && notes.contains("β = 9"),
        "{table}{notes}"
    );
    let svg = folder.read("curves.svg");
    assert!(
        svg.contains("heat capacity")
            && svg.contains("#D55E00")
            && svg.matches("<polygon").count() == 4
    );
}

#[test]
fn bad_input_names_its_cause() {
    let folder = Folder::new();
    folder.write("good.txt", "1 Z0\n");
    folder.write("bad.txt", "1 Z0 Z1\n1 Z1 W2\n");
    folder.write("only.txt", "-1.0 ZQ 0 1\n");
    folder.write("skew.csv", "0,1\n-1,0\n");
    folder.fails("thermal bad.txt --beta 1 --plot F.svg", 1, "bad.txt: line 2 has the letter 'W'");
    folder.fails("thermal only.txt --beta 1", 1, "line 1 has the letter 'Q'");
    folder.write("twice.txt", "1 X0 Y0\n");
    folder.fails("thermal twice.txt --beta 1", 1, "line 1 names qubit 0 twice");
    folder.fails("thermal skew.csv --beta 1", 1, "Hermitian");
    folder.fails("thermal good.txt --beta 1,-2", 1, "beta is -2");
    folder.fails("thermal good.txt --beta 0:5:9:log", 2, "above 0");
    folder.fails("thermal good.txt --beta 1 --plot F.png", 2, ".svg");
    folder.fails("trace good.txt --function log", 1, "positive definite");
    folder.fails("trace good.txt --function sqrt", 1, "NaN at -1");
}

#[test]
fn traces_of_the_named_functions() {
    let folder = Folder::new();
    folder.write("A.csv", "2.5,1.5\n1.5,2.5\n");
    for (function, expected) in [
        ("log", 4_f64.ln()),
        ("exp:-1", (-1_f64).exp() + (-4_f64).exp()),
        ("inverse", 1.25),
        ("sqrt", 3.0),
        ("power:2", 17.0),
        ("abs", 5.0),
    ] {
        let found = folder.json(&format!("trace A.csv --function {function}"));
        assert!(
            number(&found["interval"][0]) <= expected && expected <= number(&found["interval"][1])
        );
        assert_near(&found["value"], expected, 1e-12);
    }
}
