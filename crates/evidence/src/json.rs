//! Reading a stranger's JSON.
//!
//! With serde_json's `raw_value` feature, `Value` reads an object whose first key is a private marker as the JSON
//! inside that key's string, with a fresh recursion limit. Such a value also changes when it is stored and read again.

use std::fmt;

use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

pub const MAX_DEPTH: usize = 32;
const RESERVED: &str = "$serde_json::private::";

pub fn parse<T: DeserializeOwned>(json: &[u8]) -> serde_json::Result<T> {
    screen(json, MAX_DEPTH)?;
    serde_json::from_slice(json)
}

/// Refuses a reserved key in any spelling, nesting past `max_depth`, and a first value that is not JSON.
pub fn screen(json: &[u8], max_depth: usize) -> serde_json::Result<()> {
    Screen { depth: 0, max_depth }.deserialize(&mut serde_json::Deserializer::from_slice(json))
}

#[derive(Clone, Copy)]
struct Screen {
    depth: usize,
    max_depth: usize,
}

impl Screen {
    fn inside<E: de::Error>(self) -> Result<Self, E> {
        if self.depth == self.max_depth {
            return Err(E::custom(format_args!("it is nested more than {} levels deep", self.max_depth)));
        }
        Ok(Self { depth: self.depth + 1, ..self })
    }
}

impl<'de> DeserializeSeed<'de> for Screen {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Screen {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let inside = self.inside::<A::Error>()?;
        while let Some(key) = members.next_key::<String>()? {
            if key.starts_with(RESERVED) {
                return Err(de::Error::custom(format_args!("a key starts with the reserved {RESERVED}")));
            }
            members.next_value_seed(inside)?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let inside = self.inside::<A::Error>()?;
        while items.next_element_seed(inside)?.is_some() {}
        Ok(())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_f64<E>(self, _: f64) -> Result<(), E> {
        Ok(())
    }

    fn visit_str<E>(self, _: &str) -> Result<(), E> {
        Ok(())
    }
}
