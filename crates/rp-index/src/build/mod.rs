//! Making an index: a `sample`, a `fit` to it, the codes, and their `recall` against the `truth`.

mod allocation;
mod directions;
mod fit;
mod head;
mod plan;
mod recall;
mod rotated;
mod sample;
mod truth;

use std::path::Path;

pub use plan::Plan;
pub use recall::Recall;
use rp_core::{Points, Progress};
pub use sample::Sample;
use sample::Sampler;
pub use truth::Truth;

use crate::source::{Whole, for_each_chunk};
use crate::store::batch::{Batch, Overflow};
use crate::{Ids, Index, Metric, Result, Source};

/// The fewest and the most bits for each column.
const BITS: [f64; 2] = [0.5, 8.0];

#[derive(Clone, Copy, Debug)]
enum Size {
    Bits(f64),
    Recall(f64),
}

/// Builds an [`Index`], and measures its recall.
///
/// The mean and the principal directions of a random sample give each direction its bits. A row then
/// costs a product with a d × d matrix, or with two of d × 512 beyond 2,048 columns. The index is the
/// same for any chunks and threads.
///
/// ```
/// use rp_core::{Seed, ndarray::Array2};
/// use rp_index::{Build, Metric};
///
/// let mut points = Array2::<f32>::zeros((2000, 64));
/// Seed::new(1).fill_normal(0, points.as_slice_mut().unwrap());
///
/// let index = Build::recall(0.9).metric(Metric::Cosine).run(points.view(), None)?;
/// assert!(index.recall().unwrap().mean >= 0.9 && index.info().bits < 6.0);
/// # Ok::<(), rp_index::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Build<'a, 'q> {
    size: Size,
    metric: Metric,
    seed: u64,
    is_plain: bool,
    queries: Option<Points<'q, f64>>,
    columns: Option<&'a [String]>,
    overflow: Option<(&'a Path, usize)>,
    progress: Progress<'a>,
}

impl<'a, 'q> Build<'a, 'q> {
    /// Codes with a mean of 0.5 to 8 `bits` for each column, rounded up to whole bytes for each row.
    pub fn bits(bits: f64) -> Self {
        Self {
            size: Size::Bits(bits),
            metric: Metric::Euclidean,
            seed: 0,
            is_plain: false,
            queries: None,
            columns: None,
            overflow: None,
            progress: Progress::default(),
        }
    }

    /// The shortest codes, to within 2%, that find this share of the 10 nearest rows with 95%
    /// confidence. It encodes the rows about five times. See [`Recall::has_missed`].
    pub fn recall(recall: f64) -> Self {
        Self { size: Size::Recall(recall), ..Self::bits(BITS[1]) }
    }

    /// How vectors are compared. The default is their Euclidean distance.
    pub fn metric(self, metric: Metric) -> Self {
        Self { metric, ..self }
    }

    /// The seed of the sample and the rotation. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Rotates at random, without learning directions, as is done anyway below 200 rows. That suits
    /// rows that will change in kind.
    pub fn plain(self, is_plain: bool) -> Self {
        Self { is_plain, ..self }
    }

    /// Spends the bits to suit these, and measures the recall on them, in place of rows that are held
    /// out of the fit.
    pub fn queries(self, queries: impl Into<Points<'q, f64>>) -> Self {
        Self { queries: Some(queries.into()), ..self }
    }

    /// Keeps a name for each column, by which a later table's can be put in order.
    pub fn columns(self, names: &'a [String]) -> Self {
        Self { columns: Some(names), ..self }
    }

    /// Holds about `bytes` of codes in memory, and the rest in a nameless file in `folder`.
    #[doc(hidden)]
    pub fn overflow(self, folder: &'a Path, bytes: usize) -> Self {
        Self { overflow: Some((folder, bytes)), ..self }
    }

    /// Hears of each stage, and can cancel.
    pub fn progress(self, progress: Progress<'a>) -> Self {
        Self { progress, ..self }
    }

    fn check(&self) -> Result<()> {
        let (name, value, allowed) = match self.size {
            Size::Bits(bits) if !(BITS[0]..=BITS[1]).contains(&bits) => {
                ("bits", bits, "from 0.5 to 8")
            }
            Size::Recall(share) if !(share > 0.0 && share <= 1.0) => {
                ("recall", share, "above 0 and at most 1")
            }
            _ => return Ok(()),
        };
        Err(rp_core::Error::invalid(name, value, allowed).into())
    }

    /// The index of `points`. Without `ids`, the rows are numbered from 0.
    pub fn run<'p>(self, points: impl Into<Points<'p, f64>>, ids: Option<&Ids>) -> Result<Index> {
        self.run_in_passes(&mut Whole(points.into(), ids))
    }

    /// The same, with one pass over `source` for the sample and one for each encoding.
    pub fn run_in_passes(self, source: &mut dyn Source) -> Result<Index> {
        self.check()?;
        let mut sampler = Sampler::new(self.seed);
        let rows = for_each_chunk(source, |points, _, first_row| sampler.offer(points, first_row))?;
        let mut plan = Plan::new(&self, sampler.finish(rows)?)?;
        while let Some(mut index) = plan.next_index()? {
            let (mut batch, mut overflow) = (Batch::new(0, 0), Overflow::new(self.overflow));
            for_each_chunk(source, |points, ids, first_row| {
                batch.push(&index.transform, (points, ids), &mut overflow, self.progress)?;
                plan.open_truth()
                    .map_or(Ok(()), |truth| truth.offer(points, first_row, self.progress))
            })?;
            index.commit(batch, false)?;
            plan.accept(index, self.progress)?;
        }
        Ok(plan.finish().expect("the plan has no more to try"))
    }
}
