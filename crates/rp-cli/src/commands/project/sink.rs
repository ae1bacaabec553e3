//! Where projected rows go: a matrix file, or a file of packed codes.

use std::path::{Path, PathBuf};

use anyhow::Result;
use rp_classical::codes::Alphabet;
use rp_core::Real;
use rp_io::{BytesWriter, Format, Transaction};
use rp_recipe::{Recipe, Transform, codes_comment};

use crate::console::Console;
use crate::input::{Chunk, in_chunk};
use crate::output::{Output, OutputFlags};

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

    /// Projects and writes a chunk of the file `source`.
    pub(super) fn write(
        &mut self,
        transform: &Transform<T>,
        chunk: &Chunk<T>,
        source: &Path,
    ) -> Result<()> {
        let blame = |error| in_chunk(source, chunk.first_row, error);
        match self {
            Self::Values(output) => {
                output.write(&transform.project(&chunk.points).map_err(blame)?, &chunk.notes)
            }
            Self::Packed { path, bytes, writer, .. } => {
                let codes = transform.encode(&chunk.points).map_err(blame)?;
                let writer = match writer {
                    Some(writer) => writer,
                    None => writer.insert(Box::new(BytesWriter::create(
                        path,
                        *bytes,
                        &codes_comment(&codes),
                    )?)),
                };
                Ok(writer.write(codes.bytes())?)
            }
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
