//! Exports, for the window and the command line alike: decodes a file and drives the writers.
//!
//! It reads files only, and knows no connection. Internal to Padcheck: nothing here is a stable interface.

mod format;
mod frames;
mod options;
mod output;
mod pass;
mod series;
#[cfg(test)]
mod tests;
mod values;
pub mod writers;

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

pub use format::Format;
pub use options::{Layout, Moment, Options, Replace};
use pass::Pass;

pub use crate::writers::Dialect;

/// Each message is complete by itself.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] padcheck_files::Error),
    /// The options do not suit each other or the input.
    #[error("{0}")]
    Unsuitable(String),
    /// [`Replace::Always`] would go ahead.
    #[error("{} already exists{}, and was left as it is", path.display(), if *raw { " and may hold raw frames" } else { "" })]
    Exists { path: std::path::PathBuf, raw: bool },
    #[error("the export was cancelled, and nothing was written")]
    Cancelled,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// Rows of a table, frames of a log, or records of a recording.
    pub rows: u64,
    /// None for frames and events.
    pub fields: usize,
    pub simulated: bool,
    /// What the person should know before trusting the file. Each is printable.
    pub warnings: Vec<String>,
}

/// Writes `output`, in the format that its extension names, whole or not at all.
///
/// It blocks until it is done. `progress` is told the share that is done, from 0 to 1, many times a second. A recording
/// that is still being written is exported as far as it goes when the export begins.
pub fn run(
    input: &Path,
    output: &Path,
    options: &Options,
    progress: &mut dyn FnMut(f32),
    cancel: &AtomicBool,
) -> Result<Outcome, Error> {
    let format = Format::of(output)?;
    options.check(format)?;
    let mut pass = Pass::open(input, options)?;
    let (mut file, replace) = output::start(input, output, format, options.replace)?;
    let mut watch = |done: f32| {
        progress(done);
        if cancel.load(Ordering::Relaxed) { Err(io::Error::other("cancelled")) } else { Ok(()) }
    };
    let job = Job { pass: &mut pass, options, file: &mut file, watch: &mut watch };
    let result = match format {
        Format::Csv if options.events => job.events(),
        Format::Csv | Format::Parquet => job.table(format),
        Format::Mcap => job.recording(),
        Format::Candump => job.candump(),
        Format::Asc => job.asc(),
    };
    if cancel.load(Ordering::Relaxed) {
        return Err(Error::Cancelled);
    }
    let mut outcome = result.map_err(|failure| match failure {
        Failure::Write(cause) => padcheck_files::Error::write(output, cause).into(),
        Failure::Other(error) => error,
    })?;
    if replace { file.commit() } else { file.commit_new() }?;
    progress(1.0);
    outcome.simulated = pass.is_simulated();
    outcome.warnings.splice(0..0, pass.warnings());
    Ok(outcome)
}

/// One export under way. Each format has a method.
struct Job<'a> {
    pass: &'a mut Pass,
    options: &'a Options,
    file: &'a mut padcheck_files::AtomicFile,
    watch: crate::writers::Watch<'a>,
}

/// The writers do not know the name of the file that they write.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Write(#[from] io::Error),
    #[error(transparent)]
    Other(#[from] Error),
}

/// Where there are two passes, the share of the work that is in the first.
const FIRST_PASS: f32 = 0.4;

fn second_pass(done: f32) -> f32 {
    FIRST_PASS + (1.0 - FIRST_PASS) * done
}
