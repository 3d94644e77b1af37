//! A key on a PKCS#11 token, for a process that runs for months.

use std::sync::{Mutex, PoisonError};

use anyhow::Context;
use docsign::{Certificate, Hash, Signer, SignerError};
use pkcs11_signer::{Error, Module, TokenSigner};
use zeroize::Zeroizing;

use crate::shared::config::Config;
use crate::shared::secret;

/// A login for one key ends the other key's, if both are on one token.
static IN_USE: Mutex<()> = Mutex::new(());

/// Logs in again after the session was lost, but never again with a PIN that was refused.
pub struct TokenKey {
    module: Module,
    chain: Vec<Certificate>,
    pin: Option<Zeroizing<String>>,
    session: Option<TokenSigner>,
    refusal: Option<SignerError>,
}

impl TokenKey {
    pub fn open(config: &Config, chain: Vec<Certificate>) -> anyhow::Result<Self> {
        let module = config.pkcs11_module.as_deref();
        let module = module.context("a certificate has no key\n  help: name its key file, or --pkcs11-module")?;
        let pin = config.pkcs11_pin_file.as_deref().map(secret::read_text).transpose()?;
        let mut key = Self { module: Module::load(module)?, chain, pin, session: None, refusal: None };
        key.session = Some(key.log_in()?);
        Ok(key)
    }

    fn log_in(&self) -> Result<TokenSigner, SignerError> {
        let identity =
            self.chain.first().and_then(|certificate| self.module.identity_of(certificate)).ok_or_else(|| {
                SignerError::Failed(
                    "no token holds the certificate\n  help: store it on the token, beside its key".into(),
                )
            })?;
        let pin = self.pin.as_ref().map(|pin| pin.as_str());
        identity.connect().and_then(|connection| connection.login(pin)).map_err(|error| match error {
            Error::WrongPin(_) | Error::Locked | Error::PinExpired => SignerError::Denied(error.to_string()),
            _ => SignerError::Failed(error.to_string()),
        })
    }
}

impl Signer for TokenKey {
    fn chain(&self) -> &[Certificate] {
        &self.chain
    }

    fn sign(&mut self, hash: Hash, digest: &[u8]) -> Result<Vec<u8>, SignerError> {
        if let Some(refusal) = &self.refusal {
            return Err(refusal.clone());
        }
        let _alone = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        let signed = match self.session.as_mut().map(|session| session.sign(hash, digest)) {
            None | Some(Err(SignerError::Failed(_) | SignerError::Gone(_))) => {
                self.session = None;
                self.log_in().and_then(|session| self.session.insert(session).sign(hash, digest))
            }
            Some(outcome) => outcome,
        };
        signed.map_err(|error| match error {
            SignerError::Denied(_) => self.refusal.insert(error).clone(),
            SignerError::Gone(why) | SignerError::Failed(why) => SignerError::Failed(why),
        })
    }
}
