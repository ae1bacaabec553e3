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
    check("haar", &[]);
}

#[test]
fn srht() {
    check("srht", &[(5, 8), (100, 128), (300, 33)]);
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

#[test]
fn many_rows_which_are_gathered_equal_few_which_are_scattered() {
    fn check<T: rp_core::Real>() {
        use rp_classical::{Binary, Projection, SparseSign};
        for (d, k) in [(3, 8), (128, 9), (300, 100), (528, 128)] {
            let (mut points, seed) = (normal_matrix::<T>((2051, d), 0), Seed::new(1));
            let both: [&dyn Projection<T>; 2] =
                [&SparseSign::new(d, k, seed).unwrap(), &Binary::new(d, k, 8, seed).unwrap()];
            for (projection, set) in both
                .iter()
                .flat_map(|p| InstructionSet::available().into_iter().map(move |set| (p, set)))
            {
                let whole = set.scope(|| projection.project(&points).unwrap());
                for rows in [rp_core::ndarray::s![..1000, ..], rp_core::ndarray::s![1000.., ..]] {
                    assert_eq!(whole.slice(rows), projection.project(&points.slice(rows)).unwrap());
                }
            }
            points[[2050, d - 1]] = T::nan();
            assert!(matches!(both[0].project(&points), Err(Error::NonFinite { row: 2050, .. })));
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
    assert!(refused("haar", 10, 11) && refused("srht", 10, 17));
    for name in ["haar", "achlioptas"] {
        assert!(matches!(
            try_build::<f32>(name, 1 << 30, 1 << 20, Seed::new(0)),
            Err(Error::OutOfMemory { .. })
        ));
    }
}
