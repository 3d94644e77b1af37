//! The standard security handler (ISO 32000-2 §7.6), for documents that open without a password. Their key is no
//! secret: anyone with the file can derive it.

use aes::cipher::block_padding::{NoPadding, Pkcs7};
use aes::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use aes::{Aes128, Aes256};
use md5::{Digest, Md5};
use rc4::{KeyInit, StreamCipher};

use super::{Dict, Document, Object, Ref};
use crate::pdf::damaged;
use crate::{Error, Hash, Result};

#[derive(PartialEq)]
pub struct Cipher {
    key: Vec<u8>,
    strings: Method,
    streams: Method,
    /// The bits of /P.
    pub permissions: u32,
    pub revision: i64,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Identity,
    Rc4,
    Aes128,
    Aes256,
}

impl Cipher {
    pub fn open(document: &Document) -> Result<Self> {
        let dict = document.dict(&document.xref.trailer, "Encrypt")?;
        let integer = |key| Ok::<_, Error>(document.value(&dict, key)?.as_integer());
        let bytes = |key| Ok::<_, Error>(document.value(&dict, key)?.as_bytes().unwrap_or_default().to_vec());
        let (version, revision) = (integer("V")?.unwrap_or(0), integer("R")?.unwrap_or(0));
        if !dict.get("Filter").is_name("Standard")
            || !matches!((version, revision), (1 | 2, 2 | 3) | (4, 4) | (5, 5 | 6))
        {
            return Err(unsupported());
        }
        let [strings, streams] = ["StrF", "StmF"]
            .map(|key| if version < 4 { Ok(Method::Rc4) } else { method(document, &dict, key, version) });
        let permissions = integer("P")?.unwrap_or(0) as u32;
        let user = bytes("U")?;
        if user.len() < if version == 5 { 48 } else { 16 } {
            return Err(damaged("its encryption dictionary is malformed"));
        }
        let key = if version == 5 {
            aes256_key(revision, &user, &bytes("UE")?)
        } else {
            let bits = if version == 2 {
                integer("Length")?.unwrap_or(40)
            } else if version == 1 {
                40
            } else {
                128
            };
            let ids = document.array(&document.xref.trailer, "ID")?;
            let id = ids.first().and_then(Object::as_bytes).unwrap_or_default();
            let clear_metadata = revision == 4 && document.value(&dict, "EncryptMetadata")? == Object::Bool(false);
            let owner = bytes("O")?;
            let marker: &[u8] = if clear_metadata { &[0xff; 4] } else { &[] };
            let seed = [&PADDING, &owner[..owner.len().min(32)], &permissions.to_le_bytes(), id, marker].concat();
            md5_key(revision, (bits / 8).clamp(5, 16) as usize, &seed, id, &user)
        };
        let key = key.ok_or_else(|| {
            let help = "make a copy without one: `qpdf --password-file=- --decrypt IN.pdf OUT.pdf` reads it from stdin";
            Error::refused("the PDF needs a password to open", help)
        })?;
        Ok(Self { key, strings: strings?, streams: streams?, permissions, revision })
    }

    pub fn decrypt_string(&self, id: Ref, data: &[u8]) -> Vec<u8> {
        self.decrypt(self.strings, id, data)
    }

    pub fn decrypt_stream(&self, id: Ref, data: &[u8]) -> Vec<u8> {
        self.decrypt(self.streams, id, data)
    }

    pub fn encrypt_string(&self, id: Ref, data: &[u8], iv: [u8; 16]) -> Vec<u8> {
        self.encrypt(self.strings, id, data, iv)
    }

    pub fn encrypt_stream(&self, id: Ref, data: &[u8], iv: [u8; 16]) -> Vec<u8> {
        self.encrypt(self.streams, id, data, iv)
    }

    /// What does not decrypt is left as it is: producers forget to encrypt a string here and there.
    fn decrypt(&self, method: Method, id: Ref, data: &[u8]) -> Vec<u8> {
        let key = self.object_key(method, id);
        let (iv, blocks) = data.split_at(data.len().min(16));
        let plain = match method {
            Method::Identity => None,
            Method::Rc4 => rc4(&key, data),
            Method::Aes128 => cbc::Decryptor::<Aes128>::new_from_slices(&key, iv)
                .ok()
                .and_then(|cbc| cbc.decrypt_padded_vec::<Pkcs7>(blocks).ok()),
            Method::Aes256 => cbc::Decryptor::<Aes256>::new_from_slices(&key, iv)
                .ok()
                .and_then(|cbc| cbc.decrypt_padded_vec::<Pkcs7>(blocks).ok()),
        };
        plain.unwrap_or_else(|| data.into())
    }

