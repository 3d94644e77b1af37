//! What the sender does: name the signers, confirm their own address, watch, and revoke.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use axum::extract;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use evidence::multiparty::check_text;
use serde::Deserialize;
use serde_json::{Value, json};
use unicode_normalization::UnicodeNormalization;

use super::cipher::{self, PackageKey};
use super::codes::{Codes, Role, TypedCode};
use super::download::download;
use super::package::{self, DETAILS, Details, Package, Person, State, WINDOW};
use super::state::Multiparty;
use super::{destroy, letters, upload};
use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::client::Client;
use crate::shared::http::extract::{Body, Json, parse};
use crate::shared::rate_limit::RateLimit;
use crate::shared::{clock, secret};

type AppState = extract::State<Arc<Multiparty>>;

const MAX_SIGNERS: usize = 50;
const MAX_NAME_CHARS: usize = 128;
const MAX_FILE_NAME_CHARS: usize = 255;
/// For the upload and the sender's code.
const DRAFT_LIFETIME: Duration = Duration::from_secs(3600);

const CREATIONS: RateLimit = RateLimit {
    name: "packages per client",
    count: 60,
    window: Duration::from_secs(3600),
    code: "rate_limited",
    excess: "Too many packages were made from this network",
};

pub async fn settings(app: AppState) -> axum::Json<Value> {
    axum::Json(json!({
        "max_document_bytes": upload::max_len(&app),
        "max_signers": MAX_SIGNERS,
        "turnstile_site_key": app.shared.config.turnstile_site_key,
    }))
}

#[derive(Deserialize)]
pub struct Draft {
    file_name: String,
    sender: Person,
    signers: Vec<Person>,
}

pub async fn create(
    app: AppState,
    client: Client,
    Json(draft): Json<Draft>,
) -> Result<(StatusCode, axum::Json<Value>)> {
    let details = draft.check()?;
    app.shared.limits.take(&CREATIONS, &client.network()).await?;
    let (row_id, secret) = (cipher::row_id(&app.shared.secret, &details.id), secret::random_id("own"));
    let (key, wrapped_key) = PackageKey::generate(&app.shared.secret, &row_id)?;
    let insert = sqlx::query(
        "INSERT INTO packages (id, state, owner, wrapped_key, details, signatures_missing, expires_at, due_at, tries)
         VALUES ($1, 'draft', $2, $3, $4, $5, $6, 0, 0)",
    );
    let insert = insert.bind(&row_id).bind(package::owner(&app, &secret)).bind(wrapped_key);
    let insert = insert.bind(key.seal_json(DETAILS, &details)?).bind(details.signers.len() as i64);

    let mut transaction = app.shared.db.begin().await?;
    insert.bind(details.created_at + clock::millis(DRAFT_LIFETIME)).execute(&mut *transaction).await?;
    for place in 0..details.signers.len() as i64 {
        let insert = sqlx::query("INSERT INTO package_signers (package, place) VALUES ($1, $2)");
        insert.bind(&row_id).bind(place).execute(&mut *transaction).await?;
    }
    transaction.commit().await?;
    Ok((StatusCode::CREATED, axum::Json(json!({"secret": secret}))))
}

#[derive(Default, Deserialize)]
struct CodeRequest {
    turnstile_token: Option<String>,
}

pub async fn send_code(app: AppState, client: Client, headers: HeaderMap, Body(body): Body) -> Result<StatusCode> {
    let package = Package::owned(&app, &headers).await?;
    let request: CodeRequest = if body.is_empty() { CodeRequest::default() } else { parse(&body)? };
    let email = unconfirmed(&package)?;
    let codes = Codes::of(&app, &package, Role::Sender, &email)?;
    let code = codes.issue(&client, request.turnstile_token.as_deref()).await?;
    let mailed = async {
        codes.count_mail().await?;
        Ok(letters::senders_code(&app, &email, &code).await?)
    };
    if let Err(error) = mailed.await {
        codes.withdraw(&code).await?;
        return Err(error);
    }
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Deserialize)]
pub struct Confirmation {
    code: TypedCode,
}

pub async fn confirm(app: AppState, headers: HeaderMap, Json(body): Json<Confirmation>) -> Result<axum::Json<Value>> {
    let mut package = Package::owned(&app, &headers).await?;
    Codes::of(&app, &package, Role::Sender, &unconfirmed(&package)?)?.redeem(&body.code.0).await?;
    package.details.created_at = clock::now();
    (package.state, package.expires_at) = (State::Active, package.details.created_at + clock::millis(WINDOW));
    let update = sqlx::query(
        "UPDATE packages SET state = 'active', details = $2, expires_at = $3 WHERE id = $1 AND state = 'uploaded'",
    );
    let update = update.bind(&package.row_id).bind(package.key.seal_json(DETAILS, &package.details)?);
    if update.bind(package.expires_at).execute(app.shared.db.writer()).await?.rows_affected() == 0 {
        return Err(package::gone());
    }
    let (view, secret) = (view(&app, &package).await?, package::bearer(&headers)?.to_owned());
    let owned = app.0.clone();
    app.shared.errands.spawn(async move { letters::links(&owned, &package, &link(&owned, &package), &secret).await });
    Ok(view)
}

