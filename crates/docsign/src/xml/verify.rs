use super::algorithms::{self, DSIG};
use super::c14n::Budget;
use super::reference::{Ids, Reference, base64, child, children};
use super::selection::Selection;
use super::timestamps::Timestamps;
use super::tree::{Kind, Node, Tree};
use super::xades::{SignedProperties, Stored};
use super::{coverage, encoding, extent, key_info, too_large};
use crate::ProblemKind::{Changed, Uncheckable, Weak};
use crate::scheme::{self, Scheme};
use crate::trust::Pool;
use crate::{Certificate, Format, Problem, PublicKey, Report, Result, SignatureKind, SignatureReport, Source, Trust};

pub fn verify(source: &Source, trust: &Trust) -> Result<Report> {
    let bytes = super::read(source)?;
    let (text, _) = encoding::decode(&bytes)?;
    let tree = Tree::parse(&text)?;
    let signatures = signatures(&tree)?;
    let mut pool = Pool::default();
    let stored = Stored::gather(&signatures, &mut pool);
    let mut verifier =
        Verifier { ids: Ids::of(&tree), budget: Budget::for_document(&tree), tree: &tree, trust, pool, stored };
    let (mut reports, covered): (Vec<_>, Vec<_>) =
        signatures.iter().map(|signature| verifier.report(*signature)).unzip();

    let Verifier { ids, mut pool, mut stored, .. } = verifier;
    let mut timestamps = Timestamps {
        stored: &mut stored,
        pool: &mut pool,
        stamps: Default::default(),
        budget: Budget::for_document(&tree),
    };
    for (index, references) in covered.iter().enumerate().rev().filter(|(_, references)| !references.is_empty()) {
        timestamps.add(signatures[index], references, &mut reports[index]);
    }
    // What a signature that could not be checked covers is not known, so nothing can be called unsigned.
    let is_unknown =
        |(report, references): (&SignatureReport, &Vec<_>)| references.is_empty() && report.problems[0].kind != Changed;
    let is_moot = covered.iter().all(Vec::is_empty) || reports.iter().zip(&covered).any(is_unknown);
    let problems = if is_moot { Vec::new() } else { coverage::problems(&tree, &ids, &signatures, &covered) };
    let signers = reports.iter().filter(|report| report.intact).filter_map(|report| report.signer.clone());
    key_info::add_issuers(tree.document(), signers, trust.anchors(), &mut pool);
    trust.judge(pool, &mut reports);
    Ok(Report::new(Format::Xml, reports, problems))
}

/// Without the empty placeholders that wait for a signer.
pub fn signatures<'t>(tree: &'t Tree) -> Result<Vec<Node<'t>>> {
    let found = tree.document().subtree().filter(|node| node.is(DSIG, "Signature") && !is_empty(*node));
    let found: Vec<Node> = found.take(MAX_SIGNATURES + 1).collect();
    if found.len() > MAX_SIGNATURES {
        return Err(too_large(&format!("has more than {MAX_SIGNATURES} signatures")));
    }
    Ok(found)
}

pub fn is_empty(element: Node) -> bool {
    element.elements().next().is_none() && element.text().trim().is_empty()
}

struct Verifier<'t> {
    tree: &'t Tree<'t>,
    ids: Ids<'t>,
    budget: Budget,
    trust: &'t Trust,
    pool: Pool,
    stored: Stored,
}

impl<'t> Verifier<'t> {
    /// With the signature's references, or with none and a problem that says why.
    fn report(&mut self, signature: Node<'t>) -> (SignatureReport, Vec<Reference<'t>>) {
        let mut report = SignatureReport::new(SignatureKind::Signature, Some(signature.path()));
        let checked = self.check(signature, &mut report).map_err(|problem| report.problems.insert(0, problem));
        let (references, binds_certificate) = checked.unwrap_or_default();
        let whole_parts = references.iter().filter(|it| it.canonical.is_some()).flat_map(|reference| {
            reference.parts.iter().copied().filter(|top| reference.selection.includes_all_of(*top))
        });
        let mut vouched = self.stored.within(whole_parts);
        let bound = report.signer.as_ref().filter(|_| binds_certificate);
        vouched.extend(bound.and_then(|signer| self.pool.add_certificate(signer.der())));
        let item = self.pool.add_signature(&mut report, &vouched);
        if let Ok(value) = child(signature, "SignatureValue") {
            self.stored.put(value, [item]);
        }
        (report, references)
    }

    /// Also returns whether a signed property names the signer's certificate. Weakness is told last, so that it never
    /// hides a change.
    fn check(
        &mut self,
        signature: Node<'t>,
        report: &mut SignatureReport,
    ) -> Result<(Vec<Reference<'t>>, bool), Problem> {
        let mut certificates = Vec::new();
        for (holder, certificate) in key_info::certificates(signature, &self.ids, &self.budget)? {
            self.stored.put(holder, self.pool.add_certificate(certificate.der()));
            certificates.push(certificate);
        }
        // Until a key fits, the likeliest is named.
        certificates.sort_by_key(Certificate::is_ca);
        report.signer = certificates.first().cloned();
        let signed_info = child(signature, "SignedInfo")?;
        let scheme = algorithms::signature(child(signed_info, "SignatureMethod")?)?;
        let (signer, mut strength) = self.signer(signature, signed_info, scheme, &certificates)?;
        report.algorithm = PublicKey::of(&signer).ok().map(|key| scheme.describe(&key));
        report.signer = Some(signer.clone());
        // Unsigned text before it would start the text of the element around the signature.
        if signature.elements().next().is_some_and(|first| first.index != signed_info.index) {
            return Err("SignedInfo is not the first element of the signature".into());
        }

        let mut references = Vec::new();
        for node in children(signed_info, "Reference") {
            if references.len() == MAX_REFERENCES {
                return Err(Uncheckable.because(format!("the signature has more than {MAX_REFERENCES} references")));
            }
            let reference = Reference::resolve(node, signature, &self.ids, &self.budget)?;
            let hash = algorithms::digest(child(node, "DigestMethod")?)?;
            let mut hasher = hash.hasher();
            reference.write(None, &self.budget, &mut |piece| hasher.update(piece))?;
            if *hasher.finalize() != *base64(child(node, "DigestValue")?)? {
                let top = if let [only] = reference.parts[..] { only } else { reference.scope };
                let what = if top.index == 0 { "the document".into() } else { top.path() };
                return Err(format!("{what} was changed after it was signed").into());
            }
            strength = strength.and(scheme::strong(hash).map(drop));
            references.push(reference);
        }
        let properties = SignedProperties::of(&references);
        report.signer = Some(self.named(signer, &certificates, &properties)?);
        strength?;
        report.intact = true;
        report.claimed_time = properties.time;
        report.notes = notes(&references);
        extent::describe(self.tree, signature, &references, &self.budget, report)?;
        Ok((references, properties.binds_certificate()))
    }

