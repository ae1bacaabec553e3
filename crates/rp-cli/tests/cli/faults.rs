//! Whatever goes wrong, an earlier output stays whole.

use std::io::{Read, Write};

use rp_core::testing::normal_matrix;

use crate::Folder;

fn rows(count: usize) -> String {
    "1.5,2,3,4\n5,6.5,7,9\n".repeat(count / 2)
}

#[test]
fn an_error_in_the_last_row_changes_no_file() {
    let folder = Folder::new();
    folder.write("x.csv", rows(200_000) + "1,2,oops,4\n");
    folder.write("y.csv", "earlier");
    folder.write("r.json", "earlier");
    folder.fails("project x.csv -o y.csv -k 2 --save r.json", 1, "line 200001, column 3");
    assert_eq!((folder.read("y.csv"), folder.read("r.json")), ("earlier".into(), "earlier".into()));
}

#[test]
fn a_kill_leaves_the_earlier_output() {
    let folder = Folder::new();
    folder.write("y.npy", "earlier");
    let mut child = folder.command("project - -o y.npy -k 2").spawn().unwrap();
    // A pipe holds far less, so once this returns, rows have been written.
    child.stdin.as_mut().unwrap().write_all(rows(1_000_000).as_bytes()).unwrap();
    child.kill().unwrap();
    assert!(!child.wait().unwrap().success());
    assert_eq!(folder.read("y.npy"), "earlier");
}

#[test]
fn a_closed_pipe_ends_the_run_without_a_panic() {
    let folder = Folder::new();
    folder.write("x.csv", rows(200_000));
    let mut child = folder.command("project x.csv -o - -k 3").spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(1), &b""[..]));
}

/// Runs a line under a shell's `ulimit`, and returns its message.
#[cfg(unix)]
fn limited(folder: &Folder, limit: &str, line: &str) -> String {
    let script = format!("trap '' XFSZ; ulimit {limit}; exec \"$0\" {line} --threads 2");
    let mut shell = std::process::Command::new("sh");
    let output = shell
        .args(["-c", &script, env!("CARGO_BIN_EXE_rp")])
        .current_dir(folder.path(""))
        .output()
        .unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(1), "{line}: {message}");
    message
}

