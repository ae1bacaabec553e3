//! Where the bytes of a row lie.
//!
//! The top bits of each coordinate, its *head*, are scanned for every row. They lie in *blocks* of
//! 32 rows, as *lines* of 32 bytes that a register loads whole:
//!
//! | lines | what they hold for each row |
//! | --- | --- |
//! | 4 | The offset, an `f32`: the squared length, or for inner products the part along the mean |
//! | 2 for each part | Its scale, in 16 bits. The dropped part has its length there |
//! | 1 for each byte of the head | That byte |
//!
//! The lower bits, the *tail*, are read only for rows that the scan cannot exclude, and lie row
//! after row. In both, coordinate j of a part with f bits begins at bit j·f, from the lowest.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::levels::MOST_BITS;
use super::noise::Noise;

/// The most parts, a dropped one included. With the offset, their scales take 12 bytes.
pub(crate) const MOST_PARTS: usize = 4;
/// A part's length is a multiple of this, so that its head and tail are whole bytes.
pub(crate) const GRAIN: usize = 8;
/// The rows of a block, and the bytes of a line.
pub(crate) const LINE: usize = 32;
/// The rows that the widest kernel scans at once: two blocks.
pub(crate) const GROUP: usize = 64;
/// Bytes after the blocks and after the tails, which a kernel may load and then ignore.
pub(crate) const SLACK: usize = 64;

const OFFSET_LINES: usize = 4;

/// Consecutive coordinates that share a width and a scale.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Part {
    pub(crate) len: usize,
    pub(crate) bits: usize,
    /// The bits in the head: 0, 1, 2 or 4.
    pub(crate) scanned_bits: usize,
    pub(crate) noise: Noise,
}

impl Part {
    pub(crate) fn new(len: usize, bits: usize, scanned_bits: usize) -> Self {
        Self { len, bits, scanned_bits, noise: Noise::measure(len, bits, scanned_bits) }
    }

    pub(crate) fn tail_bits(&self) -> usize {
        self.bits - self.scanned_bits
    }
}

/// A part and its places.
#[derive(Clone, Debug)]
pub(crate) struct Placed {
    pub(crate) part: Part,
    pub(crate) coordinates: Range<usize>,
    /// Its bytes within a row's head, and within its tail.
    pub(crate) head: Range<usize>,
    pub(crate) tail: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub(crate) parts: Vec<Placed>,
    /// Whether some coordinates have no bits.
    pub(crate) has_dropped: bool,
    /// The coordinates that have bits.
    pub(crate) coded: usize,
    pub(crate) head_bytes: usize,
    pub(crate) tail_bytes: usize,
}

impl Layout {
    /// For vectors of `dim` numbers. `None` if the parts are not ones that the kernels can read.
    pub(crate) fn new(parts: Vec<Part>, dim: usize) -> Option<Self> {
        let (mut coded, mut head_bytes, mut tail_bytes, mut placed) = (0, 0, 0, Vec::new());
        for part in parts {
            let is_sound = (1..=MOST_BITS).contains(&part.bits)
                && matches!(part.scanned_bits, 0 | 1 | 2 | 4)
                && part.scanned_bits <= part.bits
                && part.noise.scanned_levels.len() == 1 << part.scanned_bits
                && part.len.is_multiple_of(GRAIN)
                && (1..=dim.next_multiple_of(GRAIN) - coded).contains(&part.len);
            if !is_sound {
                return None;
            }
            let advance = |end: &mut usize, by: usize| std::mem::replace(end, *end + by)..*end;
            placed.push(Placed {
                coordinates: advance(&mut coded, part.len),
                head: advance(&mut head_bytes, part.len / 8 * part.scanned_bits),
                tail: advance(&mut tail_bytes, part.len / 8 * part.tail_bits()),
                part,
            });
        }
        let layout =
            Self { parts: placed, has_dropped: coded < dim, coded, head_bytes, tail_bytes };
        (coded > 0 && layout.scales() <= MOST_PARTS).then_some(layout)
    }

    /// The parts, with the dropped one.
    #[inline(always)]
    pub(crate) fn scales(&self) -> usize {
        self.parts.len() + usize::from(self.has_dropped)
    }

    /// A part's bytes within a row's head. The dropped one has none.
    #[inline(always)]
    pub(crate) fn head_of(&self, part: usize) -> Range<usize> {
        self.parts.get(part).map_or(0..0, |placed| placed.head.clone())
    }

    /// Each part's length when its scale is 1.
    pub(crate) fn lengths_per_scale(&self) -> [f32; MOST_PARTS] {
        let length = |placed: &Placed| (placed.part.noise.energy * placed.part.len as f32).sqrt();
        std::array::from_fn(|part| self.parts.get(part).map_or(1.0, length))
    }

    pub(crate) fn coordinates(&self) -> Vec<Range<usize>> {
        self.parts.iter().map(|placed| placed.coordinates.clone()).collect()
    }

    pub(crate) fn code_bytes(&self) -> usize {
        self.head_bytes + self.tail_bytes
    }

    /// The bytes of a row's offset and scales.
    #[inline(always)]
    pub(crate) fn extra_bytes(&self) -> usize {
        OFFSET_LINES + 2 * self.scales()
    }

