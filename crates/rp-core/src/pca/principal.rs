//! The principal directions of a table: in memory, in passes, or from a summary.

use ndarray::{Array1, ArrayView2, Axis};

use crate::columns::ColumnScaling;
use crate::numbers::length;
use crate::occupied::Occupied;
use crate::operator::{Gram, Stored};
use crate::passes::{Chunks, Counted, Moments, Residuals, WIDEST_SUMMARY};
use crate::svd::{Plan, Triplets};
use crate::triangle::Triangle;
use crate::{
    AdjointOperator, AsMatrix, Error, MatrixView, Operator, PartialSvd, Real, Result, Scatter,
    linalg,
};

/// The passes that an iteration may take.
const MOST_PASSES: usize = 40;

/// Up to this order, all eigenvalues of a Gram matrix cost less than a search for the rank.
const WHOLE_SPECTRUM: usize = 3000;

/// What to find.
#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    /// The rank, tolerance, seed and progress.
    pub svd: PartialSvd<'a>,
    /// In place of that rank, the fewest directions that hold more than this share of the squares.
    pub share: Option<f64>,
    /// Whether chunks that turn out to have fewer rows than the rank give as many directions as rows.
    pub up_to_rank: bool,
    /// Whether to subtract the means.
    pub center: bool,
    /// Whether to give each column the deviation 1.
    pub standardize: bool,
}

/// The SVD of a table, once its columns are centred and scaled.
#[derive(Clone, Debug)]
pub struct Principal {
    /// Those of the table as `columns` makes it. The left vectors may be missing.
    pub triplets: Triplets<f64>,
    /// What was done to the columns.
    pub columns: ColumnScaling,
    /// The rows of the table.
    pub rows: usize,
    /// How often it was read; 1 if it is in memory.
    pub passes: usize,
    /// What the values must be multiplied by to be in the table's own unit; 1 if it is standardized.
    pub unit: f64,
}

impl<'a> Request<'a> {
    /// The triplets that `svd` asks for, of the table as it is.
    pub fn new(svd: PartialSvd<'a>) -> Self {
        Self { svd, share: None, up_to_rank: false, center: false, standardize: false }
    }

    /// Of a table in memory, which is not copied.
    #[inline(never)]
    pub fn of_matrix<T: Real>(
        &self,
        points: MatrixView<'_, T>,
        plan: Plan<'_, f64>,
    ) -> Result<Principal> {
        let table = Stored::new(points)?;
        self.check(table.size())?;
        if let Some(occupied) = Occupied::of(table.view(), self.svd.rank())? {
            table.view().validate()?;
            let mut found = self.of_matrix(occupied.matrix.as_matrix(), plan)?;
            found.triplets.right = occupied.spread(found.triplets.right.view())?;
            found.columns = found.columns.spread(&occupied.places, table.size().1);
            return Ok(found);
        }
        let columns = ColumnScaling::new(&table, self.center, self.standardize)?;
        let triplets = columns.apply_to(&table, |a| self.of_adjusted(a, &columns, plan))?;
        Ok(self.finish(triplets, columns, table.size().0, 1))
    }

    fn of_adjusted(
        &self,
        a: &dyn AdjointOperator<f64>,
        columns: &ColumnScaling,
        plan: Plan<'_, f64>,
    ) -> Result<Triplets<f64>> {
        let (rows, cols) = a.size();
        let table = a.table().filter(|_| self.share.is_some() && rows.min(cols) <= WHOLE_SPECTRUM);
        let Some(table) = table else {
            return self.by_search(columns, rows.min(cols), &mut |svd| svd.of_moderate(a, plan));
        };
        let gram = table.gram(rows < cols, false, self.svd.reporter())?;
        let svd = self.with_rank_from(&gram, columns, rows)?;
        match plan {
            Plan::Cheapest => svd.of_moderate(a, Plan::Formed(&gram)),
            _ => svd.of_moderate(a, plan),
        }
    }

    /// Of rows that come in chunks. A narrow table takes one pass, for its scatter matrix, and
    /// a second, for a QR decomposition, if squaring costs a value its tolerance.
    pub fn of_chunks(&self, chunks: &dyn Chunks, plan: Plan<'_, f64>) -> Result<Principal> {
        match (self.by_summary(chunks, plan), plan) {
            // The squares are out of range, and a triangle has none.
            (Err(Error::Overflow { .. }), Plan::Cheapest) if chunks.cols() <= WIDEST_SUMMARY => {
                self.by_summary(chunks, Plan::Exact)
                    .map(|found| Principal { passes: found.passes + 1, ..found })
            }
            (outcome, _) => outcome,
        }
    }

