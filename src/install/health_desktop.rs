//! Checks of what surrounds the host: pinentry, the browsers and the extension.

use std::path::{Path, PathBuf};

use super::browsers::{BROWSERS, find_program, manifest_in_profile};
use super::extension::Target;
use super::health::Check;
use super::{TARGETS, extension_dir, manifest, profiles, seen, target_name};
use crate::context::{Context, Paths};
use crate::prompt::Pinentry;
use crate::{VERSION, text};

/// `host` is the program that the manifests should name.
pub fn checks(context: &Context, host: &Path) -> Vec<Check> {
    let paths = &context.paths;
    let mut checks = vec![pinentry(context)];
    let installed: Vec<_> = BROWSERS.iter().filter(|browser| browser.is_installed(paths)).collect();
    if installed.is_empty() {
        checks.push(Check::warning(
            "manifest",
            "no browser was found\n  help: install Chrome, Chromium, Brave, Edge, Vivaldi or Firefox, then run \
             `tpmfido setup`",
        ));
    }
    checks.extend(installed.iter().map(|it| host_manifest(it.name, it.target, it.active_manifest(paths), host, "")));
    for dir in profiles::recorded(paths).iter().filter(|dir| dir.is_dir()) {
        let name = format!("the profile {}", dir.display());
        let flag = format!(" --profile {}", text::shell_word(&dir.to_string_lossy()));
        let path = Some(manifest_in_profile(dir)).filter(|path| path.exists());
        checks.push(host_manifest(&name, Target::Chromium, path, host, &flag));
    }
    checks.extend(sandboxed(paths));
    checks.extend(TARGETS.into_iter().filter_map(|target| extension(paths, target)));
    checks
}

pub fn sandboxed(paths: &Paths) -> impl Iterator<Item = Check> + '_ {
    BROWSERS.iter().filter_map(|browser| {
        let (name, kind) = (browser.name, browser.sandbox(paths)?);
        let message = format!(
            "{name} is installed as a {kind}, whose sandbox can keep it from starting tpmfido\n  help: install \
             {name} from a .deb or .rpm package, then run `tpmfido setup`"
        );
        Some(Check::warning("sandbox", message))
    })
}

fn pinentry(context: &Context) -> Check {
    let program = Pinentry::program(&context.settings);
    match find_program(program) {
        Some(path) => Check::ok("pinentry", format!("pinentry is {}", path.display())),
        None if context.settings.pinentry.is_some() => Check::error(
            "pinentry",
            format!(
                "the configured pinentry `{}` was not found\n  help: correct or remove TPMFIDO_PINENTRY, or \
                 `pinentry` in config.toml",
                program.display()
            ),
        ),
        None => Check::warning(
            "pinentry",
            "no pinentry was found; only the extension's window and the terminal can ask for the PIN\n  help: run \
             `sudo apt install pinentry-gnome3`",
        ),
    }
}

/// `flag` is what `setup` needs to reach this browser.
fn host_manifest(name: &str, target: Target, path: Option<PathBuf>, host: &Path, flag: &str) -> Check {
    let Some(path) = path else {
        return Check::warning("manifest", format!("{name} has no host manifest\n  help: run `tpmfido setup{flag}`"));
    };
    match manifest::flaw(&path, target, host) {
        None => Check::ok("manifest", format!("{name} has the host manifest")),
        Some(flaw) => Check::error(
            "manifest",
            format!(
                "the host manifest of {name}, {}, is stale: it {flaw}\n  help: run `tpmfido setup{flag}`",
                path.display()
            ),
        ),
    }
}

/// The browser may still run an old copy after `setup` has written a new one, so both are compared.
fn extension(paths: &Paths, target: Target) -> Option<Check> {
    let written = manifest::read_json(&extension_dir(paths, target).join("manifest.json"));
    let written = written.and_then(|manifest| Some(text::plain(manifest["version"].as_str()?, 32)));
    let oldest = [written, seen::last(paths, target)].into_iter().flatten().min_by_key(|version| numbers(version))?;
    let name = target_name(target);
    Some(match numbers(&oldest) < numbers(VERSION) {
        true => Check::warning(
            "extension",
            format!(
                "the {name} extension ({oldest}) is older than the host ({VERSION})\n  help: run `tpmfido setup`, \
                 then reload or update the extension in the browser"
            ),
        ),
        false => Check::ok("extension", format!("the {name} extension is version {oldest}")),
    })
}

fn numbers(version: &str) -> Vec<u64> {
    version.split('.').map_while(|part| part.parse().ok()).collect()
}
