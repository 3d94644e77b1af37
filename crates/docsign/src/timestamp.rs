//! RFC 3161: asking for a timestamp token, and checking one.

use std::sync::atomic::{AtomicUsize, Ordering};

use jiff::{SignedDuration, Timestamp};

use crate::asn1::{self, Reader, Value};
use crate::cms::stamps::OTHER_DATA;
use crate::cms::{SignedData, oids};
use crate::{Certificate, Error, Hash, Problem, ProblemKind, Result, Source, scheme};

type Transport = dyn Fn(&[u8]) -> Result<Vec<u8>, String> + Send + Sync;

/// A timestamp authority.
pub struct Timestamper {
    transport: Box<Transport>,
    largest_token: AtomicUsize,
}

impl Timestamper {
    /// `transport` posts an `application/timestamp-query` and returns the reply's body.
    ///
    /// Asks for one token at once: a PDF must reserve room for it before it is signed, and an authority that does not
    /// work is better found before the PIN is typed.
    pub fn connect(transport: impl Fn(&[u8]) -> Result<Vec<u8>, String> + Send + Sync + 'static) -> Result<Self> {
        let timestamper = Self { transport: Box::new(transport), largest_token: AtomicUsize::new(0) };
        timestamper.stamp(Hash::Sha256, &[])?;
        Ok(timestamper)
    }

    /// Generous, since one address may stand for several servers with different chains.
    pub(crate) fn room(&self) -> usize {
        self.largest_token.load(Ordering::Relaxed) + 2048
    }

    /// A token for `data`, checked against the request. Whether to trust its authority is left to verifiers.
    pub fn stamp(&self, hash: Hash, data: &[u8]) -> Result<Vec<u8>> {
        let request = TimestampRequest::new(hash, data)?;
        let token = request.accept(&(self.transport)(&request.to_der()).map_err(Error::Timestamp)?)?;
        self.largest_token.fetch_max(token.len(), Ordering::Relaxed);
        Ok(token)
    }
}

/// One request, for a caller who sends it in their own way.
pub struct TimestampRequest<'a> {
    hash: Hash,
    data: &'a [u8],
    nonce: [u8; 16],
}

impl<'a> TimestampRequest<'a> {
    pub fn new(hash: Hash, data: &'a [u8]) -> Result<Self> {
        let mut nonce = [0; 16];
        getrandom::fill(&mut nonce).map_err(|error| Error::Timestamp(error.to_string()))?;
        // Positive and without a leading zero, so that the bytes are also the DER.
        nonce[0] = 0x40 | nonce[0] >> 2;
        Ok(Self { hash, data, nonce })
    }

    pub fn to_der(&self) -> Vec<u8> {
        let algorithm = asn1::sequence(&[&asn1::oid(self.hash.oid()), asn1::NULL]);
        asn1::sequence(&[
            &[asn1::INTEGER, 1, 1],
            &asn1::sequence(&[&algorithm, &asn1::octets(&self.hash.digest(self.data))]),
            &asn1::encode(asn1::INTEGER, &[&self.nonce]),
            &[asn1::BOOLEAN, 1, 0xff],
        ])
    }

    /// The token in `reply`, if it answers this request.
    pub fn accept(&self, reply: &[u8]) -> Result<Vec<u8>> {
        let bytes = granted(reply).map_err(Error::Timestamp)?;
        let token = Token::check(bytes, &[], |hash| Ok(hash.digest(self.data)))
            .map_err(|flaw| Error::Timestamp(flaw.into()))?;
        if token.nonce != self.nonce {
            return Err(Error::Timestamp("the authority's reply is for another request".into()));
        }
        Ok(bytes.to_vec())
    }
}

fn granted(reply: &[u8]) -> Result<&[u8], String> {
    let not_a_reply = "the server's answer is not a timestamp reply";
    let mut reply = Reader::new(reply).enter(asn1::SEQUENCE).ok_or(not_a_reply)?;
    let mut status = reply.enter(asn1::SEQUENCE).ok_or(not_a_reply)?;
    if !matches!(status.tagged(asn1::INTEGER).ok_or(not_a_reply)?.body, [0 | 1]) {
        let text = status.enter(asn1::SEQUENCE).and_then(|mut texts| texts.tagged(asn1::UTF8_STRING));
        let text = text.map_or("no reason given".into(), |text| String::from_utf8_lossy(text.body));
        return Err(format!("the authority refused: {text:.200}"));
    }
    Ok(reply.next().ok_or(not_a_reply)?.raw)
}

