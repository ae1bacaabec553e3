//! The kernel matrix of a data set, whose entropy is the logarithm of the Vendi score
//! (Friedman and Dieng, 2023, arXiv:2210.02410).

mod matrix;
mod score;
mod tile;

use std::fmt;
use std::str::FromStr;

use rp_core::numbers::length;
use rp_core::{Matrix, MatrixView, Real};

pub(crate) use self::matrix::{Centred, KernelMatrix};
use crate::error::{Error, Result, invalid};

/// The similarity of two rows x and y. The names and γ are those of scikit-learn.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kernel {
    /// ⟨x, y⟩ / (‖x‖ ‖y‖).
    Cosine,
    /// exp(−γ‖x − y‖²).
    #[doc(alias = "Gaussian")]
    Rbf,
    /// exp(−γ‖x − y‖₁).
    Laplacian,
}

impl Kernel {
    /// Every kernel.
    pub const ALL: &'static [Self] = &[Self::Cosine, Self::Rbf, Self::Laplacian];

    /// The name that [`FromStr`] takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::Cosine => "cosine",
            Self::Rbf => "rbf",
            Self::Laplacian => "laplacian",
        }
    }
}

impl fmt::Display for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(rp_core::choice::by_name("the kernel", name, Self::ALL)?)
    }
}

/// `data` with rows of length 1, whose Gram matrix is the cosine kernel.
fn unit_rows<T: Real>(data: MatrixView<'_, T>) -> Result<Matrix<T>> {
    fn normalize<T: Real>((index, row): (usize, &mut [T])) -> Result<()> {
        let length = length(&*row);
        if length == 0.0 {
            let requirement = "nonzero for the cosine kernel";
            return Err(invalid("a row", format_args!("all zeros at row {index}"), requirement));
        }
        row.iter_mut().for_each(|entry| *entry = T::of(entry.as_f64() / length));
        Ok(())
    }
    Ok(match data {
        MatrixView::Dense(_) => {
            let mut rows = data.to_dense()?;
            let entries = rows.as_slice_mut().expect("a new array is contiguous");
            entries.chunks_mut(data.shape().1).enumerate().try_for_each(normalize)?;
            Matrix::Dense(rows)
        }
        MatrixView::Sparse(sparse) => {
            let mut rows = sparse.to_csr();
            for index in 0..rows.rows() {
                let span = rows.indptr().outer_inds_sz(index);
                normalize((index, &mut rows.data_mut()[span]))?;
            }
            Matrix::Sparse(rows)
        }
    })
}
