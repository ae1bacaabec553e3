//! Parsing a block of lines on all threads, while the next block is read.

use memchr::{memchr, memchr_iter};
use rp_core::threads::prelude::*;

use super::{Lines, inner_ends};
use crate::buffer;
use crate::error::Outcome;
use crate::text::flaw::Flaw;
use crate::text::skipped::{LineKind, Skipped};

/// Bytes that one task parses.
const PIECE: usize = 64 << 10;

impl Lines {
    /// Refuses a comment that has been skipped, but `could_be_row`.
    pub(crate) fn check_comments(&mut self, could_be_row: impl Fn(&[u8]) -> bool) -> Outcome<()> {
        self.comments.drain(..).try_for_each(|comment| {
            self.filter
                .check(&comment.text, &could_be_row)
                .map_err(|flaw| flaw.on_line(comment.number))
        })
    }

    /// Parses the next block of lines into pieces, which are in the file's order.
    ///
    /// Blank lines and comments are counted, but a comment that `could_be_row` is refused.
    /// The result is empty only at the end. Of several flaws, the first is reported.
    pub(crate) fn parse_block<P: Default + Send>(
        &mut self,
        parse: impl Fn(&[u8], &mut P) -> Result<(), Flaw> + Sync,
        could_be_row: impl Fn(&[u8]) -> bool + Sync,
    ) -> Outcome<Vec<P>> {
        self.check_comments(&could_be_row)?;
        let filter = self.filter;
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
            let (mut piece, mut skipped, mut start, mut count) =
                (P::default(), Skipped::default(), 0, 0);
            for end in memchr_iter(b'\n', text) {
                count += 1;
                let line = &text[start..end];
                let outcome = match filter.kind(line) {
                    LineKind::Content => parse(line, &mut piece),
                    kind => {
                        skipped.count(kind);
                        filter.check(line, &could_be_row)
                    }
                };
                if let Err(flaw) = outcome {
                    return (count + inner_ends(&text[..start]), skipped, Err(flaw));
                }
                start = end + 1;
            }
            (count + inner_ends(text), skipped, Ok(piece))
        };
        let parse_pieces = || texts.into_par_iter().with_max_len(1).results(parse_piece);
        let (more, results) = rp_core::threads::join(|| self.read_more(), parse_pieces);
        self.spare = block;
        let numbered = results.into_iter().map(|(count, skipped, result)| {
            self.taken += count;
            self.skipped += skipped;
            result.map_err(|flaw| flaw.on_line(self.taken))
        });
        let pieces = numbered.collect::<Outcome<_>>()?;
        more.map(|_| pieces)
    }

    /// Parses all the lines that are left.
    pub(crate) fn parse_all<P: Default + Send>(
        &mut self,
        parse: impl Fn(&[u8], &mut P) -> Result<(), Flaw> + Sync,
        could_be_row: impl Fn(&[u8]) -> bool + Sync,
    ) -> Outcome<Vec<P>> {
        // Pieces are too small to be checked singly, so headroom is checked now and then:
        // after so many blocks of long lines, or so many short lines.
        const HEADROOM: u128 = 256 << 20;
        const BLOCKS_PER_CHECK: usize = 8;
        const LINES_PER_CHECK: u64 = 1 << 19;
        let (mut pieces, mut blocks, mut checked) = (Vec::new(), 0, self.taken);
        loop {
            let block = self.parse_block(&parse, &could_be_row)?;
            if block.is_empty() {
                return Ok(pieces);
            }
            pieces.extend(block);
            blocks += 1;
            if blocks == BLOCKS_PER_CHECK || self.taken - checked >= LINES_PER_CHECK {
                rp_core::memory::ensure_fits("reading further", HEADROOM)?;
                (blocks, checked) = (0, self.taken);
            }
        }
    }
}
