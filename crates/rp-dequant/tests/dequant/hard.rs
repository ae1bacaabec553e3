//! Every job by every method, on the collection of hard matrices.

use rayon::prelude::*;
use rp_core::ndarray::{Array1, s};
use rp_core::numbers::{length, relative};
use rp_core::testing::to_csr;
use rp_core::{AsMatrix, Complex32, Complex64, Real, Scalar, Seed, linalg};
use rp_dequant::{LowRank, LowRankSvd, Method, PcrData, Report, Scaling, Warning};
use rp_eval::hard::{HardMatrix, SHAPES, matrices};

use crate::{ACCURATE, normal_vector};

/// Calls `check` with each matrix, and whether to store it as CSR. That alternates
/// with the shape, and the other way for each `turn`.
fn for_each_case<T: Scalar>(turn: usize, check: impl Fn(&HardMatrix<T>, bool) + Sync) {
    for (index, shape) in SHAPES.into_iter().enumerate() {
        let cases = matrices::<T>(shape, Seed::new(0)).unwrap();
        let check = |case| check(case, (index + turn) % 2 == 1);
        // Not on rayon's own threads, where OpenBLAS could be entered while it is waited for.
        if linalg::BACKEND == "faer" {
            cases.par_iter().for_each(check)
        } else {
            cases.iter().for_each(check)
        }
    }
}

fn stored<T: Scalar>(case: &HardMatrix<T>, sparse: bool) -> Box<dyn AsMatrix<T>> {
    if sparse { Box::new(to_csr(case.matrix.view())) } else { Box::new(case.matrix.clone()) }
}

/// What a report says of the matrix must be so, and a well-posed problem gets no warning.
#[track_caller]
fn check_warnings<T: Scalar>(report: &Report, case: &HardMatrix<T>, rank: usize, name: &str) {
    for warning in &report.warnings {
        let true_of_it = match *warning {
            Warning::RankDeficient { found, .. } => {
                case.value(found) <= case.slack(found) + 1e-13 * case.value(0)
                    && (found == 0
                        || case.slack(found - 1) > 1e-9 * case.value(found - 1)
                        || case.value(found) < 1e-6 * case.value(found - 1))
            }
            Warning::Tie { .. } => {
                case.value(rank - 1) - case.value(rank)
                    <= 2.0 * case.slack(0) + 1e-12 * case.value(0)
            }
            Warning::ConstantColumns { .. } | Warning::Sensitive { .. } => true,
            _ => !case.is_clear(rank),
        };
        assert!(true_of_it, "{name}: {warning}");
    }
}

#[track_caller]
fn check_svd<T: Scalar>(found: &LowRankSvd<T::Double>, case: &HardMatrix<T>, name: &str) {
    let (rank, report) = (found.errors.len(), &found.report);
    check_warnings(report, case, rank, name);
    // In a cluster that the rank cuts, and that it warns of, values may take each other's places.
    let mixed = 1e-6
        * case.value(rank - 1)
        * f64::from(report.warnings.contains(&Warning::NarrowGap { rank }));
    for (i, (value, stated)) in found.svd.singular_values.iter().zip(&found.errors).enumerate() {
        let error = (value - case.value(i)).abs() - mixed;
        assert!(
            error <= stated + case.slack(i),
            "{name}: value {i} is off by {error:e}, not {stated:e}"
        );
        assert!(
            *value == 0.0 || error <= report.error * value + case.slack(i),
            "{name}: {report:?}"
        );
    }
    assert!(report.error <= 1e-6 || !report.warnings.is_empty(), "{name}: {report:?}");
}

