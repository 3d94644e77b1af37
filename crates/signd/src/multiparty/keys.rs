//! The keys with which the service witnesses: Ed25519 for the record, and RSA-2048 for the PDF's own signature.
//!
//! They are made at first use and kept wrapped in the database, so that every copy of the service has the same.

use std::sync::Arc;

use anyhow::Context;
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair, RsaKeyPair};
use axum::extract::State;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use docsign::{Certificate, SigningKey};
use evidence::multiparty::ServerKey;
use rcgen::{CertificateParams, DistinguishedName, DnType, IsCa, KeyUsagePurpose};
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::state::Multiparty;
use crate::shared::error::{ApiError, Result};
use crate::shared::keys::MemoryKey;
use crate::shared::{clock, secret};

pub struct Keys {
    pub record: Ed25519KeyPair,
    pub public: ServerKey,
    pub pdf: SigningKey,
}

pub async fn current(app: &Multiparty) -> Result<Keys> {
    let (certificate, wrapped) = newest(app).await?;
    let open = || {
        let secrets = app.shared.secret.unwrap(PURPOSE, &wrapped)?;
        let (seed, rsa) = secrets.split_first_chunk::<32>().context("the stored signing keys are too short")?;
        let record = Ed25519KeyPair::from_seed_unchecked(seed)?;
        let pdf = SigningKey::new(Box::new(MemoryKey::from_der(vec![Certificate::from_der(&certificate)?], rsa)?))?;
        anyhow::Ok(Keys { public: ServerKey(record.public_key().as_ref().try_into()?), record, pdf })
    };
    open().map_err(ApiError::internal)
}

/// `/.well-known/signing-keys`, newest first.
pub async fn list(app: State<Arc<Multiparty>>) -> Result<axum::Json<Value>> {
    newest(&app).await?;
    let all = "SELECT public_key, certificate, created_at FROM package_signing_keys ORDER BY generation DESC";
    let rows: Vec<(String, Vec<u8>, i64)> = sqlx::query_as(all).fetch_all(app.shared.db.reader()).await?;
    let mut retired_at = None;
    let keys = rows.into_iter().map(|(public_key, certificate, created_at)| {
        let retired_at = retired_at.replace(clock::text(created_at));
        json!({
            "key_id": ServerKey::parse(&public_key).map(ServerKey::fingerprint),
            "algorithm": "Ed25519",
            "public_key": public_key,
            "status": if retired_at.is_some() { "retired" } else { "current" },
            "created_at": clock::text(created_at),
            "retired_at": retired_at,
            "certificate": STANDARD.encode(certificate),
        })
    });
    Ok(axum::Json(json!({"version": 1, "keys": keys.collect::<Vec<_>>()})))
}

/// The newest certificate and wrapped keys, made now if `--key-generation` asks for newer ones.
async fn newest(app: &Multiparty) -> Result<(Vec<u8>, String)> {
    let wanted = i64::from(app.options.key_generation);
    let find = || {
        let newest = "SELECT certificate, secrets FROM package_signing_keys
                      WHERE generation >= $1 AND secrets IS NOT NULL ORDER BY generation DESC LIMIT 1";
        sqlx::query_as(newest).bind(wanted).fetch_optional(app.shared.db.reader())
    };
    if let Some(found) = find().await? {
        return Ok(found);
    }
    let host = app.shared.host.clone();
    let (public, certificate, secrets) = app.cores.compute(move || generate(&host).map_err(ApiError::internal)).await?;
    let insert = sqlx::query(
        "INSERT INTO package_signing_keys (generation, public_key, certificate, secrets, created_at)
         VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
    );
    let insert = insert.bind(wanted).bind(public.to_base64()).bind(certificate);
    let insert = insert.bind(app.shared.secret.wrap(PURPOSE, &secrets).map_err(ApiError::internal)?).bind(clock::now());
    let retire = sqlx::query("UPDATE package_signing_keys SET secrets = NULL WHERE generation < $1").bind(wanted);
    let mut transaction = app.shared.db.begin().await?;
    insert.execute(&mut *transaction).await?;
    retire.execute(&mut *transaction).await?;
    transaction.commit().await?;
    find().await?.ok_or_else(|| ApiError::internal("the keys of this --key-generation are retired; raise it"))
}

/// The record names the certificate by its hash, so it needs no issuer, and its dates matter to PDF viewers only.
fn generate(host: &str) -> anyhow::Result<(ServerKey, Vec<u8>, Zeroizing<Vec<u8>>)> {
    let seed = Zeroizing::new(secret::random::<32>());
    let public = ServerKey(Ed25519KeyPair::from_seed_unchecked(&*seed)?.public_key().as_ref().try_into()?);
    let rsa = RsaKeyPair::generate(KeySize::Rsa2048)?.as_der()?;

    let mut params = CertificateParams::default();
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, format!("tpmfido witness at {host:.45}"));
    params.is_ca = IsCa::ExplicitNoCa;
    params.key_usages = vec![KeyUsagePurpose::DigitalSignature, KeyUsagePurpose::ContentCommitment];
    params.not_before = time::OffsetDateTime::now_utc() - time::Duration::DAY;
    params.not_after = params.not_before + time::Duration::days(30 * 365);
    let certificate = params.self_signed(&*Zeroizing::new(rcgen::KeyPair::try_from(rsa.as_ref())?))?;
    Ok((public, certificate.der().to_vec(), Zeroizing::new([&seed[..], rsa.as_ref()].concat())))
}

const PURPOSE: &str = "package signing keys";
