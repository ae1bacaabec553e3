//! A fitted regression, and its saved form.

use std::collections::HashSet;

use rp_core::names::{self, Unmatched};
use rp_core::ndarray::{Array1, ArrayView1, Axis};
use rp_core::operator::Stored;
use rp_core::version::{self, Unreadable};
use rp_core::{AsMatrix, Operator, Real};
use serde::{Deserialize, Serialize};

use crate::numbers::check_finite;
use crate::{Error, Result};

const FORMAT: &str = "rp-pcr-model";
const VERSION: u64 = 1;

/// The linear model x ↦ intercept + βᵀx, in the units of the training data.
///
/// For samples of β, put [`Self::coefficients`] in a
/// [`StoredVector`](crate::access::StoredVector).
#[derive(Clone, Debug, PartialEq)]
pub struct PcrModel(Saved);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Saved {
    format: String,
    version: u64,
    components: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    target: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    columns: Option<Vec<String>>,
    intercept: f64,
    coefficients: Vec<f64>,
}

impl PcrModel {
    pub(super) fn fitted(coefficients: Array1<f64>, intercept: f64, components: usize) -> Self {
        let (format, coefficients) = (FORMAT.to_owned(), coefficients.to_vec());
        Self(Saved {
            format,
            version: VERSION,
            components,
            target: None,
            columns: None,
            intercept,
            coefficients,
        })
    }

    /// β: one coefficient for each column.
    pub fn coefficients(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.0.coefficients)
    }

    /// The prediction for a row of zeros.
    pub fn intercept(&self) -> f64 {
        self.0.intercept
    }

    /// The number of principal components that were asked for.
    pub fn components(&self) -> usize {
        self.0.components
    }

    /// The names of the columns, if they were given.
    pub fn columns(&self) -> Option<&[String]> {
        self.0.columns.as_deref()
    }

    /// The name of what is predicted, if it was given.
    pub fn target(&self) -> Option<&str> {
        self.0.target.as_deref()
    }

    /// Names the columns: one name for each, and no two alike.
    pub fn with_columns(
        mut self,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        rp_core::Error::check_size(
            "the number of column names",
            self.0.coefficients.len(),
            names.len(),
        )?;
        let mut seen = HashSet::new();
        if let Some(name) = names.iter().find(|name| !seen.insert(*name)) {
            return Err(repeated(name));
        }
        self.0.columns = Some(names);
        Ok(self)
    }

    /// Names what is predicted.
    #[must_use]
    pub fn with_target(mut self, name: impl Into<String>) -> Self {
        self.0.target = Some(name.into());
        self
    }

    /// The prediction for each row, whose columns are in the model's order.
    pub fn predict<T: Real>(&self, x: &dyn AsMatrix<T>) -> Result<Array1<f64>> {
        self.apply(x, self.coefficients())
    }

    /// The prediction for each row of a table whose columns have these `names`.
    ///
    /// They may be in any order, and there may be others. A name that has no
    /// exact match may match in another letter case. A model without names takes
    /// the columns as they come.
    pub fn predict_named<T: Real>(
        &self,
        x: &dyn AsMatrix<T>,
        names: &[impl AsRef<str>],
    ) -> Result<Array1<f64>> {
        rp_core::Error::check_size(
            "the number of column names",
            x.as_matrix().shape().1,
            names.len(),
        )?;
        let Some(wanted) = self.columns() else { return self.predict(x) };
        let places = names::find(wanted, names).map_err(|cause| match cause {
            Unmatched::Absent(name) => Error::UnknownColumn { name, columns: names.len() },
            Unmatched::Repeated(name) => repeated(&name),
        })?;
        let mut coefficients = Array1::zeros(names.len());
        for (place, &coefficient) in places.into_iter().zip(&self.0.coefficients) {
            coefficients[place] = coefficient;
        }
        self.apply(x, coefficients.view())
    }

    fn apply<T: Real>(
        &self,
        x: &dyn AsMatrix<T>,
        coefficients: ArrayView1<'_, f64>,
    ) -> Result<Array1<f64>> {
        let table = Stored::new(x.as_matrix())?;
        rp_core::Error::check_size(
            "the number of input columns",
            coefficients.len(),
            table.size().1,
        )?;
        let products = table.apply(coefficients.insert_axis(Axis(1)))?;
        let predictions = products.remove_axis(Axis(1)) + self.0.intercept;
        if let Err(overflow) = check_finite(&predictions) {
            table.view().validate()?;
            return Err(overflow.into());
        }
        Ok(predictions)
    }

    /// The model as a JSON object, `{"format":"rp-pcr-model","version":1,…}`,
    /// from which [`Self::from_json`] restores every bit.
    pub fn to_json(&self) -> String {
        serde_json::to_string(&self.0).expect("strings and finite numbers have a JSON form")
    }

    /// Reads a saved model. One of a later version is [`Error::NewerModel`].
    pub fn from_json(text: &str) -> Result<Self> {
        let invalid = |reason: String| Error::InvalidModel { reason };
        let text = text.trim_start_matches('\u{feff}');
        let value: serde_json::Value =
            serde_json::from_str(text).map_err(|error| invalid(error.to_string()))?;
        let head = (value["format"].as_str(), value["version"].as_u64());
        version::check(head, FORMAT, VERSION).map_err(|cause| match cause {
            Unreadable::Newer(found) => Error::NewerModel { found, supported: VERSION },
            Unreadable::Other(other) => invalid(format!("its \"format\" is {other:?}")),
            Unreadable::Invalid(reason) => invalid(reason.to_owned()),
        })?;
        let mut saved = Saved::deserialize(value).map_err(|error| invalid(error.to_string()))?;
        if saved.coefficients.is_empty() {
            return Err(invalid("it has no coefficients".to_owned()));
        }
        match saved.columns.take() {
            Some(names) => {
                Self(saved).with_columns(names).map_err(|error| invalid(error.to_string()))
            }
            None => Ok(Self(saved)),
        }
    }
}

fn repeated(name: &str) -> Error {
    Error::invalid("the name of several columns", format!("{name:?}"), "different for each")
}
