//! `cargo xtask bench --check`: its verdicts, and its history.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

const SWEEP: &str = "lu-theorems";
const CLAIM: &str = "Exactly sparse data keeps the inner product of its codes";

/// Whether it succeeded, and all that it printed.
fn bench(folder: &TempDir, arguments: &str) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
    command.current_dir(folder).arg("bench").args(arguments.split_whitespace());
    let output = command.output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

fn fixture(name: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name))
        .unwrap()
}

fn check(folder: &TempDir, verdicts: &Value) -> (bool, String) {
    let baseline = json!({
        "format": "rp-baseline", "version": 2, "accuracy": {}, "speed": {}, "verdicts": verdicts,
    });
    std::fs::write(folder.path().join("b.json"), baseline.to_string()).unwrap();
    bench(folder, "--check --only verdicts --baseline b.json --history h.jsonl")
}

#[test]
fn a_changed_or_vanished_verdict_fails_the_check_by_name() {
    let folder = TempDir::new().unwrap();
    let (passed, said) = check(&folder, &json!({ SWEEP: { CLAIM: "reproduces" } }));
    assert!(passed && said.contains("1 of 1 verdicts"), "{said}");
    for (sweep, claim, expected, now) in [
        (SWEEP, CLAIM, "does-not-reproduce", "reproduces"),
        (SWEEP, CLAIM, "undecided", "reproduces"),
        (SWEEP, "Another claim", "reproduces", "gone"),
        ("another-sweep", CLAIM, "reproduces", "gone"),
    ] {
        let (passed, said) = check(&folder, &json!({ sweep: { claim: expected } }));
        assert!(
            !passed && said.contains(&format!("regressed: verdict/{sweep}/{claim}.")),
            "{said}"
        );
        assert!(said.contains(&format!("| {now} | | **changed** |")), "{said}");
    }
    let history = std::fs::read_to_string(folder.path().join("h.jsonl")).unwrap();
    let failures =
        |line| serde_json::from_str::<Value>(line).unwrap()["regressed"].as_array().unwrap().len();
    assert_eq!(history.lines().map(failures).collect::<Vec<_>>(), [0, 1, 1, 1, 1]);
}

#[test]
fn the_first_releases_baselines_are_checked_and_the_report_plots_the_history() {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("b.json"), fixture("baseline-v1.json")).unwrap();
    let (_, said) =
        bench(&folder, "--check --only accuracy,verdicts --baseline b.json --history new/h.jsonl");
    assert!(
        said.contains("| accuracy/distance error, srht | 0.0")
            && said.contains("--bless adds them"),
        "{said}"
    );

    // A later check, in which one figure has doubled.
    let path = folder.path().join("new/h.jsonl");
    let first = std::fs::read_to_string(&path).unwrap();
    let mut later: Value = serde_json::from_str(&first).unwrap();
    let error = &mut later["metrics"]["accuracy/solution error, fkv"];
    *error = (2.0 * error.as_f64().unwrap()).into();
    std::fs::write(&path, format!("{first}{later}")).unwrap();
    assert!(bench(&folder, "lu-theorems --seeds 1 --out out --history new/h.jsonl").0);
    let page = std::fs::read_to_string(folder.path().join("out/report.html")).unwrap();
    assert!(page.contains("The history has 2 checks") && page.contains("Drift: solution error"));
}

#[test]
fn stored_verdicts_are_checked_and_a_stored_history_grows() {
    let (folder, before) = (TempDir::new().unwrap(), fixture("history-v1.jsonl"));
    std::fs::write(folder.path().join("b.json"), fixture("baseline-v2.json")).unwrap();
    std::fs::write(folder.path().join("h.jsonl"), &before).unwrap();
    let (passed, said) =
        bench(&folder, "--check --only verdicts --baseline b.json --history h.jsonl");
    assert!(passed && said.contains("4 of 4 verdicts"), "{said}");
    assert!(std::fs::read_to_string(folder.path().join("h.jsonl")).unwrap().starts_with(&before));
    assert!(bench(&folder, "lu-theorems --seeds 1 --out out --history h.jsonl").0);
    let page = std::fs::read_to_string(folder.path().join("out/report.html")).unwrap();
    assert!(page.contains("The history has 2 checks") && page.contains("Drift: solution error"));
}

#[test]
fn a_file_that_is_no_history_is_refused_and_left_alone() {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("h.jsonl"), "\nmy notes").unwrap();
    let (passed, said) = check(&folder, &json!({}));
    assert!(!passed && said.contains("line 2 of the history in h.jsonl"), "{said}");
    assert_eq!(std::fs::read_to_string(folder.path().join("h.jsonl")).unwrap(), "\nmy notes");
}