pub async fn show(app: AppState, headers: HeaderMap) -> Result<axum::Json<Value>> {
    view(&app, &Package::owned(&app, &headers).await?).await
}

pub async fn result(app: AppState, client: Client, headers: HeaderMap) -> Result<Response> {
    let package = Package::owned(&app, &headers).await?;
    download(&app, &client, package.finished_pdf(&app)).await
}

pub async fn revoke(app: AppState, headers: HeaderMap) -> Result<StatusCode> {
    destroy::call_off(&app, Package::owned(&app, &headers).await?, "the sender revoked it".into()).await?;
    Ok(StatusCode::NO_CONTENT)
}

async fn view(app: &Multiparty, package: &Package) -> Result<axum::Json<Value>> {
    let mut view = package.view(app, true).await?;
    view["link"] = json!((package.state >= State::Active).then(|| link(app, package)));
    Ok(axum::Json(view))
}

/// The ID is in the fragment, which a link preview or a mail scanner does not send.
fn link(app: &Multiparty, package: &Package) -> String {
    format!("{}/package#{}", app.shared.origin, package.details.id)
}

fn unconfirmed(package: &Package) -> Result<Email> {
    package.document()?;
    if package.state >= State::Active {
        return Err(ApiError::conflict("already_confirmed", "Your address is confirmed already. Reload the page."));
    }
    Email::parse(&package.details.sender.email)
}

impl Draft {
    fn check(self) -> Result<Details> {
        if !(1..=MAX_SIGNERS).contains(&self.signers.len()) {
            return Err(ApiError::bad_request("invalid_signers", format!("Name 1 to {MAX_SIGNERS} signers.")));
        }
        let sender = checked(&self.sender, "Sender")?;
        let signers = self.signers.iter().zip(1..).map(|(signer, number)| checked(signer, &format!("Signer {number}")));
        let signers = signers.collect::<Result<Vec<_>>>()?;
        let mut addresses = HashSet::new();
        if let Some(index) = signers.iter().position(|signer| !addresses.insert(&signer.email)) {
            let message = format!("Signer {} has the address of an earlier signer. Each needs their own.", index + 1);
            return Err(ApiError::bad_request("invalid_signers", message));
        }
        let (id, created_at) = (secret::random_id("pkg"), clock::now());
        Ok(Details { id, created_at, file_name: file_name(&self.file_name)?, sender, signers, document: None })
    }
}

fn checked(person: &Person, who: &str) -> Result<Person> {
    let words: Vec<&str> = person.name.trim_start_matches('\u{feff}').split_whitespace().collect();
    let name: String = words.join(" ").nfc().collect();
    let too_long = (name.chars().count() > MAX_NAME_CHARS).then(|| format!("has over {MAX_NAME_CHARS} characters"));
    if let Some(why) = check_text(&name).err().map(String::from).or(too_long) {
        return Err(ApiError::bad_request("invalid_name", format!("{who}: The name {why}.")));
    }
    let email = Email::parse(&person.email);
    let email = email.map_err(|error| ApiError { message: format!("{who}: {}", error.message).into(), ..error })?;
    let refuse = |why| ApiError::bad_request("invalid_email", format!("{who}: The email address {why}."));
    check_text(email.as_str()).map_err(refuse)?;
    if evidence::check_name_against_address(&name, |name| Email::parse(name).is_ok_and(|it| it == email)).is_err() {
        let message = format!("{who}: The name holds an @ but is not exactly their email address.");
        return Err(ApiError::bad_request("invalid_name", message));
    }
    Ok(Person { name, email: email.as_str().into() })
}

/// The last part of a path, fit to be an attachment's name.
fn file_name(text: &str) -> Result<String> {
    let last = text.rsplit(['/', '\\']).next().unwrap_or_default().trim();
    let is_plain = |character: char| check_text(character.encode_utf8(&mut [0; 4])).is_ok();
    let name: String = last.nfc().map(|character| if is_plain(character) { character } else { '_' }).collect();
    if !(1..=MAX_FILE_NAME_CHARS).contains(&name.chars().count()) {
        let message = format!("The file's name must have 1 to {MAX_FILE_NAME_CHARS} characters. Rename it.");
        return Err(ApiError::bad_request("invalid_file_name", message));
    }
    Ok(name)
}
