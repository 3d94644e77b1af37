//! The part of XPath 1.0 that picks one element. Names match as the document writes them, prefix included, since a
//! command line has nowhere to bind a prefix.

use std::collections::HashMap;
use std::str::FromStr;

use super::c14n::Budget;
use super::tree::{Kind, Node, Tree};
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub struct XPath {
    text: String,
    steps: Vec<Step>,
}

#[derive(Clone, Debug)]
struct Step {
    any_depth: bool,
    name: String,
    predicates: Vec<Predicate>,
}

#[derive(Clone, Debug)]
enum Predicate {
    Position(usize),
    Last,
    /// Each operand must exist, and have the value if one is given.
    All(Vec<(Operand, Option<String>)>),
}

#[derive(Clone, Debug)]
enum Operand {
    Name,
    LocalName,
    Namespace,
    Text,
    Attribute(String),
    Child(String),
}

impl FromStr for XPath {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.len() > MAX_LEN {
            return Err(Error::refused(format!("the XPath is longer than {MAX_LEN} bytes"), "shorten it with //"));
        }
        let steps = Parser(text).path();
        let help = "use steps like /a, //p:b and *, with [2], [last()], [@id='x'], [child='x'] or [local-name()='b']";
        let steps = steps.ok_or_else(|| Error::refused(format!("the XPath {text:.100} is not supported"), help))?;
        Ok(Self { text: text.into(), steps })
    }
}

impl XPath {
    pub(super) fn select<'t>(&self, tree: &'t Tree, budget: &Budget) -> Result<Node<'t>> {
        let mut nodes = vec![tree.document()];
        for step in &self.steps {
            nodes = step.apply(&nodes, budget).map_err(|why| Error::refused(why, "use a simpler XPath"))?;
        }
        let (count, help) = match nodes[..] {
            [node] => return Ok(node),
            [] => {
                let root = tree.root().name();
                ("no element".into(), format!("write names as the document does; its root is /{root}"))
            }
            [first, ..] => (format!("{} elements", nodes.len()), format!("name one of them, such as {}", first.path())),
        };
        Err(Error::refused(format!("the XPath {} matches {count}", self.text), help))
    }
}

impl Step {
    fn apply<'t>(&self, context: &[Node<'t>], budget: &Budget) -> Result<Vec<Node<'t>>, String> {
        let mut nodes = Vec::new();
        let mut searched_to = 0;
        for &parent in context {
            if !self.any_depth {
                nodes.extend(parent.children());
            } else if parent.index >= searched_to {
                nodes.extend(parent.subtree().skip(1));
                searched_to = parent.end();
            }
        }
        budget.spend(16 * nodes.len())?;
        nodes.retain(|node| node.kind() == Kind::Element && (self.name == "*" || self.name == node.name()));
        nodes.sort_by_key(|node| node.index);
        for predicate in &self.predicates {
            let mut seen = HashMap::new();
            let mut position = |node: &Node| *seen.entry(node.parent().index).and_modify(|n| *n += 1).or_insert(1);
            match predicate {
                Predicate::Position(wanted) => nodes.retain(|node| position(node) == *wanted),
                Predicate::Last => {
                    nodes.reverse();
                    nodes.retain(|node| position(node) == 1);
                    nodes.reverse();
                }
                Predicate::All(tests) => {
                    budget.spend(tests.len() * nodes.iter().map(|node| node.span().len()).sum::<usize>())?;
                    nodes.retain(|node| tests.iter().all(|(operand, value)| operand.holds(*node, value.as_deref())));
                }
            }
        }
        Ok(nodes)
    }
}

impl Operand {
    fn holds(&self, node: Node, wanted: Option<&str>) -> bool {
        let equals = |value: &str| wanted.is_none_or(|wanted| wanted == value);
        match self {
            Self::Name => equals(node.name()),
            Self::LocalName => equals(node.local_name()),
            Self::Namespace => equals(node.namespace()),
            Self::Text => node.children().any(|c| matches!(c.kind(), Kind::Text | Kind::Cdata) && equals(&c.value())),
            Self::Attribute(name) => node.attribute(name).is_some_and(|value| equals(&value)),
            Self::Child(name) => node.elements().any(|child| child.name() == name && equals(&child.text())),
        }
    }
}

struct Parser<'a>(&'a str);

