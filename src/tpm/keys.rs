//! Keys behind the gate: making them, signing, and PRF.

use p256::ecdsa::signature::hazmat::PrehashVerifier;
use p256::ecdsa::{Signature, VerifyingKey};
use sha2::{Digest as _, Sha256};
use tss_esapi::constants::tss::{TPM2_ALG_NULL, TPM2_CC_Sign, TPM2_RH_NULL, TPM2_ST_HASHCHECK};
use tss_esapi::handles::{KeyHandle, ObjectHandle};
use tss_esapi::interface_types::algorithm::HashingAlgorithm;
use tss_esapi::interface_types::session_handles::AuthSession;
use tss_esapi::structures::{self, Auth, Digest, MaxBuffer, Private, Public, SensitiveData, SignatureScheme};
use tss_esapi::tss2_esys::TPMT_TK_HASHCHECK;
use zeroize::Zeroizing;

use super::session::Hide;
use super::vault::{field, sized};
use super::{Code, Error, Parent, Result, Step, Tpm, Vault, Verified, Wrapped, blames_parameter, code_of, templates};

pub type PrfOutput = Zeroizing<Vec<u8>>;

impl Tpm {
    /// Generates a P-256 key that signs only through the gate. Making one takes no PIN.
    pub fn create_key(&mut self, vault: &Vault) -> Result<Wrapped> {
        self.create(&vault.parent, &templates::signing_key(&vault.gate).step("describe a key")?, None)
    }

    pub fn sign(&mut self, verified: &Verified, key: &Wrapped, digest: &[u8; 32]) -> Result<Signature> {
        let (gate, object) = (self.open_gate(verified)?, self.load_key(verified, key)?);
        let policy = self.satisfy(&verified.parent, gate, &sign_command_hash(key, digest))?;
        self.sign_with(policy, object, &key.public_key()?, digest)
    }

    /// `TPM2_HMAC`, with its input and output encrypted on the bus.
    pub fn hmac(&mut self, verified: &Verified, key: &Wrapped, input: &[u8]) -> Result<PrfOutput> {
        let step = "compute a PRF output";
        let (gate, object) = (self.open_gate(verified)?, self.load_key(verified, key)?);
        // The command's hash covers its ciphertext, which is not known yet.
        let policy = self.satisfy(&verified.parent, gate, &[])?;
        let session = self.salted(&verified.parent, Hide::Both)?;
        let input = MaxBuffer::try_from(input).step(step)?;
        let output = self.call(&[policy, session], |esys| esys.hmac(object, input.clone(), HashingAlgorithm::Sha256));
        Ok(Zeroizing::new(output.step(step)?.value().to_vec()))
    }

    /// Fails unless the chip accepts the object, so that a damaged one is found before it is needed.
    pub fn check_key(&mut self, parent: &Parent, key: &Wrapped) -> Result<()> {
        self.load(parent, key).map(|object| self.flush(object))
    }

    /// Runs under the salted session, which hides the secrets and proves that the public key is the chip's.
    pub(super) fn create(
        &mut self,
        parent: &Parent,
        template: &Public,
        secrets: Option<(&Auth, &SensitiveData)>,
    ) -> Result<Wrapped> {
        let handle = self.load_parent(parent)?;
        let session = self.salted(parent, Hide::Input)?;
        let (auth, data) = secrets.unzip();
        let created = self
            .call(&[session], |esys| esys.create(handle, template.clone(), auth.cloned(), data.cloned(), None, None));
        Wrapped::new(&created.step("create a key")?)
    }

    pub(super) fn load(&mut self, parent: &Parent, object: &Wrapped) -> Result<ObjectHandle> {
        let parent = self.load_parent(parent)?;
        let (private, public) = object.parts()?;
        self.load_under(parent, &private, &public)
    }

    pub(super) fn load_under(&mut self, parent: KeyHandle, private: &Private, public: &Public) -> Result<ObjectHandle> {
        let result = self.call(&[AuthSession::Password], |esys| esys.load(parent, private.clone(), public.clone()));
        match result.as_ref().err().and_then(code_of) {
            Some(
                Code::Integrity | Code::Size | Code::Insufficient | Code::Binding | Code::Attributes | Code::Value,
            ) => Err(Error::ForeignKey),
            // The command's only parameters are the key's two parts.
            _ if result.as_ref().is_err_and(blames_parameter) => Err(Error::ForeignKey),
            _ => Ok(self.track(result.step("load a key")?)),
        }
    }

    /// Signs, and checks the result: a faulty signature must never leave the machine.
    pub(super) fn sign_with(
        &mut self,
        session: AuthSession,
        key: ObjectHandle,
        public: &p256::PublicKey,
        digest: &[u8; 32],
    ) -> Result<Signature> {
        let step = "sign";
        let no_ticket =
            TPMT_TK_HASHCHECK { tag: TPM2_ST_HASHCHECK, hierarchy: TPM2_RH_NULL, digest: Default::default() };
        let signed = self.call(&[session], |esys| {
            esys.sign(key.into(), Digest::try_from(&digest[..])?, SignatureScheme::Null, no_ticket.try_into()?)
        });
        ecdsa(&signed.step(step)?)
            .filter(|signature| VerifyingKey::from(public).verify_prehash(digest, signature).is_ok())
            .ok_or(Error::Failed { step, cause: "its signature does not verify".into() })
    }

    /// The parent and the gate take two of the three slots, so one key is loaded at a time.
    fn load_key(&mut self, verified: &Verified, key: &Wrapped) -> Result<ObjectHandle> {
        match self.key.take() {
            Some((public, object)) if public == *key.public => return Ok(self.key.insert((public, object)).1),
            Some((_, object)) => self.flush(object),
            None => {}
        }
        let object = self.load(&verified.parent, key)?;
        Ok(self.key.insert((key.public.to_vec(), object)).1)
    }
}

/// The `cpHash` of the `TPM2_Sign` that [`Tpm::sign_with`] sends (TPM 2.0 Part 1, §18.7).
fn sign_command_hash(key: &Wrapped, digest: &[u8; 32]) -> [u8; 32] {
    Sha256::new_with_prefix(TPM2_CC_Sign.to_be_bytes())
        .chain_update(templates::name_of(key))
        .chain_update(&*sized(digest))
        .chain_update(TPM2_ALG_NULL.to_be_bytes())
        .chain_update(TPM2_ST_HASHCHECK.to_be_bytes())
        .chain_update(TPM2_RH_NULL.to_be_bytes())
        .chain_update(&*sized(&[]))
        .finalize()
        .into()
}

fn ecdsa(signature: &structures::Signature) -> Option<Signature> {
    let structures::Signature::EcDsa(parts) = signature else { return None };
    Signature::from_scalars(field(parts.signature_r().value())?, field(parts.signature_s().value())?).ok()
}
