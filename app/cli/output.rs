//! Results go to standard output; progress, warnings and questions go to standard error.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::{Context, Result};

use crate::failure::Interrupted;
use crate::interrupt::is_interrupted;

/// A reader that has seen enough, as `head` has, is no failure.
pub fn result(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error).context("cannot write the result"),
        _ => Ok(()),
    }
}

pub fn json(value: &serde_json::Value) -> Result<()> {
    result(format_args!("{value:#}"))
}

pub fn note(text: impl Display) {
    _ = writeln!(io::stderr(), "{text}");
}

/// Asks in the terminal. Ctrl-C ends the wait.
pub fn ask(question: &str) -> Result<String> {
    _ = write!(io::stderr(), "{question} ");
    let reading = std::thread::spawn(|| io::stdin().lines().next());
    while !reading.is_finished() {
        anyhow::ensure!(!is_interrupted(), Interrupted);
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    Ok(reading.join().ok().flatten().transpose()?.unwrap_or_default().trim().to_owned())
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
    serde_json::to_value(padcheck_station::parameter_set::Literal::from(value)).unwrap_or_default()
}
