//! Principal component analysis.

mod fit;
mod fitted;
mod incremental;
mod lent;
mod principal;

pub use fit::PcaFit;
pub use fitted::Pca;
pub use incremental::Incremental;
pub use lent::Lent;
pub use principal::{Principal, Request};
