//! The reading thread: it queues requests, and passes answers and cancellations to the request they belong to.

use std::io::Read;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use serde::Deserialize;

use super::frame::{self, Frame, Output};
use super::message::{Head, Message};
use super::reply;
use crate::encoding::CredentialId;
use crate::error::Error;
use crate::pin::Pin;
use crate::prompt::{Answer, Event};

/// One lane's requests in the order that they arrived, until the port closes.
pub struct Inbox {
    queue: Receiver<Option<Job>>,
}

/// Lanes run side by side, so that an open prompt holds up only other prompts.
#[derive(Clone, Copy)]
enum Lane {
    Prompting,
    Quick,
    /// A batch of signatures can take minutes.
    Signing,
}

const LANES: usize = 3;
type Queues = [Sender<Option<Job>>; LANES];

pub struct Job {
    pub message: Message,
    pub events: (Sender<Event>, Receiver<Event>),
    /// Dropped once the request has ended.
    pub entry: Entry,
}

/// A request's place among the open ones.
pub struct Entry {
    open: Open,
    number: u64,
}

#[derive(Clone, Default)]
struct Open(Arc<Mutex<Vec<OpenRequest>>>);

struct OpenRequest {
    number: u64,
    head: Head,
    is_running: bool,
    /// Cancelled while it waited. It still counts against the limits until its lane reaches it.
    is_withdrawn: bool,
    bytes: usize,
    events: Sender<Event>,
    relayed: usize,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AnswerBody {
    prompt_id: u64,
    action: Action,
    pin: Option<Pin>,
    account: Option<CredentialId>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Action {
    Submit,
    Select,
    Cancel,
    OtherDevice,
}

const MAX_OPEN: usize = 256;
const MAX_OPEN_BYTES: usize = 8 << 20;
const MAX_RELAYED: usize = 10_000;
const MAX_ANSWER_BYTES: usize = 16 * 1024;

impl Inbox {
    /// Also returns a function that closes the port from our side, for a signal handler.
    pub fn start(mut input: impl Read + Send + 'static, output: Output) -> ([Self; LANES], impl Fn() + Send) {
        let channels = [(); LANES].map(|()| mpsc::channel());
        let jobs: Queues = channels.each_ref().map(|(sender, _)| sender.clone());
        let open = Open::default();
        let close = {
            let (open, jobs) = (open.clone(), jobs.clone());
            move || {
                jobs.iter().for_each(|lane| drop(lane.send(None)));
                open.lock().iter().for_each(|request| drop(request.events.send(Event::Failed(Error::Cancelled))));
            }
        };
        let at_end = close.clone();
        thread::spawn(move || {
            read_all(&mut input, &output, &open, &jobs);
            at_end();
        });
        (channels.map(|(_, queue)| Self { queue }), close)
    }

    pub fn next(&self) -> Option<Job> {
        self.queue.iter().map_while(|job| job).find(|job| job.entry.start())
    }
}

impl Lane {
    fn of(message: &Message) -> Self {
        match message.head.kind.as_str() {
            "status" | "probe" | "accounts" | "signal" | "list" | "rename" | "unhide" | "delete" => Self::Quick,
            "sign" => Self::Signing,
            _ => Self::Prompting,
        }
    }
}

fn read_all(input: &mut impl Read, output: &Output, open: &Open, jobs: &Queues) {
    let malformed = |cause: String| reply::failure(output, &Head::default(), &Error::BadRequest(cause));
    for number in 0.. {
        match frame::read(input) {
            Frame::End => return,
            Frame::Cut => return malformed("the input ended inside a message".into()),
            Frame::TooLong(length) => {
                malformed(format!("the message has {length} bytes, and the limit is {}", frame::MAX_BYTES));
                frame::skip(input, length);
            }
            Frame::Message(json) => match Message::parse(json) {
                Err((head, error)) => reply::failure(output, &head, &error),
                Ok(message) if message.head.kind == "cancel" => match open.withdraw(&message) {
                    Some(head) => reply::failure(output, &head, &Error::Cancelled),
                    None => open.relay(&message, Event::Failed(Error::Cancelled)),
                },
                Ok(message) if message.head.kind == "answer" => open.relay(&message, answer(&message)),
                Ok(message) => match open.admit(message, number) {
                    Ok(job) => drop(jobs[Lane::of(&job.message) as usize].send(Some(job))),
                    Err(head) => reply::failure(output, &head, &Error::Busy),
                },
            },
        }
    }
}

fn answer(message: &Message) -> Event {
    let malformed = Event::Failed(Error::BadRequest("an answer is malformed".into()));
    let body = message.body::<AnswerBody>().ok().filter(|_| message.len() <= MAX_ANSWER_BYTES);
    let Some(AnswerBody { prompt_id, action, pin, account }) = body else { return malformed };
    let answer = match (action, account) {
        (Action::Submit, account) => Answer::Submit { pin, account },
        (Action::Select, Some(account)) => Answer::Select(account),
        (Action::Select, None) => return malformed,
        (Action::Cancel, _) => Answer::Decline,
        (Action::OtherDevice, _) => Answer::OtherDevice,
    };
    Event::ClientAnswer { question: prompt_id, answer }
}

impl Open {
    fn lock(&self) -> MutexGuard<'_, Vec<OpenRequest>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn admit(&self, message: Message, number: u64) -> Result<Job, Head> {
        let mut open = self.lock();
        if open.len() >= MAX_OPEN || open.iter().map(|request| request.bytes).sum::<usize>() >= MAX_OPEN_BYTES {
            return Err(message.head);
        }
        let events = mpsc::channel();
        let (head, bytes) = (message.head.clone(), message.len());
        open.push(OpenRequest {
            number,
            head,
            is_running: false,
            is_withdrawn: false,
            bytes,
            events: events.0.clone(),
            relayed: 0,
        });
        Ok(Job { message, events, entry: Entry { open: self.clone(), number } })
    }

    /// Takes back a request that has not started, and leaves its reply to the caller.
    fn withdraw(&self, cancel: &Message) -> Option<Head> {
        let mut open = self.lock();
        let request = open.iter_mut().find(|it| it.is_meant_by(cancel)).filter(|it| !it.is_running)?;
        request.is_withdrawn = true;
        Some(request.head.clone())
    }

    /// A message for a request that has already ended is dropped: the two crossed.
    fn relay(&self, message: &Message, event: Event) {
        let mut open = self.lock();
        let Some(request) = open.iter_mut().find(|it| it.is_meant_by(message)) else { return };
        request.relayed += 1;
        let _ = match request.relayed {
            ..MAX_RELAYED => request.events.send(event),
            MAX_RELAYED => request.events.send(Event::Failed(Error::Busy)),
            _ => Ok(()),
        };
    }
}

impl OpenRequest {
    fn is_meant_by(&self, message: &Message) -> bool {
        !self.is_withdrawn && self.head.request_id == message.head.request_id
    }
}

impl Entry {
    /// False if the request was withdrawn, and so has had its reply.
    fn start(&self) -> bool {
        let mut open = self.open.lock();
        let request = open.iter_mut().find(|request| request.number == self.number && !request.is_withdrawn);
        request.map(|request| request.is_running = true).is_some()
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.open.lock().retain(|request| request.number != self.number);
    }
}
