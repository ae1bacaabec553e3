//! The archives of `scipy.sparse.save_npz`: CSR, CSC, COO, BSR and DIA.

use rp_core::{Csr, Matrix, Scalar};

use super::archive::Archive;
use super::array::Array;
use super::npy;
use crate::buffer;
use crate::error::{Fault, Outcome, quote};
use crate::loaded::Loaded;
use crate::source::Opened;
use crate::triplets::{self, Triplet};

pub(super) fn open(archive: &mut Archive) -> Outcome<Opened> {
    let layout = layout(archive)?;
    let sides = integers(archive, "shape", |side| u64::try_from(side).ok())?;
    let &[rows, cols] = sides.as_slice() else {
        return Err(Fault::new(format_args!("the sparse array has {} axes, not 2", sides.len())));
    };
    let shape = triplets::check_shape(rows, cols)?;
    let data = npy::array(archive.member("data")?)?;
    let dtype = data.dtype;
    let loaded = match dtype.is_complex() {
        true => Loaded::Complex(Matrix::Sparse(assemble(archive, &layout, shape, data)?)),
        false => Loaded::Real(Matrix::Sparse(assemble(archive, &layout, shape, data)?)),
    };
    let description = format!("npz, SciPy sparse {layout}, {dtype}");
    let mut opened = Opened::new(loaded, description);
    opened.outline.precision = dtype.precision();
    Ok(opened)
}

/// The member `format`: three letters, as bytes or as UTF-32.
fn layout(archive: &mut Archive) -> Outcome<String> {
    let mut input = archive.member("format")?;
    if !npy::header(&mut input)?.descr.contains(['S', 'U']) {
        return Err(damaged("`format` is not text"));
    }
    let mut bytes = [0; 64];
    input.fill(&mut bytes)?;
    Ok(bytes.iter().filter(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect())
}

fn damaged(cause: impl std::fmt::Display) -> Fault {
    Fault::new(format_args!("the sparse matrix is damaged: {cause}"))
}

/// A member of whole numbers, each of which `check` must accept.
fn integers<I>(
    archive: &mut Archive,
    name: &str,
    check: impl Fn(i64) -> Option<I>,
) -> Outcome<Vec<I>> {
    let mut array = npy::array(archive.member(name)?)?;
    let (mut integers, count) = (Vec::new(), array.rows * array.cols);
    let step = (super::STEP / array.cols.max(1)).max(1);
    for first in (0..array.rows.min(count)).step_by(step) {
        // Doubles are exact up to 2⁵³, far above any index that is accepted.
        let values = array.values::<f64>(first..array.rows.min(first + step))?;
        buffer::reserve(&mut integers, values.len(), count)?;
        for value in values {
            let integer = check(value as i64).filter(|_| value as i64 as f64 == value);
            integers.push(integer.ok_or_else(|| {
                damaged(format_args!("`{name}` holds {value}, which is out of range"))
            })?);
        }
    }
    Ok(integers)
}

/// `count` indices below `bound`.
fn indices(archive: &mut Archive, name: &str, count: usize, bound: usize) -> Outcome<Vec<u32>> {
    let inside = |index| u32::try_from(index).ok().filter(|&index| (index as usize) < bound);
    let indices = integers(archive, name, inside)?;
    if indices.len() != count {
        return Err(damaged(format_args!("`{name}` has {} entries, not {count}", indices.len())));
    }
    Ok(indices)
}

/// Where each of `outer` rows or columns begins among `count` entries.
fn starts(archive: &mut Archive, outer: usize, count: usize) -> Outcome<Vec<usize>> {
    let starts = integers(archive, "indptr", |start| usize::try_from(start).ok())?;
    if starts.len() != outer + 1 || starts[0] != 0 || starts[outer] != count || !starts.is_sorted()
    {
        return Err(damaged(format_args!("`indptr` does not rise to {count} in {outer} steps")));
    }
    Ok(starts)
}

/// The row or column to which each entry belongs.
fn owners(starts: &[usize]) -> impl Iterator<Item = u32> {
    let spans = starts.windows(2).enumerate();
    spans.flat_map(|(outer, span)| std::iter::repeat_n(outer as u32, span[1] - span[0]))
}

fn assemble<V: Scalar>(
    archive: &mut Archive,
    layout: &str,
    shape: (usize, usize),
    mut data: Array,
) -> Outcome<Csr<V>> {
    let values: Vec<V> = data.values(0..data.rows)?;
    let ((rows, cols), count) = (shape, values.len());
    if layout == "csr" {
        let starts = starts(archive, rows, count)?;
        let indices = indices(archive, "indices", count, cols)?;
        return triplets::from_rows(shape, starts, indices, values);
    }
    let mut entries: Vec<Triplet<V>> = Vec::new();
    buffer::reserve(&mut entries, count, count)?;
    match (layout, data.shape.as_slice()) {
        ("csc", _) => {
            let starts = starts(archive, cols, count)?;
            let places = indices(archive, "indices", count, rows)?.into_iter().zip(owners(&starts));
            entries.extend(places.zip(values).map(|((row, col), value)| (row, col, value)));
        }
        ("coo", _) if archive.has("coords") => {
            // Both axes in one array, rows first.
            let both = indices(archive, "coords", 2 * count, rows.max(cols))?;
            let places = both.iter().zip(&both[count..]);
            entries.extend(places.zip(values).map(|((&row, &col), value)| (row, col, value)));
            if entries.iter().any(|entry| entry.0 as usize >= rows || entry.1 as usize >= cols) {
                return Err(damaged("`coords` holds an index that is out of range"));
            }
        }
        ("coo", _) => {
            let places = indices(archive, "row", count, rows)?.into_iter();
            let places = places.zip(indices(archive, "col", count, cols)?);
            entries.extend(places.zip(values).map(|((row, col), value)| (row, col, value)));
        }
        ("bsr", &[blocks, height @ (1..), width @ (1..)]) if rows % height + cols % width == 0 => {
            let starts = starts(archive, rows / height, blocks)?;
            let places = owners(&starts).zip(indices(archive, "indices", blocks, cols / width)?);
            for ((top, left), block) in places.zip(values.chunks(height * width)) {
                entries.extend(block.iter().enumerate().map(|(at, &value)| {
                    let row = top as usize * height + at / width;
                    (row as u32, (left as usize * width + at % width) as u32, value)
                }));
            }
        }
        ("dia", &[diagonals, length]) => {
            let offsets = integers(archive, "offsets", Some)?;
            if offsets.len() != diagonals {
                return Err(damaged("`offsets` and `data` differ in length"));
            }
            for (offset, diagonal) in offsets.into_iter().zip(values.chunks(length.max(1))) {
                for (col, &value) in diagonal.iter().enumerate().take(cols) {
                    let row = (col as i64).saturating_sub(offset);
                    if (0..rows as i64).contains(&row) && value != V::default() {
                        entries.push((row as u32, col as u32, value));
                    }
                }
            }
        }
        ("bsr" | "dia", sides) => return Err(damaged(format_args!("`data` has shape {sides:?}"))),
        _ => return Err(damaged(format_args!("unknown format {}", quote(layout.as_bytes())))),
    }
    triplets::to_csr(shape, vec![entries])
}
