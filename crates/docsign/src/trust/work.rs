//! The bounds on what judging one document may cost.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use super::memory::Memory;
use crate::x509::{Id, Signed, id_of};
use crate::{Certificate, Problem, ProblemKind};

type Outcome = Result<(), Problem>;

/// The signatures that a batch has checked. Those over much data are kept apart, so that no flood of certificates
/// makes it check a large list again.
pub struct Checked {
    small: Memory<Outcome>,
    large: Memory<Outcome>,
}

impl Default for Checked {
    fn default() -> Self {
        Self { small: Memory::new(MAX_REMEMBERED), large: Memory::new(MAX_REMEMBERED) }
    }
}

/// Once it is used up, nobody in the document is trusted: what was left undone may have shown a revocation.
pub struct Work<'a> {
    checked: &'a Checked,
    /// Each document pays for its checks once, whatever the batch remembers, so its verdict depends on no other.
    paid: RefCell<HashMap<Id, Outcome>>,
    left: Cell<Option<usize>>,
}

impl<'a> Work<'a> {
    pub fn new(checked: &'a Checked) -> Self {
        Self { checked, paid: RefCell::default(), left: Cell::new(Some(MAX_STEPS)) }
    }

    /// Whether there were that many steps left. A step is about one comparison of names.
    pub fn spend(&self, steps: usize) -> bool {
        self.left.set(self.left.get().and_then(|left| left.checked_sub(steps)));
        !self.is_used_up()
    }

    pub fn use_up(&self) {
        self.left.set(None);
    }

    pub fn is_used_up(&self) -> bool {
        self.left.get().is_none()
    }

    /// Checks that `signer`'s key made the signature.
    pub fn check(&self, signed: &Signed, signer: &Certificate) -> Outcome {
        let id = id_of(&[signed.id(), &signer.fields().key_id]);
        if let Some(outcome) = self.paid.borrow().get(&id) {
            self.spend(STEPS_FOR_A_KNOWN_CHECK);
            return outcome.clone();
        }
        let mebibytes = signed.der().len() >> 20;
        if !self.spend(STEPS_FOR_A_CHECK * (1 + mebibytes)) {
            return Err(too_much());
        }
        let memory = if mebibytes == 0 { &self.checked.small } else { &self.checked.large };
        let outcome = memory.recall(id, || (signed.check(signer), 1));
        self.paid.borrow_mut().insert(id, outcome.clone());
        outcome
    }
}

pub fn too_much() -> Problem {
    let text = "the document's certificates, revocation data or timestamps are too many to check";
    ProblemKind::Uncheckable.because(text)
}

const MAX_STEPS: usize = 20_000_000;
const STEPS_FOR_A_CHECK: usize = MAX_STEPS / 1_000;
const STEPS_FOR_A_KNOWN_CHECK: usize = 20;
const MAX_REMEMBERED: usize = 10_000;
