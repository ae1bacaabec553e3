//! A recipe names the projection that its crate would make, and survives its file.

use rp_classical::codes::{Alphabet, Quantizer, Threshold};
use rp_classical::{Binary, CountSketch, Gaussian, Haar, SparseSign, Srht, VerySparse};
use rp_core::testing::normal_matrix;
use rp_core::{PcaFit, Projection, Seed};
use rp_quantum::{Ansatz, CircuitProjection, CircuitProjectionBuilder};
use rp_recipe::{Error, Method, Recipe, RecipeBuilder, codes_comment, codes_from_file};

fn start(method: Method) -> RecipeBuilder {
    RecipeBuilder::new(method, 30).output_dim(16).seed(u64::MAX)
}

fn through_file(builder: RecipeBuilder) -> Recipe {
    let recipe = builder.finish().unwrap();
    assert_eq!(Recipe::from_json(&recipe.to_json()).unwrap(), recipe);
    recipe
}

#[test]
fn each_name_and_setting_reaches_its_projection() {
    let seed = Seed::new(u64::MAX);
    let circuit =
        CircuitProjectionBuilder::new(30).ansatz(Ansatz::RyBrick).depth(7).measure(&[(2, true)]);
    let cases: [(_, Box<dyn Projection<f64>>); 12] = [
        (start(Method::SparseSign), Box::new(SparseSign::new(30, 16, seed).unwrap())),
        (
            start(Method::SparseSign).nonzeros(3),
            Box::new(SparseSign::with_nonzeros(30, 16, 3, seed).unwrap()),
        ),
        (start(Method::Gaussian), Box::new(Gaussian::new(30, 16, seed).unwrap())),
        (start(Method::Haar), Box::new(Haar::new(30, 16, seed).unwrap())),
        (start(Method::Srht), Box::new(Srht::new(30, 16, seed).unwrap())),
        (start(Method::Ist), Box::new(CountSketch::new(30, 16, seed).unwrap())),
        (start(Method::VerySparse), Box::new(VerySparse::new(30, 16, seed).unwrap())),
        (
            start(Method::VerySparse).density(0.3),
            Box::new(VerySparse::with_density(30, 16, 0.3, seed).unwrap()),
        ),
        (start(Method::Binary), Box::new(Binary::new(30, 16, 1, seed).unwrap())),
        (start(Method::Binary).degree(4), Box::new(Binary::new(30, 16, 4, seed).unwrap())),
        (start(Method::Circuit), Box::new(CircuitProjection::new(30, 16, seed).unwrap())),
        (
            start(Method::Circuit).ansatz(Ansatz::RyBrick).depth(7).measure(&[(2, true)]),
            Box::new(circuit.seed(seed).build().unwrap()),
        ),
    ];
    let points = normal_matrix::<f64>((5, 30), 0);
    for (builder, direct) in cases {
        let transform = through_file(builder).build::<f64>().unwrap();
        let projected = transform.project(&points).unwrap();
        assert_eq!(projected, direct.project(&points).unwrap());
        let restored = transform.reconstruct(projected.view()).unwrap();
        let expected = direct.reconstruct(projected.view()).unwrap();
        assert!((restored - expected).iter().all(|gap| gap.abs() < 1e-12));
    }
}

#[test]
fn a_fit_keeps_every_bit_and_is_centred_before_quantizing() {
    let points = normal_matrix::<f32>((40, 30), 0) + 5.0;
    let pca = PcaFit::new(16).exact(&points).unwrap();
    let scores = pca.project(&points).unwrap();
    let transform = through_file(start(Method::Pca).pca(&pca)).build::<f32>().unwrap();
    assert_eq!(transform.project(&points).unwrap(), scores);
    assert_eq!(
        transform.reconstruct(scores.view()).unwrap(),
        pca.reconstruct(scores.view()).unwrap()
    );

    let signs =
        through_file(start(Method::Pca).pca(&pca).quantizer(Quantizer::new(Alphabet::Sign)));
    assert_eq!(signs.build::<f32>().unwrap().project(&points).unwrap(), scores.mapv(f32::signum));
}

