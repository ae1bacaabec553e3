//! Errors that are moved to the ends of segments, against errors that are gates.

use rp_core::testing::rounding;
use rp_core::{InstructionSet, Seed};

use super::Noise;
use super::faults::Hazards;
use super::runner::runner;
use crate::engine::tests::any_circuit;
use crate::{Ansatz, Circuit};

#[test]
fn each_lane_has_the_probabilities_of_its_own_errors() {
    let drawn = Ansatz::ALL.iter().map(|ansatz| ansatz.circuit(5, 40, Seed::new(1)).unwrap());
    let any = [(1, false), (2, true), (6, false), (6, true), (11, false)]
        .map(|(qubits, real)| any_circuit(qubits, 300, real, 7));
    let all = |circuit: &Circuit, batched, trajectories: &[&[_]]| {
        let mut found = Vec::<f64>::new();
        let mut keep = |_, chances: &mut [f64]| {
            found.extend(&*chances);
            Ok(())
        };
        runner(circuit, batched).unwrap().run(trajectories, &mut keep).unwrap();
        found
    };
    for circuit in drawn.chain(any) {
        // The low rate leaves most blocks whole, and the high one has several errors in a segment.
        for rate in [1e-3, 0.3] {
            let hazards = Hazards::new(&circuit, Noise::new(rate, rate, 0.0).unwrap());
            let mut draws = Seed::new(2).stream();
            let faults: Vec<_> = (0..11).map(|_| hazards.draw(&mut draws)).collect();
            assert!(faults.iter().all(|faults| !faults.is_empty()));
            let faults: Vec<_> = faults.iter().map(Vec::as_slice).collect();
            let expected = all(&circuit, false, &faults);
            for set in InstructionSet::available() {
                let found = set.scope(|| all(&circuit, true, &faults));
                assert_eq!(found.len(), expected.len());
                let error = found.iter().zip(&expected).map(|(a, b)| (a - b).abs());
                assert!(error.fold(0.0, f64::max) <= rounding::<f64>(circuit.gates().len()));
            }
        }
    }
}
