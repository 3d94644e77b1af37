//! The gate and the admin object: how the chip checks a PIN, changes it, and issues a fingerprint ticket.

use hkdf::Hkdf;
use serde::{Deserialize, Serialize};
use serde_json::Map;
use sha2::{Digest as _, Sha256};
use tss_esapi::constants::CommandCode;
use tss_esapi::handles::ObjectHandle;
use tss_esapi::interface_types::session_handles::{AuthSession, PolicySession};
use tss_esapi::structures::{Auth, Digest, Nonce, Public, SensitiveData};
use tss_esapi::utils::TpmsContext;
use zeroize::Zeroizing;

use super::session::Hide;
use super::{Code, Error, Parent, Result, Step, Tpm, Vault, Wrapped, code_of, templates};
use crate::encoding::Bytes;
use crate::pin::Pin;

/// The chip has accepted the PIN or a ticket. Only this module makes one, and every use of a key takes one.
pub struct Verified {
    gate: Gate,
    auth: Auth,
    pub(super) parent: Parent,
}

/// Where a gate is loaded from.
enum Gate {
    Stored(Wrapped),
    Ticket(TpmsContext),
}

/// A copy of the gate with a random password, as a saved context that the chip refuses after its next start.
#[derive(Serialize, Deserialize)]
pub struct Ticket {
    context: TpmsContext,
    auth: Zeroizing<[u8; 32]>,
    /// SHA-256 of the gate's private part, which a PIN change replaces.
    gate: Bytes,
}

const GATE: &[u8] = b"tpmfido gate";
const ADMIN: &[u8] = b"tpmfido admin";
/// A `cpHashA` that no command has: a check of the PIN must not leave a usable policy session behind.
const NO_COMMAND: [u8; 32] = [0; 32];

impl Tpm {
    pub fn create_vault(&mut self, parent: &Parent, pin: &Pin) -> Result<Vault> {
        let step = "describe the PIN's objects";
        let pin_salt = Bytes(random()?.to_vec());
        let admin = self.seal(parent, &templates::admin().step(step)?, &derive(pin, &pin_salt, ADMIN)?)?;
        let gate = self.seal(parent, &templates::gate(&admin).step(step)?, &derive(pin, &pin_salt, GATE)?)?;
        let prf = match self.has_hmac()? {
            true => Some(self.create(parent, &templates::prf_key(&gate).step(step)?, None)?),
            false => None,
        };
        Ok(Vault { parent: parent.clone(), pin_salt, gate, admin, prf, unknown: Map::new() })
    }

    /// Has the chip check the PIN. A wrong one raises its lockout counter.
    pub fn check_pin(&mut self, vault: &Vault, pin: &Pin) -> Result<Verified> {
        self.check(vault, Gate::Stored(vault.gate.clone()), derive(pin, &vault.pin_salt, GATE)?)
    }

    pub fn check_ticket(&mut self, vault: &Vault, ticket: &Ticket) -> Result<Verified> {
        if !self.honours(vault, ticket) {
            return Err(Error::ForeignKey);
        }
        self.check(vault, Gate::Ticket(ticket.context.clone()), auth(&ticket.auth)?)
    }

    /// Whether the ticket was issued since the chip last started, under the current PIN.
    pub fn honours(&mut self, vault: &Vault, ticket: &Ticket) -> bool {
        let Some(Ok(gate)) = (ticket.gate == stamp(vault)).then(|| self.load_context(&ticket.context)) else {
            return false;
        };
        // Any other object with a known password would pass the check of a ceremony that uses no key.
        let is_gate = self.esys.tr_get_name(gate).is_ok_and(|name| name.value() == templates::name_of(&vault.gate));
        self.flush(gate);
        is_gate
    }

    pub fn issue_ticket(&mut self, verified: &Verified, vault: &Vault, pin: &Pin) -> Result<Ticket> {
        let secret = random()?;
        let admin = self.load_admin(vault, pin)?;
        let copy = self.rewrap_gate(verified, vault, admin, &auth(&secret)?);
        self.flush(admin);
        // Only the context is kept: the wrapped copy would outlive a reboot.
        let loaded = self.load(&vault.parent, &copy?)?;
        let context = self.call(&[], |esys| esys.context_save(loaded));
        self.flush(loaded);
        Ok(Ticket { context: context.step("save a ticket")?, auth: secret, gate: stamp(vault) })
    }

    /// The vault under a new PIN. The Names stay, so every key stays.
    pub fn change_pin(&mut self, vault: &Vault, old: &Pin, new: &Pin) -> Result<Vault> {
        let verified = self.check_pin(vault, old)?;
        let admin = self.load_admin(vault, old)?;
        let gate = self.rewrap_gate(&verified, vault, admin, &derive(new, &vault.pin_salt, GATE)?)?;

        let parent = self.load_parent(&vault.parent)?.into();
        let session = self.salted(&vault.parent, Hide::Input)?;
        let new_auth = derive(new, &vault.pin_salt, ADMIN)?;
        let private = self.call(&[session], |esys| esys.object_change_auth(admin, parent, new_auth.clone()));
        let changed =
            Vault { gate, admin: vault.admin.with_private(&private.step("change the PIN")?), ..vault.clone() };

        // The old blobs are about to be overwritten, so prove that the new ones open.
        self.flush(admin);
        self.check_pin(&changed, new)?;
        let admin = self.load_admin(&changed, new)?;
        self.satisfy(&changed.parent, admin, &NO_COMMAND)?;
        Ok(changed)
    }

