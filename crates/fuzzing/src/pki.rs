//! Keys and certificates that are the same in every run, so that a saved corpus stays valid.

use std::sync::LazyLock;

use aws_lc_rs::digest::{Digest, SHA256};
use aws_lc_rs::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, Ed25519KeyPair, KeyPair};
use docsign::{Certificate, Hash, Signer, SignerError, SigningKey, Trust};
use evidence::sha256;

use crate::der::{self, SET, algorithm, attribute, bits, octets, oid, sequence, value};

pub static ROOT: LazyLock<Party> = LazyLock::new(|| Party::new("Root", &ca_extensions()));
/// An Ed25519 signer, whose signatures never differ.
pub static BOB: LazyLock<Party> = LazyLock::new(|| Party::new("Bob", &signer_extensions()));
pub static AUTHORITY: LazyLock<Party> =
    LazyLock::new(|| Party::new("Time", &extension("2.5.29.37", &sequence(&[&oid("1.3.6.1.5.5.7.3.8")]))));
/// A P-256 signer, for the product's own signing code.
pub static ADA: LazyLock<SigningKey> = LazyLock::new(ada);
pub static TRUST: LazyLock<Trust> = LazyLock::new(|| Trust::new(vec![parse(&ROOT.certificate)], now()));

pub const DATA: &str = "1.2.840.113549.1.7.1";
pub const SHA_256: &str = "2.16.840.1.101.3.4.2.1";
pub const SHA_512: &str = "2.16.840.1.101.3.4.2.3";
pub const ED25519: &str = "1.3.101.112";
pub const STAMPED_AT: &str = "2030-01-01T00:00:00Z";

pub fn now() -> jiff::Timestamp {
    "2031-01-01T00:00:00Z".parse().expect("this is a time")
}

pub struct Party {
    pub key: Ed25519KeyPair,
    pub certificate: Vec<u8>,
    pub name: &'static str,
}

impl Party {
    /// Certified by the root.
    pub fn new(name: &'static str, extensions: &[u8]) -> Self {
        let key = key_of(name);
        let certificate = certify(&fields("Root", name, &public_key(&key), extensions), &key_of("Root"));
        Self { key, certificate, name }
    }

    /// SignedData. `attributes` are the signed ones, one after another.
    pub fn signed_data(&self, kind: &str, content: Option<&[u8]>, attributes: &[u8], more: More) -> Vec<u8> {
        let signature = self.key.sign(&value(SET, &[attributes]));
        let unsigned = more.unsigned.map(|unsigned| value(0xa1, &[&unsigned(signature.as_ref())]));
        let fields = self.signer_fields(more.issuer.unwrap_or("Root"), attributes);
        let signer = sequence(&[&fields, &unsigned.unwrap_or_default()]);
        let content = content.map(|content| value(0xa0, &[&octets(content)])).unwrap_or_default();
        let signed = sequence(&[
            &[2, 1, 1],
            &value(SET, &[&algorithm(SHA_512)]),
            &sequence(&[&oid(kind), &content]),
            &value(0xa0, &[more.certificates.unwrap_or(&self.certificate)]),
            &more.crls.map(|crls| value(0xa1, &[crls])).unwrap_or_default(),
            &value(SET, &[&signer]),
        ]);
        sequence(&[&oid("1.2.840.113549.1.7.2"), &value(0xa0, &[&signed])])
    }

    /// A `SignerInfo`'s fields up to the signature.
    pub fn signer_fields(&self, issuer: &str, attributes: &[u8]) -> Vec<u8> {
        let signature = octets(self.key.sign(&value(SET, &[attributes])).as_ref());
        let id = sequence(&[&name(issuer), &serial(self.name)]);
        [vec![2, 1, 1], id, algorithm(SHA_512), value(0xa0, &[attributes]), algorithm(ED25519), signature].concat()
    }
}

/// Makes the unsigned attributes from the signature.
pub type Unsigned<'a> = &'a dyn Fn(&[u8]) -> Vec<u8>;

#[derive(Default)]
pub struct More<'a> {
    pub issuer: Option<&'a str>,
    pub certificates: Option<&'a [u8]>,
    pub crls: Option<&'a [u8]>,
    pub unsigned: Option<Unsigned<'a>>,
}

pub fn required_attributes(kind: &str, content: &[u8]) -> Vec<u8> {
    let digest = octets(&Hash::Sha512.digest(content));
    [attribute("1.2.840.113549.1.9.3", &oid(kind)), attribute("1.2.840.113549.1.9.4", &digest)].concat()
}

