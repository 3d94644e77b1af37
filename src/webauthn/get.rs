//! Authentication: §5.1.4 for the client's part, §6.3.3 for the authenticator's.

use std::collections::HashSet;

use jiff::Timestamp;
use serde::Serialize;

use super::client_data::{Caller, signed_digest};
use super::options::{self, Descriptor, GetOptions};
use super::origin::RpId;
use super::{ExtensionResults, PublicKeyCredential, Request, authenticator_data, lookup, prf};
use crate::context::Context;
use crate::encoding::Bytes;
use crate::error::{Error, Result};
use crate::prompt::{Account, Dialog, Note, Purpose};
use crate::store::{Credential, Document};
use crate::tpm::{self, LegacyId};
use crate::unlock::{Accept, Ceremony};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Assertion {
    #[serde(rename = "clientDataJSON")]
    client_data_json: Bytes,
    authenticator_data: Bytes,
    signature: Bytes,
    user_handle: Option<Bytes>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Offer {
    rp_id: String,
    accounts: Vec<Account>,
}

/// With the longest names, this many still fit one frame.
const MAX_ACCOUNTS: usize = 256;
/// The Go program's signature counter is the seconds since 2021-01-01T00:00:00Z.
const LEGACY_EPOCH: i64 = 1_609_459_200;

pub fn get(
    context: &Context,
    dialog: &mut Dialog,
    request: Request<GetOptions>,
) -> Result<PublicKeyCredential<Assertion>> {
    let (caller, rp_id) = authorize(&request, dialog)?;
    let descriptors = request.options.allow_credentials.as_deref().unwrap_or_default();
    let prf_inputs = request.options.extensions.as_ref().and_then(|extensions| extensions.prf.as_ref());

    let mut ceremony = Ceremony::begin_for_site(context, dialog, rp_id.as_str())?;
    let mut candidates = if descriptors.is_empty() || request.mediation.as_deref() == Some("conditional") {
        offered(&ceremony.stored, &rp_id, descriptors)?.cloned().collect()
    } else {
        lookup::named(&mut ceremony, &rp_id, &options::ids(descriptors)?)?
    };
    candidates.retain(|candidate| request.account.as_ref().is_none_or(|picked| candidate.id == *picked));
    candidates.truncate(MAX_ACCOUNTS);

    let mut view = caller.view(Purpose::Get, &rp_id);
    if candidates.is_empty() {
        let notice = Note::new("no-credentials", "This device has no passkey for this site or account.");
        return Err(ceremony.turn_away(&view, notice, Error::Declined));
    }
    view.accounts = candidates.iter().map(account).collect();
    let unlocked = ceremony.verify(&view, Accept::PinOrFinger, |_, _| Ok(()))?;
    let credential = candidates.swap_remove(unlocked.account);

    // It may have been deleted while the prompt was open.
    let Ceremony { mut tpm, stored, .. } = ceremony;
    let is_stored = stored.of_site(rp_id.as_str()).any(|it| it.id == credential.id);
    let legacy = LegacyId::parse(&credential.id);
    if legacy.as_ref().map_or(!is_stored, |id| stored.refuses(id)) {
        return Err(Error::Declined);
    }
    drop(stored);

    let client_data_json = caller.client_data("webauthn.get", &request.options.challenge);
    let counter = if credential.is_legacy() { next_legacy_counter(context, &credential, &rp_id)? } else { 0 };
    let authenticator_data = authenticator_data::for_assertion(&unlocked.verified, &rp_id, counter);
    let digest = signed_digest(&authenticator_data, &client_data_json);
    let salts = prf_inputs.and_then(|inputs| inputs.salts_for(&credential.id));
    let (signature, results) = match (&credential.key, legacy) {
        (Some(key), _) => (
            tpm.sign(&unlocked.verified, key, &digest)?,
            salts.map(|salts| salts.evaluate(&mut tpm, &unlocked, &credential.id)).transpose()?.flatten(),
        ),
        (None, Some(id)) => (
            tpm.sign_legacy(&unlocked.verified, &id, rp_id.as_str(), &digest)?,
            salts.map(|salts| salts.evaluate_legacy(&unlocked, &id)).transpose()?,
        ),
        (None, None) => return Err(tpm::Error::ForeignKey.into()),
    };

    let response = Assertion {
        client_data_json,
        authenticator_data,
        signature: signature.to_der().as_bytes().into(),
        user_handle: Some(credential.user_id).filter(|id| credential.discoverable && !id.is_empty()),
    };
    let prf = prf_inputs.map(|_| prf::Outputs { enabled: None, results });
    Ok(PublicKeyCredential::new(credential.id, response, ExtensionResults { cred_props: None, prf }))
}

/// The accounts to offer in autofill. It is for the extension's own pages, never for the site.
pub fn accounts(context: &Context, dialog: &mut Dialog, request: Request<GetOptions>) -> Result<Offer> {
    let (_, rp_id) = authorize(&request, dialog)?;
    let descriptors = request.options.allow_credentials.as_deref().unwrap_or_default();
    let stored = context.store.load_for_site(rp_id.as_str())?;
    let accounts = offered(&stored, &rp_id, descriptors)?.take(MAX_ACCOUNTS).map(account).collect();
    Ok(Offer { rp_id: rp_id.as_str().into(), accounts })
}

/// In a conditional request the site's list only narrows the discoverable credentials, and adds none (§5.1.4.1).
fn offered<'a>(
    stored: &'a Document,
    rp_id: &'a RpId,
    filter: &'a [Descriptor],
) -> Result<impl Iterator<Item = &'a Credential>> {
    let allowed = HashSet::<_>::from_iter(options::ids(filter)?);
    Ok(lookup::discoverable(stored, rp_id).filter(move |it| filter.is_empty() || allowed.contains(&it.id)))
}

