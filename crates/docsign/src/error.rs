use crate::SignerError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a document was not signed or could not be read. A text may quote the document, control characters included.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The document, an option or the certificate is the cause.
    #[error("{cause}")]
    Refused { cause: String, help: String },
    /// The [`Source`](crate::Source) has no password, and the PDF opens only with one.
    #[error("the PDF needs a password to open")]
    NeedsPassword,
    #[error("the password does not open the PDF")]
    WrongPassword,
    #[error(transparent)]
    Signer(#[from] SignerError),
    #[error("no timestamp: {0}")]
    Timestamp(String),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl Error {
    pub fn refused(cause: impl Into<String>, help: impl Into<String>) -> Self {
        Self::Refused { cause: cause.into(), help: help.into() }
    }

    /// The next step for the person, where the cause does not hold it.
    pub fn help(&self) -> Option<&str> {
        match self {
            Self::Refused { help, .. } => Some(help),
            Self::NeedsPassword => {
                Some("give it with --password-file FILE; a decrypted copy would lose the signatures")
            }
            Self::WrongPassword => Some(
                "give the one that opens it in a viewer, or its owner's; --password-file takes the first line of the file",
            ),
            Self::Timestamp(_) => Some("check the timestamp authority's address, or try again later"),
            Self::Signer(_) | Self::Io(_) => None,
        }
    }

    pub fn stops_batch(&self) -> bool {
        matches!(self, Self::Signer(error) if error.stops_batch())
    }
}
