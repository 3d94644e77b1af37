//! A question as data: what to show, never how. Its JSON is the `prompt` of docs/host-protocol.md.

use serde::{Serialize, Serializer};

use crate::encoding::CredentialId;

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct View {
    pub purpose: Purpose,
    pub ask: Ask,
    pub site: Option<Site>,
    pub accounts: Vec<Account>,
    /// The label of the token whose PIN is wanted, in place of tpmfido's own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
    pub tries_left: Option<u32>,
    /// The reader is listening.
    pub fingerprint: bool,
    /// The reader is about to listen. A prompt that cannot be updated says so from the start.
    #[serde(skip)]
    pub fingerprint_expected: bool,
    pub problem: Option<Note>,
    pub warning: Option<String>,
    pub notice: Option<Note>,
}

#[derive(Clone)]
pub enum Purpose {
    Create,
    Get,
    EnableFingerprint,
    /// A command's own words. They never reach the extension.
    Command(String),
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ask {
    Pin,
    NewPin,
    Notice,
    Confirm { action: &'static str },
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Site {
    pub rp_id: String,
    pub origin: String,
    pub top_origin: Option<String>,
}

#[derive(Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Account {
    pub id: CredentialId,
    pub name: String,
    pub display_name: String,
    pub legacy: bool,
}

#[derive(Clone, Serialize)]
pub struct Note {
    pub code: &'static str,
    pub message: String,
}

impl View {
    pub fn new(purpose: Purpose) -> Self {
        Self {
            purpose,
            ask: Ask::Pin,
            site: None,
            accounts: Vec::new(),
            token: None,
            tries_left: None,
            fingerprint: false,
            fingerprint_expected: false,
            problem: None,
            warning: None,
            notice: None,
        }
    }

    /// A fresh question about the same site and accounts.
    pub fn asking(&self, ask: Ask) -> Self {
        Self { ask, site: self.site.clone(), accounts: self.accounts.clone(), ..Self::new(self.purpose.clone()) }
    }
}

impl Account {
    pub fn new(id: &CredentialId, name: &str, display_name: &str, legacy: bool) -> Self {
        let [name, display_name] = [name, display_name].map(|name| crate::text::plain(name, 256));
        Self { id: id.clone(), name, display_name, legacy }
    }
}

impl Note {
    pub fn new(code: &'static str, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }
}

impl Serialize for Purpose {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(match self {
            Self::Create => "create",
            Self::Get => "get",
            Self::EnableFingerprint => "enable-fingerprint",
            Self::Command(_) => "command",
        })
    }
}
