//! Sets the signature page: who sent and who signed, the stamp, and the record for people to read.

use docsign::Result;
use docsign::pdf::annex::{Area, Picture, Sheets, Style, Text};
use evidence::multiparty::{Record, Signer};

use super::package::Details;
use crate::shared::clock::readable;

pub fn set(record: &Record, photos: Vec<Option<Picture>>, stamp: Picture, origin: &str) -> Result<Sheets> {
    let mut flow = Flow { sheets: Sheets::new()?, top: MARGIN };
    flow.paragraph("Signatures", TITLE, 2.0)?;
    flow.paragraph(&record.document.file_name, SUBTITLE, 10.0)?;
    flow.attestation(record, stamp, origin)?;

    flow.heading("Sender", 40.0)?;
    let sent = format!("Sent {}, with the address confirmed by mail code", readable(&record.created_at));
    flow.paragraph(&record.sender.name, NAME, 0.0)?;
    flow.paragraph(&record.sender.email, BODY, 1.0)?;
    flow.paragraph(&sent, QUIET, 4.0)?;

    flow.heading(if record.signers.len() == 1 { "Signer" } else { "Signers" }, PHOTO.1)?;
    for (signer, photo) in record.signers.iter().zip(photos) {
        flow.signer(signer, photo)?;
    }
    flow.record(record)?;
    flow.finish(record)
}

/// The first few characters of the names that no installed font has.
pub fn undrawable(details: &Details) -> Result<String> {
    let mut sheets = Sheets::new()?;
    for text in details.signers.iter().chain([&details.sender]).map(|person| &person.name).chain([&details.file_name]) {
        sheets.typeset(text, NAME, WIDTH)?;
    }
    Ok(sheets.missing().take(8).collect())
}

/// Fills pages from the top down. A block is never split.
struct Flow {
    sheets: Sheets,
    top: f64,
}

impl Flow {
    fn attestation(&mut self, record: &Record, stamp: Picture, origin: &str) -> Result<()> {
        const PADDING: f64 = 12.0;
        const STAMP: f64 = 84.0;
        let check = format!(
            "The stamp holds the record, and governs where this page's text differs. To check this file, open \
             {origin}/verify or run tpmfido verify. A printed or saved-again copy cannot be checked."
        );
        let texts = self.column(
            &[
                (&format!("Completed {}", readable(&record.completed_at)), NAME),
                ("Signed via tpmfido. Any modification to this document after signing would be detected.", BODY),
                (&check, QUIET),
            ],
            WIDTH - STAMP - 3.0 * PADDING - 8.0,
        )?;
        let height = height_of(&texts).max(STAMP) + 2.0 * PADDING;
        let (page, top) = (self.reserve(height), self.top);
        self.sheets.fill(page, Area { left: MARGIN, top, width: WIDTH, height }, PANEL);
        let left = MARGIN + WIDTH - PADDING - STAMP;
        self.sheets.picture(page, Area { left, top: top + PADDING, width: STAMP, height: STAMP }, stamp);
        let centred = top + (height - height_of(&texts)) / 2.0;
        self.stack(texts, MARGIN + PADDING, centred);
        self.top += height;
        Ok(())
    }

    fn signer(&mut self, signer: &Signer, photo: Option<Picture>) -> Result<()> {
        let indent = PHOTO.0 + 14.0;
        let texts = self.column(
            &[
                (&signer.name, NAME),
                (&signer.email, BODY),
                (&format!("Signed {}", readable(&signer.signed_at)), BODY),
                (&format!("Scrolled to the end {}", readable(&signer.reviewed_at)), QUIET),
                ("Address confirmed by mail code", QUIET),
            ],
            WIDTH - indent,
        )?;
        let height = height_of(&texts).max(PHOTO.1);
        let (page, top) = (self.reserve(height), self.top);
        self.sheets.fill(page, Area { left: MARGIN, top, width: PHOTO.0, height: PHOTO.1 }, PANEL);
        if let Some(photo) = photo {
            let scale = (PHOTO.0 / f64::from(photo.width)).min(PHOTO.1 / f64::from(photo.height));
            let (width, height) = (f64::from(photo.width) * scale, f64::from(photo.height) * scale);
            let (left, top) = (MARGIN + (PHOTO.0 - width) / 2.0, top + (PHOTO.1 - height) / 2.0);
            self.sheets.picture(page, Area { left, top, width, height }, photo);
        } else {
            let note = self.sheets.typeset("No photo was taken", QUIET, PHOTO.0)?;
            let (left, top) = (MARGIN + (PHOTO.0 - note.width()) / 2.0, top + (PHOTO.1 - note.height()) / 2.0);
            self.sheets.text(page, note, left, top);
        }
        self.stack(texts, MARGIN + indent, top - 1.0);
        self.top += height + 10.0;
        Ok(())
    }

