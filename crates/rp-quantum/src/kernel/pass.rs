//! One pass over a tile: a diagonal, then up to three rotations in registers. Or else a
//! dense gate on two qubits.

use rp_core::kernel::simd::{Kernel, Vector};
use rp_core::{Complex64, Real, Scalar};

use super::walk::Walk;
use super::{parts, slot, tile_len};
use crate::qubit_set::{contains, members, position, size};

/// A fourth would spill sixteen registers, which costs what it saves.
pub(crate) const MOST_ROTATIONS: usize = 3;

/// A factor for every value of `qubits`, of which the first changes fastest.
#[derive(Clone, Debug)]
pub(crate) struct Diagonal<S> {
    pub qubits: Vec<usize>,
    pub entries: Vec<S>,
}

#[derive(Clone, Debug)]
pub(crate) struct Pass<S: Scalar> {
    /// The qubits of the tile.
    width: usize,
    rotations: usize,
    /// The slots between the two sides of each rotation.
    strides: [usize; MOST_ROTATIONS],
    slopes: [S::Real; MOST_ROTATIONS],
    /// Over the other qubits of the tile, in slots and in entries of the table.
    walk: Walk,
    /// The diagonal's entries; empty if there is none.
    table: Vec<S>,
    /// The table's qubits outside the tile, with their strides in it.
    outside: Vec<(usize, usize)>,
    /// Those of a dense gate, which then acts on the qubits of the two rotations in their place.
    columns: Option<Box<[[S; 4]; 4]>>,
}

impl<S: Scalar> Pass<S> {
    /// `rotations` are distinct qubits of `window`, with their slopes. They must
    /// be the first qubits of `diagonal`.
    pub(crate) fn new(
        window: usize,
        rotations: &[(usize, f64)],
        diagonal: Option<Diagonal<S>>,
    ) -> Self {
        let targets: Vec<_> = rotations.iter().map(|&(qubit, _)| qubit).collect();
        let (qubits, table) = diagonal.map_or_else(Default::default, |diagonal| {
            assert!(diagonal.qubits.starts_with(&targets));
            assert_eq!(diagonal.entries.len(), 1 << diagonal.qubits.len());
            (diagonal.qubits, diagonal.entries)
        });
        let in_tile = |qubit: usize| slot(1 << position(window, qubit));
        let in_table = |qubit| qubits.iter().position(|&q| q == qubit).map_or(0, |bit| 1 << bit);

        let (mut strides, mut slopes) = <([_; MOST_ROTATIONS], [_; MOST_ROTATIONS])>::default();
        for (index, &(qubit, slope)) in rotations.iter().enumerate() {
            (strides[index], slopes[index]) = (in_tile(qubit), <S::Real>::of(slope));
        }
        let others = members(window).filter(|qubit| !targets.contains(qubit));
        assert_eq!(others.clone().count() + targets.len(), size(window));
        let outside = qubits.iter().filter(|&&qubit| !contains(window, qubit));
        Self {
            width: size(window),
            rotations: rotations.len(),
            strides,
            slopes,
            walk: Walk::new(others.map(|qubit| [in_tile(qubit), in_table(qubit)])),
            outside: outside.map(|&qubit| (qubit, in_table(qubit))).collect(),
            table,
            columns: None,
        }
    }

    /// `matrix` on two qubits of `window`, of which the first is the low bit of its indices.
    /// The first three entries of its first column must be real.
    pub(crate) fn dense(window: usize, qubits: [usize; 2], matrix: &[[Complex64; 4]; 4]) -> Self {
        let columns =
            Some(Box::new([0, 1, 2, 3].map(|col| matrix.map(|row| S::from_c64(row[col])))));
        Self { columns, ..Self::new(window, &qubits.map(|qubit| (qubit, 0.0)), None) }
    }
}

/// Applies `passes` to a tile.
pub(super) struct Passes<'a, S: Scalar> {
    pub passes: &'a [Pass<S>],
    pub tile: &'a mut [S::Real],
    /// A basis state of the tile, which gives the values of the qubits outside.
    pub index: usize,
}

impl<S: Scalar> Kernel<S::Real> for Passes<'_, S> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector<S::Real>>(self) {
        for pass in self.passes {
            assert!(self.tile.len() >= tile_len::<S>(pass.width, V::LANES));
            let tile = self.tile.as_mut_ptr();
            let strides = pass.outside.iter();
            let first = strides.map(|&(qubit, stride)| (self.index >> qubit & 1) * stride).sum();
            let table = pass.table[first..].as_ptr();
            // SAFETY: the tile is long enough, and each arm matches the pass.
            unsafe {
                if let Some(columns) = &pass.columns {
                    pass.apply_dense::<V>(tile, columns);
                    continue;
                }
                match (pass.rotations, pass.table.is_empty()) {
                    (0, true) => {}
                    (1, true) => pass.apply::<V, 1, 2, false>(tile, table),
                    (2, true) => pass.apply::<V, 2, 4, false>(tile, table),
                    (_, true) => pass.apply::<V, 3, 8, false>(tile, table),
                    (0, false) => pass.apply::<V, 0, 1, true>(tile, table),
                    (1, false) => pass.apply::<V, 1, 2, true>(tile, table),
                    (2, false) => pass.apply::<V, 2, 4, true>(tile, table),
                    (_, false) => pass.apply::<V, 3, 8, true>(tile, table),
                }
            }
        }
    }
}

