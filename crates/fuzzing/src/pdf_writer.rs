//! Turns objects as the fuzzer wrote them into a revision whose offsets, lengths and signature are right.
//!
//! The text holds `N G obj … endobj` at the starts of lines, then perhaps `trailer` and more entries for it. A line
//! `N free` frees a number, and `/Length ?` stands for the stream's true length. `/Filter ?` deflates the data.

use std::collections::BTreeMap;
use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::ZlibEncoder;

use crate::find;
use crate::pki::{self, BOB, DATA, More};

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Table,
    Stream,
    /// Objects in an object stream.
    Packed,
    /// A table, with a stream for the packed objects.
    Hybrid,
}

pub const LAYOUTS: [Layout; 4] = [Layout::Table, Layout::Stream, Layout::Packed, Layout::Hybrid];

#[derive(Clone, Default)]
pub struct Pdf {
    pub bytes: Vec<u8>,
    previous: Option<usize>,
    size: u32,
}

/// A row of a cross-reference stream.
type Row = (u8, usize, u16);

impl Pdf {
    pub fn new(text: &[u8], layout: Layout) -> Self {
        Self { bytes: b"%PDF-1.7\n".into(), ..Self::default() }.updated(text, layout)
    }

    /// A signature dictionary for [`Pdf::signed`] or [`Pdf::stamped`] to complete.
    pub fn signature(number: u32, entries: &str) -> String {
        format!("\n{number} 0 obj\n<<{entries}{:50}/Contents<{}>>>\nendobj\n", BLANK_RANGE, "0".repeat(2 * ROOM))
    }

    pub fn updated(&self, text: &[u8], layout: Layout) -> Self {
        let (text, more) = find(text, "\ntrailer").map_or((text, &[][..]), |at| (&text[..at], &text[at + 8..]));
        let mut pdf = self.clone();
        let mut rows = BTreeMap::from([(0, (0, 0, u16::MAX))]);
        let mut packed = Vec::new();
        for piece in pieces(text) {
            let is_loose = find(&piece, "stream").is_some() || find(&piece, BLANK_RANGE).is_some();
            match header(&piece) {
                Some((number, None)) => drop(rows.insert(number, (0, 0, 1))),
                Some((number, Some(0))) if matches!(layout, Layout::Packed | Layout::Hybrid) && !is_loose => {
                    let body = &piece[find(&piece, "obj").map_or(0, |at| at + 3)..];
                    packed.push((number, body[..find(body, "endobj").unwrap_or(body.len())].to_vec()));
                }
                found => {
                    rows.extend(found.map(|(number, it)| (number, (1, pdf.bytes.len(), it.unwrap_or(0)))));
                    pdf.bytes.extend(piece);
                }
            }
        }
        let numbers = rows.keys().chain(packed.iter().map(|(number, _)| number));
        pdf.size = numbers.map(|number| number + 1).fold(pdf.size, u32::max);
        pdf.bytes.push(b'\n');
        pdf.pack(&packed, &mut rows);
        pdf.close(rows, more, layout);
        pdf
    }

    pub fn signed(self) -> Self {
        self.completed(|covered| BOB.signed_data(DATA, None, &pki::required_attributes(DATA, covered), More::default()))
    }

    pub fn stamped(self) -> Self {
        self.completed(|covered| pki::token(&pki::stamp_fields(covered)))
    }

    fn completed(mut self, sign: impl Fn(&[u8]) -> Vec<u8>) -> Self {
        let blank = format!("{BLANK_RANGE:50}/Contents<{}>", "0".repeat(2 * ROOM));
        let Some(at) = find(&self.bytes, &blank) else { return self };
        let (hole, rest) = (at + 59, at + blank.len());
        let range = format!("/ByteRange[0 {hole} {rest} {}]", self.bytes.len() - rest);
        self.bytes[at..][..range.len()].copy_from_slice(range.as_bytes());
        let digits = hex::encode(sign(&[&self.bytes[..hole], &self.bytes[rest..]].concat()));
        self.bytes[hole + 1..rest - 1][..digits.len()].copy_from_slice(digits.as_bytes());
        self
    }

