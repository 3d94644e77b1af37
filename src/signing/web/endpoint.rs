//! An HTTPS address of the web app's, with the method and the headers to call it with.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use ureq::http::{HeaderMap, HeaderName, HeaderValue, Method};
use url::Url;

use super::fault::Result;
use super::field::Field;

pub struct Endpoint {
    /// The field that named it, which messages use in place of the address.
    pub name: &'static str,
    pub method: Method,
    pub headers: HeaderMap,
    template: String,
    /// The address for one ID. Every other ID gives the same origin.
    sample: Url,
}

#[derive(PartialEq)]
pub enum Placeholder {
    Required,
    Optional,
}

const PLACEHOLDER: &str = "<objectId>";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const MAX_URL_BYTES: usize = 8192;
const MAX_HEADERS: usize = 64;
const MAX_HEADER_BYTES: usize = 16_384;
/// These decide where a request goes, where it ends, or which bytes come back.
const OUR_HEADERS: [&str; 11] = [
    "accept-encoding",
    "connection",
    "content-length",
    "expect",
    "host",
    "keep-alive",
    "range",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];

impl Endpoint {
    /// Reads the address in `parent`'s field `name`.
    pub fn parse(parent: &Field, name: &'static str, placeholder: Placeholder) -> Result<Self> {
        let field = parent.get(name);
        let template = field.text()?;
        if template.len() > MAX_URL_BYTES || template.contains(char::is_control) {
            return Err(field.refuse(format_args!("must have at most {MAX_URL_BYTES} bytes and no control character")));
        }
        let (Some(sample), Some(other)) = (expand(template, "a"), expand(template, "b")) else {
            return Err(field.refuse("must be a full https: URL"));
        };
        if !sample.username().is_empty() || sample.password().is_some() {
            return Err(field.refuse("must not hold a user name or password; use a header"));
        }
        if sample.origin() != other.origin() {
            return Err(field.refuse(format_args!("must not have {PLACEHOLDER} in its host")));
        }
        if placeholder == Placeholder::Required && sample == other {
            return Err(field.refuse(format_args!("must have {PLACEHOLDER} in its path or query")));
        }
        Ok(Self { name, method: Method::POST, headers: HeaderMap::new(), template: template.into(), sample })
    }

    /// The first of `allowed` is the default.
    pub fn with_method(self, field: Field, allowed: &[Method]) -> Result<Self> {
        let Some(field) = field.present() else { return Ok(Self { method: allowed[0].clone(), ..self }) };
        let text = field.text()?;
        let method = allowed.iter().find(|method| method.as_str().eq_ignore_ascii_case(text));
        let method = method.ok_or_else(|| field.not_among(&Vec::from_iter(allowed.iter().map(Method::as_str))))?;
        Ok(Self { method: method.clone(), ..self })
    }

    pub fn with_headers(mut self, field: Field) -> Result<Self> {
        let Some(field) = field.present() else { return Ok(self) };
        let members = field.members()?;
        if members.len() > MAX_HEADERS {
            return Err(field.refuse(format_args!("must have at most {MAX_HEADERS} headers")));
        }
        for key in members.keys() {
            let name = HeaderName::from_bytes(key.as_bytes()).ok().filter(|_| key.len() <= 256);
            let name = name.ok_or_else(|| field.refuse("has a name that is not a header name"))?;
            let header = field.get(key);
            if OUR_HEADERS.contains(&name.as_str()) || name.as_str().starts_with("proxy-") {
                return Err(header.refuse("is a header that only the signer may set"));
            }
            let text = header.text()?;
            let is_plain =
                text.len() <= MAX_HEADER_BYTES && text.bytes().all(|byte| matches!(byte, b'\t' | b' '..=b'~'));
            let value = HeaderValue::from_str(text.trim()).ok().filter(|_| is_plain).ok_or_else(|| {
                header.refuse(format_args!("must be at most {MAX_HEADER_BYTES} ASCII characters with no line break"))
            })?;
            if self.headers.insert(name, value).is_some() {
                return Err(field.refuse("names a header twice"));
            }
        }
        Ok(self)
    }

    pub fn url(&self, id: &str) -> Option<Url> {
        expand(&self.template, id).filter(|url| url.origin() == self.sample.origin())
    }

    pub fn host(&self) -> String {
        host_of(&self.sample)
    }
}

/// The host in ASCII, so that no look-alike letter hides in it, and the port unless it is 443.
pub fn host_of(url: &Url) -> String {
    url[url::Position::BeforeHost..url::Position::AfterPort].into()
}

fn expand(template: &str, id: &str) -> Option<Url> {
    let mut url = Url::parse(&template.replace(PLACEHOLDER, &utf8_percent_encode(id, RESERVED).to_string())).ok()?;
    url.set_fragment(None);
    (url.scheme() == "https").then_some(url)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_id_stays_one_path_segment_and_one_query_value(id in r"[/?#&=%+@:\\ .a-zé😀]{3,12}") {
            let url = expand("https://a.example/d/<objectId>/x?id=<objectId>&k=1", &id).unwrap();
            let decode = |part| percent_encoding::percent_decode_str(part).decode_utf8().unwrap();
            prop_assert_eq!(Vec::from_iter(url.path_segments().unwrap().map(decode)), ["d", &id, "x"]);
            prop_assert_eq!(Vec::from_iter(url.query_pairs().map(|(_, value)| value)), [&id, "1"]);
        }
    }
}
