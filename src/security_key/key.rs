//! Carrying out commands on the authenticator.

use std::io::{self, Write};
use std::sync::atomic::{AtomicU8, Ordering};
use std::time::{Duration, Instant};

use ciborium::Value;

use super::ctap::attestation::{self, Throwaway};
use super::ctap::command::{Command, GetAssertion, MakeCredential};
use super::ctap::key_agreement::KeyAgreement;
use super::ctap::{self, Status, response};
use super::hid::packet::Channel;
use super::manners::{Asked, Manners};
use crate::authenticator::lookup::{self, Wanted};
use crate::authenticator::{self, PrfOutputs, get_assertion, make_credential};
use crate::context::Context;
use crate::encoding::CredentialId;
use crate::error::{Error, Result, cause_and_help};
use crate::prompt::{Ask, Dialog, Note, Purpose, Site, View};
use crate::tpm::LegacyId;
use crate::{store, text, tpm};

/// What a device remembers between commands.
pub struct Key {
    agreement: KeyAgreement,
    /// The last probe, if it found nothing. A browser then asks for a touch, only to end its request.
    missed: Option<(Channel, String)>,
    /// IDs in the Go program's format that a probe claimed and the chip then refused. The next probe moves on.
    disowned: Vec<(String, CredentialId)>,
}

/// One command's surroundings.
pub struct Request<'a> {
    pub context: &'a Context,
    pub channel: Channel,
    pub dialog: Dialog,
    pub manners: &'a mut Manners,
    /// A [`Phase`].
    pub phase: &'a AtomicU8,
}

/// What a command is waiting for.
#[derive(Clone, Copy)]
pub enum Phase {
    Working,
    Person,
    /// Like a key that nobody touches: the person wants another device.
    Aside,
}

/// A client that is killed sends no cancellation, and until this has passed the key is busy.
const TIMEOUT: Duration = Duration::from_secs(120);
/// A browser waits this long for a phone or another key. Meanwhile the key makes way for other clients.
const ASIDE: Duration = Duration::from_secs(600);
const MAX_DISOWNED: usize = 64;

impl Key {
    pub fn new() -> Result<Self> {
        Ok(Self { agreement: KeyAgreement::generate()?, missed: None, disowned: Vec::new() })
    }

    pub fn run(&mut self, command: Command, mut request: Request) -> ctap::Result<Option<Value>> {
        let context = request.context;
        let missed = self.missed.take().filter(|(channel, _)| *channel == request.channel).map(|(_, rp_id)| rp_id);
        Ok(Some(match command {
            Command::GetInfo => response::info(authenticator::has_prf(context)),
            Command::GetKeyAgreement => response::key_agreement(&self.agreement),
            Command::Probe { rp_id, allowed } => match self.probe(context, &rp_id, allowed) {
                Ok(Some(id)) => response::probe(&rp_id, &id),
                outcome => {
                    self.missed = Some((request.channel, rp_id));
                    return Err(outcome.map_or_else(|error| fault(&error), |_| Status::NoCredentials));
                }
            },
            Command::Touch { touched, may_be_browser } => {
                let asked = Asked { channel: request.channel, may_be_browser, rp_id: missed, ..Asked::default() };
                request.with_person(&asked, |dialog| touch(dialog, asked.rp_id.as_deref()))?;
                return touched.map_or(Ok(None), Err);
            }
            Command::MakeCredential(it) => {
                let asked = Asked::ceremony(request.channel, &it.rp_id, it.client_data_hash);
                request.with_person(&asked, |dialog| make(context, dialog, &it))?
            }
            Command::GetAssertion(it) => self.get(&mut request, &it)?,
        }))
    }

    fn probe(&self, context: &Context, rp_id: &str, mut ids: Vec<CredentialId>) -> Result<Option<CredentialId>> {
        ids.retain(|id| !self.disowned.iter().any(|it| (&*it.0, &it.1) == (rp_id, id)));
        lookup::probe(context, rp_id, &ids)
    }

