//! What a file of packed codes says about them.
//!
//! The file is an `.npy` of bytes, with this description as a comment in its header.

use rp_classical::codes::{Alphabet, Codes};
use rp_core::ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, file};

const FORMAT: &str = "rp-codes";
const VERSION: u64 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Comment {
    format: String,
    version: u64,
    alphabet: String,
    length: usize,
    /// The fingerprint, in hexadecimal.
    recipe: Option<String>,
}

/// One line of JSON with all that `codes` hold besides their bytes.
pub fn codes_comment(codes: &Codes) -> String {
    let comment = Comment {
        format: FORMAT.to_owned(),
        version: VERSION,
        alphabet: codes.alphabet().to_string(),
        length: codes.length(),
        recipe: codes.origin().map(|origin| format!("{origin:016x}")),
    };
    serde_json::to_string(&comment).expect("plain data always serialises")
}

/// Restores codes from their bytes and their [`codes_comment`].
///
/// Bytes without a comment, as faiss and NumPy save them, are taken as sign codes
/// of eight positions per byte.
pub fn codes_from_file(bytes: Array2<u8>, comment: Option<&str>) -> Result<Codes> {
    let Some(comment) = comment else {
        return Ok(Codes::from_bytes(Alphabet::Sign, bytes.ncols().saturating_mul(8), bytes)?);
    };
    let comment: Comment = file::parse(comment, FORMAT, VERSION)?;
    let codes = Codes::from_bytes(comment.alphabet.parse()?, comment.length, bytes)?;
    match comment.recipe.map(|recipe| u64::from_str_radix(&recipe, 16)) {
        None => Ok(codes),
        Some(Ok(origin)) => Ok(codes.with_origin(origin)),
        Some(Err(cause)) => {
            Err(Error::Invalid { format: FORMAT, reason: format!("its recipe: {cause}") })
        }
    }
}
