//! How commands name a passkey: by the start of its ID.

use anyhow::{Result, bail};

use crate::error::Error;
use crate::store::{Credential, Document};
use crate::text;

const SHORT: usize = 12;

/// Finds a passkey by any unambiguous start of its ID, in either base64 alphabet.
pub fn find<'a>(document: &'a Document, typed: &str) -> Result<&'a Credential> {
    let start = typed.trim().trim_end_matches('=').replace('+', "-").replace('/', "_");
    let matches = |credential: &&Credential| !start.is_empty() && credential.id.to_string().starts_with(&start);
    match document.credentials.iter().filter(matches).collect::<Vec<_>>()[..] {
        [] => Err(Error::NotFound.into()),
        [credential] => Ok(credential),
        ref several => bail!("{} passkeys have an ID that starts so\n  help: give more of the ID", several.len()),
    }
}

/// For each credential, a start of its ID that no other has. The Go program's IDs all begin alike.
pub fn short_ids(credentials: &[&Credential]) -> Vec<String> {
    let mut ids: Vec<_> = credentials.iter().map(|credential| credential.id.to_string()).collect();
    let mut order: Vec<_> = (0..ids.len()).collect();
    order.sort_by_key(|&index| &ids[index]);
    let mut lengths = vec![SHORT; ids.len()];
    for pair in order.windows(2) {
        let shared = ids[pair[0]].bytes().zip(ids[pair[1]].bytes()).take_while(|(a, b)| a == b).count();
        pair.iter().for_each(|&index| lengths[index] = lengths[index].max(shared + 4));
    }
    ids.iter_mut().zip(lengths).for_each(|(id, length)| id.truncate(length));
    ids
}

/// The account's name, with the person's own name for the passkey.
pub fn account(credential: &Credential) -> String {
    let name = [&credential.user_name, &credential.display_name].into_iter().find(|name| !name.is_empty());
    let name = name.map_or("(no name)".into(), |name| text::plain(name, 48));
    credential.label.as_ref().map_or(name.clone(), |label| format!("{name} \"{}\"", text::plain(label, 48)))
}

pub fn describe(credential: &Credential) -> String {
    format!("{} on {}", account(credential), text::plain(&credential.rp_id, 254))
}
