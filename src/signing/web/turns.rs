//! Lets only so many threads do one thing at a time.

use std::sync::{Condvar, Mutex, PoisonError};

pub struct Turns {
    free: Mutex<usize>,
    freed: Condvar,
}

pub struct Turn<'a>(&'a Turns);

impl Turns {
    pub fn new(count: usize) -> Self {
        Self { free: Mutex::new(count), freed: Condvar::new() }
    }

    pub fn take(&self) -> Turn<'_> {
        let free = self.free.lock().unwrap_or_else(PoisonError::into_inner);
        *self.freed.wait_while(free, |free| *free == 0).unwrap_or_else(PoisonError::into_inner) -= 1;
        Turn(self)
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        *self.0.free.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        self.0.freed.notify_one();
    }
}

#[cfg(test)]
mod tests {
    use std::panic;

    use super::*;

    #[test]
    fn a_turn_comes_back_however_its_holder_ends() {
        let turns = Turns::new(2);
        let free = || *turns.free.lock().unwrap();
        let first = turns.take();
        let broken = panic::catch_unwind(|| {
            let _second = turns.take();
            panic::resume_unwind(Box::new(free()))
        });
        assert_eq!((broken.unwrap_err().downcast_ref(), free()), (Some(&0usize), 1));
        drop(first);
        assert_eq!(free(), 2);
    }
}
