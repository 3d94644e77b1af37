use std::io::Write;

use jiff::Timestamp;
use x509_cert::der::oid::ObjectIdentifier;
use x509_cert::der::oid::db::rfc5912;

use super::oids;
use crate::asn1::{self, octets, oid, sequence};
use crate::{Certificate, Error, Hash, KeyAlgorithm, Result, SigningKey, Source, Timestamper};

/// Writes DER SignedData with the content attached, in constant memory.
pub fn sign(source: &Source, key: &SigningKey, timestamper: Option<&Timestamper>, out: &mut dyn Write) -> Result<()> {
    let hash = key.algorithm().hash();
    let digest = source.digest(hash, &[source.all()])?;
    let after = after_content(key, &digest, Some(Timestamp::now()), timestamper)?;
    out.write_all(&before_content(hash, Some(source.len()), after.len()))?;
    // The lengths in front depend on the signature, so the content is read a second time.
    if *source.copy_hashing(hash, out)?.finalize() != digest {
        return Err(Error::refused("the file changed while it was signed", "sign it again once it is complete"));
    }
    Ok(out.write_all(&after)?)
}

/// SignedData for a PDF. PAdES forbids the signing-time attribute.
pub fn detached(key: &SigningKey, digest: &[u8], timestamper: Option<&Timestamper>) -> Result<Vec<u8>> {
    let after = after_content(key, digest, None, timestamper)?;
    Ok([before_content(key.algorithm().hash(), None, after.len()), after].concat())
}

/// An upper bound for the length of [`detached`].
pub fn detached_room(key: &SigningKey, timestamper: Option<&Timestamper>) -> usize {
    const TAGS_OIDS_AND_DIGESTS: usize = 512;
    let chain: usize = key.chain().iter().map(|certificate| certificate.der().len()).sum();
    let (issuer, serial) = key.certificate().raw_issuer_and_serial().unwrap_or_default();
    let signature = key.algorithm().max_signature_len();
    TAGS_OIDS_AND_DIGESTS + chain + 2 * (issuer.len() + serial.len()) + signature + timestamper.map_or(0, |t| t.room())
}

fn before_content(hash: Hash, content_len: Option<u64>, after_len: usize) -> Vec<u8> {
    // Each value is opened around `inner`, and `pending` bytes of it are still to come.
    let open = |tag, inner: &[&[u8]], pending: u64| {
        let inner = inner.concat();
        [asn1::header(tag, inner.len() as u64 + pending), inner].concat()
    };
    let content = content_len.map(|len| open(asn1::CONTEXT_0, &[&asn1::header(asn1::OCTET_STRING, len)], len));
    let content_len = content_len.unwrap_or(0);
    let encapsulated = open(asn1::SEQUENCE, &[&oid(oids::DATA), &content.unwrap_or_default()], content_len);
    let pending = content_len + after_len as u64;
    let algorithms = asn1::set(asn1::SET, vec![&digest_algorithm(hash)]);
    let signed_data = open(asn1::SEQUENCE, &[VERSION_1, &algorithms, &encapsulated], pending);
    open(asn1::SEQUENCE, &[&oid(oids::SIGNED_DATA), &open(asn1::CONTEXT_0, &[&signed_data], pending)], pending)
}

/// The certificates and the one `SignerInfo`.
fn after_content(
    key: &SigningKey,
    digest: &[u8],
    time: Option<Timestamp>,
    timestamper: Option<&Timestamper>,
) -> Result<Vec<u8>> {
    let hash = key.algorithm().hash();
    let time = time.map(|time| attribute(oids::SIGNING_TIME, &signing_time(time)));
    let mut signed = Detached::with_attributes(key, hash, digest, time.into_iter().collect())?;
    if let Some(timestamper) = timestamper {
        signed.add_timestamp(&timestamper.stamp(hash, signed.signature())?);
    }
    Ok(signed.after_content())
}

/// A signature over a digest, which can still take unsigned attributes.
pub struct Detached {
    chain: Vec<Certificate>,
    algorithm: KeyAlgorithm,
    signed: Vec<u8>,
    signature: Vec<u8>,
    unsigned: Vec<Vec<u8>>,
}

impl Detached {
    /// `private` has the dotted OID of each further signed attribute, and the content of its OCTET STRING.
    pub fn sign(key: &SigningKey, hash: Hash, digest: &[u8], private: &[(&str, &[u8])]) -> Result<Self> {
        if hash != key.algorithm().hash() {
            let cause = format!("a {} key does not sign {hash:?} digests", key.algorithm());
            return Err(Error::refused(cause, "use an RSA or P-256 key"));
        }
        let private = private.iter().map(|(kind, value)| private_attribute(kind, value));
        Self::with_attributes(key, hash, digest, private.collect::<Result<_>>()?)
    }

