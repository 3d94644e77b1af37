//! What a `Reference` points at. Only the document itself is ever looked at, and only through transforms that can
//! be described to a person.

use std::borrow::Cow;
use std::collections::HashMap;

use base64::Engine;

use super::algorithms::{self, BASE64, DSIG, ENVELOPED, XPATH, XPATH_FILTER};
use super::c14n::{Budget, Canonical, Style};
use super::selection::Selection;
use super::tree::{Kind, Node, Tree, split};
use super::xpath::filter;
use crate::Problem;
use crate::ProblemKind::Uncheckable;

/// The elements by ID. With no schema to say which attributes are IDs, those named Id, ID or id are.
pub struct Ids<'t> {
    document: Node<'t>,
    /// `None` for a value that several elements have.
    known: HashMap<Cow<'t, str>, Option<usize>>,
}

impl<'t> Ids<'t> {
    pub fn of(tree: &'t Tree) -> Self {
        let mut known = HashMap::new();
        for node in tree.document().subtree() {
            let ids =
                node.attributes().filter(|a| a.declares().is_none() && split(a.name).1.eq_ignore_ascii_case("id"));
            for id in ids {
                let holder = known.entry(trimmed(id.value())).or_insert(Some(node.index));
                holder.take_if(|index| *index != node.index);
            }
        }
        Self { document: tree.document(), known }
    }

    pub fn duplicate(&self) -> Option<&str> {
        self.known.iter().filter(|(_, holder)| holder.is_none()).map(|(id, _)| &**id).min()
    }

    /// A value that no ID has may be in an attribute of another name, if only one element has it.
    pub fn find(&self, id: &str, budget: &Budget) -> Result<Node<'t>, Problem> {
        let holders: Vec<Node> = match self.known.get(id) {
            Some(Some(index)) => vec![self.document.at(*index)],
            Some(None) => return Err(duplicate(id).into()),
            None => {
                budget.spend(self.document.span().len().saturating_mul(4))?;
                let holds = |node: &Node| node.attributes().any(|a| a.declares().is_none() && a.value() == id);
                self.document.subtree().filter(holds).take(2).collect()
            }
        };
        match holders[..] {
            [element] => Ok(element),
            [] => Err(format!("no element has the ID \"{id:.100}\"").into()),
            _ => Err(duplicate(id).into()),
        }
    }
}

pub fn duplicate(id: &str) -> String {
    format!("duplicate ID: several elements have the ID \"{id:.100}\"")
}

fn trimmed(value: Cow<str>) -> Cow<str> {
    match value {
        Cow::Borrowed(value) => value.trim().into(),
        Cow::Owned(value) => value.trim().to_owned().into(),
    }
}

pub struct Reference<'t> {
    /// What the URI names, before any transform.
    pub scope: Node<'t>,
    pub selection: Selection<'t>,
    /// `None` where the one part holds the signed bytes in base64.
    pub canonical: Option<Canonical>,
    /// The elements, or the document, that it covers.
    pub parts: Vec<Node<'t>>,
    /// Added to a part's path where only what lies inside it is signed, and neither its name nor its attributes.
    pub suffix: &'static str,
    /// The elements in the parts that are left out, other than signatures.
    pub holes: Vec<Node<'t>>,
    pub is_enveloped: bool,
    /// Whether a filter may leave out signatures that are added later.
    pub expects_signatures: bool,
    has_style: bool,
}

impl<'t> Reference<'t> {
    pub fn resolve(reference: Node<'t>, signature: Node<'t>, ids: &Ids<'t>, budget: &Budget) -> Result<Self, Problem> {
        let (scope, keeps_comments) = scope(reference, ids, budget)?;
        let mut selection = Selection::all_of(scope);
        let (mut canonical, mut is_base64, mut is_enveloped, mut expects_signatures) = (None, false, false, false);
        for transform in optional_child(reference, "Transforms")?.into_iter().flat_map(Node::elements) {
            if canonical.is_some() || is_base64 || !transform.is(DSIG, "Transform") {
                return Err(Uncheckable.because("a transform is malformed or comes after canonicalization"));
            }
            budget.spend(16 * selection.runs())?;
            match &*transform.attribute("Algorithm").unwrap_or_default() {
                BASE64 => is_base64 = true,
                ENVELOPED => (selection, is_enveloped) = (selection.without(signature), true),
                algorithm @ (XPATH | XPATH_FILTER) => {
                    let chosen = match algorithm {
                        XPATH => filter::by_test(transform, scope, ids, budget)?,
                        _ => filter::by_subtrees(transform, ids, budget)?,
                    };
                    selection = selection.combine(&chosen, |kept, chosen| kept && chosen);
                    expects_signatures |= !transform.text().contains("ancestor::");
                }
                _ => canonical = Some(algorithms::canonical(transform)?),
            }
        }
        let has_style = is_base64 || canonical.is_some();
        let mut canonical = (!is_base64).then(|| canonical.unwrap_or_else(|| Canonical::plain(Style::Inclusive10)));
        canonical.iter_mut().for_each(|canonical| canonical.comments &= keeps_comments);

        budget.spend(scope.end() - scope.index)?;
        let (parts, is_inside) = parts(&selection)?;
        let mut holes = selection.holes();
        let is_plain = holes.is_empty() && parts.len() == 1 && parts[0].index != 0;
        holes.retain(|hole| !hole.is(DSIG, "Signature"));
        if holes.iter().any(|hole| hole.kind() != Kind::Element) || (is_base64 && !is_plain) {
            return Err(Uncheckable.because(INDESCRIBABLE));
        }
        if parts.len() + holes.len() > MAX_PARTS || selection.runs() > MAX_RUNS {
            return Err(Uncheckable.because(format!("a reference picks or leaves out more than {MAX_PARTS} elements")));
        }
        let suffix =
            [(is_base64, "/text()"), (is_inside, "/node()")].iter().find(|(holds, _)| *holds).map_or("", |it| it.1);
        Ok(Self { scope, selection, canonical, parts, suffix, holes, is_enveloped, expects_signatures, has_style })
    }

