//! The settings that only one method has.
//!
//! This enum is their one list. Recipe files, the check for a setting of another
//! method and the Python package all go by it.

use rp_core::ndarray::{Array1, Array2};
use rp_quantum::Ansatz;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::Method;

/// In a file, each is a field with the variant's name in lower case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Setting {
    Nonzeros(usize),
    Density(f64),
    Degree(usize),
    Ansatz(#[serde(with = "by_name")] Ansatz),
    Depth(usize),
    Measure(Vec<(usize, bool)>),
    Pca(Fitted),
}

impl Setting {
    /// Its name, and the method that has it.
    pub(crate) fn describe(&self) -> (&'static str, Method) {
        match self {
            Self::Nonzeros(_) => ("nonzeros", Method::SparseSign),
            Self::Density(_) => ("density", Method::VerySparse),
            Self::Degree(_) => ("degree", Method::Binary),
            Self::Ansatz(_) => ("ansatz", Method::Circuit),
            Self::Depth(_) => ("depth", Method::Circuit),
            Self::Measure(_) => ("measure", Method::Circuit),
            Self::Pca(_) => ("pca", Method::Pca),
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        self.describe().0
    }
}

/// Some settings, each at most once, in the order of their names.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Settings(Vec<Setting>);

/// The value of one variant of [`Setting`], if the [`Settings`] have it.
macro_rules! find {
    ($settings:expr, $variant:ident) => {
        $settings.iter().find_map(|setting| match setting {
            $crate::setting::Setting::$variant(value) => Some(value),
            _ => None,
        })
    };
}
pub(crate) use find;

impl Settings {
    pub(crate) fn iter(&self) -> std::slice::Iter<'_, Setting> {
        self.0.iter()
    }

    fn place(&self, setting: &Setting) -> Result<usize, usize> {
        self.0.binary_search_by_key(&setting.name(), Setting::name)
    }

    pub(crate) fn has(&self, setting: &Setting) -> bool {
        self.place(setting).is_ok()
    }

    pub(crate) fn set(&mut self, setting: Setting) {
        match self.place(&setting) {
            Ok(place) => self.0[place] = setting,
            Err(place) => self.0.insert(place, setting),
        }
    }

    pub(crate) fn set_default(&mut self, setting: Setting) {
        if !self.has(&setting) {
            self.set(setting);
        }
    }

    /// Reads the fields of a JSON object. One that is null is absent.
    fn from_fields(fields: Map<String, Value>) -> Result<Self, String> {
        let mut settings = Self::default();
        for field in fields.into_iter().filter(|(_, value)| !value.is_null()) {
            let setting = serde_json::from_value(Value::Object(Map::from_iter([field])));
            settings.set(setting.map_err(|cause| cause.to_string().replace("variant", "field"))?);
        }
        Ok(settings)
    }
}

/// The fields of the object that holds them.
impl Serialize for Settings {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.iter().map(|setting| {
            let mut tagged = serde_json::to_value(setting).expect("plain data always serialises");
            (setting.name(), tagged[setting.name()].take())
        }))
    }
}

impl<'de> Deserialize<'de> for Settings {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_fields(Map::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

/// The principal components of the method `pca`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "FittedFile", try_from = "FittedFile")]
pub(crate) struct Fitted {
    pub(crate) components: Array2<f64>,
    pub(crate) mean: Option<Array1<f64>>,
    pub(crate) explained: f64,
    pub(crate) scales: Option<Scales>,
}

/// What a PCA divides its inputs and its outputs by.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Scales {
    pub(crate) inputs: Vec<f64>,
    pub(crate) outputs: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct FittedFile {
    explained: f64,
    mean: Option<Vec<f64>>,
    components: Vec<Vec<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scales: Option<Scales>,
}

impl From<Fitted> for FittedFile {
    fn from(Fitted { components, mean, explained, scales }: Fitted) -> Self {
        let components = components.rows().into_iter().map(|row| row.to_vec()).collect();
        Self { explained, mean: mean.map(|mean| mean.to_vec()), components, scales }
    }
}

impl TryFrom<FittedFile> for Fitted {
    type Error = rp_core::Error;

    fn try_from(
        FittedFile { explained, mean, components, scales }: FittedFile,
    ) -> rp_core::Result<Self> {
        let shape = (components.len(), components.first().map_or(0, Vec::len));
        for row in components.iter().chain(&mean) {
            rp_core::Error::check_size(
                "the length of a component or the mean",
                shape.1,
                row.len(),
            )?;
        }
        let components = Array2::from_shape_fn(shape, |(row, col)| components[row][col]);
        Ok(Self { components, mean: mean.map(Into::into), explained, scales })
    }
}

/// Stores a value as the name that its `Display` and `FromStr` use.
mod by_name {
    use std::fmt::Display;
    use std::str::FromStr;

    use serde::{Deserialize, Deserializer, Serializer, de};

    pub(crate) fn serialize<S: Serializer>(
        value: &impl Display,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_str(value)
    }

    pub(crate) fn deserialize<'de, V: FromStr<Err: Display>, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<V, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}
