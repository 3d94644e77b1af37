//! Takes a signature, and after the last one builds the PDF.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State as Shared;
use axum::http::HeaderMap;
use docsign::Source;
use docsign::pdf::annex::{self, Picture};
use evidence::multiparty::{self, Document, Record, Sender, Server, Signer, Statement, TrustedKeys};
use evidence::sha256_hex;
use futures_util::future::try_join_all;
use serde::Deserialize;
use serde_json::{Value, json};

use super::keys::{self, Keys};
use super::package::{self, Package, Photo, Signature, State};
use super::signer::Session;
use super::{deliver, photo, signature_page};
use crate::app::App;
use crate::clock;
use crate::error::{ApiError, Result};
use crate::http::client::Client;
use crate::http::extract::{Json, Path};
use crate::rate_limit::RateLimit;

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
    app: Shared<Arc<App>>,
    client: Client,
    Path(id): Path<String>,
    headers: HeaderMap,
    Json(mut offer): Json<Offer>,
) -> Result<axum::Json<Value>> {
    let session = Session::find(&app, &id, &headers).await?;
    ATTEMPTS.take(&app, &client.network()).await?;
    let upload = offer.photo.take();
    let mut signature = Signature { entry: entry(&session, offer)?, photo: None };
    let Session { package, place, .. } = session;
    if let Some(upload) = upload {
        let photo::Jpeg { bytes, width, height } = app.packages.compute(move || photo::redraw(&upload)).await?;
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
        tokio::spawn(async move { deliver::attempt(&app, &package.row_id).await });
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
async fn count(app: &App, package: &Package, place: usize, signature: &Signature) -> Result<Option<i64>> {
    let (sealed, now) = (package.key.seal_json(&package::signature_name(place), signature)?, clock::now());
    let mut transaction = app.db.begin().await?;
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

/// After a crash two copies may both build. The first to record its PDF wins, and nobody ever sees the other.
pub async fn build(app: &App, row_id: &str) -> Result<()> {
    let package = Package::load(app, row_id).await?.filter(|package| package.state == State::Signed);
    let Some(package) = package else { return Ok(()) };
    let signatures: Option<Vec<_>> = package.signatures(app).await?.into_iter().collect();
    let signatures = signatures.ok_or_else(|| ApiError::internal("a signed package lacks a signature"))?;
    let photos = try_join_all((0..signatures.len()).map(|place| picture(app, &package, place, &signatures[place])));
    let (original, photos, keys) =
        tokio::try_join!(package.fetch(app, &package.document()?.blob), photos, keys::current(app))?;

    let now = clock::now();
    let (record, origin) = (record(&package, signatures, now)?, app.origin.clone());
    let make = move || ending(original, record, photos, &keys, &origin, now).map_err(ApiError::internal);
    let blob = package.store(app, app.packages.compute(make).await?).await?;
    let update =
        sqlx::query("UPDATE packages SET state = 'built', ending = $2, due_at = 0 WHERE id = $1 AND state = 'signed'");
    if update.bind(row_id).bind(&blob).execute(app.db.writer()).await?.rows_affected() == 0 {
        package.discard(app, &blob).await?;
    }
    Ok(())
}

async fn picture(app: &App, package: &Package, place: usize, signature: &Signature) -> Result<Option<Picture>> {
    let Some(Photo { blob, width, height }) = &signature.photo else { return Ok(None) };
    let (name, data) = (multiparty::photo_name(place), package.fetch(app, blob).await?);
    Ok(Some(Picture { name, width: *width, height: *height, is_jpeg: true, data }))
}

fn record(package: &Package, signatures: Vec<Signature>, now: i64) -> Result<Record> {
    let (details, document) = (package.details.clone(), package.document()?.clone());
    let is_signer = details.sender_signs();
    Ok(Record {
        version: Record::VERSION.into(),
        certificate_id: None,
        package_id: details.id,
        status: Record::COMPLETED.into(),
        created_at: clock::text(details.created_at),
        expires_at: clock::text(package.expires_at),
        completed_at: clock::text(now),
        document: Document { file_name: details.file_name, sha256: document.sha256, size: document.size },
        sender: Sender { name: details.sender.name, email: details.sender.email, is_signer },
        signers: signatures.into_iter().map(|signature| signature.entry).collect(),
        server: Server::default(),
    })
}

/// What follows the original in the finished PDF. The whole is verified first: once mailed, it cannot be made again.
fn ending(
    mut pdf: Vec<u8>,
    mut record: Record,
    photos: Vec<Option<Picture>>,
    keys: &Keys,
    origin: &str,
    now: i64,
) -> anyhow::Result<Vec<u8>> {
    record.countersign(&keys.record, keys.pdf.certificate().der());
    let sheets = signature_page::set(&record, photos, multiparty::stamp(&record)?, origin)?;
    let reason = "Witness to the signatures on the signature page";
    let ending = annex::append(&Source::from_bytes(&pdf[..]), &sheets, &keys.pdf, reason, clock::timestamp(now))?;
    pdf.reserve_exact(ending.len());
    pdf.extend_from_slice(&ending);
    match multiparty::verify(&Source::from_bytes(pdf), &TrustedKeys(vec![keys.public])) {
        Some(Ok(_)) => Ok(ending),
        failed => {
            anyhow::bail!("a finished PDF does not verify: {}", failed.and_then(|it| it.err()).unwrap_or_default())
        }
    }
}
