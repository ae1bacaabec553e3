//! Three learners whose accuracy depends only on the geometry of the points, so
//! that it shows what a projection did to them.
//!
//! Labels are class numbers. Points may be dense or sparse.
//!
//! ```
//! use rp_eval::learn::{accuracy, knn};
//! use rp_eval::rp_core::ndarray::array;
//!
//! let train = array![[1.0, 0.1], [2.0, -0.1], [0.1, 1.0], [0.0, 3.0]];
//! let predicted = knn(&train, &[0, 0, 1, 1], &array![[5.0, 1.0], [-1.0, 9.0]], 1)?;
//! assert_eq!(accuracy(&[0, 1], &predicted)?.value, 1.0);
//! # Ok::<(), rp_eval::rp_core::Error>(())
//! ```

mod compare;
mod kmeans;
mod knn;
mod score;
mod svm;

pub use compare::{Comparison, Scores};
pub use kmeans::{Clustering, KMeans};
pub use knn::knn;
pub use score::{Accuracy, accuracy, majority_accuracy};
pub use svm::{LinearSvm, SvmModel};
