//! Gates whose angles are being trained, on a state or on it and its adjoint.
//!
//! The angles change after every use, so nothing is compiled: each gate is one
//! pass. Tiles have no gaps here, and their lanes are states.
//!
//! With two tiles, ψ and λ, a kernel also finds the derivative of ⟨λ, ψ⟩ by the
//! angle, as if ψ alone were turned. That is ⟨λ, Jψ⟩, with J the quarter turn.

use rp_core::kernel::simd::{Kernel, Vector};
use rp_core::{Complex64, Real};

/// The sum of the lanes.
#[inline(always)]
fn total<T: Real, V: Vector<T>>(vector: V) -> f64 {
    let mut lanes = [T::zero(); 16];
    assert!(V::LANES <= lanes.len());
    // SAFETY: there is room, by the assertion above.
    unsafe { vector.store(lanes.as_mut_ptr()) };
    lanes[..V::LANES].iter().map(|lane| lane.as_f64()).sum()
}

/// Turns the vectors at `places` of each tile as x and y, and returns what they were.
///
/// # Safety
/// Each tile must be valid for a vector at both places.
#[inline(always)]
unsafe fn turn<T, V: Vector<T>, const TILES: usize>(
    tiles: [*mut T; TILES],
    places: [usize; 2],
    [cos, sin]: [V; 2],
) -> [[V; 2]; TILES] {
    let mut before = [[cos; 2]; TILES];
    // SAFETY: the caller vouches for the memory.
    unsafe {
        for tile in 0..TILES {
            before[tile] =
                [V::load(tiles[tile].add(places[0])), V::load(tiles[tile].add(places[1]))];
        }
        for tile in 0..TILES {
            let [x, y] = before[tile];
            y.neg_mul_add(sin, x.mul(cos)).store(tiles[tile].add(places[0]));
            y.mul_add(cos, x.mul(sin)).store(tiles[tile].add(places[1]));
        }
    }
    before
}

fn starts<T, const TILES: usize>(tiles: [&mut [T]; TILES], len: usize) -> [*mut T; TILES] {
    assert!(tiles.iter().all(|tile| tile.len() == len));
    tiles.map(|tile| tile.as_mut_ptr())
}

/// A real rotation of one qubit. It returns the derivative.
pub(crate) struct Rotate<'a, T, const TILES: usize> {
    pub tiles: [&'a mut [T]; TILES],
    /// The vectors from an amplitude to its partner.
    pub distance: usize,
    /// The cosine and sine.
    pub angle: Complex64,
}

impl<T: Real, const TILES: usize> Kernel<T> for Rotate<'_, T, TILES> {
    type Output = f64;

    #[inline(always)]
    fn run<V: Vector<T>>(self) -> f64 {
        let (len, distance) = (self.tiles[0].len(), self.distance * V::LANES);
        assert!(distance.is_power_of_two() && len.is_multiple_of(2 * distance));
        let tiles = starts(self.tiles, len);
        let angle = [V::splat(T::of(self.angle.re)), V::splat(T::of(self.angle.im))];
        let (mut up, mut down) = (V::splat(T::zero()), V::splat(T::zero()));
        for pair in 0..len / (2 * V::LANES) {
            let low = pair * V::LANES + ((pair * V::LANES) & !(distance - 1));
            // SAFETY: the tiles are whole groups of twice the distance.
            let before = unsafe { turn(tiles, [low, low + distance], angle) };
            if TILES == 2 {
                let ([x, y], [adjoint_x, adjoint_y]) = (before[0], before[TILES - 1]);
                (up, down) = (adjoint_y.mul_add(x, up), adjoint_x.mul_add(y, down));
            }
        }
        total(up.sub(down))
    }
}

/// A phase for each amplitude of a complex state.
pub(crate) struct Phases<'a, T, const TILES: usize> {
    pub tiles: [&'a mut [T]; TILES],
    /// The cosine and sine for each amplitude.
    pub phases: &'a [[T; 2]],
    /// Gets a vector for each amplitude, whose lanes sum to its phase's derivative.
    pub derivatives: &'a mut [T],
}

impl<T: Real, const TILES: usize> Kernel<T> for Phases<'_, T, TILES> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        let tiles = starts(self.tiles, 2 * self.phases.len() * V::LANES);
        assert!(self.derivatives.len() >= self.phases.len() * V::LANES);
        for (index, &[cos, sin]) in self.phases.iter().enumerate() {
            let places = [2 * index * V::LANES, (2 * index + 1) * V::LANES];
            // SAFETY: the lengths were checked above.
            unsafe {
                let before = turn(tiles, places, [V::splat(cos), V::splat(sin)]);
                if TILES == 2 {
                    let ([x, y], [adjoint_x, adjoint_y]) = (before[0], before[TILES - 1]);
                    let derivative = adjoint_x.neg_mul_add(y, adjoint_y.mul(x));
                    derivative.store(self.derivatives.as_mut_ptr().add(index * V::LANES));
                }
            }
        }
    }
}

/// Adds the upper half of `values` to the lower, and returns by how much its sum
/// exceeded that of the lower.
pub(crate) struct Fold<'a, T>(pub &'a mut [T]);

impl<T: Real> Kernel<T> for Fold<'_, T> {
    type Output = f64;

    #[inline(always)]
    fn run<V: Vector<T>>(self) -> f64 {
        let (lower, upper) = self.0.split_at_mut(self.0.len() / 2);
        let mut excess = V::splat(T::zero());
        for (lower, upper) in lower.chunks_exact_mut(V::LANES).zip(upper.chunks_exact(V::LANES)) {
            // SAFETY: each chunk is one vector.
            unsafe {
                let (low, high) = (V::load(lower.as_ptr()), V::load(upper.as_ptr()));
                excess = excess.add(high.sub(low));
                low.add(high).store(lower.as_mut_ptr());
            }
        }
        total(excess)
    }
}

/// CZ between each qubit of `lows` and the next one up.
pub(crate) struct Entangle<'a, T> {
    pub tile: &'a mut [T],
    /// The vectors per amplitude: 1 or 2.
    pub parts: usize,
    pub lows: usize,
}

impl<T: Real> Kernel<T> for Entangle<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<T>>(self) {
        let signs = [T::one(), -T::one()];
        for (position, vector) in self.tile.chunks_exact_mut(V::LANES).enumerate() {
            let index = position >> (self.parts - 1);
            let sign = V::splat(signs[(index & index >> 1 & self.lows).count_ones() as usize % 2]);
            // SAFETY: each chunk is one vector.
            unsafe { V::load(vector.as_ptr()).mul(sign).store(vector.as_mut_ptr()) };
        }
    }
}
