//! Text in blocks of whole lines, parsed in parallel.

use std::fmt::Display;

use memchr::{memchr, memchr_iter, memrchr2};
use rayon::prelude::*;

use crate::buffer;
use crate::error::{Fault, Outcome, Place};
use crate::input::Input;

/// Bytes read at a time. It bounds the memory that streaming takes.
const BLOCK: usize = 2 << 20;

/// Bytes that one task parses.
const PIECE: usize = 64 << 10;

pub(super) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

fn is_utf16(start: &[u8]) -> bool {
    start.starts_with(b"\xff\xfe") || start.starts_with(b"\xfe\xff")
}

/// Whether a file that begins so cannot be text.
pub(crate) fn is_binary(start: &[u8]) -> bool {
    !is_utf16(start) && start.iter().any(|&byte| byte < b'\t')
}

/// What is wrong with a line, whose number the parser does not know.
pub(super) struct Flaw(Box<(Option<usize>, String)>);

impl Flaw {
    #[cold]
    pub(super) fn new(cause: impl Display) -> Self {
        Self(Box::new((None, cause.to_string())))
    }

    /// A flaw of the field at `index`, counting from 0.
    #[cold]
    pub(super) fn in_field(index: usize, cause: impl Display) -> Self {
        Self(Box::new((Some(index + 1), cause.to_string())))
    }

    pub(super) fn on_line(self, line: u64) -> Fault {
        let (column, cause) = *self.0;
        Fault::at(column.map_or(Place::Line(line), |column| Place::Field { line, column }), cause)
    }
}

/// A line with its number, counting from 1.
pub(super) struct Line {
    pub(super) number: u64,
    pub(super) text: Vec<u8>,
}

/// The lines of a file, without their ends, which may be LF, CRLF or CR.
pub(super) struct Lines {
    input: Input,
    /// `start..end` holds whole lines that are still to be taken, each ending
    /// in LF. A part of the next line follows, up to `filled`.
    bytes: Vec<u8>,
    start: usize,
    end: usize,
    filled: usize,
    exhausted: bool,
    taken: u64,
}

impl Lines {
    pub(super) fn new(mut input: Input) -> Outcome<Self> {
        if is_utf16(input.start()) {
            return Err(Fault::new("UTF-16 text is not supported; save the file as UTF-8"));
        }
        if is_binary(input.start()) {
            return Err(Fault::new("this is not UTF-8 text: it holds binary data, or UTF-16"));
        }
        if input.start().starts_with(BYTE_ORDER_MARK) {
            input.fill(&mut [0; BYTE_ORDER_MARK.len()])?;
        }
        let bytes = Vec::new();
        Ok(Self { input, bytes, start: 0, end: 0, filled: 0, exhausted: false, taken: 0 })
    }

    /// Adds at least one line to those that wait, or returns false at the end.
    fn read_more(&mut self) -> Outcome<bool> {
        self.bytes.copy_within(self.start..self.filled, 0);
        (self.end, self.filled) = (self.end - self.start, self.filled - self.start);
        self.start = 0;
        let old_end = self.end;
        while self.end == old_end && !self.exhausted {
            let from = self.filled;
            let step = self.input.remaining().clamp(PIECE as u64, BLOCK as u64) as usize;
            // One byte more, for the line end that the last line may lack.
            let missing = (from + step + 1).saturating_sub(self.bytes.len());
            buffer::extend(&mut self.bytes, missing, usize::MAX)?;
            self.filled += self.input.fill(&mut self.bytes[from..from + step])?;
            self.exhausted = self.filled < from + step;
            if self.exhausted {
                if self.filled > old_end && self.bytes[self.filled - 1] != b'\n' {
                    self.bytes[self.filled] = b'\n';
                    self.filled += 1;
                }
                self.end = self.filled;
            } else {
                // A CR at the very end may be half of a CRLF.
                let settled = self.filled - usize::from(self.bytes[self.filled - 1] == b'\r');
                if let Some(last) = memrchr2(b'\n', b'\r', &self.bytes[from..settled]) {
                    self.end = from + last + 1;
                }
            }
        }
        unify_line_ends(&mut self.bytes[old_end..self.end]);
        Ok(self.end > old_end)
    }

