//! What a signer does before signing, and after: confirm their address, read, and perhaps cancel.

use std::sync::Arc;
use std::time::Duration;

use axum::extract;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::{Value, json};

use super::codes::{self, Codes};
use super::package::{self, Package};
use super::{destroy, letters};
use crate::app::App;
use crate::email::Email;
use crate::error::{ApiError, Result};
use crate::http::client::Client;
use crate::http::extract::{Json, Path};
use crate::rate_limit::RateLimit;
use crate::{clock, secret};

type Shared = extract::State<Arc<App>>;

const DOWNLOADS: RateLimit = RateLimit {
    name: "downloads per client",
    count: 300,
    window: Duration::from_secs(3600),
    code: "rate_limited",
    excess: "Too many documents were downloaded from this network",
};

/// A signer who has confirmed their address.
pub struct Session {
    pub package: Package,
    pub place: usize,
    pub reviewed_at: Option<i64>,
}

impl Session {
    pub async fn find(app: &App, id: &str, headers: &HeaderMap) -> Result<Self> {
        let package = Package::linked(app, id).await?;
        let find = sqlx::query_as("SELECT place, reviewed_at FROM package_signers WHERE package = $1 AND session = $2");
        let find = find.bind(&package.row_id).bind(session_tag(app, package::bearer(headers)?));
        let unknown = || ApiError::unauthorized("session_invalid", "This session is over. Confirm your address again.");
        let (place, reviewed_at): (i64, _) = find.fetch_optional(app.db.reader()).await?.ok_or_else(unknown)?;
        Ok(Self { package, place: place as usize, reviewed_at })
    }

    async fn view(&self, app: &App) -> Result<Value> {
        let mut view = self.package.view(app, false).await?;
        let you = &self.package.details.signers[self.place];
        view["you"] =
            json!({"name": you.name, "email": you.email, "signed_at": view["signers"][self.place]["signed_at"]});
        Ok(view)
    }
}

/// All that the link alone shows.
pub async fn greet(app: Shared, Path(id): Path<String>) -> Result<axum::Json<Value>> {
    let package = Package::linked(&app, &id).await?;
    Ok(axum::Json(json!({"sender_name": package.details.sender.name, "expires_at": clock::text(package.expires_at)})))
}

#[derive(Deserialize)]
pub struct Claim {
    email: String,
    #[serde(default)]
    code: String,
}

/// The answer is the same, and comes as fast, whether or not the address is on the list. So the mail goes out after
/// it, and a failure reaches only the log.
pub async fn send_code(app: Shared, client: Client, Path(id): Path<String>, claim: Json<Claim>) -> Result<StatusCode> {
    let (package, email) = (Package::linked(&app, &id).await?, Email::parse(&claim.0.email)?);
    let code = Codes::of(&app, &package, "signer", &email).issue(&client).await?;
    tokio::spawn(async move {
        if package.details.place_of(email.as_str()).is_some()
            && let Err(error) = letters::code(&app, &email, &code, "sign a document").await
        {
            tracing::error!(cause = error.cause, "a signer's code was not sent");
        }
    });
    Ok(StatusCode::ACCEPTED)
}

pub async fn confirm(app: Shared, Path(id): Path<String>, Json(claim): Json<Claim>) -> Result<axum::Json<Value>> {
    let (package, email) = (Package::linked(&app, &id).await?, Email::parse(&claim.email)?);
    Codes::of(&app, &package, "signer", &email).redeem(&claim.code).await?;
    let place = package.details.place_of(email.as_str()).ok_or_else(codes::wrong_code)?;
    let token = secret::random_id("ses");
    // Whoever signs must have reached the end in their own session.
    let update =
        sqlx::query("UPDATE package_signers SET session = $3, reviewed_at = NULL WHERE package = $1 AND place = $2");
    update.bind(&package.row_id).bind(place as i64).bind(session_tag(&app, &token)).execute(app.db.writer()).await?;
    let mut view = Session { package, place, reviewed_at: None }.view(&app).await?;
    view["token"] = token.into();
    Ok(axum::Json(view))
}

pub async fn show(app: Shared, Path(id): Path<String>, headers: HeaderMap) -> Result<axum::Json<Value>> {
    Session::find(&app, &id, &headers).await?.view(&app).await.map(axum::Json)
}

pub async fn document(app: Shared, client: Client, Path(id): Path<String>, headers: HeaderMap) -> Result<Response> {
    let Session { package, .. } = Session::find(&app, &id, &headers).await?;
    download(&app, &client, package.fetch(&app, &package.document()?.blob)).await
}

/// The page reports that the end of the document was reached.
pub async fn review(app: Shared, Path(id): Path<String>, headers: HeaderMap) -> Result<StatusCode> {
    let Session { package, place, .. } = Session::find(&app, &id, &headers).await?;
    let update = sqlx::query(
        "UPDATE package_signers SET reviewed_at = $3 WHERE package = $1 AND place = $2 AND reviewed_at IS NULL",
    );
    update.bind(&package.row_id).bind(place as i64).bind(clock::now()).execute(app.db.writer()).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// For as long as a copy is still to be mailed.
pub async fn result(app: Shared, client: Client, Path(id): Path<String>, headers: HeaderMap) -> Result<Response> {
    let Session { package, .. } = Session::find(&app, &id, &headers).await?;
    download(&app, &client, package.finished_pdf(&app)).await
}

pub async fn cancel(app: Shared, Path(id): Path<String>, headers: HeaderMap) -> Result<StatusCode> {
    let Session { package, place, .. } = Session::find(&app, &id, &headers).await?;
    if package.signatures(&app).await?[place].is_none() {
        let message = "Only someone who has signed can cancel. Without your signature the package just expires.";
        return Err(ApiError::forbidden("not_signed", message));
    }
    let why = format!("{} cancelled it", package.details.signers[place].name);
    destroy::call_off(&app, package, why).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub async fn download(app: &App, client: &Client, pdf: impl Future<Output = Result<Vec<u8>>>) -> Result<Response> {
    DOWNLOADS.take(app, &client.network()).await?;
    let headers = [(header::CONTENT_TYPE, "application/pdf"), (header::CONTENT_DISPOSITION, "attachment")];
    Ok((headers, pdf.await?).into_response())
}

fn session_tag(app: &App, token: &str) -> String {
    app.secret.tag("package session", &[token])
}
