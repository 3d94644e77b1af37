//! Gives each document its format and destination, so that none is written over another.

use std::collections::{HashMap, HashSet};
use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::Result;
use docsign::{Error, Format, Source};

use super::Args;
use super::progress::Progress;
use crate::cli::cannot;
use crate::cli::documents::unreadable;
use crate::files;

pub struct Job<'a> {
    pub input: &'a Path,
    pub output: PathBuf,
    pub format: Format,
    /// A private document stays private.
    pub mode: u32,
    pub replaces_input: bool,
}

/// The documents that can be tried. The others are reported as failed.
pub fn jobs<'a>(args: &'a Args, progress: &Progress) -> Result<Vec<Job<'a>>> {
    let inputs = args.files.iter().filter_map(|input| fs::metadata(input).ok()).map(|found| identity(&found)).collect();
    let mut planner = Planner { args, inputs, outputs: HashMap::new() };
    let mut jobs = Vec::with_capacity(args.files.len());
    for input in &args.files {
        match planner.job(input) {
            Ok(job) => jobs.push(job),
            Err(error) => progress.failed(input, error),
        }
    }
    if let Some(dir) = args.out_dir.as_ref().filter(|_| !jobs.is_empty()) {
        fs::create_dir_all(dir).map_err(|error| cannot("create", dir, &error))?;
    }
    Ok(jobs)
}

struct Planner<'a> {
    args: &'a Args,
    inputs: HashSet<(u64, u64)>,
    outputs: HashMap<PathBuf, &'a Path>,
}

impl<'a> Planner<'a> {
    fn job(&mut self, input: &'a Path) -> Result<Job<'a>, Error> {
        let original = fs::metadata(input).map_err(unreadable)?;
        let format = Format::detect(&Source::open(input).map_err(unreadable)?, input)?;
        let mut output = self.destination(input, format)?;
        let mut replaces_input = false;
        if let Ok(existing) = fs::metadata(&output) {
            replaces_input = identity(&existing) == identity(&original);
            let refuse = |why: &str, help| Err(Error::refused(format!("{} {why}", output.display()), help));
            if !existing.is_file() {
                return refuse("is not a regular file", "name a file with --out, or a folder with --out-dir");
            } else if replaces_input && !self.args.replace {
                return refuse("is the input itself", "write somewhere else, or add --replace");
            } else if !replaces_input && self.inputs.contains(&identity(&existing)) {
                return refuse("is another of the documents to sign", "write to another folder");
            }
            // Through a symbolic link, not over it.
            output = fs::canonicalize(output)?;
        }
        if let Some(other) = self.outputs.get(&output) {
            let cause = format!("{} is already the output for {}", output.display(), other.display());
            return Err(Error::refused(cause, "sign documents of the same name in separate runs"));
        }
        self.outputs.insert(output.clone(), input);
        Ok(Job { input, output, format, mode: original.mode() & 0o666 | 0o600, replaces_input })
    }

    fn destination(&self, input: &Path, format: Format) -> Result<PathBuf, Error> {
        let Some(out) = &self.args.out else {
            let mut name = input.file_name().unwrap_or_default().to_owned();
            name.push(if format == Format::Cms { ".p7m" } else { "" });
            return Ok(self.args.out_dir.clone().unwrap_or_default().join(name));
        };
        let folder = files::folder_of(out);
        if !folder.is_dir() {
            return Err(Error::refused(format!("there is no folder {}", folder.display()), "create it first"));
        }
        Ok(out.clone())
    }
}

fn identity(metadata: &Metadata) -> (u64, u64) {
    (metadata.dev(), metadata.ino())
}
