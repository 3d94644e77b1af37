//! Looks at what no signature covers. Signature wrapping keeps a signed element intact somewhere, and puts a forged
//! one where programs look.

use std::collections::{HashMap, HashSet};

use super::algorithms::{DSIG, EXCLUSIVE, KEY_INFO_11, WS_SECURITY, XADES};
use super::reference::{self, Ids, Reference};
use super::selection::Selection;
use super::tree::{Kind, Node, Tree};
use super::xades;
use crate::Problem;
use crate::ProblemKind::Uncheckable;

/// What is wrong with the document, given the references of each of its signatures that is intact.
pub fn problems(tree: &Tree, ids: &Ids, signers: &[Node], covers: &[Vec<Reference>]) -> Vec<Problem> {
    let references: Vec<&Reference> = covers.iter().flatten().collect();
    let mut covered = vec![false; tree.document().end()];
    // SignedInfo is what the key signs.
    let signatures = || tree.document().subtree().filter(|node| node.is(DSIG, "Signature"));
    for signed_info in signatures().flat_map(|signature| reference::children(signature, "SignedInfo")) {
        covered[signed_info.index..signed_info.end()].fill(true);
    }
    for reference in &references {
        reference.selection.nodes().chain(reference.parts.iter().copied()).for_each(|node| covered[node.index] = true);
    }
    let uncovered = |node: &Node| node.kind() == Kind::Element && !covered[node.index];
    let mut problems = Vec::new();

    let mut in_signature = vec![false; covered.len()];
    for signature in signatures() {
        in_signature[signature.index..signature.end()].fill(true);
    }
    let is_machinery = |node: &Node| in_signature[node.index] && is_signature_vocabulary(*node);

    let tops = || references.iter().flat_map(|reference| &reference.parts).map(|top| top_element(tree, *top));
    // An enveloping signature holds the document in an Object.
    let enveloped = tops().filter(|top| top.is(DSIG, "Object")).flat_map(|object| object.elements().chain([object]));
    let signed: HashMap<&str, Node> =
        tops().filter(|top| !is_machinery(top)).chain(enveloped).map(|top| (top.local_name(), top)).collect();
    let mut content = tree.document().subtree().filter(uncovered).filter(|node| !is_machinery(node));
    if let Some((twin, signed)) = content.find_map(|node| Some((node, signed.get(node.local_name())?))) {
        problems.push(format!("{} is not signed, and could be taken for the signed {}", twin.path(), signed.path()));
    }

    let content = tree.root().subtree().filter(|node| !uncovered(node) && !is_signature_vocabulary(*node));
    let content_names: HashSet<&str> = content.map(Node::local_name).collect();
    let mut inside = signatures().flat_map(Node::subtree).filter(uncovered);
    if let Some(stowaway) = inside.find(|node| !belongs_in_signature(*node, &content_names)) {
        problems.push(format!("{} is inside a signature, but is not signed", stowaway.path()));
    }

    let has_text = |element: &Node| element.children().any(is_words);
    let mut holders = signatures().flat_map(Node::subtree).filter(uncovered).filter(has_text);
    if let Some(holder) = holders.find(|holder| !holds_value(*holder)) {
        problems.push(format!("text in {} is inside a signature, but is not signed", holder.path()));
    }

    // A transform leaves a signature out wherever it is, so anyone can move it. The same holds for what a filter names.
    let mut holes: Vec<Node> = references.iter().flat_map(|reference| &reference.holes).copied().collect();
    holes.sort_by_key(|hole| hole.index);
    let top_indices: HashSet<usize> = tops().map(|top| top.index).collect();
    let mut parents = HashSet::new();
    for signature in
        signatures().chain(holes.iter().copied()).filter(|it| !covered[it.index] && covered[it.parent().index])
    {
        let parent = signature.parent();
        let is_signature = signature.is(DSIG, "Signature");
        let may_follow = is_signature && top_indices.contains(&parent.index);
        if parents.insert((parent.index, may_follow)) && disturbs_text(parent, signature.index, may_follow) {
            let what = if is_signature { "a signature" } else { "an unsigned element" };
            problems.push(format!("{what} sits in the signed text of {}, and changes how it reads", parent.path()));
            break;
        }
    }

    for (signature, references) in signers.iter().zip(covers).filter(|(_, references)| !references.is_empty()) {
        if uncovered(signature) && is_planted(*signature, references, &covered) {
            problems.push(format!("{} was made for something else, and put here", signature.path()));
        }
    }

    if !covered[tree.root().index] {
        problems.extend(ids.duplicate().map(reference::duplicate));
    }
    let mut problems: Vec<Problem> = problems.into_iter().map(Into::into).collect();

    let left_out = Selection::subtrees(tree.root(), &holes);
    let is_lookalike =
        |node: &Node| !in_signature[node.index] && content_names.contains(node.local_name()) && !is_ubl_label(*node);
    if let Some(twin) = left_out.nodes().filter(uncovered).find(is_lookalike) {
        problems.push(
            Uncheckable
                .because(format!("a filter leaves out {}, which could be taken for signed content", twin.path())),
        );
    }
    problems
}