    fn by_summary(&self, chunks: &dyn Chunks, plan: Plan<'_, f64>) -> Result<Principal> {
        let (source, cols) = (Counted::new(chunks), chunks.cols());
        self.check((chunks.rows().unwrap_or(usize::MAX), cols))?;
        let (mut moments, mut epsilon) = (Moments::new(cols)?, f64::EPSILON);
        let is_narrow = cols <= WIDEST_SUMMARY;
        let mut scatter = (is_narrow && matches!(plan, Plan::Cheapest))
            .then(|| Scatter::new(cols))
            .transpose()?;
        let mut triangle = matches!(plan, Plan::Exact).then(|| Triangle::new(cols));
        source.pass(&mut |chunk| {
            epsilon = epsilon.max(chunk.points.epsilon());
            triangle.as_mut().map_or(Ok(()), |triangle| triangle.add_entries(chunk.points))?;
            match &mut scatter {
                Some(scatter) => scatter.add_entries(chunk.points),
                None => moments.add(chunk.points),
            }
        })?;
        let moments = scatter.as_ref().map_or(moments, Scatter::moments);
        let (rows, columns) =
            (moments.rows, moments.scaling(self.center, self.standardize, epsilon));
        let most = if self.up_to_rank { rows } else { usize::MAX };
        let this = Self { svd: self.svd.with_rank(self.svd.rank().min(most)), ..*self };
        this.check((rows, cols))?;
        if let Some(scatter) = scatter {
            let gram = scatter.into_gram(self.center, &columns.scales);
            let svd = this.with_rank_from(&gram, &columns, rows)?;
            let found = svd.of_summed_squares(&gram, rows, &columns)?;
            if svd.is_met_by(&found) {
                return Ok(self.finish(found, columns, rows, 1).with_entries_of(epsilon));
            }
            drop(gram);
            let sum = triangle.insert(Triangle::new(cols));
            source.pass(&mut |chunk| sum.add_entries(chunk.points))?;
        }
        let found = match triangle {
            Some(triangle) => this.by_factor(triangle.factor.view(), &moments, columns, plan)?,
            None => this.by_passes(&source, rows, columns)?,
        };
        Ok(Principal { passes: source.passes(), ..found }.with_entries_of(epsilon))
    }

    /// Of the rows that `scatter` has summed. Values that squaring has spoilt stay so.
    pub fn of_scatter(&self, scatter: &Scatter) -> Result<Principal> {
        let (rows, cols) = (scatter.count(), scatter.mean().len());
        if rows == 0 {
            return Err(Error::Empty { rows, cols });
        }
        self.check((rows, cols))?;
        let columns = scatter.moments().scaling(self.center, self.standardize, f64::EPSILON);
        let gram = scatter.clone().into_gram(self.center, &columns.scales);
        let found =
            self.with_rank_from(&gram, &columns, rows)?.of_summed_squares(&gram, rows, &columns)?;
        Ok(self.finish(found, columns, rows, 1))
    }

    /// Of a table with these `moments`, by iteration. The caller counts the passes.
    pub fn of_residuals(&self, source: &dyn Residuals, moments: &Moments) -> Result<Principal> {
        self.check((moments.rows, moments.mean.len()))?;
        self.by_passes(
            source,
            moments.rows,
            moments.scaling(self.center, self.standardize, f64::EPSILON),
        )
    }

    fn by_passes(
        &self,
        source: &dyn Residuals,
        rows: usize,
        columns: ColumnScaling,
    ) -> Result<Principal> {
        let short = rows.min(columns.mean.len());
        let found = self.by_search(&columns, short, &mut |svd| {
            // One pass has gone on the moments.
            svd.of_residuals(source, rows, &columns, MOST_PASSES - 1)
        })?;
        Ok(self.finish(found, columns, rows, 1))
    }

    /// Of a table with these `moments`, whose centred rows have the Gram matrix of `factor`.
    pub fn of_factor(&self, factor: ArrayView2<'_, f64>, moments: &Moments) -> Result<Principal> {
        self.check((moments.rows, moments.mean.len()))?;
        Error::check_size("the number of input columns", moments.mean.len(), factor.ncols())?;
        self.by_factor(
            factor,
            moments,
            moments.scaling(self.center, self.standardize, f64::EPSILON),
            Plan::Cheapest,
        )
    }

    fn by_factor(
        &self,
        factor: ArrayView2<'_, f64>,
        moments: &Moments,
        columns: ColumnScaling,
        plan: Plan<'_, f64>,
    ) -> Result<Principal> {
        let (mut factor, rows) = (&factor * &columns.scales, moments.rows);
        if !self.center {
            let mean = &moments.mean * &columns.scales * (rows as f64).sqrt();
            factor.push_row(mean.view()).expect("the mean has a number for each column");
        }
        let short = rows.min(factor.ncols());
        let found = self.by_search(&columns, short, &mut |svd| {
            svd.of_factor(factor.view(), rows, &columns, plan)
        })?;
        Ok(self.finish(found, columns, rows, 1))
    }