#[test]
#[cfg(unix)]
fn a_full_disk_leaves_the_earlier_output_and_nothing_else() {
    let folder = Folder::new();
    folder.save("x.npy", &normal_matrix::<f64>((5000, 20), 0));
    for name in ["y.npy", "y.csv.gz", "y.npz", "y.mtx"] {
        folder.write(name, "earlier");
        let before = folder.names();
        // A limit on the size of files fails a write as a full disk does.
        assert!(
            limited(&folder, "-f 16", &format!("project x.npy -o {name} -k 10")).contains(name)
        );
        assert_eq!((folder.read(name), folder.names()), ("earlier".into(), before));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn work_that_cannot_fit_is_refused_before_it_is_allocated() {
    let folder = Folder::new();
    // Empty columns would be left out, so many have an entry.
    let diagonal: String = (1..=100_000).map(|i| format!("{i} {i} 1\n")).collect();
    folder.write(
        "wide.mtx",
        format!(
            "%%MatrixMarket matrix coordinate real general\n1000000 1000000 100000\n{diagonal}"
        ),
    );
    for line in [
        "circuit --qubits 45 --depth 1 --state s.npy",
        "project wide.mtx -o y.npy -k 100000 --method haar",
        "svd wide.mtx --rank 2 --method exact",
        "entropy wide.mtx --normalize --method exact",
    ] {
        let message = limited(&folder, "-t 20; ulimit -v 2000000", line);
        assert!(message.contains("of memory"), "{line}: {message}");
    }
}

#[test]
#[cfg(unix)]
fn a_failure_of_any_one_output_changes_none_of_them() {
    let folder = Folder::new();
    folder.save("tall.npy", &normal_matrix::<f64>((4000, 4), 0));
    folder.save("wide.npy", &normal_matrix::<f64>((4, 4000), 0));
    folder.save("small.npy", &normal_matrix::<f64>((4, 4), 0));
    // In each line one output exceeds the limit on size, and the others do not.
    for (line, large) in [
        ("project tall.npy -k 2 -o a.npz --save b.npy", "a.npz"),
        ("project tall.npy -k 128 -m gaussian --quantize sign -o a.npy --save b.npy", "a.npy"),
        ("project wide.npy -k 2 -m pca -o a.npy --save b.npy", "b.npy"),
        ("svd tall.npy --rank 2 --left a.npz --right b.npy", "a.npz"),
        ("svd wide.npy --rank 2 --left a.npy --right b.npy", "b.npy"),
        ("circuit --qubits 12 --depth 1 --state a.npy --qasm b.npy", "a.npy"),
        ("circuit --qubits 2 --depth 2000 --state a.npy --qasm b.npy", "b.npy"),
    ] {
        let outputs = ["a.npy", "a.npz", "b.npy"];
        outputs.iter().for_each(|name| folder.write(name, "earlier"));
        let before = folder.names();
        assert!(limited(&folder, "-f 16", line).contains(large), "{line}");
        assert_eq!(
            (outputs.map(|name| folder.read(name)), folder.names()),
            (["earlier"; 3].map(String::from), before),
            "{line}"
        );
    }
    let outputs = ["u.npy", "v.npy", "h.npy"];
    for blocked in outputs {
        for name in outputs {
            _ = std::fs::remove_file(folder.path(name));
            folder.write(name, "earlier");
        }
        let mut permissions = std::fs::metadata(folder.path(blocked)).unwrap().permissions();
        permissions.set_readonly(true);
        std::fs::set_permissions(folder.path(blocked), permissions).unwrap();
        let line = "svd small.npy --rank 1 -m vqsvd --iterations 3 --left u.npy --right v.npy --history h.npy";
        folder.fails(line, 1, blocked);
        assert_eq!(outputs.map(|name| folder.read(name)), ["earlier"; 3], "{blocked}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_limit_on_the_address_space_gives_a_refusal() {
    let folder = Folder::new();
    folder.write("wide.svm", "1 1:1 300000000:1\n0 2:1\n");
    folder
        .write("tall.mtx", "%%MatrixMarket matrix coordinate real general\n300000000 2 1\n1 1 1\n");
    folder.save("one.csv.gz", &rp_core::ndarray::Array2::<f64>::ones((100_000, 2)));
    folder.write("many.csv.gz", std::fs::read(folder.path("one.csv.gz")).unwrap().repeat(3000));
    for line in [
        "svd wide.svm --rank 1",
        "entropy wide.svm --gram",
        "pcr wide.svm --components 1 --target label",
        "project wide.svm -m pca -k 1 -o y.npy",
        "svd tall.mtx --rank 1",
        "svd many.csv.gz --rank 1",
        "recommend many.csv.gz --user 1 --rank 1",
        "circuit --qubits 63 --depth 100000 --qasm q.qasm",
    ] {
        let message = limited(&folder, "-v 700000", line);
        assert!(message.contains("of memory"), "{line}: {message}");
    }
}

#[test]
fn sizes_beyond_the_stated_limits_are_refused() {
    let folder = Folder::new();
    folder.write("x.csv", "0.5,0\n0,0.5\n");
    let recipe = |sizes: &str| format!(r#"{{"format":"rp-recipe","version":1,"seed":0,{sizes}}}"#);
    folder.write("long.json", recipe(r#""method":"ist","input_dim":2,"output_dim":67108865"#));
    folder.write("wide.json", recipe(r#""method":"ist","input_dim":4294967296,"output_dim":2"#));
    for (line, limit) in [
        ("circuit --qubits 2 --shots 1000000001", "1000000000"),
        ("circuit --qubits 2 --depth 100001", "100000"),
        ("project absent.csv -o y.npy -k 2 -m circuit --depth 100001", "100000"),
        ("project absent.csv -o y.npy -k 67108865", "67108864"),
        ("project x.csv -o y.npy -k 2 -m binary --degree 4000000000", "2"),
        ("project x.csv -o y.npy --recipe long.json", "67108864"),
        ("project x.csv -o y.npy --recipe wide.json", "4294967295"),
        ("svd x.csv --rank 1 -m vqsvd --depth 100001", "100000"),
        ("entropy x.csv -m chebyshev --degree 100001", "100000"),
        ("entropy x.csv -m lanczos --probes 10000001", "10000000"),
    ] {
        folder.fails(line, 1, &format!("at most {limit}"));
    }
}

#[test]
fn an_output_is_never_an_input_or_another_output() {
    let folder = Folder::new();
    folder.write("x.csv", rows(4));
    std::fs::hard_link(folder.path("x.csv"), folder.path("alias.csv")).unwrap();
    folder.fails("project x.csv -o ./x.csv -k 2", 1, "is an input");
    folder.fails("convert x.csv -o alias.csv", 1, "is an input");
    folder.fails("project x.csv -o y.csv -k 2 --save x.csv", 1, "is an input");
    folder.fails("project x.csv -o y.csv -k 2 --save ./y.csv", 2, "two outputs");
    folder.fails("project x.csv -o y.csv -k 2 --save nowhere/r.json", 1, "does not exist");
    assert_eq!(folder.read("x.csv"), rows(4));
}

#[test]
fn extreme_scales_change_no_relative_figure() {
    let (folder, points) = (Folder::new(), normal_matrix::<f64>((40, 30), 0));
    for (precision, scales, tolerance) in
        [("f64", [1e-150, 1e150], 1e-9), ("f32", [1e-18, 1e18], 1e-4)]
    {
        let figures = |scale: f64| {
            folder.save("x.npy", &(&points * scale));
            let run = |line: &str| folder.json(&format!("{line} --precision {precision}"));
            let largest = |method| {
                crate::number(
                    &run(&format!("svd x.npy --rank 1 -m {method}"))["singular_values"][0],
                ) / scale
            };
            [
                run("project x.npy -o y.npy -k 9")["mean_distance_error"].clone(),
                run("eval x.npy y.npy")["max_distance_error"].clone(),
                largest("auto").into(),
                largest("fkv").into(),
            ]
        };
        let plain = figures(1.0);
        for scale in scales {
            figures(scale).iter().zip(&plain).for_each(|(found, plain)| {
                crate::assert_near(found, crate::number(plain), tolerance)
            });
            // Squares of squares leave the range, so this one is refused.
            folder.fails(&format!("entropy x.npy --gram --precision {precision}"), 1, "rescale");
        }
    }
}
