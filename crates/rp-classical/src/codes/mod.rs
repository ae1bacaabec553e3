//! Quantized projections (Lu et al.): packed codes, and search among them.
//!
//! ```
//! use rp_classical::codes::{Alphabet, Quantizer, Search};
//! use rp_classical::rp_core::ndarray::{Array2, s};
//! use rp_classical::{Seed, Srht};
//!
//! let points = Array2::from_shape_fn((500, 300), |(i, j)| ((i * i + 1) as f32 * j as f32).sin());
//! let projection = Srht::new(300, 256, Seed::new(0))?;
//! let signs = Quantizer::new(Alphabet::Sign);
//! let base = signs.encode(&projection, &points)?;
//! assert_eq!(base.bytes().dim(), (500, 32));
//!
//! let query = signs.encode(&projection, &points.slice(s![7..8, ..]))?;
//! assert_eq!(Search::new(3).run(&base, &query)?.indices[[0, 0]], 7);
//! # Ok::<(), rp_classical::rp_core::Error>(())
//! ```

mod largest;
mod orthogonality;
mod packed;
mod quantizer;
mod rerank;
mod rows;
mod scan;
mod score;
mod search;
mod sliced;

pub use largest::keep_largest;
pub use orthogonality::ln_orthogonal_probability;
pub use packed::{Alphabet, Codes};
pub use quantizer::{Quantizer, Threshold};
pub use rerank::VectorMetric;
pub use score::Metric;
pub use search::{Neighbors, Search};

/// `Display`, `FromStr` and `NAMES` for an enum of choices.
macro_rules! named {
    ($choice:ident, $what:literal: $($variant:ident = $name:literal),*) => {
        impl $choice {
            /// The names that `Display` and `FromStr` use.
            pub const NAMES: &[&str] = &[$($name),*];
        }

        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$variant => $name),* })
            }
        }

        impl std::str::FromStr for $choice {
            type Err = rp_core::Error;

            fn from_str(name: &str) -> rp_core::Result<Self> {
                rp_core::choice::by_name($what, name, &[$(Self::$variant),*])
            }
        }
    };
}

named!(Alphabet, "the quantizer": Sign = "sign", Binary = "binary", Ternary = "ternary");
named!(Metric, "the metric": Hamming = "hamming", InnerProduct = "inner-product", Cosine = "cosine");
named!(VectorMetric, "the metric": Euclidean = "euclidean", InnerProduct = "inner-product", Cosine = "cosine");
