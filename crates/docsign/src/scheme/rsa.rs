use rsa::{BoxedUint, Pkcs1v15Sign, Pss};

use super::{MAX_RSA_BITS, MIN_RSA_BITS, Scheme, identifier};
use crate::ProblemKind::{Uncheckable, Weak};
use crate::asn1::{self, Reader, Value};
use crate::{Hash, Problem};

pub struct RsaKey<'a> {
    /// Big-endian, without leading zeros.
    pub modulus: &'a [u8],
    pub exponent: &'a [u8],
    only_pss: bool,
    /// The one hash, and the shortest salt, that the key may be used with.
    limits: Option<(Hash, usize)>,
}

impl<'a> RsaKey<'a> {
    /// Some smart cards leave out the zero byte that keeps a modulus positive, so the numbers are read as unsigned.
    pub fn parse(der: &'a [u8]) -> Option<Self> {
        let [modulus, exponent] = Reader::new(der).tagged(asn1::SEQUENCE)?.items()?[..] else { return None };
        let key = Self { modulus: modulus.magnitude(), exponent: exponent.magnitude(), only_pss: false, limits: None };
        (modulus.tag == asn1::INTEGER && exponent.tag == asn1::INTEGER).then_some(key)
    }

    /// RFC 4055 §3.3.
    pub fn for_pss(self, parameters: Option<Value>) -> Result<Self, Problem> {
        let limits = match parameters.map(|parameters| identifier::pss(Some(parameters))).transpose()? {
            Some(Scheme::Pss { hash, salt_len }) => Some((hash, salt_len)),
            _ => None,
        };
        Ok(Self { only_pss: true, limits, ..self })
    }

    pub fn bits(&self) -> usize {
        self.modulus.len() * 8 - self.modulus.first().map_or(0, |byte| byte.leading_zeros() as usize)
    }

    pub fn allows(&self, scheme: Scheme) -> bool {
        let Scheme::Pss { hash, salt_len } = scheme else { return !self.only_pss };
        self.limits.is_none_or(|(only, least)| hash == only && salt_len >= least)
    }

    pub fn check_strength(&self) -> Result<(), Problem> {
        if self.bits() < MIN_RSA_BITS { Err(Weak.because(self.wrong_size())) } else { Ok(()) }
    }

    pub fn verify(&self, scheme: Scheme, digest: &[u8], signature: &[u8]) -> Result<bool, Problem> {
        if self.bits() > MAX_RSA_BITS {
            return Err(Uncheckable.because(self.wrong_size()));
        }
        #[cfg(not(target_family = "wasm"))]
        if super::accelerated::accepts_rsa(self, scheme, digest, signature) {
            return Ok(true);
        }
        let Some(key) = self.portable() else {
            self.check_strength()?;
            return Err(Uncheckable.because("the RSA key is malformed, or its exponent has more than 33 bits"));
        };
        let (hash, salt_len) = match scheme {
            Scheme::Pss { hash, salt_len } => (hash, salt_len),
            Scheme::Pkcs1(hash) => {
                let fits = |info: &[u8]| key.verify(Pkcs1v15Sign::new_unprefixed(), info, signature).is_ok();
                if fits(&hash.digest_info(digest)) {
                    return Ok(true);
                }
                // RFC 8017 §B.1 forbids this encoding, and OpenSSL and browsers refuse it, but nobody tampered.
                let bare = asn1::sequence(&[&asn1::sequence(&[&asn1::oid(hash.oid())]), &asn1::octets(digest)]);
                let why =
                    "the RSA signature is not supported: it lacks the NULL that PKCS #1 puts after the hash's name";
                return if fits(&bare) { Err(Uncheckable.because(why)) } else { Ok(false) };
            }
            _ => return Ok(false),
        };
        macro_rules! with {
            ($hash:ty) => {
                key.verify(Pss::<$hash>::new_with_salt(salt_len), digest, signature).is_ok()
            };
        }
        Ok(match hash {
            Hash::Sha224 => with!(sha2::Sha224),
            Hash::Sha256 => with!(sha2::Sha256),
            Hash::Sha384 => with!(sha2::Sha384),
            Hash::Sha512 => with!(sha2::Sha512),
            Hash::Sha3_224 => with!(sha3::Sha3_224),
            Hash::Sha3_256 => with!(sha3::Sha3_256),
            Hash::Sha3_384 => with!(sha3::Sha3_384),
            Hash::Sha3_512 => with!(sha3::Sha3_512),
            Hash::Sha1 => return Err(super::forgeable(hash.name())),
            Hash::Shake128 | Hash::Shake256 => return Err(Uncheckable.because("RSA-PSS with SHAKE is not supported")),
        })
    }

    fn portable(&self) -> Option<rsa::PublicKey> {
        let number = |bytes: &[u8]| BoxedUint::from_be_slice(bytes, 8 * bytes.len().max(1) as u32).ok();
        let exponent = number(Some(self.exponent).filter(|bytes| bytes.len() <= 8)?)?;
        rsa::PublicKey::new(number(self.modulus)?, exponent).ok()
    }

    fn wrong_size(&self) -> String {
        format!("the RSA key has {} bits, and so does not have {MIN_RSA_BITS} to {MAX_RSA_BITS} bits", self.bits())
    }
}
