//! A package as it is stored.

use std::time::Duration;

use axum::http::{HeaderMap, StatusCode, header};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::cipher::{self, PackageKey};
use super::state::Multiparty;
use crate::shared::error::{ApiError, Result};
use crate::shared::{clock, secret};

/// From the sender's confirmation.
pub const WINDOW: Duration = Duration::from_secs(72 * 3600);

/// One that has neither ended nor expired.
pub struct Package {
    pub row_id: String,
    pub state: State,
    pub key: PackageKey,
    pub details: Details,
    pub ending: Option<String>,
    pub expires_at: i64,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum State {
    Draft,
    Uploaded,
    Active,
    Signed,
    Built,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Details {
    pub id: String,
    pub created_at: i64,
    pub file_name: String,
    pub sender: Person,
    pub signers: Vec<Person>,
    pub document: Option<Document>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Person {
    pub name: String,
    pub email: String,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Document {
    pub blob: String,
    pub sha256: String,
    pub size: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Signature {
    pub entry: evidence::multiparty::Signer,
    pub photo: Option<Photo>,
}

#[derive(Serialize, Deserialize)]
pub struct Photo {
    pub blob: String,
    pub width: u32,
    pub height: u32,
}

impl Package {
    /// By the ID in its link, which exists only once the sender has confirmed.
    pub async fn linked(app: &Multiparty, id: &str) -> Result<Self> {
        let package = Self::load(app, &cipher::row_id(&app.shared.secret, id)).await?;
        package.filter(|package| package.state >= State::Active).ok_or_else(gone)
    }

    /// By the sender's secret.
    pub async fn owned(app: &Multiparty, headers: &HeaderMap) -> Result<Self> {
        let find = sqlx::query_scalar("SELECT id FROM packages WHERE owner = $1").bind(owner(app, bearer(headers)?));
        let row_id: String = find.fetch_optional(app.shared.db.reader()).await?.ok_or_else(gone)?;
        Self::load(app, &row_id).await?.ok_or_else(gone)
    }

    pub async fn load(app: &Multiparty, row_id: &str) -> Result<Option<Self>> {
        Ok(Self::load_even_expired(app, row_id).await?.filter(|package| package.expires_at > clock::now()))
    }

    pub async fn load_even_expired(app: &Multiparty, row_id: &str) -> Result<Option<Self>> {
        let find = sqlx::query_as(
            "SELECT state, wrapped_key, details, ending, expires_at FROM packages WHERE id = $1 AND state <> 'ended'",
        );
        let row: Option<(String, String, _, _, _)> = find.bind(row_id).fetch_optional(app.shared.db.reader()).await?;
        let Some((state, wrapped_key, details, ending, expires_at)) = row else { return Ok(None) };
        let state = match state.as_str() {
            "draft" => State::Draft,
            "uploaded" => State::Uploaded,
            "active" => State::Active,
            "signed" => State::Signed,
            "built" => State::Built,
            _ => return Err(ApiError::internal("a package has an unknown state")),
        };
        let key = PackageKey::unwrap(&app.shared.secret, row_id, &wrapped_key)?;
        let details = key.open_json(DETAILS, details)?;
        Ok(Some(Self { row_id: row_id.into(), state, key, details, ending, expires_at }))
    }

    pub fn document(&self) -> Result<&Document> {
        self.details.document.as_ref().ok_or_else(|| ApiError::conflict("no_document", "Upload the document first."))
    }

    /// In the order of the signers.
    pub async fn signatures(&self, app: &Multiparty) -> Result<Vec<Option<Signature>>> {
        let rows = sqlx::query_scalar("SELECT signature FROM package_signers WHERE package = $1 ORDER BY place");
        let rows: Vec<Option<Vec<u8>>> = rows.bind(&self.row_id).fetch_all(app.shared.db.reader()).await?;
        if rows.len() != self.details.signers.len() {
            return Err(gone());
        }
        let open = |(place, row): (usize, Option<_>)| row.map(|row| self.key.open_json(&signature_name(place), row));
        rows.into_iter().enumerate().map(|row| open(row).transpose()).collect()
    }

    /// Stores a blob under a new name, so that no later write can replace what a row refers to.
    pub async fn store(&self, app: &Multiparty, bytes: Vec<u8>) -> Result<String> {
        let name = secret::random_id("blob");
        let (key, label) = (self.key.clone(), name.clone());
        let sealed = app.cores.compute(move || key.seal(&label, bytes)).await?;
        app.blobs.put(&self.row_id, &name, sealed).await?;
        Ok(name)
    }

    pub async fn fetch(&self, app: &Multiparty, name: &str) -> Result<Vec<u8>> {
        let sealed = app.blobs.get(&self.row_id, name).await?;
        let (key, name) = (self.key.clone(), name.to_owned());
        app.cores.compute(move || key.open(&name, sealed)).await
    }

    /// Takes back a blob whose step lost a race. If the package has ended, that also removes the revived folder.
    pub async fn discard(&self, app: &Multiparty, name: &str) -> Result<()> {
        match Self::load_even_expired(app, &self.row_id).await? {
            Some(_) => app.blobs.delete(&self.row_id, name).await,
            None => app.blobs.delete_all(&self.row_id).await,
        }
    }

    pub async fn finished_pdf(&self, app: &Multiparty) -> Result<Vec<u8>> {
        let unfinished = || ApiError::conflict("not_completed", "The signed PDF exists once everyone has signed.");
        let ending = self.fetch(app, self.ending.as_ref().ok_or_else(unfinished)?).await?;
        let mut pdf = self.fetch(app, &self.document()?.blob).await?;
        pdf.reserve_exact(ending.len());
        pdf.extend(ending);
        Ok(pdf)
    }

    /// What the sender and the confirmed signers see. Only the sender gets the signers' addresses.
    pub async fn view(&self, app: &Multiparty, with_addresses: bool) -> Result<Value> {
        let Details { file_name, sender, signers, document, .. } = &self.details;
        let signers = signers.iter().zip(self.signatures(app).await?).map(|(Person { name, email }, signature)| {
            let signed_at = signature.map(|signature| signature.entry.signed_at);
            json!({"name": name, "email": with_addresses.then_some(email), "signed_at": signed_at})
        });
        Ok(json!({
            "status": match self.state {
                State::Draft | State::Uploaded => "created",
                State::Active => "active",
                State::Signed => "completing",
                State::Built => "delivering",
            },
            "expires_at": clock::text(self.expires_at),
            "file_name": file_name,
            "document": document.as_ref().map(|Document { sha256, size, .. }| json!({"sha256": sha256, "size": size})),
            "sender": sender,
            "signers": signers.collect::<Vec<_>>(),
        }))
    }
}

impl Details {
    /// Everyone who gets the finished PDF, each once.
    pub fn participants(&self) -> impl Iterator<Item = &Person> {
        self.signers.iter().chain((!self.sender_signs()).then_some(&self.sender))
    }

    pub fn sender_signs(&self) -> bool {
        self.place_of(&self.sender.email).is_some()
    }

    pub fn place_of(&self, email: &str) -> Option<usize> {
        self.signers.iter().position(|signer| signer.email == email)
    }
}

pub const DETAILS: &str = "details";

pub fn signature_name(place: usize) -> String {
    format!("signature {place}")
}

pub fn owner(app: &Multiparty, secret: &str) -> String {
    app.shared.secret.tag("package owner", &[secret])
}

pub fn bearer(headers: &HeaderMap) -> Result<&str> {
    let value = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let token = value.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    token.ok_or_else(|| ApiError::unauthorized("token_required", "Send your token as Authorization: Bearer TOKEN."))
}

/// The service cannot tell which of these happened, since it keeps nothing.
pub fn gone() -> ApiError {
    let message =
        "There is no such package. It was completed, revoked or cancelled, it expired, or the link is cut short.";
    ApiError::new(StatusCode::NOT_FOUND, "package_not_found", message)
}

/// A row cannot be added to a package that was removed meanwhile.
pub fn unless_gone(error: sqlx::Error) -> ApiError {
    let is_gone = error.as_database_error().is_some_and(|error| error.is_foreign_key_violation());
    if is_gone { gone() } else { error.into() }
}
