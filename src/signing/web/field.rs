//! A place in the request's JSON that knows its own name, so that every refusal can give it.

use std::fmt::Display;

use serde_json::{Map, Value};

use super::fault::{Code, Fault, Result};

pub struct Field<'a> {
    /// `Null` also stands for a field that is absent.
    value: &'a Value,
    pub path: String,
}

const MAX_NAME_BYTES: usize = 256;

impl<'a> Field<'a> {
    pub fn root(value: &'a Value) -> Self {
        Self { value, path: String::new() }
    }

    pub fn get(&self, key: &str) -> Self {
        let path = if self.path.is_empty() { key.into() } else { format!("{}.{key}", self.path) };
        Self { value: &self.value[key], path }
    }

    pub fn present(self) -> Option<Self> {
        (!self.value.is_null()).then_some(self)
    }

    pub fn object(self) -> Result<Self> {
        self.members()?;
        Ok(self)
    }

    pub fn members(&self) -> Result<&'a Map<String, Value>> {
        self.value.as_object().ok_or_else(|| self.expected("an object"))
    }

    /// The objects of an array that has at least one.
    pub fn items(&self) -> Result<impl Iterator<Item = Result<Self>> + '_> {
        let items = self.value.as_array().filter(|items| !items.is_empty());
        let items = items.ok_or_else(|| self.expected("an array that is not empty"))?;
        Ok(items
            .iter()
            .enumerate()
            .map(|(index, value)| Self { value, path: format!("{}[{index}]", self.path) }.object()))
    }

    pub fn text(&self) -> Result<&'a str> {
        self.value.as_str().ok_or_else(|| self.expected("a string"))
    }

    /// An identifier or a caption: short, and on one line.
    pub fn name(&self) -> Result<&'a str> {
        let text = self.text()?;
        if text.is_empty() || text.len() > MAX_NAME_BYTES || text.contains(char::is_control) {
            return Err(self.refuse(format_args!("must have 1 to {MAX_NAME_BYTES} bytes and no control character")));
        }
        Ok(text)
    }

    /// An optional name. An empty string counts as none.
    pub fn optional_name(&self) -> Result<Option<&'a str>> {
        if self.value.is_null() || self.value == "" { Ok(None) } else { self.name().map(Some) }
    }

    pub fn one_of(&self, choices: &[&'static str]) -> Result<&'static str> {
        let text = self.text()?;
        choices.iter().copied().find(|choice| *choice == text).ok_or_else(|| self.not_among(choices))
    }

    pub fn not_among(&self, choices: &[&str]) -> Fault {
        self.refuse(format_args!("must be {}", choices.join(" or ")))
    }

    pub fn absent(self, when: &str) -> Result<()> {
        self.present().map_or(Ok(()), |field| Err(field.refuse(format_args!("must be left out {when}"))))
    }

    /// `problem` never quotes the value, which could be a secret.
    pub fn refuse(&self, problem: impl Display) -> Fault {
        Fault::new(Code::BadRequest, format!("{} {problem}", self.path))
    }

    fn expected(&self, kind: &str) -> Fault {
        if self.value.is_null() { self.refuse("is missing") } else { self.refuse(format_args!("must be {kind}")) }
    }
}
