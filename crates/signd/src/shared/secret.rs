//! The master secret, the keys derived from it, and randomness.

use std::io::ErrorKind;
use std::path::Path;

use anyhow::{Context, anyhow, bail};
use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use aws_lc_rs::{hkdf, hmac};
use zeroize::Zeroizing;

use super::config::Config;
use super::db::Db;
use super::files;

pub struct Secret {
    root: hkdf::Prk,
    tags: hmac::Key,
}

impl Secret {
    /// Refuses a secret other than the one that the database was first used with.
    pub async fn load(config: &Config, db: &Db) -> anyhow::Result<Self> {
        const CHECK: &str = "master secret check";
        let path = config.secret_file.clone().unwrap_or_else(|| config.data_dir.join("master.key"));
        let help = "help: restore the master.key of this database, or name it with --secret-file";
        if config.secret_file.is_none() && !path.exists() {
            if db.setting(CHECK).await?.is_some() {
                bail!("the database is in use, but its master secret is not at {}\n  {help}", path.display());
            }
            let fresh = Zeroizing::new(hex::encode(Zeroizing::new(random::<32>())));
            match files::write_new(&path, &config.data_dir, fresh.as_bytes()) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                written => written.with_context(|| format!("cannot write {}", path.display()))?,
            }
        }
        let mut master = Zeroizing::new([0; 32]);
        hex::decode_to_slice(read_text(&path)?.as_bytes(), &mut *master).map_err(|_| {
            anyhow!("{} is not 64 hex digits\n  help: make a secret with `openssl rand -hex 32`", path.display())
        })?;
        let secret = Self::new(&master);
        let check = secret.tag(CHECK, &[]);
        if db.setting_or(CHECK, &check).await? != check {
            bail!("{} is not the master secret of this database\n  {help}", path.display());
        }
        Ok(secret)
    }

    fn new(master: &[u8; 32]) -> Self {
        let root = hkdf::Salt::new(hkdf::HKDF_SHA256, b"tpmfido-signd 1").extract(master);
        let tags = hmac::Key::new(hmac::HMAC_SHA256, &*expand(&root, "tags"));
        Self { root, tags }
    }

    /// A key for `purpose` alone, by HKDF-SHA-256.
    pub fn derive(&self, purpose: &str) -> Zeroizing<[u8; 32]> {
        expand(&self.root, &format!("key {purpose}"))
    }

    /// An HMAC in hex: it stands in the database for what must be recognised but not read.
    pub fn tag(&self, purpose: &str, parts: &[&str]) -> String {
        let mut context = hmac::Context::with_key(&self.tags);
        for part in [purpose].iter().chain(parts) {
            context.update(&(part.len() as u64).to_be_bytes());
            context.update(part.as_bytes());
        }
        hex::encode(context.sign())
    }

    /// AES-256-GCM under the key for `purpose`, as `1.` and the hex of nonce and ciphertext.
    pub fn wrap(&self, purpose: &str, plain: &[u8]) -> anyhow::Result<String> {
        let mut sealed = Zeroizing::new(Vec::with_capacity(plain.len() + AES_256_GCM.tag_len()));
        sealed.extend_from_slice(plain);
        let nonce = self.cipher(purpose)?.seal_in_place_append_tag(Aad::empty(), &mut *sealed)?;
        Ok(format!("1.{}{}", hex::encode(nonce.as_ref()), hex::encode(&*sealed)))
    }

    pub fn unwrap(&self, purpose: &str, wrapped: &str) -> anyhow::Result<Zeroizing<Vec<u8>>> {
        let damaged = || anyhow!("the stored {purpose} is damaged\n  help: restore the database from a backup");
        let bytes = wrapped.strip_prefix("1.").and_then(|digits| hex::decode(digits).ok()).ok_or_else(damaged)?;
        let mut bytes = Zeroizing::new(bytes);
        let (nonce, sealed) = bytes.split_first_chunk_mut::<NONCE_LEN>().ok_or_else(damaged)?;
        let plain = self.cipher(purpose)?.open_in_place(Nonce::from(&*nonce), Aad::empty(), sealed);
        Ok(Zeroizing::new(plain.map_err(|_| damaged())?.to_vec()))
    }

    fn cipher(&self, purpose: &str) -> anyhow::Result<RandomizedNonceKey> {
        Ok(RandomizedNonceKey::new(&AES_256_GCM, &*self.derive(purpose))?)
    }
}

/// The one line of a file that holds a secret, without the mark and line end that an editor adds.
pub fn read_text(path: &Path) -> anyhow::Result<Zeroizing<String>> {
    let bytes = Zeroizing::new(std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?);
    let text = std::str::from_utf8(&bytes).ok().filter(|text| !text.contains('\0'));
    let text = text.with_context(|| format!("{} is not UTF-8 text\n  help: save it as UTF-8", path.display()))?;
    Ok(Zeroizing::new(text.trim_start_matches('\u{feff}').trim().to_owned()))
}

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).expect("the system has a random source");
    bytes
}

/// `prefix`, an underscore and 32 random hex digits.
pub fn random_id(prefix: &str) -> String {
    format!("{prefix}_{}", hex::encode(random::<16>()))
}

/// Six digits. The bias of reducing 64 bits is below one part in 10^13.
pub fn random_code() -> Zeroizing<String> {
    Zeroizing::new(format!("{:06}", u64::from_le_bytes(random()) % 1_000_000))
}

/// Compares in constant time.
pub fn same(a: &str, b: &str) -> bool {
    aws_lc_rs::constant_time::verify_slices_are_equal(a.as_bytes(), b.as_bytes()).is_ok()
}

fn expand(root: &hkdf::Prk, info: &str) -> Zeroizing<[u8; 32]> {
    let mut key = Zeroizing::new([0; 32]);
    let filled = root.expand(&[info.as_bytes()], hkdf::HKDF_SHA256).and_then(|okm| okm.fill(&mut *key));
    filled.expect("one block is within HKDF's limit");
    key
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wrapped_value_opens_only_with_its_secret_and_purpose() {
        let secret = Secret::new(&[1; 32]);
        let wrapped = secret.wrap("key", b"plain").unwrap();
        assert_eq!(*secret.unwrap("key", &wrapped).unwrap(), b"plain");
        assert!(secret.unwrap("other", &wrapped).is_err());
        assert!(Secret::new(&[2; 32]).unwrap("key", &wrapped).is_err());
    }

    #[test]
    fn tag_tells_where_parts_end() {
        let secret = Secret::new(&[1; 32]);
        assert_ne!(secret.tag("t", &["ab", "c"]), secret.tag("t", &["a", "bc"]));
    }
}
