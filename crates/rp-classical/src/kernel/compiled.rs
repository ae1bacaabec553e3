//! A table of signs as machine code, in which each nonzero is one instruction.
//!
//! A loop over a table loads an index and a sign for every addition, and those loads take
//! more time than the arithmetic. Here the index is the instruction's offset and the sign its
//! opcode, which halves the time or better.
//!
//! The code is straight-line, depends on the matrix alone, and is never writable and
//! executable at once. Where the system refuses to run it, the table is used as it is.

use std::ops::Range;
use std::sync::OnceLock;

use memmap2::{Mmap, MmapMut};
use rp_core::kernel::simd::Vector;
use rp_core::kernel::{Ahead, line};
use rp_core::threads::prelude::*;
use rp_core::{InstructionSet, Projection, Real};

use super::batches::Tiled;
use super::table::{Entry, Table};
use super::x86::{self, Assembler, Base, Operation};

const LINE_BYTES: usize = 64;

/// The lines that one register reaches with a one-byte offset, half of them below it.
const REACH: usize = 256;

/// With fewer terms in a column, the loop keeps up with memory.
const LEAST_DEGREE: usize = 2;
/// With more terms, in AVX2 and in AVX-512, fetching the code takes longer than it saves.
const MOST_TERMS: [usize; 2] = [1 << 16, 1 << 19];
/// Each tile's terms are sorted by output, which takes a pass over all of those.
const MOST_OUTPUTS: usize = 1 << 13;

/// Takes the tile and the sums, each half a [`REACH`] on, and the address and steps of an
/// [`Ahead`]. Returns the address that it came to.
type Function<T> =
    unsafe extern "sysv64" fn(*const T, *mut T, *const u8, *const isize) -> *const u8;

/// A table's code for AVX-512 and for AVX2, or `None` where there is to be none.
#[derive(Debug, Default)]
pub(super) struct Cache<T>([OnceLock<Option<Compiled<T>>>; 2]);

impl<T: Real> Cache<T> {
    /// The code of `table` for the current instruction set.
    pub(super) fn get(&self, table: &Table<T>) -> Option<&Compiled<T>> {
        let is_wide = match InstructionSet::current().name() {
            "avx512" => true,
            "avx2" => false,
            _ => return None,
        };
        let slot = &self.0[usize::from(is_wide)];
        if slot.get().is_none() {
            // Made outside the lock, which a thread that steals work could re-enter.
            let _ = slot.set(Compiled::new(table, is_wide));
        }
        slot.get()?.as_ref()
    }
}

#[derive(Debug)]
pub(super) struct Compiled<T> {
    code: Mmap,
    /// Where each tile's function starts.
    starts: Vec<usize>,
    shape: Shape,
    scale: T,
}

/// What the functions of all tiles have in common.
#[derive(Clone, Copy, Debug)]
struct Shape {
    is_wide: bool,
    tile_columns: usize,
    outputs: usize,
    /// The lines that each fetches.
    fetches: usize,
}

impl<T: Real> Compiled<T> {
    fn new(table: &Table<T>, is_wide: bool) -> Option<Self> {
        let (inputs, outputs) = (table.input_dim(), table.output_dim());
        let terms = table.entries(0..inputs).len();
        if terms < LEAST_DEGREE * inputs
            || terms > MOST_TERMS[usize::from(is_wide)]
            || outputs > MOST_OUTPUTS
        {
            return None;
        }
        // Each tile loads and stores the sums, so many outputs need long tiles. All tiles
        // are about as long, since each fetches the next.
        let longest = if outputs <= REACH { REACH } else { 2 * REACH };
        let tile_columns = inputs.div_ceil(inputs.div_ceil(longest)).next_multiple_of(16);
        let fetches = (tile_columns + 16) * (16 - <Self as Tiled<T>>::LOADING_PACE) / 16;
        let shape = Shape { is_wide, tile_columns, outputs, fetches };
        let tiles: Vec<_> = (0..inputs)
            .step_by(tile_columns)
            .map(|first| first..inputs.min(first + tile_columns))
            .collect();
        let sizes: Vec<_> =
            tiles.iter().map(|tile| shape.most_bytes(table.entries(tile.clone()).len())).collect();

        let mut code = map(sizes.iter().sum())?;
        let (mut starts, mut places, mut rest) = (vec![0], Vec::new(), &mut code[..]);
        for size in sizes {
            starts.push(starts[places.len()] + size);
            places.push(rest.split_off_mut(..size)?);
        }
        starts.pop();
        let jobs = places.into_par_iter().zip(tiles).with_min_len(4);
        jobs.each(|(code, columns)| shape.emit(table, columns, code));
        Some(Self { code: code.make_exec().ok()?, starts, shape, scale: table.scale() })
    }
}

