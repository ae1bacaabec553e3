//! States, projectors and shots.

use std::f64::consts::PI;

use rp_core::ndarray::{Array1, ArrayView1, Axis, array};
use rp_core::testing::{assert_close, assert_frequencies, normal_matrix};
use rp_core::{Complex32, Complex64, Error, Scalar};
use rp_quantum::{Ansatz, Circuit, Gate, Projector, Seed, Simulator, State};

use crate::message;

#[track_caller]
fn assert_same<S: Scalar>(found: ArrayView1<'_, S>, expected: Array1<S>) {
    assert_close(found.insert_axis(Axis(0)), expected.insert_axis(Axis(0)).view(), 1e-14);
}

#[test]
fn encoding_normalises_and_pads_at_any_scale() {
    for scale in [1.0, 5e-324, 1e-200, 4e307] {
        let values = array![3.0, 0.0, 0.0, 0.0, -4.0] * scale;
        let state = State::<f64>::encode(values.view()).unwrap();
        assert_same(state.amplitudes(), array![0.6, 0.0, 0.0, 0.0, -0.8, 0.0, 0.0, 0.0]);
    }
    let state = State::<Complex64>::encode(array![Complex32::new(3.0, 4.0)].view()).unwrap();
    assert_eq!(state.into_amplitudes(), array![Complex64::new(0.6, 0.8), 0.0.into()]);
    assert_eq!(State::<f32>::basis(2, 2).unwrap().amplitudes(), array![0.0, 0.0, 1.0, 0.0]);
}

#[test]
fn what_is_no_state_is_refused() {
    let refusal = |values: Array1<f64>| message(State::<f64>::encode(values.view()));
    assert!(refusal(Array1::zeros(5)).contains("the length of the vector to encode is 0"));
    assert!(refusal(Array1::zeros(0)).contains("empty"));
    assert!(refusal(array![1.0, f64::NAN]).contains("column 1"));
    assert!(message(State::<f64>::encode(array![Complex64::I].view())).contains("is complex"));
    assert!(message(State::<f64>::basis(3, 8)).contains("is 8, but must be below 8"));
    assert!(message(State::<f64>::zero(64)).contains("is 64, but must be at most 63"));
}

#[test]
fn a_state_too_large_is_refused_with_its_size() {
    assert!(matches!(State::<f32>::zero(50), Err(Error::OutOfMemory { .. })));
    let refusal = message(State::<Complex64>::zero(45));
    assert!(refusal.contains("complex f64 state of 45 qubits would need 512.0 TiB"), "{refusal}");
    assert!(message(State::<Complex64>::zero(63)).contains("128.0 EiB"));
}

#[test]
fn measuring_keeps_exactly_the_basis_states_that_agree() {
    // Each of five qubits is unmeasured, 0 or 1.
    for choice in 0..3_usize.pow(5) {
        let digits = (0..5).rev().map(|qubit| (qubit, choice / 3_usize.pow(qubit as u32) % 3));
        let measured: Vec<_> = digits.filter(|&(_, d)| d < 2).map(|(q, d)| (q, d == 1)).collect();
        let agrees = |index: &usize| measured.iter().all(|&(q, one)| (index >> q & 1 == 1) == one);
        let projector = Projector::measure(5, &measured).unwrap();
        assert!(projector.indices().eq((0..32).filter(agrees)), "{measured:?}");
    }
}

#[test]
fn both_forms_have_their_closed_forms() {
    let state = State::<f64>::encode(array![1.0, 2.0, 2.0, 4.0].view()).unwrap();
    let projector = Projector::basis_states(2, &[2, 0, 1]).unwrap();
    let linear = projector.apply(&state).unwrap();
    assert_same(linear.view(), array![0.4, 0.2, 0.4] * (4.0_f64 / 3.0).sqrt());
    let kept = projector.post_select(&state).unwrap();
    assert!((kept.probability - 0.36).abs() < 1e-15);
    assert_same(kept.state.amplitudes(), array![2.0, 1.0, 2.0, 0.0] / 3.0);
    for form in [linear.view(), kept.state.amplitudes()] {
        assert_same(projector.embed(form).unwrap().amplitudes(), array![1.0, 2.0, 2.0, 0.0] / 3.0);
    }
    let first = Projector::first(2, 1).unwrap();
    assert_same(first.apply(&state).unwrap().view(), array![0.4]);
    assert_same(first.post_select(&state).unwrap().state.amplitudes(), array![1.0, 0.0]);
}

