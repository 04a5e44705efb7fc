//! Keeps an export from destroying what cannot be made again.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use padcheck_files::AtomicFile;
use padcheck_recording::Reader;

use super::{Error, Format, Replace};

/// The draft, and whether it takes the place of a file.
pub(super) fn start(
    input: &Path,
    output: &Path,
    format: Format,
    replace: Replace,
) -> Result<(AtomicFile, bool), Error> {
    let Some(existing) = output.metadata().ok().filter(|existing| existing.is_file()) else {
        return Ok((AtomicFile::create(output)?, false));
    };
    let refuse = |reason: &str| Err(padcheck_files::Error::refused(output, reason).into());
    // A pipe is not the output, and opening it once more could wait for ever.
    if input.is_file() && same_file::is_same_file(input, output).map_err(|cause| unreadable(output, cause))? {
        return refuse("is the input itself; choose another name");
    }
    let holds = Reader::open(output).ok().map(|reader| reader.format());
    if holds == Some(padcheck_recording::Format::Recording) && !is_finished(output).unwrap_or(false) {
        return refuse("is a recording that was cut or is still being written; choose another name");
    }
    let raw = existing.len() > 0 && (holds.is_some() || !format.is_table());
    if replace == Replace::Never || (replace == Replace::Tables && raw) {
        return Err(Error::Exists { path: output.into(), raw });
    }
    Ok((AtomicFile::create(output)?, true))
}

fn unreadable(path: &Path, cause: io::Error) -> Error {
    padcheck_files::Error::read(path, cause).into()
}

/// A whole MCAP file ends with the bytes that it starts with.
fn is_finished(path: &Path) -> io::Result<bool> {
    let (mut file, mut start, mut end) = (File::open(path)?, [0; 8], [0; 8]);
    file.read_exact(&mut start)?;
    let end_offset = file.seek(SeekFrom::End(-8))?;
    file.read_exact(&mut end)?;
    Ok(end_offset > 0 && start == end)
}
