//! CMS SignedData (RFC 5652), as a file of its own and inside PDF signatures and timestamps.

mod archive;
mod armor;
mod build;
mod content;
mod examine;
mod signed_data;
mod signer_info;
pub(crate) mod stamps;
pub(crate) mod stored;
mod verify;

pub use build::{Detached, sign};
pub(crate) use build::{detached, detached_room};
pub(crate) use content::Content;
pub(crate) use examine::examine;
pub(crate) use signed_data::{SignedData, has_header};
pub use verify::verify;

pub(crate) mod oids {
    use x509_cert::der::oid::ObjectIdentifier as Oid;

    pub const DATA: Oid = Oid::new_unwrap("1.2.840.113549.1.7.1");
    pub const SIGNED_DATA: Oid = Oid::new_unwrap("1.2.840.113549.1.7.2");
    pub const CONTENT_TYPE: Oid = Oid::new_unwrap("1.2.840.113549.1.9.3");
    pub const MESSAGE_DIGEST: Oid = Oid::new_unwrap("1.2.840.113549.1.9.4");
    pub const SIGNING_TIME: Oid = Oid::new_unwrap("1.2.840.113549.1.9.5");
    pub const TST_INFO: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.1.4");
    pub const SIGNING_CERTIFICATE: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.12");
    pub const TIMESTAMP_TOKEN: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.14");
    pub const SIGNING_CERTIFICATE_V2: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.47");
    pub const ALGORITHM_PROTECTION: Oid = Oid::new_unwrap("1.2.840.113549.1.9.52");
    pub const COUNTERSIGNATURE: Oid = Oid::new_unwrap("1.2.840.113549.1.9.6");
    pub const CERTIFICATE_REFERENCES: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.21");
    pub const REVOCATION_REFERENCES: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.22");
    pub const CERTIFICATE_VALUES: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.23");
    pub const REVOCATION_VALUES: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.24");
    pub const ADOBE_REVOCATION: Oid = Oid::new_unwrap("1.2.840.113583.1.1.8");
    pub const CONTENT_STAMP: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.20");
    pub const REFERENCES_STAMP: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.25");
    pub const REFERENCES_ONLY_STAMP: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.26");
    pub const ARCHIVE_V1: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.27");
    pub const ARCHIVE_V2: Oid = Oid::new_unwrap("1.2.840.113549.1.9.16.2.48");
    pub const ARCHIVE_V3: Oid = Oid::new_unwrap("0.4.0.1733.2.4");
    pub static TIMESTAMPS: [Oid; 7] =
        [TIMESTAMP_TOKEN, CONTENT_STAMP, REFERENCES_STAMP, REFERENCES_ONLY_STAMP, ARCHIVE_V1, ARCHIVE_V2, ARCHIVE_V3];
    pub static HASH_INDICES: [Oid; 3] =
        [Oid::new_unwrap("0.4.0.1733.2.5"), Oid::new_unwrap("0.4.0.19122.1.4"), Oid::new_unwrap("0.4.0.19122.1.5")];
}
