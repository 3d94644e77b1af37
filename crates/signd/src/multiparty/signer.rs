//! What a signer does before signing, and after: confirm their address, read, and perhaps cancel.

use std::sync::Arc;

use axum::extract;
use axum::http::{HeaderMap, StatusCode};
use axum::response::Response;
use serde::Deserialize;
use serde_json::{Value, json};

use super::codes::{self, Codes, Role, TypedCode};
use super::download::download;
use super::package::{self, Package};
use super::state::Multiparty;
use super::{destroy, letters};
use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::client::Client;
use crate::shared::http::extract::{Json, Path};
use crate::shared::{clock, secret};

type AppState = extract::State<Arc<Multiparty>>;

/// A signer who has confirmed their address.
pub struct Session {
    pub package: Package,
    pub place: usize,
    pub reviewed_at: Option<i64>,
}

impl Session {
    pub async fn find(app: &Multiparty, id: &str, headers: &HeaderMap) -> Result<Self> {
        let package = Package::linked(app, id).await?;
        let find = sqlx::query_as("SELECT place, reviewed_at FROM package_signers WHERE package = $1 AND session = $2");
        let find = find.bind(&package.row_id).bind(session_tag(app, package::bearer(headers)?));
        let unknown = || ApiError::unauthorized("session_invalid", "This session is over. Confirm your address again.");
        let (place, reviewed_at): (i64, _) = find.fetch_optional(app.shared.db.reader()).await?.ok_or_else(unknown)?;
        Ok(Self { package, place: place as usize, reviewed_at })
    }

    async fn view(&self, app: &Multiparty) -> Result<Value> {
        let mut view = self.package.view(app, false).await?;
        let you = &self.package.details.signers[self.place];
        view["you"] =
            json!({"name": you.name, "email": you.email, "signed_at": view["signers"][self.place]["signed_at"]});
        Ok(view)
    }
}

/// All that the link alone shows.
pub async fn greet(app: AppState, Path(id): Path<String>) -> Result<axum::Json<Value>> {
    let package = Package::linked(&app, &id).await?;
    Ok(axum::Json(json!({"sender_name": package.details.sender.name, "expires_at": clock::text(package.expires_at)})))
}

#[derive(Deserialize)]
pub struct CodeRequest {
    email: String,
    turnstile_token: Option<String>,
}

/// The answer is the same, and comes as fast, whether or not the address is on the list. So the mail goes out after
/// it, and a failure reaches only the log.
pub async fn send_code(
    app: AppState,
    client: Client,
    Path(id): Path<String>,
    Json(request): Json<CodeRequest>,
) -> Result<StatusCode> {
    let (package, email) = (Package::linked(&app, &id).await?, Email::parse(&request.email)?);
    let codes = Codes::of(&app, &package, Role::Signer, &email)?;
    let code = codes.issue(&client, request.turnstile_token.as_deref()).await?;
    let owned = app.0.clone();
    app.shared.errands.spawn(async move {
        if let Err(error) = mail_if_listed(&owned, &package, &email, &code).await {
            tracing::error!(error = error.code, "a signer's code was not sent");
        }
    });
    Ok(StatusCode::ACCEPTED)
}

async fn mail_if_listed(app: &Multiparty, package: &Package, email: &Email, code: &str) -> Result<()> {
    let Some(place) = package.details.place_of(email.as_str()) else { return Ok(()) };
    let codes = Codes::of(app, package, Role::Signer, email)?;
    codes.count_mail().await?;
    let spare = codes.spare(&latest_session(app, package, Some(place)).await?);
    Ok(letters::signers_code(app, email, code, &spare).await?)
}

#[derive(Deserialize)]
pub struct Confirmation {
    email: String,
    code: TypedCode,
}

pub async fn confirm(
    app: AppState,
    Path(id): Path<String>,
    Json(body): Json<Confirmation>,
) -> Result<axum::Json<Value>> {
    let (package, email) = (Package::linked(&app, &id).await?, Email::parse(&body.email)?);
    let (codes, place) = (Codes::of(&app, &package, Role::Signer, &email)?, package.details.place_of(email.as_str()));
    let earlier = latest_session(&app, &package, place).await?;
    if !secret::same(&body.code.0, &codes.spare(&earlier)) {
        codes.redeem(&body.code.0).await?;
    }
    let (place, token) = (place.ok_or_else(codes::wrong_code)?, secret::random_id("ses"));
    // Whoever signs must have reached the end in their own session. A spare code opens only one.
    let update = sqlx::query(
        "UPDATE package_signers SET session = $3, reviewed_at = NULL
         WHERE package = $1 AND place = $2 AND COALESCE(session, '') = $4",
    );
    let update = update.bind(&package.row_id).bind(place as i64).bind(session_tag(&app, &token)).bind(earlier);
    if update.execute(app.shared.db.writer()).await?.rows_affected() == 0 {
        return Err(codes::spent_code());
    }
    let mut view = Session { package, place, reviewed_at: None }.view(&app).await?;
    view["token"] = token.into();
    Ok(axum::Json(view))
}

/// Its tag, or empty. An address that is not on the list takes a query too, and so as long.
async fn latest_session(app: &Multiparty, package: &Package, place: Option<usize>) -> Result<String> {
    let find =
        sqlx::query_scalar("SELECT COALESCE(session, '') FROM package_signers WHERE package = $1 AND place = $2");
    let find = find.bind(&package.row_id).bind(place.map_or(-1, |place| place as i64));
    Ok(find.fetch_optional(app.shared.db.reader()).await?.unwrap_or_default())
}

pub async fn show(app: AppState, Path(id): Path<String>, headers: HeaderMap) -> Result<axum::Json<Value>> {
    Session::find(&app, &id, &headers).await?.view(&app).await.map(axum::Json)
}

pub async fn document(app: AppState, client: Client, Path(id): Path<String>, headers: HeaderMap) -> Result<Response> {
    let Session { package, .. } = Session::find(&app, &id, &headers).await?;
    download(&app, &client, package.fetch(&app, &package.document()?.blob)).await
}

/// The page reports that the end of the document was reached.
pub async fn review(app: AppState, Path(id): Path<String>, headers: HeaderMap) -> Result<StatusCode> {
    let Session { package, place, .. } = Session::find(&app, &id, &headers).await?;
    let update = sqlx::query(
        "UPDATE package_signers SET reviewed_at = $3 WHERE package = $1 AND place = $2 AND reviewed_at IS NULL",
    );
    update.bind(&package.row_id).bind(place as i64).bind(clock::now()).execute(app.shared.db.writer()).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// For as long as a copy is still to be mailed.
pub async fn result(app: AppState, client: Client, Path(id): Path<String>, headers: HeaderMap) -> Result<Response> {
    let Session { package, .. } = Session::find(&app, &id, &headers).await?;
    download(&app, &client, package.finished_pdf(&app)).await
}

pub async fn cancel(app: AppState, Path(id): Path<String>, headers: HeaderMap) -> Result<StatusCode> {
    let Session { package, place, .. } = Session::find(&app, &id, &headers).await?;
    if package.signatures(&app).await?[place].is_none() {
        let message = "Only someone who has signed can cancel. Without your signature the package just expires.";
        return Err(ApiError::forbidden("not_signed", message));
    }
    let why = format!("{} cancelled it", package.details.signers[place].name);
    destroy::call_off(&app, package, why).await?;
    Ok(StatusCode::NO_CONTENT)
}

fn session_tag(app: &Multiparty, token: &str) -> String {
    app.shared.secret.tag("package session", &[token])
}
