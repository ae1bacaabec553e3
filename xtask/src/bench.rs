//! Runs the chosen sweeps, saving each as it ends, and writes the report.

use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use rp_core::Seed;

use crate::data::{Missing, Sources};
use crate::machine::Machine;
use crate::record::{Record, Status};
use crate::sweep::{self, Sweep};
use crate::{Options, kinds, report, root};

pub(crate) fn run(options: &Options) -> Result<()> {
    let sweeps = sweep::select(&root().join("benches/sweeps"), &options.sweeps, options.full)?;
    if options.list {
        for Sweep { plan, .. } in &sweeps {
            writeln!(std::io::stdout(), "{:<26} {} ({})", plan.name, plan.title, plan.source)?;
        }
        return Ok(());
    }
    if let Some(data) = &options.data {
        ensure!(data.is_dir(), "--data is {}, which is not a directory", data.display());
    }
    let size = if options.full { "full" } else { "quick" };
    let out = options.out.clone().unwrap_or_else(|| root().join("target/bench").join(size));
    std::fs::create_dir_all(&out).with_context(|| format!("cannot create {}", out.display()))?;

    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {msg}")?;
    let bar = ProgressBar::new(sweeps.len() as u64).with_style(style);
    bar.enable_steady_tick(Duration::from_secs(1));
    let (machine, mut records) = (Machine::detect(), Vec::new());
    for sweep in &sweeps {
        let name = &sweep.plan.name;
        bar.set_message(name.clone());
        let (record, how) = match finished(sweep, options, &out).filter(|_| options.resume) {
            Some(record) => (record, "kept".to_owned()),
            None => {
                let record = measure(sweep, options, &machine);
                record.save(&out)?;
                let how = match &record.status {
                    Status::Done(_) => format!("{:.1} s", record.seconds),
                    Status::NotRun(reason) => format!("not run: {reason}"),
                    Status::Failed(reason) => format!("failed: {reason}"),
                };
                (record, how)
            }
        };
        bar.suspend(|| eprintln!("{name:<26} {how}"));
        bar.inc(1);
        records.push(record);
    }
    bar.finish_and_clear();

    let page = report::write(&records, &out)?;
    writeln!(std::io::stdout(), "{}\n{}", report::tally(&records), page.display())?;
    let failed = records.iter().filter(|record| matches!(record.status, Status::Failed(_)));
    let failed: Vec<_> = failed.map(|record| record.plan.name.as_str()).collect();
    ensure!(failed.is_empty(), "these sweeps failed: {}", failed.join(", "));
    Ok(())
}

/// An earlier result of the same sweep. An unreadable one is simply made again.
fn finished(sweep: &Sweep, options: &Options, out: &Path) -> Option<Record> {
    let record = Record::load(out, &sweep.plan.name).ok()?;
    let same = record.plan == sweep.plan && record.seed == options.seed;
    (same && matches!(record.status, Status::Done(_))).then_some(record)
}

fn measure(sweep: &Sweep, options: &Options, machine: &Machine) -> Record {
    let sources = Sources { beside: &sweep.folder, data: options.data.as_deref() };
    let start = Instant::now();
    let status = match kinds::run(&sweep.plan, sources, Seed::new(options.seed)) {
        Ok(outcome) => Status::Done(outcome),
        Err(error) if error.is::<Missing>() => Status::NotRun(error.to_string()),
        Err(error) => Status::Failed(format!("{error:#}")),
    };
    Record::new(sweep.plan.clone(), options.seed, machine.clone(), start.elapsed(), status)
}
