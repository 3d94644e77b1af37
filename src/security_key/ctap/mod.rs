//! CTAP2's commands and responses (§6, §8), with no knowledge of packets or of the chip.

pub mod attestation;
mod cbor;
pub mod command;
pub mod key_agreement;
pub mod response;

/// Why a command failed (§8.2).
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Status {
    InvalidCommand = 0x01,
    InvalidParameter = 0x02,
    InvalidLength = 0x03,
    ChannelBusy = 0x06,
    UnexpectedType = 0x11,
    InvalidCbor = 0x12,
    MissingParameter = 0x14,
    CredentialExcluded = 0x19,
    UnsupportedAlgorithm = 0x26,
    OperationDenied = 0x27,
    KeyStoreFull = 0x28,
    UnsupportedOption = 0x2b,
    InvalidOption = 0x2c,
    KeepAliveCancel = 0x2d,
    NoCredentials = 0x2e,
    UserActionTimeout = 0x2f,
    NotAllowed = 0x30,
    PinAuthInvalid = 0x33,
    UvBlocked = 0x3c,
    InvalidSubcommand = 0x3e,
    Other = 0x7f,
}

pub type Result<T> = std::result::Result<T, Status>;
