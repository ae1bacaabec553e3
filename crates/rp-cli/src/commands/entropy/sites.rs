//! `rp entropy` on the sites of a state.

use std::ops::Range;

use anyhow::Result;
use clap::{ArgGroup, Args};
use rp_core::{Matrix, Scalar};
use rp_entropy::{Density, Estimate, SiteOrder, State, Stop};
use serde_json::json;

use super::Entropy;
use crate::console::{Console, Report, decimals};
use crate::flags::choice;
use crate::input::Input;

/// No state that fits in memory has this many sites.
const MOST_SITES: usize = 1000;

#[derive(Args)]
#[command(
    next_help_heading = "Parts of a state",
    group(ArgGroup::new("parts").args(["subsystem", "cuts"]).conflicts_with_all(["laplacian", "normalized_laplacian", "gram", "kernel"]))
)]
pub(super) struct SiteFlags {
    /// IN is a statevector or a density matrix; use the reduced state of these sites, such as 0,1,2 or 0-5,8
    #[arg(long, value_name = "SITES", value_delimiter = ',', value_parser = span)]
    subsystem: Option<Vec<Range<usize>>>,

    /// The entropy at every cut of the chain of sites
    #[arg(long, conflicts_with_all = ["cross", "relative", "jensen_shannon", "projection"])]
    cuts: bool,

    /// The mutual information of --subsystem and these sites instead
    #[arg(long, value_name = "SITES", value_delimiter = ',', value_parser = span, requires = "subsystem", group = "quantity")]
    mutual: Option<Vec<Range<usize>>>,

    /// Also give this many of the largest eigenvalues of the reduced state: its entanglement spectrum
    #[arg(long, value_name = "K", requires = "subsystem", conflicts_with = "mutual")]
    spectrum: Option<usize>,

    /// The dimension of each site from site 0 on, or one for all
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "2",
        requires = "parts"
    )]
    dims: Vec<usize>,

    /// Site 0 is the rightmost factor (qiskit), or the leftmost (qutip or quspin)
    #[arg(long, value_name = "ORDER", default_value = "qiskit", requires = "parts", value_parser = choice::<SiteOrder>(SiteOrder::ALL.iter().map(|order| order.name()).chain(["quspin"])))]
    site_order: SiteOrder,
}

/// `3`, or `0-5` with both ends, or `0:6` and `0..6` without the last, as in Python and Rust.
fn span(text: &str) -> Result<Range<usize>, String> {
    let site = |text: &str| text.trim().parse().ok().filter(|&site| site <= MOST_SITES);
    let marks = [("..=", 1), ("-", 1), ("..", 0), (":", 0)];
    let ends = marks.into_iter().find_map(|(mark, more)| Some((text.split_once(mark)?, more)));
    let ((first, last), more) = ends.unwrap_or(((text, text), 1));
    let span = site(first).zip(site(last)).map(|(first, last)| first..last + more);
    span.filter(|span| !span.is_empty())
        .ok_or_else(|| "it must be a site such as 3, or a rising range such as 0-5".into())
}

fn listed(spans: &[Range<usize>]) -> Vec<usize> {
    spans.iter().cloned().flatten().collect()
}

fn shown(spans: &[Range<usize>]) -> String {
    let show = |span: &Range<usize>| match span.len() {
        1 => span.start.to_string(),
        _ => format!("{} to {}", span.start, span.end - 1),
    };
    spans.iter().map(show).collect::<Vec<_>>().join(", ")
}

/// The amplitudes, if the matrix is one dense row or column.
pub(super) fn amplitudes<T: Scalar>(matrix: &Matrix<T>) -> Option<&[T]> {
    let Matrix::Dense(dense) = matrix else { return None };
    dense.as_slice_memory_order().filter(|_| dense.shape().contains(&1))
}

impl SiteFlags {
    pub(super) fn are_given(&self) -> bool {
        self.subsystem.is_some() || self.cuts
    }

    fn describe(&self, dims: &[usize], report: &mut Report) {
        let kinds = match dims {
            [first, rest @ ..] if rest.iter().all(|dim| dim == first) => {
                format!("dimension {first}")
            }
            _ => format!("dimensions {dims:?}"),
        };
        let order = match self.site_order {
            SiteOrder::Qutip => "qutip: site 0 is the leftmost factor, as in QuSpin too",
            _ => {
                "qiskit: site 0 is the rightmost factor; for QuTiP or QuSpin, pass --site-order qutip"
            }
        };
        report.set(json!({ "dims": dims, "site_order": self.site_order.name() }));
        report.line("sites", format_args!("{} of {kinds}", dims.len()));
        report.line("site order", order);
        for (key, spans) in [("subsystem", &self.subsystem), ("mutual", &self.mutual)] {
            if let Some(spans) = spans {
                report.set(json!({ key: listed(spans) }));
                report.line(if key == "mutual" { "and" } else { key }, shown(spans));
            }
        }
    }
}

