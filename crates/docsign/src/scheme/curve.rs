//! The curves for ECDSA.

use ecdsa::signature::hazmat::PrehashVerifier;
use ecdsa::{Signature, VerifyingKey};

use crate::ProblemKind::{Uncheckable, Weak};
use crate::asn1::{self, Reader, Value};
use crate::{Hash, Problem};

pub struct Curve {
    pub name: &'static str,
    oid: &'static str,
    /// The bytes in a coordinate, and in each half of a signature.
    len: usize,
    /// See [`fingerprint`].
    fingerprint: &'static str,
    /// Takes the point, the digest, and r and s side by side.
    portable: fn(&[u8], &[u8], &[u8]) -> bool,
}

impl Curve {
    /// A curve that is spelled out counts only if it is a known one, number for number.
    pub fn from_parameters(parameters: Value) -> Result<&'static Self, Problem> {
        let (oid, numbers) = (parameters.oid().map(|oid| oid.to_string()), fingerprint(parameters));
        let is_meant =
            |curve: &&Self| oid.as_deref() == Some(curve.oid) || numbers.as_deref() == Some(curve.fingerprint);
        if let Some(curve) = CURVES.into_iter().find(is_meant) {
            return Ok(curve);
        }
        let oid = oid.unwrap_or_else(|| "that it spells out".into());
        if let Some((_, name)) = SHORT.iter().find(|(known, _)| *known == oid) {
            return Err(Weak.because(format!("the key's curve, {name}, is too small to be safe")));
        }
        let known = CURVES.map(|curve| curve.name).join(", ");
        Err(Uncheckable.because(format!("the key's curve {oid} is not supported; these are: {known}")))
    }

    /// r and s side by side, from a DER `Ecdsa-Sig-Value`.
    pub fn fixed_form(&self, der: &[u8]) -> Option<Vec<u8>> {
        let mut numbers = Reader::new(der).enter(asn1::SEQUENCE)?;
        let (r, s) = (numbers.next()?.magnitude(), numbers.next()?.magnitude());
        let padding = |number: &[u8]| Some(vec![0; self.len.checked_sub(number.len())?]);
        let fixed = [&padding(r)?, r, &padding(s)?, s].concat();
        (asn1::sequence(&[&asn1::unsigned(r), &asn1::unsigned(s)]) == der).then_some(fixed)
    }

    #[cfg_attr(target_family = "wasm", expect(unused_variables))]
    pub fn verify(&self, point: &[u8], hash: Hash, digest: &[u8], signature: &[u8]) -> bool {
        if signature.len() != 2 * self.len {
            return false;
        }
        #[cfg(not(target_family = "wasm"))]
        if super::accelerated::accepts_ecdsa(self.name, point, hash, digest, signature) {
            return true;
        }
        (self.portable)(point, digest, signature)
    }
}

/// SHA-256 of the prime, a, b, the base point and the order in SEC 1's `SpecifiedECDomain`, each as an OCTET STRING
/// without leading zeros.
fn fingerprint(domain: Value) -> Option<String> {
    let mut fields = Some(domain).filter(|domain| domain.tag == asn1::SEQUENCE)?.reader();
    let prime = fields.nth(1)?.reader().nth(1).filter(|prime| prime.tag == asn1::INTEGER)?;
    let mut equation = fields.enter(asn1::SEQUENCE)?;
    let numbers = [prime, equation.next()?, equation.next()?, fields.next()?, fields.next()?];
    let encoded = numbers.map(|number| asn1::octets(number.magnitude())).concat();
    fields
        .next()
        .is_none_or(|cofactor| cofactor.number() == Some(1))
        .then(|| hex::encode(Hash::Sha256.digest(&encoded)))
}

macro_rules! on {
    ($curve:ty) => {
        |point, digest, signature| {
            let key = VerifyingKey::<$curve>::from_sec1_bytes(point);
            key.and_then(|key| key.verify_prehash(digest, &Signature::<$curve>::from_slice(signature)?)).is_ok()
        }
    };
}

pub static P256: Curve = Curve {
    name: "P-256",
    oid: "1.2.840.10045.3.1.7",
    len: 32,
    fingerprint: "3964904caf53fd8103023a38bbad3951147d59d5d317b6c79767c677f5d3bf82",
    portable: on!(p256::NistP256),
};

static CURVES: [&Curve; 6] = [
    &P256,
    &Curve {
        name: "P-384",
        oid: "1.3.132.0.34",
        len: 48,
        fingerprint: "6340f5bfb63074954b1352a1cd90825f16fdec94bb2c7c605b319fc9f028ca77",
        portable: on!(p384::NistP384),
    },
    &Curve {
        name: "P-521",
        oid: "1.3.132.0.35",
        len: 66,
        fingerprint: "607909d1f65229e6e8044e3ef8e04496ceaa0267d820ed42b520ad6e18adb151",
        portable: on!(p521::NistP521),
    },
    &Curve {
        name: "brainpoolP256r1",
        oid: "1.3.36.3.3.2.8.1.1.7",
        len: 32,
        fingerprint: "e98615dc8aa1f8f69b4ad325afc1177f7ed72f7692cedfc261ffd810bfa0dd58",
        portable: on!(bp256::BrainpoolP256r1),
    },
    &Curve {
        name: "brainpoolP384r1",
        oid: "1.3.36.3.3.2.8.1.1.11",
        len: 48,
        fingerprint: "068dffa457139720fa5feda06ec6f8ae1f6ff415de4d52ffe6efec875f8c83e4",
        portable: on!(bp384::BrainpoolP384r1),
    },
    &Curve {
        name: "brainpoolP512r1",
        oid: "1.3.36.3.3.2.8.1.1.13",
        len: 64,
        fingerprint: "2ccc816acb1dbe19b54bb7a44adae342ef33480840451684b4f3755af31f9049",
        portable: on!(super::bp512::BrainpoolP512r1),
    },
];

const SHORT: [(&str, &str); 4] = [
    ("1.2.840.10045.3.1.1", "P-192"),
    ("1.3.132.0.8", "secp160r1"),
    ("1.3.36.3.3.2.8.1.1.1", "brainpoolP160r1"),
    ("1.3.36.3.3.2.8.1.1.3", "brainpoolP192r1"),
];
