//! The CA's certificate, in the forms that readers import.

use std::sync::Arc;

use axum::extract::State;
use axum::response::IntoResponse;
use base64::Engine;

use crate::app::App;

const CACHE: (&str, &str) = ("cache-control", "public, max-age=3600");

pub async fn pem(State(app): State<Arc<App>>) -> impl IntoResponse {
    let base64 = base64::engine::general_purpose::STANDARD;
    let lines: String = app.authority.certificate().der().chunks(48).map(|line| base64.encode(line) + "\n").collect();
    let pem = format!("-----BEGIN CERTIFICATE-----\n{lines}-----END CERTIFICATE-----\n");
    ([("content-type", "application/x-pem-file")], pem)
}

pub async fn sha256(State(app): State<Arc<App>>) -> String {
    app.authority.sha256() + "\n"
}

/// Acrobat's contact import. Trust 3 is "sign documents" and "certify documents".
pub async fn fdf(State(app): State<Arc<App>>) -> impl IntoResponse {
    let (certificate, sha256) = (app.authority.certificate(), app.authority.sha256());
    let name: String = certificate.name().encode_utf16().map(|unit| format!("{unit:04X}")).collect();
    let der = hex::encode_upper(certificate.der());
    let file = format!(
        "%FDF-1.2\n% SHA-256 of the certificate: {sha256}\n\
         1 0 obj\n<< /FDF << /PPK << /Type /PPK /V 65536 /Import [2 0 R] >> >> >>\nendobj\n\
         2 0 obj\n<< /Type /Import /CN <FEFF{name}> /Certs [<{der}>] /Trust 3 >>\nendobj\n\
         trailer\n<< /Root 1 0 R >>\n%%EOF\n"
    );
    let download = ("content-disposition", "attachment; filename=\"freesign-trust.fdf\"");
    ([("content-type", "application/vnd.fdf"), download, CACHE], [("x-freesign-ca-sha256", sha256)], file)
}
