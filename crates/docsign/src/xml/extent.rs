//! Says what an intact signature covers.

use super::algorithms::DSIG;
use super::c14n::Budget;
use super::reference::Reference;
use super::tree::{Kind, Node, Tree};
use super::xades;
use crate::ProblemKind::Uncheckable;
use crate::{Coverage, Problem, SignatureKind, SignatureReport};

pub fn describe(
    tree: &Tree,
    signature: Node,
    references: &[Reference],
    budget: &Budget,
    report: &mut SignatureReport,
) -> Result<(), Problem> {
    // An instruction beside the root can name a stylesheet, which decides what a reader sees.
    let has_instructions = tree.document().children().any(|node| node.kind() == Kind::Instruction);
    let whole = if has_instructions { tree.document() } else { tree.root() };
    let is_whole = |it: &Reference| it.suffix.is_empty() && it.holes.is_empty() && it.selection.includes(whole);
    if references.iter().any(is_whole) {
        report.coverage = Coverage::Whole;
        return Ok(());
    }
    let path = |node: Node| {
        budget.spend(tree.document().end()).map(|()| if node.index == 0 { "/".into() } else { node.path() })
    };
    let (mut paths, mut only_countersigns) = (Vec::new(), true);
    for reference in references {
        for &top in reference.parts.iter().filter(|top| !is_own_detail(**top, signature)) {
            if reference.is_enveloped && !reference.scope.contains(signature) {
                report.problems.push(
                    format!("the signature was made inside {}, and has been moved", path(reference.scope)?).into(),
                );
            }
            only_countersigns &= top.is(DSIG, "SignatureValue") && top.parent().is(DSIG, "Signature");
            let holes = reference.holes.iter().filter(|hole| top.contains(**hole));
            let exceptions =
                holes.map(|hole| Ok(format!(" except {}", path(*hole)?))).collect::<Result<String, Problem>>()?;
            paths.push(path(top)? + reference.suffix + &exceptions);
        }
    }
    if paths.is_empty() {
        return Err(Uncheckable.because("the signature covers no part of the document"));
    }
    if only_countersigns {
        report.kind = SignatureKind::Countersignature;
    }
    report.coverage = if only_countersigns { Coverage::Signature } else { Coverage::Elements(paths) };
    Ok(())
}

fn is_own_detail(top: Node, signature: Node) -> bool {
    let is_xades = |node| xades::name(node).is_some();
    let holds_properties = || top.is(DSIG, "Object") && top.elements().next().is_some() && top.elements().all(is_xades);
    signature.contains(top)
        && (top.is(DSIG, "KeyInfo") || top.is(DSIG, "Manifest") || is_xades(top) || holds_properties())
}
