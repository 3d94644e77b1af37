//! XML: parsing, XPath, canonical forms, signing and verifying. roxmltree gives the second reading.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docsign::xml::{self, Options, XPath};
use docsign::{Coverage, Report, Source};
use roxmltree::{Document, Node};

use crate::pki::{self, ADA, BOB, TRUST};
use crate::{find, joined, parts, seed};

/// A document, an XPath and the name of an ID attribute.
const SIGN: u8 = 0;
/// A signed document.
const VERIFY: u8 = 1;
/// The content of a `SignedInfo` and of an `Object`, which are then signed.
const TEMPLATE: u8 = 2;

const DSIG: &str = "http://www.w3.org/2000/09/xmldsig#";
const EXCLUSIVE: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";
/// In canonical form, so that its digest needs no parser.
const ORDER: &str = r#"<order Id="o"><sum unit="€">1&lt;2</sum><p:to xmlns:p="urn:p">Ada</p:to></order>"#;

static SIGNED_CONTENT: LazyLock<String> =
    LazyLock::new(|| content(Document::parse(ORDER).expect("the order is XML").root()));

pub fn run(input: &[u8]) {
    match input {
        [SIGN, rest @ ..] => check_signing(parts(rest)),
        [VERIFY, document @ ..] => check_forgery(document),
        [TEMPLATE, rest @ ..] => {
            let [info, object] = parts(rest).map(String::from_utf8_lossy);
            let signed = from_template(&info, &object);
            for (path, text) in [("/order/p:to", "Ada"), ("/order/sum", "1&lt;2")] {
                let claims = |document: &str| verified(document.as_bytes()).is_some_and(|report| covers(&report, path));
                assert!(!(claims(&signed) && claims(&signed.replacen(text, "Eve", 1))), "{path} is said to be signed");
            }
        }
        _ => {}
    }
}

/// Whether a reader of the report would take the text of this element for signed.
fn covers(report: &Report, path: &str) -> bool {
    let holds = |outer: &str| format!("{path}/").starts_with(&format!("{}/", outer.trim_end_matches('/')));
    report.signatures.iter().any(|signature| match &signature.coverage {
        Coverage::Elements(parts) => parts.iter().any(|part| {
            let mut pieces = part.split(" except ");
            pieces.next().is_some_and(|top| holds(top.trim_end_matches("/node()"))) && !pieces.any(holds)
        }),
        other => *other == Coverage::Whole,
    })
}

fn check_signing([document, xpath, id]: [&[u8]; 3]) {
    let xpath = String::from_utf8_lossy(xpath).parse::<XPath>().ok();
    let id_attribute = str::from_utf8(id).ok().filter(|id| !id.is_empty());
    let Some((signed, notices)) = sign(document, &Options { xpath: xpath.as_ref(), id_attribute }) else { return };

    // Only a placeholder or the end of an empty tag may go.
    let same_start = document.iter().zip(&signed).take_while(|(old, new)| old == new).count();
    let same_end = document.iter().rev().zip(signed.iter().rev()).take_while(|(old, new)| old == new).count();
    let text: Vec<u8> = document.iter().copied().filter(|byte| *byte != 0).collect();
    let has_signature = find(&text, "Signature").is_some();
    assert!(has_signature || same_start + same_end + 4 >= document.len(), "the original's bytes were changed");

    let report = xml::verify(&Source::from_bytes(&signed), &TRUST).expect("what was signed can be read");
    assert!(report.signatures.iter().any(|signature| signature.accepted()), "{:?}", report.signatures);
    assert!(report.verified() || has_signature || !notices.is_empty(), "{:?}", report.problems);
    if let (Ok(old), Ok(new)) = (str::from_utf8(document), str::from_utf8(&signed))
        && let (Ok(old), false) = (Document::parse(old), has_signature)
    {
        assert_eq!(content(old.root()), content(Document::parse(new).expect("the signed XML is XML").root()));
    }
}

