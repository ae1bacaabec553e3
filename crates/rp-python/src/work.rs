//! Running work without the GIL, so that Ctrl-C stops it and a fork does not.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use rp_core::{InstructionSet, Progress};

use crate::failure::Result;

/// How often the calling thread looks for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(50);

/// This process's threads: rayon's global pool (`None`), or in a forked child,
/// where that pool has lost its threads, a new one.
fn pool(_holding_the_gil: Python<'_>) -> Result<Option<&'static ThreadPool>> {
    // Only a thread with the GIL takes this lock or forks, so no child finds it held.
    static POOL: Mutex<Option<(u32, Option<&ThreadPool>)>> = Mutex::new(None);
    let (mut known, process) =
        (POOL.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
    if let Some((_, pool)) = known.filter(|&(owner, _)| owner == process) {
        return Ok(pool);
    }
    InstructionSet::from_env()?;
    let builder = ThreadPoolBuilder::new();
    let pool = match *known {
        None => builder.build_global().map(|()| None)?,
        Some(_) => Some(&*Box::leak(Box::new(builder.build()?))),
    };
    *known = Some((process, pool));
    Ok(pool)
}

/// For work too short to be worth interrupting, or a change of thread.
pub(crate) fn briefly<R: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<R> + Send,
) -> Result<R> {
    let pool = pool(py)?;
    py.detach(|| match pool {
        Some(pool) => pool.install(work),
        None => work(),
    })
}

/// Runs `work` on the pool. Its `Progress` cancels it once a signal handler raises.
pub(crate) fn run<R: Send>(
    py: Python<'_>,
    work: impl FnOnce(Progress<'_>) -> Result<R> + Send,
) -> Result<R> {
    // A user's operator may call back in. Waiting here would then hold up a worker.
    if rayon::current_thread_index().is_some() {
        return briefly(py, || work(Progress::default()));
    }
    run_on(py, pool(py)?, work)
}

/// [`run`] on threads of its own, for work that calls Python. That code may wait for
/// another thread that uses this package, which then needs the shared pool to be free.
pub(crate) fn run_apart<R: Send>(
    py: Python<'_>,
    work: impl FnOnce(Progress<'_>) -> Result<R> + Send,
) -> Result<R> {
    let threads =
        pool(py)?.map_or_else(rayon::current_num_threads, ThreadPool::current_num_threads);
    run_on(py, Some(&ThreadPoolBuilder::new().num_threads(threads).build()?), work)
}

fn run_on<R: Send>(
    py: Python<'_>,
    pool: Option<&ThreadPool>,
    work: impl FnOnce(Progress<'_>) -> Result<R> + Send,
) -> Result<R> {
    let stop = AtomicBool::new(false);
    let poll = |_| {
        if stop.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    let (stop, poll) = (&stop, &poll);
    py.detach(|| {
        let (sender, receiver) = mpsc::channel();
        in_scope(
            pool,
            move || _ = sender.send(work(Progress::new(poll))),
            || loop {
                match receiver.recv_timeout(PATIENCE) {
                    Ok(result) => return result,
                    Err(mpsc::RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals())
                            .inspect_err(|_| stop.store(true, Ordering::Relaxed))?;
                    }
                    Err(lost) => return Err(lost.into()),
                }
            },
        )
    })
}

/// Runs `there` on the pool and `here` on this thread, and waits for both.
fn in_scope<'a, R>(
    pool: Option<&ThreadPool>,
    there: impl FnOnce() + Send + 'a,
    here: impl FnOnce() -> R,
) -> R {
    let both = |scope: &rayon::Scope<'a>| {
        scope.spawn(|_| there());
        here()
    };
    match pool {
        Some(pool) => pool.in_place_scope(both),
        None => rayon::in_place_scope(both),
    }
}
