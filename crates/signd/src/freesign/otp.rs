//! Proving an email address by a code.

use std::time::Duration;

use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::call::Call;
use super::envelope::{Envelope, RACED, already_signed};
use super::fields::Fields;
use super::state::Freesign;
use super::step::{Fact, Signer};
use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};
use crate::shared::mail::Mail;
use crate::shared::rate_limit::RateLimit;
use crate::shared::{clock, secret};

const MAX_ATTEMPTS: usize = 5;

const PER_NETWORK: RateLimit = RateLimit {
    name: "codes by network",
    count: 100,
    window: Duration::from_secs(15 * 60),
    code: "otp_rate_limited",
    excess: "Too many codes were asked for from this network",
};
const PER_ADDRESS: RateLimit = RateLimit {
    name: "codes by address",
    count: 10,
    excess: "Too many codes were sent to this address",
    ..PER_NETWORK
};
/// With five attempts at each, this holds a guesser's chance to one in 4,000 a day.
const PER_ADDRESS_DAILY: RateLimit =
    RateLimit { name: "daily codes by address", count: 50, window: Duration::from_secs(24 * 3600), ..PER_ADDRESS };

pub async fn send(call: &mut Call<'_>, body: &Fields) -> Result<Value> {
    let (app, email) = (call.app, body.email("email")?);
    call.envelope.check_not_finalized()?;
    let signer = call.envelope.signer_for(app, &email)?;
    if call.envelope.receipt(&signer.id).is_some() {
        return Err(already_signed());
    }
    app.shared.limits.take(&PER_NETWORK, &call.client.network()).await?;
    app.shared.turnstile.check(body.get("turnstile_token").and_then(Value::as_str)).await?;

    let cooldown = RateLimit {
        name: "code cooldown",
        count: 1,
        window: app.shared.config.otp_cooldown,
        code: "otp_cooldown",
        excess: "A code was just sent to this address",
    };
    let (mailbox, mut taken) = (email.untagged(), Vec::new());
    let sent = async {
        for limit in [cooldown, PER_ADDRESS, PER_ADDRESS_DAILY] {
            app.shared.limits.take(&limit, &mailbox).await?;
            taken.push(limit);
        }
        issue(call, &signer, &email).await
    }
    .await;
    if let Err(Failure::NoCode(_)) = sent {
        for limit in taken {
            app.shared.limits.give_back(&limit, &mailbox).await?;
        }
    }
    let expires_at = sent.map_err(|(Failure::NoCode(error) | Failure::CodeStands(error))| error)?;
    Ok(json!({"signer_id": signer.id, "email_hmac": signer.email_hmac, "otp_expires_at": clock::text(expires_at)}))
}

/// An address gets its allowance back only if there is no code to guess at.
enum Failure {
    NoCode(ApiError),
    CodeStands(ApiError),
}

impl From<ApiError> for Failure {
    fn from(error: ApiError) -> Self {
        Self::NoCode(error)
    }
}

/// The code is stored before it is mailed, so a code that arrives always works.
async fn issue(call: &mut Call<'_>, signer: &Signer, email: &Email) -> Result<i64, Failure> {
    let (app, code, challenge_id) = (call.app, secret::random_code(), secret::random_id("otp"));
    let expires_at = clock::now() + clock::millis(app.shared.config.otp_lifetime);
    let data = json!({"otp_challenge_id": challenge_id, "email_hmac": signer.email_hmac});
    let code_tag = tag(app, &challenge_id, &code);
    let fact = Fact::CodeSent { signer: signer.clone(), challenge_id: challenge_id.clone(), code_tag, expires_at };
    call.record(fact, &signer.id, data.clone()).await?;

    let text = format!(
        "Your code is {}\n\n\
         It signs a document in your name at\n{}\nand works for {} minutes. The document's SHA-256 is\n{}\n\n\
         Type it only there, and tell it to nobody. If you did not ask for it,\nignore this mail.\n",
        code.as_str(),
        app.shared.origin,
        app.shared.config.otp_lifetime.as_secs().div_ceil(60),
        call.envelope.document_sha256,
    );
    let Err(error) =
        app.shared.mailer.send(Mail { to: email, subject: "Your code for signing", text, pdf: None }).await
    else {
        return Ok(expires_at);
    };
    // This step follows the code's directly or not at all, so nobody has had a guess in between.
    match call.record(Fact::CodeUndelivered { challenge_id }, &signer.id, data).await {
        Ok(_) => Err(Failure::NoCode(error.into())),
        Err(race) if race.code == RACED => Err(Failure::CodeStands(error.into())),
        Err(fault) => Err(Failure::CodeStands(fault)),
    }
}

