//! One signer: whether its signature is intact, and what it gives to the pool.

use x509_cert::der::oid::ObjectIdentifier;

use super::archive::Unsigned;
use super::signer_info::SignerInfo;
use super::stamps::{OTHER_DATA, Stamps};
use super::{Content, SignedData, oids, stored};
use crate::ProblemKind::Uncheckable;
use crate::trust::{Item, Pool};
use crate::{Certificate, Problem, PublicKey, SignatureReport, Trust, asn1};

/// For the one signer in a PDF's signature. Returns what it added to the pool, the signature first.
pub fn examine(
    signed: &SignedData,
    signer: &SignerInfo,
    content: &Content,
    trust: &Trust,
    pool: &mut Pool,
    report: &mut SignatureReport,
) -> Vec<Item> {
    let examined = Examiner::new(signed, trust, pool).signer(signer, content, None, report);
    if examined.unsigned.iter().any(|(entry, _)| entry.is(oids::COUNTERSIGNATURE)) {
        report.notes.push("a countersignature inside it, which PAdES does not allow, was not checked".into());
    }
    examined.items()
}

pub struct Examiner<'a> {
    signed: &'a SignedData,
    trust: &'a Trust,
    pub pool: &'a mut Pool,
    pub stamps: Stamps,
    /// The bytes that may still be read whole.
    whole_left: u64,
}

pub struct Examined<'a> {
    pub signature: Item,
    pub unsigned: Vec<Unsigned<'a>>,
}

impl Examined<'_> {
    pub fn items(self) -> Vec<Item> {
        [self.signature].into_iter().chain(self.unsigned.into_iter().flat_map(|(_, items)| items)).collect()
    }
}

impl<'a> Examiner<'a> {
    pub fn new(signed: &'a SignedData, trust: &'a Trust, pool: &'a mut Pool) -> Self {
        Self { signed, trust, pool, stamps: Stamps::default(), whole_left: MAX_WHOLE_LEN }
    }

    /// Fills in the signer, the claimed time and `intact`. A countersignature's content is the value of its `parent`.
    pub fn signer<'s>(
        &mut self,
        signer: &SignerInfo<'s>,
        content: &Content,
        parent: Option<Item>,
        report: &mut SignatureReport,
    ) -> Examined<'s> {
        let mut vouched: Vec<Item> = parent.into_iter().collect();
        vouched.extend(signer.signed_entries().iter().flat_map(|entry| stored::in_attribute(entry, self.pool)));
        let unsigned = signer.unsigned_entries().map_err(|why| report.problems.push(why.into())).unwrap_or_default();
        let mut unsigned: Vec<_> =
            unsigned.into_iter().map(|entry| (entry, stored::in_attribute(&entry, self.pool))).collect();

        report.claimed_time = signer.claimed_time().or(report.claimed_time);
        // A countersigner's are among its parent's already, and each level would copy them again.
        report.attributes = if parent.is_none() { signer.attributes() } else { Default::default() };
        let lists = [&self.signed.certificates, self.pool.certificates(), self.trust.anchors()];
        report.signer = signer.certificate(&lists);
        let content_type = parent.is_none().then_some(self.signed.content_type);
        let checked = match &report.signer {
            Some(certificate) => self.check(signer, certificate, content_type, content),
            None => Err(Uncheckable.because("the signer's certificate is missing or cannot be read")),
        };
        report.intact = checked.is_ok();
        report.problems.extend(checked.err());
        if let Some(certificate) = &report.signer {
            let algorithms = signer.algorithms().ok().zip(PublicKey::of(certificate).ok());
            report.algorithm = algorithms.map(|((scheme, _), key)| scheme.describe(&key));
            vouched.extend(self.pool.add_certificate(certificate.der()).filter(|_| signer.binds_certificate()));
        }
        let signature = self.pool.add_signature(report, &vouched);

        let tokens = unsigned.iter_mut().filter(|(entry, _)| entry.is(oids::TIMESTAMP_TOKEN));
        for (count, (entry, items)) in tokens.enumerate() {
            if count == MAX_TIMESTAMPS {
                report.problems.push(Uncheckable.because(format!("the signature has more than {count} timestamps")));
                break;
            }
            // Some signers wrap the token in an OCTET STRING.
            let der = if entry.value.tag == asn1::OCTET_STRING { entry.value.body } else { entry.value.raw };
            let Some(token) = self.stamps.read(der, self.pool, report) else { continue };
            if token.hash.digest(signer.signature) == token.imprint {
                items.push(self.pool.add_timestamp(token, &[signature]));
            } else {
                report.problems.push(OTHER_DATA.into());
            }
        }
        Examined { signature, unsigned }
    }

    fn check(
        &mut self,
        signer: &SignerInfo,
        certificate: &Certificate,
        content_type: Option<ObjectIdentifier>,
        content: &Content,
    ) -> Result<(), Problem> {
        let (scheme, _) = signer.algorithms()?;
        if scheme.hash().is_some() || signer.has_signed_attributes() || content_type.is_some_and(|it| it != oids::DATA)
        {
            return signer.check(certificate, content_type, |hash| content.digest(hash));
        }
        // Without attributes, EdDSA and ML-DSA sign the content itself (RFC 8419 §3.2).
        self.whole_left = self.whole_left.checked_sub(content.len()).ok_or_else(|| {
            let most = MAX_WHOLE_LEN >> 20;
            Uncheckable.because(format!("without signed attributes, this algorithm is checked on at most {most} MiB"))
        })?;
        let whole = content.head(content.len()).map_err(|error| Uncheckable.because(error.to_string()))?;
        scheme.verify(certificate, &whole, signer.signature)
    }
}

const MAX_TIMESTAMPS: usize = 8;
const MAX_WHOLE_LEN: u64 = 64 << 20;
