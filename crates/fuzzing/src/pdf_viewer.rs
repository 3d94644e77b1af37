//! A second reading of a PDF, which shares no code with the product's. Like a viewer that repairs a file, it ignores
//! the cross-reference and takes the last definition of each object.

use std::collections::{BTreeMap, HashMap};
use std::io::Read;

use flate2::read::ZlibDecoder;

use crate::find;

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    #[default]
    Null,
    /// In hundredths, since writers round.
    Number(i64),
    Word(Vec<u8>),
    Name(Vec<u8>),
    Text(Vec<u8>),
    List(Vec<Value>),
    Map(BTreeMap<String, Value>),
    Link(i64),
}

#[derive(Default)]
pub struct Viewer {
    objects: HashMap<i64, Value>,
    root: Value,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Widgets {
    Visible,
    None,
}

impl Viewer {
    pub fn open(bytes: &[u8]) -> Self {
        let (mut viewer, mut words) = (Self::default(), Words(bytes));
        let mut before = [Value::Null, Value::Null];
        while let Some(value) = words.value(0) {
            match (&value, &before[0]) {
                (Value::Word(word), Value::Number(number)) if word == b"obj" => viewer.define(*number, &mut words),
                (Value::Map(_), _) => viewer.take_root(&value),
                _ => {}
            }
            before = [std::mem::take(&mut before[1]), value];
        }
        viewer
    }

    /// Each page with all that it inherits and refers to.
    pub fn pages(&self, widgets: Widgets) -> Vec<Value> {
        let mut pages = Vec::new();
        self.collect(self.get(&self.root, "Pages"), BTreeMap::new(), widgets, &mut pages, 0);
        pages
    }

    /// The catalog's entries that can hide, show or run something.
    pub fn settings(&self) -> Vec<Value> {
        let form = self.get(&self.root, "AcroForm");
        let entries = ["OCProperties", "OpenAction", "AA", "Names"].map(|key| self.get(&self.root, key));
        entries.into_iter().chain([self.get(form, "XFA")]).map(|value| self.expand(value, 0)).collect()
    }

    /// What a screen reader meets, in its order: each element without its kids, and each piece of content.
    pub fn speech(&self) -> Vec<Value> {
        let (root, mut speech) = (self.get(&self.root, "StructTreeRoot"), Vec::new());
        self.speak(self.get(root, "K"), &mut speech, 0);
        speech
    }

    /// The elements that content with these keys belongs to, and what the tree's own roles stand for.
    pub fn parents(&self, keys: &[i64]) -> Vec<Value> {
        let root = self.get(&self.root, "StructTreeRoot");
        let roles = self.expand(self.get(root, "RoleMap"), 0);
        keys.iter().map(|key| self.look_up(self.get(root, "ParentTree"), key * 100, 0)).chain([roles]).collect()
    }

    fn speak(&self, kid: &Value, speech: &mut Vec<Value>, depth: u8) {
        match self.follow(kid) {
            _ if depth > 12 || speech.len() > 200 => {}
            Value::List(kids) => kids.iter().for_each(|kid| self.speak(kid, speech, depth + 1)),
            Value::Map(entries) => {
                let own = entries.iter().filter(|(key, _)| !["K", "P"].contains(&key.as_str()));
                let said =
                    |key: &str, value| if key == "Obj" { Value::clone(value) } else { text(self.expand(value, 0)) };
                speech.push(Value::Map(own.map(|(key, value)| (key.clone(), said(key, value))).collect()));
                self.speak(self.get(kid, "K"), speech, depth + 1);
            }
            Value::Null => {}
            content => speech.push(content.clone()),
        }
    }

