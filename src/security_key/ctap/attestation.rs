//! Attestation for ssh and PAM, which check that a signature verifies and never who made it.
//!
//! It comes from a key that is thrown away, so it costs the chip nothing, vouches for nothing and links no two
//! credentials. pamu2fcfg before 1.1.1 refuses an attestation without a certificate.

use p256::ecdsa::signature::Signer;
use p256::ecdsa::{DerSignature, SigningKey};
use p256::elliptic_curve::Generate;
use x509_cert::builder::profile::BuilderProfile;
use x509_cert::builder::{self, Builder, CertificateBuilder};
use x509_cert::certificate::TbsCertificate;
use x509_cert::der::Encode;
use x509_cert::ext::Extension;
use x509_cert::ext::pkix::BasicConstraints;
use x509_cert::name::Name;
use x509_cert::spki::{SubjectPublicKeyInfoOwned, SubjectPublicKeyInfoRef};
use x509_cert::time::{Time, Validity};

/// The attestation key of one registration.
pub struct Throwaway {
    key: SigningKey,
    pub certificate: Vec<u8>,
}

struct Profile {
    subject: Name,
    issuer: Name,
}

/// WebAuthn §8.2.1 asks for these four parts. ISO 3166 leaves ZZ unassigned.
const SUBJECT: &str = "CN=Throwaway key,OU=Authenticator Attestation,O=tpmfido,C=ZZ";

/// Every other RP ID may be a site's, and gets self-attestation. A client does not say whether the site asks for any,
/// and of those that do, some refuse both `none` and a certificate whose issuer they do not know.
pub fn is_unjudged(rp_id: &str) -> bool {
    rp_id.starts_with("ssh:") || rp_id.starts_with("pam://")
}

impl Throwaway {
    pub fn generate() -> anyhow::Result<Self> {
        let key = SigningKey::try_generate()?;
        let profile = Profile { subject: SUBJECT.parse()?, issuer: "CN=Nobody".parse()? };
        let validity = Validity::new(std::time::UNIX_EPOCH.try_into()?, Time::INFINITY);
        let public = SubjectPublicKeyInfoOwned::from_key(key.verifying_key())?;
        let mut builder = CertificateBuilder::new(profile, 1u8.into(), validity, public)?;
        builder.add_extension(&BasicConstraints { ca: false, path_len_constraint: None })?;
        let certificate = builder.build::<_, DerSignature>(&key)?.to_der()?;
        Ok(Self { key, certificate })
    }

    pub fn sign(&self, authenticator_data: &[u8], client_data_hash: &[u8]) -> DerSignature {
        self.key.sign(&[authenticator_data, client_data_hash].concat())
    }
}

impl BuilderProfile for Profile {
    fn get_issuer(&self, _: &Name) -> Name {
        self.issuer.clone()
    }

    fn get_subject(&self) -> Name {
        self.subject.clone()
    }

    fn build_extensions(
        &self,
        _: SubjectPublicKeyInfoRef<'_>,
        _: SubjectPublicKeyInfoRef<'_>,
        _: &TbsCertificate,
    ) -> builder::Result<Vec<Extension>> {
        Ok(Vec::new())
    }
}