    #[inline(always)]
    pub(crate) fn block_bytes(&self) -> usize {
        LINE * (self.extra_bytes() + self.head_bytes)
    }

    /// The bytes of the blocks of `rows` rows, and of their tails, each with its slack.
    pub(crate) fn section_bytes(&self, rows: usize) -> (usize, usize) {
        let blocks = rows.next_multiple_of(GROUP) / LINE * self.block_bytes();
        (blocks + SLACK, (rows * self.tail_bytes).next_multiple_of(64) + SLACK)
    }

    /// Where a block has the first line of a part's scales.
    #[inline(always)]
    pub(crate) fn scale_line(part: usize) -> usize {
        LINE * (OFFSET_LINES + 2 * part)
    }

    /// Where a block has byte `byte` of the head.
    #[inline(always)]
    pub(crate) fn head_line(&self, byte: usize) -> usize {
        LINE * (self.extra_bytes() + byte)
    }
}

/// Where two lines of 16-bit numbers have that of `row`.
///
/// Vector instructions widen each 16 bytes on their own. This order and that of [`byte_place`]
/// are the ones that widening turns into the order of the rows.
#[inline(always)]
pub(crate) const fn word_place(row: usize) -> usize {
    (row & 16) * 2 + (row & 4) * 4 + (row & 8) + (row & 3) * 2
}

/// Where a line of bytes has that of `row`.
#[inline(always)]
pub(crate) const fn byte_place(row: usize) -> usize {
    word_place(row & 15) + row / 16
}

/// A positive number in 16 bits: 6 of exponent and 10 of mantissa, from 2⁻³¹ to 2³³.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Scale(pub(crate) u16);

impl Scale {
    /// A kernel gets the value over this by one shift, of the bits with a 1 before them.
    pub(crate) const RAW_UNIT: f32 = (1_u64 << 32) as f32;
    pub(crate) const RAW_SHIFT: u32 = 13;
    /// The standard deviation of the relative error of rounding.
    pub(crate) const ROUNDING: f32 = 2.1e-4;

    #[inline(always)]
    pub(crate) fn nearest(value: f32) -> Self {
        let rounded = ((value / Self::RAW_UNIT).to_bits() + (1 << 12)) >> Self::RAW_SHIFT;
        Self(rounded.clamp(0x1_0000, 0x1_ffff) as u16)
    }

    #[inline(always)]
    pub(crate) fn raw(self) -> f32 {
        f32::from_bits((0x1_0000 | u32::from(self.0)) << Self::RAW_SHIFT)
    }

    #[inline(always)]
    pub(crate) fn value(self) -> f32 {
        self.raw() * Self::RAW_UNIT
    }
}

/// One stored row, where it lies.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    /// From the start of its block to the end of the slack.
    pub(crate) block: &'a [u8],
    /// Its place in the block.
    pub(crate) lane: usize,
    /// From the start of its tail to the end of the slack.
    pub(crate) tail: &'a [u8],
}

impl Row<'_> {
    #[inline(always)]
    pub(crate) fn offset(&self) -> f32 {
        bytemuck::pod_read_unaligned(&self.block[4 * self.lane..][..4])
    }

    #[inline(always)]
    pub(crate) fn scale(&self, part: usize) -> Scale {
        let at = Layout::scale_line(part) + word_place(self.lane);
        Scale(bytemuck::pod_read_unaligned(&self.block[at..at + 2]))
    }

    #[inline(always)]
    pub(crate) fn copy_head(&self, layout: &Layout, head: &mut [u8]) {
        let (lines, _) = self.block[layout.head_line(0)..].as_chunks::<LINE>();
        let place = byte_place(self.lane) % LINE;
        for (byte, line) in head[..layout.head_bytes].iter_mut().zip(lines) {
            *byte = line[place];
        }
    }

    /// The number of the level of coordinate `j` of a part.
    pub(crate) fn number(&self, layout: &Layout, placed: &Placed, j: usize) -> u8 {
        let field = |bits: usize, byte: &dyn Fn(usize) -> u8| {
            let first = j * bits / 8;
            let window = u32::from(byte(first)) | u32::from(byte(first + 1)) << 8;
            window >> (j * bits % 8) & ((1 << bits) - 1)
        };
        let head =
            |at| self.block[layout.head_line(placed.head.start + at) + byte_place(self.lane)];
        let tail = |at| self.tail[placed.tail.start + at];
        let (high, low) = (placed.part.scanned_bits, placed.part.tail_bits());
        (field(high, &head) << low | field(low, &tail)) as u8
    }

    /// Writes this row at place `lane` of another block, and to its tail.
    pub(crate) fn copy_to(&self, layout: &Layout, block: &mut [u8], lane: usize, tail: &mut [u8]) {
        block[4 * lane..][..4].copy_from_slice(&self.offset().to_le_bytes());
        for part in 0..layout.scales() {
            let at = Layout::scale_line(part) + word_place(lane);
            block[at..at + 2].copy_from_slice(&self.scale(part).0.to_le_bytes());
        }
        let (from, to) = (byte_place(self.lane), byte_place(lane));
        for line in (layout.head_line(0)..layout.block_bytes()).step_by(LINE) {
            block[line + to] = self.block[line + from];
        }
        tail[..layout.tail_bytes].copy_from_slice(&self.tail[..layout.tail_bytes]);
    }
}
