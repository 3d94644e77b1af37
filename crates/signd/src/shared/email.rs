//! An email address, in the one spelling that is mailed, compared and certified.

use super::error::{ApiError, Result};

/// ASCII in lower case, as a certificate's `rfc822Name` needs. A domain in another script becomes punycode.
#[derive(Clone, PartialEq, Eq)]
pub struct Email(lettre::Address);

impl Email {
    pub fn parse(text: &str) -> Result<Self> {
        let refuse = |why: &str| ApiError::bad_request("invalid_email", format!("The email address {why}."));
        let malformed = || refuse("is not of the form name@example.org");
        let too_long = || refuse("is longer than 254 bytes");
        let text = evidence::typed::address(text);
        if text.len() > MAX_LEN {
            return Err(too_long());
        }
        let (name, domain) = text.split_once('@').ok_or_else(malformed)?;
        if !name.is_ascii() {
            return Err(refuse("has letters before the @ that a certificate cannot hold; use an ASCII address"));
        }
        if name.len() > MAX_NAME_LEN {
            return Err(refuse("has more than 64 bytes before the @"));
        }
        let is_atom = |atom: &str| {
            !atom.is_empty() && atom.chars().all(|c| c.is_ascii_alphanumeric() || "#$&'*+-/=?^_`{|}~".contains(c))
        };
        let is_label = |label: &str| !label.is_empty() && label.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
        match url::Host::parse(domain) {
            // A domain can grow on its way to ASCII, and the stored address must be accepted when it is read again.
            Ok(url::Host::Domain(ascii)) if name.len() + 1 + ascii.len() > MAX_LEN => Err(too_long()),
            Ok(url::Host::Domain(ascii))
                if name.split('.').all(is_atom) && !domain.contains('%') && ascii.split('.').all(is_label) =>
            {
                lettre::Address::new(name, ascii).map(Self).map_err(|_| malformed())
            }
            _ => Err(malformed()),
        }
    }

    pub fn as_str(&self) -> &str {
        self.0.as_ref()
    }

    /// What limits on mail are counted by, since every `+tag` reaches one mailbox.
    pub fn untagged(&self) -> String {
        let user = self.0.user();
        let name = user.split('+').next().filter(|name| !name.is_empty()).unwrap_or(user);
        format!("{name}@{}", self.0.domain())
    }

    pub fn address(&self) -> &lettre::Address {
        &self.0
    }
}

const MAX_LEN: usize = 254;
const MAX_NAME_LEN: usize = 64;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn address_has_one_spelling() {
        assert_eq!(Email::parse(" Ada.O'Neil+x@Example.ORG\n").unwrap().as_str(), "ada.o'neil+x@example.org");
        assert_eq!(Email::parse("a@Bücher.example").unwrap().as_str(), "a@xn--bcher-kva.example");
    }

    #[test]
    fn only_one_plain_mailbox_is_an_address() {
        let routed = ["a%b.example@c.example", "b.example!a@c.example", "a@b.example,c@d.example"];
        let odd = ["", "a", "a@", "@b", "a..b@c", "\"a b\"@c", "a@[127.0.0.1]", "a@127.0.0.1", "a@b\r\nBcc: c", "é@b"];
        for text in routed.into_iter().chain(odd) {
            assert!(Email::parse(text).is_err(), "{text}");
        }
    }
}
