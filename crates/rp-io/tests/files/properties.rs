//! Seeded properties that hold for every reader and writer.

use std::fmt::Write;

use rp_core::ndarray::{Array2, Axis, concatenate, s};
use rp_core::testing::{to_csr, with_threads};
use rp_core::{Complex32, Complex64, Real, Scalar};
use rp_io::{Reader, Writer, read_labels};

use crate::writing::copy;
use crate::{Dice, Folder, dense, options, parse};

/// Zeros, small whole numbers, and any finite bits.
fn real<R: Real>(dice: &mut Dice) -> R {
    let value = match dice.below(4) {
        0 => R::of(0.0),
        1 => R::of(dice.below(4) as f64),
        _ => bytemuck::pod_read_unaligned(&dice.bits().to_le_bytes()[..size_of::<R>()]),
    };
    if value.as_f64().is_finite() { value } else { R::of(1.0) }
}

fn round_trips<T: Scalar>(extensions: &[&str]) {
    let folder = Folder::new();
    for case in 0..12 {
        let dice = &mut Dice::new("round trip", case);
        let shape = (dice.pick(&[1, 2, 3, 40]), dice.pick(&[1, 2, 3, 17]));
        let matrix = Array2::from_shape_simple_fn(shape, || T::from_parts(real(dice), real(dice)));
        for extension in extensions {
            let path = folder.path(&format!("x.{extension}{}", dice.pick(&["", ".gz"])));
            let mut writer = Writer::create(&path, shape.1).unwrap();
            for rows in matrix.axis_chunks_iter(Axis(0), dice.pick(&[1, 7, 100])) {
                match dice.below(4) {
                    0 => writer.write(&rows),
                    1 => writer.write(&rows.t().as_standard_layout().t()),
                    2 => writer.write(&to_csr(rows)),
                    _ => writer.write(&to_csr(rows).to_csc()),
                }
                .unwrap();
            }
            writer.finish().unwrap();
            assert_eq!(dense::<T>(&path, &options()).unwrap(), matrix, "{path:?}, case {case}");
            let (mut reader, mut chunks) = (Reader::open(&path, &options()).unwrap(), Vec::new());
            while let Some(chunk) = reader.next_chunk::<T>(1 + dice.below(9)).unwrap() {
                chunks.push(chunk.into_dense().unwrap());
            }
            let views: Vec<_> = chunks.iter().map(|chunk| chunk.view()).collect();
            assert_eq!(concatenate(Axis(0), &views).unwrap(), matrix, "{path:?}, case {case}");
        }
    }
}

#[test]
fn what_is_written_reads_back_exactly() {
    round_trips::<f32>(&["npy", "npz", "csv", "tsv", "mtx", "svm", "fvecs"]);
    round_trips::<f64>(&["npy", "npz", "csv", "tsv", "mtx", "svm"]);
    if cfg!(feature = "parquet") {
        round_trips::<f32>(&["parquet"]);
        round_trips::<f64>(&["parquet"]);
    }
    round_trips::<Complex32>(&["npy", "npz", "csv", "mtx"]);
    round_trips::<Complex64>(&["npy", "npz", "tsv", "mtx"]);
}

