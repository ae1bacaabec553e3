//! Text in blocks of whole lines, parsed in parallel.

use std::fmt::Display;

use memchr::{memchr, memchr_iter, memrchr2};
use rayon::prelude::*;

use super::encoding;
use super::quotes::{self, INNER_END};
use crate::error::{Fault, Outcome, Place};
use crate::input::Input;
use crate::{ReadOptions, buffer};

/// Bytes read at a time. It bounds the memory that streaming takes.
const BLOCK: usize = 2 << 20;

/// Bytes that one task parses.
const PIECE: usize = 64 << 10;

/// Bounds what a file without line ends can take.
const LONGEST_LINE: usize = 512 << 20;

/// Bytes that [`Lines::peek`] looks at, unless lines are very long.
const PEEK: usize = 256 << 10;

/// What is wrong with a line, whose number the parser does not know.
pub(super) struct Flaw(Box<(Option<usize>, String, Option<&'static str>)>);

impl Flaw {
    #[cold]
    pub(super) fn new(cause: impl Display) -> Self {
        Self(Box::new((None, cause.to_string(), None)))
    }

    /// A flaw of the field at `index`, counting from 0.
    #[cold]
    pub(super) fn in_field(index: usize, cause: impl Display) -> Self {
        Self::new(cause).at(index)
    }

    pub(super) fn at(mut self, index: usize) -> Self {
        self.0.0 = Some(index + 1);
        self
    }

    /// Makes it a doubt, which the named option removes.
    pub(super) fn settled_by(mut self, option: &'static str) -> Self {
        self.0.2 = Some(option);
        self
    }

    pub(super) fn on_line(self, line: u64) -> Fault {
        let (column, cause, option) = *self.0;
        let place = column.map_or(Place::Line(line), |column| Place::Field { line, column });
        match option {
            Some(option) => Fault::ambiguous(option, format_args!("at {place}, {cause}")),
            None => Fault::at(place, cause),
        }
    }
}

/// A line with its number, counting from 1.
pub(super) struct Line {
    pub(super) number: u64,
    pub(super) text: Vec<u8>,
}

/// The lines of a file, without their ends, which may be LF, CRLF or CR.
pub(crate) struct Lines {
    input: Input,
    /// What the text was converted from.
    pub(crate) encoding: Option<&'static str>,
    /// Whether a quoted field may go on over several lines.
    quoting: bool,
    separator: Option<u8>,
    /// `start..end` holds whole lines that are still to be taken, each ending
    /// in LF. A part of the next line follows, up to `filled`.
    bytes: Vec<u8>,
    /// The other buffer: one is filled while the other is parsed.
    spare: Vec<u8>,
    start: usize,
    end: usize,
    filled: usize,
    exhausted: bool,
    taken: u64,
}

impl Lines {
    /// Decodes the text, and drops the lines that `options` skip.
    pub(crate) fn new(input: Input, options: &ReadOptions) -> Outcome<Self> {
        let (input, encoding) = encoding::decode(input, options)?;
        let mut lines = Self {
            input,
            encoding,
            quoting: false,
            separator: options.separator.and_then(|separator| separator.try_into().ok()),
            bytes: Vec::new(),
            spare: Vec::new(),
            start: 0,
            end: 0,
            filled: 0,
            exhausted: false,
            taken: 0,
        };
        lines.skip_to((options.skip_lines as u64).saturating_add(1))?;
        Ok(lines)
    }

    /// From here on, a line end inside quotes does not end the line.
    pub(super) fn allow_quotes(&mut self) {
        if !std::mem::replace(&mut self.quoting, true) {
            self.join_lines(self.start);
        }
    }

    fn join_lines(&mut self, from: usize) {
        let text = &mut self.bytes[from..self.end];
        self.end = from + quotes::join_lines(text, self.separator, !self.exhausted);
    }

    /// The most bytes that can still come.
    pub(super) fn remaining(&self) -> u64 {
        self.input.remaining().saturating_add((self.filled - self.start) as u64)
    }

    /// Adds at least one line to those that wait, or returns false at the end.
    fn read_more(&mut self) -> Outcome<bool> {
        self.bytes.copy_within(self.start..self.filled, 0);
        (self.end, self.filled) = (self.end - self.start, self.filled - self.start);
        self.start = 0;
        let old_end = self.end;
        while self.end == old_end && !self.exhausted {
            let from = self.filled;
            if from - old_end > LONGEST_LINE {
                let cause = format!("a line exceeds the limit of {} MiB", LONGEST_LINE >> 20);
                return Err(Fault::new(cause));
            }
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
            unify_line_ends(&mut self.bytes[old_end..self.end]);
            if self.quoting {
                self.join_lines(old_end);
            }
        }
        Ok(self.end > old_end)
    }

    /// The next `count` lines that `wanted` accepts, without taking them.
    ///
    /// It settles for fewer, but at least four, where lines are very long.
    pub(super) fn peek(
        &mut self,
        count: usize,
        wanted: impl Fn(&[u8]) -> bool,
    ) -> Outcome<Vec<Line>> {
        let mut found = Vec::new();
        let (mut offset, mut number) = (0, self.taken);
        while found.len() < count && (found.len() < 4 || offset < PEEK) {
            let waiting = &self.bytes[self.start + offset..self.end];
            let Some(length) = memchr(b'\n', waiting) else {
                if self.read_more()? {
                    continue;
                }
                break;
            };
            let (text, first) = (&waiting[..length], number + 1);
            (offset, number) = (offset + length + 1, first + inner_ends(text));
            if wanted(text) {
                let mut line = Line { number: first, text: Vec::new() };
                buffer::append(&mut line.text, text)?;
                found.push(line);
            } else if found.is_empty() {
                // Leading comments are dropped, so that they cannot fill memory.
                (self.start, self.taken, offset) = (self.start + offset, number, 0);
            }
        }
        Ok(found)
    }

    /// Takes the lines that begin before line `number`.
    pub(super) fn skip_to(&mut self, number: u64) -> Outcome<()> {
        while self.taken + 1 < number {
            let waiting = &self.bytes[self.start..self.end];
            if let Some(length) = memchr(b'\n', waiting) {
                self.taken += 1 + inner_ends(&waiting[..length]);
                self.start += length + 1;
            } else if !self.read_more()? {
                break;
            }
        }
        Ok(())
    }

    /// Takes the next line that `wanted` accepts.
    pub(super) fn next(&mut self, wanted: impl Fn(&[u8]) -> bool) -> Outcome<Option<Line>> {
        let Some(line) = self.peek(1, wanted)?.pop() else { return Ok(None) };
        self.skip_to(line.number + 1)?;
        Ok(Some(line))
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
        let block = std::mem::replace(&mut self.bytes, std::mem::take(&mut self.spare));
        let (mut rest, tail) = block[self.start..self.filled].split_at(self.end - self.start);
        let missing = tail.len().saturating_sub(self.bytes.len());
        buffer::extend(&mut self.bytes, missing, usize::MAX)?;
        self.bytes[..tail.len()].copy_from_slice(tail);
        (self.start, self.end, self.filled) = (0, 0, tail.len());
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
                    return (count + inner_ends(&text[..start]), Err(flaw));
                }
                start = end + 1;
            }
            (count + inner_ends(text), Ok(piece))
        };
        let parse_pieces = || texts.into_par_iter().with_max_len(1).map(parse_piece).collect();
        let (more, results): (_, Vec<_>) = rayon::join(|| self.read_more(), parse_pieces);
        self.spare = block;
        let numbered = results.into_iter().map(|(count, result)| {
            self.taken += count;
            result.map_err(|flaw| flaw.on_line(self.taken))
        });
        let pieces = numbered.collect::<Outcome<_>>()?;
        more.map(|_| pieces)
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

fn inner_ends(text: &[u8]) -> u64 {
    memchr_iter(INNER_END, text).count() as u64
}

/// Turns CRLF into a space and LF, and a lone CR into LF.
fn unify_line_ends(text: &mut [u8]) {
    let mut from = 0;
    while let Some(found) = memchr(b'\r', &text[from..]) {
        from += found + 1;
        text[from - 1] = if text.get(from) == Some(&b'\n') { b' ' } else { b'\n' };
    }
}
