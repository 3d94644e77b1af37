//! A namespace-aware tree that points into the text, so that a signature can be spliced into the original.

mod characters;
mod parse;

use std::borrow::Cow;
use std::ops::Range;

use characters::{normalize, unescape};

pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// Nodes are in document order, with the document itself first.
pub struct Tree<'t> {
    text: &'t str,
    nodes: Vec<NodeData>,
    attributes: Vec<AttributeData>,
    namespaces: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Document,
    Element,
    Text,
    Cdata,
    Comment,
    Instruction,
}

#[derive(Clone, Copy)]
pub struct Node<'t> {
    tree: &'t Tree<'t>,
    pub index: usize,
}

/// An attribute, or a namespace declaration.
#[derive(Clone, Copy)]
pub struct Attribute<'t> {
    pub name: &'t str,
    /// For a declaration, the namespace that it declares.
    pub namespace: &'t str,
    raw: &'t str,
}

type Span = Range<u32>;

struct NodeData {
    kind: Kind,
    parent: u32,
    /// The index after the last descendant.
    end: u32,
    namespace: u32,
    span: Span,
    name: Span,
    content: Span,
    attributes: Span,
}

struct AttributeData {
    name: Span,
    value: Span,
    namespace: u32,
}

impl<'t> Tree<'t> {
    pub fn document(&self) -> Node<'_> {
        Node { tree: self, index: 0 }
    }

    pub fn root(&self) -> Node<'_> {
        self.document().elements().next().unwrap_or(self.document())
    }

    pub fn text_len(&self) -> usize {
        self.text.len()
    }

    fn slice(&self, span: &Span) -> &'t str {
        &self.text[span.start as usize..span.end as usize]
    }
}

impl<'t> Node<'t> {
    pub fn kind(self) -> Kind {
        self.data().kind
    }

    /// An element's name as it is written, or an instruction's target.
    pub fn name(self) -> &'t str {
        self.tree.slice(&self.data().name)
    }

    pub fn local_name(self) -> &'t str {
        split(self.name()).1
    }

    pub fn namespace(self) -> &'t str {
        &self.tree.namespaces[self.data().namespace as usize]
    }

    pub fn is(self, namespace: &str, local_name: &str) -> bool {
        self.kind() == Kind::Element && self.local_name() == local_name && self.namespace() == namespace
    }

    pub fn span(self) -> Range<usize> {
        self.data().span.start as usize..self.data().span.end as usize
    }

    /// Where the end tag starts; for `<a/>`, the end of its span.
    pub fn content_end(self) -> usize {
        self.data().content.end as usize
    }

    /// The characters of text, a comment or an instruction, as XML hands them to an application.
    pub fn value(self) -> Cow<'t, str> {
        let raw = self.tree.slice(&self.data().content);
        match self.kind() {
            Kind::Text => unescape(raw, false).unwrap_or_default(),
            _ => normalize(raw, false),
        }
    }

    /// All the text inside. A comment does not cut it short.
    pub fn text(self) -> String {
        self.subtree().filter(|node| matches!(node.kind(), Kind::Text | Kind::Cdata)).map(Node::value).collect()
    }

    /// Namespace declarations included.
    pub fn attributes(self) -> impl ExactSizeIterator<Item = Attribute<'t>> {
        let tree = self.tree;
        self.data().attributes.clone().map(move |index| {
            let AttributeData { name, value, namespace } = &tree.attributes[index as usize];
            Attribute {
                name: tree.slice(name),
                namespace: &tree.namespaces[*namespace as usize],
                raw: tree.slice(value),
            }
        })
    }

    pub fn attribute(self, name: &str) -> Option<Cow<'t, str>> {
        self.attributes().find(|attribute| attribute.name == name).map(Attribute::value)
    }

    /// This node, its parent, and so on up to the root element.
    pub fn ancestry(self) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(self), |node| Some(node.parent())).take_while(|node| node.index != 0)
    }

    pub fn parent(self) -> Self {
        self.at(self.data().parent as usize)
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        let at = move |index| Some(self.at(index)).filter(|_| index < self.end());
        std::iter::successors(at(self.index + 1), move |child| at(child.end()))
    }

    pub fn elements(self) -> impl Iterator<Item = Self> {
        self.children().filter(|child| child.kind() == Kind::Element)
    }

    /// This node and all below it.
    pub fn subtree(self) -> impl Iterator<Item = Self> {
        (self.index..self.end()).map(move |index| self.at(index))
    }

    /// The node of the same document with this index.
    pub fn at(self, index: usize) -> Self {
        Self { index, ..self }
    }

    /// The index after this node's last descendant.
    pub fn end(self) -> usize {
        self.data().end as usize
    }

    pub fn contains(self, other: Self) -> bool {
        (self.index..self.end()).contains(&other.index)
    }

    /// An XPath to this element, with a position wherever siblings share a name.
    pub fn path(self) -> String {
        let step = |node: Self| {
            let twins = || node.parent().elements().filter(move |sibling| sibling.name() == node.name());
            match twins().nth(1) {
                None => format!("/{}", node.name()),
                Some(_) => format!("/{}[{}]", node.name(), twins().take_while(|twin| twin.index <= node.index).count()),
            }
        };
        self.ancestry().map(step).collect::<Vec<_>>().into_iter().rev().collect()
    }

    fn data(self) -> &'t NodeData {
        &self.tree.nodes[self.index]
    }
}

impl<'t> Attribute<'t> {
    pub fn value(self) -> Cow<'t, str> {
        unescape(self.raw, true).unwrap_or_default()
    }

    pub fn written_len(self) -> usize {
        self.raw.len()
    }

    /// The prefix that this declares, empty for the default namespace.
    pub fn declares(self) -> Option<&'t str> {
        declared_prefix(self.name)
    }
}

/// The prefix, which may be empty, and the local name.
pub fn split(name: &str) -> (&str, &str) {
    name.split_once(':').unwrap_or(("", name))
}

fn declared_prefix(name: &str) -> Option<&str> {
    if name == "xmlns" { Some("") } else { name.strip_prefix("xmlns:") }
}
