//! Loops that are shared between the threads of the current rayon pool.
//!
//! Each of rayon's own loops compiles its scheduler anew, for every closure and number type. These
//! split the work as rayon does, but reach the scheduler and the task through pointers, which
//! costs a call for each item and takes a fraction of the time to compile.

use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::iter::plumbing::{Producer, ProducerCallback};
use rayon::iter::{IndexedParallelIterator, MinLen};

/// What a file needs to build a loop and run it.
pub mod prelude {
    pub use rayon::prelude::*;

    pub use super::Tasks;
}

/// Runs the items of a rayon iterator as tasks. `with_min_len` and `with_max_len` are heeded.
pub trait Tasks: IndexedParallelIterator {
    /// Keeps the loop on this thread, with no use of the pool, unless sharing `pays`.
    fn shared_if(self, pays: bool) -> MinLen<Self> {
        self.with_min_len(if pays { 1 } else { usize::MAX })
    }

    /// Runs `task` on each item.
    fn each(self, task: impl Fn(Self::Item) + Sync) {
        self.results(task);
    }

    /// Runs `task` on each item, until one fails.
    fn try_each<E: Send>(self, task: impl Fn(Self::Item) -> Result<(), E> + Sync) -> Result<(), E> {
        self.try_results(task).map(drop)
    }

    /// What `task` makes of each item, in their order.
    fn results<R: Send>(self, task: impl Fn(Self::Item) -> R + Sync) -> Vec<R> {
        self.results_with(|| (), |(), item| task(item))
    }

    /// [`Tasks::results`], where a run of neighbouring items shares what `scratch` makes.
    fn results_with<S, R: Send>(
        self,
        scratch: impl Fn() -> S + Sync,
        task: impl Fn(&mut S, Self::Item) -> R + Sync,
    ) -> Vec<R> {
        let Ok(results) = in_runs::<_, _, Infallible>(self, &|items, results| {
            let mut scratch = scratch();
            for item in items {
                results.push(task(&mut scratch, item));
            }
            Ok(())
        });
        results
    }

    /// [`Tasks::results`], until one fails. Of several errors, any may be returned.
    fn try_results<R: Send, E: Send>(
        self,
        task: impl Fn(Self::Item) -> Result<R, E> + Sync,
    ) -> Result<Vec<R>, E> {
        let failed = AtomicBool::new(false);
        in_runs(self, &|items, results| {
            while !failed.load(Relaxed)
                && let Some(item) = items.next()
            {
                results.push(task(item).inspect_err(|_| failed.store(true, Relaxed))?);
            }
            Ok(())
        })
    }
}

impl<I: IndexedParallelIterator> Tasks for I {}

/// Runs both, side by side if a thread is free.
pub fn join<A: Send, B: Send>(
    left: impl FnOnce() -> A + Send,
    right: impl FnOnce() -> B + Send,
) -> (A, B) {
    fork(|_| left(), |_| right())
}

/// Works through neighbouring items, and adds their results to the list.
type Run<'a, I, R, E> =
    &'a (dyn Fn(&mut dyn Iterator<Item = I>, &mut Vec<R>) -> Result<(), E> + Sync);

fn in_runs<I: IndexedParallelIterator, R: Send, E: Send>(
    items: I,
    run: Run<'_, I::Item, R, E>,
) -> Result<Vec<R>, E> {
    struct Start<'a, I, R, E>(usize, Run<'a, I, R, E>);

    impl<I, R: Send, E: Send> ProducerCallback<I> for Start<'_, I, R, E> {
        type Output = Result<Vec<R>, E>;

        fn callback<P: Producer<Item = I>>(self, items: P) -> Self::Output {
            let share = Share::whole(self.0, items.min_len(), items.max_len());
            divide(items, share, self.1)
        }
    }

    let len = items.len();
    items.with_producer(Start(len, run))
}

fn divide<P: Producer, R: Send, E: Send>(
    items: P,
    share: Share,
    run: Run<'_, P::Item, R, E>,
) -> Result<Vec<R>, E> {
    let Some([first, second]) = share.halves() else {
        let mut results = Vec::with_capacity(share.len);
        return run(&mut items.into_iter(), &mut results).map(|()| results);
    };
    let (left, right) = items.split_at(first.len);
    let (left, right) = fork(
        |moved| divide(left, first.renewed(moved), run),
        |moved| divide(right, second.renewed(moved), run),
    );
    let mut results = left?;
    results.append(&mut right?);
    Ok(results)
}

