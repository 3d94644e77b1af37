//! Results that the threads of a batch work out once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::x509::Id;

/// It forgets everything when it is full.
pub struct Memory<T> {
    capacity: usize,
    held: Mutex<Held<T>>,
}

struct Held<T> {
    weight: usize,
    results: HashMap<Id, Arc<OnceLock<T>>>,
}

impl<T: Clone> Memory<T> {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, held: Mutex::new(Held { weight: 0, results: HashMap::new() }) }
    }

    /// `make` gives the result and its weight. A thread that wants the same result meanwhile waits for it.
    pub fn recall(&self, id: Id, make: impl FnOnce() -> (T, usize)) -> T {
        let held = || self.held.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = Arc::clone(held().results.entry(id).or_default());
        let make = || {
            let (result, weight) = make();
            let mut held = held();
            held.weight += weight;
            if held.weight > self.capacity {
                *held = Held { weight, results: HashMap::from([(id, Arc::clone(&slot))]) };
            }
            result
        };
        slot.get_or_init(make).clone()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    #[test]
    fn a_result_is_made_once_until_the_memory_is_full() {
        let (memory, made) = (Memory::new(10), AtomicUsize::new(0));
        let recall = |id, weight| memory.recall([id; 32], || (made.fetch_add(1, Ordering::Relaxed), weight));
        std::thread::scope(|scope| (0..8).for_each(|_| drop(scope.spawn(|| assert_eq!(recall(1, 5), 0)))));
        assert_eq!([recall(2, 5), recall(1, 5), recall(3, 5), recall(3, 5), recall(1, 5)], [1, 0, 2, 2, 3]);
    }
}
