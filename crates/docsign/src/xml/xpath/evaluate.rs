//! Every node that is looked at is paid for.

use super::parse::{Axis, Name, Operand, Path, Predicate, Relation, Start, Step, Test, Wanted};
use crate::Problem;
use crate::xml::c14n::Budget;
use crate::xml::reference::Ids;
use crate::xml::tree::{Kind, Node, split};

pub struct Evaluator<'a, 't> {
    pub budget: &'a Budget,
    /// In a signature: the element that holds the expression, and the document's IDs.
    pub place: Option<(Node<'t>, &'a Ids<'t>)>,
}

impl<'t> Evaluator<'_, 't> {
    /// In document order.
    pub fn union(&self, paths: &[Path], context: Node<'t>) -> Result<Vec<Node<'t>>, Problem> {
        let mut found = Vec::new();
        for path in paths {
            self.budget.spend(16 + found.len())?;
            let mut nodes = match (&path.start, self.place) {
                (Start::Context, _) => vec![context],
                (Start::Document, _) => vec![context.at(0)],
                (Start::Here, Some((here, _))) => vec![here],
                (Start::Id(id), Some((_, ids))) => vec![ids.find(id, self.budget)?],
                (_, None) => Vec::new(),
            };
            for step in &path.steps {
                nodes = self.step(step, &nodes)?;
            }
            found.append(&mut nodes);
            put_in_order(&mut found);
        }
        Ok(found)
    }

    fn step(&self, step: &Step, context: &[Node<'t>]) -> Result<Vec<Node<'t>>, Problem> {
        let mut found = Vec::new();
        let mut searched_to = 0;
        for &from in context {
            if matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf) && step.predicates.is_empty() {
                if from.index < searched_to {
                    continue;
                }
                searched_to = from.end();
            }
            let mut nodes = along(step.axis, from);
            self.budget.spend(8 + 4 * nodes.len())?;
            nodes.retain(|node| step.wanted.fits(*node));
            self.budget.spend(nodes.iter().map(|node| 8 + node.namespace().len() / 64).sum())?;
            for predicate in &step.predicates {
                nodes = self.narrow(nodes, predicate)?;
            }
            found.append(&mut nodes);
            if found.len() > 2 * from.at(0).end() {
                put_in_order(&mut found);
            }
        }
        put_in_order(&mut found);
        Ok(found)
    }

    fn narrow(&self, mut nodes: Vec<Node<'t>>, predicate: &Predicate) -> Result<Vec<Node<'t>>, Problem> {
        Ok(match predicate {
            Predicate::Position(position) => nodes.get(position.wrapping_sub(1)).copied().into_iter().collect(),
            Predicate::Last => nodes.pop().into_iter().collect(),
            Predicate::Test(test) => {
                let mut kept = Vec::new();
                for node in nodes {
                    kept.extend(self.holds(test, node)?.then_some(node));
                }
                kept
            }
        })
    }

    pub fn holds(&self, test: &Test, node: Node<'t>) -> Result<bool, Problem> {
        self.budget.spend(2)?;
        match test {
            Test::Any(tests) | Test::All(tests) => {
                let decisive = matches!(test, Test::Any(_));
                for test in tests {
                    if self.holds(test, node)? == decisive {
                        return Ok(decisive);
                    }
                }
                Ok(!decisive)
            }
            Test::Not(test) => Ok(!self.holds(test, node)?),
            Test::More(more, fewer) => Ok(self.union(more, node)?.len() > self.union(fewer, node)?.len()),
            Test::Exists(Operand::Nodes(paths)) => Ok(!self.union(paths, node)?.is_empty()),
            Test::Exists(operand @ Operand::Attribute(_)) => Ok(!self.values(operand, node)?.is_empty()),
            Test::Exists(operand) => Ok(self.values(operand, node)?.iter().any(|name| !name.is_empty())),
            Test::Compare(operand, relation, literal) => {
                let values = self.values(operand, node)?;
                let first = values.first().map_or("", String::as_str);
                Ok(match relation {
                    Relation::Equals => values.contains(literal),
                    Relation::Differs => values.iter().any(|value| value != literal),
                    Relation::StartsWith => first.starts_with(literal),
                    Relation::Contains => first.contains(literal),
                })
            }
        }
    }

    fn values(&self, operand: &Operand, node: Node<'t>) -> Result<Vec<String>, Problem> {
        let paid = |value: &str| self.budget.spend(8 + value.len()).map(|()| value.to_owned());
        match operand {
            Operand::Name => Ok(vec![paid(node.name())?]),
            Operand::LocalName => Ok(vec![paid(node.local_name())?]),
            Operand::Namespace => Ok(vec![paid(node.namespace())?]),
            Operand::Attribute(name) => {
                self.budget
                    .spend(node.attributes().map(|it| 4 + it.name.len() / 16 + it.namespace.len() / 64).sum())?;
                let named = node.attributes().filter(|it| it.declares().is_none() && name.fits(it.name, it.namespace));
                named
                    .map(|attribute| self.budget.spend(attribute.written_len()).and_then(|()| paid(&attribute.value())))
                    .collect()
            }
            Operand::Nodes(paths) => {
                let text = |node: Node| self.budget.spend(8 + node.span().len()).map(|()| node.text());
                self.union(paths, node)?.into_iter().map(text).collect()
            }
        }
    }
}

impl Wanted {
    fn fits(&self, node: Node) -> bool {
        match self {
            Self::Node => true,
            Self::Text => matches!(node.kind(), Kind::Text | Kind::Cdata),
            Self::Element(name) => node.kind() == Kind::Element && name.fits(node.name(), node.namespace()),
        }
    }
}

impl Name {
    fn fits(&self, written: &str, namespace: &str) -> bool {
        match self {
            Self::Any => true,
            Self::Written(name) => name == written,
            Self::Expanded(wanted, local) => {
                (local == "*" || (written.ends_with(local) && split(written).1 == local)) && wanted == namespace
            }
        }
    }
}

/// Nearest first.
fn along(axis: Axis, from: Node) -> Vec<Node> {
    let upwards = std::iter::successors(Some(from), |node| (node.index != 0).then(|| node.parent()));
    match axis {
        Axis::Child => from.children().collect(),
        Axis::Descendant => from.subtree().skip(1).collect(),
        Axis::DescendantOrSelf => from.subtree().collect(),
        Axis::Own => vec![from],
        Axis::Parent => upwards.skip(1).take(1).collect(),
        Axis::Ancestor => upwards.skip(1).collect(),
        Axis::AncestorOrSelf => upwards.collect(),
    }
}

fn put_in_order(nodes: &mut Vec<Node>) {
    nodes.sort_by_key(|node| node.index);
    nodes.dedup_by_key(|node| node.index);
}
