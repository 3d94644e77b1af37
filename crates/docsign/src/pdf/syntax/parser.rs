use super::{Dict, Object, Ref};

/// Parses objects from a window into the file.
pub struct Parser<'a> {
    bytes: &'a [u8],
    pub position: usize,
    /// It looked past the window, so a larger one might give another result.
    pub ran_out: bool,
    /// The first thing read that viewers do not all read alike.
    pub ambiguity: Option<&'static str>,
    values_left: usize,
}

pub type Parsed<T> = Result<T, &'static str>;

impl<'a> Parser<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, ran_out: false, ambiguity: None, values_left: MAX_VALUES }
    }

    /// `12 0 obj` and its value. A stream's position counts from the window's start.
    pub fn indirect(&mut self) -> Parsed<(Ref, Object)> {
        let id = self.header().ok_or("no object starts there")?;
        let object = if self.keyword("endobj") { return Ok((id, Object::Null)) } else { self.object()? };
        Ok(match object {
            Object::Dict(dict) if self.keyword("stream") => {
                let start = self.position;
                while self.eat(b' ') {}
                self.eat(b'\r');
                self.eat(b'\n');
                self.doubt(!matches!(&self.bytes[start..self.position], b"\n" | b"\r\n"), LOOSE_STREAM);
                (id, Object::Stream(dict, self.position as u64))
            }
            object => {
                self.end_object();
                (id, object)
            }
        })
    }

    /// What follows a stream's data.
    pub fn end_stream(&mut self) -> Parsed<()> {
        self.take(is_space);
        let has_comment = self.peek() == Some(b'%');
        self.doubt(has_comment, LOOSE_STREAM);
        self.keyword("endstream").then(|| self.end_object()).ok_or("a stream's length is wrong")
    }

    /// Whether a cross-reference row of exactly 20 bytes starts here. Some viewers count bytes, others read words.
    pub fn is_at_row(&mut self) -> bool {
        self.ran_out |= self.position + 20 > self.bytes.len();
        self.bytes.get(self.position..self.position + 20).is_some_and(|row| {
            row[..10].iter().chain(&row[11..16]).all(u8::is_ascii_digit)
                && matches!(row[10..], [b' ', .., b' ', b'n' | b'f', _, _])
                && matches!(&row[18..], b" \n" | b" \r" | b"\r\n")
        })
    }

    pub fn doubt(&mut self, is_ambiguous: bool, what: &'static str) {
        self.ambiguity = self.ambiguity.or(is_ambiguous.then_some(what));
    }

    pub fn header(&mut self) -> Option<Ref> {
        self.id().filter(|_| self.keyword("obj"))
    }

    pub fn object(&mut self) -> Parsed<Object> {
        self.values_left = MAX_VALUES;
        self.value(0)
    }

    pub fn unsigned(&mut self) -> Option<u64> {
        self.skip_space();
        let digits = self.take(|byte| byte.is_ascii_digit());
        self.doubt(digits.len() > MAX_NUMBER_LEN, BAD_NUMBER);
        let value = digits.iter().try_fold(0u64, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()));
        value.filter(|_| !digits.is_empty())
    }

    pub fn keyword(&mut self, keyword: &str) -> bool {
        self.skip_space();
        let start = self.position;
        let found = self.eat_all(keyword);
        if found && keyword.bytes().all(is_regular) {
            self.end_word(start);
        }
        found
    }

    /// White space and comments.
    pub fn skip_space(&mut self) {
        self.take(is_space);
        while self.eat(b'%') {
            self.take(|byte| byte != b'\n' && byte != b'\r');
            self.take(is_space);
        }
    }

    fn end_object(&mut self) {
        let is_closed = self.keyword("endobj");
        self.doubt(!is_closed, "an object without endobj");
    }

    /// `R8` is two words to one viewer and one to another.
    fn end_word(&mut self, start: usize) {
        let is_joined =
            self.peek().is_some_and(is_regular) || self.bytes[..start].last().copied().is_some_and(is_regular);
        self.doubt(is_joined, "a word or number without a delimiter");
    }

    fn word(&mut self, start: usize, value: Object) -> Object {
        self.end_word(start);
        value
    }

    fn value(&mut self, depth: usize) -> Parsed<Object> {
        if depth > MAX_DEPTH {
            return Err("arrays and dictionaries nest more than 100 deep");
        }
        self.values_left = self.values_left.checked_sub(1).ok_or("an object has more than a million values")?;
        self.skip_space();
        let start = self.position;
        match self.next().ok_or(MALFORMED)? {
            b'/' => Ok(Object::Name(self.name())),
            b'<' if self.eat(b'<') => self.dict(depth).map(Object::Dict),
            b'<' => self.hexadecimal().map(Object::String).ok_or("a hexadecimal string is malformed"),
            b'(' => self.literal().map(Object::String).ok_or("a string is not closed"),
            b'[' => self.array(depth).map(Object::Array),
            b'n' if self.eat_all("ull") => Ok(self.word(start, Object::Null)),
            b't' if self.eat_all("rue") => Ok(self.word(start, Object::Bool(true))),
            b'f' if self.eat_all("alse") => Ok(self.word(start, Object::Bool(false))),
            b'0'..=b'9' | b'+' | b'-' | b'.' => Ok(self.number_or_reference(start)),
            _ => Err(MALFORMED),
        }
    }

    fn number_or_reference(&mut self, start: usize) -> Object {
        self.position = start;
        if let Some(id) = self.id().filter(|_| self.keyword("R")) {
            return Object::Ref(id);
        }
        self.position = start;
        let number = String::from_utf8_lossy(self.take(|byte| matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.')));
        let is_long = number.len() > MAX_NUMBER_LEN;
        let value = number.parse().map_or_else(|_| Object::Real(number.into()), Object::Integer);
        let is_malformed = matches!(&value, Object::Real(text) if !text.contains('.') || value.as_number().is_none());
        self.doubt(is_long || is_malformed, BAD_NUMBER);
        self.word(start, value)
    }

    fn array(&mut self, depth: usize) -> Parsed<Vec<Object>> {
        let mut items = Vec::new();
        while !self.keyword("]") {
            items.push(self.value(depth + 1)?);
        }
        items.shrink_to_fit();
        Ok(items)
    }

    fn hexadecimal(&mut self) -> Option<Vec<u8>> {
        let mut digits = self.take(|byte| byte.is_ascii_hexdigit() || is_space(byte)).to_vec();
        self.doubt(digits.contains(&0), BAD_STRING);
        digits.retain(u8::is_ascii_hexdigit);
        self.doubt(digits.len() % 2 == 1, BAD_STRING);
        digits.extend((digits.len() % 2 == 1).then_some(b'0'));
        hex::decode(digits).ok().filter(|_| self.eat(b'>'))
    }

    fn id(&mut self) -> Option<Ref> {
        Some(Ref { number: self.unsigned()?.try_into().ok()?, generation: self.unsigned()?.try_into().ok()? })
    }

    fn dict(&mut self, depth: usize) -> Parsed<Dict> {
        let mut entries = Vec::new();
        while !self.keyword(">>") {
            if !self.eat(b'/') {
                return Err("a dictionary is malformed");
            }
            entries.push((self.name(), self.value(depth + 1)?));
        }
        entries.shrink_to_fit();
        let written = entries.len();
        let dict = Dict::from_entries(entries);
        self.doubt(dict.keys().len() < written, "a dictionary with a repeated key");
        Ok(dict)
    }

    fn name(&mut self) -> Vec<u8> {
        let mut rest = self.take(is_regular);
        self.doubt(rest.len() > MAX_NAME_LEN, BAD_NAME);
        let mut name = Vec::with_capacity(rest.len());
        while let [first, tail @ ..] = rest {
            let escaped = tail.get(..2).filter(|_| *first == b'#').and_then(|digits| hex::decode(digits).ok());
            self.doubt(*first == b'#' && escaped.as_ref().is_none_or(|byte| byte[0] == 0), BAD_NAME);
            name.push(escaped.as_ref().map_or(*first, |byte| byte[0]));
            rest = &tail[if escaped.is_some() { 2 } else { 0 }..];
        }
        name
    }

    fn literal(&mut self) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut open = 0usize;
        loop {
            bytes.extend_from_slice(self.take(|byte| !matches!(byte, b'(' | b')' | b'\\' | b'\r')));
            match self.next()? {
                b')' if open == 0 => return Some(bytes),
                b'\\' => bytes.extend(self.escape()?),
                b'\r' => {
                    self.doubt(true, BAD_STRING);
                    self.eat(b'\n');
                    bytes.push(b'\n');
                }
                byte => {
                    open = open + usize::from(byte == b'(') - usize::from(byte == b')');
                    bytes.push(byte);
                }
            }
        }
    }

    /// The byte that an escape stands for; none for a line break.
    fn escape(&mut self) -> Option<Option<u8>> {
        Some(Some(match self.next()? {
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            b'b' => 8,
            b'f' => 12,
            b'\n' => return Some(None),
            b'\r' => {
                self.eat(b'\n');
                return Some(None);
            }
            first @ b'0'..=b'7' => {
                let mut value = first - b'0';
                for _ in 0..2 {
                    let Some(digit @ b'0'..=b'7') = self.peek() else { break };
                    self.position += 1;
                    self.doubt(value >= 32, BAD_STRING);
                    value = value << 3 | (digit - b'0');
                }
                value
            }
            other => {
                self.doubt(!matches!(other, b'(' | b')' | b'\\'), BAD_STRING);
                other
            }
        }))
    }

    fn peek(&mut self) -> Option<u8> {
        self.ran_out |= self.position >= self.bytes.len();
        self.bytes.get(self.position).copied()
    }

    fn next(&mut self) -> Option<u8> {
        self.peek().inspect(|_| self.position += 1)
    }

    fn eat(&mut self, byte: u8) -> bool {
        self.peek() == Some(byte) && self.next().is_some()
    }

    fn eat_all(&mut self, text: &str) -> bool {
        let start = self.position;
        let found = text.bytes().all(|byte| self.eat(byte));
        self.position = if found { self.position } else { start };
        found
    }

    fn take(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let start = self.position;
        while self.position < self.bytes.len() && wanted(self.bytes[self.position]) {
            self.position += 1;
        }
        self.ran_out |= self.position == self.bytes.len();
        &self.bytes[start..self.position]
    }
}

