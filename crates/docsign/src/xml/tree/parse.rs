use std::collections::HashMap;

use xmlparser::{ElementEnd, StrSpan, Token, Tokenizer};

use super::characters::{reference, unescape};
use super::{AttributeData, Kind, NodeData, Span, Tree, XML_NAMESPACE, declared_prefix, split};
use crate::xml::too_large;
use crate::{Error, Result};

impl<'t> Tree<'t> {
    pub fn parse(text: &'t str) -> Result<Self> {
        let namespaces = vec![String::new(), XML_NAMESPACE.into()];
        let tree = Self { text, nodes: Vec::new(), attributes: Vec::new(), namespaces };
        let known = HashMap::from([(String::new(), 0), (XML_NAMESPACE.into(), 1)]);
        let scopes = HashMap::from([("", vec![0]), ("xml", vec![1])]);
        let mut builder = Builder { tree, open: Vec::new(), scopes, known, position: 0 };
        builder.add(Kind::Document, 0..text.len() as u32, 0..0, 0..0)?;
        builder.open.push(0);
        for token in Tokenizer::from(text) {
            builder.token(token.map_err(|error| match error {
                _ if text.trim_start().starts_with("<?xml ") && !text.starts_with('<') => {
                    ill_formed("there is white space before the XML declaration")
                }
                xmlparser::Error::InvalidDoctype(..) => doctype(),
                error => ill_formed(&error.to_string()),
            })?)?;
        }
        let mut tree = builder.tree;
        tree.nodes[0].end = tree.nodes.len() as u32;
        if builder.open.len() > 1 || tree.document().elements().next().is_none() {
            return Err(ill_formed("it ends before its root element does"));
        }
        Ok(tree)
    }
}

struct Builder<'t> {
    tree: Tree<'t>,
    open: Vec<u32>,
    /// For each prefix, the namespaces that the open elements bind it to.
    scopes: HashMap<&'t str, Vec<u32>>,
    known: HashMap<String, u32>,
    position: usize,
}

impl<'t> Builder<'t> {
    fn token(&mut self, token: Token<'t>) -> Result<()> {
        let span = |text: StrSpan| text.start() as u32..text.end() as u32;
        let whole = span(token.span());
        self.position = whole.start as usize;
        match token {
            Token::Declaration { span, .. } => self.declaration(span),
            Token::DtdStart { .. }
            | Token::EmptyDtd { .. }
            | Token::EntityDeclaration { .. }
            | Token::DtdEnd { .. } => Err(doctype()),
            // The tokenizer knows a declaration only by the space after its name, not by a line break.
            Token::ProcessingInstruction { target, span, .. } if target.as_str().eq_ignore_ascii_case("xml") => {
                self.declaration(span)
            }
            Token::ProcessingInstruction { target, content, .. } => {
                self.add(Kind::Instruction, whole, span(target), content.map_or(0..0, span))
            }
            Token::Comment { text, .. } => self.add(Kind::Comment, whole, 0..0, span(text)),
            Token::Cdata { text, .. } => self.add(Kind::Cdata, whole, 0..0, span(text)),
            Token::Text { text } => {
                self.check_references(text)?;
                self.add(Kind::Text, whole, 0..0, span(text))
            }
            Token::ElementStart { .. } => {
                self.add(Kind::Element, whole.clone(), whole.start + 1..whole.end, 0..0)?;
                self.open.push(self.tree.nodes.len() as u32 - 1);
                if self.open.len() > MAX_DEPTH + 1 {
                    return Err(too_large(&format!("nests deeper than {MAX_DEPTH} elements")));
                }
                Ok(())
            }
            Token::Attribute { local, value, .. } => {
                self.check_references(value)?;
                let name = whole.start..local.end() as u32;
                self.tree.attributes.push(AttributeData { name, value: span(value), namespace: 0 });
                self.current().attributes.end += 1;
                if self.current().attributes.len() > MAX_ATTRIBUTES {
                    return Err(too_large(&format!("has an element with more than {MAX_ATTRIBUTES} attributes")));
                }
                Ok(())
            }
            Token::ElementEnd { end: ElementEnd::Close(_, local), .. } => {
                let opened = self.current().name.clone();
                if self.tree.slice(&opened) != self.tree.slice(&(whole.start + 2..local.end() as u32)) {
                    return Err(self.error(&format!("<{}> is not closed", self.tree.slice(&opened))));
                }
                self.close(whole);
                Ok(())
            }
            Token::ElementEnd { end, .. } => {
                self.bind()?;
                self.current().content.start = whole.end;
                if end == ElementEnd::Empty {
                    self.close(whole.end..whole.end);
                }
                Ok(())
            }
        }
    }

    fn add(&mut self, kind: Kind, span: Span, name: Span, content: Span) -> Result<()> {
        let (index, next) = (self.tree.nodes.len() as u32, self.tree.attributes.len() as u32);
        if index + next > MAX_NODES {
            return Err(too_large(&format!("has more than {MAX_NODES} nodes and attributes")));
        }
        let parent = self.open.last().copied().unwrap_or(0);
        let attributes = next..next;
        self.tree.nodes.push(NodeData { kind, parent, end: index + 1, namespace: 0, span, name, content, attributes });
        Ok(())
    }