    fn pack(&mut self, objects: &[(u32, Vec<u8>)], rows: &mut BTreeMap<u32, Row>) {
        let (mut list, mut data) = (String::new(), Vec::new());
        for ((number, body), index) in objects.iter().zip(0..) {
            rows.insert(*number, (2, self.size as usize, index));
            list += &format!("{number} {} ", data.len() + body.len() - body.trim_ascii_start().len());
            data.extend(body);
        }
        if !objects.is_empty() {
            rows.insert(self.size, (1, self.bytes.len(), 0));
            let entries = format!("/Type/ObjStm/N {}/First {}", objects.len(), list.len());
            self.stream(entries.as_bytes(), &[list.as_bytes(), &data].concat());
        }
    }

    fn close(&mut self, mut rows: BTreeMap<u32, Row>, more: &[u8], layout: Layout) {
        let size = self.size + u32::from(layout != Layout::Table);
        let previous = self.previous.map(|offset| format!("/Prev {offset}")).unwrap_or_default();
        let root = if find(more, "/Root").is_some() { "" } else { "/Root 1 0 R" };
        let mut trailer = [format!("/Size {size}{previous}{root}").as_bytes(), more].concat();
        let mut start = self.bytes.len();
        if layout != Layout::Table {
            rows.insert(self.size, (1, start, 0));
            let index: String = rows.keys().map(|number| format!("{number} 1 ")).collect();
            let row =
                |(kind, at, last): &Row| [&[*kind], &(*at as u32).to_be_bytes()[..], &last.to_be_bytes()].concat();
            let entries = [format!("/Type/XRef/W[1 4 2]/Index[{index}]").as_bytes(), &trailer].concat();
            self.stream(&entries, &rows.values().flat_map(row).collect::<Vec<_>>());
        }
        if layout == Layout::Hybrid {
            trailer.extend(format!("/XRefStm {start}").bytes());
        }
        if matches!(layout, Layout::Table | Layout::Hybrid) {
            start = self.bytes.len();
            self.bytes.extend(b"xref\n");
            for (number, (kind, offset, generation)) in rows.into_iter().filter(|(_, row)| row.0 != 2) {
                let kind = if kind == 1 { 'n' } else { 'f' };
                let _ = writeln!(self.bytes, "{number} 1\n{offset:010} {generation:05} {kind} ");
            }
            self.bytes.extend([b"trailer\n<<", &trailer[..], b">>\n"].concat());
        }
        let _ = write!(self.bytes, "startxref\n{start}\n%%EOF\n");
        self.previous = Some(start);
    }

    fn stream(&mut self, entries: &[u8], data: &[u8]) {
        let _ = write!(self.bytes, "{} 0 obj\n<</Length {}", self.size, data.len());
        self.bytes.extend([entries, b">>\nstream\n", data, b"\nendstream\nendobj\n"].concat());
        self.size += 1;
    }
}

/// The text, cut before each line that starts an object.
fn pieces(text: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let mut pieces = vec![Vec::new()];
    for line in text.split_inclusive(|byte| *byte == b'\n') {
        if header(line).is_some() {
            pieces.push(Vec::new());
        }
        pieces.last_mut().expect("there is a first piece").extend(line);
    }
    pieces.into_iter().map(|mut piece| {
        let data = find(&piece, "stream\n").map(|at| at + 7).zip(find(&piece, "\nendstream"));
        let Some((start, end)) = data.filter(|(start, end)| start <= end) else { return piece };
        let mut len = end - start;
        if let Some(at) = find(&piece[..start], "/Filter ?") {
            let mut deflated = Vec::new();
            let _ = ZlibEncoder::new(&piece[start..end], Compression::fast()).read_to_end(&mut deflated);
            len = deflated.len();
            piece.splice(start..end, deflated);
            piece.splice(at + 8..at + 9, *b"/FlateDecode");
        }
        if let Some(at) = find(&piece, "/Length ?") {
            piece.splice(at + 8..at + 9, len.to_string().bytes());
        }
        piece
    })
}

