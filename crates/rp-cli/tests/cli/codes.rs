use rp_core::ndarray::s;
use serde_json::json;

use crate::{number, with_digits};

#[test]
fn packed_codes_are_the_signs_of_the_projection() {
    let folder = with_digits();
    folder.ok("project digits.npz -o y.npy -k 100 -m srht");
    folder.ok("project digits.npz -o codes.npy -k 100 -m srht --quantize sign --threshold 2.5");
    folder.ok(
        "project digits.npz -o codes.csv -k 100 -m srht --quantize sign --threshold 2.5 --label y",
    );
    let (bytes, _) = rp_io::read_bytes(folder.path("codes.npy")).unwrap();
    assert_eq!(bytes.dim(), (1000, 13));
    for ((row, col), &value) in folder.load::<f32>("y.npy").indexed_iter() {
        assert_eq!(bytes[[row, col / 8]] >> (col % 8) & 1 == 1, value > 2.5);
    }
    assert!(folder.read("codes.csv").contains("-1"));
    folder.fails("project codes.npy -o z.npy -k 2", 1, "packed codes");
}

#[test]
fn search_finds_each_query_and_reranking_finds_the_true_order() {
    let folder = with_digits();
    let images = folder.load::<f32>("digits.npz");
    folder.save("queries.npy", &images.slice(s![40..60, ..]));
    folder.ok(
        "project digits.npz -o base.npy -k 256 --quantize ternary --sparsity 0.1 --save r.json",
    );
    assert!(folder.read("r.json").contains("\"keep\": 78"));
    folder.ok("project queries.npy -o q.npy --recipe r.json");

    let found = folder.json("search base.npy q.npy --top 3 --metric cosine");
    assert_eq!(
        found,
        folder.json("search base.npy queries.npy --recipe r.json --top 3 --metric cosine")
    );
    let exact = folder.json("search base.npy q.npy --top 3 --rerank digits.npz --query-vectors queries.npy --candidates 1000");
    for query in 0..20 {
        assert_eq!(
            (&found["neighbors"][query][0], &found["scores"][query][0]),
            (&json!(40 + query), &json!(1.0))
        );
        let mut order: Vec<_> = (0..1000).collect();
        order.sort_by_cached_key(|&row| {
            (&images.row(row) - &images.row(40 + query)).mapv(|x| (x * x) as u64).sum()
        });
        assert_eq!(exact["neighbors"][query], json!(order[..3]));
    }
    folder.ok("search base.npy q.npy --top 2 -o found.csv");
    assert!(folder.read("found.csv").starts_with("query,rank,neighbor,score\n0,1,40,0\n"));

    folder.ok("project queries.npy -o other.npy -k 256 --quantize ternary --sparsity 0.1 --seed 1");
    folder.fails("search base.npy other.npy --top 3", 1, "encode both with the same");
    folder.fails("reconstruct q.npy --recipe r.json -o x.npy", 1, "cannot be reconstructed");
}

#[test]
fn labels_give_the_accuracy_before_and_after() {
    let folder = with_digits();
    folder.ok("project digits.npz -o codes.npy -k 8 --quantize sign");
    let found =
        &folder.json("eval digits.npz codes.npy --labels digits.npz --train 700")["accuracy"];
    // scikit-learn's figures for this split.
    for (learner, reference) in [("knn", 0.8467), ("svm", 0.8233)] {
        assert!((number(&found[learner]["before"]) - reference).abs() <= 0.01);
    }
    for learner in ["knn", "svm", "kmeans"] {
        assert!(number(&found[learner]["after_interval"][1]) < number(&found[learner]["before"]));
    }
    folder.write("few.txt", "a\nb\na\nb\na\n");
    folder.fails("eval digits.npz codes.npy --labels few.txt", 1, "labels for 1000 rows");
}

#[test]
fn ternary_codes_without_zeros_are_pointed_out() {
    let folder = with_digits();
    let notes = |flags: &str| {
        let line = format!("project digits.npz -o codes.npy -k 64 -m gaussian {flags}");
        String::from_utf8(folder.pipe(&line, b"").stderr).unwrap()
    };
    assert!(notes("--quantize ternary").contains("almost no zeros"));
    assert_eq!(notes("--quantize ternary --threshold 100"), "");
    assert_eq!(notes("--quantize sign"), "");
}