#[test]
fn any_names_and_labels_leave_the_matrix_as_it_is() {
    const PARTS: [&str; 27] = [
        "", "7", "0", "1.5", "-1", "NA", "cat", "dog", "é", " ", ",", ";", "\t", "|", "\"", "\n",
        "#", "%", "kg", "2j", "True", "sep", ":", "$", "*I", "[1]", "(1,2)",
    ];
    let folder = Folder::new();
    let mut wrong = String::new();
    for case in 0..600 {
        let dice = &mut Dice::new("notes", case);
        let (rows, cols, header) =
            (dice.pick(&[1, 2, 5]), dice.pick(&[1, 2, 4]), dice.pick(&[true, false]));
        let mut word = || (0..=dice.below(2)).map(|_| dice.pick(&PARTS)).collect::<String>();
        let quoted = |word: &str| format!("\"{}\"", word.replace('"', "\"\""));
        let names: Vec<_> = (0..=cols).map(|_| quoted(&(word() + "n"))).collect();
        let labels: Vec<_> = (0..rows).map(|_| word()).collect();
        let matrix = Array2::from_shape_simple_fn((rows, cols), || dice.below(3) as f64);
        let mut text = if header { names.join(",") + "\n" } else { String::new() };
        for (label, row) in labels.iter().zip(matrix.outer_iter()) {
            text += &quoted(label);
            row.iter().for_each(|value| write!(text, ",{value}").unwrap());
            text += "\n";
        }
        let given = options().label("1").header(header).separator(',');
        let output = folder.path(dice.pick(&["x.csv", "x.tsv"]));
        copy(&folder.file("in.csv", &text), &given, &output).expect(&text);
        let found = dense::<f64>(&output, &options());
        if !found.as_ref().is_ok_and(|found| found == matrix) {
            writeln!(wrong, "{:?}: {found:?}", std::fs::read_to_string(&output).unwrap()).unwrap();
            continue;
        }
        let back = read_labels(&output, &options().label("1").header(header)).expect(&text);
        let bare = |label: &String| label.trim_start_matches('\'').trim().replace(" \n", "\n");
        assert!(back.iter().map(bare).eq(labels.iter().map(bare)), "{text:?} gave {back:?}");
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn every_dialect_of_a_table_gives_the_same_matrix() {
    let mut wrong = String::new();
    for case in 0..1500 {
        let dice = &mut Dice::new("dialect", case);
        let shape = (dice.pick(&[2, 3, 20]), dice.pick(&[2, 3, 9]));
        // Odd quarters, so that each value shows the decimal mark.
        let matrix = Array2::from_shape_simple_fn(shape, || dice.below(9000) as f64 / 2.0 - 999.75);
        let separator = dice.pick(&[",", ", ", ";", "\t", " ", "   ", "|"]);
        let (spaced, quote) = (separator.trim_matches(' ').is_empty(), dice.pick(&["", "", "\""]));
        let comma = dice.below(2) == 0 && (!separator.contains(',') || !quote.is_empty());
        let (header, ids, end) =
            (dice.below(2) == 0, dice.below(3), dice.pick(&["\n", "\r\n", "\r"]));
        let last = if !spaced && dice.below(4) == 0 { separator } else { "" };
        let line = |id: String, mut cells: Vec<String>| {
            match ids {
                1 => cells.insert(0, id),
                2 => cells.push(id),
                _ => {}
            }
            let cells: Vec<_> = cells.iter().map(|cell| format!("{quote}{cell}{quote}")).collect();
            cells.join(separator) + last + end
        };
        let mut text = dice.pick(&["", "\u{feff}"]).to_owned();
        let above = ["", "", "# note, 1\n", "Measurements\n\n", "Run 12 of the day, final\n\n"];
        text += &dice.pick(&above[..if header { 5 } else { 4 }]).replace('\n', end);
        if header {
            text += &line("name".to_owned(), (0..shape.1).map(|col| format!("c{col}")).collect());
        }
        for (index, row) in matrix.outer_iter().enumerate() {
            let spell = |value: &f64| value.to_string().replace('.', if comma { "," } else { "." });
            text += &line(format!("r{index}"), row.iter().map(spell).collect());
            text += dice.pick(&["", "", "", end]);
        }
        let found = parse(dice.pick(&["x.csv", "x.txt"]), &text, &options());
        if !found.as_ref().is_ok_and(|found| found == matrix) && wrong.len() < 5000 {
            writeln!(wrong, "{:?}: {:?}", &text[..text.len().min(200)], found.map(|m| m.dim()))
                .unwrap();
        }
    }
    assert!(wrong.is_empty(), "{wrong}");
}

#[test]
fn one_bad_cell_never_goes_unnoticed() {
    for case in 0..1000 {
        let dice = &mut Dice::new("bad cell", case);
        let (rows, cols) = (dice.pick(&[2, 3, 10]), dice.pick(&[2, 3, 6]));
        let mut cells =
            Array2::from_shape_simple_fn((rows, cols), || format!("{}.5", dice.below(99)));
        let bad =
            dice.pick(&["", "NA", "nan", "n/a", "oops", "3kg", "#DIV/0!", "-", "1.2.3", "inf"]);
        cells[[dice.below(rows), dice.below(cols)]] = bad.to_owned();
        let separator = dice.pick(&[",", ";", "\t", " "]);
        let mut lines: Vec<_> =
            cells.outer_iter().map(|row| row.to_vec().join(separator)).collect();
        if dice.below(2) == 0 {
            lines.insert(0, ["a", "b", "c", "d", "e", "f"][..cols].join(separator));
        }
        let found = parse("x.csv", lines.join("\n"), &options());
        assert!(found.is_err(), "{lines:?} gave {found:?}");
    }
}

#[test]
fn numbers_are_rounded_as_the_standard_library_rounds_them() {
    let dice = &mut Dice::new("digits", 0);
    let mut word = || {
        let mut digits = |most: usize| {
            (0..=dice.below(most)).map(|_| dice.below(10).to_string()).collect::<String>()
        };
        let (short, whole, fraction, exponent) = (digits(3), digits(21), digits(24), digits(2));
        let sign = dice.pick(&["", "-", "+"]);
        match dice.below(6) {
            0 => format!("{sign}{whole}"),
            1 => format!("{sign}.{fraction}"),
            2 => format!("{sign}{short}.{fraction}"),
            3 => format!("{sign}{whole}.{short}"),
            4 => format!("{sign}{short}.{fraction}e-{exponent}"),
            _ => format!("{sign}{whole}E{}{exponent}", dice.pick(&["", "+"])),
        }
    };
    let words = Array2::from_shape_simple_fn((20_000, 5), &mut word);
    let expected = words.map(|word| word.parse::<f64>().unwrap().to_bits());
    let text: String = words.outer_iter().map(|row| row.to_vec().join(";") + "\n").collect();
    for text in [text.replace(';', ","), text.replace('.', ",")] {
        assert_eq!(parse("x.csv", text, &options()).unwrap().mapv(f64::to_bits), expected);
    }
}

#[test]
fn entries_in_any_order_add_up_on_any_number_of_threads() {
    for (case, (rows, count)) in
        [(1, 50), (300, 40), (3000, 300_000), (3000, 300_000)].into_iter().enumerate()
    {
        let dice = &mut Dice::new("entries", case as u64);
        let mut entries: Vec<_> = (0..count)
            .map(|_| (dice.below(rows), dice.below(200), dice.below(999) as f64 / 7.0))
            .collect();
        if case == 3 {
            entries.sort_by_key(|entry| entry.0);
        }
        let mut expected = Array2::<f64>::zeros((rows + 2, 200));
        let mut text =
            format!("%%MatrixMarket matrix coordinate real general\n{} 200 {count}\n", rows + 2);
        for (row, col, value) in entries {
            expected.slice_mut(s![1.., ..])[[row, col]] += value;
            writeln!(text, "{} {} {value}", row + 2, col + 1).unwrap();
        }
        for threads in [1, 3] {
            assert_eq!(
                with_threads(threads, || parse("x.mtx", &text, &options())).unwrap(),
                expected
            );
        }
    }
}
