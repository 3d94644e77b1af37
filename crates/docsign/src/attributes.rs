//! A CMS signer's attributes, for checks that this crate does not know.

use crate::asn1::{self, Reader};

#[derive(Debug, Default)]
pub struct Attributes {
    pub signed: Vec<Attribute>,
    pub unsigned: Vec<Attribute>,
    /// The bytes that the key signed.
    pub signed_der: Vec<u8>,
    pub message_digest: Vec<u8>,
}

/// One value of an attribute.
#[derive(Debug)]
pub struct Attribute {
    /// In dotted form.
    pub oid: String,
    pub der: Vec<u8>,
}

impl Attribute {
    /// The content of an OCTET STRING. Any other value has none.
    pub fn octets(&self) -> &[u8] {
        Reader::new(&self.der).tagged(asn1::OCTET_STRING).map_or(&[], |value| value.body)
    }

    /// Reads a SEQUENCE of an OID and OCTET STRINGs.
    pub fn labelled_octets(&self) -> Option<(String, Vec<&[u8]>)> {
        let mut fields = Reader::new(&self.der).enter(asn1::SEQUENCE)?;
        let label = fields.oid()?.to_string();
        let strings = std::iter::from_fn(|| fields.tagged(asn1::OCTET_STRING)).map(|value| value.body).collect();
        fields.rest().is_empty().then_some((label, strings))
    }
}