#[test]
fn codes_carry_a_mark_that_every_setting_changes() {
    let (points, plain) = (normal_matrix::<f32>((3, 30), 0), Quantizer::new(Alphabet::Ternary));
    let with = |quantizer| start(Method::Binary).quantizer(quantizer);
    let builders = [
        with(plain),
        with(plain).seed(1),
        with(plain).degree(2),
        with(plain.with_keep(3)),
        with(plain.with_threshold(Threshold::Rank(3))),
        with(plain.with_threshold(Threshold::Fixed(0.5))),
        start(Method::Ist).quantizer(plain),
    ];
    let marks: std::collections::BTreeSet<_> = builders
        .into_iter()
        .map(|builder| {
            let transform = through_file(builder).build().unwrap();
            assert!(transform.reconstruct(transform.project(&points).unwrap().view()).is_err());
            let codes = transform.encode(&points).unwrap();
            let comment = codes_comment(&codes);
            assert_eq!(codes_from_file(codes.bytes().to_owned(), Some(&comment)).unwrap(), codes);
            codes.origin().unwrap()
        })
        .collect();
    assert_eq!(marks.len(), 7);
}

#[test]
fn settings_that_do_not_fit_are_refused() {
    let message = |builder: RecipeBuilder| builder.finish().unwrap_err().to_string();
    assert!(message(start(Method::Srht).degree(2)).contains("degree applies to the method binary"));
    assert!(message(start(Method::Pca)).contains("the fit is missing"));
    assert!(message(start(Method::Ist).output_dim(0)).contains("at least 1"));
    assert!(message(start(Method::VerySparse).density(f64::NAN)).contains("NaN"));
    assert!(message(start(Method::Circuit).measure(&[(0, true)])).contains("is 16, but 32"));
    assert!(message(start(Method::Circuit).depth(100_001)).contains("at most 100000"));
    assert!(message(RecipeBuilder::new(Method::Haar, 5)).contains("missing"));
}

#[test]
fn files_that_cannot_be_trusted_are_refused() {
    let good = start(Method::SparseSign).finish().unwrap().to_json();
    let read = |from, to| Recipe::from_json(&good.replace(from, to));
    let newer = read("\"version\": 1", "\"version\": 4, \"novel\": []");
    assert!(matches!(newer, Err(Error::Newer { found: 4, .. })));
    for (from, to, cause) in [
        ("rp-recipe", "rp-codes", "its format is \"rp-codes\""),
        ("nonzeros", "nonzero", "unknown field `nonzero`"),
        ("\"nonzeros\": 8", "\"nonzeros\": null", "missing field `nonzeros`"),
        ("sparse-sign", "fancy", "one of sparse-sign, gaussian"),
        ("}", "", "EOF"),
        ("\"seed\"", "\"columns\": [], \"seed\"", "version 1 has no field `columns`"),
    ] {
        let message = read(from, to).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn names_of_columns_take_version_2_and_change_neither_matrix_nor_codes() {
    let builder = RecipeBuilder::new(Method::Gaussian, 3).output_dim(8);
    let plain = builder.quantizer(Quantizer::new(Alphabet::Sign)).finish().unwrap();
    let named = plain.clone().with_columns(["a", "B", "b"]).unwrap();
    assert!(
        plain.to_json().contains("\"version\": 1") && named.to_json().contains("\"version\": 2")
    );
    assert_eq!(Recipe::from_json(&named.to_json()).unwrap(), named);
    let points = normal_matrix::<f64>((4, 3), 0);
    let codes = |recipe: &Recipe| recipe.build().unwrap().encode(&points).unwrap();
    assert_eq!(codes(&named), codes(&plain));

    assert_eq!(plain.find_columns(&["c"]).unwrap(), None);
    assert_eq!(named.find_columns(&["b", "id", "A", "B"]).unwrap(), Some(vec![2, 3, 0]));
    let message = |names: &[&str]| named.find_columns(names).unwrap_err().to_string();
    assert!(message(&["a", "b"]).contains("needs a column \"b\""));
    assert!(message(&["a", "a", "B", "b"]).contains("several columns is \"a\""));
    assert!(
        plain.clone().with_columns(["a", "a", "b"]).is_err() && plain.with_columns(["a"]).is_err()
    );
}
