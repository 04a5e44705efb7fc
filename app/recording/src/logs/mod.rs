//! Other programs' logs.

mod candump;
mod lines;
mod words;

use std::io;

use crate::input::Input;
use crate::reader::{Format, HEAD, Source};
use lines::{LineFormat, TextLog};

pub(crate) fn open(input: Input) -> io::Result<Option<(Format, Box<dyn Source>)>> {
    let mut input = crate::text::narrowed(input)?;
    let head = input.peek(HEAD)?;
    let head = head[..head.len().min(HEAD)].split(|byte| matches!(byte, b'\n' | b'\r')).map(<[u8]>::trim_ascii);
    // The first line that tells decides, so a title or a mail's greeting above it does no harm.
    Ok(head
        .clone()
        .any(candump::recognise)
        .then(|| candump::Candump::new(head))
        .map(|parser| text(Format::Candump, parser, input)))
}

fn text(format: Format, parser: impl LineFormat + 'static, input: Input) -> (Format, Box<dyn Source>) {
    (format, Box::new(TextLog::new(input, parser)))
}
