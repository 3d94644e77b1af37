//! The standard security handler (ISO 32000-2 §7.6): which cipher a document uses, and its strings and streams.

use aes::cipher::block_padding::Pkcs7;
use aes::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use aes::{Aes128, Aes256};
use rc4::{KeyInit, StreamCipher};

use super::unlock::{Lock, Secret, md5};
use super::{Dict, Document, Object, Ref};
use crate::pdf::damaged;
use crate::{Error, Password, Result};

/// Two that are equal decrypt alike, whichever password opens them.
#[derive(PartialEq)]
pub struct Cipher {
    key: Secret,
    strings: Method,
    streams: Method,
    pub lock: Lock,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Identity,
    Rc4,
    Aes128,
    Aes256,
}

impl Cipher {
    /// `known` is that of another revision, whose key need not be derived again.
    pub fn open(document: &Document, known: Option<&Self>) -> Result<Self> {
        let dict = document.dict(&document.xref.trailer, "Encrypt")?;
        let integer = |key| Ok::<_, Error>(document.value(&dict, key)?.as_integer());
        let bytes = |key| Ok::<_, Error>(document.value(&dict, key)?.as_bytes().unwrap_or_default().to_vec());
        let (version, revision) = (integer("V")?.unwrap_or(0), integer("R")?.unwrap_or(0));
        if dict.has("Recipients") || dict.get("Filter").is_name("Adobe.PubSec") {
            let cause = "the PDF is encrypted for certain recipients' certificates, which is not supported";
            return Err(Error::refused(cause, "ask for a copy that opens with a password, or without one"));
        }
        if !document.value(&dict, "Filter")?.is_name("Standard")
            || !matches!((version, revision), (1 | 2, 2 | 3) | (4, 4) | (5, 5 | 6))
        {
            return Err(unsupported());
        }
        let [strings, streams] = ["StrF", "StmF"]
            .map(|key| if version < 4 { Ok(Method::Rc4) } else { method(document, &dict, key, version) });
        let (strings, streams) = (strings?, streams?);
        let bits = match version {
            1 => 40,
            2 => integer("Length")?.unwrap_or(40),
            _ => 128,
        };
        let ids = document.array(&document.xref.trailer, "ID")?;
        let lock = Lock {
            revision,
            key_len: (bits / 8).clamp(5, 16) as usize,
            // Writers give these 32 bits as a signed or as an unsigned number.
            permissions: integer("P")?.unwrap_or(0) as u32,
            clear_metadata: document.value(&dict, "EncryptMetadata")? == Object::Bool(false),
            id: ids.first().and_then(Object::as_bytes).filter(|_| version < 5).unwrap_or_default().into(),
            user: bytes("U")?,
            owner: bytes("O")?,
            user_key: bytes("UE")?,
            owner_key: bytes("OE")?,
        };
        if lock.user.len() < if version == 5 { 48 } else { 16 } {
            return Err(damaged("its encryption dictionary is malformed"));
        }
        let password = document.file.source.password();
        let given = password.into_iter().flat_map(Password::spellings);
        let key = known.filter(|known| known.lock == lock).map(|known| known.key.clone());
        let key = key.or_else(|| [&[][..]].into_iter().chain(given).find_map(|spelling| lock.open(spelling)));
        let key = key.ok_or(if password.is_some() { Error::WrongPassword } else { Error::NeedsPassword })?;
        Ok(Self { key, strings, streams, lock })
    }

    pub fn decrypt_string(&self, id: Ref, data: &[u8]) -> Option<Vec<u8>> {
        self.decrypt(self.strings, id, data)
    }

    pub fn decrypt_stream(&self, id: Ref, data: &[u8]) -> Option<Vec<u8>> {
        self.decrypt(self.streams, id, data)
    }

    pub fn encrypt_string(&self, id: Ref, data: &[u8], iv: [u8; 16]) -> Vec<u8> {
        self.encrypt(self.strings, id, data, iv)
    }

    pub fn encrypt_stream(&self, id: Ref, data: &[u8], iv: [u8; 16]) -> Vec<u8> {
        self.encrypt(self.streams, id, data, iv)
    }

    fn decrypt(&self, method: Method, id: Ref, data: &[u8]) -> Option<Vec<u8>> {
        let key = self.object_key(method, id);
        let (iv, blocks) = data.split_at(data.len().min(16));
        match method {
            _ if data.is_empty() => Some(Vec::new()),
            Method::Identity => Some(data.into()),
            Method::Rc4 => rc4(&key, data),
            Method::Aes128 => cbc::Decryptor::<Aes128>::new_from_slices(&key, iv)
                .ok()
                .and_then(|cbc| cbc.decrypt_padded_vec::<Pkcs7>(blocks).ok()),
            Method::Aes256 => cbc::Decryptor::<Aes256>::new_from_slices(&key, iv)
                .ok()
                .and_then(|cbc| cbc.decrypt_padded_vec::<Pkcs7>(blocks).ok()),
        }
    }

    fn encrypt(&self, method: Method, id: Ref, data: &[u8], iv: [u8; 16]) -> Vec<u8> {
        let key = self.object_key(method, id);
        let blocks =
            match method {
                Method::Identity | Method::Rc4 => return self.decrypt(method, id, data).expect(KEY_FITS),
                Method::Aes128 => cbc::Encryptor::<Aes128>::new_from_slices(&key, &iv)
                    .map(|cbc| cbc.encrypt_padded_vec::<Pkcs7>(data)),
                Method::Aes256 => cbc::Encryptor::<Aes256>::new_from_slices(&key, &iv)
                    .map(|cbc| cbc.encrypt_padded_vec::<Pkcs7>(data)),
            };
        [iv.into(), blocks.expect(KEY_FITS)].concat()
    }

    /// Algorithm 1.
    fn object_key(&self, method: Method, id: Ref) -> Secret {
        if method == Method::Aes256 {
            return self.key.clone();
        }
        let salt: &[u8] = if method == Method::Aes128 { b"sAlT" } else { b"" };
        let mut key = md5(&[&self.key, &id.number.to_le_bytes()[..3], &id.generation.to_le_bytes(), salt]);
        key.truncate(self.key.len() + 5);
        key
    }
}

fn method(document: &Document, dict: &Dict, key: &str, version: i64) -> Result<Method> {
    let Object::Name(name) = document.value(dict, key)? else { return Ok(Method::Identity) };
    let filter = document.resolve(document.dict(dict, "CF")?.get(&name))?.into_dict().unwrap_or_default();
    match document.value(&filter, "CFM")? {
        method if name == b"Identity" || method.is_name("None") => Ok(Method::Identity),
        method if version == 4 && method.is_name("V2") => Ok(Method::Rc4),
        method if version == 4 && method.is_name("AESV2") => Ok(Method::Aes128),
        method if version == 5 && method.is_name("AESV3") => Ok(Method::Aes256),
        _ => Err(unsupported()),
    }
}

fn rc4(key: &[u8], data: &[u8]) -> Option<Vec<u8>> {
    let mut data = data.to_vec();
    rc4::Rc4::new_from_slice(key).ok()?.apply_keystream(&mut data);
    Some(data)
}

fn unsupported() -> Error {
    Error::refused("the PDF is encrypted in a way that is not supported", "ask for a copy that is not encrypted")
}

const KEY_FITS: &str = "`open` pairs each method with a key of its length";
