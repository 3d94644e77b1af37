use super::{Dict, Object, Ref};

/// Parses objects from a window into the file.
pub struct Parser<'a> {
    bytes: &'a [u8],
    pub position: usize,
    /// It looked past the window, so a larger one might give another result.
    pub ran_out: bool,
    /// Viewers differ on which value of a repeated key counts.
    pub saw_repeated_key: bool,
    values_left: usize,
}

pub type Parsed<T> = Result<T, &'static str>;

impl<'a> Parser<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0, ran_out: false, saw_repeated_key: false, values_left: MAX_VALUES }
    }

    /// `12 0 obj` and its value. A stream's position counts from the window's start.
    pub fn indirect(&mut self) -> Parsed<(Ref, Object)> {
        let id = self.header().ok_or("no object starts there")?;
        let object = if self.keyword("endobj") { return Ok((id, Object::Null)) } else { self.object()? };
        Ok(match object {
            Object::Dict(dict) if self.keyword("stream") => {
                while self.eat(b' ') {}
                self.eat(b'\r');
                self.eat(b'\n');
                (id, Object::Stream(dict, self.position as u64))
            }
            object => {
                self.keyword("endobj");
                (id, object)
            }
        })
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
        let value = digits.iter().try_fold(0u64, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()));
        value.filter(|_| !digits.is_empty())
    }

    pub fn keyword(&mut self, keyword: &str) -> bool {
        self.skip_space();
        self.eat_all(keyword)
    }

    /// White space and comments.
    pub fn skip_space(&mut self) {
        self.take(is_space);
        while self.eat(b'%') {
            self.take(|byte| byte != b'\n' && byte != b'\r');
            self.take(is_space);
        }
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
            b'n' if self.eat_all("ull") => Ok(Object::Null),
            b't' if self.eat_all("rue") => Ok(Object::Bool(true)),
            b'f' if self.eat_all("alse") => Ok(Object::Bool(false)),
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
        number.parse().map_or_else(|_| Object::Real(number.into()), Object::Integer)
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
        digits.retain(u8::is_ascii_hexdigit);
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
        self.saw_repeated_key |= dict.keys().len() < written;
        Ok(dict)
    }

    fn name(&mut self) -> Vec<u8> {
        let mut rest = self.take(is_regular);
        let mut name = Vec::with_capacity(rest.len());
        while let [first, tail @ ..] = rest {
            let escaped = tail.get(..2).filter(|_| *first == b'#').and_then(|digits| hex::decode(digits).ok());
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
                    value = value << 3 | (digit - b'0');
                }
                value
            }
            other => other,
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
const MAX_DEPTH: usize = 100;
const MAX_VALUES: usize = 1_000_000;

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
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
                vec((bytes(), inner), 0..6).prop_map(|entries| Dict::from_entries(entries).into()),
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
