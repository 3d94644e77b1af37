//! Running a request's objects side by side, with progress and Cancel.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::budget::Budget;
use super::fault::{Fault, Result};
use super::pipeline::Pipeline;
use super::response::Delivered;
use crate::prompt::{Ask, Dialog, Progress, View};

type Outcome = Result<Delivered>;

/// Objects under way at once. Nearly all of an object's time goes to waiting for servers.
pub const WORKERS: usize = 32;
/// How often the window is updated and Cancel is looked for.
const TICK: Duration = Duration::from_millis(50);
/// After Cancel, uploads and callbacks have this long to end.
const GRACE: Duration = Duration::from_secs(5);

/// Returns one outcome for each object, in the request's order.
pub fn run(pipeline: &Pipeline, budget: Budget, dialog: &mut Dialog, view: &View) -> Vec<Outcome> {
    let objects = &pipeline.request.objects;
    let next = AtomicUsize::new(0);
    let (sender, finished) = mpsc::channel();
    let work = |sender: mpsc::Sender<_>| loop {
        let index = next.fetch_add(1, Ordering::Relaxed);
        let Some(object) = objects.get(index) else { break };
        // Documents are other people's input, and a fault in reading one must not cost the others their report.
        let mut outcome = panic::catch_unwind(AssertUnwindSafe(|| pipeline.process(object)))
            .unwrap_or_else(|_| Err(lost()))
            .map_err(|fault| pipeline.report_failure(object, fault));
        budget.apply(&mut outcome);
        let _ = sender.send((index, outcome));
    };
    // Cancel may have been pressed while the key was being unlocked.
    if dialog.check_open().is_err() {
        return objects.iter().map(|_| Err(Fault::cancelled())).collect();
    }
    thread::scope(|scope| {
        for sender in vec![sender; WORKERS.min(objects.len())] {
            // Where threads are scarce, those that did start take all the objects.
            let _ = thread::Builder::new().spawn_scoped(scope, || work(sender));
        }
        watch(pipeline, &finished, dialog, view)
    })
}

fn watch(pipeline: &Pipeline, finished: &Receiver<(usize, Outcome)>, dialog: &mut Dialog, view: &View) -> Vec<Outcome> {
    let mut outcomes: Vec<_> = pipeline.request.objects.iter().map(|_| None).collect();
    let mut progress = Progress { total: outcomes.len(), signed: 0, failed: 0 };
    let (mut shown, mut cancelled_at, mut tick) = (None, None, Instant::now());
    loop {
        if Instant::now() >= tick {
            tick = Instant::now() + TICK;
            if shown.replace(progress) != Some(progress) {
                dialog.update(&View { progress: Some(progress), ..view.asking(Ask::Progress) });
            }
            if cancelled_at.is_none() && dialog.check_open().is_err() {
                cancelled_at = Some(Instant::now());
                pipeline.stop(Fault::cancelled());
            }
            if cancelled_at.is_some_and(|at| at.elapsed() > GRACE) {
                pipeline.hang_up();
            }
        }
        match finished.recv_timeout(tick.saturating_duration_since(Instant::now())) {
            Ok((index, outcome)) => {
                *(if outcome.is_ok() { &mut progress.signed } else { &mut progress.failed }) += 1;
                outcomes[index] = Some(outcome);
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    outcomes.into_iter().map(|outcome| outcome.unwrap_or_else(|| Err(lost()))).collect()
}

fn lost() -> Fault {
    Fault::internal("The signer broke off", "a thread could not start, or ended in a panic")
}
