//! Counting bits across many codes at once.
//!
//! A plane is a register that holds the same bit of 64·N codes, and a counter is
//! one plane for each binary digit. Adding a plane to it takes one full adder:
//! five logic instructions, or two with AVX-512.

use super::logic::Logic;

/// Planes that go through one tree of adders, which has `LOW` levels.
pub(crate) const GROUP: usize = 1 << LOW;
const LOW: usize = 4;

/// The most digits that a counter has.
pub(crate) const DIGITS: usize = 20;

/// The first 64 planes of a block are a number for each code. Its top bit is 0.
const ZEROS: usize = 63;

/// Bit i of word w belongs to code 64w + i.
pub(crate) type Plane<const N: usize> = [u64; N];

#[inline(always)]
fn each<const N: usize>(word: impl Fn(usize) -> u64) -> Plane<N> {
    let mut plane = [0; N];
    for w in 0..N {
        plane[w] = word(w);
    }
    plane
}

/// Turns word w of row i, which is 64 bits of code 64w + i, into planes.
#[inline(always)]
pub(crate) fn transpose<const N: usize>(rows: &mut [Plane<N>; 64]) {
    exchange::<N, 32>(rows);
    exchange::<N, 16>(rows);
    exchange::<N, 8>(rows);
    exchange::<N, 4>(rows);
    exchange::<N, 2>(rows);
    exchange::<N, 1>(rows);
}

/// Exchanges the off-diagonal quarters of each square of 2·`HALF` bits.
#[inline(always)]
fn exchange<const N: usize, const HALF: usize>(rows: &mut [Plane<N>; 64]) {
    let mask = u64::MAX / ((1 << HALF) + 1);
    for pair in 0..32 {
        let i = pair / HALF * 2 * HALF + pair % HALF;
        let (upper, lower) = (rows[i], rows[i + HALF]);
        let moved = each::<N>(|w| ((upper[w] >> HALF) ^ lower[w]) & mask);
        rows[i] = each(|w| upper[w] ^ (moved[w] << HALF));
        rows[i + HALF] = each(|w| lower[w] ^ moved[w]);
    }
}

/// Lists of planes to count.
#[derive(Default)]
pub(crate) struct Lists {
    /// Eight times each plane's index, which an address can scale by N.
    groups: Vec<[u32; GROUP]>,
    /// Where each list ends.
    ends: Vec<usize>,
    /// No list names a later plane.
    last: usize,
}

impl Lists {
    pub(crate) fn push(&mut self, planes: &[usize]) {
        for planes in planes.chunks(GROUP) {
            self.groups.push(std::array::from_fn(|i| {
                let plane = planes.get(i).copied().unwrap_or(ZEROS);
                self.last = self.last.max(plane);
                u32::try_from(8 * plane).expect("codes that long are not transposed")
            }));
        }
        self.ends.push(self.groups.len());
    }

    #[inline(always)]
    fn get(&self, list: usize) -> &[[u32; GROUP]] {
        &self.groups[list.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[list]]
    }
}

/// The codes whose number is below `limit`, once it has lost 2 for each of their
/// bits in list `fall` and gained 2 for each in list `rise`. The result and the
/// limit must fit in `digits` digits.
#[inline(always)]
pub(crate) fn below<const N: usize, R: Logic<N>>(
    block: &[Plane<N>],
    lists: &Lists,
    [fall, rise]: [usize; 2],
    digits: usize,
    limit: u64,
) -> Plane<N> {
    // Common lengths get a counter that fits in the registers.
    match digits.saturating_sub(LOW + 1) {
        ..=6 => compare::<N, R, 6>(block, lists, [fall, rise], limit),
        7..=9 => compare::<N, R, 9>(block, lists, [fall, rise], limit),
        _ => compare::<N, R, { DIGITS - LOW - 1 }>(block, lists, [fall, rise], limit),
    }
}

/// [`below`], with `HIGH` digits above those of the tree.
#[inline(always)]
fn compare<const N: usize, R: Logic<N>, const HIGH: usize>(
    block: &[Plane<N>],
    lists: &Lists,
    [fall, rise]: [usize; 2],
    limit: u64,
) -> Plane<N> {
    let start = block.first_chunk::<DIGITS>().expect("a block begins with the numbers");
    let zero = R::of([0; N]);
    let mut counter = Counter { low: [zero; LOW], high: [zero; HIGH] };
    for at in 0..LOW + HIGH {
        *counter.digit(at) = R::of(start[1 + at]);
    }
    // Adding to the complement subtracts.
    for list in [fall, rise] {
        for at in 0..LOW + HIGH {
            *counter.digit(at) = counter.digit(at).not();
        }
        counter.count(block, lists, list);
    }

    // The borrow of subtracting the limit.
    let mut borrow = zero;
    for at in 0..1 + LOW + HIGH {
        let digit = if at == 0 { R::of(start[0]) } else { *counter.digit(at - 1) };
        let bit = R::of([((limit >> at) & 1).wrapping_neg(); N]);
        borrow = digit.not().and(borrow.or(bit)).or(borrow.and(bit));
    }
    borrow.words()
}

struct Counter<R, const HIGH: usize> {
    low: [R; LOW],
    high: [R; HIGH],
}

impl<R, const HIGH: usize> Counter<R, HIGH> {
    #[inline(always)]
    fn digit(&mut self, at: usize) -> &mut R {
        if at < LOW { &mut self.low[at] } else { &mut self.high[at - LOW] }
    }

    /// Adds the planes of one list, after Harley and Seal.
    #[inline(always)]
    fn count<const N: usize>(&mut self, block: &[Plane<N>], lists: &Lists, list: usize)
    where
        R: Logic<N>,
    {
        assert!(lists.last < block.len());
        let [ones, twos, fours, eights] = &mut self.low;
        for group in lists.get(list) {
            let mut halves = [*ones; 2];
            for half in 0..2 {
                let mut quarters = halves;
                for quarter in 0..2 {
                    let mut planes = [*ones; 4];
                    for i in 0..4 {
                        let offset = group[8 * half + 4 * quarter + i] as usize * N;
                        // SAFETY: no plane of a list lies beyond `last`.
                        planes[i] = R::of(unsafe { *block.as_ptr().byte_add(offset) });
                    }
                    let [a, b, c, d] = planes;
                    quarters[quarter] = add(twos, [add(ones, [a, b]), add(ones, [c, d])]);
                }
                halves[half] = add(fours, quarters);
            }
            let mut carry = add(eights, halves);
            for digit in &mut self.high {
                (*digit, carry) = (digit.xor(carry), digit.and(carry));
            }
        }
    }
}

/// Adds two planes to `digit`, and returns the carry.
#[inline(always)]
fn add<const N: usize, R: Logic<N>>(digit: &mut R, [a, b]: [R; 2]) -> R {
    let odd = a.xor(b);
    let carry = a.and(b).or(odd.and(*digit));
    *digit = odd.xor(*digit);
    carry
}
