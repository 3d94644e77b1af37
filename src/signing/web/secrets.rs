//! Keeping a request's addresses and header values out of what servers and documents say (§14.5).

use std::collections::BTreeSet;

use aho_corasick::{AhoCorasick, AhoCorasickKind, MatchKind};
use percent_encoding::percent_decode_str;

use super::endpoint::Endpoint;
use super::request::Group;

const MARK: &str = "[redacted]";
/// A shorter value is no credential, and would match ordinary text.
const MIN_SECRET_BYTES: usize = 6;
/// How common JSON and HTML writers spell the characters of a URL or a token.
const ESCAPES: [&[(char, &str)]; 5] =
    [&[], &[('&', "&amp;")], &[('&', r"\u0026")], &[('&', r"\u0026"), ('=', r"\u003d")], &[('/', r"\/")]];

/// `text` without the secrets that were used for the object `id`. Not for our own sentences, which apps match.
pub fn redact(group: &Group, id: &str, text: &str) -> String {
    if text.len() < MIN_SECRET_BYTES {
        return text.into();
    }
    let mut spellings = BTreeSet::new();
    for secret in group.endpoints().flat_map(|endpoint| secrets(endpoint, id)) {
        if (MIN_SECRET_BYTES..=text.len()).contains(&secret.len()) && secret != id {
            let spell = |escapes: &[(char, &str)]| escapes.iter().fold(secret.clone(), |it, (a, b)| it.replace(*a, b));
            spellings.extend(ESCAPES.map(spell));
        }
    }
    // It is used once, so the kind that is quickest to build.
    let finder = AhoCorasick::builder()
        .kind(Some(AhoCorasickKind::NoncontiguousNFA))
        .match_kind(MatchKind::LeftmostLongest)
        .build(&spellings);
    finder.map_or_else(|_| MARK.into(), |finder| finder.replace_all(text, &vec![MARK; spellings.len()]))
}

fn secrets(endpoint: &Endpoint, id: &str) -> Vec<String> {
    let mut secrets = Vec::new();
    if let Some(url) = endpoint.url(id) {
        let query = url.query().unwrap_or_default();
        secrets.extend([url.as_str(), query].map(String::from));
        for raw in query.split('&').map(value_of) {
            let decoded = percent_decode_str(raw).decode_utf8_lossy();
            if decoded != id {
                secrets.extend([raw.into(), decoded.into()]);
            }
        }
        secrets.extend(url.query_pairs().map(|(_, value)| value.into()));
    }
    for (name, value) in &endpoint.headers {
        if !name.as_str().starts_with("accept") && name != "content-type" {
            let value = value.to_str().unwrap_or_default();
            secrets.push(value.into());
            // As in `Bearer TOKEN`, `a=TOKEN; b=TOKEN` and `Scheme a="TOKEN", b="TOKEN"`.
            for part in value.split([';', ',']).map(str::trim) {
                let last_word = part.rsplit(' ').next().unwrap_or_default();
                secrets.extend([last_word, value_of(part).trim_matches('"')].map(String::from));
            }
        }
    }
    secrets
}

fn value_of(pair: &str) -> &str {
    pair.split_once('=').map_or(pair, |(_, value)| value)
}
