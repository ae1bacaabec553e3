//! Text in blocks of whole lines.

mod parallel;

use std::collections::VecDeque;

use memchr::{memchr, memchr_iter, memrchr2};

use super::encoding;
use super::quotes::{self, INNER_END};
use super::skipped::{LineFilter, LineKind, Skipped};
use crate::error::{Fault, Outcome};
use crate::input::Input;
use crate::{ReadOptions, buffer};

/// Bytes read at a time. It bounds the memory that streaming takes.
const BLOCK: usize = 2 << 20;

/// Bytes read at least, whatever the length of the file is thought to be.
const SMALLEST_READ: usize = 64 << 10;

/// Bounds what a file without line ends can take.
const LONGEST_LINE: usize = 512 << 20;

/// Bytes that [`Lines::peek`] looks at, unless lines are very long.
const PEEK: usize = 256 << 10;

/// How many comments above the data are kept, from the first on and from the last back.
const KEPT_COMMENTS: usize = 64;

/// A line with its number, counting from 1.
#[derive(Clone)]
pub(crate) struct Line {
    pub(crate) number: u64,
    pub(crate) text: Vec<u8>,
}

impl Line {
    /// The number of the next line, which quoted line ends put further down.
    pub(crate) fn next_number(&self) -> u64 {
        self.number + 1 + inner_ends(&self.text)
    }
}

/// The lines of a file, without their ends, which may be LF, CRLF or CR.
pub(crate) struct Lines {
    input: Input,
    /// What the text was converted from.
    pub(crate) encoding: Option<&'static str>,
    /// Whether a quoted field may go on over several lines.
    quoting: bool,
    /// The separator that the caller or the file declared.
    pub(crate) separator: Option<char>,
    /// Whether the text was made from a sheet's cells, and so has decimal points.
    pub(crate) is_sheet: bool,
    pub(crate) filter: LineFilter,
    pub(crate) skipped: Skipped,
    /// Comments that were passed before the data's shape was known.
    pub(crate) comments: VecDeque<Line>,
    /// Whether the last [`Self::peek`] reached the end of the file.
    pub(crate) peeked_all: bool,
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
            separator: options.separator,
            is_sheet: false,
            filter: LineFilter { comments: options.comments, separator: None },
            skipped: Skipped::default(),
            comments: VecDeque::new(),
            peeked_all: false,
            bytes: Vec::new(),
            spare: Vec::new(),
            start: 0,
            end: 0,
            filled: 0,
            exhausted: false,
            taken: 0,
        };
        lines.skip_to((options.skip_lines as u64).saturating_add(1))?;
        lines.comments.clear();
        Ok(lines)
    }

    /// From here on, a line end inside quotes does not end the line.
    pub(crate) fn allow_quotes(&mut self) {
        if !std::mem::replace(&mut self.quoting, true) {
            self.join_lines(self.start);
        }
    }

    fn join_lines(&mut self, from: usize) {
        let text = &mut self.bytes[from..self.end];
        let separator = self.separator.and_then(|separator| separator.try_into().ok());
        let is_comment = |line: &[u8]| self.filter.kind(line) == LineKind::Comment;
        self.end = from + quotes::join_lines(text, separator, is_comment, !self.exhausted);
    }

    /// The most bytes that can still come.
    pub(crate) fn remaining(&self) -> u64 {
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
            let step = self.input.remaining().clamp(SMALLEST_READ as u64, BLOCK as u64) as usize;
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
    pub(crate) fn peek(
        &mut self,
        count: usize,
        wanted: impl Fn(&[u8]) -> bool,
    ) -> Outcome<Vec<Line>> {
        let mut found = Vec::new();
        let (mut offset, mut number) = (0, self.taken);
        self.peeked_all = false;
        while found.len() < count && (found.len() < 4 || offset < PEEK) {
            let waiting = &self.bytes[self.start + offset..self.end];
            let Some(length) = memchr(b'\n', waiting) else {
                if self.read_more()? {
                    continue;
                }
                self.peeked_all = true;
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
                self.pass(length);
                offset = 0;
            }
        }
        Ok(found)
    }

    /// As [`Self::peek`], for lines that are neither blank nor comments.
    pub(crate) fn peek_content(&mut self, count: usize) -> Outcome<Vec<Line>> {
        let filter = self.filter;
        self.peek(count, |line| filter.kind(line) == LineKind::Content)
    }

    /// The text of the first such line.
    pub(crate) fn peek_first(&mut self) -> Outcome<Option<Vec<u8>>> {
        Ok(self.peek_content(1)?.pop().map(|line| line.text))
    }

    /// Skips the next line, which has this `length`, and counts it.
    fn pass(&mut self, length: usize) {
        let text = &self.bytes[self.start..][..length];
        let kind = self.filter.kind(text);
        self.skipped.count(kind);
        if kind == LineKind::Comment {
            if self.comments.len() == 2 * KEPT_COMMENTS {
                self.comments.remove(KEPT_COMMENTS);
            }
            self.comments.push_back(Line { number: self.taken + 1, text: text.to_vec() });
        }
        self.advance(length);
    }

    fn advance(&mut self, length: usize) {
        self.taken += 1 + inner_ends(&self.bytes[self.start..][..length]);
        self.start += length + 1;
    }

    /// The length of the next line, or `None` at the end.
    fn next_length(&mut self) -> Outcome<Option<usize>> {
        if self.start == self.end {
            self.read_more()?;
        }
        Ok(memchr(b'\n', &self.bytes[self.start..self.end]))
    }

    /// Skips the lines that begin before line `number`, and counts them.
    pub(crate) fn skip_to(&mut self, number: u64) -> Outcome<()> {
        while self.taken + 1 < number
            && let Some(length) = self.next_length()?
        {
            self.pass(length);
        }
        Ok(())
    }

    /// Skips to line `number`, and takes it as one that has been put to use.
    pub(crate) fn take(&mut self, number: u64) -> Outcome<()> {
        self.skip_to(number)?;
        self.next_length()?.into_iter().for_each(|length| self.advance(length));
        Ok(())
    }

    /// Skips to line `first`, taking the `used` lines on the way, such as a header.
    pub(crate) fn skip_to_data(&mut self, used: &[u64], first: u64) -> Outcome<()> {
        used.iter().try_for_each(|&number| self.take(number))?;
        self.skip_to(first)
    }

    /// Takes the next line that `wanted` accepts.
    pub(crate) fn next(&mut self, wanted: impl Fn(&[u8]) -> bool) -> Outcome<Option<Line>> {
        let Some(line) = self.peek(1, wanted)?.pop() else { return Ok(None) };
        self.take(line.number)?;
        Ok(Some(line))
    }

    /// Takes the next line that is neither blank nor a comment.
    pub(crate) fn next_content(&mut self) -> Outcome<Option<Line>> {
        let filter = self.filter;
        self.next(|line| filter.kind(line) == LineKind::Content)
    }

    /// Takes all that is left, for formats that do not go by lines, and gives its first line's number.
    pub(crate) fn take_rest(&mut self) -> Outcome<(Vec<u8>, u64)> {
        while self.read_more()? {}
        self.bytes.truncate(self.end);
        (self.end, self.filled) = (0, 0);
        Ok((std::mem::take(&mut self.bytes), self.taken + 1))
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
