//! `tpmfido security-key serve`: the connection to the relay, which carries 64-byte reports and nothing else.

use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use super::ctap::{Status, response};
use super::hid::packet::Report;
use super::hid::{Action, Device};
use super::key::Phase;
use super::worker::{self, Done, Handle, Job};
use crate::context::Paths;
use crate::doors;

enum Event {
    /// From the connection with this number. `None` is its end.
    Read(u64, Option<Report>),
    Done(Done),
    Stop,
}

struct Server {
    events: Receiver<Event>,
    sender: SyncSender<Event>,
    jobs: SyncSender<Job>,
}

/// One connection, and so one device.
struct Plugged<'a> {
    server: &'a Server,
    number: u64,
    stream: &'a UnixStream,
    device: Device,
    running: Option<Handle>,
    /// So that a flood of cancellations fills no queue.
    is_cancelled: bool,
}

/// Stops the server when the worker ends, even by a panic.
struct Guard(SyncSender<Event>);

const QUEUED_EVENTS: usize = 256;
/// Only commands that were abandoned can be ahead of the running one.
const QUEUED_JOBS: usize = 8;
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);
const FIRST_RETRY: Duration = Duration::from_millis(100);
const SLOWEST_RETRY: Duration = Duration::from_secs(5);

/// Serves until it is told to stop. The relay may come late, restart, or end the connection at a user switch.
pub fn serve(relay: &Path) -> Result<()> {
    if let Err(error) = std::os::unix::net::SocketAddr::from_pathname(relay) {
        bail!("{} cannot name a socket: {error}\n  help: give --relay a shorter path", relay.display());
    }
    let _is_on = doors::open_security_key(&Paths::find()?);
    let (sender, events) = mpsc::sync_channel(QUEUED_EVENTS);
    let (jobs, queue) = mpsc::sync_channel(QUEUED_JOBS);

    let (mut signals, stop) = (Signals::new([SIGTERM, SIGINT, SIGHUP])?, sender.clone());
    thread::spawn(move || signals.forever().try_for_each(|_| stop.send(Event::Stop)));
    let guard = Guard(sender.clone());
    let worker = thread::spawn(move || worker::run(queue, |done| guard.reply(done)));

    Server { events, sender, jobs }.run(relay);
    // Its command is cancelled by now. Waiting lets it close the prompt and leave the chip empty.
    worker.join().or_else(|_| bail!("the security key met a fault of its own\n  help: please report the lines above"))
}

impl Server {
    fn run(self, relay: &Path) {
        let (mut pause, mut has_complained) = (FIRST_RETRY, false);
        for number in 0.. {
            let started = Instant::now();
            match UnixStream::connect(relay) {
                Ok(stream) if self.serve(number, &stream) => return,
                Ok(_) => has_complained = false,
                Err(_) if has_complained => {}
                Err(error) => {
                    let help = "it is tried again; `tpmfido doctor` gives the cure";
                    let _ = writeln!(
                        io::stderr(),
                        "cannot reach the relay at {}: {error}\n  help: {help}",
                        relay.display()
                    );
                    has_complained = true;
                }
            }
            if started.elapsed() > SLOWEST_RETRY {
                pause = FIRST_RETRY;
            }
            let again = Instant::now() + pause;
            pause = (2 * pause).min(SLOWEST_RETRY);
            while let Some(event) = self.next(Some(again)) {
                if matches!(event, Event::Stop) {
                    return;
                }
            }
        }
    }

    /// Says whether the server is to stop.
    fn serve(&self, number: u64, stream: &UnixStream) -> bool {
        let Ok(mut input) = stream.set_write_timeout(Some(WRITE_TIMEOUT)).and_then(|()| stream.try_clone()) else {
            return false;
        };
        let sender = self.sender.clone();
        thread::spawn(move || {
            let mut report = [0; 64];
            while input.read_exact(&mut report).is_ok() && sender.send(Event::Read(number, Some(report))).is_ok() {}
            let _ = sender.send(Event::Read(number, None));
        });
        let plugged =
            Plugged { server: self, number, stream, device: Device::default(), running: None, is_cancelled: false };
        let outcome = plugged.run();
        let _ = stream.shutdown(Shutdown::Both);
        outcome.is_ok()
    }

    /// `None` at the deadline, even with events queued, so that a flood delays no keep-alive. Without a deadline it
    /// sleeps until something happens.
    fn next(&self, deadline: Option<Instant>) -> Option<Event> {
        let event = match deadline {
            Some(deadline) => self.events.recv_timeout(deadline.checked_duration_since(Instant::now())?),
            None => self.events.recv().map_err(RecvTimeoutError::from),
        };
        event.ok()
    }
}

impl Plugged<'_> {
    /// Ends well only when the server is to stop.
    fn run(mut self) -> io::Result<()> {
        loop {
            let actions = match self.server.next(self.device.deadline()) {
                Some(Event::Stop) => return Ok(()),
                Some(Event::Read(number, report)) if number == self.number => {
                    self.receive(&report.ok_or(io::ErrorKind::UnexpectedEof)?)
                }
                Some(Event::Done(done)) if self.running.take_if(|running| running.accepts(&done)).is_some() => {
                    self.device.finish(&done.response)
                }
                Some(_) => continue,
                None => {
                    let needs_person = self.running.as_ref().is_some_and(|running| !running.is_in(Phase::Working));
                    self.device.tick(Instant::now(), needs_person)
                }
            };
            self.act(actions)?;
        }
    }

    fn receive(&mut self, report: &Report) -> Vec<Action> {
        // A command that stands aside has no prompt to close, so it must not keep other clients out.
        let makes_way = |running: &mut Handle| running.is_in(Phase::Aside) && self.device.would_turn_away(report);
        let mut actions = match self.running.take_if(makes_way) {
            Some(_) => self.device.finish(&response::encode(Err(Status::UserActionTimeout))),
            None => Vec::new(),
        };
        actions.extend(self.device.receive(report, Instant::now()));
        actions
    }

    fn act(&mut self, actions: Vec<Action>) -> io::Result<()> {
        for action in actions {
            match action {
                Action::Send(reports) => self.stream.write_all(reports.as_flattened())?,
                Action::Start(channel, message) => {
                    let (job, handle) = worker::job(self.number, channel, message);
                    (self.running, self.is_cancelled) = (Some(handle), false);
                    if self.server.jobs.try_send(job).is_err() {
                        self.running = None;
                        let refusal = self.device.finish(&response::encode(Err(Status::ChannelBusy)));
                        self.act(refusal)?;
                    }
                }
                Action::Cancel if std::mem::replace(&mut self.is_cancelled, true) => {}
                Action::Cancel => self.running.iter().for_each(Handle::cancel),
                Action::Abandon => self.running = None,
            }
        }
        Ok(())
    }
}

impl Guard {
    fn reply(&self, done: Done) {
        // This fails only when the server has stopped.
        let _ = self.0.send(Event::Done(done));
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let _ = self.0.send(Event::Stop);
    }
}
