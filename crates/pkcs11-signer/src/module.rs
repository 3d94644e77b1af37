//! A loaded PKCS#11 library. This file holds the crate's only `unsafe` code.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::ptr;
use std::sync::{Arc, Mutex, PoisonError};

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Function, Pkcs11};
use cryptoki::error::{Error as Cryptoki, Rv, RvError};
use cryptoki::session::Session;
use cryptoki_sys::{CK_FUNCTION_LIST, CK_ULONG};

use crate::Error;

#[derive(Clone)]
pub struct Module(Arc<Loaded>);

struct Loaded {
    path: PathBuf,
    api: Pkcs11,
    /// The same library again, for the one call that `cryptoki` does not offer on its own.
    raw: cryptoki_sys::Pkcs11,
}

/// A library is initialised once for each process, and never unloaded: many leave threads behind.
static LOADED: Mutex<BTreeMap<PathBuf, Module>> = Mutex::new(BTreeMap::new());

/// Enough for RSA-16384.
const MAX_SIGNATURE: usize = 2048;

impl Module {
    /// Loads a library, and so runs its code.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(module) = loaded.get(path) {
            return Ok(module.clone());
        }
        let failed = |cause: String| Error::Module { path: path.into(), cause };
        let api = Pkcs11::new(path).map_err(|error| failed(error.to_string()))?;
        match api.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)) {
            Ok(()) | Err(Cryptoki::Pkcs11(RvError::CryptokiAlreadyInitialized, _)) => {}
            Err(Cryptoki::Pkcs11(code, _)) => return Err(failed(format!("C_Initialize gave {code:?}"))),
            Err(error) => return Err(failed(error.to_string())),
        }
        #[allow(unsafe_code)]
        // SAFETY: `api` has already loaded this library, so no initialiser runs; this only looks up symbols.
        let raw = unsafe { cryptoki_sys::Pkcs11::new(path) }.map_err(|error| failed(error.to_string()))?;
        let module = Self(Arc::new(Loaded { path: path.into(), api, raw }));
        Ok(loaded.entry(path.into()).or_insert(module).clone())
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    pub(crate) fn api(&self) -> &Pkcs11 {
        &self.0.api
    }

    /// One `C_Sign`, after the caller's `C_SignInit`. `cryptoki`'s own `sign` repeats `C_SignInit`, which forgets
    /// the login of a key with `CKA_ALWAYS_AUTHENTICATE`.
    ///
    /// It fails in p11-kit's proxy, where each function list is a new instance that knows none of our sessions.
    #[allow(unsafe_code)]
    pub(crate) fn sign(&self, session: &Session, data: &[u8]) -> Result<Vec<u8>, Cryptoki> {
        let function_list = self.0.raw.C_GetFunctionList.as_ref().map_err(|_| Cryptoki::NullFunctionPointer)?;
        let mut list: *mut CK_FUNCTION_LIST = ptr::null_mut();
        // SAFETY: the function writes one pointer, to a place that is valid for it.
        Rv::from(unsafe { function_list(&mut list) }).into_result(Function::GetFunctionList)?;
        // SAFETY: a list that is not null lives as long as its library, which is never unloaded.
        let sign = unsafe { list.as_ref() }.and_then(|list| list.C_Sign).ok_or(Cryptoki::NullFunctionPointer)?;

        let (mut data, mut signature) = (data.to_vec(), vec![0; MAX_SIGNATURE]);
        let mut length = MAX_SIGNATURE as CK_ULONG;
        // SAFETY: both buffers are ours, and are as long as the lengths that go with them.
        let code = unsafe {
            sign(session.handle(), data.as_mut_ptr(), data.len() as CK_ULONG, signature.as_mut_ptr(), &mut length)
        };
        Rv::from(code).into_result(Function::Sign)?;
        signature.truncate(length.try_into()?);
        Ok(signature)
    }
}
