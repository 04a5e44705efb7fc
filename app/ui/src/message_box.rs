//! The system's own message box, for when there is no window to say it in.

/// Waits until the box is dismissed.
#[cfg(any(windows, target_os = "macos"))]
pub fn show_error(text: &str) {
    rfd::MessageDialog::new().set_level(rfd::MessageLevel::Error).set_title("Padcheck").set_description(text).show();
}

/// Waits until the box is dismissed. rfd knows only zenity, which many desktops lack.
#[cfg(not(any(windows, target_os = "macos")))]
pub fn show_error(text: &str) {
    let programs: [(&str, &[&str]); 3] = [
        ("zenity", &["--error", "--no-markup", "--title", "Padcheck", "--text"]),
        ("kdialog", &["--title", "Padcheck", "--error"]),
        ("xmessage", &["-center", "-title", "Padcheck", "-xrm", "*message.wrap: word", "-geometry", "640x240"]),
    ];
    for (program, options) in programs {
        if std::process::Command::new(program).args(options).arg(text).status().is_ok() {
            return;
        }
    }
}
