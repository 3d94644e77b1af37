//! An envelope's audit chain: each event's hash covers the one before.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{canonical_json, sha256_hex};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Event {
    pub id: String,
    pub envelope_id: String,
    pub signer_id: Option<String>,
    pub event_type: String,
    pub event_data_json: String,
    pub prev_event_hash: Option<String>,
    pub event_hash: String,
    pub seq: i64,
    pub ip_hash: Option<String>,
    pub user_agent_hash: Option<String>,
    pub cf_country: Option<String>,
    pub created_at: String,
}

impl Event {
    /// Fills in the data, the place in the chain and the hash.
    ///
    /// FreeSign's hash leaves out `id` and `created_at`, so they are repeated in the data, which it covers.
    pub fn linked(mut self, mut data: Value, previous: Option<&Self>) -> Self {
        data["event"] = self.unhashed();
        self.event_data_json = canonical_json(&data);
        self.seq = previous.map_or(1, |previous| previous.seq + 1);
        self.prev_event_hash = previous.map(|previous| previous.event_hash.clone());
        self.event_hash = self.hash();
        self
    }

    fn hash(&self) -> String {
        sha256_hex(canonical_json(&json!({
            "cf_country": self.cf_country,
            "envelope_id": self.envelope_id,
            "event_data_json": self.event_data_json,
            "event_type": self.event_type,
            "ip_hash": self.ip_hash,
            "prev_event_hash": self.prev_event_hash,
            "signer_id": self.signer_id,
            "user_agent_hash": self.user_agent_hash,
        })))
    }

    fn unhashed(&self) -> Value {
        json!({"id": self.id, "created_at": self.created_at})
    }

    fn agrees_with_its_data(&self) -> bool {
        let data: Value = crate::json::parse(self.event_data_json.as_bytes()).unwrap_or_default();
        data["event"].get("created_at").is_none() || data["event"] == self.unhashed()
    }
}

#[derive(Debug, Serialize)]
pub struct Verdict {
    pub valid: bool,
    pub event_count: usize,
    pub broken_at: Option<i64>,
    pub reason: Option<&'static str>,
    pub head_checked: bool,
    pub head_match: Option<bool>,
    pub events: Vec<EventVerdict>,
}

#[derive(Debug, Serialize)]
pub struct EventVerdict {
    pub seq: i64,
    pub id: String,
    pub event_type: String,
    pub created_at: String,
    pub hash_ok: bool,
    pub link_ok: bool,
    pub seq_ok: bool,
}

/// Names the first fault. `attested_head` is the hash that the signer signed, and events may follow it.
pub fn check(events: &[Event], attested_head: Option<&str>) -> Verdict {
    let (mut verdicts, mut fault, mut has_head) = (Vec::new(), None, false);
    let mut previous: Option<&Event> = None;
    for event in events {
        let hash = event.hash();
        has_head |= attested_head == Some(&hash);
        let expected_seq = previous.map_or(1, |previous| previous.seq.saturating_add(1));
        let verdict = EventVerdict {
            seq: event.seq,
            id: event.id.clone(),
            event_type: event.event_type.clone(),
            created_at: event.created_at.clone(),
            hash_ok: hash == event.event_hash && event.agrees_with_its_data(),
            link_ok: event.prev_event_hash.as_ref() == previous.map(|previous| &previous.event_hash),
            seq_ok: event.seq == expected_seq,
        };
        let reason = match verdict {
            EventVerdict { hash_ok: false, .. } => Some("hash_mismatch"),
            EventVerdict { link_ok: false, .. } => Some("broken_link"),
            EventVerdict { seq_ok: true, .. } => None,
            _ if previous.is_none() => Some("seq_bad_start"),
            _ if event.seq > expected_seq => Some("seq_gap"),
            _ => Some("seq_duplicate"),
        };
        fault = fault.or(reason.map(|reason| (event.seq, reason)));
        verdicts.push(verdict);
        previous = Some(event);
    }
    let head_match = attested_head.map(|_| has_head);
    let reason = fault.map(|(_, reason)| reason).or((head_match == Some(false)).then_some("head_mismatch"));
    Verdict {
        valid: reason.is_none(),
        event_count: events.len(),
        broken_at: fault.map(|(seq, _)| seq),
        reason,
        head_checked: head_match.is_some(),
        head_match,
        events: verdicts,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chain(what: &str) -> Vec<Event> {
        let mut events: Vec<Event> = Vec::new();
        for _ in 0..3 {
            events.push(Event::default().linked(json!({"what": what}), events.last()));
        }
        events
    }

    fn fault(change: impl FnOnce(&mut Vec<Event>)) -> (Option<i64>, Option<&'static str>) {
        let mut events = chain("true");
        let head = events[1].event_hash.clone();
        change(&mut events);
        let verdict = check(&events, Some(&head));
        assert_eq!(verdict.valid, verdict.reason.is_none());
        (verdict.broken_at, verdict.reason)
    }

    #[test]
    fn each_kind_of_break_is_named_where_it_is() {
        assert_eq!(fault(|_| {}), (None, None));
        assert_eq!(fault(|events| events[1].event_type.push('x')), (Some(2), Some("hash_mismatch")));
        assert_eq!(fault(|events| events[1].created_at.push('x')), (Some(2), Some("hash_mismatch")));
        assert_eq!(fault(|events| drop(events.remove(1))), (Some(3), Some("broken_link")));
        assert_eq!(fault(|events| events[0].seq = 0), (Some(0), Some("seq_bad_start")));
        assert_eq!(fault(|events| events[2].seq = 4), (Some(4), Some("seq_gap")));
        assert_eq!(fault(|events| events[2].seq = 2), (Some(2), Some("seq_duplicate")));
        assert_eq!(fault(|events| *events = chain("forged")), (None, Some("head_mismatch")));
        assert_eq!(fault(|events| events.truncate(1)), (None, Some("head_mismatch")));
    }
}