/// Whether a signature that nobody covers sits inside what others signed, and has nothing to do with that. Anyone can
/// bring such a one from another document, and its signer would be listed with this one's.
fn is_planted(signature: Node, references: &[Reference], covered: &[bool]) -> bool {
    let mut around = signature.ancestry().skip(1);
    let mut others = references.iter().filter(|it| it.parts.iter().any(|top| !signature.contains(*top)));
    if xades::name(signature.parent()) != Some("CounterSignature") {
        return others.next().is_none() && around.any(|node| covered[node.index] || node.is(DSIG, "Signature"));
    }
    let value = around
        .find(|node| node.is(DSIG, "Signature"))
        .and_then(|parent| reference::child(parent, "SignatureValue").ok());
    value.is_none_or(|value| !others.any(|reference| reference.selection.includes_all_of(value)))
}

/// UBL numbers each signature with the element that numbers everything else.
fn is_ubl_label(element: Node) -> bool {
    const SIGNATURES: &str = "urn:oasis:names:specification:ubl:schema:xsd:SignatureAggregateComponents-2";
    element.local_name() == "ID" && element.parent().is(SIGNATURES, "SignatureInformation")
}

/// Whether a signature at this index in `parent` would split or extend a value. Only in the signed element itself,
/// where a signer may have no other place, can it follow text.
pub fn disturbs_text(parent: Node, index: usize, is_top: bool) -> bool {
    parent.children().any(|child| is_words(child) && (!is_top || child.index >= index))
}

pub fn top_element<'t>(tree: &'t Tree, top: Node<'t>) -> Node<'t> {
    if top.index == 0 { tree.root() } else { top }
}

fn is_words(node: Node) -> bool {
    matches!(node.kind(), Kind::Text | Kind::Cdata) && !node.value().trim().is_empty()
}

fn holds_value(element: Node) -> bool {
    const CONTAINERS: [&str; 6] = ["Signature", "KeyInfo", "KeyValue", "X509Data", "Object", "QualifyingProperties"];
    !CONTAINERS.contains(&element.local_name()) && element.elements().next().is_none()
}

/// Many programs find elements by local name alone, so the right namespace is not enough.
fn belongs_in_signature(element: Node, content_names: &HashSet<&str>) -> bool {
    // Documents about keys, such as trusted lists, use these names themselves.
    const COMMON: [&str; 8] = [
        "Signature",
        "SignatureValue",
        "KeyInfo",
        "KeyName",
        "X509Data",
        "X509Certificate",
        "X509SubjectName",
        "X509SKI",
    ];
    if element.is(DSIG, "Object") {
        return element.elements().next().is_some() || element.text().trim().is_empty();
    }
    let name = element.local_name();
    is_signature_vocabulary(element)
        && name != "SignedProperties"
        && (!content_names.contains(name) || COMMON.contains(&name))
}

fn is_signature_vocabulary(element: Node) -> bool {
    const EVIDENCE_RECORDS: [&str; 2] = ["http://uri.etsi.org/19132/v1.1.1#", "urn:ietf:params:xml:ns:ers"];
    const MORE: &str = "http://www.w3.org/2001/04/xmldsig-more#";
    [DSIG, MORE, EXCLUSIVE, KEY_INFO_11, WS_SECURITY].contains(&element.namespace())
        || EVIDENCE_RECORDS.contains(&element.namespace())
        || element.namespace().starts_with(XADES)
}
