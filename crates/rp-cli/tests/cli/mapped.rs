//! Files whose numbers are used where they lie. A pipe, which cannot be mapped, is the oracle.

use rp_core::half::{bf16, f16};

use crate::Folder;

const COLS: usize = 40;

/// Small whole numbers, which every type holds.
fn values(rows: usize) -> impl Iterator<Item = u8> {
    (0..(rows * COLS) as u64).map(|place| (rp_core::Seed::new(0).word(place) % 128) as u8)
}

fn npy(descr: &str, rows: usize, body: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({rows}, {COLS}), }}");
    b"\x93NUMPY\x01\x00\x76\x00"
        .iter()
        .copied()
        .chain(format!("{header:117}\n").bytes())
        .chain(body)
        .collect()
}

fn halves(rows: usize) -> Vec<u8> {
    npy("<f2", rows, values(rows).flat_map(|value| f16::from(value).to_le_bytes()))
}

/// With a header of this `length`, on which the alignment of the numbers depends.
fn safetensors(rows: usize, length: usize) -> Vec<u8> {
    let (shape, end) = (format!("[{rows},{COLS}]"), 2 * rows * COLS);
    let header = format!(r#"{{"x":{{"dtype":"BF16","shape":{shape},"data_offsets":[0,{end}]}}}}"#);
    let body = values(rows).flat_map(|value| bf16::from(value).to_le_bytes());
    (length as u64)
        .to_le_bytes()
        .into_iter()
        .chain(format!("{header:length$}").bytes())
        .chain(body)
        .collect()
}

fn bvecs(rows: usize) -> Vec<u8> {
    let all: Vec<u8> = values(rows).collect();
    all.chunks(COLS).flat_map(|row| [&(COLS as i32).to_le_bytes(), row].concat()).collect()
}

#[test]
fn every_mapped_type_gives_what_a_pipe_of_floats_gives() {
    // Three chunks, so that an output's memory is used again.
    let (folder, rows) = (Folder::new(), 140_000);
    let singles = npy("<f4", rows, values(rows).flat_map(|value| f32::from(value).to_le_bytes()));
    let files = [
        ("single.npy", singles.clone()),
        ("half.npy", halves(rows)),
        ("swapped.npy", npy(">f2", rows, values(rows).flat_map(|v| f16::from(v).to_be_bytes()))),
        ("signed.npy", npy("|i1", rows, values(rows))),
        ("unsigned.npy", npy("|u1", rows, values(rows))),
        ("aligned.safetensors", safetensors(rows, 104)),
        ("unaligned.safetensors", safetensors(rows, 105)),
        ("bytes.bvecs", bvecs(rows)),
    ];
    files.iter().for_each(|(name, bytes)| folder.write(name, bytes));
    let bytes = |name| std::fs::read(folder.path(name)).unwrap();
    for flags in ["-k 9", "-k 100 -m srht --quantize sign"] {
        let piped = folder.pipe(&format!("project - -o expected.npy {flags} --json"), &singles);
        let expected: serde_json::Value = serde_json::from_slice(&piped.stdout).unwrap();
        for (name, _) in &files {
            let report = folder.json(&format!("project {name} -o found.npy {flags}"));
            assert!(bytes("found.npy") == bytes("expected.npy"), "{name} {flags}");
            assert_eq!(report["mean_distance_error"], expected["mean_distance_error"]);
        }
    }
}

#[test]
fn faults_in_a_mapped_file_are_named_with_their_place() {
    let (folder, rows) = (Folder::new(), 70_000);
    let mut bytes = halves(rows);
    bytes[128 + 2 * (66_000 * COLS + 7)..][..2].copy_from_slice(&f16::NAN.to_le_bytes());
    folder.write("half.npy", bytes);
    folder.fails("project half.npy -o y.npy -k 9", 1, "row 66000, column 7");

    let mut bytes = bvecs(rows);
    bytes[66_000 * (4 + COLS)] = 39;
    folder.write("bytes.bvecs", bytes);
    folder.fails("project bytes.bvecs -o y.npy -k 9", 1, "this row has 39 values");
}

#[test]
fn doubles_keep_their_digits_in_reranking_whether_mapped_or_not() {
    let (folder, base) = (Folder::new(), rp_core::testing::normal_matrix::<f64>((50, COLS), 0));
    folder.save("base.npy", &base);
    folder.save("base.npy.gz", &base);
    folder.write("query.npy", halves(1));
    folder.ok("project base.npy -o codes.npy -k 64 --quantize sign --save r.json");
    for name in ["base.npy", "base.npy.gz"] {
        let found =
            folder.json(&format!("search codes.npy query.npy --recipe r.json --rerank {name}"));
        let nearest = base.row(crate::number(&found["neighbors"][0][0]) as usize);
        let squares = nearest.iter().zip(values(1)).map(|(x, y)| (x - f64::from(y)).powi(2));
        crate::assert_near(&found["scores"][0][0], squares.sum::<f64>().sqrt(), 1e-14);
    }
}

#[test]
fn reranking_reads_only_the_candidates_of_a_mapped_file() {
    let (folder, rows) = (Folder::new(), 500);
    folder.write("half.npy", halves(rows));
    folder.write("query.npy", halves(1));
    folder.ok("convert half.npy -o table.csv");
    folder.ok("project half.npy -o codes.npy -k 256 -m haar --quantize sign --save r.json");
    let search = |top, name| {
        format!(
            "search codes.npy query.npy --recipe r.json --top {top} --candidates {top} --rerank {name}"
        )
    };
    let expected = folder.json(&search(5, "table.csv"));
    let other =
        (0..).find(|&row| !crate::numbers(&expected["neighbors"][0]).contains(&(row as f64)));
    let (mut bytes, other): (_, usize) = (halves(rows), other.unwrap());
    bytes[128 + 2 * other * COLS..][..2].copy_from_slice(&f16::NAN.to_le_bytes());
    folder.write("half.npy", bytes);
    assert_eq!(folder.json(&search(5, "half.npy")), expected);
    folder.fails(&search(rows, "half.npy"), 1, &format!("row {other}, column 0"));
}
