//! The tests of the Python package compare every standard gate, and whole programs, with Qiskit.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use rp_core::Seed;
use rp_quantum::{Ansatz, Gate, Program};

use crate::plain_state;

#[track_caller]
fn read(text: &str) -> Program {
    Program::from_qasm(text).unwrap()
}

#[test]
fn an_export_reads_back() {
    for &ansatz in Ansatz::ALL {
        let program = Program::new(ansatz.circuit(4, 5, Seed::new(0)).unwrap());
        let back = read(&program.to_qasm());
        let [a, b] = [&program, &back].map(|it| plain_state(it.circuit(), 3));
        assert!((a.mapv(|z| z.conj()).dot(&b).norm() - 1.0).abs() < 1e-13);
        assert_eq!(back.measured_qubits(), 4);
    }
}

#[test]
fn registers_definitions_and_expressions() {
    let program = read(
        "\u{feff}// é\r\nOPENQASM 2.0;\r\ninclude \"qelib1.inc\";\rqreg a[2]; creg c[1];
        gate inner(t) x, y { rz(-t^2) y; barrier x; cx x, y; }
        gate outer(s, t) x, y { inner(s - t - 1) y, x; }
        gate swap() x, y { cz x, y; }
        opaque delay(t) x; opaque unused x;
        qreg b[2]; creg d[3];
        outer(2^3^0 * 3, 8/2/2) a, b[1]; swap a, b; delay(3) a;
        rx(.5e1 + 1.E-1*cos(0) + sqrt(4)) b[0]; ry(2*-pi) b[0];
        measure a[1] -> c[0]; barrier a, b; rz(1) a[0]; measure b[0] -> d[2]; measure a[0] -> d[0];",
    );
    use Gate::*;
    let expected = [Rz(0, -9.0), Cnot(3, 0), Rz(1, -9.0), Cnot(3, 1), Cz(0, 2), Cz(1, 3)];
    let expected = [&expected[..], &[Rx(2, 7.1), Ry(2, -2.0 * PI), Rz(0, 1.0)]].concat();
    assert_eq!(program.circuit().gates(), expected);
    let counts = program.counts(&BTreeMap::from([(0b0110, 1), (0b1110, 2), (0b0001, 4)]));
    assert_eq!(counts, BTreeMap::from([("100 1".into(), 3), ("001 0".into(), 4)]));
    assert_eq!(read(&program.to_qasm()), program);
}

#[test]
fn gates_with_several_controls_permute_the_basis() {
    for (name, qubits) in [("ccx", 3), ("c3x", 4), ("c4x", 5)] {
        let operands: Vec<_> = (0..qubits).map(|qubit| format!("q[{qubit}]")).collect();
        let program = read(&format!("qreg q[{qubits}]; {name} {};", operands.join(",")));
        let target = 1 << (qubits - 1);
        for start in 0..2 * target {
            let end = if start % target == target - 1 { start ^ target } else { start };
            assert!((plain_state(program.circuit(), start)[end] - 1.0).norm() < 1e-14);
        }
    }
}

#[test]
fn what_cannot_be_simulated_or_read_is_refused_with_its_line() {
    let chain = |calls: usize, levels: usize| {
        let body = |level: usize| format!("g{level} a;").repeat(calls);
        let gates = (0..levels).map(|level| format!("gate g{} a {{ {} }}", level + 1, body(level)));
        format!("gate g0 a {{}} {} g{levels} q[0];", gates.collect::<String>())
    };
    let (doubling, deep) = (chain(2, 90), chain(1, 101));
    let brackets = format!("rx({}1{}) q;", "(".repeat(5000), ")".repeat(5000));
    for (statement, cause) in [
        ("reset q[0];", "`reset`"),
        ("if (c == 1) x q[0];", "`if`"),
        ("gate g a { reset a; }", "`reset`"),
        ("measure q[1] -> c[0]; cx q[0], q[1];", "measured on line 3"),
        ("measure q[0] -> c;", "1 qubits cannot be measured into 2"),
        ("rx(0.5j) q[0];", "transpile"),
        ("opaque g a; g q[0];", "opaque"),
        ("include \"other.inc\";", "other.inc"),
        ("foo q[0];", "no gate is called `foo`"),
        ("gate g a { g a; }", "no gate is called `g`"),
        ("gate g a { x a; } gate g a { y a; }", "twice"),
        ("gate g a, a { }", "two arguments"),
        ("gate g a { x q; }", "own qubits"),
        ("gate g a { x a;", "the end of the program"),
        ("h q[2];", "index 2"),
        ("h c[0];", "no register of qubits"),
        ("cx q[0], q;", "same qubit twice"),
        ("cx q[0];", "2 qubits, not 1"),
        ("rx q[0];", "1 parameters, not 0"),
        ("rx(theta) q[0];", "`theta` has no value"),
        ("rx(1/(1/0)) q[0];", "inf"),
        ("qreg r[3]; cx q, r;", "sizes 2 and 3"),
        ("qreg c[1];", "twice"),
        ("qreg r[62];", "63 qubits"),
        ("creg r[99999999999999999999999];", "whole number"),
        ("h q[0]\n\nh q[1];", "expected `;`"),
        ("h q[0]; \0", "\\0"),
        (&doubling, "10000000 gates"),
        (&deep, "100 levels"),
        (&brackets, "100 levels"),
    ] {
        let text = format!("OPENQASM 2.0;\nqreg q[2]; creg c[2];\n{statement}\n");
        let error = Program::from_qasm(&text).unwrap_err();
        assert!(error.line == 3 && error.cause.contains(cause), "{statement}: {error}");
    }
    assert!(Program::from_qasm("OPENQASM 3.0;").unwrap_err().cause.contains("must be 2.0"));
    assert!(Program::from_qasm("").unwrap_err().cause.contains("no qubits"));
}

#[test]
fn no_cut_or_gap_in_a_program_causes_a_panic() {
    let text = "OPENQASM 2.0; include \"qelib1.inc\"; qreg q[2]; creg c[2]; // ü
        gate g(t) a, b { cu(t, -1.5e-3, sin(t)^2, pi) a, b; } g(1) q[0], q[1]; measure q -> c;";
    let cuts: Vec<_> = text.char_indices().map(|(place, _)| place).collect();
    let texts = cuts.iter().flat_map(|&from| {
        cuts.iter()
            .filter(move |&&to| to >= from)
            .map(move |&to| [&text[..from], &text[to..]].concat())
    });
    let (fine, refused): (Vec<_>, Vec<_>) =
        texts.partition(|text| Program::from_qasm(text).is_ok());
    assert!(fine.len() >= cuts.len() && refused.len() > fine.len());
}