    fn get(&mut self, request: &mut Request, it: &GetAssertion) -> ctap::Result<Value> {
        let opened = it.salts.as_ref().map(|sealed| self.agreement.open(sealed)).transpose()?;
        let seal = opened.as_ref().map(|(_, secret)| |outputs: &PrfOutputs| Ok(secret.seal(outputs)?));
        let allowed: Option<Vec<&CredentialId>> = it.allowed.as_ref().map(|ids| ids.iter().collect());
        let wanted = get_assertion::Request {
            rp_id: &it.rp_id,
            client_data_hash: it.client_data_hash,
            wanted: allowed.as_deref().map_or(Wanted::Discoverable { among: None }, Wanted::Named),
            picked: None,
            salts: &|_| opened.as_ref().map(|(salts, _)| salts.clone()),
            seal: seal.as_ref().map(|seal| seal as _),
        };
        let (context, view) = (request.context, view(Purpose::Get, &it.rp_id));
        let allowed = it.allowed.clone().unwrap_or_default();
        let asked = Asked { allowed, ..Asked::ceremony(request.channel, &it.rp_id, it.client_data_hash) };
        // ssh and PAM try one credential after another, and a probe would tell them the same.
        let is_named = !asked.may_be_browser && it.allowed.is_some();
        if is_named && matches!(lookup::probe(context, &it.rp_id, &asked.allowed), Ok(None)) {
            return Err(Status::NoCredentials);
        }
        let mut is_foreign = false;
        let assertion = request.with_person(&asked, |dialog| {
            let assertion = authenticator::get_assertion(context, dialog, view, &wanted);
            assertion.inspect_err(|error| is_foreign = matches!(error, Error::NoCredential))
        });
        if is_foreign {
            let guessed = asked.allowed.into_iter().filter(|id| LegacyId::parse(id).is_some());
            self.disowned.splice(..0, guessed.map(|id| (it.rp_id.clone(), id)));
            self.disowned.truncate(MAX_DISOWNED);
        }
        match assertion {
            Err(Status::OperationDenied) if it.salts.as_ref().is_some_and(|salts| salts.is_firefoxs) => {
                Err(Status::KeepAliveCancel)
            }
            other => Ok(response::assertion(&other?)),
        }
    }
}