pub async fn verify(call: &mut Call<'_>, body: &Fields) -> Result<Value> {
    let (app, signer_id, email) = (call.app, body.signer_id()?, body.email("email")?);
    let code = &Zeroizing::new(evidence::typed::code(body.text("otp_code", "invalid_otp_code")?));
    if code.len() != 6 || !code.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(ApiError::bad_request("invalid_otp_code", "The code is six digits. Look at the mail again."));
    }
    let signer = call.envelope.signer_with(app, &email).filter(|signer| signer.id == signer_id);
    let (Some(signer), Some(challenge)) = (signer.cloned(), Challenge::latest(&call.envelope, signer_id)) else {
        return Err(ApiError::bad_request("otp_not_found", "No code was sent to this address. Ask for one."));
    };
    // Once a code has been entered, this session has its proof, and guessing the code gains nothing.
    if challenge.verified_at.is_none() && challenge.misses >= MAX_ATTEMPTS {
        return Err(ApiError::too_many("otp_locked", "The code was wrong five times. Ask for a new one."));
    }
    if challenge.verified_at.is_none() && clock::now() > challenge.expires_at {
        return Err(ApiError::bad_request("otp_expired", "The code has expired. Ask for a new one."));
    }
    let (challenge_id, data) = (challenge.id.clone(), json!({"otp_challenge_id": challenge.id}));
    if !secret::same(&tag(app, &challenge.id, code), &challenge.code_tag) {
        call.record(Fact::CodeMissed { challenge_id }, signer_id, data).await?;
        return Err(ApiError::bad_request("otp_mismatch", "The code is wrong. Use the one in the newest mail."));
    }
    let verified_at = match challenge.verified_at {
        Some(at) => at,
        None => call.record(Fact::CodeVerified { challenge_id }, signer_id, data).await?,
    };
    Ok(json!({
        "signer_id": signer.id,
        "email_hmac": signer.email_hmac,
        "otp_challenge_id": challenge.id,
        "otp_verified_at": clock::text(verified_at),
    }))
}

pub struct Challenge {
    pub id: String,
    pub verified_at: Option<i64>,
    code_tag: String,
    expires_at: i64,
    misses: usize,
}

impl Challenge {
    /// The signer's codes that were delivered, oldest first.
    pub fn all(envelope: &Envelope, signer_id: &str) -> Vec<Self> {
        let mut all: Vec<Self> = Vec::new();
        for (fact, at) in envelope.facts() {
            match (fact, all.last_mut()) {
                (Fact::CodeSent { signer, challenge_id, code_tag, expires_at }, _) if signer.id == signer_id => {
                    let (id, code_tag) = (challenge_id.clone(), code_tag.clone());
                    all.push(Self { id, verified_at: None, code_tag, expires_at: *expires_at, misses: 0 });
                }
                (Fact::CodeMissed { challenge_id }, Some(last)) if *challenge_id == last.id => last.misses += 1,
                (Fact::CodeVerified { challenge_id }, Some(last)) if *challenge_id == last.id => {
                    last.verified_at = Some(at)
                }
                (Fact::CodeUndelivered { challenge_id }, Some(last)) if *challenge_id == last.id => drop(all.pop()),
                _ => {}
            }
        }
        all
    }

    fn latest(envelope: &Envelope, signer_id: &str) -> Option<Self> {
        Self::all(envelope, signer_id).pop()
    }
}

fn tag(app: &Freesign, challenge_id: &str, code: &str) -> String {
    app.shared.secret.tag("code", &[challenge_id, code])
}
