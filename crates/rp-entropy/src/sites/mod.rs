//! States of several sites, and the states of some of those.

mod entanglement;

use std::fmt;
use std::str::FromStr;

use rp_core::ndarray::ArrayView2;
use rp_core::operator::Stored;
use rp_core::sprs::TriMatI;
use rp_core::threads::prelude::*;
use rp_core::{Complex64, CsrView, Matrix, MatrixView, Scalar, memory};

use crate::density::{Density, Form};
use crate::error::{Error, Result, invalid};

/// Which factor of a tensor product is site 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SiteOrder {
    /// The rightmost, which is the least significant digit of an index.
    #[default]
    Qiskit,
    /// The leftmost, as in QuTiP, QuSpin, Cirq and a chain of `numpy.kron`.
    #[doc(alias = "QuSpin")]
    Qutip,
}

impl SiteOrder {
    /// Both orders.
    pub const ALL: &'static [Self] = &[Self::Qiskit, Self::Qutip];

    /// The name that [`FromStr`] takes, as it does `quspin`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Qiskit => "qiskit",
            Self::Qutip => "qutip",
        }
    }
}

impl fmt::Display for SiteOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for SiteOrder {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let name = if name.eq_ignore_ascii_case("quspin") { "qutip" } else { name };
        Ok(rp_core::choice::by_name("the order of the sites", name, Self::ALL)?)
    }
}

/// A pure or mixed state whose sites have any dimensions.
///
/// `dims[i]` is the dimension of site i. A single dimension stands for as many sites as fit,
/// so `&[2]` means qubits.
///
/// ```
/// use rp_entropy::{Estimator, SiteOrder, State};
///
/// // (|000⟩ + |110⟩)/√2 on a qutrit and two qubits, written from the left.
/// let mut amplitudes = [0.0; 12];
/// (amplitudes[0], amplitudes[6]) = (1.0, 1.0);
/// let state = State::pure(&amplitudes, &[3, 2, 2], SiteOrder::Qutip)?;
/// let cuts = Estimator::default().cuts(&state, 1.0)?;
/// assert!((cuts[0].value - 2_f64.ln()).abs() < 1e-12 && cuts[1].value < 1e-12);
/// # Ok::<(), rp_entropy::Error>(())
/// ```
#[derive(Debug)]
pub struct State<'a, T: Scalar> {
    entries: Entries<'a, T>,
    layout: Layout,
}

