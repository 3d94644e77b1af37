//! Work on all cores, with the results in the given order.

use std::collections::VecDeque;
use std::num::NonZero;
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Mutex, PoisonError};
use std::thread;

/// How many results of each thread may wait behind a slow one. This bounds the memory.
const AHEAD: usize = 16;
/// As the main thread has, so that a deeply nested file fares the same alone and among others.
const STACK_BYTES: usize = 8 << 20;

/// Calls `take` on this thread for each item, with the result of `work`, or with `None` if that panicked.
pub fn in_order<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> R + Sync, mut take: impl FnMut(&T, Option<R>)) {
    let work = |item: &T| panic::catch_unwind(AssertUnwindSafe(|| work(item))).ok();
    let (jobs, queue) = mpsc::channel::<(&T, Sender<Option<R>>)>();
    let queue = Mutex::new(queue);
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).recv();
    let serve = || {
        while let Ok((item, result)) = next() {
            let _ = result.send(work(item));
        }
    };
    thread::scope(|scope| {
        // Dropped at the end of this block, which ends the threads.
        let jobs = jobs;
        let wanted = thread::available_parallelism().map_or(1, NonZero::get).min(items.len());
        let start = |_: &usize| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, serve).is_ok();
        let threads = (0..wanted).take_while(start).count();
        if threads == 0 {
            return items.iter().for_each(|item| take(item, work(item)));
        }
        let mut started = items.iter().map(|item| {
            let (sender, result) = mpsc::channel();
            let _ = jobs.send((item, sender));
            (item, result)
        });
        let mut waiting: VecDeque<(&T, Receiver<_>)> = started.by_ref().take(threads * AHEAD).collect();
        while let Some((item, result)) = waiting.pop_front() {
            take(item, result.recv().ok().flatten());
            waiting.extend(started.next());
        }
    });
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    #[test]
    fn work_runs_only_a_little_ahead_and_a_panic_costs_one_result() {
        let most_ahead = AHEAD * thread::available_parallelism().unwrap().get();
        let (items, taken): (Vec<usize>, _) = ((0..10 * most_ahead).collect(), AtomicUsize::new(0));
        let work = |&item: &usize| {
            assert!(item != 7 && item < taken.load(Ordering::SeqCst) + most_ahead);
            item
        };
        in_order(&items, work, |&item, result| {
            assert_eq!((item, result), (taken.fetch_add(1, Ordering::SeqCst), (item != 7).then_some(item)));
        });
        assert_eq!(taken.into_inner(), items.len());
    }
}