    fn with_attributes(key: &SigningKey, hash: Hash, digest: &[u8], mut attributes: Vec<Vec<u8>>) -> Result<Self> {
        let (issuer, serial) = key.certificate().raw_issuer_and_serial().unwrap_or_default();
        let certificate_id = sequence(&[
            &octets(&key.certificate().thumbprint(Hash::Sha256)),
            &sequence(&[&sequence(&[&asn1::encode(asn1::CONTEXT_4, &[issuer])]), serial]),
        ]);
        attributes.extend([
            attribute(oids::CONTENT_TYPE, &oid(oids::DATA)),
            attribute(oids::MESSAGE_DIGEST, &octets(digest)),
            attribute(oids::SIGNING_CERTIFICATE_V2, &sequence(&[&sequence(&[&certificate_id])])),
        ]);
        let signed = asn1::set(asn1::SET, attributes.iter().map(Vec::as_slice).collect());
        let (chain, algorithm, signature) = (key.chain().to_vec(), key.algorithm(), key.sign(hash, &signed)?);
        Ok(Self { chain, algorithm, signed, signature, unsigned: Vec::new() })
    }

    /// The bytes that the key signed.
    pub fn signed_attributes(&self) -> &[u8] {
        &self.signed
    }

    /// What a timestamp is asked for.
    pub fn signature(&self) -> &[u8] {
        &self.signature
    }

    pub fn add_timestamp(&mut self, token: &[u8]) {
        self.unsigned.push(attribute(oids::TIMESTAMP_TOKEN, token));
    }

    pub fn add_unsigned(&mut self, kind: &str, value: &[u8]) -> Result<()> {
        self.unsigned.push(private_attribute(kind, value)?);
        Ok(())
    }

    pub fn to_der(&self) -> Vec<u8> {
        let after = self.after_content();
        [before_content(self.algorithm.hash(), None, after.len()), after].concat()
    }

    fn after_content(&self) -> Vec<u8> {
        let (issuer, serial) = self.chain[0].raw_issuer_and_serial().unwrap_or_default();
        let unsigned = asn1::set(asn1::CONTEXT_1, self.unsigned.iter().map(Vec::as_slice).collect());
        let signer_info = sequence(&[
            VERSION_1,
            &sequence(&[issuer, serial]),
            &digest_algorithm(self.algorithm.hash()),
            &[asn1::CONTEXT_0],
            &self.signed[1..],
            &signature_algorithm(self.algorithm),
            &octets(&self.signature),
            if self.unsigned.is_empty() { &[] } else { &unsigned },
        ]);
        let certificates = asn1::set(asn1::CONTEXT_0, self.chain.iter().map(Certificate::der).collect());
        [certificates, asn1::set(asn1::SET, vec![&signer_info])].concat()
    }
}

fn private_attribute(kind: &str, value: &[u8]) -> Result<Vec<u8>> {
    let kind =
        ObjectIdentifier::new(kind).map_err(|_| Error::refused(format!("{kind} is not an OID"), "correct it"))?;
    Ok(attribute(kind, &octets(value)))
}

fn attribute(kind: ObjectIdentifier, value: &[u8]) -> Vec<u8> {
    sequence(&[&oid(kind), &asn1::set(asn1::SET, vec![value])])
}

/// RFC 5652 §11.3.
fn signing_time(time: Timestamp) -> Vec<u8> {
    let text = time.strftime("%Y%m%d%H%M%SZ").to_string();
    let (tag, text) =
        if text.as_str() < "2050" { (asn1::UTC_TIME, &text[2..]) } else { (asn1::GENERALIZED_TIME, &*text) };
    asn1::encode(tag, &[text.as_bytes()])
}

fn digest_algorithm(hash: Hash) -> Vec<u8> {
    sequence(&[&oid(hash.oid())])
}

fn signature_algorithm(key: KeyAlgorithm) -> Vec<u8> {
    match key {
        KeyAlgorithm::Rsa { .. } => sequence(&[&oid(rfc5912::SHA_256_WITH_RSA_ENCRYPTION), asn1::NULL]),
        KeyAlgorithm::P256 => sequence(&[&oid(rfc5912::ECDSA_WITH_SHA_256)]),
        KeyAlgorithm::P384 => sequence(&[&oid(rfc5912::ECDSA_WITH_SHA_384)]),
    }
}

const VERSION_1: &[u8] = &[asn1::INTEGER, 1, 1];
