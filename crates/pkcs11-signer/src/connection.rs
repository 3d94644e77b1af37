//! From a certificate to its private key: the session, and at most one login.

use cryptoki::error::{Error as Cryptoki, RvError};
use cryptoki::mechanism::MechanismType;
use cryptoki::object::{Attribute, AttributeType, KeyType, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use cryptoki::slot::TokenInfo;
use cryptoki::types::AuthPin;
use docsign::KeyAlgorithm;

use crate::{Error, Identity, TokenSigner};

/// A session on an identity's token.
pub struct Connection {
    pub(crate) identity: Identity,
    pub(crate) algorithm: KeyAlgorithm,
    pub(crate) session: Session,
    pub(crate) needs: Needs,
}

/// What the token wants before it signs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Needs {
    /// No login, or the driver shows its own dialog.
    Nothing,
    /// The PIN is typed on the reader.
    PinPad(Tries),
    Pin(Tries),
}

/// All that PKCS#11 tells of the tries that are left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tries {
    Unknown,
    /// A wrong PIN has been entered since the last right one.
    Few,
    Last,
}

impl Identity {
    /// Finds every reason to refuse that needs no PIN.
    pub fn connect(&self) -> Result<Connection, Error> {
        let api = self.module.api();
        let info = self.token_info()?;
        let algorithm = self.chain[0].key_algorithm().ok_or(Error::Mechanism("this kind of key"))?;
        let (mechanism, name) = match algorithm {
            KeyAlgorithm::Rsa { .. } => (MechanismType::RSA_PKCS, "CKM_RSA_PKCS"),
            KeyAlgorithm::P256 | KeyAlgorithm::P384 => (MechanismType::ECDSA, "CKM_ECDSA"),
        };
        if api.get_mechanism_list(self.slot).is_ok_and(|mechanisms| !mechanisms.contains(&mechanism)) {
            return Err(Error::Mechanism(name));
        }

        let session = api.open_ro_session(self.slot)?;
        let mut connection = Connection { identity: self.clone(), algorithm, session, needs: Needs::Nothing };
        if info.login_required() || connection.find_key()?.is_none_or(|key| connection.always_authenticates(key)) {
            let tries = tries(&info)?;
            connection.needs =
                if info.protected_authentication_path() { Needs::PinPad(tries) } else { Needs::Pin(tries) };
        }
        Ok(connection)
    }

    /// Fails if another token has taken the slot: it must not be sent this one's PIN.
    fn token_info(&self) -> Result<TokenInfo, Error> {
        let info = self.module.api().get_token_info(self.slot)?;
        (info.serial_number() == self.serial && info.label() == self.token).then_some(info).ok_or(Error::Removed)
    }
}

impl Connection {
    pub fn needs(&self) -> Needs {
        self.needs
    }

    /// Logs in as [`Connection::needs`] says. It takes `self`, so one typed PIN makes one attempt.
    pub fn login(self, pin: Option<&str>) -> Result<TokenSigner, Error> {
        let pin = match self.needs {
            // An empty PIN would reach some drivers as a wrong one.
            Needs::Pin(tries) => Some(AuthPin::from(pin.filter(|pin| !pin.is_empty()).ok_or(Error::WrongPin(tries))?)),
            Needs::Nothing | Needs::PinPad(_) => None,
        };
        if self.needs != Needs::Nothing {
            self.identity.token_info()?;
            let mut outcome = self.session.login(UserType::User, pin.as_ref());
            // Another session's login says nothing about this PIN.
            if matches!(outcome, Err(Cryptoki::Pkcs11(RvError::UserAlreadyLoggedIn, _))) {
                outcome = self.session.logout().and_then(|()| self.session.login(UserType::User, pin.as_ref()));
            }
            outcome.map_err(|error| self.explain(error))?;
        }
        let key = self.find_key()?.ok_or(Error::NoKey)?;
        Ok(TokenSigner::new(self, key, pin))
    }

    /// Adds what the token's flags say after a failure.
    pub(crate) fn explain(&self, error: Cryptoki) -> Error {
        match (error.into(), self.identity.token_info()) {
            (_, Err(Error::Removed)) => Error::Removed,
            (Error::WrongPin(_), Ok(info)) => tries(&info).map_or_else(|locked| locked, Error::WrongPin),
            (error, _) => error,
        }
    }

    fn find_key(&self) -> Result<Option<ObjectHandle>, Error> {
        let kind = if matches!(self.algorithm, KeyAlgorithm::Rsa { .. }) { KeyType::RSA } else { KeyType::EC };
        let id = self.identity.id.clone();
        let wanted = [Attribute::Class(ObjectClass::PRIVATE_KEY), Attribute::KeyType(kind), Attribute::Id(id)];
        let keys = self.session.find_objects(&wanted)?;
        // IDs can be empty or reused. Where the token tells, rule out keys that cannot be this certificate's.
        let public = self.identity.chain[0].public_key();
        let rules_out = |attribute: &Attribute| match attribute {
            Attribute::Sign(may_sign) => !may_sign,
            Attribute::Modulus(modulus) => {
                let modulus = &modulus[modulus.iter().take_while(|&&byte| byte == 0).count()..];
                !modulus.is_empty() && !public.windows(modulus.len()).any(|window| window == modulus)
            }
            _ => false,
        };
        let told = [AttributeType::Sign, AttributeType::Modulus, AttributeType::Subject];
        let subject = Attribute::Subject(self.identity.subject.clone());
        let candidates = keys.into_iter().map(|key| (key, self.session.get_attributes(key, &told).unwrap_or_default()));
        // A key's subject is often empty, or that of an earlier certificate, so it only decides among several.
        let best = candidates.filter(|(_, has)| !has.iter().any(rules_out)).min_by_key(|(_, has)| {
            let names_anyone = has.iter().any(|it| matches!(it, Attribute::Subject(name) if !name.is_empty()));
            (!has.contains(&subject), names_anyone)
        });
        Ok(best.map(|(key, _)| key))
    }

    pub(crate) fn always_authenticates(&self, key: ObjectHandle) -> bool {
        let attributes = self.session.get_attributes(key, &[AttributeType::AlwaysAuthenticate]);
        attributes.is_ok_and(|attributes| attributes.contains(&Attribute::AlwaysAuthenticate(true)))
    }
}

fn tries(info: &TokenInfo) -> Result<Tries, Error> {
    match (info.user_pin_locked(), info.user_pin_final_try(), info.user_pin_count_low()) {
        (true, ..) => Err(Error::Locked),
        (_, true, _) => Ok(Tries::Last),
        (.., true) => Ok(Tries::Few),
        _ => Ok(Tries::Unknown),
    }
}
