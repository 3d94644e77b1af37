use std::collections::BTreeMap;

use jiff::Timestamp;

use super::shape;
use crate::cms::{self, SignedData, oids};
use crate::pdf::syntax::{Dict, Document, Object};
use crate::pdf::{page, signature};
use crate::trust::Pool;
use crate::{Certificate, Coverage, Hash, Result, SignatureKind, SignatureReport, Source, Trust};

/// A PDF that claims to be an original of some length and one update.
pub struct Annexed<'a> {
    source: &'a Source<'a>,
    original_len: u64,
}

/// The update has the one allowed shape, and its signature holds for the whole file.
#[derive(Debug)]
pub struct Seal {
    /// Nothing is known of its issuer or its dates.
    pub certificate: Certificate,
    /// Intact, and without a chain.
    pub signature: SignatureReport,
    /// Those in the original. They are not judged.
    pub earlier_signatures: usize,
    pub original_pages: usize,
    pub added_pages: usize,
}

pub struct StoredImage {
    pub width: usize,
    pub height: usize,
    /// As stored, for a JPEG. Otherwise the samples.
    pub data: Vec<u8>,
}

impl<'a> Annexed<'a> {
    /// The last image of this name on the file's last pages, whatever else the file is.
    pub fn find_image(source: &Source, name: &str) -> Result<Option<StoredImage>> {
        let document = Document::open(source, source.len())?;
        for page in page::pages(&document, &document.catalog()?.1)?.iter().rev().take(PAGES_SEARCHED) {
            let images = images_of(&document, &document.get(page.id)?.into_dict().unwrap_or_default())?;
            if images.has(name) {
                return image(&document, images.get(name));
            }
        }
        Ok(None)
    }

    pub fn open(source: &'a Source, original_len: u64) -> Result<Self, String> {
        if original_len >= source.len() {
            return Err("the file is no longer than the original that it should start with".into());
        }
        Ok(Self { source, original_len })
    }

    pub fn original_sha256(&self) -> std::io::Result<Vec<u8>> {
        self.source.prefix(self.original_len).sha256()
    }

    /// Checks the update's shape, hands the added pages' images to `check_images`, and checks the signature.
    pub fn check(
        self,
        check_images: impl FnOnce(&BTreeMap<String, StoredImage>) -> Result<(), String>,
    ) -> Result<Seal, String> {
        let text = |error: crate::Error| error.to_string();
        let old = Document::open(self.source, self.original_len).map_err(text)?;
        let new = Document::open(self.source, self.source.len()).map_err(text)?;
        let added = shape::check(&old, &new)?;
        let (mut images, mut image_bytes) = (BTreeMap::new(), 0);
        for page in &added.pages {
            let named = images_of(&new, page).map_err(text)?;
            for name in named.keys() {
                let image =
                    image(&new, named.get(name)).map_err(text)?.ok_or("an added picture is not a plain image")?;
                image_bytes += image.data.len();
                if images.insert(String::from_utf8_lossy(name).into_owned(), image).is_some() {
                    return Err("two added pictures have one name".into());
                }
                if image_bytes > MAX_IMAGE_BYTES || images.len() > MAX_IMAGES {
                    return Err(format!("the added pictures are more than {MAX_IMAGES}, or larger than 64 MiB"));
                }
            }
        }
        check_images(&images)?;
        let shape::Added { original_pages, earlier_signatures, pages, field_name, signature } = added;
        let signer = self.signer(&signature, field_name);
        let (certificate, signature) = signer.map_err(|why| format!("the PDF signature fails: {why}"))?;
        Ok(Seal { certificate, signature, earlier_signatures, original_pages, added_pages: pages.len() })
    }

    fn signer(self, dict: &Dict, field_name: String) -> Result<(Certificate, SignatureReport), String> {
        let Self { source, original_len } = self;
        let contents = dict.get("Contents").as_bytes().ok_or("it has no value")?;
        let [before, after] = signature::signed_ranges(source, dict, contents).map_err(|problem| problem.text)?;
        if before.end < original_len || after.end != source.len() {
            return Err("it does not cover the whole file".into());
        }
        let signed = SignedData::parse(&Source::from_bytes(contents)).map_err(|error| error.to_string())?;
        let is_padded = contents[signed.end as usize..].iter().all(|&byte| byte == 0);
        let ([signer], None, oids::DATA, true) =
            (&signed.signers()?[..], &signed.content, signed.content_type, is_padded)
        else {
            return Err("its value is not one detached signature".into());
        };
        if !matches!(signer.algorithms(), Ok((_, Hash::Sha256))) {
            return Err("it does not use SHA-256".into());
        }
        let mut report = SignatureReport::new(SignatureKind::Signature, Some(field_name));
        report.coverage = Coverage::Whole;
        report.signed_len = Some(source.len());
        let (trust, mut pool) = (Trust::new(Vec::new(), Timestamp::UNIX_EPOCH), Pool::default());
        cms::examine(&signed, signer, &cms::Content::new(source, &[before, after]), &trust, &mut pool, &mut report);
        match (report.problems.first().map(ToString::to_string), report.signer.clone().filter(|_| report.intact)) {
            (None, Some(certificate)) => Ok((certificate, report)),
            (problem, _) => Err(problem.unwrap_or_else(|| "it is not intact".into())),
        }
    }
}

fn images_of(document: &Document, page: &Dict) -> Result<Dict> {
    document.dict(&document.dict(page, "Resources")?, "XObject")
}

/// `None` for anything but an image without a mask or a decode array, either of which could show another picture.
fn image(document: &Document, reference: &Object) -> Result<Option<StoredImage>> {
    let Some(id) = reference.as_ref() else { return Ok(None) };
    let Object::Stream(dict, start) = document.get(id)? else { return Ok(None) };
    let side = |key| dict.get(key).as_unsigned().and_then(|side| usize::try_from(side).ok());
    let keys = ["Type", "Subtype", "Width", "Height", "ColorSpace", "BitsPerComponent", "Filter", "Length"];
    let is_plain = dict.get("Subtype").is_name("Image") && shape::has_only(&dict, &keys);
    let (Some(width), Some(height), true) = (side("Width"), side("Height"), is_plain) else { return Ok(None) };
    let data = match dict.get("Filter").is_name("DCTDecode") {
        true => document.stream_data(id, &dict, start)?,
        false => document.decoded(id, &dict, start)?,
    };
    Ok(Some(StoredImage { width, height, data }))
}

const PAGES_SEARCHED: usize = 100;
const MAX_IMAGES: usize = 1_000;
const MAX_IMAGE_BYTES: usize = 64 << 20;
