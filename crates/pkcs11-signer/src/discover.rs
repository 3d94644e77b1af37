//! Finding the installed modules: p11-kit's configuration (`pkcs11.conf(5)`), then the usual places.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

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
    let configs =
        ["/usr/share/p11-kit/modules".into(), "/etc/pkcs11/modules".into(), config_home.join("pkcs11/modules")];
    find(&configs, &libraries)
}

fn find(configs: &[PathBuf], libraries: &[PathBuf]) -> Vec<PathBuf> {
    let locate = |name: &str| {
        let places = libraries.iter().flat_map(|dir| [dir.join("pkcs11").join(name), dir.join(name)]);
        places.filter(|path| path.is_file()).find_map(|path| path.canonicalize().ok())
    };

    // A later folder's file overrides an earlier one of the same name, key by key.
    let mut modules: BTreeMap<_, BTreeMap<String, String>> = BTreeMap::new();
    let mut seen = HashSet::new();
    for file in configs.iter().flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path()) {
        let Some(name) = file.file_stem().filter(|_| file.extension().is_some_and(|it| it == "module")) else {
            continue;
        };
        let options = modules.entry(name.to_owned()).or_default();
        for (key, value) in parse(&fs::read(&file).unwrap_or_default()) {
            // A blank `module` switches it off, and the usual places must not bring it back.
            if key == "module" && value.is_empty() {
                seen.extend(options.get("module").and_then(|name| locate(name)));
            }
            options.insert(key, value);
        }
    }

    let (wanted, unwanted): (Vec<_>, Vec<_>) = modules.values().partition(|options| is_wanted(options));
    let path_of = |options: &BTreeMap<String, String>| locate(options.get("module")?);
    seen.extend(unwanted.into_iter().filter_map(path_of));
    let found = wanted.into_iter().filter_map(path_of).chain(USUAL.into_iter().filter_map(locate));
    found.filter(|path| seen.insert(path.clone())).collect()
}

fn parse(bytes: &[u8]) -> Vec<(String, String)> {
    let text = String::from_utf8_lossy(bytes);
    let lines =
        text.trim_start_matches('\u{feff}').split(['\n', '\r']).filter(|line| !line.trim_start().starts_with('#'));
    lines
        .filter_map(|line| line.split_once(':'))
        .map(|(key, value)| (key.trim().to_lowercase(), value.trim().into()))
        .collect()
}

/// The trust module holds only the system's roots.
fn is_wanted(options: &BTreeMap<String, String>) -> bool {
    let names_us = |key| options.get(key).map(|list| list.split([',', ' ', '\t']).any(|name| name == PROGRAM));
    options.get("trust-policy").is_none_or(|value| value != "yes")
        && names_us("enable-in") != Some(false)
        && names_us("disable-in") != Some(true)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn configured_modules_come_first_once_and_switched_off_ones_never() {
        let root = tempfile::tempdir().unwrap();
        let root = root.path().canonicalize().unwrap();
        for (path, content) in [
            ("lib/pkcs11/card.so", ""),
            ("lib/trust.so", ""),
            ("lib/other.so", ""),
            ("lib/opensc-pkcs11.so", ""),
            ("lib/libykcs11.so", ""),
            ("system/card.module", "\u{feff}# module: other.so\r\nmodule: card.so\r\n"),
            ("system/again.module", "module: card.so"),
            ("system/trust.module", "module: trust.so\ntrust-policy: yes"),
            ("system/other.module", "module: other.so\nenable-in: firefox, tpmfido-x"),
            ("system/other.module.bak", "module: other.so"),
            ("system/opensc.module", "module: opensc-pkcs11.so"),
            ("user/opensc.module", "module:"),
        ] {
            fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
            fs::write(root.join(path), content).unwrap();
        }
        let found = find(&[root.join("system"), root.join("user")], &[root.join("lib")]);
        assert_eq!(found, [root.join("lib/pkcs11/card.so"), root.join("lib/libykcs11.so")]);
    }
}
