//! Sums of Pauli strings: their products, and their text.

use rp_core::ndarray::Array2;
use rp_core::testing::normal_matrix;
use rp_core::{Complex64, InstructionSet, Operator, Seed};
use rp_entropy::PauliSum;

use crate::models::{Term, heisenberg_ring, ising, matrix, sum};

fn random_terms(qubits: usize, count: u64, letters: &[u8]) -> Vec<Term> {
    let term = |index| {
        let word = |place: usize| Seed::new(qubits as u64).child(index).word(place as u64) as usize;
        let string = (0..qubits).map(|qubit| char::from(letters[word(qubit) % letters.len()]));
        (string.collect(), (0..qubits).collect(), (word(99) % 200) as f64 / 100.0 - 0.995)
    };
    (0..count).map(term).collect()
}

#[track_caller]
fn assert_close(found: &Array2<Complex64>, expected: &Array2<Complex64>) {
    assert!((found - expected).iter().all(|error| error.norm() < 1e-12));
}

#[test]
fn products_are_those_of_the_kronecker_matrix_on_every_instruction_set() {
    for qubits in [1, 2, 4, 5, 6, 8] {
        let mut sums =
            [&b"IXYZ"[..], b"IIIXZZ", b"IZ"].map(|set| random_terms(qubits, 40, set)).to_vec();
        sums.extend((qubits > 2).then(|| heisenberg_ring(qubits, 0.3)));
        for terms in sums {
            let (dense, sum) = (matrix(qubits, &terms), sum(qubits, &terms));
            let (x, real) = (
                normal_matrix::<Complex64>((1 << qubits, 3), 1),
                normal_matrix::<f64>((1 << qubits, 1), 2),
            );
            assert_eq!(sum.is_real(), dense.iter().all(|entry| entry.im == 0.0));
            for set in InstructionSet::available() {
                assert_close(&set.scope(|| sum.apply(x.view())).unwrap(), &dense.dot(&x));
                match set.scope(|| sum.apply(real.view())) {
                    Ok(found) => assert_close(
                        &found.mapv(Into::into),
                        &dense.dot(&real.mapv(Complex64::from)),
                    ),
                    Err(error) => assert!(!sum.is_real() && error.to_string().contains("complex")),
                }
            }
        }
    }
}

#[test]
fn a_long_vector_gets_each_string_s_signs_and_flips() {
    let qubits = 16;
    let terms =
        [random_terms(qubits, 30, b"IIIIXYZ"), ising(qubits, 0.7), heisenberg_ring(qubits, 1.0)]
            .concat();
    let x = normal_matrix::<Complex64>((1 << qubits, 1), 3);
    let mut expected = Array2::zeros(x.dim());
    for (letters, on, coefficient) in &terms {
        for (from, &amplitude) in x.iter().enumerate() {
            let (mut to, mut value) = (from, amplitude * coefficient);
            for (letter, qubit) in letters.chars().zip(on) {
                let sign = if from >> qubit & 1 == 1 { -1.0 } else { 1.0 };
                match letter {
                    'X' => to ^= 1 << qubit,
                    'Y' => (to, value) = (to ^ 1 << qubit, value * Complex64::I * sign),
                    'Z' => value *= sign,
                    _ => {}
                }
            }
            expected[[to, 0]] += value;
        }
    }
    for set in InstructionSet::available() {
        assert_close(&set.scope(|| sum(qubits, &terms).apply(x.view())).unwrap(), &expected);
    }
}

#[test]
fn every_notation_gives_the_same_sum() {
    let terms = [
        ("ZX".into(), vec![0, 2], -1.5),
        ("Y".into(), vec![1], 0.25),
        (String::new(), vec![], 2.0),
    ];
    for text in [
        "-1.5 Z0 X2\n0.25 Y1\n2",
        "\u{feff}# a comment\r\n\r\n−1.5*Z_0*X_2 # another\r\n+ 2.5e-1 * y1\r\n2 I\r\n",
        "ZX 0 2 -1.5\nY 1 0.25\nI 0 2",
        "- 1.5 ZX 0 2\n0.25 Y 1\n2 I0",
        "XIZ -1.5\nIYI 0.25\nIII 2",
        "-Z0 X2 - 0.5*Z0*X2 + 0.25*Y1 + 2",
        "-1.5 Z0 X2 # old line ends\r0.25 Y1\r2",
        "pauli,coefficient\n-1.5,XIZ\n0.25,IYI\n2,III",
        "(2+0j) [] +\n(-1.5+0j) [Z0 X2] +\n(0.25+0j) [Y1]",
        "[\n('ZX', [0, 2], -1.5),\n('Y', [1], 0.25),\n('I', [0], 2.0),\n]",
        "-1 Z0X2\n-0.5 X2 Z0\nY1 0.25\n(2+1j) I\n-1j I",
    ] {
        assert_eq!(text.parse::<PauliSum>().unwrap(), sum(3, &terms), "{text}");
    }
}

#[test]
fn a_bad_term_is_refused_with_its_line() {
    for (line, cause) in [
        ("1 Q0", "the letter 'Q'"),
        ("1 Z0 X0", "qubit 0 twice"),
        ("ZZ 0 1", "no coefficient"),
        ("ZZ 0 1 2 0.5", "the qubits [0, 1, 2]"),
        ("ZZ 0 -1 0.5", "not a whole number"),
        ("1 Z40", "the last is 39"),
        ("nan Z1", "size NaN"),
        ("0.5j Z1", "not Hermitian"),
        ("1.2.3 Z1", "neither a number"),
        ("(1 + 0j) Z2", "neither a number"),
        ("X 3", "write X3 for that qubit"),
        ("1 Z1 -", "ends in a minus"),
        ("1 Z1 2", "is not a term"),
    ] {
        let error = format!("1 X0\n\n{line}").parse::<PauliSum>().unwrap_err().to_string();
        assert!(error.starts_with("line 3 ") && error.contains(cause), "{line}: {error}");
    }
    assert!(
        "XX 1\nXXX 1".parse::<PauliSum>().unwrap_err().to_string().contains("line 2 has 3 letters")
    );
    assert!("# nothing".parse::<PauliSum>().is_err());
    assert!("1 Z3".parse::<PauliSum>().unwrap().on_qubits(3).is_err());
}
