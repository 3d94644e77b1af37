//! A set of a document's nodes. An element's attributes and namespaces are in it exactly when the element is.

use super::tree::Node;

#[derive(Clone)]
pub struct Selection<'t> {
    document: Node<'t>,
    /// Node indices, rising. The set starts at the first, stops before the second, starts again at the third, and so on.
    edges: Vec<usize>,
}

impl<'t> Selection<'t> {
    pub fn all_of(top: Node<'t>) -> Self {
        Self::subtrees(top, &[top])
    }

    /// `tops` are in document order. `any` is any node of their document.
    pub fn subtrees(any: Node<'t>, tops: &[Node<'t>]) -> Self {
        let mut selection = Self { document: any.at(0), edges: Vec::new() };
        tops.iter().for_each(|top| selection.append(top.index, top.end()));
        selection
    }

    /// Adds the nodes from `start` to before `end`. No earlier call may have had a later start.
    pub fn append(&mut self, start: usize, end: usize) {
        match self.edges.last_mut() {
            Some(last) if *last >= start => *last = end.max(*last),
            _ => self.edges.extend([start, end]),
        }
    }

    /// The nodes for which `keep` holds, given whether they are in this set and in the other.
    pub fn combine(&self, other: &Self, keep: fn(bool, bool) -> bool) -> Self {
        let mut candidates = [&self.edges[..], &other.edges].concat();
        candidates.sort();
        let mut edges = Vec::new();
        for index in candidates {
            if keep(self.has(index), other.has(index)) != (edges.len() % 2 == 1) {
                edges.push(index);
            }
        }
        Self { document: self.document, edges }
    }

    pub fn without(&self, top: Node<'t>) -> Self {
        self.combine(&Self::all_of(top), |kept, removed| kept && !removed)
    }

    pub fn includes(&self, node: Node) -> bool {
        self.has(node.index)
    }

    pub fn includes_all_of(&self, top: Node) -> bool {
        self.includes(top) && !self.changes_below(top)
    }

    pub fn includes_any_of(&self, top: Node) -> bool {
        self.includes(top) || self.changes_below(top)
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node<'t>> {
        self.edges.chunks(2).flat_map(|run| run[0]..run[1]).map(|index| self.document.at(index))
    }

    /// How many separate runs of nodes it has, which is what working with it costs.
    pub fn runs(&self) -> usize {
        self.edges.len() / 2
    }

    /// The nodes in the set whose parent is not, in document order.
    pub fn tops(&self) -> Vec<Node<'t>> {
        self.outermost().filter(|node| node.index == 0 || !self.includes(node.parent())).collect()
    }

    /// The nodes outside the set whose parent is in it.
    pub fn holes(&self) -> Vec<Node<'t>> {
        let left_out = Self::subtrees(self.document, &self.tops()).combine(self, |below, kept| below && !kept);
        left_out.outermost().filter(|node| self.includes(node.parent())).collect()
    }

    /// The nodes whose parent is not in the same run.
    fn outermost(&self) -> impl Iterator<Item = Node<'t>> {
        self.edges.chunks(2).flat_map(|run| {
            let at = |index| (index < run[1]).then(|| self.document.at(index));
            std::iter::successors(at(run[0]), move |node| at(node.end()))
        })
    }

    fn has(&self, index: usize) -> bool {
        self.edges_to(index) % 2 == 1
    }

    fn changes_below(&self, top: Node) -> bool {
        self.edges_to(top.index) != self.edges_to(top.end() - 1)
    }

    fn edges_to(&self, index: usize) -> usize {
        self.edges.partition_point(|edge| *edge <= index)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::xml::tree::Tree;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn it_agrees_with_one_flag_for_each_node(steps in prop::collection::vec((0..3usize, 0..11usize), 0..8)) {
            let tree = Tree::parse("<a><b><c/>1<d><e/></d></b><f/><g><h>2</h></g></a>").unwrap();
            let document = tree.document();
            let operations: [fn(bool, bool) -> bool; 3] = [|a, b| a && b, |a, b| a && !b, |a, b| a || b];
            let (mut selection, mut flags) = (Selection::all_of(document), [true; 11]);
            for (operation, top) in steps {
                let top = document.at(top);
                selection = selection.combine(&Selection::all_of(top), operations[operation]);
                flags = std::array::from_fn(|index| operations[operation](flags[index], top.contains(document.at(index))));
            }
            let indices = |nodes: Vec<Node>| nodes.iter().map(|node| node.index).collect::<Vec<_>>();
            let in_parent = |index: usize| index != 0 && flags[document.at(index).parent().index];
            let such_that = |test: &dyn Fn(usize) -> bool| (0..11).filter(|index| test(*index)).collect::<Vec<_>>();
            prop_assert_eq!(indices(selection.nodes().collect()), such_that(&|index| flags[index]));
            prop_assert_eq!(indices(selection.tops()), such_that(&|index| flags[index] && !in_parent(index)));
            prop_assert_eq!(indices(selection.holes()), such_that(&|index| !flags[index] && in_parent(index)));
            for top in document.subtree() {
                prop_assert_eq!(selection.includes_all_of(top), top.subtree().all(|node| flags[node.index]));
                prop_assert_eq!(selection.includes_any_of(top), top.subtree().any(|node| flags[node.index]));
            }
        }
    }
}
