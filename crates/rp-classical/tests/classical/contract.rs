use rp_classical::Seed;
use rp_core::testing::{assert_close, check_contract, normal_matrix, rounding, to_csr};
use rp_core::{Error, InstructionSet};

use crate::{NAMES, build, try_build};

const SHAPES: [(usize, usize); 9] =
    [(1, 1), (3, 1), (3, 2), (16, 16), (33, 7), (784, 64), (1000, 129), (1000, 300), (2100, 20)];

fn check(name: &str, more: &[(usize, usize)]) {
    let shapes = [&SHAPES, more].concat();
    check_contract::<f32>(&shapes, &|d, k, seed| build(name, d, k, seed));
    check_contract::<f64>(&shapes, &|d, k, seed| build(name, d, k, seed));
}

#[test]
fn gaussian() {
    check("gaussian", &[(5, 40)]);
}

#[test]
fn haar() {
    check("haar", &[(5, 10), (33, 80)]);
}

#[test]
fn srht() {
    check("srht", &[(5, 8), (100, 128), (300, 33), (1, 3), (5, 16), (100, 300)]);
}

#[test]
fn ist() {
    check("ist", &[(5, 40)]);
}

#[test]
fn sparse_sign() {
    check("sparse-sign", &[(5, 40)]);
}

#[test]
fn very_sparse() {
    check("very-sparse", &[(5, 40)]);
}

#[test]
fn achlioptas() {
    check("achlioptas", &[(5, 40)]);
}

#[test]
fn binary() {
    check("binary", &[(5, 40)]);
}

#[test]
fn where_the_points_lie_in_memory_changes_no_bit() {
    fn check<T: rp_core::Real>() {
        let wide = normal_matrix::<T>((20, 1216), 0);
        for name in ["srht", "ist", "sparse-sign", "very-sparse"] {
            for dim in [1200, 1157] {
                let projection = build::<T>(name, dim, 100, Seed::new(1));
                for (offset, set) in (0..16).zip(InstructionSet::available().into_iter().cycle()) {
                    let shifted = wide.slice(rp_core::ndarray::s![.., offset..offset + dim]);
                    // Column-major points are loaded without any shift.
                    let columns = shifted.t().as_standard_layout().into_owned();
                    let [found, expected] = [shifted, columns.t()]
                        .map(|points| set.scope(|| projection.project(&points).unwrap()));
                    assert_eq!(found, expected, "{name}, {dim} columns from {offset}");
                }
            }
        }
    }
    check::<f32>();
    check::<f64>();
}

/// Many dense rows go through generated code, or a reordered table. Sparse rows never do.
#[test]
fn many_dense_rows_have_the_bits_of_sparse_ones() {
    fn check<T: rp_core::Real>() {
        use rp_classical::{Binary, Projection, SparseSign, VerySparse};
        // One tile and several, each register that reaches them, and outputs that a tile lacks.
        for (d, k) in [(3, 8), (128, 9), (300, 100), (528, 128), (1000, 300), (40, 3000)] {
            let (mut points, seed) = (normal_matrix::<T>((2051, d), 0), Seed::new(1));
            // At two entries in a column on average, one column in seven is empty.
            let density = 2.0 / k as f64;
            let all: [&dyn Projection<T>; 3] = [
                &SparseSign::new(d, k, seed).unwrap(),
                &Binary::new(d, k, 8, seed).unwrap(),
                &VerySparse::with_density(d, k, density, seed).unwrap(),
            ];
            let sparse = to_csr(points.view());
            for projection in all {
                let expected = projection.project(&sparse).unwrap();
                for set in InstructionSet::available() {
                    let found = set.scope(|| projection.project(&points).unwrap());
                    assert!(found == expected, "{d} → {k} on {}", set.name());
                }
            }
            points.slice_collapse(rp_core::ndarray::s![..17, ..]);
            for (col, set) in (0..d.min(60)).zip(InstructionSet::available().into_iter().cycle()) {
                let value = std::mem::replace(&mut points[[15, col]], T::nan());
                for projection in all {
                    let outcome = set.scope(|| projection.project(&points));
                    assert!(
                        matches!(outcome, Err(Error::NonFinite { row: 15, .. })),
                        "column {col}"
                    );
                }
                points[[15, col]] = value;
            }
        }
    }
    check::<f32>();
    check::<f64>();
}

#[test]
fn vector_paths_equal_the_scalar_one() {
    // 1,100 outputs take the Hadamard transform through three passes.
    let points = normal_matrix::<f32>((50, 2500), 0);
    let sparse = to_csr(points.view());
    for name in NAMES {
        let projection =
            build::<f32>(name, 2500, if name == "haar" { 90 } else { 1100 }, Seed::new(1));
        let run = |set: InstructionSet| {
            set.scope(|| {
                (projection.project(&points).unwrap(), projection.project(&sparse).unwrap())
            })
        };
        let scalar = run(InstructionSet::available().pop().unwrap());
        for set in InstructionSet::available() {
            let found = run(set);
            assert_eq!(found.1, scalar.1, "{name}, sparse, on {}", set.name());
            if matches!(name, "gaussian" | "haar") {
                // Only these round a product, which the scalar path does not fuse.
                assert_close(found.0.view(), scalar.0.view(), rounding::<f32>(2500));
            } else {
                assert_eq!(found.0, scalar.0, "{name} on {}", set.name());
                assert_eq!(found.0, found.1, "{name}: dense and sparse add in the same order");
            }
        }
    }
}

#[test]
fn impossible_sizes_are_refused() {
    let refused = |name, d, k| {
        matches!(try_build::<f32>(name, d, k, Seed::new(0)), Err(Error::InvalidParameter { .. }))
    };
    for name in NAMES {
        assert!(refused(name, 10, 0) && refused(name, 0, 1), "{name}");
        assert!(refused(name, 10, usize::MAX) && refused(name, usize::MAX, 1), "{name}");
    }
    assert!(refused("haar", 10, 655_361) && refused("srht", 10, (16 << 16) + 1));
    for name in ["haar", "achlioptas"] {
        assert!(matches!(
            try_build::<f32>(name, 1 << 30, 1 << 20, Seed::new(0)),
            Err(Error::OutOfMemory { .. })
        ));
    }
}