    /// `TPM2_PolicySecret(object)`: a policy session that opens what the object guards, for the one command with
    /// the hash `command`, or for any one command when that is empty.
    pub(super) fn satisfy(&mut self, parent: &Parent, object: ObjectHandle, command: &[u8]) -> Result<AuthSession> {
        let step = "check the PIN";
        let session = self.salted(parent, Hide::Nothing)?;
        let policy = self.fresh_policy()?;
        let command = Digest::try_from(command).step(step)?;
        let result = self.call(&[session], |esys| {
            esys.policy_secret(policy, object.into(), Nonce::default(), command.clone(), Nonce::default(), None)
        });
        match result.as_ref().err().and_then(code_of) {
            Some(Code::AuthFail | Code::BadAuth) => Err(Error::WrongPin),
            _ => result.step(step).map(|_| policy.into()),
        }
    }

    /// The verified gate with its password, loaded again if the chip has been released.
    pub(super) fn open_gate(&mut self, verified: &Verified) -> Result<ObjectHandle> {
        if let Some(gate) = self.gate {
            return Ok(gate);
        }
        let gate = match &verified.gate {
            Gate::Stored(wrapped) => self.load(&verified.parent, wrapped)?,
            Gate::Ticket(context) => self.load_context(context)?,
        };
        self.esys.tr_set_auth(gate, verified.auth.clone()).step("check the PIN")?;
        Ok(*self.gate.insert(gate))
    }

    fn check(&mut self, vault: &Vault, gate: Gate, auth: Auth) -> Result<Verified> {
        if let Some(earlier) = self.gate.take() {
            self.flush(earlier);
        }
        let claim = Verified { gate, auth, parent: vault.parent.clone() };
        let gate = self.open_gate(&claim)?;
        self.satisfy(&vault.parent, gate, &NO_COMMAND).map(|_| claim)
    }

    fn rewrap_gate(&mut self, verified: &Verified, vault: &Vault, admin: ObjectHandle, new: &Auth) -> Result<Wrapped> {
        let step = "change the gate's password";
        let gate = self.open_gate(verified)?;
        let policy = self.satisfy(&vault.parent, admin, &[])?;
        let as_policy = PolicySession::try_from(policy).step(step)?;
        self.call(&[], |esys| esys.policy_command_code(as_policy, CommandCode::ObjectChangeAuth)).step(step)?;
        let parent = self.load_parent(&vault.parent)?.into();
        let session = self.salted(&vault.parent, Hide::Input)?;
        let private = self.call(&[policy, session], |esys| esys.object_change_auth(gate, parent, new.clone()));
        Ok(vault.gate.with_private(&private.step(step)?))
    }

    fn load_admin(&mut self, vault: &Vault, pin: &Pin) -> Result<ObjectHandle> {
        let admin = self.load(&vault.parent, &vault.admin)?;
        self.esys.tr_set_auth(admin, derive(pin, &vault.pin_salt, ADMIN)?).step("check the PIN")?;
        Ok(admin)
    }

    fn load_context(&mut self, context: &TpmsContext) -> Result<ObjectHandle> {
        self.take_turn();
        let object = self.call(&[], |esys| esys.context_load(context.clone())).step("load the fingerprint ticket")?;
        Ok(self.track(object))
    }

    /// A sealed-data object, which every chip supports. Only its password matters.
    fn seal(&mut self, parent: &Parent, template: &Public, auth: &Auth) -> Result<Wrapped> {
        let filler = SensitiveData::try_from(&random()?[..]).step("describe the PIN's objects")?;
        self.create(parent, template, Some((auth, &filler)))
    }
}

fn derive(pin: &Pin, salt: &[u8], purpose: &[u8]) -> Result<Auth> {
    let mut secret = Zeroizing::new([0; 32]);
    Hkdf::<Sha256>::new(Some(salt), pin.normalized().as_bytes())
        .expand(purpose, &mut *secret)
        .expect("HKDF-SHA-256 can give 32 bytes");
    auth(&secret)
}

/// The chip ignores an authValue's trailing zeros, and some versions of the library do not.
fn auth(secret: &[u8; 32]) -> Result<Auth> {
    let length = secret.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    Auth::try_from(&secret[..length]).step("take a password")
}

fn random() -> Result<Zeroizing<[u8; 32]>> {
    let mut bytes = Zeroizing::new([0; 32]);
    getrandom::fill(&mut *bytes).step("be given a random value")?;
    Ok(bytes)
}

fn stamp(vault: &Vault) -> Bytes {
    Bytes(Sha256::digest(&*vault.gate.private).to_vec())
}
