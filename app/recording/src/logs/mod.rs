//! Other programs' logs.

mod asc;
mod blf;
mod candump;
mod csv;
mod lines;
mod trc;
mod words;

use std::io;

pub use asc::{SIMULATION_COMMENT, TIME_ZERO_COMMENT};
pub use candump::SIMULATED_INTERFACE;
use lines::{LineFormat, TextLog};
use padcheck_files::Input;

use crate::format::Format;
use crate::source::{HEAD, Source};

type Opened = (Format, Box<dyn Source>);

pub(crate) fn open(mut input: Input) -> io::Result<Option<Opened>> {
    if input.peek(blf::MAGIC.len())?.starts_with(blf::MAGIC) {
        return Ok(Some((Format::Blf, Box::new(blf::Blf::new(input)?))));
    }
    let mut input = padcheck_files::text::narrowed(input)?;
    let head = input.peek(HEAD)?;
    let head = head[..head.len().min(HEAD)].to_vec();
    let head: Vec<_> = head.split(|byte| matches!(byte, b'\n' | b'\r')).map(lines::tidy).collect();
    let head = head.iter().map(|line| &**line).filter(|line| !line.is_empty());
    // The first line that tells decides, so a title or a mail's greeting above it does no harm.
    for line in head.clone() {
        if candump::recognise(line) {
            return text(Format::Candump, candump::Candump::new(head), input);
        } else if trc::recognise(line) {
            return text(Format::Trc, trc::Trc::default(), input);
        } else if asc::recognise(line) {
            return text(Format::Asc, asc::Asc::default(), input);
        } else if let Some(csv) = csv::Csv::from_header(line) {
            return text(csv.format(), csv, input);
        }
    }
    Ok(None)
}

fn text(format: Format, parser: impl LineFormat + 'static, input: Input) -> io::Result<Option<Opened>> {
    Ok(Some((format, Box::new(TextLog::new(input, parser)))))
}
