//! Recommendations from a low-rank approximation of the ratings.

use rp_core::Seed;
use rp_core::kernel::sparse_row;
use rp_core::ndarray::Array1;
use rp_core::svd::Triplets;
use rp_core::top_k::TopK;

use super::{Found, Input, LowRank, Ratings};
use crate::access::{StoredVector, VectorAccess};
use crate::draws::draw_each;
use crate::estimate::MAX_SAMPLES;
use crate::fkv::Description;
use crate::numbers::length;
use crate::{Coefficients, Error, Report, Result, SampledVector};

/// The cap on rejection sampling, per item asked for.
const TRIALS_PER_SAMPLE: u64 = 10_000;

/// Ratings and their decomposition, ready to answer for any user.
///
/// A user's scores are their row of the low-rank approximation, in which an
/// item that has no rating counts as rated 0. They rank items, but are not on
/// the scale of the ratings.
///
/// ```
/// use rp_dequant::{LowRank, Ratings, Repeats};
///
/// let triples = [
///     ("ann", "tea", 5.0), ("ann", "scones", 4.0),
///     ("bob", "tea", 5.0), ("cy", "gin", 2.0),
/// ];
/// let ratings = Ratings::new(triples, Repeats::Refuse)?;
/// let best = LowRank::new(1).recommender(&ratings)?.top("bob", 1)?;
/// assert_eq!(best.items[0].id, "scones");
/// # Ok::<(), rp_dequant::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recommender<'r> {
    pub(super) ratings: &'r Ratings,
    input: Input<'r, f64>,
    pub(super) found: Found,
    coefficients: Coefficients,
    pub(super) report: Report,
}

/// One item for one user.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recommendation {
    /// The item's id.
    pub id: String,
    /// Its entry in the low-rank approximation.
    pub score: f64,
}

/// Items that a user has not rated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recommendations {
    /// The items.
    pub items: Vec<Recommendation>,
    /// The share of trials that were accepted, if they were drawn by rejection.
    pub acceptance_rate: Option<f64>,
    /// The route, the relative error of the user's scores, and any warnings.
    pub report: Report,
}

/// [`Recommendations`] with each item as its column and its score.
pub(super) struct Choice {
    pub(super) items: Vec<(usize, f64)>,
    pub(super) acceptance_rate: Option<f64>,
    pub(super) report: Report,
}

impl Choice {
    /// The keys of `best` are scores with their signs changed.
    pub(super) fn of_best(best: TopK, report: Report) -> Self {
        // Subtracting from zero gives 0 where negating would give −0.
        let items = best.into_sorted().iter().map(|found| (found.index, 0.0 - found.key)).collect();
        Self { items, acceptance_rate: None, report }
    }
}

impl LowRank<'_> {
    /// Decomposes the ratings once, for any number of users.
    pub fn recommender<'r>(&self, ratings: &'r Ratings) -> Result<Recommender<'r>> {
        let input = Input::new(ratings.matrix(), self.method)?;
        let mut found = input.find(self)?;
        let report = match &mut found {
            Found::Sampled(found) => input.sampled(found.clone()).report(),
            Found::Accurate(found) => {
                let report = Report::of_triplets(found, self.tolerance);
                found.truncate(found.rank);
                // Everything that follows reads the vectors an item at a time.
                found.right = found.right.as_standard_layout().into_owned();
                report
            }
        };
        let coefficients = self.coefficients.unwrap_or(Coefficients::Direct);
        Ok(Recommender { ratings, input, found, coefficients, report })
    }
}

