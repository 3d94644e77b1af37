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

/// The requests in the order that they arrived, until the port closes.
pub struct Inbox {
    queue: Receiver<Option<Job>>,
}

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
    request_id: String,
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
    pub fn start(mut input: impl Read + Send + 'static, output: Output) -> (Self, impl Fn() + Send) {
        let (jobs, queue) = mpsc::channel();
        let open = Open::default();
        let close = {
            let (open, jobs) = (open.clone(), jobs.clone());
            move || {
                let _ = jobs.send(None);
                open.lock().iter().for_each(|request| drop(request.events.send(Event::Failed(Error::Cancelled))));
            }
        };
        let at_end = close.clone();
        thread::spawn(move || {
            read_all(&mut input, &output, &open, &jobs);
            at_end();
        });
        (Self { queue }, close)
    }

    pub fn next(&self) -> Option<Job> {
        self.queue.recv().ok().flatten()
    }
}

fn read_all(input: &mut impl Read, output: &Output, open: &Open, jobs: &Sender<Option<Job>>) {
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
                Ok(message) if message.head.kind == "cancel" => open.relay(&message, Event::Failed(Error::Cancelled)),
                Ok(message) if message.head.kind == "answer" => open.relay(&message, answer(&message)),
                Ok(message) => match open.admit(message, number) {
                    Ok(job) => drop(jobs.send(Some(job))),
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
        let request_id = message.head.request_id.clone();
        open.push(OpenRequest { number, request_id, bytes: message.len(), events: events.0.clone(), relayed: 0 });
        Ok(Job { message, events, entry: Entry { open: self.clone(), number } })
    }

    /// A message for a request that has already ended is dropped: the two crossed.
    fn relay(&self, message: &Message, event: Event) {
        let mut open = self.lock();
        let Some(request) = open.iter_mut().find(|it| it.request_id == message.head.request_id) else { return };
        request.relayed += 1;
        let _ = match request.relayed {
            ..MAX_RELAYED => request.events.send(event),
            MAX_RELAYED => request.events.send(Event::Failed(Error::Busy)),
            _ => Ok(()),
        };
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.open.lock().retain(|request| request.number != self.number);
    }
}
