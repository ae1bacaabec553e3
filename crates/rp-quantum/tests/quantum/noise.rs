use rp_core::ndarray::Array2;
use rp_core::testing::{assert_frequencies, normal_bound, with_threads};
use rp_core::{Complex64, Seed};
use rp_quantum::{Ansatz, Circuit, Gate, Noise, Trajectories, simulate_plainly};

use crate::message;

/// The chance of each reading, from the density matrix and the definition of each channel.
pub(crate) fn by_density_matrix(circuit: &Circuit, noise: Noise) -> Vec<f64> {
    let len = 1 << circuit.qubits();
    let mut rho = Array2::<Complex64>::zeros((len, len));
    rho[[0, 0]] = 1.0.into();
    for &gate in circuit.gates() {
        let mut alone = Circuit::new(circuit.qubits()).unwrap();
        alone.push(gate).unwrap();
        for _side in 0..2 {
            rho.columns_mut().into_iter().for_each(|it| simulate_plainly(&alone, it).unwrap());
            rho = rho.t().mapv(|z| z.conj());
        }
        let (mask, rate): (usize, _) = match gate {
            Gate::Cz(a, b) | Gate::Cnot(a, b) | Gate::Cphase(a, b, _) => {
                (1 << a | 1 << b, noise.two_qubit())
            }
            Gate::Rx(q, _) | Gate::Ry(q, _) | Gate::Rz(q, _) | Gate::Unitary(q, _) => {
                (1 << q, noise.one_qubit())
            }
            _ => unreachable!(),
        };
        let values: Vec<_> = (0..len).filter(|value| value & !mask == 0).collect();
        rho = Array2::from_shape_fn((len, len), |(i, j)| {
            let traced: Complex64 =
                values.iter().map(|v| rho[[i & !mask | v, j & !mask | v]]).sum();
            let weight = if (i ^ j) & mask == 0 { rate / values.len() as f64 } else { 0.0 };
            rho[[i, j]] * (1.0 - rate) + traced * weight
        });
    }
    let misread = |flips: u32| {
        let kept = circuit.qubits() as i32 - flips as i32;
        noise.readout().powi(flips as i32) * (1.0 - noise.readout()).powi(kept)
    };
    let chance =
        |read: usize| (0..len).map(|i| rho[[i, i]].re * misread((i ^ read).count_ones())).sum();
    (0..len).map(chance).collect()
}

#[test]
fn probabilities_and_shots_follow_the_density_matrix() {
    let noises =
        [(0.02, 0.0, 0.0), (0.0, 0.05, 0.0), (0.0, 0.0, 0.1), (0.003, 0.02, 0.03), (1.0, 1.0, 0.5)];
    for (&ansatz, (one, two, readout)) in Ansatz::ALL.iter().cycle().zip(noises) {
        let mut circuit = ansatz.circuit(3, 6, Seed::new(1)).unwrap();
        circuit.push(Gate::Cnot(2, 0)).unwrap().push(Gate::Cnot(0, 1)).unwrap();
        let noise = Noise::new(one, two, readout).unwrap();
        let (expected, runs) =
            (by_density_matrix(&circuit, noise), Trajectories::new(&circuit, noise));
        let found = runs.probabilities(20_000).unwrap();
        for ((value, error), exact) in found.values.iter().zip(&found.std_errors).zip(&expected) {
            assert!(*error < 2e-3 && (value - exact).abs() <= normal_bound() * error + 1e-13);
        }
        let counts = runs.sample(100_000).unwrap();
        let counts: Vec<_> = (0..8).map(|state| counts.get(&state).copied().unwrap_or(0)).collect();
        assert_eq!(counts.iter().sum::<u64>(), 100_000);
        assert_frequencies(&counts, &expected);
    }
}

#[test]
fn an_error_too_rare_to_be_drawn_leaves_no_value_looking_exact() {
    let mut circuit = Circuit::new(2).unwrap();
    (0..3001).for_each(|gate| _ = circuit.push(Gate::Rz(gate / 3000, 0.1)).unwrap());
    let noise = Noise::new(1e-4, 0.0, 0.0).unwrap();
    let found = Trajectories::new(&circuit, noise).probabilities(100).unwrap();
    let exact = by_density_matrix(&circuit, noise)[2];
    assert!((found.values[2] - exact).abs() <= normal_bound() * found.std_errors[2]);
}

#[test]
fn long_states_get_the_same_errors() {
    let noise = Noise::new(0.2, 0.3, 0.0).unwrap();
    let [short, long] = [2, 15].map(|qubits| {
        let mut circuit = Circuit::new(qubits).unwrap();
        circuit.append(&Ansatz::Su2.circuit(2, 2, Seed::new(0)).unwrap()).unwrap();
        Trajectories::new(&circuit, noise).probabilities(40).unwrap().values
    });
    assert!(short.iter().zip(&long).all(|(a, b)| (a - b).abs() < 1e-13));
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let circuit = Ansatz::Ladder.circuit(5, 20, Seed::new(0)).unwrap();
    let runs = Trajectories::new(&circuit, Noise::new(1e-3, 1e-2, 1e-2).unwrap());
    let both = || (runs.sample(3000).unwrap(), runs.probabilities(3000).unwrap().values);
    assert_eq!(with_threads(1, both), with_threads(3, both));
}

#[test]
fn fidelity_is_the_chance_of_no_error_and_bad_rates_are_refused() {
    let circuit = Ansatz::Ladder.circuit(3, 2, Seed::new(0)).unwrap();
    let found = Noise::new(0.4, 0.16, 0.25).unwrap().fidelity(&circuit, 2);
    assert!((found / (0.7_f64.powi(9) * 0.85_f64.powi(4) * 0.75_f64.powi(2)) - 1.0).abs() < 1e-14);
    assert!(message(Noise::new(f64::NAN, 0.0, 0.0)).contains("one-qubit"));
    assert!(message(Noise::new(0.0, -0.1, 0.0)).contains("two-qubit"));
    assert!(message(Noise::new(0.0, 0.0, 0.6)).contains("from 0 to 0.5"));
    assert!(message(Trajectories::new(&circuit, Noise::REFERENCE).probabilities(1)).contains("2"));
}
