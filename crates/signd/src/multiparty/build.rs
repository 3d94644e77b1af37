//! Makes the finished PDF of a package that everyone has signed.

use docsign::Source;
use docsign::pdf::annex::{self, Picture};
use evidence::multiparty::{self, Document, Record, Sender, Server, TrustedKeys};
use futures_util::future::try_join_all;

use super::keys::{self, Keys};
use super::package::{Package, Photo, Signature, State};
use super::signature_page;
use super::state::Multiparty;
use crate::shared::clock;
use crate::shared::error::{ApiError, Result};

/// After a crash two copies may both build. The first to record its PDF wins, and nobody ever sees the other.
pub async fn build(app: &Multiparty, row_id: &str) -> Result<()> {
    let package = Package::load(app, row_id).await?.filter(|package| package.state == State::Signed);
    let Some(package) = package else { return Ok(()) };
    let signatures: Option<Vec<_>> = package.signatures(app).await?.into_iter().collect();
    let signatures = signatures.ok_or_else(|| ApiError::internal("a signed package lacks a signature"))?;
    let photos = try_join_all((0..signatures.len()).map(|place| picture(app, &package, place, &signatures[place])));
    let (original, photos, keys) =
        tokio::try_join!(package.fetch(app, &package.document()?.blob), photos, keys::current(app))?;

    let now = clock::now();
    let (record, origin) = (record(&package, signatures, now)?, app.shared.origin.clone());
    let make = move || ending(original, record, photos, &keys, &origin, now).map_err(ApiError::internal);
    let blob = package.store(app, app.cores.compute(make).await?).await?;
    let update =
        sqlx::query("UPDATE packages SET state = 'built', ending = $2, due_at = 0 WHERE id = $1 AND state = 'signed'");
    if update.bind(row_id).bind(&blob).execute(app.shared.db.writer()).await?.rows_affected() == 0 {
        package.discard(app, &blob).await?;
    }
    Ok(())
}

async fn picture(app: &Multiparty, package: &Package, place: usize, signature: &Signature) -> Result<Option<Picture>> {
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
            anyhow::bail!(
                "a finished PDF does not verify: {}",
                failed.and_then(|it| it.err()).map(|it| it.text).unwrap_or_default()
            )
        }
    }
}
