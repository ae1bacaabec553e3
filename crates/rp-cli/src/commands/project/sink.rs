//! Where projected rows go: a matrix file, or a file of packed codes.

use std::path::PathBuf;

use anyhow::Result;
use rp_classical::codes::{Alphabet, Codes};
use rp_core::Real;
use rp_core::ndarray::Array2;
use rp_io::{BytesWriter, Format, Notes, Transaction};
use rp_recipe::{Recipe, codes_comment};

use crate::console::Console;
use crate::output::{Output, OutputFlags};

/// A chunk's result.
pub(super) enum Projected<T> {
    Values(Array2<T>),
    Codes(Codes),
}

pub(super) enum Sink<'c, T> {
    Values(Box<Output<'c, T>>),
    /// The writer begins with the first codes, which its header describes.
    Packed {
        path: PathBuf,
        alphabet: Alphabet,
        bytes: usize,
        writer: Option<Box<BytesWriter>>,
    },
}

impl<'c, T: Real> Sink<'c, T> {
    pub(super) fn create(
        flags: &OutputFlags,
        recipe: &Recipe,
        console: &'c Console,
    ) -> Result<Self> {
        let name = flags.path.to_string_lossy().to_lowercase();
        let named_npy = name.trim_end_matches(".gz").ends_with(".npy");
        match recipe.quantizer().map(|quantizer| quantizer.alphabet()) {
            Some(alphabet)
                if flags.output_format.map_or(named_npy, |format| format == Format::Npy) =>
            {
                let bytes = alphabet.bytes(recipe.output_dim());
                Ok(Self::Packed { path: flags.path.clone(), alphabet, bytes, writer: None })
            }
            _ => Ok(Self::Values(Box::new(flags.create(recipe.output_dim(), console)?))),
        }
    }

    /// Whether it takes [`Projected::Codes`].
    pub(super) fn is_packed(&self) -> bool {
        matches!(self, Self::Packed { .. })
    }

    pub(super) fn write(&mut self, projected: &Projected<T>, notes: &Notes) -> Result<()> {
        match (self, projected) {
            (Self::Values(output), Projected::Values(values)) => output.write(values, notes),
            (Self::Packed { path, bytes, writer, .. }, Projected::Codes(codes)) => {
                let writer = match writer {
                    Some(writer) => writer,
                    None => writer.insert(Box::new(BytesWriter::create(
                        path,
                        *bytes,
                        &codes_comment(codes),
                    )?)),
                };
                Ok(writer.write(codes.bytes())?)
            }
            _ => unreachable!("a chunk is projected in the form that `is_packed` asks for"),
        }
    }

    /// Completes the file, and says what it holds.
    pub(super) fn finish(self, outputs: &mut Transaction) -> Result<String> {
        match self {
            Self::Values(output) => {
                output.writer.finish_in(outputs).map(|()| Ok(T::NAME.to_owned()))?
            }
            Self::Packed { alphabet, bytes, writer, .. } => {
                writer.map(|writer| writer.finish_in(outputs)).transpose()?;
                Ok(format!("{alphabet} codes of {bytes} bytes"))
            }
        }
    }
}
