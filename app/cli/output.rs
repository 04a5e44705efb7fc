//! Results go to standard output; progress, warnings and questions go to standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::Mutex;
use std::thread::JoinHandle;

use anyhow::{Context, Result, ensure};

use crate::failure::Interrupted;
use crate::interrupt::is_interrupted;

/// Whatever came from a node or a file, nothing but the line ends may steer the terminal.
fn harmless(text: impl Display) -> String {
    text.to_string().split('\n').map(padcheck_model::text::printable).collect::<Vec<_>>().join("\n")
}

pub fn result(text: impl Display) -> Result<()> {
    verbatim(harmless(text))
}

/// A reader that has seen enough, as `head` has, is no failure.
pub fn verbatim(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error).context("cannot write the result"),
        _ => Ok(()),
    }
}

pub fn json(value: &serde_json::Value) -> Result<()> {
    // JSON escapes only the first 32 control characters by itself.
    let escape = |character: char| match padcheck_model::text::is_steering(character) && character != '\n' {
        true => format!("\\u{:04x}", u32::from(character)),
        false => character.into(),
    };
    verbatim(format!("{value:#}").chars().map(escape).collect::<String>())
}

pub fn note(text: impl Display) {
    _ = writeln!(io::stderr(), "{}", harmless(text));
}

/// The terminal's bell, which also marks its window or tab on most desktops.
pub fn ring() {
    if io::stderr().is_terminal() {
        _ = write!(io::stderr(), "\x07");
    }
}

/// Asks in the terminal. Ctrl-C ends the wait.
pub fn ask(question: &str) -> Result<String> {
    Ok(ask_until(question, is_interrupted).ok_or(Interrupted)??.unwrap_or_default())
}

/// `None` if `gives_up` came true first, and `Ok(None)` at the end of the input.
pub fn ask_until(question: &str, gives_up: impl Fn() -> bool) -> Option<io::Result<Option<String>>> {
    // A read cannot be called off, so one that was given up serves the next question.
    static READING: Mutex<Option<JoinHandle<Option<io::Result<String>>>>> = Mutex::new(None);
    _ = write!(io::stderr(), "{} ", harmless(question));
    let mut unfinished = READING.lock().ok()?;
    let reading = unfinished.take().filter(|reading| !reading.is_finished());
    let reading = reading.unwrap_or_else(|| std::thread::spawn(|| io::stdin().lines().next()));
    while !reading.is_finished() {
        if gives_up() {
            note("");
            *unfinished = Some(reading);
            return None;
        }
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    Some(reading.join().ok().flatten().map(|line| Ok(line?.trim().to_owned())).transpose())
}

/// Fails unless a file can be made there without replacing anything.
pub fn check_new_file(path: &Path) -> Result<()> {
    let (name, folder) = (path.display(), path.parent().filter(|folder| !folder.as_os_str().is_empty()));
    ensure!(path.symlink_metadata().is_err(), "{name} already exists and was left as it is; choose another name");
    ensure!(folder.is_none_or(Path::is_dir), "cannot write {name}: there is no such folder");
    Ok(())
}

/// Lines with their cells lined up.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max();
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(column, cell)| format!("{cell:0$}  ", width(column).unwrap_or(0)));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A raw value for JSON, which has no NaN or infinity: those become null.
pub fn json_value(value: padcheck_model::Value) -> serde_json::Value {
    serde_json::to_value(padcheck_workspace::Literal::from(value)).unwrap_or_default()
}
