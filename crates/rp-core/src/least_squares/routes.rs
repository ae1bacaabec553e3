//! The routes to a least-squares solution, and the choice among them.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use super::LeastSquaresRoute::{Cholesky, Iterative, Qr, Sketch};
use super::factor::Factor;
use super::refine::System;
use super::{LeastSquares, LeastSquaresRoute, LeastSquaresSolution, sketch, wide};
use crate::numbers::{check_finite, length};
use crate::operator::{Entries, Gram, Table};
use crate::passes::{Chunk, Chunks, Counted, Moments, WIDEST_SUMMARY};
use crate::svd::gaussian_block;
use crate::{Error, Result, Scatter, linalg, memory, triangle};

/// The passes that SPIR takes, about.
const SKETCH_PASSES: f64 = 32.0;

/// Conjugate gradients go first if a factor would cost this many of their steps.
const WORTH_ITERATING: f64 = 200.0;

/// No factor is made that would cost more than this, some minutes' worth.
const DEAREST_FACTOR: f64 = 2e13;

/// The time of each route, in multiplications of a large dense product.
struct Costs {
    pass: f64,
    cholesky: f64,
    sketch: f64,
    qr: f64,
}

impl Costs {
    fn of(points: Entries<'_>) -> Self {
        let (rows, cols) = points.shape();
        let (short, long) = (rows.min(cols) as f64, rows.max(cols) as f64);
        let pass = points
            .nonzeros()
            .map_or(24.0 * short * long, |count| 250.0 * count as f64 + 1500.0 * long);
        let fitting = |numbers: f64, cost: f64| {
            let fits = memory::ensure_fits("a factor", (8.0 * numbers) as u128).is_ok();
            if fits && cost < DEAREST_FACTOR { cost } else { f64::INFINITY }
        };
        let qr = |rows: f64| rows * short * (2.2 * short + 250.0);
        let sketched = sketch::rows_for(cols) as f64;
        let copied = if rows < cols { 4.0 * long * short } else { 40.0 * short * short };
        Self {
            pass,
            cholesky: fitting(
                3.0 * short * short,
                Table::plain(points).gram_cost(rows < cols) + 0.4 * short.powi(3) + 3.0 * pass,
            ),
            sketch: fitting(
                3.0 * sketched * short,
                if 2.0 * sketched < rows as f64 {
                    qr(sketched) + (SKETCH_PASSES + 12.0) * pass
                } else {
                    f64::INFINITY
                },
            ),
            qr: fitting(copied.min(4.0 * long * short + 8.0 * short * short), qr(long)),
        }
    }

    /// The routes to try, in order.
    fn order(&self) -> Vec<LeastSquaresRoute> {
        let stable = self.sketch.min(self.qr);
        let routes = [
            (Iterative, self.cholesky.min(stable) > WORTH_ITERATING * self.pass),
            (Cholesky, self.cholesky < stable),
            (Sketch, self.sketch < self.qr),
            (Qr, self.qr.is_finite()),
        ];
        routes.into_iter().filter_map(|(route, is_worth_it)| is_worth_it.then_some(route)).collect()
    }
}

/// `stored` is the only chunk, if the problem is in memory.
pub(super) fn solve(
    job: &LeastSquares<'_>,
    chunks: &dyn Chunks,
    stored: Option<Chunk<'_>>,
) -> Result<LeastSquaresSolution> {
    let (source, cols, costs) =
        (Counted::new(chunks), chunks.cols(), stored.map(|chunk| Costs::of(chunk.points)));
    let mut order = match &costs {
        _ if job.cutoff.is_some() => vec![Qr],
        Some(costs) => costs.order(),
        // A file is read as seldom as can be, so it is not sketched.
        None if cols <= WIDEST_SUMMARY => vec![Cholesky, Qr],
        None => vec![Iterative],
    };
    order.splice(0..0, job.route);
    let is_tall = chunks.rows().is_none_or(|rows| rows >= cols);
    let first = FirstPass::over(&source, is_tall && order.first() == Some(&Cholesky))?;
    let FirstPass { a, b, mut normal } = first;
    let mut system = System::new(job, &source, [&a, &b], stored.is_some());
    if job.cutoff.is_some() {
        system = system.with_one_scale();
    }

    let mut best: Option<LeastSquaresSolution> = None;
    for (index, &route) in order.iter().enumerate() {
        let found = match (route, stored.filter(|_| a.rows < cols)) {
            (Iterative, _) => {
                // Beside a factor, it may take as long as that would.
                let budget =
                    costs.as_ref().filter(|_| index + 1 < order.len() && job.route.is_none());
                Some(iterate(
                    &system,
                    budget.map(|costs| (costs.cholesky.min(costs.qr) / costs.pass / 2.0) as usize),
                )?)
            }
            (Cholesky, Some(chunk)) => wide::by_cholesky(&system, chunk)?,
            (Qr | Sketch, Some(chunk)) => Some(wide::by_qr(&system, chunk)?),
            (Cholesky, None) => match normal.take() {
                None if is_tall && index > 0 => {
                    system.count_pass()?;
                    FirstPass::over(&source, true)?.normal
                }
                normal => normal,
            }
            .map_or(Ok(None), |normal| by_cholesky(&system, normal))?,
            (Sketch, None) => {
                Some(by_triangle(&system, sketch::triangle(&system, &source)?, Sketch)?)
            }
            (Qr, None) => Some(by_triangle(&system, exact_triangle(&system, &source)?, Qr)?),
        };
        let Some(found) = found else { continue };
        system.passes.set(found.passes);
        let is_final = found.converged && (found.rank.is_some() || job.route.is_some());
        if is_final
            || best
                .as_ref()
                .is_none_or(|best| found.backward_error < best.backward_error || found.converged)
        {
            best = Some(found);
        }
        if is_final || (best.is_some() && system.passes.get() + 2 > system.most_passes()) {
            break;
        }
    }
    let best = best.map_or_else(|| iterate(&system, None), Ok)?;
    Ok(LeastSquaresSolution { passes: best.passes.max(system.passes.get()), ..best })
}

