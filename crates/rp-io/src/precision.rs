//! How many digits a file's values need.

/// The floating-point type that suits a file's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Precision {
    /// `f32` holds them exactly: `f32`, `f16`, booleans and integers of up to 16 bits.
    Single,
    /// Everything else, text included.
    Double,
}