/// A token whose signature holds.
pub(crate) struct Token {
    pub time: Timestamp,
    /// How much later than `time` it may have been made, in whole seconds.
    pub accuracy: SignedDuration,
    pub hash: Hash,
    pub imprint: Vec<u8>,
    nonce: Vec<u8>,
    pub authority: Certificate,
    pub certificates: Vec<Certificate>,
    pub revocation_info: Vec<u8>,
}

pub(crate) enum Flaw {
    /// It may be sound, but cannot be checked here.
    Unsupported(String),
    Broken(String),
}

impl From<&str> for Flaw {
    fn from(why: &str) -> Self {
        Self::Broken(why.into())
    }
}

impl From<String> for Flaw {
    fn from(why: String) -> Self {
        Self::Broken(why)
    }
}

impl From<Flaw> for String {
    fn from((Flaw::Unsupported(why) | Flaw::Broken(why)): Flaw) -> Self {
        why
    }
}

impl Token {
    /// `known` may have the authority's certificate, where the token lacks it.
    pub fn check(
        bytes: &[u8],
        known: &[Certificate],
        digest: impl FnOnce(Hash) -> Result<Vec<u8>, String>,
    ) -> Result<Self, Flaw> {
        let token = Self::read(bytes, known)?;
        if token.imprint == digest(token.hash)? { Ok(token) } else { Err(OTHER_DATA.into()) }
    }

    /// Leaves it to the caller to compare the imprint.
    pub fn read(bytes: &[u8], known: &[Certificate]) -> Result<Self, Flaw> {
        let malformed = "the timestamp is malformed";
        let source = Source::from_bytes(bytes);
        let signed = SignedData::parse(&source).map_err(|_| malformed)?;
        let (Some(ranges), [signer], oids::TST_INFO) = (&signed.content, &signed.signers()?[..], signed.content_type)
        else {
            return Err(malformed.into());
        };
        let content: Vec<u8> = ranges.iter().flat_map(|r| &bytes[r.start as usize..r.end as usize]).copied().collect();
        let unsupported = |why: Problem| Flaw::Unsupported(format!("in the timestamp, {why}"));
        let authority = signer.certificate(&[&signed.certificates, known]);
        let authority = authority.ok_or_else(|| Flaw::Unsupported("the timestamp lacks its certificate".into()))?;
        signer.algorithms().and_then(|(_, hash)| scheme::strong(hash)).map_err(unsupported)?;
        if !signer.has_signed_attributes() {
            return Err(malformed.into());
        }
        signer.check(&authority, Some(oids::TST_INFO), |hash| Ok(hash.digest(&content))).map_err(|why| {
            match why.kind {
                ProblemKind::Changed => format!("the timestamp is not intact: {why}").into(),
                _ => unsupported(why),
            }
        })?;
        let info = Info::parse(&content).ok_or(malformed)?;
        let hash = scheme::digest_algorithm(info.algorithm).map_err(unsupported)?;
        let SignedData { certificates, revocation_info, .. } = signed;
        Ok(Self {
            time: info.time,
            accuracy: info.accuracy,
            hash,
            imprint: info.imprint.to_vec(),
            nonce: info.nonce.to_vec(),
            authority,
            certificates,
            revocation_info,
        })
    }
}

struct Info<'a> {
    algorithm: Value<'a>,
    imprint: &'a [u8],
    time: Timestamp,
    accuracy: SignedDuration,
    nonce: &'a [u8],
}

impl<'a> Info<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut fields = Reader::new(bytes).enter(asn1::SEQUENCE)?;
        let mut imprint = fields.nth(2)?.reader();
        Some(Self {
            algorithm: imprint.next()?,
            imprint: imprint.tagged(asn1::OCTET_STRING)?.body,
            time: fields.nth(1)?.time()?,
            accuracy: fields.tagged(asn1::SEQUENCE).map_or(Some(SignedDuration::ZERO), accuracy)?,
            nonce: fields.find(|field| field.tag == asn1::INTEGER).map_or(&[], |nonce| nonce.body),
        })
    }
}

/// Rounded up.
fn accuracy(value: Value) -> Option<SignedDuration> {
    let mut fields = value.reader();
    let seconds = fields.tagged(asn1::INTEGER).map_or(Some(0), crate::x509::count)?;
    let has_fraction = fields.any(|part| part.body.iter().any(|&byte| byte != 0));
    Some(SignedDuration::from_secs(i64::from(u32::try_from(seconds).ok()?) + i64::from(has_fraction)))
}
