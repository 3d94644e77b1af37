use std::ops::Range;

use x509_cert::der::oid::ObjectIdentifier;

use super::oids;
use super::signer_info::SignerInfo;
use crate::asn1::{self, Header, Reader, Value};
use crate::{Certificate, Error, Result, Source};

/// SignedData whose content, which may be huge, stays in the source.
pub struct SignedData {
    pub content_type: ObjectIdentifier,
    /// Where the pieces of the content are; `None` in a detached signature.
    pub content: Option<Vec<Range<u64>>>,
    /// Without those that cannot be read.
    pub certificates: Vec<Certificate>,
    /// The content of the `crls` field: lists and responses, one after another.
    pub revocation_info: Vec<u8>,
    /// Where the structure ends.
    pub end: u64,
    /// Where the content is with its type and headers.
    pub(super) encapsulated: Range<u64>,
    /// The `certificates` and `crls` fields as they are encoded.
    pub(super) sets: Vec<u8>,
    signer_infos: Vec<u8>,
}

pub fn has_header(head: &[u8]) -> bool {
    Header::parse(head).is_some_and(|header| {
        header.tag == asn1::SEQUENCE && Reader::new(&head[header.size..]).oid() == Some(oids::SIGNED_DATA)
    })
}

impl SignedData {
    pub fn parse(source: &Source) -> Result<Self> {
        let mut cursor = Cursor { source, position: 0, ends: Vec::new() };
        cursor.open(asn1::SEQUENCE)?;
        if cursor.oid()? != oids::SIGNED_DATA {
            return Err(malformed());
        }
        cursor.open(asn1::CONTEXT_0)?;
        cursor.open(asn1::SEQUENCE)?;
        cursor.small(asn1::INTEGER)?;
        cursor.small(asn1::SET)?;

        let start = cursor.position;
        cursor.open(asn1::SEQUENCE)?;
        let content_type = cursor.oid()?;
        let content = if cursor.at_end()? { None } else { Some(cursor.content()?) };
        cursor.close()?;
        let encapsulated = start..cursor.position;

        let rest = source.read(cursor.position..cursor.position + MAX_SIGNATURES_LEN)?;
        let mut fields = Reader::new(&rest);
        let certificates = fields.tagged(asn1::CONTEXT_0).map_or(Some(Vec::new()), Value::items);
        let certificates = certificates.filter(|list| list.len() <= MAX_CERTIFICATES).ok_or_else(malformed)?;
        let certificates = certificates.iter().filter_map(|value| Certificate::from_der(value.raw).ok()).collect();
        let revocation_info = fields.tagged(asn1::CONTEXT_1).map_or(Vec::new(), |field| field.body.to_vec());
        let sets = rest[..rest.len() - fields.rest().len()].to_vec();
        let signer_infos = fields.tagged(asn1::SET).ok_or_else(malformed)?.raw.to_vec();
        cursor.position += (rest.len() - fields.rest().len()) as u64;
        while !cursor.ends.is_empty() {
            cursor.close()?;
        }
        Ok(Self {
            content_type,
            content,
            certificates,
            revocation_info,
            end: cursor.position,
            encapsulated,
            sets,
            signer_infos,
        })
    }

    /// The size of all that follows the content.
    pub(super) fn fields_len(&self) -> u64 {
        self.end - self.encapsulated.end
    }

    pub fn signers(&self) -> Result<Vec<SignerInfo<'_>>, String> {
        let values = Reader::new(&self.signer_infos).next().and_then(Value::items);
        let values = values.filter(|values| values.len() <= MAX_SIGNERS);
        values.and_then(|values| values.into_iter().map(SignerInfo::parse).collect()).ok_or_else(|| {
            format!("the list of signers is malformed or has more than {MAX_SIGNERS}, or one has too many attributes")
        })
    }
}

/// Walks into values without reading them whole.
struct Cursor<'a> {
    source: &'a Source<'a>,
    position: u64,
    /// For each open value, where it ends, if its header says.
    ends: Vec<Option<u64>>,
}

impl Cursor<'_> {
    fn header(&mut self) -> Result<Header> {
        let header = Header::parse(&self.source.read(self.position..self.position + 9)?).ok_or_else(malformed)?;
        self.position += header.size as u64;
        let fits = self.position + header.len.unwrap_or(0) <= self.source.len();
        if fits { Ok(header) } else { Err(malformed()) }
    }

    fn open(&mut self, tag: u8) -> Result<()> {
        let header = self.header()?;
        self.ends.push(header.len.map(|len| self.position + len));
        if header.tag == tag { Ok(()) } else { Err(malformed()) }
    }

    fn at_end(&self) -> Result<bool> {
        Ok(match self.ends.last() {
            Some(Some(end)) => self.position == *end,
            _ => *self.source.read(self.position..self.position + 2)? == [0, 0],
        })
    }

    fn close(&mut self) -> Result<()> {
        if !self.at_end()? {
            return Err(malformed());
        }
        if self.ends.pop() == Some(None) {
            self.position += 2;
        }
        Ok(())
    }

    fn small(&mut self, tag: u8) -> Result<Vec<u8>> {
        let bytes = self.source.read(self.position..self.position + 1024)?;
        let value = Reader::new(&bytes).tagged(tag).ok_or_else(malformed)?;
        self.position += value.raw.len() as u64;
        Ok(value.body.to_vec())
    }

    fn oid(&mut self) -> Result<ObjectIdentifier> {
        ObjectIdentifier::from_bytes(&self.small(asn1::OID)?).map_err(|_| malformed())
    }

    /// One octet string, or the series of them that a streaming signer writes.
    fn content(&mut self) -> Result<Vec<Range<u64>>> {
        self.open(asn1::CONTEXT_0)?;
        let series = asn1::OCTET_STRING | asn1::CONSTRUCTED;
        let mut pieces = Vec::new();
        if *self.source.read(self.position..self.position + 1)? == [series] {
            self.open(series)?;
            while !self.at_end()? && pieces.len() < MAX_PIECES {
                pieces.push(self.piece()?);
            }
            self.close()?;
        } else {
            pieces.push(self.piece()?);
        }
        self.close()?;
        Ok(pieces)
    }

    fn piece(&mut self) -> Result<Range<u64>> {
        let Header { tag: asn1::OCTET_STRING, len: Some(len), .. } = self.header()? else { return Err(malformed()) };
        self.position += len;
        Ok(self.position - len..self.position)
    }
}

fn malformed() -> Error {
    Error::refused("the CMS signature is damaged, cut short or too large", "ask the sender for the file again")
}

/// Certificates, revocation lists and signatures together.
const MAX_SIGNATURES_LEN: u64 = 16 << 20;
const MAX_CERTIFICATES: usize = 100;
pub const MAX_SIGNERS: usize = 100;
const MAX_PIECES: usize = 4_000_000;
