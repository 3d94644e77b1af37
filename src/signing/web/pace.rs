//! Ending transfers that move too slowly ever to finish.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The person's connection, which transfers share. Each one under way holds a clone.
#[derive(Clone, Default)]
pub struct Link(Arc<()>);

/// How far a transfer has fallen behind its share of [`MIN_BYTES_PER_SECOND`]. Being ahead earns nothing.
pub struct Pace {
    link: Link,
    behind: Duration,
}

/// A response body that fails when it trickles. Only the time spent waiting for it counts.
pub struct Paced<R> {
    body: R,
    pace: Pace,
}

pub const STALL_TIME: Duration = Duration::from_secs(30);
const MIN_BYTES_PER_SECOND: f64 = 65_536.0;

impl Pace {
    pub fn on(link: &Link) -> Self {
        Self { link: link.clone(), behind: Duration::ZERO }
    }

    pub fn note(&mut self, bytes: usize, took: Duration) -> io::Result<()> {
        // One reference is the link's owner's.
        let transfers = Arc::strong_count(&self.link.0).saturating_sub(1).max(1);
        let allowed = Duration::from_secs_f64((bytes * transfers) as f64 / MIN_BYTES_PER_SECOND);
        self.behind = (self.behind + took).saturating_sub(allowed);
        if self.behind > STALL_TIME {
            return Err(io::Error::new(io::ErrorKind::TimedOut, "the transfer only trickles"));
        }
        Ok(())
    }
}

impl<R> Paced<R> {
    pub fn new(body: R, link: &Link) -> Self {
        Self { body, pace: Pace::on(link) }
    }
}

impl<R: Read> Read for Paced<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let started = Instant::now();
        let read = self.body.read(buffer)?;
        if read > 0 {
            self.pace.note(read, started.elapsed())?;
        }
        Ok(read)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For how many seconds, of 100, a transfer goes on at this speed.
    fn lasts(link: &Link, bytes_per_second: usize) -> usize {
        let mut pace = Pace::on(link);
        (0..100).take_while(|_| pace.note(bytes_per_second, Duration::from_secs(1)).is_ok()).count()
    }

    #[test]
    fn a_transfer_may_fall_30_seconds_behind_its_share_of_64_kib_a_second() {
        let link = Link::default();
        assert_eq!([64 << 10, 32 << 10, 0].map(|speed| lasts(&link, speed)), [100, 60, 30]);
        let _other = Pace::on(&link);
        assert_eq!([32 << 10, 16 << 10].map(|speed| lasts(&link, speed)), [100, 60]);
    }

    #[test]
    fn a_fast_start_earns_no_time() {
        let mut pace = Pace::on(&Link::default());
        pace.note(1 << 30, Duration::ZERO).unwrap();
        assert_eq!(pace.note(1, Duration::from_secs(31)).unwrap_err().kind(), io::ErrorKind::TimedOut);
    }
}
