//! gzip as `gunzip` reads it: several members, perhaps padded with zeros.

use std::io::{self, BufRead, Read};

use flate2::bufread::GzDecoder;

/// Tape and block devices pad a file with zeros, which flate2 takes for a damaged member.
pub(crate) struct Gunzip<R> {
    /// `None` after the last member.
    member: Option<GzDecoder<R>>,
}

impl<R: BufRead> Gunzip<R> {
    pub(crate) fn new(packed: R) -> Self {
        Self { member: Some(GzDecoder::new(packed)) }
    }
}

impl<R: BufRead> Read for Gunzip<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let count = member.read(out)?;
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            let has_more = skip_zeros(member.get_mut())?;
            let ended = self.member.take().filter(|_| has_more);
            self.member = ended.map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// Returns whether anything follows the zeros.
fn skip_zeros(packed: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let waiting = packed.fill_buf()?;
        match waiting.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!waiting.is_empty()),
            zeros => packed.consume(zeros),
        }
    }
}
