use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::algorithms::{self, DSIG, ENVELOPED, EXCLUSIVE};
use super::c14n::{self, Budget, Canonical, Style};
use super::reference::{Ids, Reference, children};
use super::selection::Selection;
use super::tree::{Kind, Node, Tree, split};
use super::{XPath, coverage, encoding, verify};
use crate::scheme::Scheme;
use crate::{Error, KeyAlgorithm, Result, SignerError, SigningKey, Source};

#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// The signature's parent, or an empty `Signature` element to replace. By default the root.
    pub xpath: Option<&'a XPath>,
    /// Sign only the nearest element around the signature that has this attribute.
    pub id_attribute: Option<&'a str>,
}

/// Splices an enveloped signature into the document's own bytes. Returns what the person should be told.
pub fn sign(source: &Source, key: &SigningKey, options: &Options, out: &mut dyn Write) -> Result<Vec<String>> {
    let bytes = super::read(source)?;
    let (text, encoding) = encoding::decode(&bytes)?;
    let tree = Tree::parse(&text)?;
    refuse_relative_namespaces(&tree)?;
    let budget = Budget::for_document(&tree);
    let ids = Ids::of(&tree);

    let chosen = options.xpath.map_or(Ok(tree.root()), |xpath| xpath.select(&tree, &budget))?;
    let is_placeholder = chosen.local_name() == "Signature" && verify::is_empty(chosen) && chosen.parent().index != 0;
    let parent = if is_placeholder { chosen.parent() } else { chosen };
    if parent.ancestry().any(|node| node.is(DSIG, "Signature")) {
        return Err(Error::refused(format!("{} is part of a signature", parent.path()), "choose another element"));
    }
    let (top, uri) = match options.id_attribute {
        None => (tree.document(), String::new()),
        Some(name) => identified(parent, name, &ids, &budget)?,
    };
    let placeholder = is_placeholder.then_some(chosen);
    let signed = coverage::top_element(&tree, top);
    if coverage::disturbs_text(
        parent,
        placeholder.map_or(parent.end(), |node| node.index),
        parent.index == signed.index,
    ) {
        let cause = format!("a signature in {} would change how its text reads", parent.path());
        return Err(Error::refused(cause, "choose an element that holds only other elements"));
    }
    let selection = placeholder.into_iter().fold(Selection::all_of(top), |all, placeholder| all.without(placeholder));
    let digest = Canonical::plain(Style::Exclusive).digest(&selection, key.algorithm().hash(), &budget);
    let digest = digest.map_err(|why| Error::refused(why.text, "declare its namespaces where they are used"))?;

    let mut notices = Vec::new();
    let mut signed_ranges = vec![(signed.index, signed.end())];
    for earlier in verify::signatures(&tree)? {
        let references = children(earlier, "SignedInfo").flat_map(|info| children(info, "Reference"));
        let resolved: Vec<_> =
            references.filter_map(|node| Reference::resolve(node, earlier, &ids, &budget).ok()).collect();
        signed_ranges.extend(resolved.iter().flat_map(|it| &it.parts).map(|top| (top.index, top.end())));
        if resolved.iter().any(|reference| reference.selection.includes(chosen) && !reference.expects_signatures) {
            let path = earlier.path();
            notices
                .push(format!("the earlier signature at {path} covers the place of this one, and no longer verifies"));
        }
    }

    if let Some(twin) = unsigned_twin(&tree, signed, signed_ranges) {
        notices.push(format!(
            "{} has the signed element's name; the document verifies only once that is signed too",
            twin.path()
        ));
    }

    // No white space goes around it, so that taking the signature out leaves exactly what was digested.
    let signature = signature(key, &uri, &digest)?;
    let end = parent.content_end();
    let (replaced, inserted) = match placeholder {
        Some(placeholder) => (placeholder.span(), signature),
        None if end == parent.span().end => (end - "/>".len()..end, format!(">{signature}</{}>", parent.name())),
        None => (end..end, signature),
    };
    out.write_all(&bytes[..encoding.offset(&text[..replaced.start])])?;
    out.write_all(&encoding.encode(&inserted))?;
    out.write_all(&bytes[encoding.offset(&text[..replaced.end])..])?;
    Ok(notices)
}

/// An element named like `signed` and outside all these ranges of nodes, which `verify` takes for signature wrapping.
fn unsigned_twin<'t>(tree: &'t Tree, signed: Node, mut ranges: Vec<(usize, usize)>) -> Option<Node<'t>> {
    ranges.sort_unstable();
    let mut ranges = ranges.into_iter().peekable();
    let mut signed_until = 0;
    tree.root().subtree().find(|node| {
        while let Some((_, end)) = ranges.next_if(|(start, _)| *start <= node.index) {
            signed_until = signed_until.max(end);
        }
        node.index >= signed_until && node.kind() == Kind::Element && node.local_name() == signed.local_name()
    })
}

