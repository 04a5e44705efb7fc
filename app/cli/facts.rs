//! Which program this is, and on what it runs: the head of every bug report.

use std::env::consts::{ARCH, OS};

/// Set by the scripts in `dist`.
const COMMIT: Option<&str> = option_env!("PADCHECK_COMMIT");

pub fn lines() -> String {
    let build = COMMIT.map_or("built from source".into(), |commit| format!("commit {commit}"));
    let system = system().unwrap_or_else(|| OS.into());
    format!("Padcheck {}, {build}\nSystem: {system}, {ARCH}", env!("CARGO_PKG_VERSION"))
}

#[cfg(windows)]
fn system() -> Option<String> {
    let key = windows_registry::LOCAL_MACHINE.open(r"SOFTWARE\Microsoft\Windows NT\CurrentVersion").ok()?;
    // The product's name is left out, since Windows 11 gives it as Windows 10.
    Some(format!("Windows, build {}", key.get_string("CurrentBuildNumber").ok()?))
}

#[cfg(target_os = "macos")]
fn system() -> Option<String> {
    let list = std::fs::read_to_string("/System/Library/CoreServices/SystemVersion.plist").ok()?;
    let version = list.split_once("<key>ProductVersion</key>")?.1.split_once("<string>")?.1.split_once('<')?.0;
    Some(format!("macOS {version}"))
}

#[cfg(not(any(windows, target_os = "macos")))]
fn system() -> Option<String> {
    let release = std::fs::read_to_string("/etc/os-release").ok()?;
    let name = release.lines().find_map(|line| line.strip_prefix("PRETTY_NAME="))?.trim_matches('"');
    let kernel = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap_or_else(|_| "unknown".into());
    Some(format!("{name}, kernel {}", kernel.trim()))
}
