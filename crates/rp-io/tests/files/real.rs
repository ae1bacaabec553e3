//! Real files, against what NumPy and SciPy read from them.

use rp_core::ndarray::Array2;
use rp_core::testing::data_path;
use rp_core::{Complex64, Matrix};
use rp_io::{ReadOptions, Reader, read_labels, read_ratings};
use serde_json::{Map, Value};

use crate::{dense, options};

fn expected(folder: &str) -> Map<String, Value> {
    let text = std::fs::read_to_string(data_path(folder).join("expected.json")).unwrap();
    // Python writes these bare, which JSON does not allow.
    let text = text
        .replace("NaN", "\"NaN\"")
        .replace("-Infinity", "\"-inf\"")
        .replace("Infinity", "\"inf\"");
    serde_json::from_str(&text).unwrap()
}

fn number(value: &Value) -> Complex64 {
    match value {
        Value::Bool(truth) => f64::from(*truth).into(),
        Value::String(text) => match text.parse::<f64>() {
            Ok(real) => real.into(),
            Err(_) => text.trim_matches(['(', ')']).parse().unwrap(),
        },
        other => other.as_f64().unwrap().into(),
    }
}

fn check_array(name: &str, options: &ReadOptions, array: &Value) {
    let found = dense::<Complex64>(&data_path("npy-tests").join(name), options);
    if array["descr"].as_str().unwrap().contains(['[', 'S', 'U']) {
        let message = found.unwrap_err().to_string();
        return assert!(message.contains("is structured") || message.contains("text"), "{message}");
    }
    let (found, values) = (found.unwrap(), array["values_c_order"].as_array().unwrap());
    let rows = array["shape"][0].as_u64().unwrap_or(1) as usize;
    assert_eq!((found.nrows(), found.len()), (rows, values.len()), "{name}");
    for (found, expected) in found.iter().zip(values.iter().map(number)) {
        assert!(*found == expected || (found.is_nan() && expected.is_nan()), "{name}: {found}");
    }
}

#[test]
#[ignore = "needs RP_DATA"]
fn numpy_files_read_as_numpy_reads_them() {
    let files = expected("npy-tests");
    assert!(files.len() > 100);
    for (name, entry) in &files {
        if name.ends_with(".npy") {
            check_array(name, &options(), entry);
            continue;
        }
        for (member, array) in entry.as_object().unwrap() {
            check_array(name, &options().member(member), array);
        }
    }
    let sparse =
        |name: &str| dense::<f64>(&data_path("npy-tests/npyz").join(name), &options()).unwrap();
    let matrix = Array2::from(vec![
        [1., 0., 4., 0., 0., 0.],
        [0., 2., 0., 0., 0., 0.],
        [6., 0., 7., 0., 0., 0.],
    ]);
    for name in ["csr.npz", "csc.npz", "coo.npz", "dia.npz", "bsr.npz", "bsr-f-order.npz"] {
        assert_eq!(sparse(name), matrix, "{name}");
    }
}

#[test]
#[ignore = "needs RP_DATA"]
fn matrix_market_files_read_as_scipy_reads_them() {
    let files = expected("mtx-tests");
    assert!(files.len() > 70);
    let read =
        |name: &str| dense::<Complex64>(&data_path("mtx-tests").join(name), &options()).unwrap();
    for (name, entry) in &files {
        let found = read(name);
        if name.starts_with("vector") {
            let parts: Vec<_> = found.iter().map(|value| value.re).collect();
            assert_eq!((found.ncols(), &parts[..]), (1, &[101., 202., 0., 404.][..]), "{name}");
        } else if entry.get("scipy_error").is_some() {
            assert_eq!(found, Array2::<Complex64>::eye(3), "{name}");
        } else {
            assert_eq!(Value::from(found.shape()), entry["shape"], "{name}");
            for ((row, col), value) in found.indexed_iter() {
                let part = |key: &str| entry[key][row][col].as_f64().unwrap_or(0.0);
                assert_eq!(*value, Complex64::new(part("real"), part("imag")), "{name}");
            }
        }
    }
}

#[test]
#[ignore = "needs RP_DATA"]
fn data_sets_have_their_known_shapes_and_sums() {
    // The sums are those of NumPy, pandas, SciPy and scikit-learn.
    for (name, options, shape, sum, labelled) in [
        ("mnist/t10k-images-idx3-ubyte.gz", options(), (10000, 784), 264923200.0, false),
        ("cifar10/test_0000_0999.bin", options(), (1000, 3072), 374560331.0, true),
        ("cifar10/resnet18-features.npz", options(), (3000, 8192), 106722899.0, true),
        ("gasoline/gasoline.csv", options().label("Octane"), (60, 401), 2665.085391, true),
        ("reuters/reuters.tst.svm", options(), (3299, 8315), 17008.5888099901, true),
        ("sift/sift5k.fvecs", options(), (5000, 128), 21465670.0, false),
        ("graphs/bcsstk13.mtx", options().graph(), (2003, 2003), 30220739908119.47, false),
        ("graphs/ca-GrQc.txt", options().graph(), (5242, 5242), 28980.0, false),
        ("graphs/ca-CondMat.txt", options().graph(), (21363, 21363), 182628.0, false),
    ] {
        let mut reader = Reader::open(data_path(name), &options).unwrap();
        let matrix = reader.read_all::<f64>().unwrap();
        let found: f64 = match &matrix {
            Matrix::Dense(dense) => dense.sum(),
            Matrix::Sparse(sparse) => sparse.data().iter().sum(),
        };
        assert_eq!((matrix.shape(), reader.has_labels()), (shape, labelled), "{name}");
        assert!((found / sum - 1.0).abs() < 1e-10, "{name}: {found}");
    }
    let digits = read_labels(data_path("mnist/t10k-labels-idx1-ubyte.gz"), &options()).unwrap();
    assert_eq!((digits.len(), digits[..5].concat()), (10_000, "72104".to_owned()));
    let ratings = read_ratings(data_path("movielens/ratings.csv"), &options()).unwrap();
    let total: f64 = ratings.iter().map(|rating| rating.value).sum();
    assert_eq!((ratings.len(), total), (100_836, 353083.0));
}