impl<S: Scalar> Pass<S> {
    /// # Safety
    /// The pass must have two rotations, and `tile` be a whole tile.
    #[inline(always)]
    unsafe fn apply_dense<V: Vector<S::Real>>(
        &self,
        mut tile: *mut S::Real,
        columns: &[[S; 4]; 4],
    ) {
        let width = parts::<S>() * V::LANES;
        let [low, high, _] = self.strides;
        let offsets = [0, low * width, high * width, (low + high) * width];
        let zero = V::splat(Default::default());
        for count in 1..self.walk.len() + 1 {
            // SAFETY: the walk and the offsets add up the strides of distinct
            // qubits, so they stay inside the tile.
            unsafe {
                let (mut re, mut im) = ([zero; 4], [zero; 4]);
                add_column::<S, V, true>(&mut re, &mut im, tile, &columns[0]);
                add_column::<S, V, false>(&mut re, &mut im, tile.add(offsets[1]), &columns[1]);
                add_column::<S, V, false>(&mut re, &mut im, tile.add(offsets[2]), &columns[2]);
                add_column::<S, V, false>(&mut re, &mut im, tile.add(offsets[3]), &columns[3]);
                for i in 0..4 {
                    re[i].store(tile.add(offsets[i]));
                    if S::IS_COMPLEX {
                        im[i].store(tile.add(offsets[i] + V::LANES));
                    }
                }
                tile = tile.offset(self.walk.after(count)[0] * width as isize);
            }
        }
    }

    /// # Safety
    /// The pass must have `K` rotations, `N` be 2^`K`, and `tile` be a whole tile.
    /// If `DIAGONAL`, `table` must be the pass's, past the qubits outside.
    #[inline(always)]
    unsafe fn apply<V: Vector<S::Real>, const K: usize, const N: usize, const DIAGONAL: bool>(
        &self,
        mut tile: *mut S::Real,
        mut table: *const S,
    ) {
        let width = parts::<S>() * V::LANES;
        let zero = V::splat(Default::default());
        let (mut offsets, mut slopes) = ([0; N], [zero; K]);
        for k in 0..K {
            slopes[k] = V::splat(self.slopes[k]);
            for j in 0..N {
                offsets[j] += (j >> k & 1) * self.strides[k] * width;
            }
        }
        for count in 1..self.walk.len() + 1 {
            // SAFETY: the walk and the offsets add up the strides of distinct
            // qubits, so they stay inside the tile and the table.
            unsafe {
                let (mut re, mut im) = ([zero; N], [zero; N]);
                for j in 0..N {
                    re[j] = V::load(tile.add(offsets[j]));
                    if DIAGONAL {
                        let factor = *table.add(j);
                        let cos = V::splat(factor.re());
                        if S::IS_COMPLEX {
                            let (x, y) = (re[j], V::load(tile.add(offsets[j] + V::LANES)));
                            let sin = V::splat(factor.im());
                            re[j] = y.neg_mul_add(sin, x.mul(cos));
                            im[j] = y.mul_add(cos, x.mul(sin));
                        } else {
                            re[j] = re[j].mul(cos);
                        }
                    }
                }
                rotate_and_store(re, slopes, tile, offsets);
                if S::IS_COMPLEX {
                    if !DIAGONAL {
                        for j in 0..N {
                            im[j] = V::load(tile.add(offsets[j] + V::LANES));
                        }
                    }
                    rotate_and_store(im, slopes, tile.add(V::LANES), offsets);
                }
                let [slots, entries] = self.walk.after(count);
                tile = tile.offset(slots * width as isize);
                if DIAGONAL {
                    table = table.offset(entries);
                }
            }
        }
    }
}

/// # Safety
/// `to` must be valid for a vector at each of `offsets`.
#[inline(always)]
unsafe fn rotate_and_store<T: Real, V: Vector<T>, const K: usize, const N: usize>(
    mut values: [V; N],
    slopes: [V; K],
    to: *mut T,
    offsets: [usize; N],
) {
    for k in 0..K {
        for pair in 0..N / 2 {
            let low = pair + (pair >> k << k);
            let high = low + (1 << k);
            let (x, y) = (values[low], values[high]);
            values[low] = y.neg_mul_add(slopes[k], x);
            values[high] = x.mul_add(slopes[k], y);
        }
    }
    for j in 0..N {
        // SAFETY: the caller vouches for the memory.
        unsafe { values[j].store(to.add(offsets[j])) };
    }
}

/// Adds `column` times the slot at `from` to the sums. The `FIRST` column replaces them, and only
/// its last entry has an imaginary part.
///
/// # Safety
/// `from` must be valid for a slot.
#[inline(always)]
unsafe fn add_column<S: Scalar, V: Vector<S::Real>, const FIRST: bool>(
    re: &mut [V; 4],
    im: &mut [V; 4],
    from: *const S::Real,
    column: &[S; 4],
) {
    // SAFETY: the caller vouches for the slot, and `before` returns the address that it is given.
    let (x, y, column) = unsafe {
        let (x, y) = (V::load(from), V::load(from.add((parts::<S>() - 1) * V::LANES)));
        // Hoisted out of the caller's loop, the entries would crowd the sums out of the registers.
        (x, y, &*x.before(column.as_ptr().cast()).cast::<[S; 4]>())
    };
    for i in 0..4 {
        let real = V::splat(column[i].re());
        (re[i], im[i]) = match FIRST {
            true => (x.mul(real), y.mul(real)),
            false => (x.mul_add(real, re[i]), y.mul_add(real, im[i])),
        };
    }
    for i in 0..4 {
        if S::IS_COMPLEX && (!FIRST || i == 3) {
            let imaginary = V::splat(column[i].im());
            re[i] = y.neg_mul_add(imaginary, re[i]);
            im[i] = x.mul_add(imaginary, im[i]);
        }
    }
}
