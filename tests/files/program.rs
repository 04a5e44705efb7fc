//! What the program says about itself.

use std::process::Command;

use crate::{succeed, warnings};

fn padcheck(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_padcheck"));
    command.args(arguments);
    command
}

fn said(arguments: &[&str]) -> String {
    String::from_utf8(succeed(&mut padcheck(arguments)).stdout).unwrap()
}

#[test]
fn it_tells_its_version() {
    assert_eq!(said(&["--version"]), format!("padcheck {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn completions_know_the_commands_and_their_options() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = said(&["completions", shell]);
        assert!(script.contains("find-bitrate") && script.contains("take-over"), "{shell}");
    }
    let refusal = padcheck(&["completions", "cmd"]).output().unwrap();
    assert_eq!(refusal.status.code(), Some(2));
    assert!(warnings(&refusal).contains("powershell"));
}

#[cfg(target_os = "linux")]
#[test]
fn with_no_display_it_points_to_the_command_line() {
    let home = tempfile::tempdir().unwrap();
    let output = padcheck(&["demo"]).env_clear().env("PADCHECK_HOME", home.path()).output().unwrap();
    let said = warnings(&output);
    assert_eq!(output.status.code(), Some(2), "{said}");
    assert!(said.starts_with("padcheck: there is no display") && said.contains("padcheck --help"), "{said}");
    assert!(!said.contains(".rs:"), "{said}");
}
