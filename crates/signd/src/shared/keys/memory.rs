//! A private key in the process's memory.

use anyhow::{Context, anyhow, bail};
use aws_lc_rs::digest::{self, Digest};
use aws_lc_rs::signature::{self, EcdsaKeyPair, KeyPair, RsaKeyPair};
use docsign::{Certificate, Hash, KeyAlgorithm, Signer, SignerError};
use rustls_pki_types::PrivateKeyDer;
use rustls_pki_types::pem::PemObject;
use zeroize::Zeroizing;

pub struct MemoryKey {
    chain: Vec<Certificate>,
    pair: Pair,
}

enum Pair {
    Ecdsa(EcdsaKeyPair),
    Rsa(RsaKeyPair),
}

impl MemoryKey {
    /// `der` is PKCS#8, SEC 1 or PKCS#1, and must be the key of the first certificate.
    pub fn from_der(chain: Vec<Certificate>, der: &[u8]) -> anyhow::Result<Self> {
        let certificate = chain.first().context("the key has no certificate")?;
        let ecdsa = |algorithm| EcdsaKeyPair::from_private_key_der(algorithm, der).map(Pair::Ecdsa);
        let pair = match certificate.key_algorithm().context("the certificate's key is not RSA, P-256 or P-384")? {
            KeyAlgorithm::P256 => ecdsa(&signature::ECDSA_P256_SHA256_ASN1_SIGNING),
            KeyAlgorithm::P384 => ecdsa(&signature::ECDSA_P384_SHA384_ASN1_SIGNING),
            KeyAlgorithm::Rsa { .. } => {
                RsaKeyPair::from_pkcs8(der).or_else(|_| RsaKeyPair::from_der(der)).map(Pair::Rsa)
            }
        };
        match pair {
            Ok(pair) if pair.public_key() == certificate.public_key() => Ok(Self { chain, pair }),
            _ => bail!(
                "it is not the key of {}\n  help: give a key without a password, whose certificate comes first in its file",
                certificate.name()
            ),
        }
    }

    /// DER, or PEM as an editor may have saved it.
    pub fn from_file_bytes(chain: Vec<Certificate>, bytes: &[u8]) -> anyhow::Result<Self> {
        if bytes.starts_with(&[0x30]) {
            return Self::from_der(chain, bytes);
        }
        // PEM is ASCII, so without its zero bytes and its mark UTF-16 reads the same.
        let mut text = Zeroizing::new(bytes.to_vec());
        text.retain(|byte| byte.is_ascii() && *byte != 0);
        let der = PrivateKeyDer::from_pem_slice(&text).map(Zeroizing::new).map_err(|_| {
            anyhow!("it holds no private key without a password\n  help: `openssl pkey -in FILE` writes one")
        })?;
        Self::from_der(chain, der.secret_der())
    }

    pub(super) fn from_pair(chain: Vec<Certificate>, pair: EcdsaKeyPair) -> Self {
        Self { chain, pair: Pair::Ecdsa(pair) }
    }
}

impl Pair {
    fn public_key(&self) -> &[u8] {
        match self {
            Self::Ecdsa(pair) => pair.public_key().as_ref(),
            Self::Rsa(pair) => pair.public_key().as_ref(),
        }
    }
}

impl Signer for MemoryKey {
    fn chain(&self) -> &[Certificate] {
        &self.chain
    }

    fn sign(&mut self, hash: Hash, digest: &[u8]) -> Result<Vec<u8>, SignerError> {
        let algorithm = if hash == Hash::Sha384 { &digest::SHA384 } else { &digest::SHA256 };
        let signed = Digest::import_less_safe(digest, algorithm).and_then(|digest| match &self.pair {
            Pair::Ecdsa(pair) => Ok(pair.sign_digest(&digest)?.as_ref().to_vec()),
            Pair::Rsa(pair) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign_digest(&signature::RSA_PKCS1_SHA256, &digest, &mut signature)?;
                Ok(signature)
            }
        });
        signed.map_err(|_| SignerError::Failed(format!("the key cannot sign a {hash:?} digest")))
    }
}