    /// Whether its transforms end with nodes, and leave the canonical form to whoever hashes them.
    pub fn names_no_style(&self) -> bool {
        !self.has_style
    }

    /// The bytes that are hashed. `style` takes the place of the default canonical form.
    pub fn write(
        &self,
        style: Option<&Canonical>,
        budget: &Budget,
        sink: &mut dyn FnMut(&[u8]),
    ) -> Result<(), Problem> {
        match (&self.canonical, style) {
            (Some(_), Some(style)) if !self.has_style => {
                budget.spend(16 * style.inclusive_prefixes.len())?;
                Canonical { comments: false, ..style.clone() }.write(&self.selection, budget, sink)
            }
            (Some(canonical), _) => canonical.write(&self.selection, budget, sink),
            (None, _) => {
                budget.spend(self.parts[0].span().len())?;
                base64(self.parts[0]).map(|bytes| sink(&bytes))
            }
        }
    }
}

/// The node that the URI names, and whether its comments count.
fn scope<'t>(reference: Node<'t>, ids: &Ids<'t>, budget: &Budget) -> Result<(Node<'t>, bool), Problem> {
    let uri = reference.attribute("URI").ok_or_else(|| Uncheckable.because("a reference has no URI"))?;
    let pointer = uri.strip_prefix("#xpointer(id(").and_then(|rest| rest.strip_suffix("))"));
    let refused = |why| Err(Uncheckable.because(format!("the reference \"{uri:.100}\" {why}")));
    match (&*uri, pointer, uri.strip_prefix('#')) {
        ("", ..) => Ok((ids.document, false)),
        ("#xpointer(/)", ..) => Ok((ids.document, true)),
        (_, Some(quoted), _) => Ok((ids.find(quoted.trim_matches(['\'', '"']), budget)?, true)),
        (_, _, Some(pointer)) if pointer.is_empty() || pointer.contains("xpointer(") => refused("is not supported"),
        (_, _, Some(id)) => Ok((ids.find(id, budget)?, false)),
        _ => refused("points outside the document, and is not followed"),
    }
}

/// The elements that a selection starts at, and whether it has only the inside of one. Loose pieces of text are
/// refused: their canonical form does not show where one ends and the next begins.
fn parts<'t>(selection: &Selection<'t>) -> Result<(Vec<Node<'t>>, bool), Problem> {
    let tops = selection.tops();
    let Some(first) =
        tops.first().filter(|first| first.index != 0 || first.elements().any(|root| selection.includes_any_of(root)))
    else {
        return Err(Uncheckable.because("a reference's transforms leave nothing to sign"));
    };
    if tops.iter().all(|top| matches!(top.kind(), Kind::Element | Kind::Document)) {
        return Ok((tops, false));
    }
    let parent = first.parent();
    if parent.index != 0 && parent.children().map(|child| child.index).eq(tops.iter().map(|top| top.index)) {
        return Ok((vec![parent], true));
    }
    Err(Uncheckable.because(INDESCRIBABLE))
}

const INDESCRIBABLE: &str = "a reference that picks or leaves out anything but whole elements is not supported";
const MAX_PARTS: usize = 100;
/// Signatures that are left out count here too.
const MAX_RUNS: usize = 1_000;

pub fn base64(element: Node) -> Result<Vec<u8>, Problem> {
    let text = || element.text().split_ascii_whitespace().collect::<String>();
    let bytes =
        element.elements().next().is_none().then(|| base64::engine::general_purpose::STANDARD.decode(text()).ok());
    bytes.flatten().ok_or_else(|| format!("{} is not base64", element.local_name()).into())
}

pub fn children<'t>(parent: Node<'t>, name: &'static str) -> impl Iterator<Item = Node<'t>> {
    parent.elements().filter(move |child| child.is(DSIG, name))
}

/// With two, another program might read the one that was not checked.
pub fn optional_child<'t>(parent: Node<'t>, name: &'static str) -> Result<Option<Node<'t>>, String> {
    let mut found = children(parent, name);
    match (found.next(), found.next()) {
        (first, None) => Ok(first),
        _ => Err(format!("{} has more than one {name}", parent.local_name())),
    }
}

pub fn child<'t>(parent: Node<'t>, name: &'static str) -> Result<Node<'t>, String> {
    optional_child(parent, name)?.ok_or_else(|| format!("{} has no {name}", parent.local_name()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn looking_up_a_prefix_for_each_transform_counts_as_work() {
        let resolve = |transforms| {
            let attributes: String = (0..999).map(|number| format!(" a{number}=''")).collect();
            let transform =
                format!("<Transform Algorithm='{XPATH}'><XPath>not(ancestor-or-self::d:Signature)</XPath></Transform>");
            let text = format!(
                "<a xmlns='{DSIG}' xmlns:d='{DSIG}'><Reference URI=''{attributes}><Transforms>{}</Transforms></Reference></a>",
                transform.repeat(transforms)
            );
            let tree = Tree::parse(&text).unwrap();
            let reference = child(tree.root(), "Reference").unwrap();
            Reference::resolve(reference, reference, &Ids::of(&tree), &Budget::for_document(&tree)).map(drop)
        };
        assert_eq!(resolve(2), Ok(()));
        assert!(resolve(3_000).unwrap_err().text.contains("far more work"));
    }
}