/// Memory for `bytes` of code. Much code goes on huge pages, which are faster to get and to run.
fn map(bytes: usize) -> Option<MmapMut> {
    const HUGE_PAGE: usize = 2 << 20;
    if bytes < HUGE_PAGE / 2 {
        return MmapMut::map_anon(bytes).ok();
    }
    let code = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE)).ok()?;
    #[cfg(target_os = "linux")]
    let _ = code.advise(memmap2::Advice::HugePage);
    Some(code)
}

impl Shape {
    /// The vectors in a line.
    fn parts(self) -> usize {
        if self.is_wide { 1 } else { 2 }
    }

    /// A bound on the code for a tile with this many terms.
    fn most_bytes(self, terms: usize) -> usize {
        // Terms are within reach of a short offset in the wide encoding.
        let term = if self.is_wide { 7 } else { 2 * 9 };
        let sums = 2 * terms.min(self.outputs) * self.parts() * x86::VECTOR_BYTES;
        let scalars = self.fetches + self.outputs.div_ceil(REACH / 2);
        (x86::FRAME_BYTES + terms * term + sums + scalars * x86::SCALAR_BYTES).next_multiple_of(64)
    }

    /// Writes the function that adds these `columns` of the table to the sums.
    fn emit<T: Real>(self, table: &Table<T>, columns: Range<usize>, code: &mut [u8]) {
        let (starts, terms) = terms_by_output(table, columns);
        let own = |output: usize| &terms[starts[output]..starts[output + 1]];
        let assembler = Assembler::begin(code, self.is_wide, size_of::<T>() == 8, bytes(REACH));
        let mut code = Body { assembler, shape: self, fetched: 0, credit: 0 };
        // Eight registers are summed side by side, to hide the latency of an addition.
        let used: Vec<_> = (0..self.outputs).filter(|&output| !own(output).is_empty()).collect();
        let mut at_rsi = REACH / 2;
        for group in used.chunks(8 / self.parts()) {
            if group[0] >= at_rsi + REACH / 4 {
                let further = group[0] + REACH / 2 - at_rsi;
                code.assembler.advance_rsi(bytes(further));
                at_rsi += further;
            }
            let sum = |output: usize| bytes(output) - bytes(at_rsi);
            for (lane, &output) in group.iter().enumerate() {
                code.on_line(Operation::Load, lane, Base::Rsi, sum(output));
            }
            let shortest = group.iter().map(|&output| own(output).len()).min().unwrap_or(0);
            for step in 0..shortest {
                for (lane, &output) in group.iter().enumerate() {
                    code.term(lane, own(output)[step]);
                }
                code.fetch_until(group.len(), terms.len());
            }
            for (lane, &output) in group.iter().enumerate() {
                own(output)[shortest..].iter().for_each(|&term| code.term(lane, term));
                code.fetch_until(own(output).len() - shortest, terms.len());
            }
            for (lane, &output) in group.iter().enumerate() {
                code.on_line(Operation::Store, lane, Base::Rsi, sum(output));
            }
        }
        code.assembler.end();
    }
}

fn bytes(lines: usize) -> i32 {
    (lines * LINE_BYTES) as i32
}

/// A tile's function while it is written. A lane is the registers of one sum.
struct Body<'a> {
    assembler: Assembler<'a>,
    shape: Shape,
    fetched: usize,
    /// The terms since the last fetch, times the fetches in all.
    credit: usize,
}