impl Entropy {
    pub(super) fn of_sites<T: Scalar>(
        &self,
        matrices: &[Matrix<T>],
        inputs: &[Input],
        console: &Console,
        report: &mut Report,
    ) -> Result<()> {
        let SiteFlags { dims, site_order, .. } = &self.sites;
        let mut states = Vec::new();
        for (matrix, input) in matrices.iter().zip(inputs) {
            states.push(input.blame(match amplitudes(matrix) {
                Some(amplitudes) => State::pure(amplitudes, dims, *site_order),
                None => self.density(matrix).and_then(|rho| State::mixed(rho, dims, *site_order)),
            })?);
        }
        self.sites.describe(states[0].dims(), report);
        let estimator = self.estimator(console);
        let Some(subsystem) = self.sites.subsystem.as_deref().map(listed) else {
            let cuts = estimator.cuts(&states[0], self.renyi.unwrap_or(1.0))?;
            self.describe_cuts(cuts, console, report);
            return Ok(());
        };
        if let Some(other) = &self.sites.mutual {
            let estimate = estimator.mutual_information(&states[0], &subsystem, &listed(other))?;
            self.describe(estimate, "mutual information", console, report);
            return Ok(());
        }
        let reduced =
            states.iter().zip(inputs).map(|(state, input)| input.blame(state.reduced(&subsystem)));
        let reduced: Vec<Density<'_, T>> = reduced.collect::<Result<_>>()?;
        if let Some(count) = self.sites.spectrum {
            let found = estimator.leading_eigenvalues(&reduced[0], count)?;
            let (values, intervals): (Vec<_>, Vec<_>) =
                found.iter().map(|one| (one.value, one.interval)).unzip();
            let rows = found.iter().enumerate().map(|(index, one)| {
                let (value, error) = (one.value, one.interval[1] - one.value);
                vec![
                    format!("eigenvalue {}", index + 1),
                    format!("{value:.8e} ± {error:.0e}"),
                    format!("level {:.6}", 0.0 - value.ln()),
                ]
            });
            report.set(json!({ "spectrum": values, "spectrum_interval": intervals }));
            report.table(&rows.collect::<Vec<_>>());
        }
        self.answer(&reduced, console, report)
    }

    fn describe_cuts(&self, cuts: Vec<Estimate>, console: &Console, report: &mut Report) {
        let cuts: Vec<_> = cuts.into_iter().map(|cut| self.in_unit(cut)).collect();
        let products: u64 = cuts.iter().map(|cut| cut.products).sum();
        report.set(json!({
            "entropies": cuts.iter().map(|cut| cut.value).collect::<Vec<_>>(),
            "intervals": cuts.iter().map(|cut| cut.interval).collect::<Vec<_>>(),
            "methods": cuts.iter().map(|cut| cut.method.name()).collect::<Vec<_>>(),
            "unit": self.unit(),
            "matvecs": products,
            "converged": cuts.iter().all(|cut| cut.stop == Stop::Converged),
        }));
        let heading = vec![
            "cut".into(),
            format!("entropy ({})", self.unit()),
            "95% interval".into(),
            "method".into(),
        ];
        let rows = cuts.iter().enumerate().map(|(site, cut)| {
            let digits = decimals(cut.interval.map_or(1e-3, |[low, high]| high - low)).min(8);
            let interval = cut
                .interval
                .map_or("none".into(), |[low, high]| format!("{low:.digits$} to {high:.digits$}"));
            vec![
                format!("{site} | {}", site + 1),
                format!("{:.digits$}", cut.value),
                interval,
                cut.method.to_string(),
            ]
        });
        report.table(&std::iter::once(heading).chain(rows).collect::<Vec<_>>());
        report.line("cost", format_args!("{products} products, {:.2} s", console.seconds()));
        let warning = |(site, cut): (usize, &Estimate)| {
            Some(format!("after site {site}, {}", cut.warning()?))
        };
        report.warn(cuts.iter().enumerate().filter_map(warning), console);
    }
}