impl Parser<'_> {
    fn path(mut self) -> Option<Vec<Step>> {
        let mut steps = Vec::new();
        self.eat(".");
        while steps.is_empty() || !self.0.trim_start().is_empty() {
            let any_depth = self.eat("//");
            if !any_depth && !self.eat("/") && !steps.is_empty() {
                return None;
            }
            let name = if self.eat("*") { "*".into() } else { self.name()? };
            let mut predicates = Vec::new();
            while self.eat("[") {
                predicates.push(self.predicate().filter(|_| self.eat("]"))?);
            }
            steps.push(Step { any_depth, name, predicates });
        }
        Some(steps)
    }

    fn predicate(&mut self) -> Option<Predicate> {
        if self.eat("last()") {
            return Some(Predicate::Last);
        }
        if let Ok(position) = self.take(|character| character.is_ascii_digit()).parse() {
            return Some(Predicate::Position(position));
        }
        let mut tests = Vec::new();
        while tests.is_empty() || self.eat("and") {
            let operand = self.operand()?;
            tests.push((operand, if self.eat("=") { Some(self.literal()?) } else { None }));
        }
        Some(Predicate::All(tests))
    }

    fn operand(&mut self) -> Option<Operand> {
        if self.eat("@") {
            return self.name().map(Operand::Attribute);
        }
        let name = self.name()?;
        if !self.eat("()") && !self.eat("(.)") {
            return Some(Operand::Child(name));
        }
        match name.as_str() {
            "name" => Some(Operand::Name),
            "local-name" => Some(Operand::LocalName),
            "namespace-uri" => Some(Operand::Namespace),
            "text" => Some(Operand::Text),
            _ => None,
        }
    }

    fn literal(&mut self) -> Option<String> {
        let quote = ["'", "\""].into_iter().find(|quote| self.eat(quote))?;
        let (literal, rest) = self.0.split_once(quote)?;
        self.0 = rest;
        Some(literal.into())
    }

    fn name(&mut self) -> Option<String> {
        let name = self.take(|character| xmlparser::XmlCharExt::is_xml_name(&character));
        let starts_well = name.chars().next().is_some_and(|first| xmlparser::XmlCharExt::is_xml_name_start(&first));
        (starts_well && !name.contains("::")).then(|| name.into())
    }

    fn take(&mut self, wanted: impl Fn(char) -> bool) -> &str {
        let text = self.0.trim_start();
        self.0 = text.trim_start_matches(wanted);
        &text[..text.len() - self.0.len()]
    }

    fn eat(&mut self, token: &str) -> bool {
        self.0.trim_start().strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }
}

const MAX_LEN: usize = 1_000;

#[cfg(test)]
mod tests {
    use super::*;

    fn select(xpath: &str) -> Result<String> {
        let text = "<r xmlns='urn:r' xmlns:p='urn:p'><a id='1'><k>x</k></a><a id='2'><p:k>y</p:k><a/></a></r>";
        let tree = Tree::parse(text)?;
        Ok(xpath.parse::<XPath>()?.select(&tree, &Budget::for_document(&tree))?.path())
    }

    #[test]
    fn paths_pick_the_element_that_xpath_would() {
        for (xpath, path) in [
            ("/*", "/r"),
            ("r/a[last()]", "/r/a[2]"),
            ("//a[ @id = \"2\" ]/a", "/r/a[2]/a"),
            ("//a[k='x']", "/r/a[1]"),
            ("//a[2]", "/r/a[2]"),
            ("//a//a", "/r/a[2]/a"),
            ("//p:k", "/r/a[2]/p:k"),
            ("//*[local-name()='k' and namespace-uri()='urn:r']", "/r/a[1]/k"),
            ("//*[text()='y']", "/r/a[2]/p:k"),
        ] {
            assert_eq!(select(xpath).unwrap(), path, "{xpath}");
        }
    }

    #[test]
    fn anything_but_one_element_is_refused() {
        assert!(select("//a[1]").unwrap_err().to_string().contains("2 elements"));
        assert!(select("//z").unwrap_err().to_string().contains("no element"));
        for xpath in ["", "/", "//a/..", "//a/@id", "//a | //k", "//child::a", "//a[", "//a[count(k)]", "//a[1 or 2]"] {
            assert!(select(xpath).unwrap_err().to_string().contains("not supported"), "{xpath}");
        }
    }
}