impl Body<'_> {
    #[inline(always)]
    fn on_line(&mut self, operation: Operation, lane: usize, base: Base, offset: i32) {
        if self.shape.is_wide {
            self.assembler.vector(operation, lane as u8, base, offset);
        } else {
            self.assembler.vector(operation, 2 * lane as u8, base, offset);
            self.assembler.vector(operation, 2 * lane as u8 + 1, base, offset + 32);
        }
    }

    #[inline(always)]
    fn term(&mut self, lane: usize, (place, operation): (u16, Operation)) {
        let place = usize::from(place);
        let base = [Base::Rdi, Base::Rax][place / REACH];
        self.on_line(operation, lane, base, bytes(place % REACH) - bytes(REACH / 2));
    }

    /// Spreads the fetches evenly, given that `written` more of `all` terms are done.
    #[inline(always)]
    fn fetch_until(&mut self, written: usize, all: usize) {
        self.credit += written * self.shape.fetches;
        while self.credit >= all {
            self.assembler.fetch(self.fetched % 16);
            (self.fetched, self.credit) = (self.fetched + 1, self.credit - all);
        }
    }
}

/// The place in the tile and the operation of each term, by output and then by column, and
/// where each output's terms start.
fn terms_by_output<T: Real>(
    table: &Table<T>,
    columns: Range<usize>,
) -> (Vec<usize>, Vec<(u16, Operation)>) {
    assert!(columns.len() <= 2 * REACH);
    // A counting sort. Placing an output's terms moves its start to where it belongs.
    let (entries, mut starts) = (table.entries(columns.clone()), vec![0; table.output_dim() + 2]);
    entries.iter().for_each(|&entry| starts[Entry::output(entry) + 2] += 1);
    (1..starts.len()).for_each(|output| starts[output] += starts[output - 1]);
    let mut terms = vec![(0, Operation::Add); entries.len()];
    for (place, column) in (0..).zip(columns) {
        for &entry in table.column(column) {
            let by_weight = [Operation::Subtract, Operation::AddTimesZero, Operation::Add];
            let next = &mut starts[Entry::output(entry) + 1];
            terms[*next] = (place, by_weight[(Entry::weight(entry) + 1) as usize]);
            *next += 1;
        }
    }
    (starts, terms)
}

impl<T: Real> Tiled<T> for Compiled<T> {
    #[inline(always)]
    fn tile_columns(&self) -> usize {
        self.shape.tile_columns
    }

    #[inline(always)]
    fn scale(&self) -> T {
        self.scale
    }

    #[inline(always)]
    fn forward<V: Vector<T>>(
        &self,
        first: usize,
        _: usize,
        tile: &mut [T],
        sums: &mut [T],
        ahead: &mut Ahead<'_>,
    ) {
        let (width, shape) = (line::<T>(), self.shape);
        assert!(tile.len() == shape.tile_columns * width && sums.len() == shape.outputs * width);
        let start = self.code[self.starts[first / shape.tile_columns]..].as_ptr();
        let half_reach = REACH / 2 * width;
        let (tile, sums) =
            (tile.as_ptr().wrapping_add(half_reach), sums.as_mut_ptr().wrapping_add(half_reach));
        ahead.delegate(shape.fetches, |next, steps| {
            // SAFETY: `emit` wrote a function of this type here, for instructions that the
            // processor has. It reads lines of the tile and 16 steps, and reads and writes
            // lines of the sums, all within the sizes asserted above. A prefetch never faults.
            unsafe {
                let function = std::mem::transmute::<*const u8, Function<T>>(start);
                function(tile, sums, next, steps.as_ptr())
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use rp_core::Seed;

    use super::*;
    use crate::kernel::Bands;

    /// The comparisons of results would also pass if no code were ever generated.
    #[test]
    fn code_is_generated_for_each_vector_width() {
        let table = Bands::new(128, 8, Seed::new(0)).table::<f32>(768).unwrap();
        for set in InstructionSet::available() {
            let is_compiled = set.scope(|| Cache::default().get(&table).is_some());
            assert_eq!(is_compiled, set.name() != "scalar");
        }
    }
}
