//! `CircuitProjection`.

use std::ops::ControlFlow;

use rp_core::ndarray::{Array1, Array2, Axis, s};
use rp_core::testing::{
    assert_close, check_contract, check_length_moments, normal_matrix, rounding,
};
use rp_core::{Complex64, Error, InstructionSet, Progress, Real};
use rp_quantum::{
    Ansatz, CircuitProjection, CircuitProjectionBuilder, Projection, Projector, Seed, Strategy,
    simulate_plainly,
};

use crate::message;

const STRATEGIES: [Strategy; 2] = [Strategy::Matrix, Strategy::Simulate];

fn contract<T: Real>(shapes: &[(usize, usize)], ansatz: Ansatz, strategy: Strategy) {
    check_contract::<T>(shapes, &|d, k, seed| {
        let builder = CircuitProjectionBuilder::new(d).output_dim(k).ansatz(ansatz).seed(seed);
        Box::new(builder.strategy(strategy).build().unwrap())
    });
}

#[test]
fn the_default_keeps_the_contract() {
    let shapes = [(1, 1), (2, 4), (3, 2), (64, 33), (784, 64)];
    contract::<f32>(&shapes, Ansatz::Ladder, Strategy::Auto);
    contract::<f64>(&shapes, Ansatz::Ladder, Strategy::Auto);
    contract::<f32>(&[(1, 1), (100, 17)], Ansatz::RyBrick, Strategy::Auto);
}

#[test]
fn simulating_keeps_the_contract_on_every_vector_path() {
    for set in InstructionSet::available() {
        set.scope(|| {
            contract::<f32>(&[(50, 33)], Ansatz::Ladder, Strategy::Simulate);
            contract::<f64>(&[(64, 32)], Ansatz::Su2, Strategy::Simulate);
            contract::<f32>(&[(40, 25)], Ansatz::RyBrick, Strategy::Simulate);
        });
    }
}

/// U·x for each point, by the plain simulator.
fn plainly(projection: &CircuitProjection<f64>, points: &Array2<f64>) -> Array2<Complex64> {
    let circuit = projection.circuit();
    let mut states = Array2::zeros((points.nrows(), 1 << circuit.qubits()));
    states.slice_mut(s![.., ..points.ncols()]).assign(&points.mapv(Complex64::from));
    states.rows_mut().into_iter().for_each(|state| simulate_plainly(circuit, state).unwrap());
    states
}

#[test]
fn the_output_is_the_scaled_amplitudes_of_the_circuit() {
    let points = normal_matrix::<f64>((5, 27), 0);
    let base = || CircuitProjectionBuilder::new(27).seed(Seed::new(9)).depth(11);
    let outputs = [
        (base().measure(&[(3, false), (0, true)]), vec![1, 3, 5, 7, 17, 19, 21, 23]),
        (base().projector(Projector::basis_states(5, &[30, 2, 9]).unwrap()), vec![30, 2, 9]),
    ];
    for (builder, kept) in outputs {
        for (&ansatz, strategy) in Ansatz::ALL.iter().flat_map(|a| STRATEGIES.map(|s| (a, s))) {
            let projection = builder.clone().ansatz(ansatz).strategy(strategy).build().unwrap();
            assert_eq!(projection.circuit(), &ansatz.circuit(5, 11, Seed::new(9)).unwrap());
            let scale = Complex64::from((32.0 / kept.len() as f64).sqrt());
            let expected = plainly(&projection, &points).select(Axis(1), &kept) * scale;
            assert_close(projection.amplitudes(&points).unwrap().view(), expected.view(), 1e-13);

            let parts = if ansatz.is_real() { 1 } else { 2 };
            let reals = Array2::from_shape_fn((5, parts * kept.len()), |(row, col)| {
                let amplitude = expected[[row, col / parts]];
                [amplitude.re, amplitude.im][col % parts]
            });
            assert_close(projection.project(&points).unwrap().view(), reals.view(), 1e-13);
        }
    }
}

#[test]
fn an_odd_size_drops_the_last_imaginary_part() {
    let points = normal_matrix::<f64>((3, 16), 0);
    let [odd, even] = [5, 6].map(|k| CircuitProjection::new(16, k, Seed::new(1)).unwrap());
    let expected = &even.project(&points).unwrap().slice(s![.., ..5]) * 1.2_f64.sqrt();
    assert_close(odd.project(&points).unwrap().view(), expected.view(), 1e-14);
    let expected = even.amplitudes(&points).unwrap();
    assert_close(odd.amplitudes(&points).unwrap().view(), expected.view(), 1e-13);
}