/// The fields of a `TSTInfo` for `data`.
pub fn stamp_fields(data: &[u8]) -> Vec<u8> {
    let imprint = sequence(&[&algorithm(SHA_256), &octets(&sha256(data))]);
    [&[2, 1, 1], &oid("1.2.3")[..], &imprint, &[2, 1, 7], &value(0x18, &[b"20300101000000.5Z"]), &[2, 1, 9]].concat()
}

pub fn token(fields: &[u8]) -> Vec<u8> {
    let (kind, info) = ("1.2.840.113549.1.9.16.1.4", sequence(&[fields]));
    AUTHORITY.signed_data(kind, Some(&info), &required_attributes(kind, &info), More::default())
}

pub fn key_of(name: &str) -> Ed25519KeyPair {
    Ed25519KeyPair::from_seed_unchecked(&sha256(name)).expect("any 32 bytes are a key")
}

pub fn public_key(key: &Ed25519KeyPair) -> Vec<u8> {
    sequence(&[&algorithm(ED25519), &bits(key.public_key().as_ref())])
}

/// The fields of a `TBSCertificate`.
pub fn fields(issuer: &str, subject: &str, public_key: &[u8], extensions: &[u8]) -> Vec<u8> {
    let validity = sequence(&[&value(0x17, &[b"200101000000Z"]), &value(0x18, &[b"20990101000000Z"])]);
    let head = [&[0xa0, 3, 2, 1, 2], &serial(subject)[..], &algorithm(ED25519), &name(issuer), &validity].concat();
    [&head, &name(subject), public_key, &value(0xa3, &[&sequence(&[extensions])])].concat()
}

pub fn certify(fields: &[u8], issuer: &Ed25519KeyPair) -> Vec<u8> {
    let signed = sequence(&[fields]);
    sequence(&[&signed, &algorithm(ED25519), &bits(issuer.sign(&signed).as_ref())])
}

pub fn extension(dotted: &str, content: &[u8]) -> Vec<u8> {
    sequence(&[&oid(dotted), &[1, 1, 0xff], &octets(content)])
}

pub fn ca_extensions() -> Vec<u8> {
    [extension("2.5.29.19", &sequence(&[&[1, 1, 0xff], &[2, 1, 1]])), extension("2.5.29.15", &[3, 2, 1, 6])].concat()
}

pub fn signer_extensions() -> Vec<u8> {
    extension("2.5.29.15", &[3, 2, 6, 0xc0])
}

pub fn name(common: &str) -> Vec<u8> {
    sequence(&[&value(SET, &[&sequence(&[&oid("2.5.4.3"), &value(0x0c, &[common.as_bytes()])])])])
}

pub fn parse(certificate: &[u8]) -> Certificate {
    Certificate::from_der(certificate).expect("our certificates are sound")
}

fn serial(subject: &str) -> Vec<u8> {
    der::value(2, &[subject.as_bytes()])
}

pub fn p256_key(name: &str) -> EcdsaKeyPair {
    let curve = value(0xa0, &[&oid("1.2.840.10045.3.1.7")]);
    let private = sequence(&[&[2, 1, 1], &octets(&sha256(name)), &curve]);
    EcdsaKeyPair::from_private_key_der(&ECDSA_P256_SHA256_ASN1_SIGNING, &private).expect("the scalar is in range")
}

fn ada() -> SigningKey {
    let key = p256_key("Ada");
    let kind = sequence(&[&oid("1.2.840.10045.2.1"), &oid("1.2.840.10045.3.1.7")]);
    let public = sequence(&[&kind, &bits(key.public_key().as_ref())]);
    let certificate = parse(&certify(&fields("Root", "Ada", &public, &signer_extensions()), &ROOT.key));
    SigningKey::new(Box::new(SoftwareKey { key, chain: [certificate] })).expect("the certificate can sign")
}

struct SoftwareKey {
    key: EcdsaKeyPair,
    chain: [Certificate; 1],
}

impl Signer for SoftwareKey {
    fn chain(&self) -> &[Certificate] {
        &self.chain
    }

    fn sign(&mut self, _: Hash, digest: &[u8]) -> Result<Vec<u8>, SignerError> {
        let signature = Digest::import_less_safe(digest, &SHA256).and_then(|digest| self.key.sign_digest(&digest));
        Ok(signature.expect("the digest is SHA-256").as_ref().into())
    }
}
