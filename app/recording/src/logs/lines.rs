//! What all text logs share: lines, their numbers, and skipping the bad ones.

use std::borrow::Cow;
use std::io;

use padcheck_files::Input;
use padcheck_model::{Activity, Record, RecordItem, Timestamp};

use crate::findings::Findings;
use crate::source::Source;

const MAX_LINE: usize = 16 * 1024;

/// A record, nothing for a line that rightly holds none, or why the line is bad.
pub(super) type Parsed = Result<Option<Record>, &'static str>;

pub(super) fn record(time: Timestamp, bus: u8, activity: Activity) -> Parsed {
    Ok(Some(Record { time, bus, item: RecordItem::Activity(activity) }))
}

pub(super) trait LineFormat: Send {
    /// The line is trimmed and not empty. `maybe_cut` says that the file ends in it.
    fn parse(&mut self, line: &[u8], maybe_cut: bool, findings: &mut Findings) -> Parsed;
}

pub(super) struct TextLog<F> {
    input: Input,
    format: F,
    number: u64,
}

impl<F> TextLog<F> {
    pub fn new(input: Input, format: F) -> Self {
        Self { input, format, number: 0 }
    }

    fn pass_line(&mut self) -> io::Result<()> {
        loop {
            let bytes = self.input.peek(MAX_LINE)?;
            let (end, available) = (memchr::memchr2(b'\n', b'\r', bytes), bytes.len());
            self.input.consume(end.unwrap_or(available));
            if end.is_some() || available == 0 {
                let ending = ending(self.input.peek(3)?);
                self.input.consume(ending);
                return Ok(());
            }
        }
    }
}

/// The length of the line end that `bytes` start with. Python's csv module on Windows doubles the CR.
#[inline]
fn ending(bytes: &[u8]) -> usize {
    match bytes {
        [b'\r', b'\r', b'\n', ..] => 3,
        [b'\r', b'\n', ..] => 2,
        _ => bytes.len().min(1),
    }
}

/// Trims a line, and drops what terminals (colours), mail (no-break spaces), joining files and DOS leave in it.
#[inline]
pub(super) fn tidy(line: &[u8]) -> Cow<'_, [u8]> {
    // Without an early exit, many bytes are looked at with each instruction.
    let is_odd = line.iter().fold(0, |odd, byte| odd | byte | u8::from(byte | 1 == 0x1b) << 7) >= 0x80;
    if is_odd { Cow::Owned(without_oddities(line)) } else { Cow::Borrowed(line.trim_ascii()) }
}

#[cold]
fn without_oddities(line: &[u8]) -> Vec<u8> {
    let text = padcheck_files::text::decode(line).replace(['\u{a0}', '\u{feff}', '\u{1a}'], " ");
    let mut parts = text.split("\x1b[");
    let mut plain = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        match part
            .trim_start_matches(|character: char| character.is_ascii_digit() || character == ';')
            .strip_prefix('m')
        {
            Some(rest) => plain.push_str(rest),
            None => plain.extend(["\x1b[", part]),
        }
    }
    plain.trim_ascii().into()
}

fn skip(findings: &mut Findings, number: u64, reason: &str, line: &[u8]) {
    findings.skipped_lines += 1;
    findings.fault(|| {
        let more = if line.len() > 60 { "…" } else { "" };
        format!(
            "line {number} was skipped, as {reason}: {}{more}",
            padcheck_files::text::decode(&line[..line.len().min(60)])
        )
    });
}

impl<F: LineFormat> Source for TextLog<F> {
    #[inline(always)]
    fn next(&mut self, findings: &mut Findings, records: &mut Vec<Record>) -> io::Result<bool> {
        loop {
            let bytes = self.input.peek(MAX_LINE + 3)?;
            if bytes.is_empty() {
                return Ok(false);
            }
            self.number += 1;
            let end = memchr::memchr2(b'\n', b'\r', bytes).unwrap_or(bytes.len());
            if end > MAX_LINE {
                skip(findings, self.number, "it is longer than 16 kB", bytes);
                self.pass_line()?;
                continue;
            }
            let line = &*tidy(&bytes[..end]);
            let parsed = if line.is_empty() { Ok(None) } else { self.format.parse(line, end == bytes.len(), findings) };
            let is_record = matches!(parsed, Ok(Some(_)));
            match parsed {
                Ok(Some(record)) => records.push(record),
                Ok(None) => {}
                Err(reason) => skip(findings, self.number, reason, line),
            }
            let used = end + ending(&bytes[end..]);
            self.input.consume(used);
            if is_record {
                return Ok(true);
            }
        }
    }
}
