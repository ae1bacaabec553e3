//! What a result was measured on.

use std::process::Command;

use rp_core::InstructionSet;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Machine {
    /// Ends in `-dirty` if tracked files were changed.
    pub(crate) commit: String,
    pub(crate) cpu: String,
    pub(crate) simd: String,
    pub(crate) threads: usize,
    pub(crate) backend: String,
}

impl Machine {
    pub(crate) fn detect() -> Self {
        let describe = ["describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"];
        Self {
            commit: output("git", &describe).unwrap_or_else(|| "unknown".into()),
            cpu: cpu(),
            simd: InstructionSet::current().name().into(),
            threads: rayon::current_num_threads(),
            backend: rp_core::linalg::BACKEND.into(),
        }
    }
}

fn output(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).current_dir(crate::root()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// With family and model, since virtual machines often shorten the name.
pub(crate) fn cpu() -> String {
    let linux = || {
        let info = std::fs::read_to_string("/proc/cpuinfo").ok()?;
        let field = |name| {
            let mut fields = info.lines().filter_map(|line| line.split_once(':'));
            fields.find(|(key, _)| key.trim() == name).map(|(_, value)| value.trim())
        };
        let (family, model) = (field("cpu family")?, field("model")?);
        Some(format!("{} (family {family}, model {model})", field("model name")?))
    };
    let mac = || output("sysctl", &["-n", "machdep.cpu.brand_string"]);
    linux().or_else(mac).unwrap_or_else(|| std::env::consts::ARCH.into())
}