    fn record(&mut self, record: &Record) -> Result<()> {
        let Record { document, sender, server, .. } = record;
        let yes = |fact: bool| if fact { "yes" } else { "no" };
        self.heading("Record", 110.0)?;
        self.table(&[
            ("Certificate ID", record.certificate_id.as_deref().unwrap_or_default()),
            ("Package", &format!("{}, {}, record version {}", record.package_id, record.status, record.version)),
            ("Created", &record.created_at),
            ("Completed", &record.completed_at),
            ("Window until", &record.expires_at),
            ("Document", &document.file_name),
            ("Document SHA-256", &format!("{} ({} bytes)", document.sha256, document.size)),
            ("Sender", &sender.name),
            ("Address", &format!("{}, also a signer: {}", sender.email, yes(sender.is_signer))),
        ])?;
        for (signer, number) in record.signers.iter().zip(1..) {
            let (reviewed, confirmed) = (yes(signer.document_reviewed), yes(signer.code_verified));
            // A right-to-left name would otherwise draw the separators after it to its other side.
            let (who, what) = signer.statement.split_at(signer.statement.find("|DH:").unwrap_or_default());
            self.table(&[
                (&format!("Signer {number}"), &format!("{}, {} {}", signer.email, signer.status, signer.signed_at)),
                ("Reviewed", &format!("{reviewed}, {}; mail code: {confirmed}", signer.reviewed_at)),
                ("Statement", who),
                ("", what),
                ("P-256 key", &signer.public_key),
                ("Signature", &signer.signature),
                ("Photo SHA-256", signer.photo_sha256.as_deref().unwrap_or("none")),
            ])?;
        }
        self.table(&[
            (&format!("{} key", server.algorithm), &server.public_key),
            ("Key ID", &server.key_id),
            ("PDF certificate", &server.certificate_sha256),
            ("Countersignature", server.signature.as_deref().unwrap_or_default()),
        ])
    }

    fn table(&mut self, rows: &[(&str, &str)]) -> Result<()> {
        const INDENT: f64 = 72.0;
        let mut set = Vec::new();
        for (label, value) in rows {
            set.push((self.sheets.typeset(label, LABEL, INDENT)?, self.sheets.typeset(value, DATA, WIDTH - INDENT)?));
        }
        let page = self.reserve(set.iter().map(|(_, value)| value.height()).sum());
        if self.top == MARGIN {
            self.heading("Record, continued", 0.0)?;
        }
        for (label, value) in set {
            let top = self.top;
            self.top += value.height();
            self.sheets.text(page, label, MARGIN, top);
            self.sheets.text(page, value, MARGIN + INDENT, top);
        }
        self.top += 6.0;
        Ok(())
    }

    /// `follows` is the height that must fit under it on the same page.
    fn heading(&mut self, title: &str, follows: f64) -> Result<()> {
        self.top += 12.0;
        let page = self.reserve(24.0 + follows);
        self.paragraph(title, HEADING, 2.0)?;
        self.sheets.fill(page, Area { left: MARGIN, top: self.top, width: WIDTH, height: 0.5 }, 0.75);
        self.top += 8.0;
        Ok(())
    }

    fn paragraph(&mut self, text: &str, style: Style, gap: f64) -> Result<()> {
        let text = self.sheets.typeset(text, style, WIDTH)?;
        let (page, top) = (self.reserve(text.height()), self.top);
        self.top += text.height() + gap;
        self.sheets.text(page, text, MARGIN, top);
        Ok(())
    }

    fn finish(mut self, record: &Record) -> Result<Sheets> {
        let (pages, id) = (self.sheets.page_count(), record.certificate_id.as_deref().unwrap_or_default());
        for page in 0..pages {
            let id = self.sheets.typeset(&format!("Certificate ID {id}"), LABEL, WIDTH)?;
            let number = self.sheets.typeset(&format!("Signature page {} of {pages}", page + 1), LABEL, WIDTH)?;
            let (right, top) = (MARGIN + WIDTH - number.width(), Sheets::HEIGHT - MARGIN + 12.0);
            self.sheets.text(page, id, MARGIN, top);
            self.sheets.text(page, number, right, top);
        }
        Ok(self.sheets)
    }

    fn column(&mut self, paragraphs: &[(&str, Style)], width: f64) -> Result<Vec<Text>> {
        paragraphs.iter().map(|(text, style)| self.sheets.typeset(text, *style, width)).collect()
    }

    fn stack(&mut self, texts: Vec<Text>, left: f64, mut top: f64) {
        for text in texts {
            let height = text.height() + GAP;
            self.sheets.text(self.sheets.page_count() - 1, text, left, top);
            top += height;
        }
    }

    /// The page that has room for `height`.
    fn reserve(&mut self, height: f64) -> usize {
        if self.top + height > Sheets::HEIGHT - MARGIN {
            self.sheets.add_page();
            self.top = MARGIN;
        }
        self.sheets.page_count() - 1
    }
}

fn height_of(texts: &[Text]) -> f64 {
    texts.iter().map(|text| text.height() + GAP).sum::<f64>() - GAP
}

const MARGIN: f64 = 50.0;
const WIDTH: f64 = Sheets::WIDTH - 2.0 * MARGIN;
const PHOTO: (f64, f64) = (96.0, 72.0);
const GAP: f64 = 2.0;
const PANEL: f64 = 0.955;

const TITLE: Style = Style { size: 20.0, grey: 0.1, is_bold: true };
const SUBTITLE: Style = Style { size: 11.0, grey: 0.3, is_bold: false };
const HEADING: Style = Style { size: 9.0, grey: 0.35, is_bold: true };
const NAME: Style = Style { size: 11.0, grey: 0.1, is_bold: true };
const BODY: Style = Style { size: 9.0, grey: 0.1, is_bold: false };
const QUIET: Style = Style { size: 8.0, grey: 0.35, is_bold: false };
const LABEL: Style = Style { size: 6.5, grey: 0.4, is_bold: false };
const DATA: Style = Style { size: 6.5, grey: 0.1, is_bold: false };
