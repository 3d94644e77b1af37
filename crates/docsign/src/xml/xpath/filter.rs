//! The two transforms that choose nodes with XPath. What they choose is what is hashed and what is reported, so an
//! expression can never make a signature seem to cover more than it does.

use std::collections::HashMap;

use super::MAX_LEN;
use super::evaluate::Evaluator;
use super::parse::{Axis, Operand, Parser, Path, Start, Test, Wanted};
use crate::Problem;
use crate::ProblemKind::Uncheckable;
use crate::xml::algorithms::{DSIG, XPATH_FILTER};
use crate::xml::c14n::Budget;
use crate::xml::reference::Ids;
use crate::xml::selection::Selection;
use crate::xml::tree::{Kind, Node, XML_NAMESPACE};

/// XPath Filter 2.0 (RFC 3653 §3.4).
pub fn by_subtrees<'t>(transform: Node<'t>, ids: &Ids<'t>, budget: &Budget) -> Result<Selection<'t>, Problem> {
    let mut kept = Selection::all_of(transform.at(0));
    for xpath in transform.elements() {
        let keep: fn(bool, bool) -> bool =
            match xpath.attribute("Filter").filter(|_| xpath.is(XPATH_FILTER, "XPath")).as_deref() {
                Some("intersect") => |kept, chosen| kept && chosen,
                Some("subtract") => |kept, chosen| kept && !chosen,
                Some("union") => |kept, chosen| kept || chosen,
                _ => return Err(Uncheckable.because("an XPath filter is malformed")),
            };
        let (text, prefixes) = expression(xpath, budget)?;
        let paths = Parser::whole(&text, Some(&prefixes), Parser::union).ok_or_else(|| unsupported(&text))?;
        let chosen = Evaluator { budget, place: Some((xpath, ids)) }.union(&paths, xpath.at(0))?;
        budget.spend(16 * (kept.runs() + chosen.len()))?;
        kept = kept.combine(&Selection::subtrees(xpath, &chosen), keep);
    }
    Ok(kept)
}

/// XML Signature §6.6.3, for tests that ask only which elements a node lies in.
pub fn by_test<'t>(
    transform: Node<'t>,
    scope: Node<'t>,
    ids: &Ids<'t>,
    budget: &Budget,
) -> Result<Selection<'t>, Problem> {
    let xpath = match transform.elements().take(2).collect::<Vec<_>>()[..] {
        [xpath] if xpath.is(DSIG, "XPath") => xpath,
        _ => return Err(Uncheckable.because("an XPath transform is malformed")),
    };
    let (text, prefixes) = expression(xpath, budget)?;
    let test =
        Parser::whole(&text, Some(&prefixes), Parser::test).filter(is_inherited).ok_or_else(|| unsupported(&text))?;
    let evaluator = Evaluator { budget, place: Some((xpath, ids)) };
    let mut kept = Selection::subtrees(scope, &[]);
    budget.spend(4 * (scope.end() - scope.index))?;
    for node in scope.subtree() {
        let is_asked = node.kind() == Kind::Element || node.index == scope.index;
        if if is_asked { evaluator.holds(&test, node)? } else { kept.includes(node.parent()) } {
            kept.append(node.index, node.index + 1);
        }
    }
    Ok(kept)
}

/// Whether the test gives an element's attributes and text the same answer as the element.
fn is_inherited(test: &Test) -> bool {
    let looks_up = |path: &Path| match (&path.start, path.steps.first()) {
        (Start::Context, Some(step)) => step.axis == Axis::AncestorOrSelf && matches!(step.wanted, Wanted::Element(_)),
        (start, _) => matches!(start, Start::Here | Start::Id(_)),
    };
    match test {
        Test::Any(tests) | Test::All(tests) => tests.iter().all(is_inherited),
        Test::Not(test) => is_inherited(test),
        Test::Exists(Operand::Nodes(paths)) => paths.iter().all(looks_up),
        Test::More(more, fewer) => more.iter().chain(fewer).all(looks_up),
        Test::Exists(_) | Test::Compare(..) => false,
    }
}

/// The text of an `XPath` element, and the prefixes that are bound there.
fn expression<'t>(xpath: Node<'t>, budget: &Budget) -> Result<(String, HashMap<&'t str, &'t str>), Problem> {
    budget
        .spend(xpath.span().len() + xpath.ancestry().map(|node| 16 * (1 + node.attributes().len())).sum::<usize>())?;
    let text = xpath.text().trim().to_owned();
    if text.len() > MAX_LEN {
        return Err(unsupported(&text));
    }
    let mut prefixes = HashMap::from([("xml", XML_NAMESPACE)]);
    for attribute in xpath.ancestry().flat_map(Node::attributes) {
        if let Some(prefix) = attribute.declares() {
            budget.spend(prefix.len())?;
            prefixes.entry(prefix).or_insert(attribute.namespace);
        }
    }
    Ok((text, prefixes))
}

fn unsupported(text: &str) -> Problem {
    Uncheckable.because(format!("the XPath \"{text:.100}\" is not supported"))
}
