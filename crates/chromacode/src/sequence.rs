//! One payload over several stamps.

use crate::{Decoded, Error, MAX_PAYLOAD};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sequence {
    pub id: u16,
    /// From 0.
    pub index: u8,
    pub total: u16,
}

/// Cuts `payload` into `total` parts of nearly one length. Without `id`, the payload gives one, so that the parts of
/// two payloads are unlikely to be taken for one sequence.
pub fn split(payload: &[u8], total: u8, id: Option<u16>) -> impl Iterator<Item = (&[u8], Sequence)> {
    let id = id.unwrap_or_else(|| crc32fast::hash(payload) as u16);
    let edge = move |index: u8| payload.len() * usize::from(index) / usize::from(total);
    (0..total).map(move |index| (&payload[edge(index)..edge(index + 1)], Sequence { id, index, total: total.into() }))
}

/// The payload of a whole sequence, from its parts in any order.
pub fn join(parts: &[Decoded]) -> Result<Vec<u8>, Error> {
    let refuse = |why: &str| Error::Sequence(why.into());
    let lone = || refuse("one of the stamps is not part of a sequence");
    let first = parts.first().and_then(|part| part.sequence).ok_or_else(lone)?;
    let mut slots = vec![None; first.total.into()];
    for part in parts {
        let Sequence { id, index, total } = part.sequence.ok_or_else(lone)?;
        let slot = slots.get_mut(usize::from(index)).filter(|_| (id, total) == (first.id, first.total));
        if slot.ok_or_else(|| refuse("the stamps belong to different sequences"))?.replace(&part.payload[..]).is_some()
        {
            return Err(refuse(&format!("part {} of {total} is given twice", usize::from(index) + 1)));
        }
    }
    if let Some(index) = slots.iter().position(Option::is_none) {
        return Err(refuse(&format!("part {} of {} is missing", index + 1, first.total)));
    }
    if parts.iter().map(|part| part.payload.len()).sum::<usize>() > MAX_PAYLOAD {
        return Err(Error::PayloadTooLarge(MAX_PAYLOAD));
    }
    Ok(slots.into_iter().flatten().collect::<Vec<_>>().concat())
}
