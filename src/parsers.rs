//! The private parsers, for the fuzz targets. Nothing here opens a file, a connection or the chip.

use std::io::{self, Cursor, Read, Write};
use std::sync::LazyLock;
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use crate::client::options::{self, CreateOptions, GetOptions};
use crate::client::origin::Origin;
use crate::client::signal::SignalRequest;
use crate::host::frame::Output;
use crate::host::inbox::Inbox;
use crate::host::message::Message;
use crate::security_key::ctap::command::{Command, GetAssertion};
use crate::security_key::ctap::key_agreement::KeyAgreement;
use crate::security_key::hid::{Action, Device, PACKET_WAITS};
use crate::signing::web::budget::Budget;
use crate::signing::web::request::Request;
use crate::signing::web::response::Echo;
use crate::store::format::{self, Content};
use crate::store::{Credential, Document};
use crate::tpm::LegacyId;

/// Feeds the host's reading thread. Returns the frames that it wrote, and how many requests it queued.
pub fn read_frames(input: &[u8]) -> (Vec<u8>, usize) {
    let (sender, written) = mpsc::channel();
    let (lanes, _) = Inbox::start(Port(Cursor::new(input.to_vec())), Output::new(Replies(sender)));
    // This ends with the thread, so that a cancellation never races with the start of its request.
    let replies = written.iter().flatten().collect();
    let jobs = lanes.iter().flat_map(|lane| std::iter::from_fn(|| lane.next()));
    (replies, jobs.map(|job| parse_body(&job.message)).count())
}

fn parse_body(message: &Message) {
    match message.head.kind.as_str() {
        "create" => drop(message.body::<options::Request<CreateOptions>>()),
        "get" => drop(message.body::<options::Request<GetOptions>>()),
        _ => drop(message.body::<SignalRequest>()),
    }
}

/// Feeds the security key's reports to a device, a millisecond apart; `None` is a long pause. Each command is answered
/// by [`ctap_status`] two reports later. Returns the reports that the device sent.
pub fn hid_exchange(reports: &[Option<[u8; 64]>]) -> Vec<[u8; 64]> {
    let (mut device, mut now, mut sent) = (Device::default(), Instant::now(), Vec::new());
    let mut running: Option<(usize, u8)> = None;
    for (index, report) in reports.iter().enumerate() {
        let (ticks, milliseconds) = if report.is_some() { (1, 1) } else { (PACKET_WAITS, 1000) };
        let mut actions = Vec::new();
        for _ in 0..ticks {
            now += Duration::from_millis(milliseconds);
            actions.extend(device.tick(now, true));
        }
        if let Some((_, status)) = running.take_if(|(due, _)| *due <= index || report.is_none()) {
            actions.extend(device.finish(&[status]));
        }
        actions.extend(report.iter().flat_map(|report| device.receive(report, now)));
        for action in actions {
            match action {
                Action::Send(reports) => sent.extend(reports),
                Action::Start(_, message) => {
                    assert!(running.replace((index + 3, ctap_status(&message))).is_none(), "two commands run at once");
                }
                Action::Cancel => assert!(running.is_some(), "there is nothing to cancel"),
                Action::Abandon => assert!(running.take().is_some(), "there is nothing to abandon"),
            }
        }
    }
    sent
}

/// The status with which the security key refuses a command before it asks anyone, or 0.
pub fn ctap_status(message: &[u8]) -> u8 {
    static AGREEMENT: LazyLock<KeyAgreement> = LazyLock::new(|| KeyAgreement::generate().expect("there is randomness"));
    let outcome = Command::parse(message).and_then(|command| match command {
        Command::GetAssertion(GetAssertion { salts: Some(salts), .. }) => AGREEMENT.open(&salts).map(drop),
        _ => Ok(()),
    });
    outcome.map_or_else(|status| status as u8, |()| 0)
}

/// The RP ID and the client data hash of a command that would use a key.
pub fn ctap_target(message: &[u8]) -> Option<(String, [u8; 32])> {
    match Command::parse(message).ok()? {
        Command::MakeCredential(it) => Some((it.rp_id, it.client_data_hash)),
        Command::GetAssertion(it) => Some((it.rp_id, it.client_data_hash)),
        _ => None,
    }
}

/// The origin as it is signed, and whether it may use `rp_id` without asking that site.
pub fn claim(origin: &str, rp_id: &str) -> Option<(String, bool)> {
    Origin::parse(origin).ok().map(|origin| (origin.as_str().into(), origin.may_claim(rp_id)))
}

/// A call that a signing request leads to.
pub struct Call {
    /// As the consent shows it.
    pub host: String,
    pub url: Option<String>,
    pub headers: Vec<(String, Vec<u8>)>,
}

/// Each object's ID and calls, or the response that refuses the request.
pub fn signing_request(json: &str) -> Result<Vec<(String, Vec<Call>)>, String> {
    let echo = Echo::of(json);
    let request = Request::parse(json).and_then(|request| Budget::of(&request, &echo).map(|_| request));
    let request = request.map_err(|fault| to_json(&echo.refusal(fault, Duration::ZERO)))?;
    let objects = request.objects.iter().map(|object| {
        let calls = request.groups[object.group].endpoints().map(|endpoint| Call {
            host: endpoint.host(),
            url: endpoint.url(&object.id).map(String::from),
            headers: endpoint.headers.iter().map(|(name, value)| (name.to_string(), value.as_bytes().into())).collect(),
        });
        (object.id.clone(), calls.collect())
    });
    Ok(objects.collect())
}

/// The store as it would be written again, after a migration if the file is the Go program's.
pub fn rewrite_store(bytes: &[u8]) -> Option<String> {
    Some(to_json(&read_store(bytes)?))
}

/// A site's credentials as the whole store has them, and as a sign-in reads them.
pub fn credentials_of_site(bytes: &[u8], rp_id: &str) -> [Option<String>; 2] {
    let of_site = |document: Document| to_json(&document.of_site(rp_id).collect::<Vec<&Credential>>());
    [read_store(bytes), format::parse_for_site(bytes, rp_id)].map(|document| document.map(of_site))
}

/// The hash by which a deleted credential of the Go program stays refused.
pub fn legacy_key_hash(id: &[u8]) -> Option<Vec<u8>> {
    LegacyId::parse(id).map(|id| id.key_hash().0)
}

fn read_store(bytes: &[u8]) -> Option<Document> {
    match format::parse(bytes).ok()? {
        Content::Current(document) => Some(*document),
        Content::Go(entries) => {
            let mut document = Document::default();
            format::import(&mut document, entries);
            Some(document)
        }
    }
}

fn to_json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("what was read can be written")
}

/// Hands over a few bytes at a time, as a pipe may.
struct Port(Cursor<Vec<u8>>);

impl Read for Port {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().min(61);
        self.0.read(&mut buffer[..len])
    }
}

struct Replies(Sender<Vec<u8>>);

impl Write for Replies {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send(bytes.into()).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