fn authorize(request: &Request<GetOptions>, dialog: &mut Dialog) -> Result<(Caller, RpId)> {
    let GetOptions { challenge, rp_id, timeout, allow_credentials, extensions } = &request.options;
    let allowed = options::ids(allow_credentials.as_deref().unwrap_or_default())?;
    options::check_challenge(challenge)?;
    dialog.set_timeout(options::timeout(*timeout)?);
    let caller = Caller::of(request)?;
    let rp_id = RpId::authorize(&caller.origin, rp_id.as_deref(), dialog)?;
    extensions.iter().filter_map(|it| it.prf.as_ref()).try_for_each(|prf| prf.check_for_get(&allowed))?;
    Ok((caller, rp_id))
}

fn account(credential: &Credential) -> Account {
    let display_name = credential.label.as_ref().unwrap_or(&credential.display_name);
    Account::new(&credential.id, &credential.user_name, display_name, credential.is_legacy())
}

/// The Go program's clock, but always above the last value sent, which the store notes. That also puts a
/// non-resident credential in the list, where it can be deleted.
fn next_legacy_counter(context: &Context, credential: &Credential, rp_id: &RpId) -> Result<u32> {
    let clock = u32::try_from((Timestamp::now().as_second() - LEGACY_EPOCH).max(0)).unwrap_or(u32::MAX);
    let next = |last: Option<u32>| clock.max(last.unwrap_or(0).saturating_add(1));
    let noted = context.store.update(|document| {
        if LegacyId::parse(&credential.id).is_some_and(|id| document.refuses(&id)) {
            return Err(Error::Declined);
        }
        if !document.of_site(rp_id.as_str()).any(|it| it.id == credential.id) {
            document.add(Credential { discoverable: false, ..credential.clone() });
        }
        let stored = document.find_mut(&credential.id).ok_or(Error::NotFound)?;
        Ok(*stored.counter.insert(next(stored.counter)))
    });
    match noted {
        // A full disk should not lock anyone out of a site.
        Err(Error::Store(crate::store::Error::Write(..))) => Ok(next(credential.counter)),
        other => other,
    }
}
