use base64::Engine;

use super::algorithms::{self, DSIG, XADES};
use super::c14n::{Budget, Selection};
use super::reference::{Ids, Reference, child, children, optional_child};
use super::tree::{Kind, Node, Tree};
use super::{coverage, encoding, too_large};
use crate::trust::Pool;
use crate::{Certificate, Coverage, Format, Report, Result, SignatureKind, SignatureReport, Source, Trust};

pub fn verify(source: &Source, trust: &Trust) -> Result<Report> {
    let bytes = super::read(source)?;
    let (text, _) = encoding::decode(&bytes)?;
    let tree = Tree::parse(&text)?;
    let verifier = Verifier { ids: Ids::of(&tree), budget: Budget::for_document(&tree), tree: &tree, trust };
    let mut pool = Pool::default();
    let mut covered = Vec::new();
    let mut reports = Vec::new();
    for signature in signatures(&tree)? {
        let mut report = SignatureReport::new(SignatureKind::Signature, Some(signature.path()));
        match verifier.signature(signature, &mut pool, &mut report) {
            Ok(selections) => covered.extend(selections),
            Err(problem) => report.problems.insert(0, problem.into()),
        }
        pool.add_signature(&mut report, &[]);
        reports.push(report);
    }
    trust.judge(pool, &mut reports);
    let problems = if covered.is_empty() { Vec::new() } else { coverage::problems(&tree, &verifier.ids, &covered) };
    Ok(Report::new(Format::Xml, reports, problems.into_iter().map(Into::into).collect()))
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
}

impl<'t> Verifier<'t> {
    /// Returns what the signature covers, if it is intact.
    fn signature(
        &self,
        signature: Node<'t>,
        pool: &mut Pool,
        report: &mut SignatureReport,
    ) -> Result<Vec<Selection<'t>>, String> {
        let certificates = certificates(signature)?;
        let signed_info = child(signature, "SignedInfo")?;
        let signer = self.signer(signature, signed_info, &certificates);
        let likely = certificates.iter().find(|certificate| !certificate.is_ca()).or(certificates.first());
        report.signer = signer.as_ref().ok().or(likely).cloned();
        for certificate in &certificates {
            pool.add_certificate(certificate.der());
        }
        let signer = signer?;
        // Unsigned text before it would start the text of the element around the signature.
        if signature.elements().next().is_some_and(|first| first.index != signed_info.index) {
            return Err("SignedInfo is not the first element of the signature".into());
        }

        let mut selections = Vec::new();
        let mut is_text_only = Vec::new();
        for node in children(signed_info, "Reference") {
            if selections.len() == MAX_REFERENCES {
                return Err(format!("the signature has more than {MAX_REFERENCES} references"));
            }
            let Reference { selection, canonical } = Reference::resolve(node, signature, &self.ids, &self.budget)?;
            let hash = algorithms::digest(child(node, "DigestMethod")?)?;
            let digest = match &canonical {
                Some(canonical) => canonical.digest(selection, hash, &self.budget)?,
                None => self
                    .budget
                    .spend(selection.top.span().len())
                    .and(base64(selection.top))
                    .map(|bytes| hash.digest(&bytes))?,
            };
            if digest != base64(child(node, "DigestValue")?)? {
                let what = if selection.top.index == 0 { "the document".into() } else { selection.top.path() };
                return Err(format!("{what} was changed after it was signed"));
            }
            self.budget.spend(selection.top.end() - selection.top.index)?;
            is_text_only.push(canonical.is_none());
            if !canonical.is_some_and(|canonical| canonical.comments) && selection.top.subtree().any(splits_text) {
                report.notes = vec!["a comment, which is not signed, splits a signed text in two".into()];
            }
            selections.push(selection);
        }
        if selections.iter().any(|selection| selection.top.subtree().any(|node| node.is(DSIG, "Manifest"))) {
            report.notes.push("what the signed manifest lists was not checked".into());
        }
        selections.iter().try_for_each(|selection| check_certificate_binding(selection.top, &signer))?;
        report.intact = true;
        report.claimed_time = selections.iter().find_map(|selection| signing_time(selection.top));
        self.describe(signature, &selections, &is_text_only, report)?;
        Ok(selections)
    }

    /// The certificate whose key made the signature. A key that the document merely holds proves nothing, so without
    /// a certificate in it only the trusted ones are tried.
    fn signer(&self, signature: Node, signed_info: Node, certificates: &[Certificate]) -> Result<Certificate, String> {
        let scheme = algorithms::signature(child(signed_info, "SignatureMethod")?)?;
        let value = base64(child(signature, "SignatureValue")?)?;
        let mut message = Vec::new();
        let canonical = algorithms::canonical(child(signed_info, "CanonicalizationMethod")?)?;
        canonical.write(Selection::all_of(signed_info), &self.budget, &mut |piece| {
            if message.len() <= MAX_SIGNED_INFO_LEN {
                message.extend_from_slice(piece.as_bytes());
            }
        })?;
        if message.len() > MAX_SIGNED_INFO_LEN {
            return Err("SignedInfo is larger than 1 MiB".into());
        }
        let mut problem = None;
        for candidate in if certificates.is_empty() { self.trust.anchors() } else { certificates } {
            self.budget.spend(message.len() + SIGNATURE_CHECK_WORK)?;
            match scheme.verify(candidate, &message, &value) {
                Ok(()) => return Ok(candidate.clone()),
                Err(why) => problem.get_or_insert(why.text),
            };
        }
        let unknown = "the signature holds no certificate, and no trusted certificate's key made it";
        Err(problem.filter(|_| !certificates.is_empty()).unwrap_or_else(|| unknown.into()))
    }

    fn describe(
        &self,
        signature: Node,
        selections: &[Selection],
        is_text_only: &[bool],
        report: &mut SignatureReport,
    ) -> Result<(), String> {
        // An instruction beside the root can name a stylesheet, which decides what a reader sees.
        let has_instructions = self.tree.document().children().any(|node| node.kind() == Kind::Instruction);
        let whole = if has_instructions { self.tree.document() } else { self.tree.root() };
        let parts = || selections.iter().zip(is_text_only.iter().copied());
        if parts().any(|(selection, is_text_only)| !is_text_only && selection.top.contains(whole)) {
            report.coverage = Coverage::Whole;
            return Ok(());
        }
        let is_own_detail = |top: Node| {
            signature.contains(top) && (top.is(DSIG, "KeyInfo") || top.is(DSIG, "Manifest") || is_xades(top))
        };
        let mut paths = Vec::new();
        for (Selection { top, without, .. }, is_text_only) in
            parts().filter(|(selection, _)| !is_own_detail(selection.top))
        {
            self.budget.spend(self.tree.document().end())?;
            if without.is_some() && !top.contains(signature) {
                report
                    .problems
                    .push(format!("the signature was made inside {}, and has been moved", top.path()).into());
            }
            // The base64 transform signs neither the element's name nor its attributes.
            paths.push(top.path() + if is_text_only { "/text()" } else { "" });
        }
        if paths.is_empty() {
            return Err("the signature covers no part of the document".into());
        }
        report.coverage = Coverage::Elements(paths);
        Ok(())
    }
}