/// ⟨x|U†PU|x⟩ = p, and the post-selected state is PU|x⟩/√p.
#[test]
fn the_fidelity_of_a_reconstruction_is_the_chance_of_success() {
    let circuit = Ansatz::Ladder.circuit(7, 40, Seed::new(1)).unwrap();
    let projector = Projector::measure(7, &[(2, true), (5, false)]).unwrap();
    let input = State::<Complex64>::encode(normal_matrix::<f64>((1, 100), 0).row(0)).unwrap();
    let mixed = Simulator::new(&circuit).unwrap().run(input.clone()).unwrap();
    let kept = projector.post_select(&mixed).unwrap();
    let embedded = projector.embed(kept.state.amplitudes()).unwrap();
    let back = Simulator::new(&circuit.inverse()).unwrap().run(embedded).unwrap();
    let overlap = input.amplitudes().mapv(|z| z.conj()).dot(&back.amplitudes());
    assert!((overlap - kept.probability.sqrt()).norm() < 1e-13);
}

#[test]
fn an_outcome_of_probability_zero_is_an_error_even_after_rounding() {
    fn check<S: Scalar>() {
        let impossible = Projector::measure(2, &[(1, false)]).unwrap();
        let exact = message(impossible.post_select(&State::<S>::basis(2, 2).unwrap()));
        assert!(exact.contains("the probability of the outcome is 0.0e0"), "{exact}");

        let mut flip = Circuit::new(2).unwrap();
        flip.push(Gate::Ry(1, PI / 3.0)).unwrap().push(Gate::Cz(0, 1)).unwrap();
        flip.push(Gate::Ry(1, 2.0 * PI / 3.0)).unwrap();
        let state = Simulator::<S>::new(&flip).unwrap().run(State::zero(2).unwrap()).unwrap();
        assert!(message(impossible.post_select(&state)).contains("must be above zero"));
        assert!(impossible.probability(&state).unwrap() < 1e-12);

        let unlikely = State::<S>::encode(array![1e-4, 0.0, 1.0].view()).unwrap();
        assert!((impossible.post_select(&unlikely).unwrap().probability / 1e-8 - 1.0).abs() < 1e-6);
    }
    check::<f32>();
    check::<Complex64>();
}

#[test]
fn bad_projectors_are_refused_with_their_numbers() {
    assert!(message(Projector::first(3, 9)).contains("is 9, but must be at most 8"));
    assert!(message(Projector::basis_states(3, &[])).contains("is 0"));
    assert!(message(Projector::basis_states(3, &[8, 1])).contains("is 8, but must be below 8"));
    assert!(
        message(Projector::basis_states(3, &[5, 1, 5])).contains("is 5, but must be named only")
    );
    assert!(message(Projector::measure(3, &[(3, true)])).contains("is 3, but must be below 3"));
    assert!(message(Projector::measure(3, &[(1, true), (1, false)])).contains("named only once"));

    let projector = Projector::first(3, 3).unwrap();
    assert!(message(projector.apply(&State::<f32>::zero(2).unwrap())).contains("is 2, but 3"));
    assert!(message(projector.embed(array![1.0, 1.0, 1.0, 1.0].view())).contains("is 4, but 3"));
    assert!(message(projector.embed(array![0.0, 0.0, 0.0].view())).contains("length"));
}

#[test]
fn shots_follow_the_born_rule() {
    let values = array![0.0, 1.0, -2.0, 0.0, 3.0, 0.5, 1.0, 0.0].mapv(|x| Complex32::new(x, -x));
    let state = State::<Complex32>::encode(values.view()).unwrap();
    let chances = values.mapv(|z| f64::from(z.norm_sqr()) / 30.5).to_vec();
    // One long run and many short ones, as the draws of a run are made together.
    for (runs, shots) in [(1, 100_000), (20_000, 1), (10_000, 3)] {
        let mut counts = [0; 8];
        for (index, count) in (0..runs).flat_map(|run| state.sample(shots, Seed::new(run))) {
            counts[index] += count;
        }
        assert_eq!(counts.iter().sum::<u64>(), runs * shots);
        assert_frequencies(&counts, &chances);
    }
    assert!(state.sample(0, Seed::new(0)).is_empty());
}

#[test]
fn the_shots_of_a_run_are_independent() {
    let fair = State::<f64>::encode(array![1.0, 1.0].view()).unwrap();
    let mut ones = [0; 5];
    for run in 0..5000 {
        ones[fair.sample(4, Seed::new(run)).get(&1).copied().unwrap_or(0) as usize] += 1;
    }
    assert_frequencies(&ones, &[1.0, 4.0, 6.0, 4.0, 1.0].map(|ways| ways / 16.0));
}
