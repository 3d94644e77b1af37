//! The CA's certificate, in the forms that readers import.

use std::sync::Arc;

use axum::extract::State;
use axum::response::IntoResponse;
use base64::Engine;

use super::state::Freesign;

const CACHE: (&str, &str) = ("cache-control", "public, max-age=3600");

pub async fn pem(State(app): State<Arc<Freesign>>) -> impl IntoResponse {
    let base64 = base64::engine::general_purpose::STANDARD;
    let lines: String =
        app.shared.authority.certificate().der().chunks(48).map(|line| base64.encode(line) + "\n").collect();
    let pem = format!("-----BEGIN CERTIFICATE-----\n{lines}-----END CERTIFICATE-----\n");
    ([("content-type", "application/x-pem-file")], pem)
}

pub async fn sha256(State(app): State<Arc<Freesign>>) -> String {
    app.shared.authority.sha256() + "\n"
}

/// Laid out as Acrobat exports a certificate. `/Trust 3` is what its address book stores for "sign documents" and
/// "certify documents".
pub async fn fdf(State(app): State<Arc<Freesign>>) -> impl IntoResponse {
    let (certificate, sha256) = (app.shared.authority.certificate(), app.shared.authority.sha256());
    let name: String = certificate.name().encode_utf16().map(|unit| format!("{unit:04X}")).collect();
    let der = hex::encode_upper(certificate.der());
    let head = format!("%FDF-1.2\n% SHA-256 of the certificate: {sha256}\n");
    let body = format!(
        "{head}1 0 obj\n<< /Type /Catalog /FDF << /PPK << /Type /PPK /V 131081 /R 131076 /Import [\n\
         << /Type /Import /CN <FEFF{name}> /Certs [<{der}>] /Trust 3 >>\n] >> >> >>\nendobj\n"
    );
    let file = format!(
        "{body}xref\n0 2\n0000000000 65535 f \n{:010} 00000 n \n\
         trailer\n<< /Size 2 /Root 1 0 R >>\nstartxref\n{}\n%%EOF\n",
        head.len(),
        body.len(),
    );
    let download = ("content-disposition", "attachment; filename=\"freesign-trust.fdf\"");
    ([("content-type", "application/vnd.fdf"), download, CACHE], [("x-freesign-ca-sha256", sha256)], file)
}
