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
