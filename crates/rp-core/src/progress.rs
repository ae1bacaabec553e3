//! Progress reports and cancellation.

use std::ops::ControlFlow;

use crate::{Error, Result};

/// How far a long computation has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// What is being counted, such as `"iterations"`.
    pub stage: &'static str,
    /// How many are finished.
    pub done: u64,
    /// How many there will be at most.
    pub total: u64,
}

/// A callback that hears of progress and can cancel the work.
///
/// It may be called from any thread. The default reports to nobody.
///
/// ```
/// use rp_core::{Error, Progress, Step};
/// use std::ops::ControlFlow;
///
/// let stop_at_ten = |step: Step| match step.done {
///     0..10 => ControlFlow::Continue(()),
///     _ => ControlFlow::Break(()),
/// };
/// let progress = Progress::new(&stop_at_ten);
/// assert!(progress.report("rows", 9, 100).is_ok());
/// assert!(matches!(progress.report("rows", 10, 100), Err(Error::Cancelled)));
/// ```
#[derive(Clone, Copy, Default)]
pub struct Progress<'a>(Option<&'a (dyn Fn(Step) -> ControlFlow<()> + Sync)>);

impl<'a> Progress<'a> {
    /// Reports to `callback`, which returns `Break` to cancel.
    pub fn new(callback: &'a (dyn Fn(Step) -> ControlFlow<()> + Sync)) -> Self {
        Self(Some(callback))
    }

    /// Calls the callback, and returns [`Error::Cancelled`] if it asks to stop.
    pub fn report(&self, stage: &'static str, done: u64, total: u64) -> Result<()> {
        match self.0.map(|callback| callback(Step { stage, done, total })) {
            Some(ControlFlow::Break(())) => Err(Error::Cancelled),
            _ => Ok(()),
        }
    }
}

impl std::fmt::Debug for Progress<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if self.0.is_some() { "Progress(callback)" } else { "Progress(none)" })
    }
}
