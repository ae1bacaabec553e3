//! The models of several targets, and their saved form.

use rp_core::ndarray::{Array2, Axis, stack};
use rp_core::version::{self, Unreadable};
use rp_core::{AsMatrix, Real};
use serde_json::Value;

use super::PcrModel;
use crate::{Error, Result};

const FORMAT: &str = "rp-pcr-models";
const VERSION: u64 = 1;

/// One or more models that take the same columns.
#[derive(Clone, Debug, PartialEq)]
pub struct PcrModels(Vec<PcrModel>);

impl PcrModels {
    /// Refuses none at all, and models whose columns differ.
    pub fn new(models: impl IntoIterator<Item = PcrModel>) -> Result<Self> {
        let models: Vec<_> = models.into_iter().collect();
        rp_core::Error::check_count("the number of models", models.len(), usize::MAX)?;
        let takes_the_same = |model: &PcrModel| {
            model.coefficients().len() == models[0].coefficients().len()
                && model.columns() == models[0].columns()
        };
        match models.iter().position(|model| !takes_the_same(model)) {
            Some(odd) => Err(Error::InvalidModel {
                reason: format!("model {} takes other columns than the first", odd + 1),
            }),
            None => Ok(Self(models)),
        }
    }

    /// At least one.
    pub fn models(&self) -> &[PcrModel] {
        &self.0
    }

    /// A column of predictions for each model: [`PcrModel::predict_named`] if the columns of `x`
    /// have `names`, and otherwise [`PcrModel::predict`].
    pub fn predict<T: Real>(
        &self,
        x: &dyn AsMatrix<T>,
        names: Option<&[String]>,
    ) -> Result<Array2<f64>> {
        let predict = |model: &PcrModel| {
            names.map_or_else(|| model.predict(x), |names| model.predict_named(x, names))
        };
        let columns = self.0.iter().map(predict).collect::<Result<Vec<_>>>()?;
        let views: Vec<_> = columns.iter().map(|column| column.view()).collect();
        Ok(stack(Axis(1), &views).expect("each has a number for every row"))
    }

    /// [`PcrModel::to_json`] of a single model. Several are
    /// `{"format":"rp-pcr-models","version":1,"models":[…]}`, a list of such objects.
    pub fn to_json(&self) -> String {
        let models: Vec<_> = self.0.iter().map(PcrModel::to_json).collect();
        match &models[..] {
            [only] => only.clone(),
            _ => format!(
                r#"{{"format":"{FORMAT}","version":{VERSION},"models":[{}]}}"#,
                models.join(",")
            ),
        }
    }

    /// Reads either form.
    pub fn from_json(text: &str) -> Result<Self> {
        let invalid = |reason: &str| Error::InvalidModel { reason: reason.to_owned() };
        let value: Value =
            serde_json::from_str(text.trim_start_matches('\u{feff}')).unwrap_or_default();
        match version::check((value["format"].as_str(), value["version"].as_u64()), FORMAT, VERSION)
        {
            Ok(_) => {}
            Err(_) if value["format"] != FORMAT => return Self::new([PcrModel::from_json(text)?]),
            Err(Unreadable::Newer(found)) => {
                return Err(Error::NewerModel { found, supported: VERSION });
            }
            Err(_) => return Err(invalid("its \"version\" is not a whole number from 1")),
        }
        let models =
            value["models"].as_array().ok_or_else(|| invalid("it has no list of \"models\""))?;
        Self::new(
            models
                .iter()
                .map(|model| PcrModel::from_json(&model.to_string()))
                .collect::<Result<Vec<_>>>()?,
        )
    }
}