pub fn is_space(byte: u8) -> bool {
    matches!(byte, 0 | 9 | 10 | 12 | 13 | 32)
}

pub fn is_regular(byte: u8) -> bool {
    !is_space(byte) && !matches!(byte, b'(' | b')' | b'<' | b'>' | b'[' | b']' | b'{' | b'}' | b'/' | b'%')
}

const MALFORMED: &str = "a value is missing or malformed";
const BAD_NUMBER: &str = "a malformed or overlong number";
const BAD_NAME: &str = "a malformed or overlong name";
const BAD_STRING: &str = "a string that viewers read differently";
const LOOSE_STREAM: &str = "a stream without a clear start or end";
/// Viewers cut a longer word off where their buffer ends.
const MAX_NUMBER_LEN: usize = 64;
const MAX_NAME_LEN: usize = 254;
const MAX_DEPTH: usize = 100;
const MAX_VALUES: usize = 1_000_000;

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_map, vec};
    use proptest::prelude::*;

    use super::*;

    fn objects() -> impl Strategy<Value = Object> {
        let bytes = || vec(any::<u8>(), 0..8);
        let leaf = prop_oneof![
            Just(Object::Null),
            any::<bool>().prop_map(Object::Bool),
            (-9..9i64).prop_map(Object::Integer),
            (-1e6..1e6).prop_map(Object::real),
            bytes().prop_map(Object::String),
            ".{0,8}".prop_map(|text| Object::text(&text)),
            bytes().prop_map(Object::Name),
            any::<(u32, u16)>().prop_map(|(number, generation)| Object::Ref(Ref { number, generation })),
        ];
        leaf.prop_recursive(4, 32, 6, move |inner| {
            prop_oneof![
                vec(inner.clone(), 0..6).prop_map(Object::Array),
                btree_map(bytes(), inner, 0..6).prop_map(|map| Dict::from_entries(Vec::from_iter(map)).into()),
            ]
        })
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn what_is_written_reads_back(object in objects()) {
            let mut bytes = Vec::new();
            object.write(&mut bytes);
            prop_assert_eq!(Parser::new(&bytes).object(), Ok(object));
        }

        #[test]
        fn a_short_window_gives_the_same_object_or_says_that_it_ran_out(object in objects(), cut in 0..200usize) {
            let mut bytes = Vec::new();
            object.write(&mut bytes);
            let mut parser = Parser::new(&bytes[..cut.min(bytes.len())]);
            prop_assert!(parser.object() == Ok(object) || parser.ran_out);
        }
    }

    #[test]
    fn literal_strings_follow_their_escapes() {
        let parsed = Parser::new(b"(a(b)\\)\\053\\7x\\\r\ny\r\nz\\q)").object();
        assert_eq!(parsed, Ok(Object::String(b"a(b))+\x07xy\nzq".into())));
    }
}
