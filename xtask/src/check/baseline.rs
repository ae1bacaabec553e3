//! The file of baselines.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, bail};
use rp_core::version::{self, Unreadable};
use serde::{Deserialize, Serialize};

use super::Metrics;

const FORMAT: &str = "rp-baseline";
const VERSION: u64 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Baseline {
    format: String,
    version: u64,
    pub(super) accuracy: Metrics,
    /// By instruction set.
    pub(super) speed: BTreeMap<String, Speeds>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Speeds {
    pub(super) cpu: String,
    pub(super) ratios: Metrics,
}

impl Baseline {
    pub(super) fn new() -> Self {
        Self {
            format: FORMAT.into(),
            version: VERSION,
            accuracy: Metrics::new(),
            speed: BTreeMap::new(),
        }
    }

    pub(super) fn load(path: &Path) -> Result<Self> {
        let load = || Self::parse(&std::fs::read_to_string(path)?);
        load().with_context(|| format!("cannot read the baselines in {}", path.display()))
    }

    fn parse(text: &str) -> Result<Self> {
        let value: serde_json::Value = serde_json::from_str(text)?;
        let head = (value["format"].as_str(), value["version"].as_u64());
        match version::check(head, FORMAT, VERSION) {
            Ok(()) => Ok(serde_json::from_value(value)?),
            Err(Unreadable::Newer(found)) => {
                bail!(
                    "this {FORMAT} file has version {found}, but this release reads up to {VERSION}"
                )
            }
            Err(Unreadable::Other(other)) => bail!("it is not an {FORMAT} file, but {other:?}"),
            Err(Unreadable::Invalid(reason)) => bail!("it is not an {FORMAT} file: {reason}"),
        }
    }

    pub(super) fn save(&self, path: &Path) -> Result<()> {
        Ok(rp_io::write_atomic(path, (serde_json::to_string_pretty(self)? + "\n").as_bytes())?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = r#"{
        "format": "rp-baseline", "version": 1,
        "accuracy": { "distance error, srht": 0.03 },
        "speed": { "avx2": { "cpu": "any", "ratios": { "srht": 0.5 } } }
    }"#;

    #[test]
    fn version_1_opens_whole_and_a_later_one_is_refused() {
        let baseline = Baseline::parse(VERSION_1).unwrap();
        assert_eq!(baseline.accuracy["distance error, srht"], 0.03);
        assert_eq!(
            (&*baseline.speed["avx2"].cpu, baseline.speed["avx2"].ratios["srht"]),
            ("any", 0.5)
        );
        let later = Baseline::parse(&VERSION_1.replace("\"version\": 1", "\"version\": 7"));
        assert!(later.unwrap_err().to_string().contains("rp-baseline file has version 7"));
    }
}