    /// Goes by the limits, as a viewer does.
    fn look_up(&self, node: &Value, key: i64, depth: u8) -> Value {
        if let Value::List(limits) = self.get(node, "Limits")
            && !matches!(limits[..], [Value::Number(low), Value::Number(high)] if (low..=high).contains(&key))
        {
            return Value::Null;
        }
        let found = match (self.get(node, "Nums"), self.get(node, "Kids")) {
            (Value::List(pairs), _) => {
                pairs.as_chunks().0.iter().find(|[own, _]| *own == Value::Number(key)).map(|[_, value]| {
                    if let list @ Value::List(_) = self.follow(value) { list.clone() } else { value.clone() }
                })
            }
            (_, Value::List(kids)) if depth < 40 => {
                kids.iter().map(|kid| self.look_up(kid, key, depth + 1)).find(|found| *found != Value::Null)
            }
            _ => None,
        };
        found.unwrap_or_default()
    }

    fn collect(
        &self,
        node: &Value,
        mut own: BTreeMap<String, Value>,
        widgets: Widgets,
        pages: &mut Vec<Value>,
        depth: u8,
    ) {
        let Value::Map(entries) = self.follow(node) else { return };
        let undrawn = ["Kids", "Count", "Parent", "Annots", "ITXT", "Tabs", "StructParents"];
        let drawn = entries.iter().filter(|(key, _)| !undrawn.contains(&key.as_str()));
        own.extend(drawn.map(|(key, value)| (key.clone(), self.expand(value, 0))));
        if let Value::List(kids) = self.get(node, "Kids") {
            let kids = kids.iter().take(8).filter(|_| depth < 3);
            return kids.for_each(|kid| self.collect(kid, own.clone(), widgets, pages, depth + 1));
        }
        let media = own.get("MediaBox").cloned().unwrap_or_default();
        own.entry("CropBox".into()).or_insert(media);
        own.entry("Rotate".into()).or_insert(Value::Number(0));
        let annotations = if let Value::List(list) = self.get(node, "Annots") { &list[..] } else { &[] };
        let is_seen = |annotation: &&Value| {
            let is_widget = *self.get(annotation, "Subtype") == Value::Name(b"Widget".into());
            let rect = self.expand(self.get(annotation, "Rect"), 0);
            let is_point = matches!(&rect, Value::List(corners) if corners.get(..2) == corners.get(2..4));
            !is_widget || (widgets == Widgets::Visible && !is_point)
        };
        own.insert(
            "Annots".into(),
            Value::List(annotations.iter().filter(is_seen).map(|it| self.widget(it)).collect()),
        );
        pages.push(Value::Map(own));
    }

    /// With the value that a widget takes from its field.
    fn widget(&self, annotation: &Value) -> Value {
        let inherited = self.expand(self.get(self.get(annotation, "Parent"), "V"), 0);
        Value::List(vec![self.expand(annotation, 0), inherited])
    }

    fn expand(&self, value: &Value, depth: u8) -> Value {
        match self.follow(value) {
            _ if depth > 7 => Value::Null,
            Value::List(items) => Value::List(items.iter().take(8).map(|item| self.expand(item, depth + 1)).collect()),
            page @ Value::Map(_) if *self.get(page, "Type") == Value::Name(b"Page".into()) => value.clone(),
            Value::Map(entries) => {
                let kept = entries.iter().filter(|(key, _)| !["Parent", "P", "Kids", "Length"].contains(&key.as_str()));
                let is_choice = entries.contains_key("Opt");
                let is_bytes = |key| ["stream", "DA", "Dest", "Opt"].contains(&key) || (key == "V" && is_choice);
                let shown = kept.take(16).map(|(key, value)| match self.expand(value, depth + 1) {
                    value if is_bytes(key.as_str()) => (key.clone(), value),
                    value => (key.clone(), text(value)),
                });
                let mut shown: BTreeMap<_, _> = shown.filter(|(_, value)| *value != Value::Null).collect();
                // A layer is known by its number.
                if entries.get("Type") == Some(&Value::Name(b"OCG".into())) {
                    shown.insert("number".into(), value.clone());
                }
                Value::Map(shown)
            }
            other => other.clone(),
        }
    }

