//! A key in memory, for what a real token cannot be made to do on demand.

use std::process::Command;

use docsign::{Certificate, Hash, Signer, SignerError, SigningKey, Trust};
use p256::ecdsa::signature::hazmat::PrehashSigner;
use p256::pkcs8::DecodePrivateKey;

pub type Outcome = Result<Vec<u8>, SignerError>;

struct SoftwareKey<F> {
    key: p256::ecdsa::SigningKey,
    chain: Vec<Certificate>,
    tamper: F,
}

impl<F: FnMut(Vec<u8>) -> Outcome + Send> Signer for SoftwareKey<F> {
    fn chain(&self) -> &[Certificate] {
        &self.chain
    }

    fn sign(&mut self, _: Hash, digest: &[u8]) -> Outcome {
        let signature: p256::ecdsa::Signature = self.key.sign_prehash(digest).expect("the digest is SHA-256");
        (self.tamper)(signature.to_der().as_bytes().into())
    }
}

/// A self-signed P-256 key, and trust in it. Each signature passes through `tamper`.
pub fn key(tamper: impl FnMut(Vec<u8>) -> Outcome + Send + 'static) -> (SigningKey, Trust) {
    let args =
        "req -x509 -config /dev/null -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=Test";
    let pem = Command::new("openssl").args(args.split(' ')).output().expect("openssl runs").stdout;
    let chain = Certificate::from_file_bytes(&pem).expect("openssl prints a certificate");
    let pem = String::from_utf8_lossy(&pem);
    let (private, _) = pem.split_once("-----BEGIN CERTIFICATE").expect("the key comes first");
    let key = p256::ecdsa::SigningKey::from_pkcs8_pem(private).expect("openssl prints PKCS#8");
    let trust = Trust::new(chain.clone(), jiff::Timestamp::now());
    (SigningKey::new(Box::new(SoftwareKey { key, chain, tamper })).expect("the certificate can sign"), trust)
}

/// A PDF of these objects, numbered from 1. The first is the catalog.
#[allow(dead_code, reason = "not every test file makes a PDF")]
pub fn pdf(objects: &[impl AsRef<str>]) -> Vec<u8> {
    let size = objects.len() + 1;
    let (mut text, mut table) = (String::from("%PDF-1.7\n"), format!("xref\n0 {size}\n0000000000 65535 f \n"));
    for (object, number) in objects.iter().zip(1..) {
        table += &format!("{:010} 00000 n \n", text.len());
        text += &format!("{number} 0 obj\n{}\nendobj\n", object.as_ref());
    }
    format!("{text}{table}trailer\n<</Size {size}/Root 1 0 R>>\nstartxref\n{}\n%%EOF\n", text.len()).into()
}