fn certificates(signature: Node) -> Result<Vec<Certificate>, String> {
    let data = optional_child(signature, "KeyInfo")?.into_iter().flat_map(|info| children(info, "X509Data"));
    let nodes: Vec<Node> = data.flat_map(|data| children(data, "X509Certificate")).take(MAX_CERTIFICATES + 1).collect();
    if nodes.len() > MAX_CERTIFICATES {
        return Err(format!("the signature holds more than {MAX_CERTIFICATES} certificates"));
    }
    Ok(nodes.into_iter().filter_map(|node| Certificate::from_der(&base64(node).ok()?).ok()).collect())
}

fn base64(element: Node) -> Result<Vec<u8>, String> {
    let text: String = element.text().split_ascii_whitespace().collect();
    let bytes = base64::engine::general_purpose::STANDARD.decode(text).ok();
    bytes
        .filter(|_| element.elements().next().is_none())
        .ok_or_else(|| format!("{} is not base64", element.local_name()))
}

fn is_xades(element: Node) -> bool {
    element.namespace().starts_with(XADES)
}

/// Keeps another certificate for the same key from taking the place of the one that XAdES names.
fn check_certificate_binding(properties: Node, signer: &Certificate) -> Result<(), String> {
    let is_list =
        |node: &Node| is_xades(*node) && matches!(node.local_name(), "SigningCertificate" | "SigningCertificateV2");
    let names_signer = |digest: Node| -> Result<bool, String> {
        let hash = algorithms::thumbprint(child(digest, "DigestMethod")?)?;
        Ok(base64(child(digest, "DigestValue")?)? == signer.thumbprint(hash))
    };
    if !is_xades(properties) {
        return Ok(());
    }
    for list in properties.subtree().filter(is_list) {
        let mut digests = list.elements().flat_map(Node::elements).filter(|node| node.local_name() == "CertDigest");
        if !digests.any(|digest| names_signer(digest) == Ok(true)) {
            return Err("the certificate is not the one that the signer named".into());
        }
    }
    Ok(())
}

fn signing_time(properties: Node) -> Option<jiff::Timestamp> {
    let mut inside = Some(properties).filter(|node| is_xades(*node))?.subtree();
    inside.find(|node| is_xades(*node) && node.local_name() == "SigningTime")?.text().trim().parse().ok()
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
const MAX_CERTIFICATES: usize = 20;
const MAX_SIGNED_INFO_LEN: usize = 1 << 20;
/// One public-key operation takes about as long as canonicalizing this many bytes.
const SIGNATURE_CHECK_WORK: usize = 50_000;
