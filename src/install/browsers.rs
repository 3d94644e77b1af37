//! The browsers that we know: how to find each, and where it looks for a host manifest.

use std::path::{Path, PathBuf};
use std::{env, fs};

use super::extension::Target;
use super::manifest::FILE;
use crate::context::Paths;

pub struct Browser {
    pub name: &'static str,
    pub target: Target,
    programs: &'static [&'static str],
    /// Its folder of profiles: under the config folder, or for Firefox under the home folder.
    profiles: &'static str,
    system_dirs: &'static [&'static str],
    snap: Option<&'static str>,
    flatpak: &'static str,
}

const CHROME_SYSTEM: &str = "/etc/opt/chrome/native-messaging-hosts";

pub static BROWSERS: [Browser; 8] = [
    chromium_kind("Chrome", &["google-chrome", "google-chrome-stable"], "google-chrome", "com.google.Chrome"),
    chromium_kind("Chrome Beta", &["google-chrome-beta"], "google-chrome-beta", ""),
    chromium_kind("Chrome Dev", &["google-chrome-unstable"], "google-chrome-unstable", "com.google.ChromeDev"),
    Browser {
        system_dirs: &["/etc/chromium/native-messaging-hosts"],
        snap: Some("chromium"),
        ..chromium_kind("Chromium", &["chromium", "chromium-browser"], "chromium", "org.chromium.Chromium")
    },
    Browser {
        snap: Some("brave"),
        ..chromium_kind("Brave", &["brave-browser", "brave"], "BraveSoftware/Brave-Browser", "com.brave.Browser")
    },
    Browser {
        system_dirs: &["/etc/opt/edge/native-messaging-hosts"],
        ..chromium_kind("Edge", &["microsoft-edge", "microsoft-edge-stable"], "microsoft-edge", "com.microsoft.Edge")
    },
    Browser {
        system_dirs: &["/etc/opt/vivaldi/native-messaging-hosts", CHROME_SYSTEM],
        snap: Some("vivaldi"),
        ..chromium_kind("Vivaldi", &["vivaldi", "vivaldi-stable"], "vivaldi", "com.vivaldi.Vivaldi")
    },
    Browser {
        name: "Firefox",
        target: Target::Firefox,
        programs: &["firefox", "firefox-esr"],
        profiles: ".mozilla",
        system_dirs: &["/usr/lib/mozilla/native-messaging-hosts", "/usr/lib64/mozilla/native-messaging-hosts"],
        snap: Some("firefox"),
        flatpak: "org.mozilla.firefox",
    },
];

const fn chromium_kind(
    name: &'static str,
    programs: &'static [&'static str],
    profiles: &'static str,
    flatpak: &'static str,
) -> Browser {
    Browser { name, target: Target::Chromium, programs, profiles, system_dirs: &[CHROME_SYSTEM], snap: None, flatpak }
}

impl Browser {
    /// Whether a copy outside any sandbox has been used, or is on the `PATH`.
    pub fn is_installed(&self, paths: &Paths) -> bool {
        let has_profiles = match self.target {
            Target::Chromium => paths.config_home.join(self.profiles).is_dir(),
            Target::Firefox => paths.home.join(self.profiles).is_dir() || paths.config_home.join("mozilla").is_dir(),
        };
        has_profiles || self.programs.iter().filter_map(find_program).any(|program| !is_snap_launcher(&program))
    }

    /// "Snap" or "Flatpak", if there is a copy that cannot start a host outside its sandbox.
    pub fn sandbox(&self, paths: &Paths) -> Option<&'static str> {
        let is_snap = |name| paths.home.join("snap").join(name).is_dir() || Path::new("/snap/bin").join(name).exists();
        let flatpak_dirs = [paths.home.join(".var/app"), "/var/lib/flatpak/app".into()];
        if self.snap.is_some_and(is_snap) {
            return Some("Snap");
        }
        (!self.flatpak.is_empty() && flatpak_dirs.iter().any(|dir| dir.join(self.flatpak).is_dir()))
            .then_some("Flatpak")
    }

    pub fn user_manifest(&self, paths: &Paths) -> PathBuf {
        match self.target {
            Target::Chromium => manifest_in_profile(&paths.config_home.join(self.profiles)),
            Target::Firefox => paths.home.join(self.profiles).join("native-messaging-hosts").join(FILE),
        }
    }

    /// The manifest that the browser would use: the user's, or else the system's.
    pub fn active_manifest(&self, paths: &Paths) -> Option<PathBuf> {
        let system = self.system_dirs.iter().map(|dir| Path::new(dir).join(FILE));
        [self.user_manifest(paths)].into_iter().chain(system).find(|path| path.exists())
    }
}

pub fn manifest_in_profile(user_data_dir: &Path) -> PathBuf {
    user_data_dir.join("NativeMessagingHosts").join(FILE)
}

/// Finds a program as a shell would.
pub fn find_program(name: impl AsRef<Path>) -> Option<PathBuf> {
    let name = name.as_ref();
    let runs = |path: &PathBuf| path.is_file() && rustix::fs::access(path, rustix::fs::Access::EXEC_OK).is_ok();
    if name.components().count() > 1 {
        return Some(name.into()).filter(runs);
    }
    env::split_paths(&env::var_os("PATH")?).map(|dir| dir.join(name)).find(runs)
}

/// Ubuntu's `firefox` and `chromium-browser` are scripts that start the Snap.
fn is_snap_launcher(program: &Path) -> bool {
    let script = crate::files::read(program, 64 * 1024).ok().flatten().unwrap_or_default();
    program.starts_with("/snap")
        || fs::canonicalize(program).is_ok_and(|target| target.ends_with("snap"))
        || String::from_utf8_lossy(&script).contains("/snap/bin/")
}
