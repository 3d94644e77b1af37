//! Making the CMS signature for a PDF's byte range, with the signer's evidence inside.

use std::sync::Arc;
use std::time::Duration;

use axum::http::{StatusCode, header};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use docsign::cms::Detached;
use docsign::{Hash, SigningKey, TimestampRequest};
use evidence::record::{Record, Variant, oids};
use evidence::sha256_hex;
use reqwest::Method;
use serde_json::{Value, json};

use super::anchors::{Anchor, Kind};
use super::call::Call;
use super::envelope::{email_mismatch, not_signed};
use super::fields::Fields;
use super::state::Freesign;
use super::step::Fact;
use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};
use crate::shared::keys::Subject;
use crate::shared::{Shared, clock, outside};

const TSA_PATIENCE: Duration = Duration::from_secs(15);

/// A client's `evidence_json` is never read: the record that is signed is the stored receipt.
pub async fn seal(call: &mut Call<'_>, body: &Fields, variant: Variant) -> Result<Value> {
    let app = call.app;
    if variant == Variant::Platform && app.options.no_platform_seal {
        return Err(ApiError::conflict("variant_disabled", "This service makes no platform seal. Use /seal."));
    }
    let (signer_id, email) = (body.signer_id()?, body.email("signer_email")?);
    let byterange = body.sha256("byterange_sha256", "invalid_byterange_sha256")?;
    let receipt = call.envelope.receipt(signer_id).ok_or_else(not_signed)?;
    if receipt.signer_email_hmac != Some(call.envelope.email_hmac(app, &email)) {
        return Err(email_mismatch());
    }
    if let Some(reply) = earlier(call, signer_id, variant, byterange)? {
        return Ok(reply);
    }
    call.envelope.check_not_finalized()?;

    let mut digest = [0; 32];
    hex::decode_to_slice(byterange, &mut digest).map_err(ApiError::internal)?;
    let signer_email = (variant == Variant::Platform).then(|| email.as_str().to_owned());
    let record = Record { seal_variant: variant, signer_email, ..receipt.clone() };
    let owned = app.clone();
    let signed = tokio::task::spawn_blocking(move || sign(&owned, &record, email, &digest));
    let (mut cms, mut reply) = signed.await.map_err(ApiError::internal)??;

    let hashes = [(Kind::ByteRange, digest), (Kind::SignedAttributes, evidence::sha256(cms.signed_attributes()))];
    let (token, anchors) = tokio::join!(timestamp(app, cms.signature()), Anchor::submit(app, hashes));
    let token = token?;
    if let Some(token) = &token {
        cms.add_timestamp(token);
    }
    for anchor in &anchors {
        if let Some(proof) = anchor.embeddable(app) {
            cms.add_unsigned(anchor.kind.oid(), proof).map_err(ApiError::internal)?;
        }
    }
    let der = cms.to_der();
    let (now, cms_sha256) = (clock::text(clock::now()), sha256_hex(&der));
    let data = json!({
        "seal_byterange_sha256": byterange,
        "seal_cms_sha256": cms_sha256,
        "seal_cert_sha256": reply["seal_cert_sha256"],
        "seal_signed_attrs_sha256": hex::encode(hashes[1].1),
        "seal_tst_sha256": token.as_ref().map(sha256_hex),
        "seal_profile": if token.is_some() { "PAdES-B-T" } else { "PAdES-B-B" },
    });
    let described: Vec<Value> = anchors.iter().map(|anchor| anchor.as_sealed(app, &call.envelope.id)).collect();
    extend(&mut reply, data.clone());
    extend(
        &mut reply,
        json!({
            "envelope_id": call.envelope.id,
            "variant": variant,
            "cms_base64": BASE64.encode(der),
            "seal_signed_at": now,
            "seal_tst_signed_at": token.is_some().then_some(&now),
            "seal_tst_base64": token.map(|token| BASE64.encode(token)),
            "pq_signature": null,
            "idempotent": false,
            "ots_anchors": described,
        }),
    );
    if let [byte_range, attributes] = &described[..] {
        extend(&mut reply, json!({"ots_anchor": byte_range, "ots_anchor_signed_attrs": attributes}));
    }

    let fact =
        Fact::Sealed { signer_id: signer_id.into(), variant, byterange_sha256: byterange.into(), reply: reply.clone() };
    if anchors.is_empty() {
        call.record(fact, signer_id, data).await?;
    } else {
        let mut transaction = app.shared.db.begin().await?;
        for anchor in &anchors {
            anchor.insert(app, &mut transaction, &call.envelope.id, signer_id, &cms_sha256).await?;
        }
        call.record_in(transaction, fact, signer_id, data).await?;
    }
    Ok(reply)
}

