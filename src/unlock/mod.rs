//! Verifying the person, by PIN or fingerprint, so that the chip will use a key.

mod finger;
mod new_pin;

use finger::Finger;
pub use finger::{discard_ticket, set_fingerprint};
pub use new_pin::{change_pin, choose_first_pin};

use crate::context::Context;
use crate::encoding::CredentialId;
use crate::error::{Error, Result, cause_and_help};
use crate::pin::Pin;
use crate::prompt::{Ask, Dialog, Input, Note, Surface, View, with_tries_left};
use crate::store::Snapshot;
use crate::tpm::{self, Parent, Tpm, Vault, Verified};

/// What one request or command needs to verify the person.
pub struct Ceremony<'a> {
    pub context: &'a Context,
    pub dialog: &'a mut Dialog,
    pub tpm: Tpm,
    pub stored: Snapshot,
    /// The vault's parent, or the one that a first PIN would get.
    parent: Parent,
}

/// A passed verification.
pub struct Unlocked {
    pub verified: Verified,
    pub vault: Vault,
    /// An index into the view's accounts.
    pub account: usize,
    /// `None` after a fingerprint.
    pub pin: Option<Pin>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Accept {
    Pin,
    PinOrFinger,
}

/// After this many wrong or unusable PINs a ceremony ends, even if the chip would take more.
const MAX_ATTEMPTS: usize = 3;

impl<'a> Ceremony<'a> {
    /// Fails if the store or the chip is unusable, whichever credentials exist.
    pub fn begin(context: &'a Context, dialog: &'a mut Dialog) -> Result<Self> {
        Self::with(context, dialog, context.open_tpm()?, context.store.load()?)
    }

    /// As [`Ceremony::begin`], for a request that looks at only one site's credentials.
    pub fn begin_for_site(context: &'a Context, dialog: &'a mut Dialog, rp_id: &str) -> Result<Self> {
        Self::with(context, dialog, context.open_tpm()?, context.store.load_for_site(rp_id)?)
    }

    fn with(context: &'a Context, dialog: &'a mut Dialog, mut tpm: Tpm, stored: Snapshot) -> Result<Self> {
        let parent = match &stored.vault {
            Some(vault) => tpm.check_parent(&vault.parent).map(|()| vault.parent.clone())?,
            None => tpm.choose_parent()?,
        };
        Ok(Self { context, dialog, tpm, stored, parent })
    }

    /// Asks for the PIN or a finger, or has a first PIN chosen.
    ///
    /// `meanwhile` runs once while the person types, if there is a vault by then.
    pub fn verify(
        &mut self,
        view: &View,
        accept: Accept,
        meanwhile: impl FnOnce(&mut Tpm, &Vault) -> Result<()>,
    ) -> Result<Unlocked> {
        let mut view = View { warning: view.warning.clone(), ..view.asking(Ask::Pin) };
        let mut account = 0;
        let tries_left = self.tries_left(&view)?;
        if self.stored.vault.is_none() {
            if let Some(unlocked) = self.set_first_pin(&view)? {
                return Ok(unlocked);
            }
        }
        view.tries_left = tries_left;

        let vault = self.vault()?;
        let mut finger = if accept == Accept::PinOrFinger { self.offer_finger() } else { None };
        self.tpm.release();
        finger = finger.and_then(|finger| finger.listen(self.dialog));
        view.fingerprint_expected = finger.is_some();
        self.ask(&view)?;
        self.tpm.prepare(&vault.parent)?;
        meanwhile(&mut self.tpm, &vault)?;

        let mut attempts = 0;
        loop {
            self.tpm.release();
            let pin = match self.dialog.wait()? {
                Input::Select(id) => {
                    account = index_of(&view, &id)?;
                    continue;
                }
                Input::Finger(_) if finger.is_none() => continue,
                Input::Finger(scan) => {
                    let vault = self.vault()?;
                    let enabled = self.stored.fingerprint;
                    match finger::act_on_scan(&mut finger, scan, enabled, &mut self.tpm, &vault, &mut view) {
                        Some(verified) => return Ok(Unlocked { verified, vault, account, pin: None }),
                        None if finger.is_none() && self.dialog.surface() == Surface::Pinentry => {
                            self.dialog.dismiss();
                            self.ask(&view)?;
                        }
                        None => self.dialog.update(&view),
                    }
                    continue;
                }
                Input::Submit { pin, account: id } => {
                    account = id.map_or(Ok(account), |id| index_of(&view, &id))?;
                    // What could never have been chosen is a slip, and should not cost one of the chip's tries.
                    pin.filter(|pin| pin.flaw().is_none())
                }
            };

            attempts += 1;
            let vault = self.vault()?;
            view.problem = Some(match pin.map(|pin| (self.tpm.check_pin(&vault, &pin), pin)) {
                None => Note::new("bad-pin", "That is not your PIN, which has at least 6 characters."),
                Some((Ok(verified), pin)) => {
                    if self.stored.fingerprint {
                        finger::renew_ticket(finger, self.context, &mut self.tpm, &verified, &vault, &pin);
                    }
                    return Ok(Unlocked { verified, vault, account, pin: Some(pin) });
                }
                Some((Err(tpm::Error::WrongPin | tpm::Error::LockedOut(_)), _)) => {
                    view.tries_left = self.tries_left(&view)?;
                    wrong_pin(&view)
                }
                Some((Err(error), _)) => return Err(error.into()),
            });
            if attempts == MAX_ATTEMPTS {
                drop(finger);
                return Err(self.end_with(&view, wrong_pin(&view), Error::WrongPin));
            }
            self.ask(&view)?;
        }
    }

