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
    let (issuer, serial) = key.certificate().raw_issuer_and_serial().unwrap_or_default();
    let certificate_id = sequence(&[
        &octets(&key.certificate().thumbprint(Hash::Sha256)),
        &sequence(&[&sequence(&[&asn1::encode(asn1::CONTEXT_4, &[issuer])]), serial]),
    ]);
    let mut attributes = vec![
        attribute(oids::CONTENT_TYPE, &oid(oids::DATA)),
        attribute(oids::MESSAGE_DIGEST, &octets(digest)),
        attribute(oids::SIGNING_CERTIFICATE_V2, &sequence(&[&sequence(&[&certificate_id])])),
    ];
    attributes.extend(time.map(|time| attribute(oids::SIGNING_TIME, &signing_time(time))));
    let mut attributes = asn1::set(asn1::SET, attributes.iter().map(Vec::as_slice).collect());
    let signature = key.sign(hash, &attributes)?;
    attributes[0] = asn1::CONTEXT_0;

    let token = timestamper.map(|timestamper| timestamper.stamp(hash, &signature)).transpose()?;
    let unsigned = token.map(|token| asn1::encode(asn1::CONTEXT_1, &[&attribute(oids::TIMESTAMP_TOKEN, &token)]));
    let signer_info = sequence(&[
        VERSION_1,
        &sequence(&[issuer, serial]),
        &digest_algorithm(hash),
        &attributes,
        &signature_algorithm(key.algorithm()),
        &octets(&signature),
        &unsigned.unwrap_or_default(),
    ]);
    let certificates = asn1::set(asn1::CONTEXT_0, key.chain().iter().map(Certificate::der).collect());
    Ok([certificates, asn1::set(asn1::SET, vec![&signer_info])].concat())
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