impl Request<'_> {
    /// Runs a ceremony, and gives its ending the status that ends the client's request too.
    fn with_person<T>(&mut self, asked: &Asked, ceremony: impl FnOnce(&mut Dialog) -> Result<T>) -> ctap::Result<T> {
        let started = Instant::now();
        self.dialog.set_timeout(TIMEOUT);
        if self.manners.was_just_declined(asked) {
            return Err(Status::KeepAliveCancel);
        }
        if self.manners.stays_out(&self.context.paths, asked) {
            return Err(self.stand_aside());
        }
        self.phase.store(Phase::Person as u8, Ordering::Relaxed);
        self.dialog.pause(self.manners.pause()).map_err(|_| Status::KeepAliveCancel)?;

        let outcome = ceremony(&mut self.dialog);
        let is_unanswered = !matches!(outcome, Ok(_) | Err(Error::Excluded | Error::NoCredential | Error::OtherDevice));
        let status = match &outcome {
            Ok(_) | Err(Error::Cancelled) => Status::KeepAliveCancel,
            Err(Error::Declined) if started.elapsed() >= TIMEOUT => Status::UserActionTimeout,
            Err(Error::OtherDevice) if asked.may_be_browser => self.stand_aside(),
            // Chromium takes any answer to a touch for the person's, and would stop waiting for a real key.
            Err(error @ Error::NoPrompt(_)) if asked.may_be_browser && asked.client_data_hash.is_none() => {
                fault(error);
                self.stand_aside()
            }
            Err(Error::Declined | Error::WrongPin | Error::UnusablePin(_) | Error::Overtaken | Error::OtherDevice) => {
                self.manners.note_declined(asked);
                // ssh takes OPERATION_DENIED for a wrong PIN, and asks for one.
                if asked.may_be_browser { Status::OperationDenied } else { Status::KeepAliveCancel }
            }
            Err(Error::Excluded) => Status::CredentialExcluded,
            Err(Error::NoCredential) => Status::NoCredentials,
            Err(Error::Tpm(tpm::Error::LockedOut(_))) => Status::UvBlocked,
            Err(error) => self.explain(error),
        };
        self.dialog.dismiss();
        self.manners.note_ending(is_unanswered && self.dialog.has_asked(), outcome.is_ok());
        outcome.map_err(|_| status)
    }

    /// Any answer could end the client's request for every key, so there is none until it cancels.
    fn stand_aside(&mut self) -> Status {
        self.dialog.dismiss();
        self.phase.store(Phase::Aside as u8, Ordering::Relaxed);
        self.dialog.set_timeout(ASIDE);
        match self.dialog.pause(ASIDE) {
            Err(Error::Cancelled) => Status::KeepAliveCancel,
            _ => Status::UserActionTimeout,
        }
    }

    /// A client can show nothing but a number, so the cause and its cure go into a prompt.
    fn explain(&mut self, error: &Error) -> Status {
        let status = fault(error);
        if !matches!(error, Error::NoPrompt(_)) {
            let message = error.to_string();
            let (cause, help) = cause_and_help(&message);
            let notice = format!("Cause: {cause}.{}", help.map(|it| format!("\n\nCure: {it}.")).unwrap_or_default());
            let view = View::new(Purpose::Command("The security key of tpmfido cannot answer".into()));
            // However the person ends the notice, the command has failed.
            let _ = self.dialog.notify(&view, Note::new("fault", notice));
        }
        status
    }
}

fn make(context: &Context, dialog: &mut Dialog, it: &MakeCredential) -> Result<Value> {
    // Should this fail, the chip attests.
    let throwaway = attestation::is_unjudged(&it.rp_id).then(Throwaway::generate).and_then(|made| made.ok());
    let wanted = make_credential::Request {
        rp_id: &it.rp_id,
        rp_name: &it.rp_name,
        client_data_hash: it.client_data_hash,
        user_id: &it.user_id,
        user_name: &it.user_name,
        display_name: &it.display_name,
        excluded: &it.excluded.iter().collect::<Vec<_>>(),
        discoverable: it.discoverable,
        attested: throwaway.is_none(),
        protection: it.protection,
        hmac_secret: it.hmac_secret,
        salts: None,
    };
    let made = authenticator::make_credential(context, dialog, view(Purpose::Create, &it.rp_id), &wanted)?;
    Ok(response::credential(&made, &it.client_data_hash, throwaway))
}

/// A click stands for the touch. It uses no key and stores nothing.
fn touch(dialog: &mut Dialog, missed: Option<&str>) -> Result<()> {
    if let Some(rp_id) = missed {
        return dialog.notify(&view(Purpose::Get, rp_id), get_assertion::no_credentials());
    }
    let question = "A program is looking for a security key.\n\nUse tpmfido for it, or touch another key.";
    dialog
        .answer(&View::new(Purpose::Command(question.into())).asking(Ask::Confirm { action: "Use tpmfido" }))
        .map(drop)
}

fn view(purpose: Purpose, rp_id: &str) -> View {
    let site = Site { rp_id: text::plain(rp_id, rp_id.len()), origin: None, top_origin: None };
    View { site: Some(site), ..View::new(purpose) }
}

/// Notes a fault of this machine in the unit's log.
pub fn fault(error: &Error) -> Status {
    let _ = writeln!(io::stderr(), "error: {error}");
    match error {
        Error::Store(store::Error::Write(_, cause)) if cause.kind() == io::ErrorKind::StorageFull => {
            Status::KeyStoreFull
        }
        _ => Status::Other,
    }
}
