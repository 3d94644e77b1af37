//! Passkeys: enrolled after a signature by mail code, and then enough to sign.

use evidence::passkey::{Assertion, RelyingParty};
use serde_json::{Value, json};

use super::call::Call;
use super::envelope::{email_mismatch, not_signed};
use super::fields::Fields;
use super::state::Freesign;
use super::step::{Fact, Signer};
use crate::shared::db::{Db, Transaction};
use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};
use crate::shared::mail::Mail;
use crate::shared::secret::Secret;
use crate::shared::{clock, secret};

const MAX_PER_ADDRESS: usize = 20;
const CEREMONY_MILLIS: i64 = 5 * 60 * 1000;
/// Longer than the ceremony, so that an answer in its last second does not leave the person an unknown passkey.
const CHALLENGE_MILLIS: i64 = 2 * CEREMONY_MILLIS;
const CODE_VOUCHES_MILLIS: i64 = 30 * 60 * 1000;
/// In base64url. The assertion goes into the seal.
const MAX_ASSERTION_LEN: usize = 4096;
const ES256: i64 = -7;

pub async fn offer(call: &mut Call<'_>, body: &Fields) -> Result<Value> {
    let (app, email) = (call.app, body.email("signer_email")?);
    let (signer_id, name) = signed_by(call, &email)?;
    let known = stored(app, &email).await?;
    check_room(&known)?;
    let (challenge_id, challenge) = (secret::random_id("chl"), evidence::base64url(secret::random::<32>()));
    let reply = json!({"challenge_id": challenge_id, "options": {
        "challenge": challenge,
        "rp": {"id": app.shared.host, "name": app.shared.host},
        "user": {"id": user_handle(&app.shared.secret, &email), "name": email.as_str(), "displayName": name},
        "pubKeyCredParams": [{"type": "public-key", "alg": ES256}],
        "timeout": CEREMONY_MILLIS,
        "excludeCredentials": descriptors(&known),
        "authenticatorSelection": {"residentKey": "preferred", "userVerification": "required"},
        "attestation": "none",
    }});
    let data = json!({"challenge_id": challenge_id});
    call.record(Fact::EnrolmentBegun { signer_id: signer_id.clone(), challenge_id, challenge }, &signer_id, data)
        .await?;
    Ok(reply)
}

pub async fn enrol(call: &mut Call<'_>, body: &Fields) -> Result<Value> {
    const FAILED: &str = "webauthn_registration_failed";
    let failed = |why: &dyn std::fmt::Display| ApiError::bad_request(FAILED, format!("The passkey is refused: {why}."));
    let (app, email) = (call.app, body.email("signer_email")?);
    let (signer_id, _) = signed_by(call, &email)?;
    let challenge_id = body.text("challenge_id", "webauthn_challenge_not_found")?;
    let (challenge, is_used) = find_challenge(call, &signer_id, challenge_id)?;

    let sent = body.object("credential", FAILED)?;
    let [client_data, attestation] =
        ["clientDataJSON", "attestationObject"].map(|name| sent["response"][name].as_str().unwrap_or_default());
    let credential = party(app).register(&challenge, client_data, attestation).map_err(|why| failed(&why))?;
    if sent["id"].as_str().is_some_and(|id| id.trim_end_matches('=') != credential.id) {
        return Err(failed(&"its id is not the one in its authenticator data"));
    }
    let reply = json!({"enrolled": true, "credential_id": credential.id});
    let known = stored(app, &email).await?;
    if known.iter().any(|passkey| passkey.id == credential.id && passkey.cose_key == credential.cose_key) {
        return Ok(reply);
    }
    if is_used {
        return Err(ApiError::bad_request("webauthn_challenge_used", "The challenge was used. Ask for new options."));
    }
    check_room(&known)?;

    let mut transaction = app.shared.db.begin().await?;
    let insert = sqlx::query(
        "INSERT INTO passkeys (credential_id, mailbox, cose_key, sign_count, created_at) VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT DO NOTHING",
    );
    let insert = insert.bind(&credential.id).bind(mailbox(&app.shared.secret, &email)).bind(&credential.cose_key);
    let insert = insert.bind(i64::from(credential.sign_count)).bind(clock::now());
    if insert.execute(&mut *transaction).await?.rows_affected() == 0 {
        transaction.rollback().await?;
        return Err(failed(&"its ID is that of another passkey"));
    }
    let data = json!({"challenge_id": challenge_id});
    let fact = Fact::Enrolled { challenge_id: challenge_id.into(), credential_id: credential.id };
    call.record_in(transaction, fact, &signer_id, data).await?;
    if app.options.mail_on_enrolment {
        tell_owner(app, &email).await;
    }
    Ok(reply)
}