/// Calls `check` with each accurate job, its rank and a name.
fn for_each_job<T: Scalar>(
    case: &HardMatrix<T>,
    ranks: &[usize],
    mut check: impl FnMut(LowRank<'_>, usize, &str),
) {
    for &rank in ranks {
        let refined = LowRank::new(rank)
            .method(Method::Fkv)
            .refine(true)
            .sampled_rows(2 * rank + 40)
            .sampled_cols(2 * rank + 40);
        let jobs = ACCURATE.map(|method| (method.name(), LowRank::new(rank).method(method)));
        let sampled =
            (!T::IS_COMPLEX && case.value(0) > 0.0 && rank < 10).then_some(("refined", refined));
        for (method, job) in jobs.into_iter().chain(sampled) {
            check(job, rank, &format!("{}, rank {rank}, {method}", case.name));
        }
    }
}

#[test]
fn the_svd_is_within_its_error() {
    fn real<T: Real>(turn: usize) {
        for_each_case::<T>(turn, |case, sparse| {
            let a = stored(case, sparse);
            for_each_job(case, &case.ranks(), |job, _, name| {
                check_svd(&job.svd(&*a).unwrap(), case, name)
            });
        });
    }
    real::<f64>(0);
    real::<f64>(1);
    real::<f32>(0);
}

#[test]
fn the_complex_svd_is_within_its_error() {
    fn complex<T: Scalar<Double = Complex64>>(turn: usize) {
        for_each_case::<T>(turn, |case, sparse| {
            let (a, ranks) = (stored(case, sparse), case.ranks());
            for_each_job(case, &ranks[..ranks.len().min(3)], |job, _, name| {
                check_svd(&job.svd_complex(&*a).unwrap(), case, name)
            });
        });
    }
    complex::<Complex64>(0);
    complex::<Complex32>(1);
}

/// A right-hand side that is half within the range, the solution of this `rank`, and
/// the relative change in it that the rounding of the matrix can cause.
fn system<T: Real>(case: &HardMatrix<T>, rank: usize) -> (Array1<T>, Array1<f64>, f64) {
    let (svd, rank) = (&case.svd, rank.min(case.svd.singular_values.len()));
    let noise = normal_vector(case.matrix.nrows(), 1);
    let b = (svd.u.dot(&normal_vector(svd.u.ncols(), 2)) + &noise / length(&noise)).mapv(T::of);
    let shares = b.mapv(T::as_f64).dot(&svd.u.slice(s![.., ..rank]));
    let x = (shares / svd.singular_values.slice(s![..rank])).dot(&svd.vh.slice(s![..rank, ..]));
    let last = rank.max(1) - 1;
    let angle = relative(4.0 * case.slack(last), case.value(last) - case.value(rank));
    let slack = angle * relative(length(&b) / case.value(last), length(&x)).max(1.0);
    (b, x, slack)
}

/// An answer that is not unique, or that leaves out unresolved values, need only say so.
#[track_caller]
fn check_vector<T: Real>(
    found: &Array1<f64>,
    report: &Report,
    case: &HardMatrix<T>,
    rank: usize,
    name: &str,
) {
    let (b, exact, slack) = system(case, rank);
    let sensitive =
        report.warnings.iter().any(|warning| matches!(warning, Warning::Sensitive { .. }));
    let small = length(&exact) * case.value(rank - 1) < 0.01 * length(&b);
    assert!(!sensitive || small || !case.is_clear(rank), "{name}: {report:?}");
    check_warnings(report, case, rank, name);
    let harmless = |warning: &Warning| {
        matches!(warning, Warning::RankDeficient { .. } | Warning::ConstantColumns { .. })
    };
    if report.warnings.iter().all(harmless) {
        let error = relative(length(&(found - &exact)), length(&exact));
        assert!(error <= report.error + slack, "{name}: off by {error:e}, {report:?}");
        assert!(report.error <= 0.1, "{name}: {report:?}");
    }
}

#[test]
fn a_solution_is_within_its_error() {
    fn check<T: Real>(turn: usize) {
        for_each_case::<T>(turn, |case, sparse| {
            let a = stored(case, sparse);
            for_each_job(case, &case.ranks(), |job, rank, name| {
                let found = job.solve(&*a, system(case, rank).0.view()).unwrap();
                check_vector(&found.x, &found.report, case, rank, name);
            });
        });
    }
    check::<f64>(0);
    check::<f32>(1);
}

#[test]
fn a_regression_is_within_its_error() {
    fn check<T: Real>(turn: usize) {
        for_each_case::<T>(turn, |plain, sparse| {
            let case = plain.about_a_mean(if sparse { 0.0 } else { 100.0 });
            let x = stored(&case, sparse);
            for_each_job(&case, &plain.ranks(), |job, rank, name| {
                let y = system(&case, rank).0;
                let fit = job.pcr(&PcrData::new(&*x, y.view(), Scaling::Center).unwrap()).unwrap();
                check_vector(&fit.model.coefficients().to_owned(), &fit.report, &case, rank, name);
            });
        });
    }
    check::<f64>(1);
    check::<f32>(0);
}

/// Each bound fails with a chance of at most 5%, so more than `MOST` of `SEEDS` fail with a
/// chance of 5e-8 for one case and job.
#[test]
fn the_bounds_of_sampling_hold_or_it_says_that_it_cannot_tell() {
    const SEEDS: u64 = 40;
    const MOST: usize = 12;
    let (mut failures, mut runs) = (0, 0);
    for plain in [(300, 150), (40, 600)]
        .into_iter()
        .flat_map(|shape| matrices::<f64>(shape, Seed::new(1)).unwrap())
    {
        let case = plain.about_a_mean(0.0);
        for rank in [1, 3, 5].into_iter().filter(|_| case.value(0) > 0.0) {
            let (b, exact, slack) = system(&case, rank);
            let data = PcrData::new(&case.matrix, b.view(), Scaling::Center).unwrap();
            let run = |seed| {
                let job = LowRank::new(rank)
                    .method(Method::Fkv)
                    .sampled_rows(400)
                    .sampled_cols(400)
                    .seed(Seed::new(seed));
                let (svd, solution, fit) = (
                    job.svd(&case.matrix).unwrap(),
                    job.solve(&case.matrix, b.view()).unwrap(),
                    job.pcr(&data).unwrap(),
                );
                for report in [&svd.report, &solution.report, &fit.report] {
                    assert!(report.error <= 0.1 || !report.warnings.is_empty(), "{}", case.name);
                    let says_zero = |warning: &Warning| matches!(warning, Warning::RankDeficient { found, .. } if case.value(*found) > 1e-12 * case.value(0));
                    assert!(!report.warnings.iter().any(says_zero), "{}: {report:?}", case.name);
                }
                let value_fails = |i: usize| {
                    let error = (svd.svd.singular_values[i] - case.value(i)).abs() - case.slack(i);
                    error > svd.errors[i] || error > svd.report.error * case.value(i)
                };
                let fails = |x: Array1<f64>, report: &Report| {
                    relative(length(&(x - &exact)), length(&exact)) > report.error + slack
                };
                [
                    (0..rank).any(value_fails),
                    fails(solution.x, &solution.report),
                    fails(fit.model.coefficients().to_owned(), &fit.report),
                ]
            };
            let found: Vec<[bool; 3]> = (0..SEEDS).map(run).collect();
            for job in 0..3 {
                let count = found.iter().filter(|failed| failed[job]).count();
                assert!(count <= MOST, "{}, rank {rank}, job {job}: {count} of {SEEDS}", case.name);
                (failures, runs) = (failures + count, runs + SEEDS as usize);
            }
        }
    }
    println!("{failures} of {runs} bounds failed");
    assert!(20 * failures <= runs);
}
