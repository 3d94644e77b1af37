//! The routes whose requests the envelope's session key signs.
//!
//! Each one adds a step with its nonce, also when it is refused. No answer leaves before that step is stored, so
//! requests in parallel get no more guesses at a code than requests in turn.

use std::sync::Arc;

use axum::extract::State;
use axum::routing::post;
use axum::{Json, Router};
use evidence::record::Variant;
use evidence::session;
use jiff::{SignedDuration, Timestamp};
use serde_json::Value;

use super::call::Call;
use super::envelope::{Envelope, RACED, raced};
use super::fields::Fields;
use super::recent::Recent;
use super::state::Freesign;
use super::turns::Turns;
use super::{finalize, otp, passkey, seal, sign};
use crate::shared::error::{ApiError, Result, STORE_UNAVAILABLE};
use crate::shared::http::client::Client;
use crate::shared::http::extract::{self, Body, Path};

const CLOCK_SKEW: SignedDuration = SignedDuration::from_mins(5);
const MAX_RACES: usize = 32;

pub fn routes() -> Router<Arc<Freesign>> {
    let local = Arc::new(Local::default());
    Operation::ALL.into_iter().fold(Router::new(), |router, operation| {
        let local = local.clone();
        let handler = move |app, id, client, body| serve(operation, local, app, id, client, body);
        router.route(&format!("/api/envelopes/{{envelope_id}}/{}", operation.route()), post(handler))
    })
}

/// What this process keeps to be faster. None of it decides an answer.
#[derive(Default)]
struct Local {
    turns: Turns,
    recent: Recent,
}

#[derive(Clone, Copy)]
enum Operation {
    SendCode,
    VerifyCode,
    Sign,
    Seal(Variant),
    Finalize,
    OfferEnrolment,
    Enrol,
    ListPasskeys,
}

impl Operation {
    const ALL: [Self; 9] = [
        Self::SendCode,
        Self::VerifyCode,
        Self::Sign,
        Self::Seal(Variant::Signer),
        Self::Seal(Variant::Platform),
        Self::Finalize,
        Self::OfferEnrolment,
        Self::Enrol,
        Self::ListPasskeys,
    ];

    fn route(self) -> &'static str {
        match self {
            Self::SendCode => "otp",
            Self::VerifyCode => "otp/verify",
            Self::Sign => "sign",
            Self::Seal(Variant::Signer) => "seal",
            Self::Seal(Variant::Platform) => "platform-seal",
            Self::Finalize => "finalize",
            Self::OfferEnrolment => "webauthn/register/options",
            Self::Enrol => "webauthn/register/verify",
            Self::ListPasskeys => "webauthn/auth/options",
        }
    }

    async fn run(self, call: &mut Call<'_>, body: &[u8]) -> Result<Value> {
        let body: &Fields = &extract::parse(body)?;
        match self {
            Self::SendCode => otp::send(call, body).await,
            Self::VerifyCode => otp::verify(call, body).await,
            Self::Sign => sign::sign(call, body).await,
            Self::Seal(variant) => seal::seal(call, body, variant).await,
            Self::Finalize => finalize::finalize(call, body).await,
            Self::OfferEnrolment => passkey::offer(call, body).await,
            Self::Enrol => passkey::enrol(call, body).await,
            Self::ListPasskeys => passkey::list(call, body).await,
        }
    }
}

async fn serve(
    operation: Operation,
    local: Arc<Local>,
    State(app): State<Arc<Freesign>>,
    Path(id): Path<String>,
    client: Client,
    Body(body): Body,
) -> Result<Json<Value>> {
    let (message, signature) = read_headers(&client, &id, operation)?;
    let _turn = local.turns.wait(&id).await;
    // Sending a code spends a Turnstile token and the network's allowance, which a second attempt would not get back.
    let mut recent = local.recent.take(&id).filter(|_| !matches!(operation, Operation::SendCode));
    for _ in 0..MAX_RACES {
        let attempt = async {
            let envelope = match recent.take() {
                Some(envelope) => envelope,
                None => Envelope::load(&app, &id).await?,
            };
            authenticate(&envelope, &message, signature)?;
            let mut call = Call::new(&app, &client, envelope, message.nonce);
            let outcome = operation.run(&mut call, &body).await;
            if !outcome.as_ref().is_err_and(|error| [RACED, STORE_UNAVAILABLE].contains(&error.code)) {
                call.use_up_nonce().await?;
            }
            outcome.inspect(|_| local.recent.keep(call.envelope))
        };
        match attempt.await {
            Err(error) if error.code == RACED => {}
            Err(error) if error.code == STORE_UNAVAILABLE => {
                return Err(ApiError { code: "session_store_unavailable", ..error });
            }
            outcome => return outcome.map(Json),
        }
    }
    Err(raced())
}

fn read_headers<'a>(
    client: &'a Client,
    envelope_id: &'a str,
    operation: Operation,
) -> Result<(session::Message<'a>, &'a str)> {
    let headers = [session::ACTION, session::NONCE, session::TIMESTAMP, session::SIGNATURE].map(|it| client.header(it));
    let [Some(action), Some(nonce), Some(timestamp), Some(signature)] = headers else {
        return Err(ApiError::unauthorized("session_signature_required", "Send the four x-fsig-session-* headers."));
    };
    let expected = session::action(operation.route());
    if action != expected {
        return Err(ApiError::unauthorized("session_action_mismatch", format!("This route's action is {expected}.")));
    }
    if !evidence::is_hex(nonce, 32) {
        return Err(ApiError::unauthorized("session_nonce_invalid", "The nonce must be 32 hex digits in lower case."));
    }
    if !timestamp.parse().is_ok_and(|time| Timestamp::now().duration_since(time).abs() <= CLOCK_SKEW) {
        let message = "The request's time is not within five minutes of the service's. Set this device's clock.";
        return Err(ApiError::unauthorized("session_timestamp_invalid", message));
    }
    Ok((session::Message { action, envelope_id, nonce, timestamp }, signature))
}

fn authenticate(envelope: &Envelope, message: &session::Message, signature: &str) -> Result<()> {
    let unbound = || ApiError::unauthorized("session_not_bound", "The envelope has no session. Call session-bind.");
    if !envelope.session().ok_or_else(unbound)?.verify(evidence::canonical_json(message), signature) {
        let message = "The request is not signed by this envelope's session key. Start again.";
        return Err(ApiError::unauthorized("session_signature_invalid", message));
    }
    if envelope.has_used(message.nonce) {
        return Err(ApiError::unauthorized("session_nonce_replayed", "The nonce has been used. Sign with a new one."));
    }
    envelope.check_open()
}
