//! The two sessions: a salted one that keeps secrets off the bus, and a policy session that opens keys.

use std::mem;

use tss_esapi::attributes::SessionAttributesBuilder;
use tss_esapi::constants::SessionType;
use tss_esapi::handles::{KeyHandle, SessionHandle};
use tss_esapi::interface_types::algorithm::HashingAlgorithm::Sha256;
use tss_esapi::interface_types::session_handles::{AuthSession, PolicySession};
use tss_esapi::structures::SymmetricDefinition;
use tss_esapi::utils::TpmsContext;

use super::{Error, Parent, Result, Step, Tpm};

pub(super) enum Salted {
    None,
    Loaded(AuthSession),
    /// Out of the chip's three session slots, while a process without a resource manager waits for the person.
    Parked(TpmsContext),
}

/// Which way a command's first parameter is encrypted.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Hide {
    Nothing,
    Input,
    Both,
}

impl Tpm {
    /// Starts the salted session ahead of need, and keeps it across [`Tpm::release`]. It is the one slow step of
    /// checking a PIN.
    pub fn prepare(&mut self, parent: &Parent) -> Result<()> {
        self.keep_salted = true;
        self.salted(parent, Hide::Nothing).map(drop)
    }

    /// The session salted to the recorded parent. Its key is unknown to anyone on the bus.
    pub(super) fn salted(&mut self, parent: &Parent, hide: Hide) -> Result<AuthSession> {
        let parent = self.load_parent(parent)?;
        let session = match self.resume_salted() {
            Some(session) => session,
            None => self.start(Some(parent), SessionType::Hmac, SymmetricDefinition::AES_128_CFB)?,
        };
        self.salted = Salted::Loaded(session);
        self.set_attributes(session, hide)?;
        Ok(session)
    }

    /// A policy session in its initial state.
    pub(super) fn fresh_policy(&mut self) -> Result<PolicySession> {
        if let Some(session) = self.policy {
            let session = PolicySession::try_from(session).step("restart a policy")?;
            self.call(&[], |esys| esys.policy_restart(session)).step("restart a policy")?;
            return Ok(session);
        }
        let session = self.start(None, SessionType::Policy, SymmetricDefinition::Null)?;
        self.policy = Some(session);
        self.set_attributes(session, Hide::Nothing)?;
        PolicySession::try_from(session).step("start a policy")
    }

    pub(super) fn release_sessions(&mut self) {
        if let Some(session) = self.policy.take() {
            self.flush(SessionHandle::from(session).into());
        }
        if !self.keep_salted {
            if let Some(session) = self.resume_salted() {
                self.flush(SessionHandle::from(session).into());
            }
        } else if let (Salted::Loaded(session), false) = (&self.salted, self.address.is_managed()) {
            // The kernel's manager is left to keep it loaded: it would not clean up a session that we saved.
            let handle = SessionHandle::from(*session).into();
            if let Ok(saved) = self.call(&[], |esys| esys.context_save(handle)) {
                self.salted = Salted::Parked(saved);
            }
        }
    }

    /// Takes the session out of `self.salted`. `None` also when the chip has restarted and lost it.
    fn resume_salted(&mut self) -> Option<AuthSession> {
        match mem::replace(&mut self.salted, Salted::None) {
            Salted::None => None,
            Salted::Loaded(session) => Some(session),
            Salted::Parked(saved) => {
                self.take_turn();
                let handle = self.call(&[], |esys| esys.context_load(saved.clone())).ok()?;
                AuthSession::create(SessionType::Hmac, handle.into(), Sha256)
            }
        }
    }

    fn start(
        &mut self,
        salt: Option<KeyHandle>,
        kind: SessionType,
        cipher: SymmetricDefinition,
    ) -> Result<AuthSession> {
        let step = "start a session";
        let session = self.call(&[], |esys| esys.start_auth_session(salt, None, None, kind, cipher, Sha256));
        session.step(step)?.ok_or(Error::Failed { step, cause: "it returned none".into() })
    }

    fn set_attributes(&mut self, session: AuthSession, hide: Hide) -> Result<()> {
        let (attributes, mask) = SessionAttributesBuilder::new()
            .with_continue_session(true)
            .with_decrypt(hide != Hide::Nothing)
            .with_encrypt(hide == Hide::Both)
            .build();
        self.esys.tr_sess_set_attributes(session, attributes, mask).step("set up a session")
    }
}
