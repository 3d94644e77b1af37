//! Times are stored as milliseconds since 1970, and shown as JavaScript's `toISOString` shows them.

use std::time::Duration;

use jiff::Timestamp;

pub fn now() -> i64 {
    Timestamp::now().as_millisecond()
}

pub fn millis(duration: Duration) -> i64 {
    duration.as_millis().try_into().unwrap_or(i64::MAX)
}

pub fn timestamp(millis: i64) -> Timestamp {
    Timestamp::from_millisecond(millis).unwrap_or(Timestamp::MAX)
}

pub fn text(millis: i64) -> String {
    format!("{:.3}", timestamp(millis))
}

/// What [`text`] gives, for people.
pub fn readable(time: &str) -> String {
    format!("{} UTC", time.get(..19).unwrap_or(time).replace('T', " "))
}