impl Recommender<'_> {
    /// The score of every item for `user`, in the order of [`Ratings::items`].
    pub fn scores(&self, user: &str) -> Result<(Array1<f64>, Report)> {
        self.scores_of_row(self.ratings.row_of(user)?)
    }

    /// The `count` unrated items that score highest, best first; or all of them,
    /// if there are fewer. Of equal scores the earlier item wins.
    ///
    /// For many users, [`Self::top_many`] is much faster.
    pub fn top(&self, user: &str, count: usize) -> Result<Recommendations> {
        rp_core::Error::check_count("the number of items", count, usize::MAX)?;
        Ok(self.named(self.top_of_row(self.ratings.row_of(user)?, count)?))
    }

    /// `count` independent draws of an unrated item, each with a probability in
    /// proportion to its squared score, be that score positive or negative.
    ///
    /// [`Method::Fkv`](crate::Method::Fkv) draws by rejection, with at most 10,000
    /// trials per item asked for, and never computes all the scores.
    pub fn sample(&self, user: &str, count: usize, seed: Seed) -> Result<Recommendations> {
        rp_core::Error::check_count("the number of items", count, MAX_SAMPLES)?;
        Ok(self.named(self.sample_of_row(self.ratings.row_of(user)?, count, seed)?))
    }

    fn scores_of_row(&self, row: usize) -> Result<(Array1<f64>, Report)> {
        match &self.found {
            Found::Accurate(found) => Ok(self.project(found, row)),
            Found::Sampled(found) => {
                let answer = self.project_sampled(found, row)?;
                Ok((answer.vector.to_array()?, answer.report))
            }
        }
    }

    pub(super) fn top_of_row(&self, row: usize, count: usize) -> Result<Choice> {
        let ((scores, report), rated) = (self.scores_of_row(row)?, self.ratings.rated(row));
        let mut best = TopK::new(count);
        let unrated =
            (0..scores.len()).filter(|&item| rated.binary_search(&(item as u32)).is_err());
        unrated.for_each(|item| best.offer(-scores[item], item));
        Ok(Choice::of_best(best, report))
    }

    pub(super) fn sample_of_row(&self, row: usize, count: usize, seed: Seed) -> Result<Choice> {
        let rated = self.ratings.rated(row);
        let nothing = || Error::AllZero { what: "the user's score of unrated items" };
        if rated.len() == self.ratings.items().len() {
            return Err(nothing());
        }
        let (drawn, scores, acceptance_rate, report) = match &self.found {
            Found::Accurate(found) => {
                let (mut scores, report) = self.project(found, row);
                let whole = length(&scores);
                rated.iter().for_each(|&item| scores[item as usize] = 0.0);
                let unrated = StoredVector::new(scores.view())?;
                // What is left may be nothing but error.
                if unrated.norm() <= whole * report.error.min(1e-6) {
                    return Err(nothing());
                }
                let drawn =
                    draw_each(count, seed.purpose("items"), |stream| unrated.sample(stream))?;
                let scores = drawn.iter().map(|&item| scores[item as usize]).collect();
                (drawn, scores, None, report)
            }
            Found::Sampled(found) => {
                let SampledVector { vector, report, .. } = self.project_sampled(found, row)?;
                let unrated = |item: u64| rated.binary_search(&(item as u32)).is_err();
                let drawn =
                    vector.sample_among(count, TRIALS_PER_SAMPLE * count as u64, seed, &unrated)?;
                let scores = vector.entries(&drawn.indices)?;
                (drawn.indices, scores, Some(drawn.acceptance_rate), report)
            }
        };
        let items = drawn.into_iter().map(|item| item as usize).zip(scores).collect();
        Ok(Choice { items, acceptance_rate, report })
    }

    fn named(&self, Choice { items, acceptance_rate, report }: Choice) -> Recommendations {
        let ids = self.ratings.items();
        let named = |(item, score): (usize, f64)| Recommendation { id: ids[item].clone(), score };
        Recommendations { items: items.into_iter().map(named).collect(), acceptance_rate, report }
    }

    fn project(&self, found: &Triplets<f64>, row: usize) -> (Array1<f64>, Report) {
        let (coefficients, report) = self.factors(found, row);
        // Item by item, as the search for many users does, so that both get the same bits.
        (found.right.rows().into_iter().map(|item| item.dot(&coefficients)).collect(), report)
    }

    /// A user's ratings in the basis of the right singular vectors, and the report on their scores.
    pub(super) fn factors(&self, found: &Triplets<f64>, row: usize) -> (Array1<f64>, Report) {
        let matrix = self.ratings.matrix().view();
        let (items, ratings) = sparse_row(&matrix, row);
        let mut coefficients = Array1::zeros(found.values.len());
        for (&item, &rating) in items.iter().zip(ratings) {
            coefficients.scaled_add(rating, &found.right.row(item as usize));
        }
        let size = length(ratings);
        let error = found.vector_error(coefficients.view(), |_| size);
        (coefficients, self.report.clone().of_vector(error))
    }

    fn project_sampled(&self, found: &Description, row: usize) -> Result<SampledVector<'_>> {
        self.input.sampled(found.clone()).project_row(row as u64, self.coefficients)
    }
}