    fn encrypt(&self, method: Method, id: Ref, data: &[u8], iv: [u8; 16]) -> Vec<u8> {
        let key = self.object_key(method, id);
        let blocks =
            match method {
                Method::Identity | Method::Rc4 => return self.decrypt(method, id, data),
                Method::Aes128 => cbc::Encryptor::<Aes128>::new_from_slices(&key, &iv)
                    .map(|cbc| cbc.encrypt_padded_vec::<Pkcs7>(data)),
                Method::Aes256 => cbc::Encryptor::<Aes256>::new_from_slices(&key, &iv)
                    .map(|cbc| cbc.encrypt_padded_vec::<Pkcs7>(data)),
            };
        [iv.into(), blocks.expect("`open` pairs each method with a key of its length")].concat()
    }

    /// Algorithm 1.
    fn object_key(&self, method: Method, id: Ref) -> Vec<u8> {
        if method == Method::Aes256 {
            return self.key.clone();
        }
        let salt: &[u8] = if method == Method::Aes128 { b"sAlT" } else { b"" };
        let digest =
            Md5::digest([&self.key, &id.number.to_le_bytes()[..3], &id.generation.to_le_bytes(), salt].concat());
        digest[..(self.key.len() + 5).min(16)].into()
    }
}

fn method(document: &Document, dict: &Dict, key: &str, version: i64) -> Result<Method> {
    let Object::Name(name) = document.value(dict, key)? else { return Ok(Method::Identity) };
    let filter = document.resolve(document.dict(dict, "CF")?.get(&name))?.into_dict().unwrap_or_default();
    match filter.get("CFM") {
        method if name == b"Identity" || method.is_name("None") => Ok(Method::Identity),
        method if version == 4 && method.is_name("V2") => Ok(Method::Rc4),
        method if version == 4 && method.is_name("AESV2") => Ok(Method::Aes128),
        method if version == 5 && method.is_name("AESV3") => Ok(Method::Aes256),
        _ => Err(unsupported()),
    }
}

/// Algorithms 2 and 6, for the empty password.
fn md5_key(revision: i64, len: usize, seed: &[u8], id: &[u8], user: &[u8]) -> Option<Vec<u8>> {
    let rounds = if revision >= 3 { 50 } else { 0 };
    let key = (0..rounds).fold(Md5::digest(seed), |digest, _| Md5::digest(&digest[..len]))[..len].to_vec();
    let (start, rounds) =
        if revision >= 3 { (Md5::digest([&PADDING, id].concat()).to_vec(), 20) } else { (PADDING.into(), 1) };
    let round = |data: Vec<u8>, round: u8| rc4(&key.iter().map(|byte| byte ^ round).collect::<Vec<_>>(), &data);
    ((0..rounds).try_fold(start, round)?[..16] == user[..16]).then_some(key)
}

/// Algorithms 2.A and 11, for the empty password.
fn aes256_key(revision: i64, user: &[u8], wrapped: &[u8]) -> Option<Vec<u8>> {
    let hash = |salt| if revision == 5 { Some(Hash::Sha256.digest(salt)) } else { hardened_hash(salt) };
    if hash(&user[32..40])? != user[..32] {
        return None;
    }
    let cbc = cbc::Decryptor::<Aes256>::new_from_slices(&hash(&user[40..48])?, &[0; 16]).ok()?;
    cbc.decrypt_padded_vec::<NoPadding>(wrapped.get(..32)?).ok()
}

/// Algorithm 2.B.
fn hardened_hash(salt: &[u8]) -> Option<Vec<u8>> {
    let mut key = Hash::Sha256.digest(salt);
    for round in 1.. {
        let cbc = cbc::Encryptor::<Aes128>::new_from_slices(&key[..16], &key[16..32]).ok()?;
        let encrypted = cbc.encrypt_padded_vec::<NoPadding>(&key.repeat(64));
        let choice = encrypted[..16].iter().map(|&byte| usize::from(byte)).sum::<usize>() % 3;
        key = [Hash::Sha256, Hash::Sha384, Hash::Sha512][choice].digest(&encrypted);
        if round >= 64 && i32::from(*encrypted.last()?) <= round - 32 {
            break;
        }
    }
    Some(key[..32].into())
}

fn rc4(key: &[u8], data: &[u8]) -> Option<Vec<u8>> {
    let mut data = data.to_vec();
    rc4::Rc4::new_from_slice(key).ok()?.apply_keystream(&mut data);
    Some(data)
}

fn unsupported() -> Error {
    Error::refused("the PDF is encrypted in a way that is not supported", "ask for a copy that is not encrypted")
}

const PADDING: [u8; 32] = *b"\x28\xbf\x4e\x5e\x4e\x75\x8a\x41\x64\x00\x4e\x56\xff\xfa\x01\x08\
    \x2e\x2e\x00\xb6\xd0\x68\x3e\x80\x2f\x0c\xa9\xfe\x64\x53\x69\x7a";
