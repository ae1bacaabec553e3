//! `rp_sketch._native`: arrays in, arrays out, and no mathematics.
//!
//! The Python side checks arguments and brings arrays to a supported type first.

mod circuit;
mod codes;
mod distance;
mod entropy;
mod estimator;
mod failure;
mod frames;
mod index;
mod index_build;
mod input;
mod least_squares;
mod low_rank;
mod measure;
mod moments;
mod operator;
mod passes;
mod pca;
mod pcr;
mod points;
mod projector;
mod recommend;
mod sums;
mod vqsvd;
mod work;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use crate::{
        circuit::{Circuit, mixing},
        codes::{Codes, rerank, search},
        distance::Interference,
        entropy::{entropy, merge_entropies},
        frames::{find_columns, rating_columns},
        index::Index,
        index_build::{IndexPlan, build_index, exact_neighbours},
        least_squares::{lstsq, lstsq_of_passes},
        low_rank::{solve, svd, svd_of_operator},
        measure::{distortion, recall},
        moments::{moments, representatives},
        passes::{column_moments, merge_column_moments, residual},
        pca::{
            add_rows, pca_recipe, principal, principal_of_passes, principal_of_summary, project_on,
        },
        pcr::{PcrModel, pcr},
        points::{validate, widened},
        projector::{Projector, johnson_lindenstrauss_dim},
        recommend::{holdout, recommend},
        sums::{merge_sums, spectral_sum, thermal_svg},
        vqsvd::vqsvd,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

/// Applies a builder's `set` if there is a `value`.
fn given<B, V>(builder: B, value: Option<V>, set: impl FnOnce(B, V) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}
