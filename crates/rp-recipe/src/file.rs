//! The recipe file. `tests/fixtures` holds files that must always open.

use rp_classical::codes::{Quantizer, Threshold};
use rp_core::Seed;
use rp_core::version::{self, Unreadable};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::setting::{Settings, find};
use crate::{Error, Method, Recipe, RecipeBuilder, Result};

const FORMAT: &str = "rp-recipe";

/// Version 2 adds `columns`, and 3 a PCA's `scales`. A recipe is written in the oldest that holds it.
const VERSION: u64 = 3;

#[derive(Serialize, Deserialize)]
struct RecipeFile {
    format: String,
    version: u64,
    method: String,
    input_dim: usize,
    output_dim: usize,
    seed: u64,
    /// All other fields. An unknown one is refused: if misspelt, it would silently change the matrix.
    #[serde(flatten)]
    settings: Settings,
    #[serde(skip_serializing_if = "Option::is_none")]
    quantizer: Option<QuantizerFile>,
    #[serde(skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<String>>,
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

/// Parses a JSON object, after checking its `format` and `version`, so that a
/// newer file is named as such whatever else has changed in it.
pub(crate) fn parse<F: DeserializeOwned>(
    text: &str,
    format: &'static str,
    supported: u64,
) -> Result<F> {
    #[derive(Deserialize)]
    struct Head {
        format: Option<String>,
        version: Option<u64>,
    }
    let text = text.trim_start_matches('\u{feff}');
    let invalid = |cause: serde_json::Error| Error::Invalid { format, reason: cause.to_string() };
    let head: Head = serde_json::from_str(text).map_err(invalid)?;
    match version::check((head.format.as_deref(), head.version), format, supported) {
        Ok(()) => serde_json::from_str(text).map_err(invalid),
        Err(Unreadable::Newer(found)) => Err(Error::Newer { format, found, supported }),
        Err(Unreadable::Invalid(reason)) => Err(Error::Invalid { format, reason: reason.into() }),
        Err(Unreadable::Other(other)) => {
            Err(Error::Invalid { format, reason: format!("its format is {other:?}") })
        }
    }
}

pub(crate) fn read(text: &str) -> Result<Recipe> {
    let file: RecipeFile = parse(text, FORMAT, VERSION)?;
    let invalid = |reason: String| Err(Error::Invalid { format: FORMAT, reason });
    let mut builder = RecipeBuilder::new(file.method.parse()?, file.input_dim)
        .output_dim(file.output_dim)
        .seed(file.seed);
    builder.settings = file.settings.clone();
    if let Some(quantizer) = file.quantizer {
        builder = builder.quantizer(read_quantizer(quantizer)?);
    }
    let recipe = builder.finish()?;
    // A default would make the matrix depend on the release.
    if let Some(default) = recipe.settings.iter().find(|setting| !file.settings.has(setting)) {
        return invalid(format!("missing field `{}`", default.name()));
    }
    if file.version < 3 && has_scales(&recipe) {
        return invalid(format!("version {} has no field `scales`", file.version));
    }
    match file.columns {
        None => Ok(recipe),
        Some(_) if file.version == 1 => invalid("version 1 has no field `columns`".to_owned()),
        Some(names) => recipe.with_columns(names),
    }
}

fn has_scales(recipe: &Recipe) -> bool {
    find!(recipe.settings, Pca).is_some_and(|fitted| fitted.scales.is_some())
}

fn read_quantizer(file: QuantizerFile) -> Result<Quantizer> {
    let quantizer = Quantizer::new(file.alphabet.parse()?).with_threshold(match file.threshold {
        ThresholdFile::Fixed(value) => Threshold::Fixed(value),
        ThresholdFile::Rank(rank) => Threshold::Rank(rank),
    });
    Ok(file.keep.map_or(quantizer, |count| quantizer.with_keep(count)))
}

fn to_file(recipe: &Recipe) -> RecipeFile {
    RecipeFile {
        format: FORMAT.to_owned(),
        version: if has_scales(recipe) { 3 } else { 1 + u64::from(recipe.columns.is_some()) },
        method: recipe.method.to_string(),
        input_dim: recipe.input_dim,
        output_dim: recipe.output_dim,
        seed: recipe.seed,
        settings: recipe.settings.clone(),
        columns: recipe.columns.clone(),
        quantizer: recipe.quantizer.map(|quantizer| QuantizerFile {
            alphabet: quantizer.alphabet().to_string(),
            threshold: match quantizer.threshold() {
                Threshold::Fixed(value) => ThresholdFile::Fixed(value),
                Threshold::Rank(rank) => ThresholdFile::Rank(rank),
                other => unreachable!("{other:?} has no form in a recipe"),
            },
            keep: quantizer.keep(),
        }),
    }
}

pub(crate) fn write(recipe: &Recipe) -> String {
    // One number per line would double the size of a fit.
    let write = if recipe.method == Method::Pca {
        serde_json::to_string
    } else {
        serde_json::to_string_pretty
    };
    write(&to_file(recipe)).expect("plain data always serialises") + "\n"
}

/// Tells recipes apart. Code files store it, so it must never change: it goes by
/// the values, in the order of their keys, and not by how they are printed or
/// what the columns are called.
pub(crate) fn fingerprint(recipe: &Recipe) -> u64 {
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
                let mut fields: Vec<_> = fields
                    .iter()
                    .filter(|(key, _)| !matches!(key.as_str(), "version" | "columns"))
                    .collect();
                fields.sort_by_key(|(key, _)| *key);
                fields.into_iter().fold(seed, |seed, (key, value)| absorb(seed.purpose(key), value))
            }
        }
    }
    let value = serde_json::to_value(to_file(recipe)).expect("plain data always serialises");
    absorb(Seed::default(), &value).word(0)
}
