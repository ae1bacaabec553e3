//! The `rp` binary, run on files as a user would run it.

mod codes;
mod entropy;
mod eval_passes;
mod faults;
mod index;
mod low_rank;
mod mapped;
mod passes;
mod project;
mod quantum;
mod recommend;
mod stored;
mod tables;
mod thermal;

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use rp_core::ndarray::Array2;
use rp_core::{AsMatrix, Scalar};
use serde_json::Value;

/// A temporary working directory.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn save<T: Scalar>(&self, name: &str, matrix: &dyn AsMatrix<T>) {
        rp_io::write(self.path(name), matrix).unwrap();
    }

    fn load<T: Scalar>(&self, name: &str) -> Array2<T> {
        rp_io::read(self.path(name)).unwrap().into_dense().unwrap()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Brings in a file of the repository, by its path from this crate.
    fn copy(&self, from: &str, name: &str) {
        std::fs::copy(PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(from), self.path(name))
            .unwrap();
    }

    /// Brings in a file of real data.
    fn data(&self, from: &str, name: &str) {
        std::fs::copy(rp_core::testing::data_path(from), self.path(name)).unwrap();
    }

    fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rp"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn pipe(&self, line: &str, input: &[u8]) -> Output {
        let mut child = self.command(line).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap()
        })
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    fn ok(&self, line: &str) -> String {
        let output = self.pipe(line, b"");
        assert!(output.status.success(), "rp {line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// Asserts the exit status and the message, and that no file came or went.
    #[track_caller]
    fn fails(&self, line: &str, status: i32, cause: &str) {
        let (before, output) = (self.names(), self.pipe(line, b""));
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "rp {line}: {message}");
        assert!(message.contains(cause), "rp {line}: {message}");
        assert!(output.stdout.is_empty());
        assert_eq!(self.names(), before);
    }
}

fn with_digits() -> Folder {
    let folder = Folder::new();
    folder.copy("../../benches/data/mnist-1000.npz", "digits.npz");
    folder
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

#[track_caller]
fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().unwrap().iter().map(number).collect()
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, relative: f64) {
    assert!(
        (number(found) - expected).abs() <= relative * expected.abs(),
        "{found}, not {expected}"
    );
}

#[test]
fn every_command_has_an_example_and_completions() {
    let folder = Folder::new();
    let (help, script) = (folder.ok("--help"), folder.ok("completions bash"));
    let listed = help.split("Commands:\n").nth(1).unwrap().split("\n\n").next().unwrap();
    let names: Vec<_> = listed.lines().filter_map(|line| line.split_whitespace().next()).collect();
    assert!(names.len() > 10);
    for name in names.into_iter().filter(|&name| name != "help") {
        assert!(
            folder.ok(&format!("{name} --help")).contains(&format!("\n  rp {name} ")),
            "{name}"
        );
        assert!(script.contains(name));
    }
}
