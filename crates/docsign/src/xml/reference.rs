//! What a `Reference` points at. Only the document itself is ever looked at, and only through transforms that can
//! be described to a person.

use std::borrow::Cow;
use std::collections::HashMap;

use super::algorithms::{self, BASE64, DSIG, ENVELOPED, XPATH, XPATH_FILTER};
use super::c14n::{Budget, Canonical, Selection, Style};
use super::tree::{Node, Tree, split};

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
    pub fn find(&self, id: &str, budget: &Budget) -> Result<Node<'t>, String> {
        let holders: Vec<Node> = match self.known.get(id) {
            Some(Some(index)) => vec![self.document.at(*index)],
            Some(None) => return Err(duplicate(id)),
            None => {
                budget.spend(4 * self.document.span().len())?;
                let holds = |node: &Node| node.attributes().any(|a| a.declares().is_none() && a.value() == id);
                self.document.subtree().filter(holds).take(2).collect()
            }
        };
        match holders[..] {
            [element] => Ok(element),
            [] => Err(format!("no element has the ID \"{id:.100}\"")),
            _ => Err(duplicate(id)),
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
    pub selection: Selection<'t>,
    /// `None` where the element holds the signed bytes in base64.
    pub canonical: Option<Canonical>,
}

impl<'t> Reference<'t> {
    pub fn resolve(reference: Node<'t>, signature: Node<'t>, ids: &Ids<'t>, budget: &Budget) -> Result<Self, String> {
        let uri = reference.attribute("URI").ok_or("a reference has no URI")?;
        let pointer = uri.strip_prefix("#xpointer(id(").and_then(|rest| rest.strip_suffix("))"));
        let (top, keeps_comments) = match (&*uri, pointer, uri.strip_prefix('#')) {
            ("", ..) => (ids.document, false),
            ("#xpointer(/)", ..) => (ids.document, true),
            (_, Some(quoted), _) => (ids.find(quoted.trim_matches(['\'', '"']), budget)?, true),
            (_, _, Some(id)) => (ids.find(id, budget)?, false),
            _ => return Err(format!("the reference \"{uri:.100}\" points outside the document, and is not followed")),
        };
        let mut selection = Selection::all_of(top);
        let mut canonical = None;
        for transform in optional_child(reference, "Transforms")?.into_iter().flat_map(Node::elements) {
            if canonical.is_some() || !transform.is(DSIG, "Transform") {
                return Err("a transform is malformed or comes after canonicalization".into());
            }
            match &*transform.attribute("Algorithm").unwrap_or_default() {
                BASE64 if transform.parent().elements().count() == 1 => return Ok(Self { selection, canonical: None }),
                ENVELOPED => selection.without = Some(signature),
                XPATH | XPATH_FILTER if removes_signatures(transform, budget)? => selection.without_signatures = true,
                _ => canonical = Some(algorithms::canonical(transform)?),
            }
        }
        if !selection.includes(top) {
            return Err("a reference's transforms leave nothing to sign".into());
        }
        let mut canonical = canonical.unwrap_or_else(|| Canonical::plain(Style::Inclusive10));
        canonical.comments &= keeps_comments;
        Ok(Self { selection, canonical: Some(canonical) })
    }
}

/// The two expressions with which documents take several signatures side by side.
fn removes_signatures(transform: Node, budget: &Budget) -> Result<bool, String> {
    let [xpath] = transform.elements().take(2).collect::<Vec<_>>()[..] else { return Ok(false) };
    let text = xpath.text();
    let name = match transform.attribute("Algorithm").as_deref() {
        Some(XPATH) if xpath.is(DSIG, "XPath") => {
            text.trim().strip_prefix("not(ancestor-or-self::").and_then(|rest| rest.strip_suffix(')'))
        }
        Some(XPATH_FILTER)
            if xpath.is(XPATH_FILTER, "XPath") && xpath.attribute("Filter") == Some("subtract".into()) =>
        {
            text.trim().strip_prefix("/descendant::").or(text.trim().strip_prefix("//"))
        }
        _ => None,
    };
    let Some((prefix, "Signature")) = name.map(split).filter(|(prefix, _)| !prefix.is_empty()) else {
        return Ok(false);
    };
    budget.spend(xpath.ancestry().map(|node| 16 * (1 + node.attributes().len())).sum())?;
    let binding = xpath.ancestry().flat_map(Node::attributes).find(|attribute| attribute.declares() == Some(prefix));
    Ok(binding.is_some_and(|binding| binding.namespace == DSIG))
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
        assert!(resolve(3_000).unwrap_err().contains("far more work"));
    }
}
