//! The chip. No other module names `tss-esapi`.
//!
//! Nothing here clears the TPM, evicts a handle or changes a hierarchy: other systems share the chip.

mod address;
mod error;
mod gate;
mod keys;
mod legacy;
mod parent;
mod session;
mod state;
mod templates;
mod vault;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use tss_esapi::constants::Tss2ResponseCodeKind as Code;
use tss_esapi::handles::ObjectHandle;
use tss_esapi::interface_types::session_handles::AuthSession;

pub use address::Address;
pub use error::{Error, SRK_CURE};
use error::{Step, blames_parameter, code_of};
pub use gate::{Ticket, Verified};
pub use keys::PrfOutput;
pub use legacy::LegacyId;
pub use vault::{Parent, Vault, Wrapped};

use crate::files;

type Result<T> = std::result::Result<T, Error>;

/// A connection to the chip.
///
/// Methods load what they need and leave it loaded. [`Tpm::release`] unloads it, and belongs before every wait for
/// the person. Dropping the connection leaves nothing in the chip.
pub struct Tpm {
    esys: tss_esapi::Context,
    address: Address,
    /// Holds the parent's saved context and the lock file.
    scratch: PathBuf,
    /// Without a resource manager, processes share three object slots, so they take turns.
    turn: Option<File>,
    parent: Option<parent::Loaded>,
    objects: Vec<ObjectHandle>,
    gate: Option<ObjectHandle>,
    /// The key that was used last, by its public area.
    key: Option<(Vec<u8>, ObjectHandle)>,
    salted: session::Salted,
    keep_salted: bool,
    policy: Option<AuthSession>,
}

/// The warnings after which the same command may succeed (TPM 2.0 Part 3, §6.2).
const TRY_AGAIN: [Code; 6] =
    [Code::Retry, Code::Yielded, Code::Testing, Code::Canceled, Code::NvRate, Code::NvUnavailable];
/// The pauses after "try again", beyond the immediate repeats that the TSS makes itself.
const RETRY_PAUSES_MS: [u64; 6] = [10, 20, 50, 100, 300, 1000];

impl Tpm {
    pub fn open(address: Address, scratch: &Path) -> Result<Self> {
        Ok(Self {
            esys: address.connect()?,
            address,
            scratch: scratch.into(),
            turn: None,
            parent: None,
            objects: Vec::new(),
            gate: None,
            key: None,
            salted: session::Salted::None,
            keep_salted: false,
            policy: None,
        })
    }

    /// Unloads every object and lets other processes have the chip.
    pub fn release(&mut self) {
        (self.gate, self.key) = (None, None);
        while let Some(object) = self.objects.pop() {
            self.flush(object);
        }
        self.unload_parent();
        self.release_sessions();
        self.turn = None;
    }

    /// Between two signatures of a batch: releases the chip only if other processes would have to wait for it.
    pub fn share(&mut self) {
        if !self.address.is_managed() {
            self.release();
        }
    }

    fn take_turn(&mut self) {
        if self.turn.is_none() && !self.address.is_managed() {
            // On a read-only disk there is no lock to take, and a sign-in should still work.
            self.turn = files::lock(&self.scratch.join("tpm.lock")).ok();
        }
    }

    /// Runs one command with the given sessions, again while the chip says that it is busy.
    fn call<T>(
        &mut self,
        sessions: &[AuthSession],
        mut command: impl FnMut(&mut tss_esapi::Context) -> tss_esapi::Result<T>,
    ) -> tss_esapi::Result<T> {
        let sessions = (sessions.first().copied(), sessions.get(1).copied(), None);
        let mut pauses = RETRY_PAUSES_MS.into_iter();
        loop {
            let result = self.esys.execute_with_sessions(sessions, &mut command);
            let is_busy = result.as_ref().err().and_then(code_of).is_some_and(|code| TRY_AGAIN.contains(&code));
            match pauses.next() {
                Some(pause) if is_busy => thread::sleep(Duration::from_millis(pause)),
                _ => return result,
            }
        }
    }

    /// Notes an object for [`Tpm::release`] to unload.
    fn track(&mut self, object: impl Into<ObjectHandle>) -> ObjectHandle {
        let object = object.into();
        self.objects.push(object);
        object
    }

    fn flush(&mut self, handle: ObjectHandle) {
        self.objects.retain(|&object| object != handle);
        // This fails only when the chip has gone or restarted, and then the handle has gone too.
        let _ = self.call(&[], |esys| esys.flush_context(handle));
    }
}

impl Drop for Tpm {
    fn drop(&mut self) {
        self.keep_salted = false;
        self.release();
    }
}

/// Keeps the C library from logging: its debug levels print secrets, and its errors are bare codes.
///
/// Call it before any thread starts.
pub fn silence_library() {
    std::env::set_var("TSS2_LOG", "all+none");
    std::env::remove_var("TSS2_LOGFILE");
}
