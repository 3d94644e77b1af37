use super::Scheme;
use super::curve::{self, Curve};
use super::identifier::{self, EC, RSA, RSA_PSS};
use super::rsa::RsaKey;
use crate::ProblemKind::Uncheckable;
use crate::asn1::{self, Reader};
use crate::{Certificate, Problem};

/// A public key of a kind that can be checked here.
pub struct PublicKey<'a>(pub(super) Key<'a>);

pub(super) enum Key<'a> {
    Rsa(RsaKey<'a>),
    /// The point is in SEC 1 form.
    Ec(&'static Curve, &'a [u8]),
    /// A key for the one scheme that signs messages with it.
    Pure(Scheme, &'a [u8]),
}

impl<'a> PublicKey<'a> {
    pub fn of(certificate: &'a Certificate) -> Result<Self, Problem> {
        Self::from_spki(spki(certificate).unwrap_or_default())
    }

    /// Reads a DER `SubjectPublicKeyInfo`.
    pub fn from_spki(der: &'a [u8]) -> Result<Self, Problem> {
        let malformed = || Uncheckable.because("the public key is malformed");
        let parts = || {
            let mut fields = Reader::new(der).enter(asn1::SEQUENCE)?;
            Some((fields.next()?, fields.tagged(asn1::BIT_STRING)?.body.strip_prefix(&[0])?))
        };
        let (algorithm, bytes) = parts().ok_or_else(malformed)?;
        let parameters = algorithm.reader().nth(1).filter(|value| value.raw != asn1::NULL);
        Ok(Self(match &*identifier::dotted(algorithm, "key")? {
            RSA => Key::Rsa(RsaKey::parse(bytes).ok_or_else(malformed)?),
            RSA_PSS => Key::Rsa(RsaKey::parse(bytes).ok_or_else(malformed)?.for_pss(parameters)?),
            EC => Key::Ec(Curve::from_parameters(parameters.ok_or_else(malformed)?)?, bytes),
            oid => {
                let scheme = Scheme::from_oid(oid).filter(|scheme| scheme.hash().is_none());
                Key::Pure(scheme.ok_or_else(|| identifier::unknown("key", oid))?, bytes)
            }
        }))
    }

    /// `None` unless `point`, in SEC 1 form, is on the curve.
    pub fn p256(point: &'a [u8]) -> Option<Self> {
        p256::PublicKey::from_sec1_bytes(point).ok().map(|_| Self(Key::Ec(&curve::P256, point)))
    }

    /// The bare bytes of an EdDSA or ML-DSA key, which serve `scheme` and no other.
    pub fn bare(scheme: Scheme, bytes: &'a [u8]) -> Self {
        Self(Key::Pure(scheme, bytes))
    }
}

/// Whether whatever one certificate's key signed, the other's did too.
pub fn same_key(one: &Certificate, other: &Certificate) -> bool {
    spki(one).is_some_and(|key| Some(key) == spki(other))
}

fn spki(certificate: &Certificate) -> Option<&[u8]> {
    let mut fields = Reader::new(certificate.der()).enter(asn1::SEQUENCE)?.enter(asn1::SEQUENCE)?;
    fields.tagged(asn1::CONTEXT_0);
    Some(fields.nth(5)?.raw)
}