    fn check(&self, (rows, cols): (usize, usize)) -> Result<()> {
        self.svd.check_tolerance()?;
        match self.share {
            Some(share) if !(share > 0.0 && share < 1.0) => {
                Err(Error::invalid("the share of variance", share, "above 0 and below 1"))
            }
            _ => Error::check_count("the number of components", self.svd.rank(), rows.min(cols)),
        }
    }

    /// How many of the decreasing `squares` hold more than the share, if they reach it.
    fn enough(
        &self,
        squares: impl IntoIterator<Item = f64>,
        columns: &ColumnScaling,
    ) -> Option<usize> {
        let mut missing = self.share? * columns.squares().sum();
        let reached = |square| {
            missing -= square;
            missing < 0.0 || columns.scales.iter().all(|&scale| scale == 0.0)
        };
        squares.into_iter().position(reached).map(|last| last + 1)
    }

    /// The job with the rank that the share calls for, if one was asked for.
    fn with_rank_from(
        &self,
        gram: &Gram,
        columns: &ColumnScaling,
        rows: usize,
    ) -> Result<PartialSvd<'a>> {
        if self.share.is_none() {
            return Ok(self.svd);
        }
        let values = linalg::all_eigenvalues(gram.matrix.view())?;
        let most = values.len().min(rows);
        Ok(self.svd.with_rank(self.enough(values, columns).map_or(most, |rank| rank.min(most))))
    }

    /// Runs `find` with the rank, or with growing ones until the share is reached.
    fn by_search(
        &self,
        columns: &ColumnScaling,
        most: usize,
        find: &mut dyn FnMut(PartialSvd<'a>) -> Result<Triplets<f64>>,
    ) -> Result<Triplets<f64>> {
        let Some(share) = self.share else { return find(self.svd) };
        let mut rank = most.min(16);
        loop {
            let mut found = find(self.svd.with_rank(rank))?;
            let squares = found.values.pow2();
            let enough = self.enough(squares.iter().copied(), columns);
            if enough.is_some() || rank == most {
                found.truncate(enough.unwrap_or(most));
                return Ok(found);
            }
            // No later value is larger than the last, so at least this many more are needed.
            let more = (share * columns.squares().sum() - squares.sum()) / squares[rank - 1];
            rank = most.min(rank.saturating_add(rank.max((2.0 * more) as usize)));
        }
    }

    fn finish(
        &self,
        triplets: Triplets<f64>,
        columns: ColumnScaling,
        rows: usize,
        passes: usize,
    ) -> Principal {
        let common = crate::numbers::largest(&columns.scales);
        let unit = if self.standardize || common == 0.0 { 1.0 } else { common.recip() };
        Principal { triplets, columns, rows, passes, unit }
    }
}

impl Principal {
    /// Marks the values that rounding the entries to this `epsilon` could have made.
    fn with_entries_of(mut self, epsilon: f64) -> Self {
        let Self { triplets, columns, rows, .. } = &mut self;
        let sizes = columns.squares().sqrt()
            + (&columns.mean * &columns.scales).abs() * (*rows as f64).sqrt();
        let is_noise = |&i: &usize| {
            triplets.values[i] <= 2.0 * epsilon * length(&(&triplets.right.column(i) * &sizes))
        };
        triplets.beyond_precision =
            (0..triplets.rank).find(is_noise).filter(|_| epsilon > f64::EPSILON);
        self
    }

    /// The singular values in the table's own unit. Those that are only rounding are 0.
    pub fn values(&self) -> Array1<f64> {
        let Triplets { values, rank, .. } = &self.triplets;
        values
            .iter()
            .enumerate()
            .map(|(i, value)| if i < *rank { value * self.unit } else { 0.0 })
            .collect()
    }

    /// The share of the table's sum of squares that each direction holds.
    pub fn shares(&self) -> Array1<f64> {
        match self.columns.squares().sum() {
            0.0 => Array1::zeros(self.triplets.values.len()),
            total => (self.values() / self.unit).pow2() / total,
        }
    }

    /// The left vectors of some of the table's rows, which are 0 for a value that is.
    pub fn left_vectors(&self, rows: &dyn AdjointOperator<f64>) -> Result<ndarray::Array2<f64>> {
        let inverse = self.values().mapv(|value| if value > 0.0 { self.unit / value } else { 0.0 });
        let weights = &self.triplets.right * &inverse.insert_axis(Axis(0));
        self.columns.apply_to(rows, |adjusted| adjusted.apply(weights.view()))
    }
}
