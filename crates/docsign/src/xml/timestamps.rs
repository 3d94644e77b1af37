//! The timestamps among XAdES's unsigned properties (ETSI EN 319 132-1 §5.3, §5.5.2 and §A.1.5).

use std::collections::HashSet;

use super::algorithms::{self, DSIG};
use super::c14n::{Budget, Canonical, Style};
use super::reference::{Reference, base64, children};
use super::selection::Selection;
use super::tree::Node;
use super::xades::{self, Stored};
use crate::cms::stamps::{self, OTHER_ARCHIVE, OTHER_DATA, Stamps};
use crate::timestamp::Token;
use crate::trust::Pool;
use crate::{Problem, SignatureReport};

pub struct Timestamps<'a> {
    pub stored: &'a mut Stored,
    pub pool: &'a mut Pool,
    pub stamps: Stamps,
    /// Not the signatures' own, since anyone can add timestamps.
    pub budget: Budget,
}

/// One way to read what a timestamp covers.
struct Imprint<'a, 't> {
    references: &'a [Reference<'t>],
    /// Whether a reference that names no canonical form takes the timestamp's.
    restyles_references: bool,
    elements: Vec<Node<'t>>,
}

impl Timestamps<'_> {
    /// For an intact signature, after its countersignatures.
    pub fn add<'t>(&mut self, signature: Node<'t>, references: &[Reference<'t>], report: &mut SignatureReport) {
        let inside = |parent: Node<'t>, name| parent.elements().filter(move |child| xades::name(*child) == Some(name));
        let lists = children(signature, "Object").flat_map(|object| inside(object, "QualifyingProperties"));
        let lists = lists
            .flat_map(|it| inside(it, "UnsignedProperties"))
            .flat_map(|it| inside(it, "UnsignedSignatureProperties"));
        for property in lists.flat_map(Node::elements) {
            let Some(
                kind @ ("SignatureTimeStamp" | "SigAndRefsTimeStamp" | "SigAndRefsTimeStampV2" | "ArchiveTimeStamp"),
            ) = xades::name(property)
            else {
                continue;
            };
            if inside(property, "XMLTimeStamp").next().is_some() {
                stamps::ignore("timestamps in XML are not supported", report);
            }
            for holder in inside(property, "EncapsulatedTimeStamp") {
                let der = base64(holder).unwrap_or_default();
                let Some(token) = self.stamps.read(&der, self.pool, report) else { continue };
                // Before version 1.3.2 a timestamp listed what it covers, and could have transforms.
                let is_plain = kind == "SignatureTimeStamp"
                    && !["v1.1.1#", "v1.2.2#"].iter().any(|it| property.namespace().ends_with(it));
                match self.covered(&token, property, signature, references) {
                    Ok(Some(elements)) => {
                        let covers = self.stored.within(elements);
                        self.stored.put(holder, [self.pool.add_timestamp(token, &covers)]);
                    }
                    Ok(None) if is_plain => report.problems.push(OTHER_DATA.into()),
                    Ok(None) => stamps::ignore(OTHER_ARCHIVE, report),
                    Err(why) => stamps::ignore(&why.text, report),
                }
            }
        }
    }

    /// The elements that went into the token's imprint, if any reading gives that. Each reading that does is a proof.
    fn covered<'t>(
        &self,
        token: &Token,
        property: Node<'t>,
        signature: Node<'t>,
        references: &[Reference<'t>],
    ) -> Result<Option<Vec<Node<'t>>>, Problem> {
        self.budget.spend(4 * (signature.end() - signature.index))?;
        let named = children(property, "CanonicalizationMethod").next().map(algorithms::canonical).transpose()?;
        let styles = named.map_or_else(
            || vec![Canonical::plain(Style::Inclusive10), Canonical::plain(Style::Exclusive)],
            |named| vec![named],
        );
        for imprint in readings(property, signature, references) {
            for canonical in &styles {
                let mut hasher = token.hash.hasher();
                for reference in imprint.references {
                    let style = Some(canonical).filter(|_| imprint.restyles_references);
                    reference.write(style, &self.budget, &mut |piece| hasher.update(piece))?;
                }
                for element in &imprint.elements {
                    canonical.write(&Selection::all_of(*element), &self.budget, &mut |piece| hasher.update(piece))?;
                }
                if *hasher.finalize() == *token.imprint {
                    return Ok(Some(imprint.elements));
                }
            }
        }
        Ok(None)
    }
}

fn readings<'a, 't>(property: Node<'t>, signature: Node<'t>, references: &'a [Reference<'t>]) -> Vec<Imprint<'a, 't>> {
    let earlier = property.parent().elements().take_while(|other| other.index < property.index);
    let value = children(signature, "SignatureValue");
    let only = |elements| vec![Imprint { references: &[], restyles_references: false, elements }];
    match property.local_name() {
        "SignatureTimeStamp" => return only(value.collect()),
        "ArchiveTimeStamp" => {}
        _ => {
            let is_covered = |node: &Node| {
                xades::name(*node).is_some_and(|name| {
                    name == "SignatureTimeStamp" || name.ends_with("Refs") || name.ends_with("RefsV2")
                })
            };
            return only(value.chain(earlier.filter(is_covered)).collect());
        }
    }
    let parts = ["SignedInfo", "SignatureValue", "KeyInfo"].into_iter().flat_map(|name| children(signature, name));
    let parts: Vec<Node> = parts.chain(earlier).collect();
    let objects: Vec<Node> =
        signature.elements().filter(|node| node.is(DSIG, "Object") && !node.contains(property)).collect();
    // Version 1.3.2 left out the objects that a reference covers.
    let referenced: HashSet<usize> = references.iter().map(|reference| reference.scope.index).collect();
    let unsigned_objects = objects.iter().copied().filter(|object| !referenced.contains(&object.index)).collect();
    let mut choices = vec![objects, unsigned_objects];
    choices.dedup_by_key(|objects| objects.len());
    let restylings = if references.iter().any(Reference::names_no_style) { &[true, false][..] } else { &[false] };
    let mut readings = Vec::new();
    for objects in choices {
        let elements = [&parts[..], &objects].concat();
        readings.extend(restylings.iter().map(|&restyles_references| Imprint {
            references,
            restyles_references,
            elements: elements.clone(),
        }));
    }
    readings
}
