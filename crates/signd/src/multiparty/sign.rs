//! Takes a signature, and after the last one has the PDF built and delivered.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State as AppState;
use axum::http::HeaderMap;
use evidence::multiparty::{Record, Signer, Statement};
use evidence::sha256_hex;
use serde::Deserialize;
use serde_json::{Value, json};

use super::build::build;
use super::package::{self, Package, Photo, Signature};
use super::signer::Session;
use super::state::Multiparty;
use super::{deliver, photo};
use crate::shared::clock;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::client::Client;
use crate::shared::http::extract::{Json, Path};
use crate::shared::rate_limit::RateLimit;

const ATTEMPTS: RateLimit = RateLimit {
    name: "package signatures per client",
    count: 300,
    window: Duration::from_secs(3600),
    code: "rate_limited",
    excess: "Too many signatures came from this network",
};

#[derive(Deserialize)]
pub struct Offer {
    public_key: String,
    signature: String,
    timestamp: String,
    photo: Option<String>,
}

pub async fn sign(
    app: AppState<Arc<Multiparty>>,
    client: Client,
    Path(id): Path<String>,
    headers: HeaderMap,
    Json(mut offer): Json<Offer>,
) -> Result<axum::Json<Value>> {
    let session = Session::find(&app, &id, &headers).await?;
    app.shared.limits.take(&ATTEMPTS, &client.network()).await?;
    let upload = offer.photo.take();
    let mut signature = Signature { entry: entry(&session, offer)?, photo: None };
    let Session { package, place, .. } = session;
    if let Some(upload) = upload {
        let photo::Jpeg { bytes, width, height } = app.cores.compute(move || photo::redraw(&upload)).await?;
        signature.entry.photo_sha256 = Some(sha256_hex(&bytes));
        signature.photo = Some(Photo { blob: package.store(&app, bytes).await?, width, height });
    }

    let Some(missing) = count(&app, &package, place, &signature).await? else {
        if let Some(photo) = &signature.photo {
            package.discard(&app, &photo.blob).await?;
        }
        let again = ApiError::conflict("already_signed", "You have signed this document already.");
        return Err(Package::load(&app, &package.row_id).await?.map_or_else(package::gone, |_| again));
    };
    // The signature is stored whatever happens now. A build that fails has been logged, and is tried again.
    if missing == 0 && build(&app, &package.row_id).await.is_ok() {
        let owned = app.0.clone();
        app.shared.errands.spawn(async move { deliver::attempt(&owned, &package.row_id).await });
    }
    Ok(axum::Json(json!({"signed_at": signature.entry.signed_at, "signatures_missing": missing})))
}

/// The statement is rebuilt from what the service knows. Only its time comes from the signer.
fn entry(Session { package, place, reviewed_at }: &Session, offer: Offer) -> Result<Signer> {
    let unread = || ApiError::conflict("not_reviewed", "Scroll to the end of the document first.");
    let (reviewed_at, person) = (reviewed_at.ok_or_else(unread)?, package.details.signers[*place].clone());
    let statement = Statement {
        name: &person.name,
        document_hash: &package.document()?.sha256,
        package_id: &package.details.id,
        email: &person.email,
        time: &offer.timestamp,
    };
    let refuse = |why| ApiError::bad_request("invalid_signature", format!("The signature is refused: {why}."));
    Ok(Signer {
        statement: statement.signed_by(&offer.public_key, &offer.signature).map_err(refuse)?,
        name: person.name,
        email: person.email,
        status: Record::SIGNED.into(),
        signed_at: clock::text(clock::now()),
        document_reviewed: true,
        reviewed_at: clock::text(reviewed_at),
        code_verified: true,
        public_key: offer.public_key,
        signature: offer.signature,
        claimed_at: offer.timestamp,
        photo_sha256: None,
    })
}

/// Stores the signature and returns how many are still missing. `None` if it is not wanted any more. The package's
/// row is locked first, so of two last signers exactly one sees none missing.
async fn count(app: &Multiparty, package: &Package, place: usize, signature: &Signature) -> Result<Option<i64>> {
    let (sealed, now) = (package.key.seal_json(&package::signature_name(place), signature)?, clock::now());
    let mut transaction = app.shared.db.begin().await?;
    let count = sqlx::query_scalar(
        "UPDATE packages SET signatures_missing = signatures_missing - 1, due_at = $3,
             state = CASE WHEN signatures_missing = 1 THEN 'signed' ELSE state END
         WHERE id = $1 AND state = 'active' AND expires_at > $2 RETURNING signatures_missing",
    );
    let count = count.bind(&package.row_id).bind(now).bind(now + clock::millis(deliver::LEASE));
    let Some(missing) = count.fetch_all(&mut *transaction).await?.pop() else { return Ok(None) };
    let store = sqlx::query(
        "UPDATE package_signers SET signature = $3 WHERE package = $1 AND place = $2 AND signature IS NULL",
    );
    if store.bind(&package.row_id).bind(place as i64).bind(sealed).execute(&mut *transaction).await?.rows_affected()
        == 0
    {
        transaction.rollback().await?;
        return Ok(None);
    }
    transaction.commit().await?;
    Ok(Some(missing))
}
