//! The signing certificates on a module's tokens, as far as they show without a PIN.

use cryptoki::error::{Error as Cryptoki, RvError};
use cryptoki::object::{Attribute, AttributeType, ObjectClass};
use cryptoki::session::Session;
use cryptoki::slot::Slot;
use docsign::Certificate;

use crate::{Error, Module};

/// A certificate on a token, whose key is expected there too.
#[derive(Clone)]
pub struct Identity {
    pub module: Module,
    /// The token's label, as the token gives it.
    pub token: String,
    /// The certificate, then those of its issuers that the token holds.
    pub chain: Vec<Certificate>,
    pub(crate) slot: Slot,
    pub(crate) serial: String,
    /// `CKA_ID`. Labels often differ between a certificate and its key.
    pub(crate) id: Vec<u8>,
    /// `CKA_SUBJECT`. Keys of different subjects may share an ID.
    pub(crate) subject: Vec<u8>,
}

/// A certificate object.
struct Stored {
    id: Vec<u8>,
    subject: Vec<u8>,
    certificate: Certificate,
}

impl Module {
    /// Looks at the slots afresh. A token that cannot be read gives an error and hides no other.
    pub fn identities(&self) -> Vec<Result<Identity, Error>> {
        self.search(None)
    }

    /// The identity of a certificate whose key is said to be on a token, even a CA's whose key is hidden.
    pub fn identity_of(&self, certificate: &Certificate) -> Option<Identity> {
        self.search(Some(certificate)).into_iter().flatten().find(|identity| identity.chain[0] == *certificate)
    }

    fn search(&self, named: Option<&Certificate>) -> Vec<Result<Identity, Error>> {
        let slots = match self.api().get_slots_with_token() {
            Ok(slots) => slots,
            Err(error) => return vec![Err(error.into())],
        };
        let of_slot = |slot| match self.on_token(slot, named) {
            Ok(identities) => identities.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        };
        slots.into_iter().flat_map(of_slot).collect()
    }

    fn on_token(&self, slot: Slot, named: Option<&Certificate>) -> Result<Vec<Identity>, Error> {
        let info = match self.api().get_token_info(slot) {
            Ok(info) if info.token_initialized() => info,
            // A blank token, or a card that is some other driver's.
            Ok(_) | Err(Cryptoki::Pkcs11(RvError::TokenNotRecognized, _)) => return Ok(Vec::new()),
            Err(error) => return Err(error.into()),
        };
        let session = self.api().open_ro_session(slot)?;
        let stored = certificates(&session)?;
        let certificates = Vec::from_iter(stored.iter().map(|it| it.certificate.clone()));

        let mut identities = Vec::new();
        for Stored { id, subject, certificate } in stored {
            // Private keys hide until login, so an end-entity certificate is taken to have one.
            let is_expected = !certificate.is_ca() || named == Some(&certificate);
            if certificate.key_algorithm().is_some() && (is_expected || shows_key(&session, &id)?) {
                let (token, serial) = (info.label().into(), info.serial_number().into());
                let chain = certificate.chain_among(&certificates);
                identities.push(Identity { module: self.clone(), token, chain, slot, serial, id, subject });
            }
        }
        Ok(identities)
    }
}

fn certificates(session: &Session) -> Result<Vec<Stored>, Error> {
    let mut found = Vec::new();
    for object in session.find_objects(&[Attribute::Class(ObjectClass::CERTIFICATE)])? {
        let (mut id, mut subject, mut certificate) = (Vec::new(), Vec::new(), None);
        let wanted = [AttributeType::Id, AttributeType::Subject, AttributeType::Value];
        // One object that cannot be read must not hide the others.
        for attribute in session.get_attributes(object, &wanted).unwrap_or_default() {
            match attribute {
                Attribute::Id(value) => id = value,
                Attribute::Subject(value) => subject = value,
                Attribute::Value(value) => certificate = parse_padded(&value),
                _ => {}
            }
        }
        found.extend(certificate.map(|certificate| Stored { id, subject, certificate }));
    }
    Ok(found)
}

/// Some cards return the whole file that holds the certificate, with its padding.
fn parse_padded(bytes: &[u8]) -> Option<Certificate> {
    use der::Reader;
    Certificate::from_der(der::SliceReader::new(bytes).ok()?.tlv_bytes().ok()?).ok()
}

fn shows_key(session: &Session, id: &[u8]) -> Result<bool, Error> {
    for class in [ObjectClass::PRIVATE_KEY, ObjectClass::PUBLIC_KEY] {
        if !id.is_empty() && !session.find_objects(&[Attribute::Class(class), Attribute::Id(id.into())])?.is_empty() {
            return Ok(true);
        }
    }
    Ok(false)
}
