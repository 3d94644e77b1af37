//! The grammar.

use std::collections::HashMap;

use xmlparser::XmlCharExt;

use crate::xml::tree::split;

/// Paths joined by `|`.
pub type Union = Vec<Path>;

#[derive(Clone, Debug)]
pub struct Path {
    pub start: Start,
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub enum Start {
    Context,
    Document,
    Here,
    Id(String),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub axis: Axis,
    pub wanted: Wanted,
    pub predicates: Vec<Predicate>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Child,
    Descendant,
    DescendantOrSelf,
    Own,
    Parent,
    Ancestor,
    AncestorOrSelf,
}

#[derive(Clone, Debug)]
pub enum Wanted {
    Node,
    Text,
    Element(Name),
}

#[derive(Clone, Debug)]
pub enum Name {
    Any,
    /// As the document writes it, prefix included.
    Written(String),
    /// A namespace, and a local name or `*`.
    Expanded(String, String),
}

#[derive(Clone, Debug)]
pub enum Predicate {
    Position(usize),
    Last,
    Test(Test),
}

#[derive(Clone, Debug)]
pub enum Test {
    Any(Vec<Test>),
    All(Vec<Test>),
    Not(Box<Test>),
    Exists(Operand),
    Compare(Operand, Relation, String),
    /// `count(a) > count(b)`.
    More(Union, Union),
}

#[derive(Clone, Copy, Debug)]
pub enum Relation {
    Equals,
    Differs,
    StartsWith,
    Contains,
}

#[derive(Clone, Debug)]
pub enum Operand {
    Name,
    LocalName,
    Namespace,
    Attribute(Name),
    Nodes(Union),
}

pub struct Parser<'a> {
    rest: &'a str,
    /// The namespace of each prefix. Without them, names match as they are written, and no function starts a path.
    prefixes: Option<&'a HashMap<&'a str, &'a str>>,
    depth: usize,
}

impl<'a> Parser<'a> {
    /// What `part` reads, if that is all of the text.
    pub fn whole<T>(
        text: &'a str,
        prefixes: Option<&'a HashMap<&'a str, &'a str>>,
        part: fn(&mut Self) -> Option<T>,
    ) -> Option<T> {
        let mut parser = Self { rest: text, prefixes, depth: 0 };
        part(&mut parser).filter(|_| parser.rest.trim().is_empty())
    }

    pub fn union(&mut self) -> Option<Union> {
        let mut paths = vec![self.path()?];
        while self.eat("|") {
            paths.push(self.path()?);
        }
        Some(paths)
    }

    fn path(&mut self) -> Option<Path> {
        let has_functions = self.prefixes.is_some();
        let (start, mut steps) = if has_functions && self.eat("here()") {
            (Start::Here, Vec::new())
        } else if has_functions && self.eat("id(") {
            (Start::Id(self.literal().filter(|_| self.eat(")"))?), Vec::new())
        } else if self.rest.trim_start().starts_with('/') {
            (Start::Document, Vec::new())
        } else {
            (Start::Context, vec![self.step()?])
        };
        if matches!(start, Start::Document) && has_functions && self.rest.trim() == "/" {
            self.rest = "";
        }
        loop {
            if self.eat("//") {
                steps.push(Step { axis: Axis::DescendantOrSelf, wanted: Wanted::Node, predicates: Vec::new() });
            } else if !self.eat("/") {
                return Some(Path { start, steps });
            }
            steps.push(self.step()?);
        }
    }

    fn step(&mut self) -> Option<Step> {
        const AXES: [(&str, Axis); 7] = [
            ("child::", Axis::Child),
            ("descendant::", Axis::Descendant),
            ("descendant-or-self::", Axis::DescendantOrSelf),
            ("self::", Axis::Own),
            ("parent::", Axis::Parent),
            ("ancestor::", Axis::Ancestor),
            ("ancestor-or-self::", Axis::AncestorOrSelf),
        ];
        if let Some((_, axis)) = [("..", Axis::Parent), (".", Axis::Own)].into_iter().find(|(dots, _)| self.eat(dots)) {
            return Some(Step { axis, wanted: Wanted::Node, predicates: Vec::new() });
        }
        let axis = AXES.into_iter().find(|(name, _)| self.eat(name)).map_or(Axis::Child, |(_, axis)| axis);
        let kind = [("node()", Wanted::Node), ("text()", Wanted::Text)].into_iter().find(|(name, _)| self.eat(name));
        let wanted = kind.map(|(_, wanted)| wanted).or_else(|| self.name().map(Wanted::Element))?;
        let mut predicates = Vec::new();
        while self.eat("[") {
            predicates.push(self.predicate().filter(|_| self.eat("]"))?);
        }
        Some(Step { axis, wanted, predicates })
    }

