//! Signing with a key on a token.

use cryptoki::error::{Error as Cryptoki, RvError};
use cryptoki::mechanism::Mechanism;
use cryptoki::object::ObjectHandle;
use cryptoki::session::UserType;
use cryptoki::types::AuthPin;
use der::Encode;
use der::asn1::UintRef;
use docsign::{Certificate, Hash, KeyAlgorithm, Signer, SignerError};

use crate::{Connection, Error};

/// Dropping it closes the session, which logs out.
pub struct TokenSigner {
    chain: Vec<Certificate>,
    /// After a removal or a refused PIN, the session and the PIN are dropped and only the reason stays.
    state: Result<Ready, SignerError>,
}

struct Ready {
    connection: Connection,
    key: ObjectHandle,
    always_authenticate: bool,
    /// Kept only for a key that wants it with every signature.
    pin: Option<AuthPin>,
}

impl TokenSigner {
    pub(crate) fn new(connection: Connection, key: ObjectHandle, pin: Option<AuthPin>) -> Self {
        let always_authenticate = connection.always_authenticates(key);
        let (chain, pin) = (connection.identity.chain.clone(), pin.filter(|_| always_authenticate));
        Self { chain, state: Ok(Ready { connection, key, always_authenticate, pin }) }
    }
}

impl Signer for TokenSigner {
    fn chain(&self) -> &[Certificate] {
        &self.chain
    }

    fn sign(&mut self, hash: Hash, digest: &[u8]) -> Result<Vec<u8>, SignerError> {
        let outcome = self.state.as_ref().map_err(SignerError::clone)?.sign(hash, digest);
        if let Some(error) = outcome.as_ref().err().filter(|error| error.stops_batch()) {
            self.state = Err(error.clone());
        }
        outcome
    }
}

impl Ready {
    /// The host hashes: many tokens have no mechanism that both hashes and signs.
    fn sign(&self, hash: Hash, digest: &[u8]) -> Result<Vec<u8>, SignerError> {
        let Connection { algorithm, session, .. } = &self.connection;
        let (mechanism, data) = match algorithm {
            KeyAlgorithm::Rsa { .. } => (Mechanism::RsaPkcs, hash.digest_info(digest)),
            KeyAlgorithm::P256 | KeyAlgorithm::P384 => (Mechanism::Ecdsa, digest.to_vec()),
        };
        let signature = match self.always_authenticate {
            true => self.sign_with_login(&mechanism, &data)?,
            false => session.sign(&mechanism, self.key, &data).map_err(|error| self.failed(error))?,
        };
        match algorithm {
            KeyAlgorithm::Rsa { .. } => Ok(signature),
            _ => ecdsa_der(&signature).ok_or_else(|| classify(Error::Failed("its signature is malformed".into()))),
        }
    }

    fn sign_with_login(&self, mechanism: &Mechanism, data: &[u8]) -> Result<Vec<u8>, SignerError> {
        let Connection { identity, session, .. } = &self.connection;
        session.sign_init(mechanism, self.key).map_err(|error| self.failed(error))?;
        // Whatever went wrong, sending this PIN again could lock the token.
        session.login(UserType::ContextSpecific, self.pin.as_ref()).map_err(|error| match self.failed(error) {
            SignerError::Failed(message) => SignerError::Denied(message),
            other => other,
        })?;
        identity.module.sign(session, data).map_err(|error| match error {
            Cryptoki::Pkcs11(RvError::CryptokiNotInitialized, _) => classify(Error::BehindProxy),
            error => self.failed(error),
        })
    }

    fn failed(&self, error: Cryptoki) -> SignerError {
        classify(self.connection.explain(error))
    }
}

fn classify(error: Error) -> SignerError {
    let message = error.to_string();
    match error {
        Error::Removed | Error::BehindProxy => SignerError::Gone(message),
        Error::WrongPin(_) | Error::Locked | Error::PinExpired | Error::Cancelled => SignerError::Denied(message),
        _ => SignerError::Failed(message),
    }
}

/// PKCS#11 gives r and s side by side, in equal lengths.
fn ecdsa_der(raw: &[u8]) -> Option<Vec<u8>> {
    let (r, s) = raw.split_at(raw.len() / 2);
    (r.len() == s.len() && !r.is_empty()).then_some(())?;
    vec![UintRef::new(r).ok()?, UintRef::new(s).ok()?].to_der().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_lose_leading_zeros_and_stay_positive() {
        assert_eq!(ecdsa_der(&[0, 0x7f, 0x80, 1]).unwrap(), [0x30, 8, 2, 1, 0x7f, 2, 3, 0, 0x80, 1]);
        assert_eq!((ecdsa_der(&[]), ecdsa_der(&[1, 2, 3])), (None, None));
    }
}