/// Before the answer, so that this mail is never newer than a code that the same client asks for next.
async fn tell_owner(app: &Freesign, email: &Email) {
    let text = format!(
        "A passkey was added for this address at\n{}\non {}. From now on it signs documents\nin your name there, \
         and no mail is sent when it does.\n\nIf that was not you, someone has read your mail or was told its code.\n\
         Ask the service's operator to remove the passkeys of this address.\n",
        app.shared.origin,
        clock::readable(&clock::text(clock::now())),
    );
    let mail = Mail { to: email, subject: "A passkey can now sign in your name", text, pdf: None };
    if let Err(error) = app.shared.mailer.send(mail).await {
        tracing::error!(cause = error.cause, "the note about a new passkey was not sent");
    }
}

pub async fn list(call: &mut Call<'_>, body: &Fields) -> Result<Value> {
    let (app, email) = (call.app, body.email("signer_email")?);
    call.envelope.check_not_finalized()?;
    let signer = call.envelope.signer_for(app, &email)?;
    let known = stored(app, &email).await?;
    if call.envelope.signer(&signer.id).is_none() {
        let data = json!({"email_hmac": signer.email_hmac});
        call.record(Fact::SignerAdded { signer: signer.clone() }, &signer.id, data).await?;
    }
    Ok(json!({
        "signer_id": signer.id,
        "email_hmac": signer.email_hmac,
        "has_passkey": !known.is_empty(),
        "allow_credentials": descriptors(&known),
        "rp_id": app.shared.host,
    }))
}

/// Checks `sent` against the passkeys of the signer's address, and returns it with the stored key, and the
/// counter of an authenticator that counts.
pub async fn authenticate(
    call: &Call<'_>,
    signer: &Signer,
    body: &Fields,
    payload: &Value,
    sent: &Value,
    payload_hash: &[u8],
) -> Result<(Assertion, Option<u32>)> {
    let (app, email) = (call.app, body.email("signer_email")?);
    if call.envelope.email_hmac(app, &email) != signer.email_hmac {
        return Err(email_mismatch());
    }
    let names = [sent.get("credential_id"), payload["webauthn"].get("credential_id")];
    let mut candidates = stored(app, &email).await?;
    candidates.retain(|passkey| names.iter().flatten().all(|id| **id == passkey.id));
    let message = "This address has no such passkey. Sign with a mail code.";
    let mut refusal = ApiError::unauthorized("webauthn_credential_unknown", message);

    let text = |name: &str| sent[name].as_str().unwrap_or_default().trim_end_matches('=').to_owned();
    let (authenticator_data, client_data_json) = (text("authenticator_data"), text("client_data_json"));
    if authenticator_data.len() + client_data_json.len() > MAX_ASSERTION_LEN {
        return Err(assertion_failed("its data is larger than 3 KiB"));
    }
    // Some browsers give an empty handle where the authenticator has none.
    let handle = text("user_handle");
    if !handle.is_empty() && handle != user_handle(&app.shared.secret, &email) {
        return Err(assertion_failed("it was made for another account"));
    }
    for passkey in candidates {
        let assertion = Assertion {
            credential_id: passkey.id,
            cose_public_key: passkey.cose_key,
            authenticator_data: authenticator_data.clone(),
            client_data_json: client_data_json.clone(),
            signature: text("signature"),
        };
        match party(app).authenticate(payload_hash, &assertion) {
            Err(why) => refusal = assertion_failed(why),
            Ok(count) => return Ok((assertion, (count > 0 || passkey.sign_count > 0).then_some(count))),
        }
    }
    Err(refusal)
}