/// The number, and the generation unless it is freed.
fn header(line: &[u8]) -> Option<(u32, Option<u16>)> {
    let mut words = line.splitn(3, |byte| *byte == b' ');
    let number = str::from_utf8(words.next()?).ok()?.parse().ok().filter(|number| *number < 1 << 24)?;
    match words.next()? {
        word if word.starts_with(b"free\n") => Some((number, None)),
        word if words.next()?.starts_with(b"obj") => Some((number, Some(str::from_utf8(word).ok()?.parse().ok()?))),
        _ => None,
    }
}

const BLANK_RANGE: &str = "/ByteRange[]";
const ROOM: usize = 700;

/// Two pages with a form, a layer, a note and a link. Signature field 12 is empty.
pub const DOCUMENT: &str = "1 0 obj
<</Type/Catalog/Pages 2 0 R/AcroForm 9 0 R/OCProperties<</OCGs[14 0 R]/D<</OFF[14 0 R]>>>>>>
endobj
2 0 obj
<</Type/Pages/Kids[3 0 R 4 0 R]/Count 2/MediaBox[0 0 200.5 200]/Resources 7 0 R>>
endobj
3 0 obj
<</Type/Page/Parent 2 0 R/Contents 5 0 R/Annots[10 0 R 11 0 R 12 0 R 15 0 R]>>
endobj
4 0 obj
<</Type/Page/Parent 2 0 R/Contents[5 0 R 6 0 R]/Rotate 90/CropBox[0 0 150 150]/Annots 16 0 R>>
endobj
5 0 obj
<</Length ?>>
stream
BT/F 12 Tf 20 100 Td(Pay 100)Tj ET
endstream
endobj
6 0 obj
<</Length ?>>
stream
/X Do/Gone Do
endstream
endobj
7 0 obj
<</Font<</F 8 0 R>>/XObject<</X 13 0 R/Gone 19 0 R>>>>
endobj
8 0 obj
<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>
endobj
9 0 obj
<</Fields[10 0 R 17 0 R 12 0 R]/DR<</Font<</F 8 0 R>>>>>>
endobj
10 0 obj
<</Subtype/Widget/FT/Tx/T(Sum)/V(100)/DA(/F 9 Tf)/Rect[10 10 60 30]/P 3 0 R/AP<</N 18 0 R>>>>
endobj
11 0 obj
<</Subtype/Widget/Parent 17 0 R/T(Note)/Rect[70 10 120 30]>>
endobj
12 0 obj
<</Subtype/Widget/FT/Sig/T(Second)/Rect[10 40 60 60]/Lock<</Action/Include/Fields[(Group)]>>>>
endobj
13 0 obj
<</Subtype/Form/BBox[0 0 99 99]/OC 14 0 R/Length ?>>
stream
0 0 50 50 re f
endstream
endobj
14 0 obj
<</Type/OCG/Name(Layer)>>
endobj
15 0 obj
<</Subtype/FreeText/Rect[100 150 190 190]/DA(/F 9 Tf)/Contents(Net)/AP<</N 18 0 R>>>>
endobj
16 0 obj
[<</Subtype/Link/Rect[0 0 9 9]/Dest[3 0 R/Fit]>>]
endobj
17 0 obj
<</FT/Tx/T(Group)/Kids[11 0 R]>>
endobj
18 0 obj
<</Subtype/Form/BBox[0 0 50 20]/Resources 7 0 R/Length ?>>
stream
BT/F 9 Tf 2 5 Td(100)Tj ET
endstream
endobj
";
