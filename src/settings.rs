//! The settings file, and the variables that override it.

use std::env;
use std::path::{Path, PathBuf};

use crate::{files, text};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub tcti: Option<String>,
    pub pinentry: Option<PathBuf>,
    pub pkcs11_module: Option<PathBuf>,
}

#[derive(Clone, Debug, thiserror::Error)]
#[error(
    "cannot use {path}: {cause}\n  help: correct or remove it; it holds lines such as `tcti = \"device:/dev/tpmrm0\"`, \
     for the keys tcti, pinentry and pkcs11_module"
)]
pub struct Error {
    path: PathBuf,
    cause: String,
}

const MAX_BYTES: u64 = 64 * 1024;

impl Settings {
    pub fn load(path: &Path, home: &Path) -> Result<Self, Error> {
        let failed = |cause| Error { path: path.into(), cause };
        let bytes = files::read(path, MAX_BYTES).map_err(|error| failed(error.to_string()))?;
        let file = Self::parse(&bytes.unwrap_or_default(), home, files::folder_of(path)).map_err(failed)?;
        let variable = |name| env::var_os(name).filter(|value| !value.is_empty());
        Ok(Self {
            tcti: variable("TPMFIDO_TCTI").map(|value| value.to_string_lossy().into()).or(file.tcti),
            pinentry: variable("TPMFIDO_PINENTRY").map(PathBuf::from).or(file.pinentry),
            pkcs11_module: variable("TPMFIDO_PKCS11_MODULE").map(PathBuf::from).or(file.pkcs11_module),
        })
    }

    fn parse(bytes: &[u8], home: &Path, folder: &Path) -> Result<Self, String> {
        let source = str::from_utf8(bytes).ok().filter(|source| !source.contains('\0'));
        let source = source.ok_or("it is not saved as UTF-8")?;
        let source = source.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let table: toml::Table = source.parse().map_err(|error| syntax_error(&source, &error))?;

        let mut settings = Self::default();
        // A browser starts the host in another working directory than a shell does. A bare name is searched for.
        let path = |value: &str| match value.strip_prefix("~/").or(value.strip_prefix("$HOME/")) {
            Some(rest) => home.join(rest),
            None if value.contains('/') => folder.join(value),
            None => value.into(),
        };
        for (key, value) in &table {
            let shown = text::plain(key, 40);
            let value = value.as_str().ok_or_else(|| format!("`{shown}` is not a string in quotes"))?;
            let value = Some(value.trim()).filter(|value| !value.is_empty());
            let repeated = match key.to_lowercase().replace('-', "_").trim_start_matches("tpmfido_") {
                "tcti" => std::mem::replace(&mut settings.tcti, value.map(String::from)).is_some(),
                "pinentry" => std::mem::replace(&mut settings.pinentry, value.map(path)).is_some(),
                "pkcs11_module" => std::mem::replace(&mut settings.pkcs11_module, value.map(path)).is_some(),
                // A mistyped `tcti` must not silently choose another TPM.
                _ => return Err(format!("`{shown}` is not a setting")),
            };
            if repeated {
                return Err(format!("`{shown}` is set twice"));
            }
        }
        Ok(settings)
    }
}

fn syntax_error(source: &str, error: &toml::de::Error) -> String {
    let before = error.span().and_then(|span| source.get(..span.start)).unwrap_or_default();
    let index = before.matches('\n').count();
    // Text copied from a web page or a word processor has these, and they look like the plain ones.
    let is_look_alike = |c: char| !c.is_ascii() && c.is_whitespace() || "‘’“”„".contains(c);
    let cause = match source.lines().nth(index).is_some_and(|line| line.contains(is_look_alike)) {
        true => "it has a no-break space or a curly quote; type plain ones".into(),
        false => text::plain(error.message(), 200),
    };
    format!("line {}: {cause}", index + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(bytes: &[u8]) -> Result<Settings, String> {
        Settings::parse(bytes, Path::new("/home/a"), Path::new("/etc/b"))
    }

    #[test]
    fn bom_line_ends_and_letter_case_change_nothing() {
        let clean = parse(b"tcti = 'swtpm'\npinentry = '/home/a/ask'\n").unwrap();
        assert_eq!(clean.tcti.as_deref(), Some("swtpm"));
        assert_eq!(parse(b"\xef\xbb\xbfTCTI = 'swtpm'\r\nPinentry = '~/ask'").unwrap(), clean);
        assert_eq!(parse(b"TPMFIDO_TCTI = 'swtpm'\rpinentry = '~/ask'\r").unwrap(), clean);
    }

    #[test]
    fn a_path_means_the_same_from_any_working_directory() {
        for (typed, meant) in [
            (" /opt/my ask ", "/opt/my ask"),
            ("$HOME/zoë", "/home/a/zoë"),
            ("bin/ask", "/etc/b/bin/ask"),
            ("pinentry-qt", "pinentry-qt"),
        ] {
            assert_eq!(parse(format!("pinentry = '{typed}'").as_bytes()).unwrap().pinentry, Some(meant.into()));
        }
    }

    #[test]
    fn a_mistake_is_named() {
        assert_eq!(parse(b"tcit = 'x'").unwrap_err(), "`tcit` is not a setting");
        assert_eq!(parse(b"tcti = 'x'\nTCTI = 'y'").unwrap_err(), "`tcti` is set twice");
        assert_eq!(parse(b"\xff\xfet\0").unwrap_err(), "it is not saved as UTF-8");
        assert!(parse(b"\ntcti = device").unwrap_err().starts_with("line 2: "));
        assert_eq!(parse(b"pinentry = 'zo\xeb'").unwrap_err(), "it is not saved as UTF-8");
        for pasted in ["tcti\u{a0}= 'x'", "tcti =\u{a0}'x'", "tcti = “x”"] {
            assert!(parse(pasted.as_bytes()).unwrap_err().starts_with("line 1: it has a no-break space or a curly"));
        }
    }
}
