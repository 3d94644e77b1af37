//! Looks at what no signature covers. Signature wrapping keeps a signed element intact somewhere, and puts a forged
//! one where programs look.

use std::collections::{HashMap, HashSet};

use super::algorithms::{DSIG, EXCLUSIVE, XADES};
use super::c14n::Selection;
use super::reference::{self, Ids};
use super::tree::{Kind, Node, Tree};

/// What is wrong with the document, given all that its intact signatures cover.
pub fn problems(tree: &Tree, ids: &Ids, selections: &[Selection]) -> Vec<String> {
    let mut covered = vec![false; tree.document().end()];
    // SignedInfo is what the key signs.
    let signatures = || tree.document().subtree().filter(|node| node.is(DSIG, "Signature"));
    for signed_info in signatures().flat_map(|signature| reference::children(signature, "SignedInfo")) {
        covered[signed_info.index..signed_info.end()].fill(true);
    }
    for selection in selections {
        let mut skip_to = 0;
        for node in selection.top.subtree() {
            if node.index >= skip_to && selection.leaves_out(node) {
                skip_to = node.end();
            }
            covered[node.index] |= node.index >= skip_to;
        }
    }
    let uncovered = |node: &Node| node.kind() == Kind::Element && !covered[node.index];
    let mut problems = Vec::new();

    let mut in_signature = vec![false; covered.len()];
    for signature in signatures() {
        in_signature[signature.index..signature.end()].fill(true);
    }
    let is_machinery = |node: &Node| in_signature[node.index] && is_signature_vocabulary(*node);

    let tops = || selections.iter().map(|selection| top_element(tree, selection.top));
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

    // The enveloped transform leaves a signature out wherever it is, so anyone can move it.
    let top_indices: HashSet<usize> = tops().map(|top| top.index).collect();
    let mut parents = HashSet::new();
    for signature in signatures().filter(|signature| !covered[signature.index] && covered[signature.parent().index]) {
        let parent = signature.parent();
        if parents.insert(parent.index) && disturbs_text(parent, signature.index, top_indices.contains(&parent.index)) {
            problems
                .push(format!("a signature sits in the signed text of {}, and changes how it reads", parent.path()));
            break;
        }
    }

    if !covered[tree.root().index] {
        problems.extend(ids.duplicate().map(reference::duplicate));
    }
    problems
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
    const COMMON: [&str; 6] = ["Signature", "SignatureValue", "KeyInfo", "KeyName", "X509Data", "X509Certificate"];
    if element.is(DSIG, "Object") {
        return element.elements().next().is_some() || element.text().trim().is_empty();
    }
    let name = element.local_name();
    is_signature_vocabulary(element)
        && name != "SignedProperties"
        && (!content_names.contains(name) || COMMON.contains(&name))
}

fn is_signature_vocabulary(element: Node) -> bool {
    const KEY_INFO_11: &str = "http://www.w3.org/2009/xmldsig11#";
    const WS_SECURITY: &str = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd";
    [DSIG, EXCLUSIVE, KEY_INFO_11, WS_SECURITY].contains(&element.namespace()) || element.namespace().starts_with(XADES)
}