    /// The next `count` lines that `wanted` accepts, without taking them.
    ///
    /// It settles for fewer, but at least two, where lines are very long.
    pub(super) fn peek(
        &mut self,
        count: usize,
        wanted: impl Fn(&[u8]) -> bool,
    ) -> Outcome<Vec<Line>> {
        let mut found = Vec::new();
        let (mut offset, mut number) = (0, self.taken);
        while found.len() < count && (found.len() < 2 || offset < BLOCK) {
            let waiting = &self.bytes[self.start + offset..self.end];
            let Some(length) = memchr(b'\n', waiting) else {
                if self.read_more()? {
                    continue;
                }
                break;
            };
            (offset, number) = (offset + length + 1, number + 1);
            if wanted(&waiting[..length]) {
                found.push(Line { number, text: waiting[..length].to_vec() });
            } else if found.is_empty() {
                // Leading comments are dropped, so that they cannot fill memory.
                (self.start, self.taken, offset) = (self.start + offset, number, 0);
            }
        }
        Ok(found)
    }

    /// Takes the lines up to and including one that [`Self::peek`] returned.
    pub(super) fn skip_through(&mut self, line: &Line) {
        let ends = memchr_iter(b'\n', &self.bytes[self.start..self.end]);
        let last = ends.take((line.number - self.taken) as usize).last();
        self.start += last.map_or(0, |end| end + 1);
        self.taken = line.number;
    }

    /// Takes the next line that `wanted` accepts.
    pub(super) fn next(&mut self, wanted: impl Fn(&[u8]) -> bool) -> Outcome<Option<Line>> {
        Ok(self.peek(1, wanted)?.pop().inspect(|line| self.skip_through(line)))
    }

    /// Parses the next block of lines into pieces, which are in the file's order.
    ///
    /// The result is empty only at the end. Of several flaws, the first is reported.
    pub(super) fn parse_block<P: Default + Send>(
        &mut self,
        parse: impl Fn(&[u8], &mut P) -> Result<(), Flaw> + Sync,
    ) -> Outcome<Vec<P>> {
        if self.start == self.end {
            self.read_more()?;
        }
        let mut rest = &self.bytes[self.start..self.end];
        self.start = self.end;
        let mut texts = Vec::new();
        while !rest.is_empty() {
            let end = rest.get(PIECE..).and_then(|tail| memchr(b'\n', tail));
            let (text, tail) = rest.split_at(end.map_or(rest.len(), |end| PIECE + end + 1));
            texts.push(text);
            rest = tail;
        }
        let parse_piece = |text: &[u8]| {
            let (mut piece, mut start, mut count) = (P::default(), 0, 0);
            for end in memchr_iter(b'\n', text) {
                count += 1;
                if let Err(flaw) = parse(&text[start..end], &mut piece) {
                    return (count, Err(flaw));
                }
                start = end + 1;
            }
            (count, Ok(piece))
        };
        let results: Vec<_> = texts.into_par_iter().with_max_len(1).map(parse_piece).collect();
        let numbered = results.into_iter().map(|(count, result)| {
            self.taken += count;
            result.map_err(|flaw| flaw.on_line(self.taken))
        });
        numbered.collect()
    }

    /// Parses all the lines that are left.
    pub(super) fn parse_all<P: Default + Send>(
        &mut self,
        parse: impl Fn(&[u8], &mut P) -> Result<(), Flaw> + Sync,
    ) -> Outcome<Vec<P>> {
        // Pieces are too small to be checked singly, so headroom is checked now and then.
        const HEADROOM: u128 = 256 << 20;
        const BLOCKS_PER_CHECK: usize = 8;
        let mut pieces = Vec::new();
        loop {
            for _ in 0..BLOCKS_PER_CHECK {
                let block = self.parse_block(&parse)?;
                if block.is_empty() {
                    return Ok(pieces);
                }
                pieces.extend(block);
            }
            rp_core::memory::ensure_fits("reading further", HEADROOM)?;
        }
    }
}

/// Turns CRLF into a space and LF, and a lone CR into LF.
fn unify_line_ends(text: &mut [u8]) {
    let mut from = 0;
    while let Some(found) = memchr(b'\r', &text[from..]) {
        from += found + 1;
        text[from - 1] = if text.get(from) == Some(&b'\n') { b' ' } else { b'\n' };
    }
}