    fn get<'a>(&'a self, holder: &'a Value, key: &str) -> &'a Value {
        let Value::Map(entries) = self.follow(holder) else { return &Value::Null };
        entries.get(key).map_or(&Value::Null, |value| self.follow(value))
    }

    fn follow<'a>(&'a self, value: &'a Value) -> &'a Value {
        if let Value::Link(number) = value { self.objects.get(number).unwrap_or(&Value::Null) } else { value }
    }

    fn take_root(&mut self, trailer: &Value) {
        if let Value::Map(entries) = trailer {
            self.root = entries.get("Root").unwrap_or(&self.root).clone();
        }
    }

    fn define(&mut self, number: i64, words: &mut Words) {
        let mut value = words.value(0).filter(|value| *value != Value::Word(b"endobj".into())).unwrap_or_default();
        words.skip_space();
        if let (Value::Map(entries), Some(rest)) = (&mut value, words.0.strip_prefix(b"stream")) {
            let rest = rest.strip_prefix(b"\r").unwrap_or(rest).get(1..).unwrap_or_default();
            let stated = if let Some(Value::Number(len)) = entries.get("Length") { Some(len / 100) } else { None };
            let len = stated.map(|len| len as usize).or(find(rest, "\nendstream")).unwrap_or(0);
            let (mut data, mut inflated) = (&rest[..len.min(rest.len())], Vec::new());
            words.0 = &rest[data.len()..];
            let flate = Value::Name(b"FlateDecode".into());
            if entries.get("Filter").is_some_and(|filter| *filter == flate || *filter == Value::List(vec![flate])) {
                // What comes before a fault is shown.
                let _ = ZlibDecoder::new(data).take(1 << 20).read_to_end(&mut inflated);
                data = &inflated;
                entries.remove("Filter");
            }
            entries.insert("stream".into(), Value::Text(data.into()));
            match entries.get("Type") {
                Some(Value::Name(kind)) if kind == b"ObjStm" => self.unpack(entries.get("N"), data),
                Some(Value::Name(kind)) if kind == b"XRef" => self.take_root(&value),
                _ => {}
            }
        }
        self.objects.insert(number, value);
    }

    fn unpack(&mut self, count: Option<&Value>, data: &[u8]) {
        let (Some(Value::Number(count)), mut words) = (count, Words(data)) else { return };
        let list: Vec<Value> = (0..count / 50).map_while(|_| words.value(0)).collect();
        for number in list.iter().step_by(2) {
            if let (Value::Number(number), Some(value)) = (number, words.value(0)) {
                self.objects.insert(*number, value);
            }
        }
    }
}

/// UTF-16 as single bytes, where those mean the same in every single-byte encoding that viewers use.
fn text(value: Value) -> Value {
    let narrow = |unit: &[u8]| if let [0, byte @ (b' '..=b'~' | 0xae..)] = unit { Some(*byte) } else { None };
    match value {
        Value::List(items) => Value::List(items.into_iter().map(text).collect()),
        Value::Text(bytes) => {
            let narrowed = bytes.strip_prefix(b"\xfe\xff").and_then(|units| units.chunks(2).map(narrow).collect());
            Value::Text(narrowed.unwrap_or(bytes))
        }
        other => other,
    }
}

struct Words<'a>(&'a [u8]);

