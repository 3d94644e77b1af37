//! Registration: §5.1.3 for the client's part, §6.3.2 for the authenticator's.

use jiff::Timestamp;
use p256::pkcs8::EncodePublicKey;
use serde::Serialize;

use super::client_data::{Caller, signed_digest};
use super::options::{self, CreateOptions, Parameters};
use super::origin::RpId;
use super::{CredentialProperties, ExtensionResults, PublicKeyCredential, Request, authenticator_data, lookup, prf};
use super::{ES256, PUBLIC_KEY};
use crate::context::Context;
use crate::encoding::{Bytes, CredentialId};
use crate::error::{Error, Result};
use crate::prompt::{Account, Dialog, Note, Purpose};
use crate::store::Credential;
use crate::text;
use crate::unlock::{Accept, Ceremony};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Attestation {
    #[serde(rename = "clientDataJSON")]
    client_data_json: Bytes,
    attestation_object: Bytes,
    transports: [&'static str; 1],
    authenticator_data: Bytes,
    public_key: Bytes,
    public_key_algorithm: i64,
}

const EXCLUDED: &str = "This device already has a passkey for this account.";
const EXCLUDED_LEGACY: &str = "This account already has a passkey from the Go tpm-fido. To replace it, give the \
                               account another way in, remove the old passkey on the site, then try again.";
const REPLACES: &str = "This replaces the account's passkey on this device. Data encrypted with the old one is lost.";

pub fn create(
    context: &Context,
    dialog: &mut Dialog,
    request: Request<CreateOptions>,
) -> Result<PublicKeyCredential<Attestation>> {
    if !(1..=64).contains(&request.options.user.id.len()) {
        return Err(Error::BadRequest("`user.id` must be 1 to 64 bytes".into()));
    }
    let caller = Caller::of(&request)?;
    let is_attested = request.options.wants_attestation();
    let selection = request.options.authenticator_selection.unwrap_or_default();
    let extensions = request.options.extensions.unwrap_or_default();
    let (challenge, rp, user) = (&request.options.challenge, &request.options.rp, &request.options.user);
    let excluded = options::ids(request.options.exclude_credentials.as_deref().unwrap_or_default())?;
    options::check_challenge(challenge)?;
    dialog.set_timeout(options::timeout(request.options.timeout)?);

    let rp_id = RpId::authorize(&caller.origin, rp.id.as_deref(), dialog)?;
    if !accepts_es256(&request.options.pub_key_cred_params) {
        return Err(Error::NotSupported("the site does not accept ES256 (-7), the only algorithm that tpmfido has"));
    }
    if selection.authenticator_attachment.as_deref() == Some("cross-platform") {
        return Err(Error::NotSupported("the site asks for a security key or a phone"));
    }
    extensions.prf.as_ref().map_or(Ok(()), prf::Inputs::check_for_create)?;

    let mut ceremony = Ceremony::begin(context, dialog)?;
    let (user_name, display_name) = (text::bounded(&user.name), text::bounded(&user.display_name));
    let mut view = caller.view(Purpose::Create, &rp_id);
    view.accounts.push(Account::new(&CredentialId::default(), &user_name, &display_name, false));
    let held = lookup::named(&mut ceremony, &rp_id, &excluded)?;
    if !held.is_empty() {
        let message = if held.iter().all(Credential::is_legacy) { EXCLUDED_LEGACY } else { EXCLUDED };
        return Err(ceremony.turn_away(&view, Note::new("excluded", message), Error::Excluded));
    }
    let discoverable = selection.wants_discoverable();
    let replaces = discoverable && ceremony.stored.credentials.iter().any(|it| it.yields_to(rp_id.as_str(), &user.id));
    if replaces {
        view.warn(REPLACES);
    }

    let mut early = None;
    let unlocked = ceremony.verify(&view, Accept::PinOrFinger, |tpm, vault| {
        early = Some((tpm.create_key(vault)?, vault.clone()));
        Ok(())
    })?;
    let Ceremony { mut tpm, stored, .. } = ceremony;
    drop(stored);
    let key = match early {
        Some((key, vault)) if vault.guards_same_keys(&unlocked.vault) => key,
        _ => tpm.create_key(&unlocked.vault)?,
    };

    let mut raw_id = [0; 32];
    getrandom::fill(&mut raw_id)?;
    let id = CredentialId(raw_id[..].into());
    let public_key = key.public_key()?;
    let client_data_json = caller.client_data("webauthn.create", challenge);
    let authenticator_data = authenticator_data::for_registration(&unlocked.verified, &rp_id, &raw_id, &public_key);
    let digest = signed_digest(&authenticator_data, &client_data_json);
    let signature = is_attested.then(|| tpm.sign(&unlocked.verified, &key, &digest)).transpose()?;
    let results = match extensions.prf.as_ref().and_then(|prf| prf.eval.as_ref()) {
        Some(salts) => salts.evaluate(&mut tpm, &unlocked, &id)?,
        None => None,
    };
    drop(tpm);

    // A request that the site has given up on must not replace the account's working passkey.
    dialog.check_open()?;
    context.store.update(|document| {
        if !document.vault.as_ref().is_some_and(|vault| vault.guards_same_keys(&unlocked.vault)) {
            return Err(Error::Overtaken);
        }
        document.add(Credential {
            id: id.clone(),
            rp_id: rp_id.as_str().into(),
            rp_name: text::bounded(&rp.name),
            user_id: user.id.clone(),
            user_name,
            display_name,
            created_at: Timestamp::now(),
            discoverable,
            key: Some(key),
            ..Credential::default()
        });
        Ok(())
    })?;

    let response = Attestation {
        client_data_json,
        attestation_object: authenticator_data::attestation_object(&authenticator_data, signature),
        transports: ["internal"],
        authenticator_data,
        public_key: Bytes(public_key.to_public_key_der().expect("a P-256 key always encodes").into_vec()),
        public_key_algorithm: ES256,
    };
    let extension_results = ExtensionResults {
        cred_props: (extensions.cred_props == Some(true)).then_some(CredentialProperties { rk: discoverable }),
        prf: extensions.prf.map(|_| prf::Outputs { enabled: Some(unlocked.vault.prf.is_some()), results }),
    };
    Ok(PublicKeyCredential::new(id, response, extension_results))
}

/// An empty list stands for ES256 and RS256.
fn accepts_es256(parameters: &[Parameters]) -> bool {
    parameters.is_empty() || parameters.iter().any(|it| it.r#type == PUBLIC_KEY && it.alg.number() == Some(ES256))
}
