//! The part of XPath 1.0 that people and signers use to pick elements.

mod evaluate;
pub(super) mod filter;
mod parse;

use std::str::FromStr;

use evaluate::Evaluator;
use parse::{Parser, Union};

use super::c14n::Budget;
use super::tree::{Kind, Node, Tree};
use crate::{Error, Result};

/// Picks one element. Names match as the document writes them, prefix included, since a command line has nowhere to
/// bind a prefix.
#[derive(Clone, Debug)]
pub struct XPath {
    text: String,
    paths: Union,
}

impl FromStr for XPath {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.len() > MAX_LEN {
            return Err(Error::refused(format!("the XPath is longer than {MAX_LEN} bytes"), "shorten it with //"));
        }
        let paths = Parser::whole(text, None, Parser::union);
        let help = "use steps like /a, //p:b and *, with [2], [last()], [@id='x'], [child='x'] or [local-name()='b']";
        let paths = paths.ok_or_else(|| Error::refused(format!("the XPath {text:.100} is not supported"), help))?;
        Ok(Self { text: text.into(), paths })
    }
}

impl XPath {
    pub(super) fn select<'t>(&self, tree: &'t Tree, budget: &Budget) -> Result<Node<'t>> {
        let nodes = Evaluator { budget, place: None }.union(&self.paths, tree.document());
        let mut nodes = nodes.map_err(|why| Error::refused(why.text, "use a simpler XPath"))?;
        nodes.retain(|node| node.kind() == Kind::Element);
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
            ("//k/..", "/r/a[1]"),
            ("//z | //child::k", "/r/a[1]/k"),
            ("//p:k/ancestor::*[1]", "/r/a[2]"),
            ("/descendant::a[3]", "/r/a[2]/a"),
            ("//a[not(@id) or contains(., 'z')]", "/r/a[2]/a"),
            ("//*[starts-with(name(), 'p:')]", "/r/a[2]/p:k"),
        ] {
            assert_eq!(select(xpath).unwrap(), path, "{xpath}");
        }
    }

    #[test]
    fn anything_but_one_element_is_refused() {
        assert!(select("//a[1]").unwrap_err().to_string().contains("2 elements"));
        assert!(select("//z").unwrap_err().to_string().contains("no element"));
        for xpath in [
            "",
            "/",
            "here()",
            "//a/@id",
            "//following::a",
            "//a[((((((k))))))]",
            "//a[",
            "//a[count(k)]",
            "//a[1 or 2]",
        ] {
            assert!(select(xpath).unwrap_err().to_string().contains("not supported"), "{xpath}");
        }
    }
}
