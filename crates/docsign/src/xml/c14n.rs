//! Canonical XML 1.0 and 1.1 and Exclusive XML Canonicalization, for a set of nodes.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap, HashSet};

use super::selection::Selection;
use super::tree::{Attribute, Kind, Node, Tree, XML_NAMESPACE, split};
use crate::ProblemKind::Uncheckable;
use crate::{Hash, Problem};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Inclusive10,
    Inclusive11,
    Exclusive,
}

#[derive(Clone)]
pub struct Canonical {
    pub style: Style,
    pub comments: bool,
    pub inclusive_prefixes: HashSet<String>,
}

/// The work left for one document. References and repeated declarations can make a small one expand without end.
pub struct Budget(Cell<usize>);

impl Budget {
    pub fn for_document(tree: &Tree) -> Self {
        Self(Cell::new(tree.text_len().saturating_mul(32).saturating_add(24 << 20)))
    }

    pub fn spend(&self, work: usize) -> Result<(), Problem> {
        let left = self.0.get().checked_sub(work);
        self.0.set(left.unwrap_or(0));
        left.map(drop).ok_or_else(|| Uncheckable.because("the XML takes far more work than its size explains"))
    }
}

impl Canonical {
    pub fn plain(style: Style) -> Self {
        Self { style, comments: false, inclusive_prefixes: HashSet::new() }
    }

    pub fn digest(&self, selection: &Selection, hash: Hash, budget: &Budget) -> Result<Vec<u8>, Problem> {
        let mut hasher = hash.hasher();
        self.write(selection, budget, &mut |piece| hasher.update(piece))?;
        Ok(hasher.finalize().into())
    }

    pub fn write(&self, selection: &Selection, budget: &Budget, sink: &mut dyn FnMut(&[u8])) -> Result<(), Problem> {
        let mut writer = Writer { rules: self, selection, budget, sink, out: String::new(), rendered: HashMap::new() };
        let mut written_to = 0;
        for top in selection.tops() {
            if top.index >= written_to {
                writer.node(top)?;
                written_to = top.end();
            }
        }
        writer.flush()
    }
}

struct Writer<'a, 't> {
    rules: &'a Canonical,
    selection: &'a Selection<'t>,
    budget: &'a Budget,
    sink: &'a mut dyn FnMut(&[u8]),
    out: String,
    /// For each prefix, what the open elements have declared in the output.
    rendered: HashMap<&'t str, Vec<&'t str>>,
}

impl<'t> Writer<'_, 't> {
    fn node(&mut self, node: Node<'t>) -> Result<(), Problem> {
        self.budget.spend(16)?;
        match node.kind() {
            _ if !self.selection.includes_any_of(node) => {}
            _ if !self.selection.includes(node) => node.children().try_for_each(|child| self.node(child))?,
            Kind::Document => self.document(node)?,
            Kind::Element => self.element(node)?,
            Kind::Text | Kind::Cdata => escape(&node.value(), false, &mut self.out),
            Kind::Comment if self.rules.comments => self.out.extend(["<!--", &node.value(), "-->"]),
            Kind::Comment => {}
            Kind::Instruction => {
                let value = node.value();
                self.out.extend(["<?", node.name(), if value.is_empty() { "" } else { " " }, &value, "?>"]);
            }
        }
        if self.out.len() > 32 << 10 { self.flush() } else { Ok(()) }
    }

    fn document(&mut self, document: Node<'t>) -> Result<(), Problem> {
        let mut after_root = false;
        for child in document.children() {
            let has_line = child.kind() == Kind::Instruction || (child.kind() == Kind::Comment && self.rules.comments);
            self.out.extend((has_line && after_root).then_some('\n'));
            self.node(child)?;
            self.out.extend((has_line && !after_root).then_some('\n'));
            after_root |= child.kind() == Kind::Element;
        }
        Ok(())
    }

    fn element(&mut self, element: Node<'t>) -> Result<(), Problem> {
        self.out.extend(["<", element.name()]);
        let mut declared = Vec::new();
        for (prefix, uri) in self.namespaces(element)? {
            let scope = self.rendered.entry(prefix).or_default();
            if prefix != "xml" && scope.last().copied().unwrap_or("") != uri {
                scope.push(uri);
                declared.push(prefix);
                self.out.extend([" xmlns", if prefix.is_empty() { "" } else { ":" }, prefix]);
                self.quoted(uri);
            }
        }
        for attribute in self.attributes(element)?.into_values() {
            self.out.extend([" ", attribute.name]);
            self.quoted(&attribute.value());
        }
        self.out.push('>');
        for child in element.children() {
            self.node(child)?;
        }
        self.out.extend(["</", element.name(), ">"]);
        for prefix in declared {
            self.rendered.get_mut(prefix).and_then(Vec::pop);
        }
        Ok(())
    }

    /// The bindings that the output needs at this element, whether or not an ancestor already wrote them.
    fn namespaces(&self, element: Node<'t>) -> Result<BTreeMap<&'t str, &'t str>, Problem> {
        let exclusive = self.rules.style == Style::Exclusive;
        let mut needed = BTreeMap::new();
        for attribute in self.attributes_in_view(element) {
            self.budget.spend(16 + attribute.name.len() + attribute.namespace.len() / 16)?;
            if let Some(prefix) = attribute.declares()
                && (!exclusive || self.rules.inclusive_prefixes.contains(prefix))
            {
                needed.entry(prefix).or_insert(attribute.namespace);
            }
        }
        if exclusive {
            needed.insert(split(element.name()).0, element.namespace());
            let prefixed = element.attributes().filter(|a| a.declares().is_none() && !a.namespace.is_empty());
            needed.extend(prefixed.map(|attribute| (split(attribute.name).0, attribute.namespace)));
        }
        Ok(needed)
    }

    fn attributes(&self, element: Node<'t>) -> Result<BTreeMap<(&'t str, &'t str), Attribute<'t>>, Problem> {
        let own = element.attributes().count();
        let mut sorted = BTreeMap::new();
        for (index, attribute) in self.attributes_in_view(element).enumerate() {
            let wanted = match (self.rules.style, attribute.name) {
                _ if index < own => attribute.declares().is_none(),
                (Style::Inclusive10, _) => attribute.namespace == XML_NAMESPACE && attribute.declares().is_none(),
                (Style::Inclusive11, "xml:base") => {
                    return Err(Uncheckable.because("C14N 1.1 below xml:base is not supported"));
                }
                (Style::Inclusive11, name) => name == "xml:lang" || name == "xml:space",
                (Style::Exclusive, _) => false,
            };
            if wanted {
                sorted.entry((attribute.namespace, split(attribute.name).1)).or_insert(attribute);
            }
        }
        Ok(sorted)
    }

    /// The element's own, then if its parent is left out those of its ancestors, nearest first.
    fn attributes_in_view(&self, element: Node<'t>) -> impl Iterator<Item = Attribute<'t>> + use<'t> {
        let levels = if self.selection.includes(element.parent()) { 1 } else { usize::MAX };
        element.ancestry().take(levels).flat_map(Node::attributes)
    }

    fn quoted(&mut self, value: &str) {
        self.out.push_str("=\"");
        escape(value, true, &mut self.out);
        self.out.push('"');
    }

    fn flush(&mut self) -> Result<(), Problem> {
        self.budget.spend(self.out.len())?;
        (self.sink)(self.out.as_bytes());
        self.out.clear();
        Ok(())
    }
}

