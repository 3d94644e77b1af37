//! Signs documents on several threads. The key takes one at a time; reading, hashing and writing overlap.

use std::io::{BufWriter, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use docsign::{Error, Format, SigningKey, Source, cms, pdf, xml};

use super::output::Output;
use super::plan::Job;
use super::progress::Progress;
use crate::cli::documents::unreadable;

/// More would only wait for the key.
const MAX_THREADS: usize = 4;
/// In a row. Each may have cost a time-out.
const MAX_MISSED_TIMESTAMPS: usize = 3;

pub struct Batch<'a> {
    pub key: &'a SigningKey,
    pub pdf: pdf::Options<'a>,
    pub xml: xml::Options<'a>,
}

impl Batch<'_> {
    /// Goes on past a bad file. Returns the error that stopped it, if the key or the timestamp authority is lost.
    pub fn run(&self, jobs: &[Job], progress: &Progress) -> Option<Error> {
        let (next, stopped_by) = (AtomicUsize::new(0), OnceLock::new());
        let missed_timestamps = AtomicUsize::new(0);
        let work = || {
            while let (Some(job), None) = (jobs.get(next.fetch_add(1, Ordering::Relaxed)), stopped_by.get()) {
                match self.sign(job) {
                    Ok(notices) => {
                        missed_timestamps.store(0, Ordering::Relaxed);
                        progress.signed(job, &notices);
                    }
                    Err(error) => {
                        let authority_is_down = matches!(error, Error::Timestamp(_))
                            && missed_timestamps.fetch_add(1, Ordering::Relaxed) >= MAX_MISSED_TIMESTAMPS;
                        if error.stops_batch() || authority_is_down {
                            let _ = stopped_by.set(error);
                        } else {
                            progress.failed(job.input, error);
                        }
                    }
                }
            }
        };
        let threads = thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS).min(jobs.len());
        thread::scope(|scope| {
            for _ in 1..threads {
                // Fewer threads do the same work.
                let _ = thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        stopped_by.into_inner()
    }

    fn sign(&self, job: &Job) -> Result<Vec<String>, Error> {
        let source = Source::open(job.input).map_err(unreadable)?;
        self.write(job, &source).map_err(|error| match error {
            Error::Io(error) => Error::refused(
                format!("cannot write {}: {error}", job.output.display()),
                "check the folder's permissions and free space",
            ),
            other => other,
        })
    }

    fn write(&self, job: &Job, source: &Source) -> Result<Vec<String>, Error> {
        let output = Output::create(&job.output, job.mode)?;
        let mut out = BufWriter::new(output.file());
        let notices = match job.format {
            Format::Pdf => pdf::sign(source, self.key, &self.pdf, &mut out)?,
            Format::Xml => xml::sign(source, self.key, &self.xml, &mut out)?,
            Format::Cms => cms::sign(source, self.key, self.pdf.timestamper, &mut out).map(|()| Vec::new())?,
        };
        out.flush()?;
        drop(out);
        if job.replaces_input {
            // This will be the only copy.
            output.file().sync_all()?;
        }
        output.publish()?;
        Ok(notices)
    }
}
