//! `tpmfido completions` and `tpmfido man`, both made from the commands' own definitions.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::Cli;

pub const SETTINGS: &str = "\
Settings, as variables or in ~/.config/tpm-fido/config.toml:
  TPMFIDO_TCTI (tcti)                    Which TPM; default device:/dev/tpmrm0
  TPMFIDO_PINENTRY (pinentry)            A pinentry program that takes every prompt
  TPMFIDO_PKCS11_MODULE (pkcs11_module)  A PKCS#11 module, in place of those found

The store is ~/.local/share/tpm-fido/credentials.json.

Exit codes: 0 done, 1 failed, declined or not verified, 2 wrong call.";

pub fn completions(shell: clap_complete::Shell) -> io::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "tpmfido", &mut script);
    io::stdout().write_all(&script)
}

/// One page for all commands; `clap_mangen` alone would refer to a page for each.
pub fn page() -> io::Result<()> {
    let mut cli = Cli::command().disable_help_subcommand(true);
    cli.build();
    let out = &mut io::stdout().lock();
    let man = Man::new(cli.clone());
    man.render_title(out)?;
    man.render_name_section(out)?;
    man.render_synopsis_section(out)?;

    let mut roff = Roff::new();
    roff.control("SH", ["COMMANDS"]);
    cli.get_subcommands_mut().for_each(|command| describe(command, &mut roff));
    roff.control("SH", ["SETTINGS"]).control("nf", []).text([roman(SETTINGS)]).control("fi", []);
    roff.to_writer(out)
}

fn describe(command: &mut clap::Command, roff: &mut Roff) {
    if command.has_subcommands() {
        return command.get_subcommands_mut().for_each(|command| describe(command, roff));
    }
    let usage = command.render_usage().to_string();
    let about = command.get_about().map(ToString::to_string).unwrap_or_default();
    roff.control("TP", []).text([bold(usage.trim_start_matches("Usage: "))]).text([roman(about)]).control("RS", []);
    for argument in command.get_arguments().filter(|it| !it.is_hide_set() && it.get_id() != "help") {
        let values: Vec<_> = argument.get_possible_values().iter().map(|it| it.get_name().to_owned()).collect();
        let help = argument.get_help().map_or_else(|| values.join(", "), ToString::to_string);
        roff.control("TP", []).text([bold(argument.to_string())]).text([roman(help)]);
    }
    roff.control("RE", []);
}