/// The same seal again, for a client that lost the reply.
fn earlier(call: &Call, signer: &str, kind: Variant, byterange: &str) -> Result<Option<Value>> {
    for (fact, _) in call.envelope.facts() {
        if let Fact::Sealed { signer_id, variant, byterange_sha256, reply } = fact
            && (signer_id.as_str(), *variant) == (signer, kind)
        {
            if byterange_sha256 != byterange {
                let message = "This signature has sealed another file. Start again.";
                return Err(ApiError::conflict("already_sealed_with_different_byterange", message));
            }
            let mut reply = reply.clone();
            reply["idempotent"] = true.into();
            return Ok(Some(reply));
        }
    }
    Ok(None)
}

/// The signature, and what the reply says of its certificate. A key made here ends here. It may wait for a token.
fn sign(app: &Freesign, record: &Record, email: Email, digest: &[u8]) -> Result<(Detached, Value)> {
    let Shared { authority, config, host, .. } = &*app.shared;
    let no_ca = |cause: anyhow::Error| ApiError::unavailable("signing_ca_unavailable", "certificate authority", cause);
    let issue = |subject| anyhow::Ok(Arc::new(SigningKey::new(Box::new(authority.issue(subject)?))?));
    let configured = app.platform_key.as_ref().filter(|_| record.seal_variant == Variant::Platform);
    let key = match (configured, record.seal_variant) {
        (Some(key), _) => Ok(key.clone()),
        (None, Variant::Signer) => issue(Subject::Person { name: record.signer_name.clone(), email }),
        (None, Variant::Platform) => {
            let (name, organization) = (format!("{:.50} platform seal", host), format!("{:.64}", host));
            issue(Subject::Organization { name, organization })
        }
    };
    let key = key.map_err(no_ca)?;
    let evidence = evidence::canonical_json(record);
    let cms = SigningKey::check(key.certificate())
        .and_then(|_| Detached::sign(&key, Hash::Sha256, digest, &[(oids::EVIDENCE, evidence.as_bytes())]))
        .map_err(|cause| ApiError::unavailable("seal_signer_unavailable", "sealing key", cause))?;

    let certificate = key.certificate();
    let crl = (app.options.dss && configured.is_none()).then(|| authority.revocation_list());
    let dss = crl.transpose().map_err(no_ca)?.map(
        |crl| json!({"ca_cert_base64": BASE64.encode(authority.certificate().der()), "crl_base64": BASE64.encode(crl)}),
    );
    let on_token = match configured {
        Some(_) => app.options.seal_key.is_none(),
        None => config.ca_cert.is_some() && config.ca_key.is_none(),
    };
    let mut reply = json!({
        "seal_cert_sha256": sha256_hex(certificate.der()),
        "seal_cert_subject": certificate.subject(),
        "seal_signer_mode": if on_token { "pkcs11" } else { "local-pem" },
        "signer_cert_base64": BASE64.encode(certificate.der()),
        "signer_cert_serial_hex": (certificate.serial().len() == 16).then(|| hex::encode(certificate.serial())),
        "signer_cert_not_after": format!("{:.3}", certificate.not_after()),
        "dss": dss,
    });
    // FreeSign's list of modes has none for a token.
    if !on_token {
        reply["seal_ca_mode"] = "local-pem".into();
    }
    Ok((cms, reply))
}

async fn timestamp(app: &Freesign, signature: &[u8]) -> Result<Option<Vec<u8>>> {
    let Some(url) = &app.options.tsa else { return Ok(None) };
    let ask = async {
        let query = TimestampRequest::new(Hash::Sha256, signature)?;
        let request = outside::request(Method::POST, url.clone(), TSA_PATIENCE)?;
        let request = request.header(header::CONTENT_TYPE, "application/timestamp-query").body(query.to_der());
        anyhow::Ok(query.accept(&outside::fetch_found(request).await?)?)
    };
    ask.await.map(Some).map_err(|cause| ApiError {
        status: StatusCode::BAD_GATEWAY,
        ..ApiError::unavailable("tsa_unavailable", "timestamp authority", cause)
    })
}

fn extend(object: &mut Value, more: Value) {
    if let (Value::Object(object), Value::Object(more)) = (object, more) {
        object.extend(more);
    }
}
