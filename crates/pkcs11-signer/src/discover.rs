//! Finding the installed modules: p11-kit's configuration (`pkcs11.conf(5)`), then the usual places.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

type Options = BTreeMap<String, String>;

/// The name that `enable-in` and `disable-in` know us by.
const PROGRAM: &str = "tpmfido";

/// Drivers that often come without a p11-kit file.
const USUAL: [&str; 8] = [
    "opensc-pkcs11.so",
    "libykcs11.so",
    "libeToken.so",
    "libeTPkcs11.so",
    "libIDPrimePKCS11.so",
    "libaetpkss.so",
    "libbeidpkcs11.so.0",
    "softhsm/libsofthsm2.so",
];

/// Each module once. `config_home` is the user's `~/.config`.
pub fn discover(config_home: &Path) -> Vec<PathBuf> {
    let multiarch = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    let libraries = [&multiarch, "/usr/lib64", "/usr/lib", "/usr/local/lib"].map(PathBuf::from);
    find(Path::new("/usr/share/p11-kit"), Path::new("/etc/pkcs11"), &config_home.join("pkcs11"), &libraries)
}

fn find(packages: &Path, system: &Path, user: &Path, libraries: &[PathBuf]) -> Vec<PathBuf> {
    let (configs, usual): (&[&Path], &[&str]) = match user_config(system, user).as_deref() {
        Some("none") => (&[packages, system], &USUAL),
        Some("only" | "override") => (&[user], &[]),
        _ => (&[packages, system, user], &USUAL),
    };
    let locate = |name: &str| {
        let places = libraries.iter().flat_map(|dir| [dir.join("pkcs11").join(name), dir.join(name)]);
        places.filter(|path| path.is_file()).find_map(|path| path.canonicalize().ok())
    };

    // A later folder's file overrides an earlier one of the same name, key by key.
    let mut modules: BTreeMap<_, Options> = BTreeMap::new();
    let mut seen = HashSet::new();
    let entries = configs.iter().flat_map(|dir| fs::read_dir(dir.join("modules"))).flatten().flatten();
    for file in entries.map(|entry| entry.path()) {
        let Some(name) = file.file_stem().filter(|_| file.extension().is_some_and(|it| it == "module")) else {
            continue;
        };
        let options = modules.entry(name.to_owned()).or_default();
        for (key, value) in read(&file) {
            // A blank `module` switches it off, and the usual places must not bring it back.
            if key == "module" && value.is_empty() {
                seen.extend(options.get("module").and_then(|name| locate(name)));
            }
            options.insert(key, value);
        }
    }

    let (mut wanted, unwanted): (Vec<_>, Vec<_>) = modules.values().partition(|options| is_wanted(options));
    wanted.sort_by_key(|options| Reverse(options.get("priority").and_then(|it| it.parse().ok()).unwrap_or(0i64)));
    let path_of = |options: &Options| locate(options.get("module")?);
    seen.extend(unwanted.into_iter().filter_map(path_of));
    let found = wanted.into_iter().filter_map(path_of).chain(usual.iter().copied().filter_map(locate));
    found.filter(|path| seen.insert(path.clone())).collect()
}

/// Whether the user's modules count, and the system's. A user cannot undo the system's `none`.
fn user_config(system: &Path, user: &Path) -> Option<String> {
    let mode = |dir: &Path| read(&dir.join("pkcs11.conf")).remove("user-config");
    match mode(system) {
        Some(mode) if mode == "none" => Some(mode),
        of_system => mode(user).or(of_system),
    }
}

fn read(file: &Path) -> Options {
    let bytes = fs::read(file).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let lines =
        text.trim_start_matches('\u{feff}').split(['\n', '\r']).filter(|line| !line.trim_start().starts_with('#'));
    lines
        .filter_map(|line| line.split_once(':'))
        .map(|(key, value)| (key.trim().to_lowercase(), value.trim().into()))
        .collect()
}

/// The trust module holds only the system's roots.
fn is_wanted(options: &Options) -> bool {
    let names_us = |key| options.get(key).map(|list| list.split([',', ' ', '\t']).any(|name| name == PROGRAM));
    options.get("trust-policy").is_none_or(|value| value != "yes")
        && names_us("enable-in") != Some(false)
        && names_us("disable-in") != Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The names of the libraries found, given these files beside a few libraries.
    fn found(files: &[(&str, &str)]) -> Vec<String> {
        let root = tempfile::tempdir().unwrap();
        let root = root.path();
        let libraries =
            ["lib/pkcs11/card.so", "lib/trust.so", "lib/other.so", "lib/opensc-pkcs11.so", "lib/libykcs11.so"];
        for (path, content) in libraries.map(|path| (path, "")).iter().chain(files) {
            fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            fs::write(root.join(path), content).unwrap();
        }
        let paths = find(&root.join("packages"), &root.join("system"), &root.join("user"), &[root.join("lib")]);
        paths.iter().map(|path| path.file_stem().unwrap().to_string_lossy().into()).collect()
    }

    #[test]
    fn configured_modules_come_first_once_and_switched_off_ones_never() {
        let files = [
            ("system/modules/card.module", "\u{feff}# module: other.so\r\nmodule: card.so\r\n"),
            ("system/modules/again.module", "module: card.so"),
            ("system/modules/trust.module", "module: trust.so\ntrust-policy: yes"),
            ("system/modules/other.module", "module: other.so\nenable-in: firefox, tpmfido-x"),
            ("system/modules/other.module.bak", "module: other.so"),
            ("packages/modules/opensc.module", "module: opensc-pkcs11.so"),
            ("user/modules/opensc.module", "module:"),
        ];
        assert_eq!(found(&files), ["card", "libykcs11"]);
    }

    #[test]
    fn a_higher_priority_comes_first_and_equals_go_by_name() {
        let files = [
            ("packages/modules/a.module", "module: opensc-pkcs11.so\npriority: -1"),
            ("packages/modules/c.module", "module: other.so"),
            ("packages/modules/d.module", "module: libykcs11.so"),
            ("user/modules/b.module", "module: card.so"),
            ("user/modules/d.module", "priority: 10"),
        ];
        assert_eq!(found(&files), ["libykcs11", "card", "other", "opensc-pkcs11"]);
    }

    #[test]
    fn user_config_decides_whose_modules_count() {
        let with = |system: &str, user: &str| {
            found(&[
                ("system/modules/a.module", "module: card.so"),
                ("user/modules/b.module", "module: other.so"),
                ("system/pkcs11.conf", system),
                ("user/pkcs11.conf", user),
            ])
        };
        assert_eq!(with("user-config: none", "user-config: only"), ["card", "opensc-pkcs11", "libykcs11"]);
        assert_eq!(with("", "user-config: none"), ["card", "opensc-pkcs11", "libykcs11"]);
        assert_eq!(with("user-config: merge", "user-config: only"), ["other"]);
        assert_eq!(with("user-config: only", "user-config: merge"), ["card", "other", "opensc-pkcs11", "libykcs11"]);
    }
}
