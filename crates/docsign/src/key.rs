use std::sync::Mutex;

use base64::Engine;
use jiff::Timestamp;

use crate::scheme::{MAX_RSA_BITS, MIN_RSA_BITS, Scheme};
use crate::{Certificate, Error, Hash, KeyAlgorithm, Result, Signer, SignerError, pdf};

/// A [`Signer`] that threads can share. It runs one operation at a time, checks every signature against the
/// certificate, and after an error that stops a batch never touches the token again.
pub struct SigningKey {
    signer: Mutex<Result<Box<dyn Signer>, SignerError>>,
    chain: Vec<Certificate>,
    algorithm: KeyAlgorithm,
}

impl SigningKey {
    /// Refuses a certificate whose signatures nobody would accept.
    pub fn new(signer: Box<dyn Signer>) -> Result<Self> {
        let mut chain: Vec<Certificate> = Vec::new();
        for certificate in signer.chain() {
            if !chain.contains(certificate) {
                chain.push(certificate.clone());
            }
        }
        let certificate = chain.first().ok_or_else(|| SignerError::Failed("the key has no certificate".into()))?;
        let algorithm = Self::check(certificate)?;
        Ok(Self { signer: Mutex::new(Ok(signer)), chain, algorithm })
    }

    /// What [`SigningKey::new`] checks, for callers who want to know before they ask for a PIN.
    pub fn check(certificate: &Certificate) -> Result<KeyAlgorithm> {
        let refuse = |why: String| {
            let cause = format!("the certificate of {} {why}", certificate.name());
            Err(Error::refused(cause, "choose another certificate, or ask its issuer for a new one"))
        };
        let now = Timestamp::now();
        match certificate.key_algorithm() {
            None => refuse("has a key that is not RSA, P-256 or P-384".into()),
            Some(KeyAlgorithm::Rsa { bits }) if !(MIN_RSA_BITS..=MAX_RSA_BITS).contains(&bits) => {
                refuse(format!("has an RSA key of {bits} bits, not {MIN_RSA_BITS} to {MAX_RSA_BITS}"))
            }
            _ if now > certificate.not_after() => refuse(format!("expired at {}", certificate.not_after())),
            _ if now < certificate.not_before() => refuse(format!("is not valid until {}", certificate.not_before())),
            _ if !certificate.may_sign() => refuse("has a key usage that does not allow signatures".into()),
            Some(algorithm) => Ok(algorithm),
        }
    }

    pub fn certificate(&self) -> &Certificate {
        &self.chain[0]
    }

    pub fn chain(&self) -> &[Certificate] {
        &self.chain
    }

    pub fn algorithm(&self) -> KeyAlgorithm {
        self.algorithm
    }

    /// `SHA256:` and the base64 of a bare signature over `text`.
    ///
    /// A bare signature could stand in for any other, so `text` must be UTF-8 without NUL, which rules out the signed
    /// parts of CMS, X.509, TLS and SSH, and must not be an XMLDSig `SignedInfo`. Nor may it be a PDF, whose
    /// signature can be a bare one over its bytes.
    pub fn sign_text(&self, text: &[u8]) -> Result<String> {
        let help = "sign it as a binary document";
        let text = std::str::from_utf8(text).ok().filter(|text| !text.contains('\0'));
        let text = text.ok_or_else(|| Error::refused("the content is not UTF-8 text without NUL", help))?;
        let tag = text.strip_prefix('<').and_then(|rest| rest.split([' ', '>']).next());
        if tag.and_then(|tag| tag.rsplit(':').next()) == Some("SignedInfo") {
            return Err(Error::refused("the text is the SignedInfo of an XML signature", help));
        }
        if text.find("%PDF-").is_some_and(|header| (header as u64) < pdf::HEADER_WINDOW) {
            return Err(Error::refused("the text is a PDF", "sign it as a PDF"));
        }
        let signature = self.sign(Hash::Sha256, text.as_bytes())?;
        Ok(format!("SHA256:{}", base64::engine::general_purpose::STANDARD.encode(signature)))
    }

    pub(crate) fn sign(&self, hash: Hash, message: &[u8]) -> Result<Vec<u8>> {
        let signature = self.sign_digest(hash, &hash.digest(message))?;
        let scheme = match self.algorithm {
            KeyAlgorithm::Rsa { .. } => Scheme::Pkcs1(hash),
            KeyAlgorithm::P256 | KeyAlgorithm::P384 => Scheme::Ecdsa(hash),
        };
        scheme.verify(self.certificate(), message, &signature).map_err(|_| {
            let name = self.certificate().name();
            SignerError::Failed(format!("the key's signature does not match the certificate of {name}"))
        })?;
        Ok(signature)
    }

    fn sign_digest(&self, hash: Hash, digest: &[u8]) -> Result<Vec<u8>, SignerError> {
        let mut slot = self.signer.lock().map_err(|_| SignerError::Gone("an earlier signature broke off".into()))?;
        let result = slot.as_mut().map_err(|error| error.clone())?.sign(hash, digest);
        if let Err(error) = &result
            && error.stops_batch()
        {
            *slot = Err(error.clone());
        }
        result
    }
}