impl<'a> Words<'a> {
    fn value(&mut self, depth: u8) -> Option<Value> {
        self.skip_space();
        let first = *self.0.first().filter(|_| depth < 120)?;
        if !is_delimiter(first) {
            return Some(self.word());
        }
        let opens_map = self.0.starts_with(b"<<");
        self.0 = &self.0[1 + usize::from(opens_map)..];
        Some(match first {
            b'<' if opens_map => {
                let items = self.until(b">>", depth);
                let entry = |[key, value]: &[Value; 2]| match key {
                    Value::Name(key) => Some((String::from_utf8_lossy(key).into(), value.clone())),
                    _ => None,
                };
                Value::Map(items.as_chunks().0.iter().filter_map(entry).collect())
            }
            b'[' => Value::List(self.until(b"]", depth)),
            b'/' => Value::Name(self.name()),
            b'(' => Value::Text(self.literal()),
            b'<' => {
                let digits = self.take(|byte| byte != b'>').iter().copied().filter(u8::is_ascii_hexdigit);
                let text = hex::decode(digits.collect::<Vec<_>>()).unwrap_or_default();
                self.0 = self.0.get(1..).unwrap_or_default();
                Value::Text(text)
            }
            other => Value::Word(vec![other]),
        })
    }

    fn until(&mut self, end: &[u8], depth: u8) -> Vec<Value> {
        let mut items = Vec::new();
        loop {
            self.skip_space();
            if let Some(rest) = self.0.strip_prefix(end) {
                self.0 = rest;
                return items;
            }
            match (self.value(depth + 1), &items[..]) {
                (None, _) => return items,
                (Some(Value::Word(word)), &[.., Value::Number(number), Value::Number(_)]) if word == b"R" => {
                    items.splice(items.len() - 2.., [Value::Link(number)]);
                }
                (Some(value), _) => items.push(value),
            }
        }
    }

    fn word(&mut self) -> Value {
        let word = self.take(|byte| !is_delimiter(byte) && !is_space(byte));
        match String::from_utf8_lossy(word).parse::<f64>() {
            Ok(number) => Value::Number((number * 100.0).round() as i64),
            Err(_) if word == b"null" => Value::Null,
            Err(_) => Value::Word(word.into()),
        }
    }

    fn name(&mut self) -> Vec<u8> {
        let mut parts = self.take(|byte| !is_delimiter(byte) && !is_space(byte)).split(|byte| *byte == b'#');
        let mut name = parts.next().unwrap_or_default().to_vec();
        for (digits, rest) in parts.filter_map(|part| part.split_at_checked(2)) {
            name.extend(hex::decode(digits).iter().flatten().chain(rest));
        }
        name
    }

    fn literal(&mut self) -> Vec<u8> {
        let (mut text, mut open) = (Vec::new(), 1);
        while let Some(&byte) = self.0.split_off_first() {
            open += i32::from(byte == b'(') - i32::from(byte == b')');
            let octal = self.0.iter().take(3).take_while(|digit| (b'0'..b'8').contains(digit)).count();
            match byte {
                _ if open == 0 => break,
                b'\\' if octal > 0 => {
                    let digits = self.0.split_off(..octal).unwrap_or_default();
                    text.push(digits.iter().fold(0, |sum, digit| sum << 3 | (digit - b'0')));
                }
                b'\\' => match self.0.split_off_first() {
                    Some(b'\r') => self.0 = self.0.strip_prefix(b"\n").unwrap_or(self.0),
                    Some(b'\n') | None => {}
                    Some(escaped) => text.push(find(b"nrtbf", [*escaped]).map_or(*escaped, |at| b"\n\r\t\x08\x0c"[at])),
                },
                _ => text.push(byte),
            }
        }
        text
    }

    fn skip_space(&mut self) {
        self.take(is_space);
        while self.0.starts_with(b"%") {
            self.take(|byte| byte != b'\r' && byte != b'\n');
            self.take(is_space);
        }
    }

    fn take(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let len = self.0.iter().take_while(|byte| wanted(**byte)).count();
        self.0.split_off(..len).unwrap_or_default()
    }
}

fn is_space(byte: u8) -> bool {
    matches!(byte, 0 | 9 | 10 | 12 | 13 | 32)
}

fn is_delimiter(byte: u8) -> bool {
    matches!(byte, b'(' | b')' | b'<' | b'>' | b'[' | b']' | b'{' | b'}' | b'/' | b'%')
}