    /// The certificate whose key made the signature, and whether that is strong. A key that the document merely holds
    /// proves nothing, so where `KeyInfo` has no certificate, the stored and the trusted ones are tried.
    fn signer(
        &self,
        signature: Node,
        signed_info: Node,
        scheme: Scheme,
        own: &[Certificate],
    ) -> Result<(Certificate, Result<(), Problem>), Problem> {
        let value = base64(child(signature, "SignatureValue")?)?;
        let mut message = Vec::new();
        let canonical = algorithms::canonical(child(signed_info, "CanonicalizationMethod")?)?;
        canonical.write(&Selection::all_of(signed_info), &self.budget, &mut |piece| {
            if message.len() <= MAX_SIGNED_INFO_LEN {
                message.extend_from_slice(piece);
            }
        })?;
        if message.len() > MAX_SIGNED_INFO_LEN {
            return Err(Uncheckable.because("SignedInfo is larger than 1 MiB"));
        }
        let check = |candidate: &Certificate| {
            self.budget.spend(message.len() + SIGNATURE_CHECK_WORK).map(|()| scheme.verify(candidate, &message, &value))
        };
        let mut failures = Vec::new();
        for candidate in own {
            match check(candidate)? {
                Ok(()) => return Ok((candidate.clone(), Ok(()))),
                Err(problem) => failures.push((candidate, problem)),
            }
        }
        if let Some((candidate, weakness)) = failures.iter().find(|(_, problem)| problem.kind == Weak) {
            return Ok(((*candidate).clone(), Err(weakness.clone())));
        }
        if own.iter().all(Certificate::is_ca) {
            let stored = self.pool.certificates().iter().filter(|it| !it.is_ca()).take(MAX_STORED_CANDIDATES);
            for candidate in stored.chain(self.trust.anchors().iter().filter(|_| own.is_empty())) {
                if check(candidate)?.is_ok() {
                    return Ok((candidate.clone(), Ok(())));
                }
            }
        }
        let claimed = SignedProperties::claimed(signature);
        if let Some((_, problem)) = failures.into_iter().find(|(it, _)| claimed.check(it, &self.budget).is_ok()) {
            return Err(problem);
        }
        scheme.hash().map(scheme::strong).transpose()?;
        Err(Uncheckable.because(match own {
            [] => "the signature holds no certificate, and no trusted certificate's key made it",
            _ => "the signature names a certificate that it does not hold, and does not match those that it does",
        }))
    }

    /// Of the certificates for the signer's key, the one that the signed properties name.
    fn named(
        &self,
        signer: Certificate,
        own: &[Certificate],
        properties: &SignedProperties,
    ) -> Result<Certificate, Problem> {
        let Err(problem) = properties.check(&signer, &self.budget) else { return Ok(signer) };
        let twins = own.iter().chain(self.pool.certificates()).filter(|other| scheme::same_key(other, &signer));
        twins
            .take(MAX_STORED_CANDIDATES)
            .find(|twin| properties.check(twin, &self.budget).is_ok())
            .cloned()
            .ok_or(problem)
    }
}

fn notes(references: &[Reference]) -> Vec<String> {
    let ignores_comments = |reference: &&Reference| !reference.canonical.as_ref().is_some_and(|it| it.comments);
    let mut notes = Vec::new();
    if references.iter().filter(ignores_comments).any(|reference| reference.selection.nodes().any(splits_text)) {
        notes.push("a comment, which is not signed, splits a signed text in two".into());
    }
    if references.iter().any(|reference| reference.selection.nodes().any(|node| node.is(DSIG, "Manifest"))) {
        notes.push("what the signed manifest lists was not checked".into());
    }
    notes
}

/// Programs that read only an element's first text node then see less than was signed.
fn splits_text(node: Node) -> bool {
    let is_words = |index: usize| {
        let other = node.at(index);
        other.parent().index == node.parent().index && other.kind() == Kind::Text && !other.value().trim().is_empty()
    };
    node.kind() == Kind::Comment && node.end() < node.parent().end() && is_words(node.index - 1) && is_words(node.end())
}

const MAX_SIGNATURES: usize = 100;
const MAX_REFERENCES: usize = 1_000;
const MAX_STORED_CANDIDATES: usize = 20;
const MAX_SIGNED_INFO_LEN: usize = 1 << 20;
/// One public-key operation takes about as long as canonicalizing this many bytes.
const SIGNATURE_CHECK_WORK: usize = 50_000;
