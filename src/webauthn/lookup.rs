//! Which of this device's credentials a request is about (§6.3.1).

use std::collections::{HashMap, HashSet};

use jiff::Timestamp;

use super::origin::RpId;
use crate::encoding::CredentialId;
use crate::error::Result;
use crate::store::{Credential, Document};
use crate::tpm::{self, LegacyId, Tpm};
use crate::unlock::Ceremony;

/// Each unknown ID in the Go program's format costs the chip a primary key.
const MAX_LEGACY_PROBES: usize = 16;

/// The site's credentials that need no name, newest first.
pub fn discoverable<'a>(stored: &'a Document, rp_id: &'a RpId) -> impl Iterator<Item = &'a Credential> {
    stored.of_site(rp_id.as_str()).filter(|credential| credential.discoverable && !credential.hidden)
}

/// The site's credentials among `ids`, hidden or not, in the order of `ids`, which is the site's preference (§5.5).
pub fn named(ceremony: &mut Ceremony, rp_id: &RpId, ids: &[&CredentialId]) -> Result<Vec<Credential>> {
    let Ceremony { stored, tpm, .. } = ceremony;
    let known: HashMap<_, _> = stored.of_site(rp_id.as_str()).map(|it| (&it.id, it)).collect();
    let (mut found, mut seen, mut probes) = (Vec::new(), HashSet::new(), 0..MAX_LEGACY_PROBES);
    for &id in ids.iter().filter(|&&id| seen.insert(id)) {
        if let Some(&credential) = known.get(id) {
            found.push(credential.clone());
        } else if let Some(legacy) = LegacyId::parse(id).filter(|legacy| !stored.refuses(legacy)) {
            if probes.next().is_some() && may_own(tpm, &legacy, rp_id)? {
                let (id, rp_id) = (id.clone(), rp_id.as_str().into());
                found.push(Credential { id, rp_id, created_at: Timestamp::now(), ..Credential::default() });
            }
        }
    }
    Ok(found)
}

/// The Go program did not store its non-resident credentials: only the chip can tell that one is its own.
fn may_own(tpm: &mut Tpm, id: &LegacyId, rp_id: &RpId) -> Result<bool> {
    match tpm.owns_legacy(id, rp_id.as_str()) {
        // Then the chip cannot tell, and the person should hear why rather than that there is no passkey.
        Err(tpm::Error::LockedOut(_) | tpm::Error::OwnerPassword) => Ok(true),
        other => Ok(other?),
    }
}