    /// Ends a request for a reason that the page must not learn early. It first asks the chip what
    /// [`Ceremony::verify`] would, so that the prompt appears no sooner.
    pub fn turn_away(&mut self, view: &View, notice: Note, error: Error) -> Error {
        if let Err(error) = self.tpm.state() {
            return error.into();
        }
        self.offer_finger();
        self.end_with(view, notice, error)
    }

    fn offer_finger(&mut self) -> Option<Finger> {
        let vault = self.stored.vault.as_ref().filter(|_| self.dialog.surface() != Surface::Terminal)?;
        self.stored.fingerprint.then(|| Finger::offer(self.context, &mut self.tpm, vault))?
    }

    /// Tells the person why a site's request ends, and returns `error` once they have acknowledged it.
    fn end_with(&mut self, view: &View, notice: Note, error: Error) -> Error {
        self.tpm.release();
        // A command prints the error itself.
        if view.site.is_none() {
            return error;
        }
        self.dialog.notify(view, notice).err().unwrap_or(error)
    }

    /// The vault as it is now: the PIN may have been changed while the prompt was open.
    fn vault(&mut self) -> Result<Vault> {
        self.context.store.refresh(&mut self.stored)?;
        self.stored.vault.clone().ok_or(Error::Overtaken)
    }

    /// A terminal keeps `ask` waiting, so the chip is released first.
    fn ask(&mut self, view: &View) -> Result<()> {
        self.tpm.release();
        self.dialog.ask(view)
    }

    /// Ends the ceremony if the chip is locked. `None` on a chip that does not count.
    fn tries_left(&mut self, view: &View) -> Result<Option<u32>> {
        let state = self.tpm.state()?;
        if !state.in_lockout {
            return Ok((state.recovery_seconds > 0).then_some(state.tries_left));
        }
        let error = state.lockout_error();
        let message = error.to_string();
        let help = cause_and_help(&message).1.unwrap_or_default();
        let notice = Note::new("locked-out", format!("The TPM is locked after too many wrong PINs. To go on, {help}."));
        Err(self.end_with(view, notice, error.into()))
    }
}

fn index_of(view: &View, id: &CredentialId) -> Result<usize> {
    let index = view.accounts.iter().position(|account| account.id == *id);
    index.ok_or_else(|| Error::BadRequest("`account` is not one of those offered".into()))
}

fn wrong_pin(view: &View) -> Note {
    Note::new("wrong-pin", with_tries_left("Wrong PIN.", view.tries_left))
}