    fn predicate(&mut self) -> Option<Predicate> {
        if self.eat("last()") {
            return Some(Predicate::Last);
        }
        match self.take(|character| character.is_ascii_digit()) {
            "" => self.test().map(Predicate::Test),
            digits => digits.parse().ok().map(Predicate::Position),
        }
    }

    pub fn test(&mut self) -> Option<Test> {
        self.depth = Some(self.depth + 1).filter(|depth| *depth <= MAX_DEPTH)?;
        let mut choices = Vec::new();
        while choices.is_empty() || self.eat("or") {
            let mut all = Vec::new();
            while all.is_empty() || self.eat("and") {
                all.push(self.simple_test()?);
            }
            choices.push(Test::All(all));
        }
        self.depth -= 1;
        Some(Test::Any(choices))
    }

    fn simple_test(&mut self) -> Option<Test> {
        if self.call("not") {
            return self.test().filter(|_| self.eat(")")).map(|test| Test::Not(Box::new(test)));
        }
        if self.eat("(") {
            return self.test().filter(|_| self.eat(")"));
        }
        if self.call("count") {
            let more = self.union().filter(|_| self.eat(")") && self.eat(">") && self.call("count"))?;
            return Some(Test::More(more, self.union().filter(|_| self.eat(")"))?));
        }
        let functions = [("starts-with", Relation::StartsWith), ("contains", Relation::Contains)];
        if let Some((_, relation)) = functions.into_iter().find(|(name, _)| self.call(name)) {
            let operand = self.operand().filter(|_| self.eat(","))?;
            return Some(Test::Compare(operand, relation, self.literal().filter(|_| self.eat(")"))?));
        }
        let operand = self.operand()?;
        match [("=", Relation::Equals), ("!=", Relation::Differs)].into_iter().find(|(sign, _)| self.eat(sign)) {
            Some((_, relation)) => Some(Test::Compare(operand, relation, self.literal()?)),
            None => Some(Test::Exists(operand)),
        }
    }

    fn operand(&mut self) -> Option<Operand> {
        if self.eat("@") {
            return self.name().map(Operand::Attribute);
        }
        let functions =
            [("name", Operand::Name), ("local-name", Operand::LocalName), ("namespace-uri", Operand::Namespace)];
        match functions.into_iter().find(|(name, _)| self.call(name)) {
            Some((_, operand)) => (self.eat(")") || self.eat(".)")).then_some(operand),
            None => self.union().map(Operand::Nodes),
        }
    }

    fn literal(&mut self) -> Option<String> {
        let quote = ["'", "\""].into_iter().find(|quote| self.eat(quote))?;
        let (literal, rest) = self.rest.split_once(quote)?;
        self.rest = rest;
        Some(literal.into())
    }

    fn name(&mut self) -> Option<Name> {
        if self.eat("*") {
            return Some(Name::Any);
        }
        let name = self.take(|character| character.is_xml_name());
        if !name.starts_with(|first: char| first.is_xml_name_start()) || name.contains("::") {
            return None;
        }
        let Some(prefixes) = self.prefixes else { return Some(Name::Written(name.into())) };
        let (prefix, local) = split(name);
        let namespace = if prefix.is_empty() { "" } else { prefixes.get(prefix)? };
        Some(Name::Expanded(namespace.into(), if local.is_empty() && self.eat("*") { "*" } else { local }.into()))
    }

    /// A function's name and its opening bracket.
    fn call(&mut self, name: &str) -> bool {
        let rest = self.rest.trim_start().strip_prefix(name).and_then(|rest| rest.trim_start().strip_prefix('('));
        rest.map(|rest| self.rest = rest).is_some()
    }

    fn take(&mut self, wanted: fn(char) -> bool) -> &'a str {
        let text = self.rest.trim_start();
        self.rest = text.trim_start_matches(wanted);
        &text[..text.len() - self.rest.len()]
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }
}

const MAX_DEPTH: usize = 6;