#[derive(Debug)]
enum Entries<'a, T: Scalar> {
    Pure(&'a [T]),
    Mixed(Density<'a, T>),
}

#[derive(Debug)]
struct Layout {
    dims: Vec<usize>,
    order: SiteOrder,
}

/// A site as a digit of an index.
#[derive(Clone, Copy)]
struct Digit {
    dim: usize,
    stride: usize,
}

/// Some digits, the least significant first.
struct Digits(Vec<Digit>);

impl Digits {
    fn len(&self) -> usize {
        self.0.iter().map(|digit| digit.dim).product()
    }

    /// What they add to an index as they count up.
    fn offsets(digits: &[Digit]) -> Vec<usize> {
        digits.iter().fold(vec![0], |lower, digit| {
            (0..digit.dim)
                .flat_map(|value| lower.iter().map(move |low| low + value * digit.stride))
                .collect()
        })
    }

    /// The offsets of their lower and their upper half, which are far fewer than all.
    fn halves(&self) -> [Vec<usize>; 2] {
        let (lower, upper) = self.0.split_at(self.0.len().div_ceil(2));
        [lower, upper].map(Self::offsets)
    }

    /// The number that they spell in `index`.
    fn read(&self, index: usize) -> usize {
        self.0
            .iter()
            .rev()
            .fold(0, |number, digit| number * digit.dim + index / digit.stride % digit.dim)
    }

    /// Whether they are adjacent digits of an index in its own order, from this `stride` up.
    fn run_from(&self, stride: usize) -> bool {
        let next = |stride, digit: &Digit| (digit.stride == stride).then_some(stride * digit.dim);
        self.0.iter().try_fold(stride, next).is_some()
    }
}

impl Layout {
    fn new(size: usize, dims: &[usize], order: SiteOrder) -> Result<Self> {
        let (name, shown) = ("the dimensions of the sites", format!("{dims:?}"));
        let dims = match *dims {
            [dim @ (2..)] if size > 0 && dim.pow(size.ilog(dim)) == size => {
                vec![dim; size.ilog(dim) as usize]
            }
            [dim @ (2..)] => {
                let requirement =
                    format_args!("a power of {dim}, unless the dimension of each site is given");
                return Err(invalid("the size of the state", size, requirement));
            }
            _ => dims.to_vec(),
        };
        if size == 0
            || dims.iter().try_fold(1, |product: usize, &dim| product.checked_mul(dim))
                != Some(size)
        {
            let requirement =
                format_args!("numbers that multiply to {size}, the size of the state");
            return Err(invalid(name, shown, requirement));
        }
        Ok(Self { dims, order })
    }

    /// The digits of `sites`, in the order that they were named in, and those of the rest.
    fn split(&self, sites: &[usize]) -> Result<[Digits; 2]> {
        let total = self.dims.len();
        for (place, site) in sites.iter().enumerate() {
            if *site >= total || sites[..place].contains(site) {
                let name = if self.dims.iter().all(|&dim| dim == 2) { "a qubit" } else { "a site" };
                return Err(invalid(
                    name,
                    site,
                    format_args!("below {total}, and named only once"),
                ));
            }
        }
        let digit = |&site: &usize| {
            let lower = match self.order {
                SiteOrder::Qiskit => &self.dims[..site],
                SiteOrder::Qutip => &self.dims[site + 1..],
            };
            Digit { dim: self.dims[site], stride: lower.iter().product() }
        };
        let rest: Vec<usize> = (0..total).filter(|site| !sites.contains(site)).collect();
        Ok([sites, &rest].map(|sites| match self.order {
            SiteOrder::Qiskit => Digits(sites.iter().map(digit).collect()),
            SiteOrder::Qutip => Digits(sites.iter().rev().map(digit).collect()),
        }))
    }
}

impl<'a, T: Scalar> State<'a, T> {
    /// The state with these `amplitudes`, divided by its norm.
    pub fn pure(amplitudes: &'a [T], dims: &[usize], order: SiteOrder) -> Result<Self> {
        let layout = Layout::new(amplitudes.len(), dims, order)?;
        // Checked as a column, so that an error names the amplitude.
        MatrixView::Dense(shaped(amplitudes, amplitudes.len())).validate()?;
        Ok(Self { entries: Entries::Pure(amplitudes), layout })
    }

    /// The state `rho`, which must be a stored matrix, dense or sparse.
    pub fn mixed(rho: Density<'a, T>, dims: &[usize], order: SiteOrder) -> Result<Self> {
        if !matches!(rho.rho().form, Form::Dense(_) | Form::Sparse(_)) {
            return Err(invalid("a mixed state", "known by its products", "a stored matrix"));
        }
        Ok(Self { layout: Layout::new(rho.dim(), dims, order)?, entries: Entries::Mixed(rho) })
    }

    /// The dimension of each site.
    pub fn dims(&self) -> &[usize] {
        &self.layout.dims
    }

    /// The state of `sites`, whose factors follow the same order as the whole: `sites[0]` takes
    /// the place of site 0.
    ///
    /// A pure state is copied once, unless they are the first or the last sites in increasing
    /// order. A mixed one is traced over the rest.
    pub fn reduced(&self, sites: &[usize]) -> Result<Density<'a, T>> {
        let [kept, rest] = self.layout.split(sites)?;
        match &self.entries {
            Entries::Pure(amplitudes) => Density::of_factor(as_matrix(amplitudes, &kept, &rest)?),
            Entries::Mixed(rho) => Density::of_matrix(Stored::Owned(match rho.rho().form {
                Form::Dense(dense) => dense_partial_trace(dense, &kept, &rest)?,
                Form::Sparse(sparse) => sparse_partial_trace(sparse, &kept, &rest),
                _ => unreachable!("a mixed state is stored"),
            })),
        }
    }
}

