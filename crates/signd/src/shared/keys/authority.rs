//! The certificate authority, which issues a certificate for each seal.

use std::sync::{Mutex, PoisonError};

use anyhow::{Context, anyhow, bail, ensure};
use aws_lc_rs::signature::{self, EcdsaKeyPair, KeyPair, UnparsedPublicKey, VerificationAlgorithm};
use docsign::{Certificate, KeyAlgorithm, Signer};
use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, DistinguishedName, DnType, IsCa, Issuer,
    KeyIdMethod, KeyUsagePurpose, PublicKeyData, SanType, SerialNumber, SignatureAlgorithm, SigningKey,
};
use time::{Duration, OffsetDateTime};
use zeroize::Zeroizing;

use super::load::load;
use super::memory::MemoryKey;
use crate::shared::clock;
use crate::shared::config::Config;
use crate::shared::db::Db;
use crate::shared::email::Email;
use crate::shared::secret::{self, Secret};

/// Readers judge a certificate by today's date unless they trust the timestamp, so it outlives its key.
const LEAF_LIFETIME: Duration = Duration::days(3653);
const OWN_LIFETIME: Duration = Duration::days(30 * 365);
const CRL_LIFETIME: Duration = Duration::days(7);
const CLOCK_SKEW: Duration = Duration::minutes(5);

pub struct Authority {
    chain: Vec<Certificate>,
    issuer: Issuer<'static, AuthorityKey>,
}

pub enum Subject {
    Person { name: String, email: Email },
    Organization { name: String, organization: String },
}

impl Authority {
    pub async fn open(config: &Config, db: &Db, secret: &Secret, host: &str) -> anyhow::Result<Self> {
        let signer = match &config.ca_cert {
            Some(certificates) => load(config, certificates, config.ca_key.as_deref())?,
            None => Box::new(own_key(db, secret, host).await?),
        };
        let authority = Self::new(signer).context("cannot use the CA (see --ca-cert)")?;
        let (own, sha256) = (config.ca_cert.is_none(), authority.sha256());
        tracing::info!(own, sha256, expires = %authority.certificate().not_after(), "the CA is ready");
        Ok(authority)
    }

    /// Tries the key once, so that a CA whose certificates nobody would accept stops the start.
    fn new(signer: Box<dyn Signer>) -> anyhow::Result<Self> {
        let chain = signer.chain().to_vec();
        let certificate = chain.first().context("it has no certificate")?.clone();
        ensure!(certificate.is_ca(), "its certificate does not say CA:TRUE");
        let algorithm = certificate.key_algorithm().context("its key is not RSA, P-256 or P-384")?;
        let key = AuthorityKey { signer: Mutex::new(signer), certificate: certificate.clone(), algorithm };
        let issuer = Issuer::from_ca_cert_der(&certificate.der().into(), key)?;
        let usages = issuer.key_usages();
        ensure!(usages.is_empty() || usages.contains(&KeyUsagePurpose::KeyCertSign), "its key usage lacks keyCertSign");

        let authority = Self { chain, issuer };
        let trial = authority.issue(Subject::Organization { name: "Trial".into(), organization: "Trial".into() })?;
        ensure!(
            trial.chain()[0].names_as_issuer(&certificate),
            "its name repeats an attribute, which is not supported"
        );
        Ok(authority)
    }

    pub fn certificate(&self) -> &Certificate {
        &self.chain[0]
    }

    pub fn sha256(&self) -> String {
        evidence::sha256_hex(self.certificate().der())
    }

    /// A new P-256 key with its certificate. It may wait for a token.
    pub fn issue(&self, subject: Subject) -> anyhow::Result<MemoryKey> {
        let now = OffsetDateTime::now_utc();
        if !self.certificate().is_valid_at(jiff::Timestamp::now()) {
            let (from, to) = (self.certificate().not_before(), self.certificate().not_after());
            bail!("the CA's certificate is valid only from {from} to {to}");
        }
        let pair = EcdsaKeyPair::generate(&signature::ECDSA_P256_SHA256_ASN1_SIGNING)?;
        let mut params = parameters(now, LEAF_LIFETIME);
        let last_day = OffsetDateTime::from_unix_timestamp(self.certificate().not_after().as_second())?;
        params.not_after = params.not_after.min(last_day);
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature, KeyUsagePurpose::ContentCommitment];
        params.use_authority_key_identifier_extension = true;
        match subject {
            Subject::Person { name, email } => {
                params.distinguished_name.push(DnType::CommonName, name);
                params.subject_alt_names.push(SanType::Rfc822Name(email.as_str().try_into()?));
            }
            Subject::Organization { name, organization } => {
                params.distinguished_name.push(DnType::OrganizationName, organization);
                params.distinguished_name.push(DnType::CommonName, name);
            }
        }
        let leaf = Certificate::from_der(params.signed_by(&LeafKey(&pair), &self.issuer)?.der())?;
        Ok(MemoryKey::from_pair([&[leaf], &self.chain[..]].concat(), pair))
    }

    /// Always empty: a certificate's key is gone once it has made its one signature.
    pub fn revocation_list(&self) -> anyhow::Result<Vec<u8>> {
        let now = OffsetDateTime::now_utc();
        let key_id = self.certificate().subject_key_id().map_or(KeyIdMethod::Sha256, KeyIdMethod::PreSpecified);
        let params = CertificateRevocationListParams {
            this_update: now,
            next_update: now + CRL_LIFETIME,
            crl_number: clock::now().unsigned_abs().into(),
            issuing_distribution_point: None,
            revoked_certs: Vec::new(),
            key_identifier_method: key_id,
        };
        Ok(params.signed_by(&self.issuer)?.der().to_vec())
    }
}