/// A transaction that has moved the passkey's counter, so that it stays where it was if the receipt is not stored.
pub async fn advance(app: &Freesign, credential_id: &str, count: u32) -> Result<Transaction> {
    let mut transaction = app.shared.db.begin().await?;
    let update = sqlx::query("UPDATE passkeys SET sign_count = $2 WHERE credential_id = $1 AND sign_count < $2");
    if update.bind(credential_id).bind(i64::from(count)).execute(&mut *transaction).await?.rows_affected() == 0 {
        transaction.rollback().await?;
        return Err(assertion_failed("its counter did not go up, so it may have been copied"));
    }
    Ok(transaction)
}

fn assertion_failed(why: impl std::fmt::Display) -> ApiError {
    ApiError::unauthorized("webauthn_assertion_failed", format!("The passkey is refused: {why}."))
}

/// For a lost or stolen passkey. Returns how many the address had.
pub async fn forget(db: &Db, secret: &Secret, email: &Email) -> sqlx::Result<u64> {
    let delete = sqlx::query("DELETE FROM passkeys WHERE mailbox = $1").bind(mailbox(secret, email));
    Ok(delete.execute(db.writer()).await?.rows_affected())
}

struct Stored {
    id: String,
    cose_key: String,
    sign_count: i64,
}

async fn stored(app: &Freesign, email: &Email) -> Result<Vec<Stored>> {
    let select = "SELECT credential_id, cose_key, sign_count FROM passkeys WHERE mailbox = $1 ORDER BY created_at";
    let rows =
        sqlx::query_as(select).bind(mailbox(&app.shared.secret, email)).fetch_all(app.shared.db.reader()).await?;
    Ok(rows.into_iter().map(|(id, cose_key, sign_count)| Stored { id, cose_key, sign_count }).collect())
}

/// The signer's ID and name. Only a fresh mail code vouches for the address here, or a stolen passkey could enrol more.
fn signed_by(call: &Call, email: &Email) -> Result<(String, String)> {
    let signer = call.envelope.signer_with(call.app, email).ok_or_else(not_signed)?;
    let receipt = call.envelope.receipt(&signer.id).ok_or_else(not_signed)?;
    let entered = receipt.otp_verified_at.as_ref().and_then(|time| time.parse::<jiff::Timestamp>().ok());
    if entered.is_none_or(|time| clock::now() > time.as_millisecond() + CODE_VOUCHES_MILLIS) {
        let message = "A passkey can be added only within 30 minutes of a mail code. Sign with a mail code first.";
        return Err(ApiError::conflict("mail_code_required", message));
    }
    Ok((signer.id.clone(), receipt.signer_name.clone()))
}

/// The challenge, and whether a passkey was enrolled with it.
fn find_challenge(call: &Call, signer: &str, id: &str) -> Result<(Vec<u8>, bool)> {
    let begun = call.envelope.facts().find_map(|(fact, at)| match fact {
        Fact::EnrolmentBegun { signer_id, challenge_id, challenge } if signer_id == signer && challenge_id == id => {
            Some((evidence::from_base64url(challenge)?, at))
        }
        _ => None,
    });
    let (challenge, at) = begun.ok_or_else(|| {
        ApiError::bad_request("webauthn_challenge_not_found", "There is no such challenge. Ask for new options.")
    })?;
    if clock::now() > at + CHALLENGE_MILLIS {
        return Err(ApiError::bad_request("webauthn_challenge_expired", "The challenge expired. Ask for new options."));
    }
    let answers = |fact: &Fact| matches!(fact, Fact::Enrolled { challenge_id, .. } if challenge_id == id);
    Ok((challenge, call.envelope.facts().any(|(fact, _)| answers(fact))))
}

fn check_room(known: &[Stored]) -> Result<()> {
    let message = "This address has 20 passkeys. Ask the service's operator to remove them.";
    if known.len() >= MAX_PER_ADDRESS { Err(ApiError::conflict("too_many_passkeys", message)) } else { Ok(()) }
}

fn descriptors(passkeys: &[Stored]) -> Vec<Value> {
    passkeys.iter().map(|passkey| json!({"type": "public-key", "id": passkey.id})).collect()
}

fn user_handle(secret: &Secret, email: &Email) -> String {
    evidence::base64url(evidence::sha256(secret.tag("user handle", &[email.as_str()])))
}

fn mailbox(secret: &Secret, email: &Email) -> String {
    secret.tag("mailbox", &[email.as_str()])
}

fn party(app: &Freesign) -> RelyingParty<'_> {
    RelyingParty { origin: &app.shared.origin, id: &app.shared.host }
}
