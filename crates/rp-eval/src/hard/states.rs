//! Density matrices with a known spectrum.

use rp_core::ndarray::Array2;
use rp_core::sprs::TriMatI;
use rp_core::{Complex64, Matrix, Result, Scalar, Seed};

use super::vectors::phases;
use crate::density::Spectrum;

/// A positive semidefinite matrix, and the spectrum of it over its trace.
#[derive(Clone, Debug)]
pub struct HardState<T> {
    /// Its trait and its size.
    pub name: String,
    /// Sparse if most entries are zero. The trace need not be 1.
    pub matrix: Matrix<T>,
    /// The answer.
    pub spectrum: Spectrum,
}

/// A diagonal matrix, to which blocks are added on sites of their own.
struct Blocks {
    entries: Vec<(usize, usize, f64)>,
    eigenvalues: Vec<f64>,
}

impl Blocks {
    fn diagonal(dim: usize, entry: impl Fn(usize) -> f64) -> Self {
        Self {
            entries: (0..dim).map(|i| (i, i, entry(i))).collect(),
            eigenvalues: (0..dim).map(entry).collect(),
        }
    }

    /// Adds `weight` times the projector on the constant vector of some `sites`, where the
    /// diagonal must be constant.
    fn spike(mut self, sites: impl IntoIterator<Item = usize>, weight: f64) -> Self {
        let sites: Vec<usize> = sites.into_iter().collect();
        for &i in &sites {
            self.entries.extend(sites.iter().map(|&j| (i, j, weight / sites.len() as f64)));
        }
        self.eigenvalues[sites[0]] += weight;
        self
    }

    /// The Laplacian of a star.
    fn star(dim: usize) -> Self {
        let mut star = Self::diagonal(dim, |i| if i == 0 { dim as f64 - 1.0 } else { 1.0 });
        star.entries.extend((1..dim).flat_map(|leaf| [(0, leaf, -1.0), (leaf, 0, -1.0)]));
        (star.eigenvalues[0], star.eigenvalues[1]) = (dim as f64, 0.0);
        star
    }

    /// The Laplacian of separate cliques of these `sizes`, beside lone nodes.
    fn cliques(dim: usize, sizes: impl IntoIterator<Item = usize>) -> Self {
        let mut runs: Vec<std::ops::Range<usize>> = Vec::new();
        for size in sizes {
            let first = runs.last().map_or(0, |run| run.end);
            runs.extend((first + size <= dim).then_some(first..first + size));
        }
        let size = |i| runs.iter().find(|run| run.contains(&i)).map_or(0.0, |run| run.len() as f64);
        let add = |blocks: Self, run: &std::ops::Range<usize>| {
            blocks.spike(run.clone(), -(run.len() as f64))
        };
        runs.iter().fold(Self::diagonal(dim, size), add)
    }

    fn finish<T: Scalar>(self, name: &str, seed: Seed) -> Result<HardState<T>> {
        let dim = self.eigenvalues.len();
        let turns = phases::<T::Double>(dim, seed);
        let mut entries = TriMatI::<Complex64, u32>::new((dim, dim));
        for (i, j, entry) in self.entries {
            entries.add_triplet(
                i,
                j,
                turns[[i, 0]].as_c64() * turns[[j, 0]].as_c64().conj() * entry,
            );
        }
        let matrix = Matrix::Sparse(entries.to_csr::<usize>().map(|&entry| T::from_c64(entry)));
        Ok(HardState {
            name: format!("{name}, n = {dim}"),
            matrix,
            spectrum: Spectrum::new(dim, self.eigenvalues)?,
        })
    }
}

/// The collection, with sparse states of `sparse_dim` rows and dense ones of `dense_dim`.
/// Both must be at least 64.
pub fn states<T: Scalar>(
    sparse_dim: usize,
    dense_dim: usize,
    seed: Seed,
) -> Result<Vec<HardState<T>>> {
    let (n, last) = (sparse_dim, sparse_dim - 1);
    let flat = |mass: f64| Blocks::diagonal(n, |_| mass / n as f64);
    // Equal in fours, so that a block fits on each four.
    let varied = || Blocks::diagonal(n, |i| (1.0 + (i / 4 % 7) as f64) / (4 * n) as f64);
    let spikes = |count: i32, width: usize, first: f64, ratio: f64| {
        let add = |blocks: Blocks, j: i32| {
            blocks.spike(4 * j as usize..4 * j as usize + width, first * ratio.powi(j))
        };
        (0..count).fold(varied(), add)
    };
    let sparse = [
        ("noisy GHZ state", flat(0.1).spike([0, last], 0.9)),
        ("faint GHZ state", flat(0.99).spike([0, last], 0.01)),
        ("noisy W state", flat(0.3).spike((0..n.ilog2()).map(|bit| 1 << bit), 0.7)),
        ("graded pairs", spikes(12, 2, 0.5, 0.4)),
        ("three faint pairs", spikes(3, 2, 0.03, 0.5)),
        ("blocks of four", spikes(5, 4, 0.05, 0.7)),
        ("graded diagonal", Blocks::diagonal(n, |i| (-40.0 * i as f64 / n as f64).exp())),
        ("maximally mixed", flat(1.0)),
        ("pure, on two sites", flat(0.0).spike([1, last], 1.0)),
        ("star", Blocks::star(n)),
        ("separate edges", Blocks::cliques(n, std::iter::repeat_n(2, n / 2))),
        (
            "cliques",
            Blocks::cliques(n, [3, 5, 40].into_iter().chain(std::iter::repeat_n(4, n / 8))),
        ),
    ];
    let mut all = sparse
        .into_iter()
        .map(|(name, blocks)| blocks.finish(name, seed))
        .collect::<Result<Vec<_>>>()?;

    let (n, third) = (dense_dim, dense_dim / 3);
    let ones = |blocks: Blocks, j: usize| {
        blocks.spike(j * third..(j + 1) * third, ((j + 1) * third) as f64)
    };
    let blocks = (0..3)
        .fold(Blocks::diagonal(n, |_| 0.0), ones)
        .finish::<T>("three blocks of ones", seed)?;
    all.push(HardState { matrix: Matrix::Dense(blocks.matrix.into_dense()?), ..blocks });
    let spectra: [(&str, &dyn Fn(f64) -> f64); 4] = [
        ("graded past rounding", &|i| (-0.5 * i).exp()),
        ("power law", &|i| (1.0 + i).powf(-1.5)),
        ("near ties", &|i| if i < 10.0 { 1.0 - 1e-9 * i } else { 0.02 }),
        ("wide kernel", &|i| {
            if i == 0.0 {
                1.0
            } else if i < 40.0 {
                5e-5
            } else {
                1e-7
            }
        }),
    ];
    for (name, weight) in spectra {
        let spectrum = Spectrum::new(n, (0..n).map(|i| weight(i as f64)))?;
        let matrix: Array2<T::Double> = spectrum.state(seed)?;
        let matrix = Matrix::Dense(matrix.mapv(|entry| T::from_c64(entry.as_c64())));
        all.push(HardState { name: format!("{name}, n = {n}"), matrix, spectrum });
    }
    Ok(all)
}
