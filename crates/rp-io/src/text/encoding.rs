//! Text in other encodings than UTF-8.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::flaw::Flaw;
use crate::ReadOptions;
use crate::error::{Fault, Outcome, quote};
use crate::input::{Input, Length};

const STEP: usize = 1 << 16;

/// The remark on text whose code page [`to_str`] guessed.
pub(super) const GUESSED: &str = "text taken as windows-1252";

/// Whether a file that begins so cannot be text. A few stray control characters can be.
pub(crate) fn is_binary(start: &[u8]) -> bool {
    let controls = start.iter().filter(|&&byte| byte < b'\t').count();
    // Small integers are mostly zeros, and 3.5% of random bytes are below a tab.
    let is_dense =
        4 * controls > start.len() || (is_garbled(start) && 100 * controls > start.len().max(100));
    is_dense && marked(start).is_none_or(|encoding| encoding == UTF_8)
}

/// Whether a file that begins so is anything but clean text.
pub(crate) fn is_not_prose(start: &[u8]) -> bool {
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    marked(start).is_none() && start.iter().any(is_control)
}

/// Whether the bytes are not UTF-8, apart from a last letter that is cut off.
pub(super) fn is_garbled(start: &[u8]) -> bool {
    std::str::from_utf8(start).is_err_and(|cause| cause.error_len().is_some())
}

/// The encoding that a byte-order mark, or the zeros of UTF-16, give away.
fn marked(start: &[u8]) -> Option<&'static Encoding> {
    let pairs = start.as_chunks::<2>().0;
    let is_ascii = |low: usize| {
        let plain = |pair: &&[u8; 2]| pair[1 - low] == 0 && matches!(pair[low], 9..127);
        pairs.len() > 1 && 4 * pairs.iter().filter(plain).count() > 3 * pairs.len()
    };
    match Encoding::for_bom(start) {
        Some((encoding, _)) => Some(encoding),
        None if is_ascii(0) => Some(UTF_16LE),
        None => is_ascii(1).then_some(UTF_16BE),
    }
}

/// Knows the names of the web, and those of Python for the same code pages.
fn named(name: &str) -> Outcome<&'static Encoding> {
    let lower = name.to_ascii_lowercase();
    let label = match lower.as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "cp874" => "windows-874",
        "latin-1" => "latin1",
        "mac-roman" | "macroman" => "macintosh",
        "utf-8-sig" => "utf-8",
        "utf16" | "utf-16-le" => "utf-16le",
        "utf-16-be" => "utf-16be",
        other => other,
    };
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        let name = quote(name.as_bytes());
        Fault::new(format_args!("{name} is not an encoding such as utf-8, windows-1251 or gbk"))
    })
}

/// The text without its byte-order mark, and the name of its encoding if it
/// had to be converted to UTF-8.
pub(super) fn decode(
    input: Input,
    options: &ReadOptions,
) -> Outcome<(Input, Option<&'static str>)> {
    let start = input.start();
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return Err(Fault::new("UTF-32 text is not supported; save the file as UTF-8"));
    }
    let chosen = options.encoding.as_deref().map(named).transpose()?;
    let (input, name) = match marked(start).or(chosen) {
        None => (input, None),
        Some(encoding) => {
            // No encoding takes more than three times its bytes in UTF-8.
            let length = Length::AtMost(input.remaining().saturating_mul(3));
            let stream = Transcoder {
                source: BufReader::with_capacity(STEP, input),
                decoder: Some(encoding.new_decoder_with_bom_removal()),
                ready: Cursor::default(),
            };
            let name = (encoding != UTF_8).then(|| encoding.name());
            (Input::new(Box::new(stream), length)?, name)
        }
    };
    if is_binary(input.start()) {
        return Err(Fault::ambiguous("format", "the file holds binary data, not text"));
    }
    Ok((input, name))
}

struct Transcoder {
    source: BufReader<Input>,
    /// `None` after the end.
    decoder: Option<Decoder>,
    ready: Cursor<Vec<u8>>,
}

impl Read for Transcoder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() {
            let Some(decoder) = &mut self.decoder else { break };
            let (bytes, text) = (self.source.fill_buf()?, self.ready.get_mut());
            text.resize(STEP, 0);
            let last = bytes.is_empty();
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, text, last);
            text.truncate(written);
            self.ready.set_position(0);
            self.source.consume(read);
            if let DecoderResult::Malformed(..) = result {
                let at = self.source.get_ref().position() - self.source.buffer().len() as u64;
                let name = decoder.encoding().name();
                let cause = format!("the text just before byte {at} is not valid {name}");
                return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
            }
            if last {
                self.decoder = None;
            }
        }
        self.ready.read(out)
    }
}

/// A name or a note as a string, which is owned if the code page was guessed.
///
/// Western text has a few accents among plain letters. Longer runs belong to
/// another script, whose code page cannot be told.
pub(crate) fn to_str(bytes: &[u8]) -> Result<Cow<'_, str>, Flaw> {
    match std::str::from_utf8(bytes) {
        Ok(text) => Ok(Cow::Borrowed(text)),
        Err(_) if bytes.split(u8::is_ascii).all(|run| run.len() < 3) => {
            Ok(WINDOWS_1252.decode_without_bom_handling(bytes).0)
        }
        Err(_) => Err(Flaw::new("the text is not UTF-8, and does not show its code page")
            .settled_by("encoding")),
    }
}
