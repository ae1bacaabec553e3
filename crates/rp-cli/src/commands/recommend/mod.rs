//! `rp recommend`.

mod holdout;
mod lists;

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use rp_dequant::{Method, Rankings, Ratings, Repeats};
use serde_json::json;

use self::lists::Lists;
use super::low_rank::{self, AccuracyFlags};
use crate::console::{Console, Report};
use crate::flags::choice;
use crate::input::ReadFlags;
use crate::output;

/// Recommend items that a user has not rated, from a low-rank model of all ratings
#[derive(Args)]
#[command(after_help = "Examples:
  rp recommend ratings.csv --user 416 --rank 10 --top 10
  rp recommend ratings.csv --rank 10 --holdout 0.2 -o lists.csv")]
pub(crate) struct Recommend {
    /// A table of user, item and perhaps rating; without a rating, each line counts as 1
    ratings: PathBuf,

    /// A user's id, as the file spells it; may be repeated [default: all users]
    #[arg(long, value_name = "ID", allow_hyphen_values = true)]
    user: Vec<String>,

    /// The rank of the model
    #[arg(long, value_name = "K")]
    rank: usize,

    /// The items to list
    #[arg(long, value_name = "N", default_value_t = 10)]
    top: usize,

    /// Write a table of user, rank, item and score: .csv, .tsv or .parquet, perhaps with .gz; or -
    #[arg(long, short, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Also hide this share of each user's ratings, and report how many of them the best items recover
    #[arg(long, value_name = "SHARE", value_parser = share)]
    holdout: Option<f64>,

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
        let piped = output::check(console, [&self.ratings], &self.output)?;
        self.output.as_deref().map_or(Ok(()), lists::check_format)?;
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
        let count = listed.len();
        drop(listed);
        let users = self.users(&ratings).with_context(|| path.to_string())?;
        let holdout =
            self.holdout.map(|share| job.holdout(&ratings, share, self.top)).transpose()?;
        let recommender = job.recommender(&ratings)?;

        let mut report = Report::default();
        let (all_users, items) = (ratings.users().len(), ratings.items().len());
        report.line(
            "read",
            format_args!("{path}: {count} ratings, {all_users} users, {items} items ({read_as})"),
        );
        report.set(json!({ "read_as": read_as }));
        let (top, seed, progress) = (self.top, console.seed(), console.progress());
        let (one, many);
        let (lists, fit) = if let [user] = &self.user[..] {
            one = match self.sample {
                true => recommender.sample(user, top, seed)?,
                false => recommender.top(user, top)?,
            };
            report.set(json!({ "acceptance_rate": one.acceptance_rate }));
            (Lists::of_one(&ratings, user, &one), &one.report)
        } else {
            many = match self.sample {
                true => recommender.sample_many(&users, top, seed, progress)?,
                false => recommender.top_many(&users, top, progress)?,
            };
            describe_errors(&users, &many, &mut report);
            (Lists::of_many(&ratings, &users, &many), &many.report)
        };
        match (self.user.len(), &self.output) {
            (1, _) => lists.describe_items(&mut report),
            (_, None) => lists.describe_users(console.json, &mut report),
            (_, Some(_)) => {}
        }
        if let Some(output) = &self.output {
            lists.write(output, &mut report)?;
        }
        if let Some(found) = &holdout {
            holdout::describe(found, top, fit, console, &mut report);
        }
        low_rank::describe(fit, console, &mut report);
        // The precision is an answer, which --quiet must not hide.
        match self.output.is_some() && (piped || holdout.is_none()) {
            true => console.summary(report, piped),
            false => console.answer(report),
        }
    }

    /// Those who were named, each once, or else all.
    fn users<'a>(&'a self, ratings: &'a Ratings) -> Result<Vec<&'a str>> {
        self.user.iter().try_for_each(|user| ratings.row_of(user).map(drop))?;
        if self.user.is_empty() {
            return Ok(ratings.users().iter().map(String::as_str).collect());
        }
        let mut seen = HashSet::new();
        Ok(self.user.iter().map(String::as_str).filter(|&user| seen.insert(user)).collect())
    }
}

/// Says whose error the report gives, since one odd user can make it far from typical.
fn describe_errors(users: &[&str], found: &Rankings, report: &mut Report) {
    let mut errors: Vec<_> = found.users.iter().map(|user| user.error).zip(users).collect();
    errors.sort_by(|a, b| b.0.total_cmp(&a.0));
    let ((largest, user), (median, _)) = (errors[0], errors[errors.len() / 2]);
    if median < largest {
        report.line("errors", format_args!("median {median:.1e}, largest for user {user}"));
    }
}

fn share(text: &str) -> Result<f64, &'static str> {
    let share = text.parse().ok().filter(|&share| share > 0.0 && share < 1.0);
    share.ok_or("expected a share above 0 and below 1, such as 0.2")
}