/// Canonical XML §2.1 has verifiers fail on these.
fn refuse_relative_namespaces(tree: &Tree) -> Result<()> {
    let is_absolute = |uri: &str| {
        let scheme = uri.split_once(':').map_or("", |(scheme, _)| scheme);
        scheme.starts_with(|first: char| first.is_ascii_alphabetic())
            && scheme.chars().all(|character| character.is_ascii_alphanumeric() || "+-.".contains(character))
    };
    let declared = tree.document().subtree().flat_map(Node::attributes).filter(|a| a.declares().is_some());
    match declared.map(|declaration| declaration.namespace).find(|uri| !uri.is_empty() && !is_absolute(uri)) {
        None => Ok(()),
        Some(uri) => Err(Error::refused(
            format!("the namespace \"{uri:.100}\" is not an absolute URI, so the XML has no canonical form"),
            "give it a scheme, such as urn:",
        )),
    }
}

/// The element to sign and the URI that refers to it.
fn identified<'t>(parent: Node<'t>, name: &str, ids: &Ids<'t>, budget: &Budget) -> Result<(Node<'t>, String)> {
    let id_of = |node: Node<'t>| {
        let by_local_name = || node.attributes().find(|a| a.declares().is_none() && split(a.name).1 == name);
        Some((node, node.attribute(name).or_else(|| Some(by_local_name()?.value()))?))
    };
    let (element, id) = parent.ancestry().find_map(id_of).ok_or_else(|| {
        let cause = format!("neither {} nor an element around it has the attribute {name}", parent.path());
        Error::refused(cause, "check the attribute's name and letter case, or sign the whole document")
    })?;
    let help = "give the element an ID of its own, of letters, digits, dots, hyphens and underscores";
    if id.is_empty() || !id.chars().all(|character| xmlparser::XmlCharExt::is_xml_name(&character)) {
        return Err(Error::refused(format!("\"{id:.100}\" cannot be referred to as an ID"), help));
    }
    match ids.find(&id, budget) {
        Ok(found) if found.index == element.index => Ok((element, format!("#{id}"))),
        _ => Err(Error::refused(super::reference::duplicate(&id), help)),
    }
}

fn signature(key: &SigningKey, uri: &str, digest: &[u8]) -> Result<String> {
    let hash = key.algorithm().hash();
    let is_rsa = matches!(key.algorithm(), KeyAlgorithm::Rsa { .. });
    let scheme = if is_rsa { Scheme::Pkcs1(hash) } else { Scheme::EcdsaFixed(hash) };
    let method = |name: &str, algorithm: &str| format!(r#"<ds:{name} Algorithm="{algorithm}"></ds:{name}>"#);
    let mut escaped_uri = String::new();
    c14n::escape(uri, true, &mut escaped_uri);
    // Written in canonical form from the start.
    let info = [
        &method("CanonicalizationMethod", EXCLUSIVE),
        &method("SignatureMethod", algorithms::signature_uri(scheme)),
        &format!(r#"<ds:Reference URI="{escaped_uri}"><ds:Transforms>"#),
        &method("Transform", ENVELOPED),
        &method("Transform", EXCLUSIVE),
        "</ds:Transforms>",
        &method("DigestMethod", algorithms::digest_uri(hash)),
        &format!("<ds:DigestValue>{}</ds:DigestValue></ds:Reference>", STANDARD.encode(digest)),
    ]
    .concat();
    let value = key.sign(hash, format!(r#"<ds:SignedInfo xmlns:ds="{DSIG}">{info}</ds:SignedInfo>"#).as_bytes())?;
    let value = STANDARD.encode(fixed_width(key.algorithm(), value)?);
    let certificates = key.chain().iter().map(|certificate| STANDARD.encode(certificate.der()));
    let certificates: String =
        certificates.map(|text| format!("<ds:X509Certificate>{text}</ds:X509Certificate>")).collect();
    Ok(format!(
        "<ds:Signature xmlns:ds=\"{DSIG}\"><ds:SignedInfo>{info}</ds:SignedInfo>\
         <ds:SignatureValue>{value}</ds:SignatureValue>\
         <ds:KeyInfo><ds:X509Data>{certificates}</ds:X509Data></ds:KeyInfo></ds:Signature>"
    ))
}

/// XML takes ECDSA's r and s side by side, not in DER.
fn fixed_width(algorithm: KeyAlgorithm, signature: Vec<u8>) -> Result<Vec<u8>, SignerError> {
    let converted = match algorithm {
        KeyAlgorithm::Rsa { .. } => Ok(signature),
        KeyAlgorithm::P256 => {
            p256::ecdsa::Signature::from_der(&signature).map(|signature| signature.to_bytes().to_vec())
        }
        KeyAlgorithm::P384 => {
            p384::ecdsa::Signature::from_der(&signature).map(|signature| signature.to_bytes().to_vec())
        }
    };
    converted.map_err(|_| SignerError::Failed("the key's signature is not DER".into()))
}
