//! The counts that a device gives for a circuit, as JSON.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::{Error, Result};

/// Reads counts for [`Interference::decode`](rp_quantum::Interference::decode).
///
/// The text is an object from outcomes to numbers of shots, as Qiskit's `get_counts()` gives.
/// That may also stand under `counts`, or in a whole result of one circuit (`to_dict()`).
///
/// ```
/// let counts = rp_recipe::counts_from_json(r#"{"counts": {"01": 7, "11": 3}}"#)?;
/// assert_eq!(counts["01"], 7);
/// # Ok::<(), rp_recipe::Error>(())
/// ```
pub fn counts_from_json(text: &str) -> Result<BTreeMap<String, u64>> {
    let invalid = |reason: String| Error::Invalid { format: "counts", reason };
    let whole: Value = serde_json::from_str(text).map_err(|cause| invalid(cause.to_string()))?;
    let mut part = &whole;
    let counts = loop {
        part = match part {
            Value::Array(all) if all.len() == 1 => &all[0],
            Value::Array(all) => {
                return Err(invalid(format!("it lists {} results, in place of one", all.len())));
            }
            Value::Object(fields) => {
                match ["counts", "results", "data"].iter().find_map(|&key| fields.get(key)) {
                    Some(inner) => inner,
                    None => break fields,
                }
            }
            _ => return Err(invalid("it has no object from outcomes to counts".into())),
        };
    };
    let entry = |(key, count): (&String, &Value)| {
        let whole_float = count.as_f64().filter(|it| it.fract() == 0.0 && (0.0..1e15).contains(it));
        match count.as_u64().or(whole_float.map(|count| count as u64)) {
            Some(count) => Ok((key.clone(), count)),
            None => Err(invalid(format!("{key:?} has {count}, not a whole number of shots"))),
        }
    };
    counts.iter().map(entry).collect()
}
