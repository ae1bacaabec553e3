//! Values that stored recipes depend on. They must never change.

use rp_quantum::{Ansatz, CircuitProjectionBuilder, Gate, Projection, Seed, Strategy};

/// FNV-1a over the kind, the qubits and the bits of the numbers of each gate.
fn fingerprint(gates: &[Gate]) -> u64 {
    let words = gates.iter().flat_map(|gate| {
        let (places, numbers) = match *gate {
            Gate::Rx(qubit, angle) => ([0, qubit, 0], vec![angle]),
            Gate::Ry(qubit, angle) => ([1, qubit, 0], vec![angle]),
            Gate::Rz(qubit, angle) => ([2, qubit, 0], vec![angle]),
            Gate::Unitary(qubit, rows) => {
                ([3, qubit, 0], rows.as_flattened().iter().flat_map(|z| [z.re, z.im]).collect())
            }
            Gate::Cz(a, b) => ([4, a, b], vec![]),
            Gate::Cphase(a, b, angle) => ([5, a, b], vec![angle]),
            _ => panic!("no ansatz has {gate:?}"),
        };
        places.map(|place| place as u64).into_iter().chain(numbers.into_iter().map(f64::to_bits))
    });
    let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    words.flat_map(u64::to_le_bytes).fold(0xcbf2_9ce4_8422_2325, step)
}

#[test]
fn the_gates_of_each_ansatz_are_pinned() {
    let found: Vec<_> = Ansatz::ALL
        .iter()
        .map(|ansatz| {
            let circuit = ansatz.circuit(10, ansatz.default_depth(10), Seed::new(7)).unwrap();
            (ansatz.name(), ansatz.default_depth(10), fingerprint(circuit.gates()))
        })
        .collect();
    assert_eq!(
        found,
        [
            ("ladder", 150, 11449821458811532141),
            ("ry-cphase", 150, 9370319655248208869),
            ("ry-brick", 120, 15227492061091807093),
            ("su2", 60, 135122008148462092)
        ]
    );
}

/// The entries are Qiskit's, from the exported circuit: rows 1 and 3 of its
/// unitary at column 11, times √2. The export of `su2` lacks the global phase, which
/// was put back.
#[test]
fn the_matrix_of_a_recipe_is_pinned() {
    let expected: [&[f64]; 4] = [
        &[-0.26772444838363, 0.17964189235440, -0.10929038706097, 0.17865478785763],
        &[-0.03593183744322, 0.27216278521066, 0.06979470930386, -0.22607668088746],
        &[-0.24745488351796, -0.18481446392391],
        &[0.03124662793372, 0.31444537524168, 0.27208779343796, -0.37365594657155],
    ];
    for (&ansatz, expected) in Ansatz::ALL.iter().zip(expected) {
        for strategy in [Strategy::Matrix, Strategy::Simulate] {
            let recipe = CircuitProjectionBuilder::new(13).ansatz(ansatz).seed(Seed::new(7));
            let projection = recipe.measure(&[(0, true)]).strategy(strategy).build::<f64>();
            let matrix = projection.unwrap().to_matrix().unwrap();
            for (found, expected) in matrix.column(11).iter().zip(expected) {
                assert!((found - expected).abs() < 1e-13, "{ansatz}: {found}, not {expected}");
            }
        }
    }
}
