//! `rp recommend`.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use rp_dequant::{Method, Ratings, Repeats};
use serde_json::json;

use super::low_rank::{self, AccuracyFlags};
use crate::console::{Console, Report};
use crate::flags::choice;
use crate::input::ReadFlags;

/// Recommend items that a user has not rated, from a low-rank model of all ratings
#[derive(Args)]
#[command(after_help = "Example:\n  rp recommend ratings.csv --user 416 --rank 10 --top 10")]
pub(crate) struct Recommend {
    /// A table of user, item and perhaps rating; without a rating, each line counts as 1
    ratings: PathBuf,

    /// The user's id, as the file spells it
    #[arg(long, value_name = "ID", allow_hyphen_values = true)]
    user: String,

    /// The rank of the model
    #[arg(long, value_name = "K")]
    rank: usize,

    /// The items to list
    #[arg(long, value_name = "N", default_value_t = 10)]
    top: usize,

    /// Draw the items with chances in proportion to their squared scores, instead of taking the best
    #[arg(long)]
    sample: bool,

    /// auto is accurate by the cheapest route; fkv samples
    #[arg(long, short, default_value = "auto", value_parser = low_rank::method())]
    method: Method,

    /// What to do when one user gave one item different ratings
    #[arg(long, default_value = "refuse", value_parser = choice::<Repeats>(["refuse", "last", "mean"]))]
    repeats: Repeats,

    #[command(flatten)]
    accuracy: AccuracyFlags,

    #[command(flatten)]
    read: ReadFlags,
}

impl Recommend {
    pub(crate) fn run(self, console: &Console) -> Result<()> {
        let job = self.accuracy.job(self.rank, self.method, console)?;
        let (listed, read_as) = rp_io::read_ratings_described(&self.ratings, &self.read.options())?;
        let path = self.ratings.display();
        let triples = listed.iter().map(|rating| (&rating.user, &rating.item, rating.value));
        let ratings = match Ratings::new(triples, self.repeats) {
            Err(cause @ rp_dequant::Error::RepeatedRating { .. }) => {
                bail!("{path}: {cause}, with --repeats last or --repeats mean")
            }
            outcome => outcome.with_context(|| path.to_string())?,
        };
        ratings.row_of(&self.user).with_context(|| path.to_string())?;
        let recommender = job.recommender(&ratings)?;
        let found = match self.sample {
            true => recommender.sample(&self.user, self.top, console.seed())?,
            false => recommender.top(&self.user, self.top)?,
        };

        let mut report = Report::default();
        let (users, items) = (ratings.users().len(), ratings.items().len());
        report.line(
            "read",
            format_args!(
                "{path}: {} ratings, {users} users, {items} items ({read_as})",
                listed.len()
            ),
        );
        // Ids are numbers in JSON only if all of the file's are, written plainly.
        let number = |id: &String| {
            id.parse::<i64>().ok().filter(|n| n.unsigned_abs() < 1 << 53 && n.to_string() == *id)
        };
        let numeric = ratings.items().iter().all(|id| number(id).is_some());
        let mut items = Vec::new();
        for item in &found.items {
            report.line(&item.id, format_args!("{:.4}", item.score));
            let id = if numeric { json!(number(&item.id)) } else { json!(item.id) };
            items.push(json!({ "id": id, "score": item.score }));
        }
        report.set(
            json!({ "read_as": read_as, "items": items, "acceptance_rate": found.acceptance_rate }),
        );
        low_rank::describe(&found.report, console, &mut report);
        console.answer(report)
    }
}