/// The CA that the service makes for itself. It is in the database, so every copy has the same one.
async fn own_key(db: &Db, secret: &Secret, host: &str) -> anyhow::Result<MemoryKey> {
    const NAME: &str = "certificate authority";
    let stored = match db.setting(NAME).await? {
        Some(stored) => stored,
        None => {
            let key = Zeroizing::new(rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256)?);
            let mut params = parameters(OffsetDateTime::now_utc(), OWN_LIFETIME);
            params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
            params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
            params.distinguished_name.push(DnType::OrganizationName, format!("{host:.64}"));
            let name = format!("tpmfido signing CA {}", hex::encode(secret::random::<4>()));
            params.distinguished_name.push(DnType::CommonName, name);
            let certificate = hex::encode(params.self_signed(&*key)?.der());
            db.setting_or(NAME, &format!("{certificate} {}", secret.wrap(NAME, key.serialized_der())?)).await?
        }
    };
    let (certificate, key) = stored.split_once(' ').ok_or_else(|| anyhow!("the stored {NAME} is damaged"))?;
    MemoryKey::from_der(vec![Certificate::from_der(&hex::decode(certificate)?)?], &secret.unwrap(NAME, key)?)
}

fn parameters(now: OffsetDateTime, lifetime: Duration) -> CertificateParams {
    let mut serial = secret::random::<16>();
    // Positive, and 16 bytes long.
    serial[0] = 0x40 | serial[0] >> 2;
    let mut params = CertificateParams::default();
    params.serial_number = Some(SerialNumber::from_slice(&serial));
    params.distinguished_name = DistinguishedName::new();
    params.not_before = now - CLOCK_SKEW;
    params.not_after = now + lifetime;
    params
}

struct LeafKey<'a>(&'a EcdsaKeyPair);

impl PublicKeyData for LeafKey<'_> {
    fn der_bytes(&self) -> &[u8] {
        self.0.public_key().as_ref()
    }

    fn algorithm(&self) -> &'static SignatureAlgorithm {
        &rcgen::PKCS_ECDSA_P256_SHA256
    }
}

struct AuthorityKey {
    signer: Mutex<Box<dyn Signer>>,
    certificate: Certificate,
    algorithm: KeyAlgorithm,
}

impl AuthorityKey {
    fn algorithms(&self) -> (&'static SignatureAlgorithm, &'static dyn VerificationAlgorithm) {
        match self.algorithm {
            KeyAlgorithm::P256 => (&rcgen::PKCS_ECDSA_P256_SHA256, &signature::ECDSA_P256_SHA256_ASN1),
            KeyAlgorithm::P384 => (&rcgen::PKCS_ECDSA_P384_SHA384, &signature::ECDSA_P384_SHA384_ASN1),
            KeyAlgorithm::Rsa { .. } => (&rcgen::PKCS_RSA_SHA256, &signature::RSA_PKCS1_2048_8192_SHA256),
        }
    }
}

impl PublicKeyData for AuthorityKey {
    fn der_bytes(&self) -> &[u8] {
        self.certificate.public_key()
    }

    fn algorithm(&self) -> &'static SignatureAlgorithm {
        self.algorithms().0
    }
}

impl SigningKey for AuthorityKey {
    /// The error type has no room for a cause, so that goes to the log here.
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, rcgen::Error> {
        let hash = self.algorithm.hash();
        let signed = self.signer.lock().unwrap_or_else(PoisonError::into_inner).sign(hash, &hash.digest(message));
        let key = UnparsedPublicKey::new(self.algorithms().1, self.der_bytes());
        let cause = match signed {
            Ok(signature) if key.verify(message, &signature).is_ok() => return Ok(signature),
            Ok(_) => "its signature does not match its certificate".to_owned(),
            Err(error) => error.to_string(),
        };
        tracing::error!(cause, "the CA's key did not sign");
        Err(rcgen::Error::RemoteKeyError)
    }
}
