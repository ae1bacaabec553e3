//! Text that is parsed as a whole, because its lines mean nothing.

use encoding_rs::WINDOWS_1252;

use super::flaw::Flaw;
use super::lines::Lines;
use crate::error::{Fault, Outcome};

pub(crate) struct Document {
    pub(crate) text: String,
    first_line: u64,
}

impl Lines {
    /// Takes all that is left. What is not UTF-8 is taken as Latin-1, which GML prescribes.
    pub(crate) fn take_document(&mut self) -> Outcome<Document> {
        let (bytes, first_line) = self.take_rest()?;
        let text = String::from_utf8(bytes).unwrap_or_else(|cause| {
            WINDOWS_1252.decode_without_bom_handling(cause.as_bytes()).0.into_owned()
        });
        Ok(Document { text, first_line })
    }
}

impl Document {
    /// The fault of a `flaw` that was found just before byte `offset`.
    pub(crate) fn place(&self, flaw: Flaw, offset: usize) -> Fault {
        let before = &self.text.as_bytes()[..offset.min(self.text.len())];
        flaw.on_line(
            self.first_line + memchr::memchr_iter(b'\n', before.trim_ascii_end()).count() as u64,
        )
    }
}
