//! The recipe file. `tests/fixtures` holds files that must always open.

use rp_classical::codes::{Quantizer, Threshold};
use rp_core::Seed;
use rp_core::ndarray::Array2;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::recipe::{Fitted, Settings};
use crate::{Error, Recipe, RecipeBuilder, Result};

const FORMAT: &str = "rp-recipe";
const VERSION: u64 = 1;

/// Unknown fields are refused: a misspelt one would silently change the matrix.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: String,
    version: u64,
    method: String,
    input_dim: usize,
    output_dim: usize,
    seed: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    nonzeros: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    density: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    degree: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ansatz: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    depth: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    measure: Option<Vec<(usize, bool)>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    quantizer: Option<QuantizerFile>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pca: Option<PcaFile>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct QuantizerFile {
    alphabet: String,
    threshold: ThresholdFile,
    keep: Option<usize>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum ThresholdFile {
    Fixed(f64),
    Rank(usize),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct PcaFile {
    explained: f64,
    mean: Option<Vec<f64>>,
    components: Vec<Vec<f64>>,
}

/// Parses a JSON object, after checking its `format` and `version`, so that a
/// newer file is named as such whatever else has changed in it.
pub(crate) fn parse<F: DeserializeOwned>(
    text: &str,
    format: &'static str,
    supported: u64,
) -> Result<F> {
    #[derive(Deserialize)]
    struct Head {
        format: String,
        version: std::num::NonZeroU64,
    }
    let text = text.trim_start_matches('\u{feff}');
    let invalid = |cause: serde_json::Error| Error::Invalid { format, reason: cause.to_string() };
    let head: Head = serde_json::from_str(text).map_err(invalid)?;
    if head.format != format {
        return Err(Error::Invalid { format, reason: format!("its format is {:?}", head.format) });
    }
    if head.version.get() > supported {
        return Err(Error::Newer { format, found: head.version.get(), supported });
    }
    serde_json::from_str(text).map_err(invalid)
}

pub(crate) fn read(text: &str) -> Result<Recipe> {
    let file: File = parse(text, FORMAT, VERSION)?;
    let settings = Settings {
        method: file.method.parse()?,
        input_dim: file.input_dim,
        output_dim: Some(file.output_dim),
        seed: file.seed,
        nonzeros: file.nonzeros,
        density: file.density,
        degree: file.degree,
        ansatz: file.ansatz.map(|name| name.parse()).transpose()?,
        depth: file.depth,
        measured: file.measure,
        pca: file.pca.map(|pca| read_pca(pca, file.input_dim)).transpose()?,
        quantizer: file.quantizer.map(read_quantizer).transpose()?,
    };
    let given = settings.particular();
    let recipe = RecipeBuilder(settings).finish()?;
    // A default would make the matrix depend on the release.
    match given.into_iter().zip(recipe.0.particular()).find(|(given, now)| given != now) {
        Some(((name, ..), _)) => {
            Err(Error::Invalid { format: FORMAT, reason: format!("missing field `{name}`") })
        }
        None => Ok(recipe),
    }
}

fn read_pca(file: PcaFile, input_dim: usize) -> Result<Fitted> {
    for row in file.components.iter().chain(&file.mean) {
        rp_core::Error::check_size("the length of a component or the mean", input_dim, row.len())?;
    }
    let components =
        Array2::from_shape_vec((file.components.len(), input_dim), file.components.concat())
            .map_err(|cause| Error::Invalid { format: FORMAT, reason: cause.to_string() })?;
    Ok(Fitted { components, mean: file.mean.map(Into::into), explained: file.explained })
}

fn read_quantizer(file: QuantizerFile) -> Result<Quantizer> {
    let quantizer = Quantizer::new(file.alphabet.parse()?).with_threshold(match file.threshold {
        ThresholdFile::Fixed(value) => Threshold::Fixed(value),
        ThresholdFile::Rank(rank) => Threshold::Rank(rank),
    });
    Ok(file.keep.map_or(quantizer, |count| quantizer.with_keep(count)))
}

fn to_file(settings: &Settings) -> File {
    File {
        format: FORMAT.to_owned(),
        version: VERSION,
        method: settings.method.to_string(),
        input_dim: settings.input_dim,
        output_dim: settings.output_dim.unwrap_or_default(),
        seed: settings.seed,
        nonzeros: settings.nonzeros,
        density: settings.density,
        degree: settings.degree,
        ansatz: settings.ansatz.map(|ansatz| ansatz.to_string()),
        depth: settings.depth,
        measure: settings.measured.clone(),
        quantizer: settings.quantizer.map(|quantizer| QuantizerFile {
            alphabet: quantizer.alphabet().to_string(),
            threshold: match quantizer.threshold() {
                Threshold::Fixed(value) => ThresholdFile::Fixed(value),
                Threshold::Rank(rank) => ThresholdFile::Rank(rank),
                other => unreachable!("{other:?} has no form in a recipe"),
            },
            keep: quantizer.keep(),
        }),
        pca: settings.pca.as_ref().map(|pca| PcaFile {
            explained: pca.explained,
            mean: pca.mean.as_ref().map(|mean| mean.to_vec()),
            components: pca.components.rows().into_iter().map(|row| row.to_vec()).collect(),
        }),
    }
}

pub(crate) fn write(settings: &Settings) -> String {
    // One number per line would double the size of a fit.
    let write =
        if settings.pca.is_some() { serde_json::to_string } else { serde_json::to_string_pretty };
    write(&to_file(settings)).expect("plain data always serialises") + "\n"
}

/// Tells recipes apart. Code files store it, so it must never change: it goes by
/// the values, in the order of their keys, and not by how they are printed.
pub(crate) fn fingerprint(settings: &Settings) -> u64 {
    use serde_json::Value;

    fn absorb(seed: Seed, value: &Value) -> Seed {
        match value {
            Value::Null => seed,
            Value::Bool(flag) => seed.child(u64::from(*flag)),
            Value::Number(number) => {
                seed.child(number.as_u64().or(number.as_f64().map(f64::to_bits)).unwrap_or(0))
            }
            Value::String(text) => seed.purpose(text),
            Value::Array(items) => items.iter().fold(seed, absorb),
            Value::Object(fields) => {
                let mut fields: Vec<_> =
                    fields.iter().filter(|(key, _)| *key != "version").collect();
                fields.sort_by_key(|(key, _)| *key);
                fields.into_iter().fold(seed, |seed, (key, value)| absorb(seed.purpose(key), value))
            }
        }
    }
    let value = serde_json::to_value(to_file(settings)).expect("plain data always serialises");
    absorb(Seed::default(), &value).word(0)
}
