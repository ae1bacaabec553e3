//! Tests of the public interface.

mod circuit;
mod golden;
mod measurement;
mod mixing;
mod mnist;
mod projection;
mod vqsvd;

/// The message of the error that `result` must be.
#[track_caller]
fn message<T>(result: rp_core::Result<T>) -> String {
    result.map(drop).expect_err("it should have been refused").to_string()
}
