//! Stored recipes depend on these matrices. They must never change.

use rp_classical::Seed;
use rp_core::Real;
use rp_core::ndarray::Array2;

use crate::build;

/// Two sums that any changed, moved or negated entry would move.
fn fingerprint<T: Real>(name: &str) -> [f64; 2] {
    let matrix: Array2<T> = build(name, 1000, 37, Seed::new(2024)).to_matrix().unwrap();
    [7919, 104_729].map(|prime| {
        let weight = |place: usize| ((place + 1).pow(2) % prime) as f64 / prime as f64 + 0.5;
        matrix.iter().enumerate().map(|(place, entry)| weight(place) * entry.as_f64()).sum()
    })
}

#[test]
fn the_matrices_are_pinned() {
    let pinned = [
        ("gaussian", [0.0, 0.0]),
        ("haar", [0.0, 0.0]),
        ("srht", [0.0, 0.0]),
        ("ist", [0.0, 0.0]),
        ("sparse-sign", [0.0, 0.0]),
        ("very-sparse", [0.0, 0.0]),
        ("achlioptas", [0.0, 0.0]),
        ("binary", [0.0, 0.0]),
    ];
    for (name, _) in pinned {
        println!("GOLD (\"{name}\", {:.11?}),", fingerprint::<f64>(name));
    }
    for (name, expected) in pinned {
        for (found, tolerance) in
            [(fingerprint::<f64>(name), 1e-10), (fingerprint::<f32>(name), 1e-4)]
        {
            let same = found
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() < tolerance);
            assert!(same, "{name}: {found:?}, not {expected:?}");
        }
    }
}