pub fn escape(text: &str, in_attribute: bool, out: &mut String) {
    let mut copied = 0;
    for (index, byte) in text.bytes().enumerate() {
        let reference = match (byte, in_attribute) {
            (b'&', _) => "&amp;",
            (b'<', _) => "&lt;",
            (b'\r', _) => "&#xD;",
            (b'>', false) => "&gt;",
            (b'"', true) => "&quot;",
            (b'\t', true) => "&#x9;",
            (b'\n', true) => "&#xA;",
            _ => continue,
        };
        out.extend([&text[copied..index], reference]);
        copied = index + 1;
    }
    out.push_str(&text[copied..]);
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn canonical(text: &str, style: Style, top: &str) -> Option<String> {
        let tree = Tree::parse(text).ok()?;
        let top = tree.document().subtree().find(|node| node.name() == top)?;
        let mut out = Vec::new();
        let rules = Canonical { comments: true, ..Canonical::plain(style) };
        rules.write(&Selection::all_of(top), &Budget::for_document(&tree), &mut |piece| out.extend(piece)).ok()?;
        String::from_utf8(out).ok()
    }

    #[test]
    fn only_inclusive_styles_inherit_from_ancestors() {
        let text = r#"<a xmlns="urn:d" xmlns:p="urn:p" xml:lang="cs" xml:id="i"><b><c xmlns=""/></b></a>"#;
        let b = |style| canonical(text, style, "b").unwrap();
        assert_eq!(b(Style::Exclusive), r#"<b xmlns="urn:d"><c xmlns=""></c></b>"#);
        assert_eq!(b(Style::Inclusive11), r#"<b xmlns="urn:d" xmlns:p="urn:p" xml:lang="cs"><c xmlns=""></c></b>"#);
        assert!(b(Style::Inclusive10).contains(r#" xml:id="i" xml:lang="cs">"#));
    }

    #[test]
    fn a_prefixed_attribute_named_xmlns_declares_nothing() {
        let text = r#"<a xmlns:p="urn:p" p:xmlns="urn:x"></a>"#;
        assert_eq!(canonical(text, Style::Exclusive, "a").unwrap(), text);
    }

    const PIECES: [&str; 18] = [
        "<b>",
        "</b>",
        "<p:c xmlns:p='urn:p' p:z='1' y='\t&#9;\"'/>",
        "<d xmlns='urn:d'><e xmlns=''/></d>",
        "\r\n",
        "\r",
        "&#13;",
        "&amp;",
        "&",
        "<![CDATA[<&\r]]>",
        "<!--\r\n-->",
        "<?i  v ?>",
        "é",
        ">",
        "]]",
        "<",
        "<q:f/>",
        "&#0;",
    ];

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn canonical_form_is_a_fixed_point(pieces in prop::collection::vec(prop::sample::select(&PIECES[..]), 0..6)) {
            for style in [Style::Exclusive, Style::Inclusive10] {
                if let Some(once) = canonical(&format!("<a>{}</a>", pieces.concat()), style, "") {
                    prop_assert_eq!(canonical(&once, style, ""), Some(once));
                }
            }
        }
    }
}
