//! Where this user's files are, and what they have configured.

use std::mem;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use directories::BaseDirs;

use crate::error::{Error, Result};
use crate::settings::Settings;
use crate::store::Store;
use crate::tpm::{self, Tpm};

pub struct Context {
    pub paths: Paths,
    pub settings: Settings,
    pub store: Store,
    chores: Mutex<Vec<Chore>>,
}

type Chore = Box<dyn FnOnce(&Context) + Send>;

#[derive(Clone)]
pub struct Paths {
    pub home: PathBuf,
    /// The folder of every program's settings, the browsers' too.
    pub config_home: PathBuf,
    pub data: PathBuf,
    pub cache: PathBuf,
    /// In memory, and gone at logout. Not every session has one.
    pub runtime: Option<PathBuf>,
}

const FOLDER: &str = "tpm-fido";

impl Context {
    pub fn load() -> Result<Self> {
        let paths = Paths::find()?;
        let settings = Settings::load(&paths.config_home.join(FOLDER).join("config.toml"), &paths.home)?;
        // The Go program ignores XDG_DATA_HOME.
        let store = Store::new(&paths.data, &paths.home.join(".local/share").join(FOLDER));
        Ok(Self { paths, settings, store, chores: Mutex::default() })
    }

    /// Puts off work that nobody should wait for. It runs when the context is dropped, after the reply.
    pub fn later(&self, chore: impl FnOnce(&Self) + Send + 'static) {
        self.chores.lock().unwrap_or_else(PoisonError::into_inner).push(Box::new(chore));
    }

    pub fn tpm_address(&self) -> Result<tpm::Address, tpm::Error> {
        self.settings.tcti.as_deref().unwrap_or("device:/dev/tpmrm0").parse()
    }

    pub fn open_tpm(&self) -> Result<Tpm, tpm::Error> {
        Tpm::open(self.tpm_address()?, self.paths.scratch())
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        for chore in mem::take(self.chores.get_mut().unwrap_or_else(PoisonError::into_inner)) {
            chore(self);
        }
    }
}

impl Paths {
    /// For files that matter only until the next boot.
    pub fn scratch(&self) -> &Path {
        self.runtime.as_ref().unwrap_or(&self.cache)
    }

    /// The folder of certificates that `verify` trusts beside the system's roots.
    pub fn trusted(&self) -> PathBuf {
        self.config_home.join(FOLDER).join("trusted")
    }

    pub fn find() -> Result<Self> {
        let dirs = BaseDirs::new().ok_or(Error::NoHome)?;
        Ok(Self {
            home: dirs.home_dir().into(),
            config_home: dirs.config_dir().into(),
            data: dirs.data_dir().join(FOLDER),
            cache: dirs.cache_dir().join(FOLDER),
            runtime: dirs.runtime_dir().filter(|dir| dir.is_dir()).map(|dir| dir.join(FOLDER)),
        })
    }
}