    fn current(&mut self) -> &mut NodeData {
        &mut self.tree.nodes[self.open.last().copied().unwrap_or(0) as usize]
    }

    /// No signature covers the declaration, yet its version and encoding decide which characters a parser reads.
    fn declaration(&self, whole: StrSpan) -> Result<()> {
        if whole.start() != 0 {
            return Err(self.error("the XML declaration is not at the start"));
        }
        match Tokenizer::from(whole.replace(['\t', '\r', '\n'], " ").as_str()).next() {
            Some(Ok(Token::Declaration { version, .. })) if version.as_str() == "1.0" => Ok(()),
            Some(Ok(Token::Declaration { version, .. })) => {
                Err(Error::refused(format!("XML {version} has no canonical form"), "save the document as XML 1.0"))
            }
            _ => Err(self.error("the XML declaration is malformed")),
        }
    }

    /// Takes in the start tag's declarations, then resolves its prefixes.
    fn bind(&mut self) -> Result<()> {
        let indices = self.current().attributes.clone().map(|index| index as usize);
        for index in indices.clone() {
            let AttributeData { name, value, .. } = &self.tree.attributes[index];
            let Some(prefix) = declared_prefix(self.tree.slice(name)) else { continue };
            let uri = unescape(self.tree.slice(value), true).unwrap_or_default();
            if (prefix == "xml") != (uri == XML_NAMESPACE)
                || prefix == "xmlns"
                || (uri.is_empty() && !prefix.is_empty())
            {
                return Err(self.error(&format!("the prefix \"{prefix}\" cannot be bound to \"{uri}\"")));
            }
            if uri.len() > MAX_NAMESPACE_LEN {
                return Err(too_many_namespaces());
            }
            let namespace = *self.known.entry(uri.to_string()).or_insert_with(|| {
                self.tree.namespaces.push(uri.into_owned());
                self.tree.namespaces.len() as u32 - 1
            });
            // No namespace and that of `xml` are known from the start.
            if self.known.len() > MAX_NAMESPACES + 2 {
                return Err(too_many_namespaces());
            }
            self.tree.attributes[index].namespace = namespace;
            self.scopes.entry(prefix).or_default().push(namespace);
        }
        let mut names = Vec::new();
        for index in indices {
            let name = self.tree.slice(&self.tree.attributes[index].name);
            if declared_prefix(name).is_some() || !name.contains(':') {
                names.push((0, name));
                continue;
            }
            let namespace = self.resolve(name)?;
            self.tree.attributes[index].namespace = namespace;
            names.push((namespace, split(name).1));
        }
        names.sort_unstable();
        if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(self.error(&format!("the attribute {} appears twice", pair[0].1)));
        }
        let name = self.current().name.clone();
        self.current().namespace = self.resolve(self.tree.slice(&name))?;
        Ok(())
    }

    fn resolve(&self, name: &str) -> Result<u32> {
        let bound = self.scopes.get(split(name).0).and_then(|scope| scope.last()).filter(|_| !name.starts_with(':'));
        bound.copied().ok_or_else(|| self.error(&format!("the prefix of {name} is not declared")))
    }

    fn close(&mut self, end_tag: Span) {
        let end = self.tree.nodes.len() as u32;
        let element = self.current();
        (element.end, element.content.end, element.span.end) = (end, end_tag.start, end_tag.end);
        for index in element.attributes.clone() {
            let name = self.tree.slice(&self.tree.attributes[index as usize].name);
            if let Some(scope) = declared_prefix(name).and_then(|prefix| self.scopes.get_mut(prefix)) {
                scope.pop();
            }
        }
        self.open.pop();
    }

    fn check_references(&mut self, raw: StrSpan) -> Result<()> {
        let raw_text = raw.as_str();
        let Some((at, _)) = raw_text.match_indices('&').find(|(at, _)| reference(&raw_text[at + 1..]).is_none()) else {
            return Ok(());
        };
        self.position = raw.start() + at;
        Err(self.error("an & starts neither a character reference nor one of XML's five entities"))
    }

    fn error(&self, what: &str) -> Error {
        let line = self.tree.text[..self.position].matches('\n').count() + 1;
        ill_formed(&format!("{what} (line {line})"))
    }
}

fn ill_formed(what: &str) -> Error {
    Error::refused(format!("the XML is not well-formed: {what}"), "correct it; `xmllint --noout FILE` shows the place")
}

fn too_many_namespaces() -> Error {
    too_large(&format!("has too many or too long namespace names: over {MAX_NAMESPACES}, or {MAX_NAMESPACE_LEN} bytes"))
}

fn doctype() -> Error {
    let help = "if you trust the file, `xmllint --nonet --noent --dtdattr --dropdtd FILE` writes it without one";
    Error::refused("the XML has a DOCTYPE, whose entities and defaults could change what is signed", help)
}

const MAX_DEPTH: usize = 256;
const MAX_NODES: u32 = 4_000_000;
const MAX_ATTRIBUTES: usize = 1_000;
const MAX_NAMESPACES: usize = 10_000;
const MAX_NAMESPACE_LEN: usize = 2_048;