/// What the first pass finds. It refuses entries that are not finite.
struct FirstPass {
    a: Moments,
    b: Moments,
    /// The scatter matrix and Aᵀb, if they were asked for and are in range.
    normal: Option<(Scatter, Array2<f64>)>,
}

impl FirstPass {
    fn over(source: &Counted<'_>, with_normal: bool) -> Result<Self> {
        let (mut a, mut b) = (Moments::new(source.cols())?, None::<Moments>);
        let (mut scatter, mut back) =
            (with_normal.then(|| Scatter::new(source.cols())).transpose()?, None);
        let outcome = source.pass(&mut |chunk| {
            b.get_or_insert(Moments::new(chunk.targets.ncols())?)
                .add_targets(chunk.first_row, chunk.targets)?;
            let Some(scatter) = &mut scatter else { return a.add(chunk.points) };
            scatter.add_entries(chunk.points)?;
            let part = chunk.with_operator(|a| a.apply_adjoint(chunk.targets))?;
            back = Some(back.take().map_or_else(|| part.clone(), |sum| sum + &part));
            Ok(())
        });
        match outcome {
            Err(Error::Overflow { .. }) if with_normal => Self::over(source, false),
            outcome => {
                outcome?;
                let (a, b) =
                    (scatter.as_ref().map_or(a, Scatter::moments), b.expect("a pass has a chunk"));
                Ok(Self { a, b, normal: scatter.zip(back) })
            }
        }
    }
}

/// The factor of a Gram matrix whose columns have about the length 1, if rounding has left it any
/// digits. With it comes its weakest direction, where rounding could have made that out of nothing.
pub(super) fn factor_gram(gram: Gram) -> Result<Option<(Factor, Option<Array2<f64>>)>> {
    let Some(r) = linalg::cholesky(gram.matrix, f64::EPSILON)? else { return Ok(None) };
    let (factor, weakest) = Factor::triangular(r)?;
    let [largest, least] = factor.extremes.unwrap_or_default();
    let is_doubtful = least <= 4.0 * length(&gram.errors);
    Ok((least.powi(2) > 8.0 * f64::EPSILON * largest.powi(2))
        .then_some((factor, is_doubtful.then_some(weakest))))
}

fn by_cholesky(
    system: &System<'_>,
    (scatter, back): (Scatter, Array2<f64>),
) -> Result<Option<LeastSquaresSolution>> {
    let mut gram = scatter.into_gram(false, &system.scales);
    gram.matrix.diag_mut().scaled_add(1.0, &padding(system).pow2());
    let Some((factor, weakest)) = factor_gram(gram)? else { return Ok(None) };
    let (count, back) =
        (back.ncols(), back * system.scales.view().insert_axis(Axis(1)) * &system.target_scales);
    // If Aᵀb overflowed, the first round of refinement finds it again.
    let back = if check_finite(&back).is_ok() { back } else { Array2::zeros(back.dim()) };
    let mut start = factor.apply(factor.apply_transposed(back.view())?)?;
    if let Some(weakest) = &weakest {
        start = concatenate![Axis(1), start, *weakest];
    }
    let at = system.evaluate(start, true)?;
    let least = factor.extremes.unwrap_or_default()[1];
    if weakest.is_some() && !(0.5..2.0).contains(&(at.energy(count) / least.powi(2))) {
        return Ok(None);
    }
    let at = system.refine(
        &factor,
        at.truncated(count),
        true,
        system.most_passes().min(system.passes.get() + 30),
    )?;
    system.finish(&factor, &at, Cholesky).map(Some)
}

/// The diagonal that stands under A: the ridge's, and a pivot for each column of zeros.
fn padding(system: &System<'_>) -> Array1<f64> {
    system.ridge_rows() + system.scales.mapv(|scale| f64::from(scale == 0.0))
}