/// A part of a loop, and how much further it should be divided.
#[derive(Clone, Copy)]
struct Share {
    len: usize,
    least: usize,
    /// Halved at each division, which ends at zero.
    splits: usize,
}

impl Share {
    fn whole(len: usize, least: usize, most: usize) -> Self {
        let least = least.max(1);
        let splits = match len / 2 < least {
            true => 0,
            false => rayon::current_num_threads().max(len / most.max(1)),
        };
        Self { len, least, splits }
    }

    fn halves(self) -> Option<[Self; 2]> {
        let half = |len: usize| Self { len, splits: self.splits / 2, ..self };
        let middle = self.len / 2;
        (self.splits > 0 && middle >= self.least).then(|| [half(middle), half(self.len - middle)])
    }

    /// A part that has `moved` to an idle thread is divided anew, since others may be idle too.
    fn renewed(self, moved: bool) -> Self {
        let splits = if moved { 2 * rayon::current_num_threads() } else { 0 };
        Self { splits: self.splits.max(splits), ..self }
    }
}

/// [`join`], where each side is told whether it has moved to another thread.
fn fork<A: Send, B: Send>(
    left: impl FnOnce(bool) -> A + Send,
    right: impl FnOnce(bool) -> B + Send,
) -> (A, B) {
    let (mut left, mut right, mut a, mut b) = (Some(left), Some(right), None, None);
    schedule(&mut |moved| a = left.take().map(|left| left(moved)), &mut |moved| {
        b = right.take().map(|right| right(moved))
    });
    a.zip(b).expect("both sides have run")
}

/// The one instance of rayon's scheduler.
#[inline(never)]
fn schedule(left: &mut (dyn FnMut(bool) + Send), right: &mut (dyn FnMut(bool) + Send)) {
    rayon::join_context(|context| left(context.migrated()), |context| right(context.migrated()));
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::AtomicUsize;

    use super::prelude::*;
    use super::*;

    fn on_threads(count: usize, test: impl FnOnce() + Send) {
        rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap().install(test);
    }

    #[test]
    fn results_are_those_of_a_plain_loop() {
        for threads in [1, 2, 7] {
            on_threads(threads, || {
                for len in [0, 1, 2, 3, 64, 1001] {
                    let wanted: Vec<usize> = (0..len).map(|item| item * item).collect();
                    for (least, most) in [(1, usize::MAX), (1, 1), (10, 3), (usize::MAX, 1)] {
                        let items = (0..len).into_par_iter().with_min_len(least).with_max_len(most);
                        assert_eq!(items.clone().results(|item| item * item), wanted);
                        let tried = items.try_results(|item| Ok::<_, ()>(item * item));
                        assert_eq!(tried.as_ref(), Ok(&wanted));
                    }
                }
            });
        }
    }

    #[test]
    fn runs_keep_to_the_lengths_that_are_asked_for() {
        let places = |least: usize, most: usize| {
            let items = (0..1000).into_par_iter().with_min_len(least).with_max_len(most);
            items.results_with(|| 0.., |places, _| places.next().unwrap())
        };
        on_threads(4, || {
            assert!(places(1, 1).iter().all(|&place| place == 0));
            let long = places(100, 1);
            let runs: Vec<_> = long.chunk_by(|_, &next| next > 0).map(<[usize]>::len).collect();
            assert_eq!(runs, [125; 8]);
        });
    }

    #[test]
    fn tasks_run_side_by_side_unless_sharing_does_not_pay() {
        on_threads(3, || {
            let (all, here) = (Barrier::new(3), std::thread::current().id());
            let leaders = (0..3).into_par_iter().results(|_| all.wait().is_leader());
            assert_eq!(leaders.iter().filter(|&&leads| leads).count(), 1);
            let kept = (0..1000).into_par_iter().shared_if(false);
            assert_eq!(kept.results(|_| std::thread::current().id()), [here; 1000]);
        });
    }

    #[test]
    fn a_failure_stops_the_other_runs() {
        on_threads(1, || {
            let started = AtomicUsize::new(0);
            let outcome = (0..1000).into_par_iter().with_max_len(1).try_each(|item| {
                started.fetch_add(1, Relaxed);
                if item == 3 { Err(item) } else { Ok(()) }
            });
            assert_eq!((outcome, started.into_inner()), (Err(3), 4));
        });
    }
}