/// The fuzzer has no key, so what verifies holds the order, and nothing that could be taken for it.
fn check_forgery(document: &[u8]) {
    let Some(report) = verified(document) else { return };
    let stamps = report.signatures.iter().filter_map(|signature| signature.timestamp.as_ref());
    assert!(stamps.filter(|stamp| stamp.trusted).all(|stamp| stamp.time.to_string() == pki::STAMPED_AT));
    let Ok(text) = str::from_utf8(document) else { return };
    let Ok(tree) = Document::parse(text) else { return };
    if report.signatures.iter().any(|signature| signature.coverage == Coverage::Whole) {
        assert_eq!(content(tree.root()), *SIGNED_CONTENT);
    }
    for (name, text) in [("sum", "1<2"), ("to", "Ada")] {
        let inside = |node: &Node| node.ancestors().any(|it| it.tag_name().name() == "order");
        for element in tree.descendants().filter(|node| node.tag_name().name() == name).filter(inside) {
            assert_eq!(
                element.descendants().filter(Node::is_text).filter_map(|it| it.text()).collect::<String>(),
                text
            );
        }
    }
    let orders: Vec<_> = tree.descendants().filter(|node| node.tag_name().name() == "order").map(content).collect();
    assert_eq!(orders, [SIGNED_CONTENT.as_str()]);
}

/// What a program reads, without comments and signatures.
fn content(node: Node) -> String {
    let inside = || node.children().map(content).collect::<String>();
    match node.node_type() {
        roxmltree::NodeType::Root => inside(),
        roxmltree::NodeType::Element if !node.has_tag_name((DSIG, "Signature")) => {
            let mut attributes: Vec<_> = node.attributes().map(|it| (it.namespace(), it.name(), it.value())).collect();
            attributes.sort_unstable();
            let name = node.tag_name();
            format!("<{} {} {attributes:?}>{}</>", name.namespace().unwrap_or_default(), name.name(), inside())
        }
        roxmltree::NodeType::Text => node.text().unwrap_or_default().replace('<', "&lt;"),
        roxmltree::NodeType::PI => format!("<?{:?}>", node.pi()),
        _ => String::new(),
    }
}

fn sign(document: &[u8], options: &Options) -> Option<(Vec<u8>, Vec<String>)> {
    let mut signed = Vec::new();
    xml::sign(&Source::from_bytes(document), &ADA, options, &mut signed).ok().map(|notices| (signed, notices))
}

fn verified(document: &[u8]) -> Option<Report> {
    xml::verify(&Source::from_bytes(document), &TRUST).ok().filter(Report::verified)
}

