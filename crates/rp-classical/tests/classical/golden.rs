//! Stored recipes depend on these matrices. They must never change.

use rp_classical::Seed;
use rp_core::Real;
use rp_core::ndarray::Array2;

use crate::build;

/// Two sums that any changed, moved or negated entry would move.
fn fingerprint<T: Real>(name: &str) -> [f64; 2] {
    fingerprint_at::<T>(name, (1000, 37))
}

fn fingerprint_at<T: Real>(name: &str, (d, k): (usize, usize)) -> [f64; 2] {
    let matrix: Array2<T> = build(name, d, k, Seed::new(2024)).to_matrix().unwrap();
    [7919, 104_729].map(|prime| {
        let weight = |place: usize| ((place + 1).pow(2) % prime) as f64 / prime as f64 + 0.5;
        matrix.iter().enumerate().map(|(place, entry)| weight(place) * entry.as_f64()).sum()
    })
}

#[test]
fn the_matrices_are_pinned() {
    let pinned = [
        ("gaussian", [-8.49356717042, -10.91879553010]),
        ("haar", [29.78809774051, 16.78927061529]),
        ("srht", [25.98915684124, 44.29469968605]),
        ("ist", [10.58656396010, 35.55860363414]),
        ("sparse-sign", [11.10565712884, 26.97014939300]),
        ("very-sparse", [14.46030329181, -5.26399172752]),
        ("achlioptas", [-11.38430455864, 5.68699927816]),
        ("binary", [2995.68569263796, 3011.78947569441]),
    ];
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

#[test]
fn stacked_matrices_are_pinned() {
    for (name, expected) in
        [("srht", [2.09082599063, -0.94400674833]), ("haar", [-1.72698453692, -4.56500921456])]
    {
        let found = fingerprint_at::<f64>(name, (20, 75));
        let same =
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-10);
        assert!(same, "{name}: {found:?}, not {expected:?}");
    }
}
