//! Waiting for the person: for an answer, a finger, a cancellation or the deadline, whichever comes first.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use super::terminal::Terminal;
use super::{Answer, Answers, Ask, Event, Note, Pinentry, Prompt, Purpose, Surface, View, fingerprint};
use crate::encoding::CredentialId;
use crate::error::{Error, Result};
use crate::pin::Pin;
use crate::settings::Settings;

/// One request's conversation with the person, and its deadline.
pub struct Dialog {
    prompt: Box<dyn Prompt>,
    sender: Sender<Event>,
    events: Receiver<Event>,
    deadline: Option<Instant>,
    question: u64,
    /// What [`Dialog::has_input`] has taken from `events`.
    peeked: Option<Event>,
}

/// What the person did, unless they declined.
pub enum Input {
    Submit { pin: Option<Pin>, account: Option<CredentialId> },
    Select(CredentialId),
    Shown,
    Finger(fingerprint::Scan),
}

/// How often a wait for other work looks for a cancellation.
const POLL: Duration = Duration::from_millis(20);

impl Dialog {
    pub fn new(prompt: Box<dyn Prompt>, (sender, events): (Sender<Event>, Receiver<Event>)) -> Self {
        Self { prompt, sender, events, deadline: None, question: 0, peeked: None }
    }

    /// A command asks on its terminal, unless it has none or a pinentry is configured.
    pub fn for_command(settings: &Settings) -> Self {
        let prompt: Box<dyn Prompt> = match (&settings.pinentry, Terminal::open()) {
            (None, Some(terminal)) => Box::new(terminal),
            _ => Box::new(Pinentry::for_command(settings)),
        };
        Self::new(prompt, mpsc::channel())
    }

    /// For a command that scripts run too: none unless a pinentry is configured, or the input is a terminal.
    pub fn if_attended(settings: &Settings) -> Option<Self> {
        let is_attended = settings.pinentry.is_some() || (io::stdin().is_terminal() && Terminal::open().is_some());
        is_attended.then(|| Self::for_command(settings))
    }

    pub fn set_timeout(&mut self, timeout: Duration) {
        self.deadline = Instant::now().checked_add(timeout);
    }

    pub fn surface(&self) -> Surface {
        self.prompt.surface()
    }

    pub fn sender(&self) -> Sender<Event> {
        self.sender.clone()
    }

    /// Shows a question and returns at once, so that the chip can work while the person types.
    pub fn ask(&mut self, view: &View) -> Result<()> {
        if self.question == 0 {
            self.check_open()?;
        }
        self.question += 1;
        self.prompt.ask(view, Answers { question: self.question, events: self.sender() })
    }

    pub fn update(&mut self, view: &View) {
        self.prompt.update(view, self.question);
    }

    pub fn dismiss(&mut self) {
        self.prompt.dismiss();
    }

    pub fn has_asked(&self) -> bool {
        self.question > 0
    }

    /// Lets time pass with no question open. Fails as soon as the request is cancelled or its time runs out.
    pub fn pause(&mut self, length: Duration) -> Result<()> {
        let end = Instant::now() + length;
        let end = self.deadline.map_or(end, |deadline| deadline.min(end));
        while let Some(event) =
            self.peeked.take().or_else(|| self.events.recv_timeout(end.saturating_duration_since(Instant::now())).ok())
        {
            if let Event::Failed(error) = event {
                return Err(error);
            }
        }
        self.check_open()
    }

    /// Whether something has already happened that [`Dialog::wait`] will look at.
    pub fn has_input(&mut self) -> bool {
        self.peeked = self.peeked.take().or_else(|| self.events.try_recv().ok());
        self.peeked.is_some()
    }

    pub fn wait(&mut self) -> Result<Input> {
        loop {
            let event = self.peeked.take().or_else(|| match self.deadline {
                Some(deadline) => self.events.recv_timeout(deadline.saturating_duration_since(Instant::now())).ok(),
                None => self.events.recv().ok(),
            });
            return match self.admit(event.ok_or(Error::Declined)?) {
                Event::ClientAnswer { .. } => continue,
                Event::Answer { answer: Answer::Decline, .. } => Err(Error::Declined),
                Event::Answer { answer: Answer::OtherDevice, .. } => Err(Error::OtherDevice),
                // A second press of Enter must not spend a second try.
                Event::Answer { question, .. } if question != self.question => continue,
                Event::Answer { answer: Answer::Submit { pin, account }, .. } => Ok(Input::Submit { pin, account }),
                Event::Answer { answer: Answer::Select(account), .. } => Ok(Input::Select(account)),
                Event::Answer { answer: Answer::Shown, .. } => Ok(Input::Shown),
                Event::Finger(scan) => Ok(Input::Finger(scan)),
                Event::Answer { answer: Answer::Broken(error), .. } | Event::Failed(error) => Err(error),
            };
        }
    }

    /// Asks, and waits for "OK" or a PIN.
    pub fn answer(&mut self, view: &View) -> Result<Option<Pin>> {
        self.ask(view)?;
        self.submitted()
    }

    /// Waits for "OK" or a PIN to the open question.
    pub fn submitted(&mut self) -> Result<Option<Pin>> {
        loop {
            if let Input::Submit { pin, .. } = self.wait()? {
                return Ok(pin);
            }
        }
    }

    /// Shows a notice and waits until the person has acknowledged it.
    pub fn notify(&mut self, view: &View, notice: Note) -> Result<()> {
        self.answer(&View { notice: Some(notice), ..view.asking(Ask::Notice) }).map(drop)
    }

    /// Asks a yes-or-no question. `action` labels the "yes".
    pub fn confirm(&mut self, question: String, action: &'static str) -> Result<()> {
        self.answer(&View::new(Purpose::Command(question)).asking(Ask::Confirm { action })).map(drop)
    }

    /// Fails if the request was cancelled or its time has run out. No question may be open.
    pub fn check_open(&mut self) -> Result<()> {
        for event in self.peeked.take().into_iter().chain(self.events.try_iter()).collect::<Vec<_>>() {
            match self.admit(event) {
                Event::Failed(error) => return Err(error),
                Event::Answer { answer: Answer::Decline, .. } => return Err(Error::Declined),
                scan @ Event::Finger(_) => drop(self.sender.send(scan)),
                _ => {}
            }
        }
        match self.deadline {
            Some(deadline) if Instant::now() > deadline => Err(Error::Declined),
            _ => Ok(()),
        }
    }

    /// Runs slow work, such as a download, and abandons it when the request ends first.
    pub fn run<T: Send + 'static>(&mut self, work: impl FnOnce() -> T + Send + 'static) -> Result<T> {
        let (sender, outcome) = mpsc::channel();
        thread::spawn(move || sender.send(work()));
        loop {
            match outcome.recv_timeout(POLL) {
                Ok(value) => return Ok(value),
                Err(mpsc::RecvTimeoutError::Timeout) => self.check_open()?,
                Err(mpsc::RecvTimeoutError::Disconnected) => return Err(Error::Cancelled),
            }
        }
    }

    fn admit(&self, event: Event) -> Event {
        match event {
            Event::ClientAnswer { question, answer } if self.surface() == Surface::Client => {
                Event::Answer { question, answer }
            }
            event => event,
        }
    }
}