/// `$0` stands for the order's digest, `$1` for the object's, `$2` for the certificate's and `$3` for that of `Pay`.
/// `$4` to `$6` stand for those of parts of the order.
fn from_template(info: &str, object: &str) -> String {
    let digest = |bytes: &[u8]| STANDARD.encode(evidence::sha256(bytes));
    let object = object.replace("$2", &digest(&BOB.certificate));
    let info = info.replace("$0", &digest(ORDER.as_bytes())).replace("$1", &digest(object.as_bytes()));
    let (sum, to) = (r#"<sum unit="€">1&lt;2</sum>"#, r#"<p:to xmlns:p="urn:p">Ada</p:to>"#);
    let pieces = [("$4", sum.into()), ("$5", ORDER.replace(to, "")), ("$6", format!("{sum}{to}"))];
    let info = pieces.iter().fold(info, |info, (mark, piece)| info.replace(mark, &digest(piece.as_bytes())));
    let info = format!(r#"<d:SignedInfo xmlns:d="{DSIG}">{}</d:SignedInfo>"#, info.replace("$3", &digest(b"Pay")));
    let (value, certificate) = (STANDARD.encode(BOB.key.sign(info.as_bytes())), STANDARD.encode(&BOB.certificate));
    let signature = format!(
        "<d:Signature xmlns:d=\"{DSIG}\">{info}<d:SignatureValue>{value}</d:SignatureValue><d:KeyInfo><d:X509Data>\
         <d:X509Certificate>{certificate}</d:X509Certificate></d:X509Data></d:KeyInfo>\
         <d:Object>{object}</d:Object></d:Signature></order>"
    );
    ORDER.replace("</order>", &signature)
}

fn templates() -> Vec<(String, String)> {
    let element =
        |name, algorithm: &str, inside: &str| format!(r#"<d:{name} Algorithm="{algorithm}">{inside}</d:{name}>"#);
    let transform = |algorithm: &str, inside: &str| element("Transform", algorithm, inside);
    let digest = |value| {
        element("DigestMethod", "http://www.w3.org/2001/04/xmlenc#sha256", "")
            + &format!("<d:DigestValue>{value}</d:DigestValue>")
    };
    let reference = |uri, transforms: &str, value| {
        format!(r#"<d:Reference URI="{uri}"><d:Transforms>{transforms}</d:Transforms>{}</d:Reference>"#, digest(value))
    };
    let methods = element("CanonicalizationMethod", EXCLUSIVE, "")
        + &element("SignatureMethod", "http://www.w3.org/2021/04/xmldsig-more#eddsa-ed25519", "");
    let enveloped = transform(&format!("{DSIG}enveloped-signature"), "");
    let filter = "http://www.w3.org/2002/06/xmldsig-filter2";
    let subtract = format!(r#"<XPath xmlns="{filter}" Filter="subtract">//d:Signature</XPath>"#);
    let not_signatures = "<d:XPath>not(ancestor-or-self::d:Signature)</d:XPath>";
    let prefixes =
        format!(r##"<InclusiveNamespaces xmlns="{EXCLUSIVE}" PrefixList="p #default"></InclusiveNamespaces>"##);
    let properties = format!(
        "<SignedProperties xmlns=\"http://uri.etsi.org/01903/v1.3.2#\" Id=\"x\"><SigningTime>2030-01-01T00:00:00Z\
         </SigningTime><SigningCertificate><Cert><CertDigest>{}</CertDigest></Cert></SigningCertificate>\
         </SignedProperties>",
        digest("$2").replace("<d:DigestMethod", "<d:DigestMethod @").replace("<d:DigestValue", "<d:DigestValue @")
    )
    .replace('@', &format!("xmlns:d=\"{DSIG}\""));
    let whole = reference("", &enveloped, "$0");
    let c14n11 = transform("http://www.w3.org/2006/12/xml-c14n11#WithComments", "");
    let filtered = |steps: &[(&str, &str)], value| {
        let step = |(how, path): &(&str, &str)| format!(r#"<XPath xmlns="{filter}" Filter="{how}">{path}</XPath>"#);
        (reference("", &transform(filter, &steps.iter().map(step).collect::<String>()), value), "")
    };
    let counting = "<d:XPath>count(ancestor-or-self::d:Signature | here()/ancestor::d:Signature[1]) &gt; \
                    count(ancestor-or-self::d:*[local-name()='Signature'])</d:XPath>";
    let templates = [
        filtered(&[("intersect", "id('o')/sum[@unit != '$' and not(contains(., 'x'))]")], "$4"),
        filtered(&[("subtract", "here()/ancestor::*[last()]/*"), ("union", "//*[starts-with(name(), 'su')]")], "$5"),
        filtered(&[("intersect", "/order/child::node()"), ("subtract", "//d:SignedInfo/..")], "$6"),
        (reference("", &transform("http://www.w3.org/TR/1999/REC-xpath-19991116", counting), "$0"), ""),
        (whole.clone(), ""),
        (reference("#o", &(transform(filter, &subtract) + &transform(EXCLUSIVE, &prefixes)), "$0"), ""),
        (reference("", &transform("http://www.w3.org/TR/1999/REC-xpath-19991116", not_signatures), "$0"), ""),
        (reference("#xpointer(/)", &(enveloped.clone() + &c14n11), "$0"), ""),
        (whole.clone() + &reference("#xpointer(id('x'))", &transform(EXCLUSIVE, ""), "$1"), &properties),
        (whole + &reference("#b", &transform(&format!("{DSIG}base64"), ""), "$3"), r#"<d:Data Id="b">UGF5</d:Data>"#),
    ];
    templates.into_iter().map(|(references, object)| (methods.clone() + &references, object.into())).collect()
}

/// The order with stored data, a countersignature, a timestamp and an archive timestamp, each in canonical form.
fn long_term() -> String {
    let Some((info, _)) = templates().into_iter().find(|(info, _)| info.contains("enveloped")) else { unreachable!() };
    let (d, x) = (format!(r#" xmlns:d="{DSIG}""#), r#" xmlns:x="http://uri.etsi.org/01903/v1.3.2#""#);
    let element = |signed: &str, name: &str| {
        let (start, end) = (format!("<d:{name}"), format!("</d:{name}>"));
        let inside = signed.split_once(&start).and_then(|(_, rest)| rest.split_once(&end)).map_or("", |it| it.0);
        format!("{start}{}{inside}{end}", if inside.starts_with(&d) { "" } else { &d })
    };
    let stamp = |name: &str, data: &str| {
        let token = STANDARD.encode(pki::token(&pki::stamp_fields(data.as_bytes())));
        format!("<x:{name}{x}><x:EncapsulatedTimeStamp>{token}</x:EncapsulatedTimeStamp></x:{name}>")
    };
    let signed = from_template(&info, "@").replace("<d:SignatureValue>", r#"<d:SignatureValue Id="v">"#);
    let [signed_info, value, key] = ["SignedInfo", "SignatureValue", "KeyInfo"].map(|name| element(&signed, name));
    let root = STANDARD.encode(&pki::ROOT.certificate);
    let earlier = stamp("SignatureTimeStamp", &value)
        + &format!(
            "<x:CertificateValues{x}><x:EncapsulatedX509Certificate>{root}</x:EncapsulatedX509Certificate></x:CertificateValues>"
        );
    let archive = stamp("ArchiveTimeStamp", &[ORDER, &signed_info, &value, &key, &earlier].concat());
    let counter = info.replace(r#"URI="""#, r##"URI="#v""##).replace(&format!("{DSIG}enveloped-signature"), EXCLUSIVE);
    let counter = from_template(&counter.replace("$0", &STANDARD.encode(evidence::sha256(&value))), "");
    let counter = &counter[ORDER.len() - "</order>".len()..counter.len() - "</order>".len()];
    let properties = format!(
        "<x:QualifyingProperties{x}><x:UnsignedProperties><x:UnsignedSignatureProperties>{earlier}{archive}\
         <x:CounterSignature>{counter}</x:CounterSignature></x:UnsignedSignatureProperties></x:UnsignedProperties>\
         </x:QualifyingProperties>"
    );
    signed.replace('@', &properties)
}

pub fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    let mut signed = Vec::new();
    for (info, object) in templates() {
        seeds.push(seed(&[TEMPLATE], joined(&[info.as_bytes(), object.as_bytes()])));
        let document = from_template(&info, &object).into_bytes();
        let report = verified(&document).unwrap_or_else(|| panic!("{info}"));
        signed.extend(report.caveat().is_none().then_some(document));
    }
    let report = verified(long_term().as_bytes()).expect("the long-term signature verifies");
    assert!(report.signatures.len() == 2 && report.signatures[0].notes.is_empty(), "{report:?}");
    signed.push(long_term().into_bytes());
    let (wrapped, xpath) = (format!("<a xml:lang='en'><b/>{ORDER}</a>"), "//order".parse().ok());
    signed
        .extend(sign(wrapped.as_bytes(), &Options { xpath: xpath.as_ref(), id_attribute: Some("Id") }).map(|it| it.0));
    signed.extend(sign(ORDER.as_bytes(), &Options::default()).map(|it| it.0));
    for document in &signed {
        assert!(verified(document).is_some(), "{}", String::from_utf8_lossy(document));
        seeds.extend([seed(&[VERIFY], document), seed(&[SIGN], document)]);
    }

    let body = "<?s t?><a xmlns='urn:a' xmlns:p='urn:p' p:b='&lt;\t&#9;'>\r\n<!--c--><p:e Id='1'><f><![CDATA[<]]>&#233;\
                </f><f xmlns='' xml:space='preserve'/></p:e><Signature/></a>";
    let declared = |encoding| format!("<?xml version='1.0' encoding='{encoding}'?>{body}");
    let utf16: Vec<u8> = format!("\u{feff}{}", declared("UTF-16")).encode_utf16().flat_map(u16::to_le_bytes).collect();
    let documents = [body.into(), declared("UTF-8").into(), declared("ISO-8859-2").into(), utf16];
    let places =
        [("", ""), ("/a/Signature", ""), ("//p:e[@Id='1' and f]/f[last()]", "Id"), ("a/*[local-name()='e'][1]", "Id")];
    for (document, (xpath, id)) in documents.iter().flat_map(|document| places.map(|place| (document, place))) {
        seeds.push(seed(&[SIGN], joined(&[document, xpath.as_bytes(), id.as_bytes()])));
    }
    seeds.push(seed(&[SIGN], joined(&[wrapped.as_bytes(), b"//*[text()='Ada']", b"Id"])));
    seeds.push(seed(&[SIGN], body.replace("<Signature/>", "")));
    seeds
}
