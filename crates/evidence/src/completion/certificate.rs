//! Sets the certificate of completion, and the signature's label.

use docsign::Result;
use docsign::pdf::annex::{Area, Sheets, Style};
use jiff::Timestamp;

use super::Completion;

/// Where the certificate's first page shows the label.
pub const LABEL: Area = Area { left: MARGIN, top: 132.0, width: WIDTH, height: 78.0 };

/// `signed_sha256` is given for a certificate that stands apart from the signed file.
pub fn set(completion: &Completion, signed_sha256: Option<&str>, sheets: &mut Sheets) -> Result<()> {
    let about = match signed_sha256 {
        Some(_) => "For the signed file named below. This sheet is a summary, and is not itself signed.",
        None => "This page is part of the signed document. The signature covers every page.",
    };
    for (text, style, top) in [("Certificate of completion", TITLE, 63.0), (about, SUBTITLE, 96.5)] {
        let text = sheets.typeset(text, style, WIDTH)?;
        sheets.text(0, text, MARGIN, top);
    }
    label(completion, LABEL, sheets)?;

    let mut table = Table { sheets, top: LABEL.top + LABEL.height + 6.0 };
    table.facts(completion, signed_sha256)?;
    let advice = format!(
        "Anyone can draw a page like this one. The proof is the digital signature: check the PDF at {}/verify, or in a \
         PDF reader.",
        completion.origin
    );
    let advice = sheets.typeset(&advice, FOOTNOTE, WIDTH)?;
    sheets.text(sheets.page_count() - 1, advice, MARGIN, FOOT);
    Ok(())
}

/// Fills `area` of the first sheet. A line that is too long for it is set smaller.
pub fn label(completion: &Completion, area: Area, sheets: &mut Sheets) -> Result<()> {
    let unit = (area.height / LABEL.height).min(area.width / 200.0).min(1.5);
    sheets.fill(0, area, 0.955);
    sheets.fill(0, Area { width: 3.0 * unit, ..area }, 0.2);
    let when = format!("{} · {}", completion.email, utc(completion.signed_at));
    let top = area.top + (area.height - LABEL.height * unit) / 2.0;
    for (text, style, baseline) in
        [("Digitally signed by", QUIET, 19.0), (&completion.name, NAME, 44.0), (&when, QUIET, 65.0)]
    {
        let natural = sheets.typeset(text, style, f64::MAX)?.width();
        let size = style.size * unit.min((area.width - 28.0 * unit) / natural);
        let text = sheets.typeset(text, Style { size, ..style }, f64::MAX)?;
        sheets.text(0, text, area.left + 16.0 * unit, top + baseline * unit - size);
    }
    Ok(())
}

/// Fills pages from the top down. A row is never split.
struct Table<'a> {
    sheets: &'a mut Sheets,
    top: f64,
}

impl Table<'_> {
    fn facts(&mut self, facts: &Completion, signed_sha256: Option<&str>) -> Result<()> {
        let pages = if facts.page_count == 1 { "page" } else { "pages" };
        self.heading("Document")?;
        self.row("File", cut(&facts.file_name))?;
        self.row("Original", &format!("{} {pages}, {} bytes", facts.page_count, grouped(facts.size)))?;
        self.row("Its SHA-256", &facts.sha256)?;
        if let Some(hash) = signed_sha256 {
            self.row("Signed file's SHA-256", hash)?;
        }

        let proof = match facts.by_passkey {
            true => "A passkey enrolled for this address, with user verification",
            false => "A one-time code sent to this address",
        };
        self.heading("Signer")?;
        self.row("Name, as typed", &facts.name)?;
        self.row("Email address", &facts.email)?;
        self.row("Proved by", proof)?;
        self.row("Network address", facts.network_address.as_deref().map_or("Not recorded", cut))?;
        self.row("Browser", facts.browser.as_deref().map_or("Not recorded", cut))?;

        self.heading("Consent")?;
        for (index, paragraph) in facts.consent_text.lines().enumerate() {
            self.row(if index == 0 { "Statement" } else { "" }, paragraph)?;
        }
        self.row("Its version", &facts.consent_version)?;

        self.heading("Record")?;
        self.row("Opened", &format!("{}, by the signer's clock", utc(facts.viewed_at)))?;
        self.row("Signed", &utc(facts.signed_at))?;
        self.row("Service", &facts.origin)?;
        self.row("Envelope", &facts.envelope)?;
        self.row("Receipt", &facts.receipt)?;
        self.row("Receipt's payload hash", &facts.payload_hash)
    }

    fn heading(&mut self, title: &str) -> Result<()> {
        let title = self.sheets.typeset(title, HEADING, WIDTH)?;
        // With room for a row under it.
        let page = self.reserve(52.0);
        self.sheets.text(page, title, MARGIN, self.top + 15.5);
        self.sheets.fill(page, Area { left: MARGIN, top: self.top + 32.0, width: WIDTH, height: 0.5 }, 0.7);
        self.top += 38.0;
        Ok(())
    }

    fn row(&mut self, name: &str, value: &str) -> Result<()> {
        let (name, value) =
            (self.sheets.typeset(name, QUIET, INDENT)?, self.sheets.typeset(value, BODY, WIDTH - INDENT)?);
        let height = value.height() + 3.0;
        let page = self.reserve(height);
        self.sheets.text(page, name, MARGIN, self.top);
        self.sheets.text(page, value, MARGIN + INDENT, self.top);
        self.top += height;
        Ok(())
    }

    /// The page that has room for `height`.
    fn reserve(&mut self, height: f64) -> usize {
        if self.top + height > FOOT - 12.0 {
            self.sheets.add_page();
            self.top = MARGIN;
        }
        self.sheets.page_count() - 1
    }
}

/// So that a row fits a page even if every character is spelled out.
fn cut(text: &str) -> &str {
    text.char_indices().nth(MAX_CHARS).map_or(text, |(end, _)| &text[..end])
}

fn utc(time: Timestamp) -> String {
    time.strftime("%Y-%m-%d %H:%M:%S UTC").to_string()
}

/// With a comma between thousands.
fn grouped(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", grouped(number / 1000), number % 1000) }
}

const MAX_CHARS: usize = 300;
const MARGIN: f64 = 56.0;
const WIDTH: f64 = Sheets::WIDTH - 2.0 * MARGIN;
const INDENT: f64 = 112.0;
const FOOT: f64 = Sheets::HEIGHT - 76.0;

const TITLE: Style = Style { size: 21.0, grey: 0.1, is_bold: true };
const SUBTITLE: Style = Style { size: 9.5, grey: 0.38, is_bold: false };
const NAME: Style = Style { size: 19.0, grey: 0.1, is_bold: true };
const HEADING: Style = Style { size: 10.5, grey: 0.1, is_bold: true };
const BODY: Style = Style { size: 8.5, grey: 0.1, is_bold: false };
const QUIET: Style = Style { size: 8.5, grey: 0.38, is_bold: false };
const FOOTNOTE: Style = Style { size: 8.0, grey: 0.38, is_bold: false };
