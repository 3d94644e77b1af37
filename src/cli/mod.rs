//! The command line, one file per command.

mod certs;
mod change_pin;
mod chip_access;
mod delete;
mod doctor;
mod documents;
mod extension;
mod fingerprint;
mod freesign;
mod journal;
mod key;
mod list;
mod lookup;
mod manual;
mod password;
mod relay_files;
mod rename;
mod reset;
mod security_key;
mod set_lockout_password;
mod setup;
mod sign;
mod stamp;
mod system_extension;
mod uninstall;
mod verify;

use std::env;
use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::{Context as _, Result};
use clap::{Parser, Subcommand};
use rustix::process::{DumpableBehavior, set_dumpable_behavior};

use crate::context::{Context, Paths};
use crate::host::{self, Client};
use crate::tpm;

/// Passkeys whose keys cannot leave the TPM, behind one PIN or fingerprint
#[derive(Parser)]
#[command(name = "tpmfido", version, after_long_help = manual::SETTINGS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Choose a PIN and connect the browsers
    Setup(setup::Args),
    /// Write the browser extension, ready to load
    Extension(extension::Args),
    /// As root, install the extension for every user, in the browsers that take it only from root
    #[command(subcommand)]
    SystemExtension(system_extension::Command),
    /// Show the passkeys
    List(list::Args),
    /// Give a passkey a name of your own
    Rename(rename::Args),
    /// Delete a passkey for good
    Delete(delete::Args),
    /// Change the PIN; every key stays
    ChangePin,
    /// Give the TPM a lockout password if it has none, so that it limits guesses at the PIN
    SetLockoutPassword,
    /// Switch fingerprint unlock on or off
    Fingerprint(fingerprint::Args),
    /// Offer the passkeys to programs without the extension, as a virtual USB security key
    #[command(subcommand)]
    SecurityKey(security_key::Command),
    /// Write the security key's relay and its units, to install them after `cargo install`
    RelayFiles(relay_files::Args),
    /// Find problems and print their cures
    Doctor(doctor::Args),
    /// Start afresh without the keys, after a forgotten PIN or a cleared TPM
    Reset,
    /// Disconnect the browsers and switch the security key off; the passkeys stay
    Uninstall,
    /// Write and read ChromaCode stamps
    #[command(subcommand)]
    Stamp(stamp::Args),
    /// Manage document-signing keys in the TPM
    #[command(subcommand)]
    Key(key::Command),
    /// Show the signing certificates of the TPM and of tokens
    Certs(certs::Args),
    /// Sign documents with a key in the TPM or on a token
    Sign(Box<sign::Args>),
    /// Say who signed PDF, XML or CMS files, when, and whether to rely on them
    Verify(Box<verify::Args>),
    /// Show what web apps have had signed
    Journal(journal::Args),
    /// Sign a PDF through a FreeSign service, by mail code or passkey
    Freesign(Box<freesign::Args>),
    /// Print shell completions
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, in roff
    Man,
    /// Speak native messaging on standard input and output; browsers start this themselves
    Host {
        /// The arguments of the browser, when a wrapper script passes them on
        #[arg(hide = true, trailing_var_arg = true, allow_hyphen_values = true)]
        browser: Vec<OsString>,
    },
}

pub fn main() -> ExitCode {
    tpm::silence_library();
    // No core dump will hold a PIN, and other programs of the user cannot attach to read one.
    let _ = set_dumpable_behavior(DumpableBehavior::NotDumpable);

    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let command = match Client::from_browser_arguments(&arguments) {
        Some(_) => Command::Host { browser: arguments },
        None => Cli::parse().command,
    };
    match run(command) {
        Ok(code) => code,
        // The reader has what it wanted, as in `tpmfido list | head`.
        Err(error) if error.downcast_ref::<io::Error>().is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe) => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Setup(args) => setup::run(&Context::load()?, args)?,
        Command::Extension(args) => extension::run(args)?,
        Command::SystemExtension(command) => system_extension::run(command)?,
        Command::List(args) => list::run(&Context::load()?, args)?,
        Command::Rename(args) => rename::run(&Context::load()?, args)?,
        Command::Delete(args) => delete::run(&Context::load()?, args)?,
        Command::ChangePin => change_pin::run(&Context::load()?)?,
        Command::SetLockoutPassword => set_lockout_password::run(&Context::load()?)?,
        Command::Fingerprint(args) => fingerprint::run(&Context::load()?, args)?,
        Command::SecurityKey(command) => security_key::run(&Context::load()?, command)?,
        Command::RelayFiles(args) => relay_files::run(args)?,
        Command::Doctor(args) => return doctor::run(args),
        Command::Reset => reset::run(&Context::load()?)?,
        Command::Uninstall => uninstall::run(&Context::load()?)?,
        Command::Stamp(args) => stamp::run(args)?,
        Command::Key(command) => key::run(&Context::load()?, command)?,
        Command::Certs(args) => certs::run(&Context::load()?, args)?,
        Command::Sign(args) => return sign::run(&Context::load()?, &args),
        Command::Verify(args) => return Ok(verify::run(&args)),
        Command::Journal(args) => journal::run(&Paths::find()?, args)?,
        Command::Freesign(args) => freesign::run(&Context::load()?, &args)?,
        Command::Completions { shell } => manual::completions(shell)?,
        Command::Man => manual::page()?,
        Command::Host { browser } => host::serve(Client::from_browser_arguments(&browser).unwrap_or(Client::Direct))?,
    }
    Ok(ExitCode::SUCCESS)
}

/// Prints a line. Unlike `println!`, it does not panic when the output is closed or full.
fn say(line: impl std::fmt::Display) -> io::Result<()> {
    writeln!(io::stdout(), "{line}")
}

/// The path that host manifests name.
fn this_program() -> Result<std::path::PathBuf> {
    env::current_exe().context("cannot find the path of this program")
}

/// An error for a file that could not be written or removed.
fn cannot(action: &str, path: &std::path::Path, error: &io::Error) -> anyhow::Error {
    anyhow::anyhow!(
        "cannot {action} {}: {error}\n  help: check the folder's permissions and free space",
        path.display()
    )
}
