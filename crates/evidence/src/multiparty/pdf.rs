//! What ties a record to the PDF that carries it.
//!
//! A trusted key vouches for the record. The record gives the hash of the original, of each photo, and of the
//! certificate whose signature covers every byte of the file.

use std::collections::BTreeMap;

use chromacode::{Image, Level, Mode, Options};
pub use docsign::pdf::annex::STAMP;
use docsign::pdf::annex::{Annexed, Picture, Seal, StoredImage};
use docsign::{Problem, ProblemKind, Source, Trust, pdf};
use jiff::Timestamp;

use super::{Record, TrustedKeys};
use crate::sha256_hex;

/// Only [`verify`] makes one.
#[derive(Debug)]
#[non_exhaustive]
pub struct Verified {
    pub record: Record,
    pub seal: Seal,
}

/// The name among a page's images of the photo of `record.signers[index]`.
pub fn photo_name(index: usize) -> String {
    format!("Photo{}", index + 1)
}

pub fn stamp(record: &Record) -> Result<Picture, chromacode::Error> {
    let options = Options { mode: Mode::Rgb24, level: Level::M, compress: true, ..Options::default() };
    let image = chromacode::encode(&record.canonical(), &options)?;
    let (width, height) = (image.width() as u32, image.height() as u32);
    Ok(Picture { name: STAMP.into(), width, height, is_jpeg: false, data: image.to_rgb() })
}

/// `None` if no stamp is found. Otherwise all is verified, or the error is why not.
pub fn verify(source: &Source, trusted: &TrustedKeys) -> Option<Result<Verified, Problem>> {
    let stamp = Annexed::find_image(source, STAMP).ok()??;
    Some(verify_stamped(source, &stamp, trusted))
}

fn verify_stamped(source: &Source, stamp: &StoredImage, trusted: &TrustedKeys) -> Result<Verified, Problem> {
    let read = Image::from_rgb(stamp.width, stamp.height, &stamp.data);
    let read = read.and_then(|image| chromacode::decode(&image, MAX_RECORD_LEN));
    let read = read.map_err(|error| format!("the stamp cannot be read: {error}"))?;
    if read.corrected > 0 {
        return Err("the stamp was changed".into());
    }
    let (record, key) = Record::check(&read.payload)?;

    let annexed = Annexed::open(source, record.document.size).ok();
    let is_original = |hash| hex::encode(hash) == record.document.sha256;
    let annexed = annexed.filter(|annexed| annexed.original_sha256().is_ok_and(is_original));
    let annexed = annexed.ok_or(
        "the file does not start with the document that was signed: it was changed or saved again, or the stamp is \
         another document's",
    )?;
    let seal = annexed.check(|images| check_images(&record, stamp, images))?;
    if sha256_hex(seal.certificate.der()) != record.server.certificate_sha256 {
        return Err("the PDF signature is not by the certificate that the record names".into());
    }
    if seal.earlier_signatures > 0 {
        check_earlier_signatures(&source.prefix(record.document.size))?;
    }
    // Last, so that nobody is asked to trust a key for a file that would fail anyway.
    if !trusted.0.contains(&key) {
        let why = format!("the record is countersigned by a key that is not trusted: {}", key.fingerprint());
        return Err(ProblemKind::Untrusted.because(why));
    }
    Ok(Verified { record, seal })
}

/// The signatures that an original has must hold for all of it. Whose they are is not judged.
pub fn check_earlier_signatures(original: &Source) -> Result<(), String> {
    let report = pdf::verify(original, &Trust::new(Vec::new(), Timestamp::UNIX_EPOCH));
    for signature in report.map_err(|why| format!("the original's signatures cannot be read: {why}"))?.signatures {
        let fault = signature.problems.iter().find(|problem| problem.kind != ProblemKind::Untrusted);
        if !signature.intact || fault.is_some() {
            let why = fault.map(|problem| format!(" ({problem})")).unwrap_or_default();
            return Err(format!("a signature that the original already had is not intact{why}"));
        }
    }
    Ok(())
}

fn check_images(record: &Record, stamp: &StoredImage, images: &BTreeMap<String, StoredImage>) -> Result<(), String> {
    for (index, signer) in record.signers.iter().enumerate() {
        if images.get(&photo_name(index)).map(|photo| sha256_hex(&photo.data)) != signer.photo_sha256 {
            return Err(format!("the photo of signer {} is not the one in the record", index + 1));
        }
    }
    let photos = record.signers.iter().filter(|signer| signer.photo_sha256.is_some()).count();
    if images.len() != photos + 1 || images.get(STAMP).is_none_or(|added| added.data != stamp.data) {
        return Err("the added pages' pictures are not just the stamp and the record's photos".into());
    }
    Ok(())
}

const MAX_RECORD_LEN: usize = 1 << 20;