/// The R of [A b], in the scaled variables.
fn exact_triangle(system: &System<'_>, source: &Counted<'_>) -> Result<Array2<f64>> {
    system.count_pass()?;
    let (cols, width) = (system.scales.len(), system.scales.len() + system.target_scales.len());
    let (scales, target_scales) = (&system.scales, &system.target_scales);
    let (progress, total) = (system.job.progress, system.rows as u64);
    let mut sum = Array2::zeros((0, width));
    source.pass(&mut |chunk| {
        chunk.with_operator(|a| {
            let rows = |rows: std::ops::Range<usize>| {
                progress.report("rows", (chunk.first_row + rows.start) as u64, total)?;
                let mut block = memory::zeros((rows.len(), width))?;
                block
                    .slice_mut(s![.., ..cols])
                    .assign(&(a.entries_in(rows.clone(), 0..cols)? * scales));
                block
                    .slice_mut(s![.., cols..])
                    .assign(&(&chunk.targets.slice(s![rows, ..]) * target_scales));
                Ok(block)
            };
            sum = triangle::with_rows(std::mem::take(&mut sum), a.size().0, &rows)?;
            Ok(())
        })
    })?;
    Ok(sum)
}

/// The factor and the solution that go with the R of [A b], once `padding` stands under A.
pub(super) fn factor_triangle(
    system: &System<'_>,
    triangle: ArrayView2<'_, f64>,
    padding: Array1<f64>,
    scales: &Array1<f64>,
) -> Result<(Factor, Array2<f64>)> {
    let (cols, mut whole) = (padding.len(), triangle.to_owned());
    if whole.nrows() < cols || padding.iter().any(|&entry| entry != 0.0) {
        let mut below = memory::zeros((cols, whole.ncols()))?;
        below.diag_mut().assign(&padding);
        whole = linalg::triangle(concatenate![Axis(0), whole, below].view())?;
    }
    let usual = f64::EPSILON * system.rows.max(system.scales.len()).clamp(8, 1024) as f64;
    let r = whole.slice(s![..cols, ..cols]).as_standard_layout().into_owned();
    Factor::of_triangle(
        r,
        whole.slice(s![..cols, cols..]),
        system.job.cutoff.unwrap_or(usual),
        scales.view(),
    )
}

fn by_triangle(
    system: &System<'_>,
    triangle: Array2<f64>,
    route: LeastSquaresRoute,
) -> Result<LeastSquaresSolution> {
    let (factor, start) =
        factor_triangle(system, triangle.view(), padding(system), &system.scales)?;
    let at = system.evaluate(start, true)?;
    let direct = system.finish(&factor, &at, route)?;
    if route == Qr && direct.converged {
        return Ok(direct);
    }
    let at =
        system.refine(&factor, at, false, system.most_passes().min(system.passes.get() + 200))?;
    system.finish(&factor, &at, route)
}

/// Conjugate gradients without a factor, in at most `budget` more passes.
///
/// Scaling the columns speeds them up, but gives the shortest solution only if there is no other.
/// So a random vector goes along with the target zero: it shrinks to its part in the null space.
pub(super) fn iterate(system: &System<'_>, budget: Option<usize>) -> Result<LeastSquaresSolution> {
    /// A random vector has less than this along a given direction with a chance of 1e-5.
    const VANISHED: f64 = 1.25e-5;
    let most =
        budget.map_or(usize::MAX, |budget| system.passes.get() + budget).min(system.most_passes());
    let (factor, cols, count) =
        (Factor::identity(), system.scales.len(), system.target_scales.len());
    let used = system.scales.mapv(|scale| f64::from(scale > 0.0));
    let (has_ridge, rank) = (system.job.ridge > 0.0, used.sum() as usize);
    if has_ridge || system.rows >= rank {
        let mut start = Array2::zeros((cols, count + usize::from(!has_ridge)));
        let probe = gaussian_block::<f64>(cols, 1, system.job.seed.purpose("null space"))?;
        start
            .slice_mut(s![.., count..])
            .columns_mut()
            .into_iter()
            .for_each(|mut to| to.assign(&(&probe.column(0) * &used)));
        let at = system.refine(&factor, system.evaluate(start, true)?, false, most)?;
        let found = system.finish(&factor, &at, Iterative)?;
        if length(at.y.slice(s![.., count..])) < VANISHED {
            return Ok(LeastSquaresSolution { rank: Some(rank), ..found });
        }
        // With a factor to come, or no passes left, a second run would be wasted.
        if budget.is_some() || !found.converged || system.passes.get() + 3 > most {
            return Ok(LeastSquaresSolution { converged: false, ..found });
        }
    }
    let system = system.with_one_scale();
    let at = system.refine(
        &factor,
        system.evaluate(Array2::zeros((cols, count)), true)?,
        false,
        most,
    )?;
    system.finish(&factor, &at, Iterative)
}
