//! What can go wrong with a token, each with its next step.

use std::path::PathBuf;

use cryptoki::error::{Error as Cryptoki, RvError};

use crate::Tries;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "cannot load the PKCS#11 module {path}: {cause}\n  help: install the token's driver, or name it in \
         TPMFIDO_PKCS11_MODULE"
    )]
    Module { path: PathBuf, cause: String },
    #[error("the token was removed or reset\n  help: plug it in and try again")]
    Removed,
    #[error("the token refused the PIN\n  help: {}", after_wrong_pin(*.0))]
    WrongPin(Tries),
    #[error("the token's PIN is locked\n  help: unlock it with its PUK, in the issuer's own tool")]
    Locked,
    #[error("the token's PIN has expired or was never set\n  help: set a new one in the issuer's own tool")]
    PinExpired,
    #[error("the PIN entry was cancelled on the token")]
    Cancelled,
    #[error("the token has no private key for this certificate\n  help: `tpmfido certs` lists the others")]
    NoKey,
    #[error("the token cannot sign a digest with {0}\n  help: use another certificate, or a newer driver")]
    Mechanism(&'static str),
    #[error(
        "a key that wants the PIN for every signature cannot sign through this module\n  help: name the token's own \
         driver in TPMFIDO_PKCS11_MODULE, in place of p11-kit's"
    )]
    BehindProxy,
    #[error("the token failed: {0}\n  help: unplug it, plug it in again and retry")]
    Failed(String),
}

impl From<Cryptoki> for Error {
    fn from(error: Cryptoki) -> Self {
        let Cryptoki::Pkcs11(code, function) = &error else { return Self::Failed(error.to_string()) };
        match code {
            RvError::DeviceRemoved
            | RvError::TokenNotPresent
            | RvError::SessionClosed
            | RvError::SessionHandleInvalid
            | RvError::UserNotLoggedIn
            | RvError::SlotIdInvalid => Self::Removed,
            RvError::PinIncorrect | RvError::PinInvalid | RvError::PinLenRange => Self::WrongPin(Tries::Unknown),
            RvError::PinLocked => Self::Locked,
            RvError::PinExpired | RvError::UserPinNotInitialized => Self::PinExpired,
            RvError::FunctionCanceled | RvError::FunctionRejected | RvError::Cancel => Self::Cancelled,
            _ => Self::Failed(format!("C_{function:?} gave {code:?}")),
        }
    }
}

fn after_wrong_pin(tries: Tries) -> &'static str {
    match tries {
        Tries::Last => "one more wrong PIN locks the token, so check it before you try again",
        Tries::Few => "few tries are left before the token locks, so check it before you try again",
        Tries::Unknown => "check it before you try again: a token locks after a few wrong PINs",
    }
}
