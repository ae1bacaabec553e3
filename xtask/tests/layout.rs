//! The crates depend on one another as `docs/architecture.md` says.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

type Dependencies = BTreeMap<String, BTreeSet<String>>;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The rows ``| `rp-name` | job | a, b |`` of the page's first table.
fn documented() -> Dependencies {
    let page = std::fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let rows = page
        .lines()
        .skip_while(|line| !line.starts_with("| ---"))
        .skip(1)
        .take_while(|line| !line.is_empty());
    let row = |line: &str| {
        let cells: Vec<_> = line.split('|').map(str::trim).collect();
        let names = cells[3].split(", ").filter(|&name| name != "none");
        (cells[1].trim_matches('`').to_owned(), names.map(|name| format!("rp-{name}")).collect())
    };
    rows.map(row).collect()
}

/// What Cargo knows, without dev-dependencies.
fn actual() -> Dependencies {
    let mut cargo = std::process::Command::new(env!("CARGO"));
    let output =
        cargo.args(["metadata", "--no-deps", "--format-version=1"]).current_dir(root()).output();
    let metadata: serde_json::Value = serde_json::from_slice(&output.unwrap().stdout).unwrap();
    let name = |item: &serde_json::Value| item["name"].as_str().unwrap().to_owned();
    let package = |package: &serde_json::Value| {
        let all = package["dependencies"].as_array().unwrap().iter();
        (
            name(package),
            all.filter(|used| used["path"].is_string() && used["kind"] != "dev")
                .map(name)
                .collect(),
        )
    };
    metadata["packages"].as_array().unwrap().iter().map(package).collect()
}

#[test]
fn the_table_of_crates_is_true() {
    assert_eq!(actual(), documented());
}

#[test]
fn the_algorithm_crates_meet_only_through_the_core() {
    let actual = actual();
    for name in ["rp-classical", "rp-quantum", "rp-entropy", "rp-dequant", "rp-eval"] {
        assert_eq!(actual[name], BTreeSet::from(["rp-core".to_owned()]), "{name}");
    }
}
