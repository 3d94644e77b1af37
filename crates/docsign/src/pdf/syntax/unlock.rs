//! From a password to a document's key (ISO 32000-2 §7.6.4). The algorithms have the standard's numbers.

use aes::cipher::block_padding::NoPadding;
use aes::cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyIvInit};
use aes::{Aes128, Aes256};
use md5::{Digest, Md5};
use rc4::{KeyInit, StreamCipher};
use zeroize::Zeroizing;

use crate::Hash;

pub type Secret = Zeroizing<Vec<u8>>;

/// What the encryption dictionary and the trailer give for finding the key.
#[derive(PartialEq)]
pub struct Lock {
    pub revision: i64,
    /// In bytes, from 5 to 16. Unused from revision 5 on.
    pub key_len: usize,
    /// The bits of /P.
    pub permissions: u32,
    pub clear_metadata: bool,
    pub id: Vec<u8>,
    /// /U, /O, /UE and /OE.
    pub user: Vec<u8>,
    pub owner: Vec<u8>,
    pub user_key: Vec<u8>,
    pub owner_key: Vec<u8>,
}

impl Lock {
    /// The document's key, if this is the user's or the owner's password.
    pub fn open(&self, password: &[u8]) -> Option<Secret> {
        if self.revision >= 5 {
            let as_owner = || self.unwrap_key(password, &self.owner, self.user.get(..48)?, &self.owner_key);
            return self.unwrap_key(password, &self.user, &[], &self.user_key).or_else(as_owner);
        }
        let password = padded(password);
        // The standard hashes all 16 bytes again for the owner, and most writers only as many as the key has.
        let as_owner = |len| self.user_key(&self.user_password(&password, len)?);
        self.user_key(&password).or_else(|| as_owner(self.key_len)).or_else(|| as_owner(16))
    }

    /// Algorithms 2 and 6.
    fn user_key(&self, padded: &[u8]) -> Option<Secret> {
        let marker: &[u8] = if self.revision == 4 && self.clear_metadata { &[0xff; 4] } else { &[] };
        let owner = &self.owner[..self.owner.len().min(32)];
        let key = self.stretched(&[padded, owner, &self.permissions.to_le_bytes(), &self.id, marker], self.key_len);
        let start = if self.revision >= 3 { md5(&[&PADDING, &self.id]) } else { Secret::new(PADDING.into()) };
        (self.rc4_rounds(&key, start)?.get(..16)? == self.user.get(..16)?).then_some(key)
    }

    /// Algorithm 7.
    fn user_password(&self, padded_owner: &[u8], rehashed_len: usize) -> Option<Secret> {
        self.rc4_rounds(&self.stretched(&[padded_owner], rehashed_len), Secret::new(self.owner.get(..32)?.into()))
    }

    fn stretched(&self, parts: &[&[u8]], rehashed_len: usize) -> Secret {
        let rounds = if self.revision >= 3 { 50 } else { 0 };
        let mut key = (0..rounds).fold(md5(parts), |digest, _| md5(&[&digest[..rehashed_len]]));
        key.truncate(self.key_len);
        key
    }

    /// Each round adds a key stream, so their order does not matter, and this also undoes itself.
    fn rc4_rounds(&self, key: &[u8], mut data: Secret) -> Option<Secret> {
        for round in 0..if self.revision >= 3 { 20 } else { 1 } {
            let key = Secret::new(key.iter().map(|byte| byte ^ round).collect());
            rc4::Rc4::new_from_slice(&key).ok()?.apply_keystream(&mut data);
        }
        Some(data)
    }

    /// Algorithms 2.A, 11 and 12. `check` is a hash and two salts.
    fn unwrap_key(&self, password: &[u8], check: &[u8], user: &[u8], wrapped: &[u8]) -> Option<Secret> {
        if self.hash(password, check.get(32..40)?, user)?[..] != check[..32] {
            return None;
        }
        let key = self.hash(password, check.get(40..48)?, user)?;
        let cbc = cbc::Decryptor::<Aes256>::new_from_slices(&key, &[0; 16]).ok()?;
        cbc.decrypt_padded_vec::<NoPadding>(wrapped.get(..32)?).ok().map(Secret::new)
    }

    /// Algorithm 2.B, of which revision 5 has only the first step.
    fn hash(&self, password: &[u8], salt: &[u8], user: &[u8]) -> Option<Secret> {
        let mut key = Secret::new(Hash::Sha256.digest(&Secret::new([password, salt, user].concat())));
        for round in (1..).take_while(|_| self.revision > 5) {
            let mut data = Secret::new([password, &key, user].repeat(64).concat());
            let (cbc, len) = (cbc::Encryptor::<Aes128>::new_from_slices(&key[..16], &key[16..32]).ok()?, data.len());
            cbc.encrypt_padded::<NoPadding>(&mut data, len).ok()?;
            let choice = data[..16].iter().map(|&byte| usize::from(byte)).sum::<usize>() % 3;
            key = Secret::new([Hash::Sha256, Hash::Sha384, Hash::Sha512][choice].digest(&data));
            if round >= 64 && i32::from(*data.last()?) <= round - 32 {
                break;
            }
        }
        key.truncate(32);
        Some(key)
    }
}

pub fn md5(parts: &[&[u8]]) -> Secret {
    Secret::new(parts.iter().fold(Md5::new(), |hasher, part| hasher.chain_update(part)).finalize().to_vec())
}

fn padded(password: &[u8]) -> Secret {
    let len = password.len().min(32);
    Secret::new([&password[..len], &PADDING[..32 - len]].concat())
}

const PADDING: [u8; 32] = *b"\x28\xbf\x4e\x5e\x4e\x75\x8a\x41\x64\x00\x4e\x56\xff\xfa\x01\x08\
    \x2e\x2e\x00\xb6\xd0\x68\x3e\x80\x2f\x0c\xa9\xfe\x64\x53\x69\x7a";
