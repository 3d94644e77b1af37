//! The host manifest, which tells a browser where the host is and which extensions may start it.

use std::fs;
use std::io;
use std::path::Path;

use serde_json::Value;

use super::browsers::find_program;
use super::extension::Target;
use crate::files;

pub const FILE: &str = "com.vitorpy.tpmfido.json";

/// `others` are the IDs of further extensions. Those that do not have this browser's form are left out.
pub fn install(path: &Path, target: Target, host: &Path, others: &[String]) -> io::Result<()> {
    let mut manifest = template(target);
    manifest["path"] = host.to_str().ok_or_else(|| io::Error::other("the program's path is not UTF-8"))?.into();
    let others = others.iter().filter(|id| is_chromium_id(id) == (target == Target::Chromium)).map(|id| match target {
        Target::Chromium => format!("chrome-extension://{id}/").into(),
        Target::Firefox => id.as_str().into(),
    });
    if let Some(allowed) = manifest[allow_list(target)].as_array_mut() {
        allowed.extend(others);
    }
    files::replace(path, format!("{manifest:#}\n").as_bytes(), 0o644)
}

/// Why a browser that reads this manifest would not reach `host` from our extension.
pub fn flaw(path: &Path, target: Target, host: &Path) -> Option<String> {
    let Some(manifest) = read_json(path) else { return Some("is not valid JSON".into()) };
    let (ours, list) = (template(target), allow_list(target));
    let program = Path::new(manifest["path"].as_str().unwrap_or_default());
    let shown = crate::text::plain(&program.to_string_lossy(), 200);
    if manifest["name"] != ours["name"] || manifest["type"] != ours["type"] {
        Some("has the wrong name or type".into())
    } else if !program.is_absolute() || find_program(program).is_none() {
        Some(format!("names a program that does not exist ({shown})"))
    } else if fs::canonicalize(program).ok() != fs::canonicalize(host).ok() {
        Some(format!("names another program ({shown})"))
    } else if !manifest[list].as_array().is_some_and(|allowed| allowed.contains(&ours[list][0])) {
        Some("does not allow tpmfido's extension".into())
    } else {
        None
    }
}

pub fn is_chromium_id(id: &str) -> bool {
    id.len() == 32 && id.bytes().all(|byte| matches!(byte, b'a'..=b'p'))
}

pub(super) fn read_json(path: &Path) -> Option<Value> {
    let bytes = files::read(path, 1 << 20).ok()??;
    serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)).ok()
}

fn template(target: Target) -> Value {
    let json = match target {
        Target::Chromium => include_str!("../../native-host-manifest/chromium.json"),
        Target::Firefox => include_str!("../../native-host-manifest/firefox.json"),
    };
    serde_json::from_str(json).expect("the templates are valid JSON")
}

fn allow_list(target: Target) -> &'static str {
    match target {
        Target::Chromium => "allowed_origins",
        Target::Firefox => "allowed_extensions",
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::super::extension::{CHROMIUM_ID, FIREFOX_ID};
    use super::*;

    #[test]
    fn the_templates_allow_our_extension_alone() {
        let origin = format!("chrome-extension://{CHROMIUM_ID}/");
        assert_eq!(template(Target::Chromium)["allowed_origins"], json!([origin]));
        assert_eq!(template(Target::Firefox)["allowed_extensions"], json!([FIREFOX_ID]));
    }
}
