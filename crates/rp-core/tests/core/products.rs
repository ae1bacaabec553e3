use rp_core::ndarray::Array2;
use rp_core::testing::{
    adjoint, assert_close, check_contract, naive_product, normal_matrix, rounding, to_csr,
    with_threads,
};
use rp_core::{
    AdjointOperator, Error, ExplicitProjection, InstructionSet, Operator, Scalar, linalg,
};

use crate::{for_scalars, layouts};

/// Rows, columns and vectors.
const SHAPES: [(usize, usize, usize); 4] = [(1, 1, 1), (7, 3, 1), (33, 50, 9), (300, 200, 40)];

fn check_operator<T: Scalar>(operator: &dyn AdjointOperator<T>, a: &Array2<T>, width: usize) {
    let (rows, cols) = a.dim();
    let (x, y) = (normal_matrix::<T>((cols, width), 1), normal_matrix::<T>((rows, width), 2));
    let ax = naive_product(a.view(), x.view());
    let ay = naive_product(adjoint(a.view()).view(), y.view());
    for (mut x_laid, mut y_laid) in layouts(&x).into_iter().zip(layouts(&y)) {
        operator.apply_into(x_laid.view(), y_laid.view_mut()).unwrap();
        assert_close(y_laid.view(), ax.view(), rounding::<T>(cols));
        y_laid.assign(&y);
        operator.apply_adjoint_into(y_laid.view(), x_laid.view_mut()).unwrap();
        assert_close(x_laid.view(), ay.view(), rounding::<T>(rows));
    }
}

#[test]
fn dense_products_match_the_definition() {
    fn check<T: Scalar>() {
        for (rows, cols, width) in SHAPES {
            let a = normal_matrix::<T>((rows, cols), 0);
            let gram = naive_product(adjoint(a.view()).view(), a.view());
            for laid in layouts(&a) {
                check_operator(&laid, &a, width);
                let found = linalg::gram(laid.view()).unwrap();
                assert_close(found.view(), gram.view(), rounding::<T>(rows));
                assert_eq!(found, adjoint(found.view()));
            }
        }
    }
    for_scalars!(check);
}

#[test]
fn sparse_products_match_the_definition_on_every_vector_path() {
    fn check<T: Scalar>() {
        for (rows, cols, width) in SHAPES {
            let mut a = normal_matrix::<T>((rows, cols), 0);
            let dropped = a.indexed_iter_mut().filter(|((i, j), _)| *i == 4 || (i + 2 * j) % 3 > 0);
            dropped.for_each(|(_, value)| *value = T::zero());
            let sparse = to_csr(a.view());
            for set in InstructionSet::available() {
                set.scope(|| check_operator(&sparse, &a, width));
                set.scope(|| check_operator(&sparse.to_csc(), &a, width));
            }
            let y = normal_matrix::<T>((rows, width), 3);
            let on = |threads| with_threads(threads, || sparse.apply_adjoint(y.view()).unwrap());
            assert_eq!(on(1), on(3));
        }
    }
    for_scalars!(check);
}

#[test]
fn sizes_that_do_not_fit_are_refused() {
    let (a, x) = (Array2::<f64>::ones((2, 3)), Array2::ones((2, 1)));
    assert!(matches!(a.apply(x.view()), Err(Error::SizeMismatch { expected: 3, found: 2, .. })));
    assert!(to_csr(a.view()).apply_adjoint_into(x.view(), x.clone().view_mut()).is_err());
}

#[test]
fn a_stored_matrix_keeps_the_contract() {
    check_contract::<f32>(&[(1, 1), (3, 5), (300, 70)], &|d, k, seed| {
        Box::new(ExplicitProjection::new(normal_matrix((k, d), seed.word(0)).view()).unwrap())
    });
    let matrix = normal_matrix::<f64>((4, 9), 0);
    assert_eq!(ExplicitProjection::new(matrix.view()).unwrap().matrix(), matrix);
}