impl<'a, T: Scalar> Density<'a, T> {
    /// The reduced state of `qubits`, whose entropy is their entanglement with the rest.
    ///
    /// It is [`State::reduced`] of a pure state in Qiskit's order: qubit 0 is the least
    /// significant bit of an index into `state`, and `qubits[0]` that of an index into ρ.
    ///
    /// ```
    /// use rp_entropy::{Density, Estimator, Method};
    ///
    /// let bell = [1.0, 0.0, 0.0, 1.0];
    /// let entropy = Estimator::new(Method::Auto).entropy(&Density::reduced(&bell, &[0])?)?;
    /// assert!((entropy.in_bits().value - 1.0).abs() < 1e-12);
    /// # Ok::<(), rp_entropy::Error>(())
    /// ```
    pub fn reduced(state: &'a [T], qubits: &[usize]) -> Result<Self> {
        if !state.len().is_power_of_two() {
            return Err(invalid("the length of the state", state.len(), "a power of two"));
        }
        State::pure(state, &[2], SiteOrder::Qiskit)?.reduced(qubits)
    }
}

fn shaped<T>(entries: &[T], rows: usize) -> ArrayView2<'_, T> {
    ArrayView2::from_shape((rows, entries.len() / rows), entries).expect("a factorisation")
}

/// The amplitudes with a row for each value of the `kept` digits.
fn as_matrix<'a, T: Scalar>(
    amplitudes: &'a [T],
    kept: &Digits,
    rest: &Digits,
) -> Result<Stored<'a, T>> {
    if kept.run_from(1) {
        return Ok(Stored::Borrowed(MatrixView::Dense(
            shaped(amplitudes, rest.len()).reversed_axes(),
        )));
    } else if kept.run_from(rest.len()) {
        return Ok(Stored::Borrowed(MatrixView::Dense(shaped(amplitudes, kept.len()))));
    }
    let (mut matrix, [lower, upper]) = (memory::zeros((kept.len(), rest.len()))?, rest.halves());
    let own = Digits::offsets(&kept.0);
    let runs =
        matrix.as_slice_mut().expect("a new array is contiguous").par_chunks_mut(lower.len());
    runs.enumerate().with_min_len(1 + 4096 / lower.len()).each(|(run, entries)| {
        let start = own[run / upper.len()] + upper[run % upper.len()];
        entries.iter_mut().zip(&lower).for_each(|(entry, low)| *entry = amplitudes[start + low]);
    });
    Ok(Stored::Owned(Matrix::Dense(matrix)))
}

fn dense_partial_trace<T: Scalar>(
    rho: ArrayView2<'_, T>,
    kept: &Digits,
    rest: &Digits,
) -> Result<Matrix<T>> {
    let [own, others] = [kept, rest].map(|digits| Digits::offsets(&digits.0));
    let mut out = memory::zeros((own.len(), own.len()))?;
    let rows = out.as_slice_mut().expect("a new array is contiguous").par_chunks_mut(own.len());
    rows.zip(&own).each(|(out, row)| {
        let mut sums = vec![Complex64::ZERO; own.len()];
        for other in &others {
            sums.iter_mut()
                .zip(&own)
                .for_each(|(sum, col)| *sum += rho[[row + other, col + other]].as_c64());
        }
        out.iter_mut().zip(sums).for_each(|(entry, sum)| *entry = T::from_c64(sum));
    });
    Ok(Matrix::Dense(out))
}

fn sparse_partial_trace<T: Scalar>(rho: CsrView<'_, T>, kept: &Digits, rest: &Digits) -> Matrix<T> {
    let parts: Vec<_> = (0..rho.rows()).map(|index| (kept.read(index), rest.read(index))).collect();
    let mut triplets = TriMatI::<Complex64, u32>::new((kept.len(), kept.len()));
    for (entry, (row, col)) in rho.iter() {
        let ((row, one), (col, two)) = (parts[row as usize], parts[col as usize]);
        if one == two {
            triplets.add_triplet(row, col, entry.as_c64());
        }
    }
    Matrix::Sparse(triplets.to_csr().map(|&sum| T::from_c64(sum)))
}