/// These sizes take several chunks of states, and states in blocks.
#[test]
fn both_strategies_agree_on_long_points() {
    let points = normal_matrix::<f64>((40, 20_000), 0);
    let [stored, simulated] = STRATEGIES.map(|strategy| {
        let builder = CircuitProjectionBuilder::new(20_000).output_dim(71).depth(8);
        let projection = builder.strategy(strategy).build::<f64>().unwrap();
        assert_eq!(projection.strategy(), strategy);
        let projected = projection.project(&points).unwrap();
        (projection.adjoint(projected.view()).unwrap(), projected)
    });
    assert_close(stored.0.view(), simulated.0.view(), rounding::<f64>(20_000));
    assert_close(stored.1.view(), simulated.1.view(), rounding::<f64>(20_000));
}

#[test]
fn auto_stores_the_matrix_only_where_that_pays() {
    let chosen = |builder: CircuitProjectionBuilder| builder.build::<f32>().unwrap().strategy();
    let images = || CircuitProjectionBuilder::new(784).output_dim(256);
    assert_eq!(chosen(images()), Strategy::Matrix);
    assert_eq!(chosen(images().expected_points(1000)), Strategy::Matrix);
    assert_eq!(chosen(images().expected_points(10)), Strategy::Simulate);
    assert_eq!(chosen(images().depth(1)), Strategy::Simulate);
    assert_eq!(chosen(CircuitProjectionBuilder::new(1 << 20).output_dim(256)), Strategy::Simulate);
}

#[test]
fn lengths_have_the_haar_moments_at_the_default_depth() {
    for &ansatz in Ansatz::ALL {
        let (n, k) = (32.0, 8.0);
        let variance = match ansatz.is_real() {
            true => 2.0 * (n - k) / (k * (n + 2.0)),
            false => (n - k / 2.0) / (k / 2.0 * (n + 1.0)),
        };
        let build = |d, k, seed| -> Box<dyn Projection<f64>> {
            let builder = CircuitProjectionBuilder::new(d).output_dim(k).ansatz(ansatz);
            Box::new(builder.seed(seed).build().unwrap())
        };
        check_length_moments((27, 8), 1500, &build, |_| (1.0, variance));
    }
}

#[test]
fn reconstruction_by_the_inverse_is_the_real_part_of_the_projected_state() {
    let points = normal_matrix::<f64>((4, 27), 0);
    let projection = CircuitProjection::new(27, 20, Seed::new(2)).unwrap();
    let mut states = plainly(&projection, &points);
    states.slice_mut(s![.., 10..]).fill(0.0.into());
    let inverse = projection.circuit().inverse();
    states.rows_mut().into_iter().for_each(|state| simulate_plainly(&inverse, state).unwrap());

    let projected = projection.project(&points).unwrap();
    let found = projection.reconstruct_by_inverse(projected.view()).unwrap();
    assert_close(found.view(), states.slice(s![.., ..27]).mapv(|z| z.re).view(), 1e-13);

    let errors = |found: Array2<f64>| -> Array1<f64> { (found - &points).pow2().sum_axis(Axis(1)) };
    let least_norm = errors(projection.reconstruct(projected.view()).unwrap());
    assert!(least_norm.iter().zip(errors(found)).all(|(&least, inverse)| least < inverse));
}

#[test]
fn bad_options_are_refused_with_their_numbers() {
    let refusal = |builder: CircuitProjectionBuilder| message(builder.build::<f32>());
    let base = || CircuitProjectionBuilder::new(100);
    assert!(refusal(base()).contains("the output is not set"));
    assert!(refusal(base().output_dim(0)).contains("is 0, but must be at least 1"));
    assert!(refusal(base().output_dim(257)).contains("is 257, but must be at most 256"));
    assert!(refusal(base().output_dim(129).ansatz(Ansatz::RyBrick)).contains("at most 128"));
    assert!(refusal(base().measure(&[(7, true)])).contains("is 7, but must be below 7"));
    assert!(refusal(base().projector(Projector::first(6, 2).unwrap())).contains("is 6, but 7"));
    assert!(refusal(base().output_dim(2).depth(usize::MAX)).contains("at most 100000"));
    assert!(refusal(CircuitProjectionBuilder::new(0).output_dim(1)).contains("input columns is 0"));

    let cancel = |_| ControlFlow::Break(());
    let cancelled = base().output_dim(8).progress(Progress::new(&cancel)).build::<f32>();
    assert!(matches!(cancelled, Err(Error::Cancelled)));
}
