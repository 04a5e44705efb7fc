use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use padcheck_files::{Error, Input, text};
use padcheck_model::{Record, Setup};

use crate::ahead::Ahead;
use crate::findings::Findings;
use crate::format::Format;
use crate::guards::{Counted, Gauge, Gunzip};
use crate::source::{HEAD, Source};
use crate::{logs, mcap_file};

enum Supply {
    Here(Box<dyn Source>),
    Ahead(Ahead),
    Ended,
}

/// Streams the records of a recording or a log, in the file's order.
///
/// What is cut or damaged is passed over and told in [`Reader::notes`]. An error ends the stream: the disk failed, or
/// the file is beyond a limit. A file that is still growing is read as far as it went when it was opened.
pub struct Reader {
    path: PathBuf,
    format: Format,
    supply: Supply,
    records: Vec<Record>,
    /// How many of `records` have been reached.
    reached: usize,
    findings: Findings,
    gauge: Arc<Gauge>,
    size: u64,
}

impl Reader {
    /// Tells the format by the content.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let file = text::open(path)?;
        let metadata = file.metadata().map_err(|cause| Error::read(path, cause))?;
        let size = if metadata.is_file() { metadata.len() } else { u64::MAX };
        Self::from_stream(path, file.take(size), size)
    }

    /// Reads `size` bytes from elsewhere. `path` only names them in errors.
    pub fn from_stream(path: &Path, stream: impl Read + Send + 'static, size: u64) -> Result<Self, Error> {
        let gauge = Arc::new(Gauge::default());
        let input = Input::new(Counted(stream, gauge.clone()));
        let (format, source) = recognise(input, &gauge)
            .map_err(|cause| Error::read(path, cause))?
            .map_err(|reason| Error::refused(path, reason))?;
        let mut reader = Self {
            path: path.into(),
            format,
            supply: Supply::Here(source),
            records: Vec::new(),
            reached: 0,
            findings: Findings::new(),
            gauge,
            size,
        };
        // All that a file says of itself comes before its first record.
        reader.refill()?;
        if reader.records.is_empty() && reader.findings.skipped_lines > 0 {
            let first_note = reader.notes().swap_remove(0);
            return Err(Error::refused(
                path,
                format!("looks like a {format}, but has no readable frame: {first_note}"),
            ));
        }
        Ok(reader)
    }

    /// From now on, another thread reads and unpacks. The notes can then lag by a few thousand records, until the end.
    pub fn read_ahead(&mut self) {
        self.supply = match std::mem::replace(&mut self.supply, Supply::Ended) {
            Supply::Here(source) => Supply::Ahead(Ahead::start(source, self.findings.clone())),
            other => other,
        };
    }

    #[expect(clippy::should_implement_trait, reason = "callers ask for the setup and the progress between records")]
    pub fn next(&mut self) -> Result<Option<Record>, Error> {
        self.advance().map(|()| self.record().cloned())
    }

    /// Moves on to the next record, without copying it.
    #[inline]
    pub fn advance(&mut self) -> Result<(), Error> {
        if self.reached >= self.records.len() {
            self.refill()?;
        }
        self.reached += 1;
        Ok(())
    }

    /// The record last reached. `None` at the end, and after an error.
    #[inline]
    pub fn record(&self) -> Option<&Record> {
        self.records.get(self.reached.wrapping_sub(1))
    }

    fn refill(&mut self) -> Result<(), Error> {
        self.records.clear();
        self.reached = 0;
        let result = match &mut self.supply {
            Supply::Here(source) => source.next(&mut self.findings, &mut self.records).map(drop),
            Supply::Ahead(ahead) => ahead.fill(&mut self.records, &mut self.findings),
            Supply::Ended => return Ok(()),
        };
        if self.records.is_empty() {
            self.supply = Supply::Ended;
            if self.gauge.gzip_broken.load(Relaxed) {
                let words = "the gzip file is cut or damaged: its end is missing, and what was read is unchecked";
                self.findings.fault(|| words.into());
            }
        }
        result.map_err(|cause| Error::read(&self.path, cause))
    }

    /// The latest setup up to the record last read. A log's buses appear with their first records.
    pub fn setup(&self) -> &Setup {
        &self.findings.setup
    }

    /// Changes whenever the setup does, and is cheap enough to ask after every record.
    pub fn setup_revision(&self) -> u64 {
        self.findings.setup_revision
    }

    pub fn format(&self) -> Format {
        self.format
    }

    /// From 0 to 1.
    pub fn progress(&self) -> f32 {
        match self.supply {
            Supply::Ended => 1.0,
            _ => (self.gauge.file_bytes.load(Relaxed) as f64 / self.size.max(1) as f64).min(1.0) as f32,
        }
    }

    /// What was skipped, cut, damaged or assumed so far, in a few dozen printable lines at most.
    pub fn notes(&self) -> Vec<String> {
        self.findings.notes()
    }

    /// Whether nothing so far was skipped, cut or damaged.
    pub fn is_intact(&self) -> bool {
        self.findings.is_intact()
    }

    pub fn skipped_lines(&self) -> u64 {
        self.findings.skipped_lines
    }
}

type Recognised = Result<(Format, Box<dyn Source>), String>;

fn recognise(mut input: Input, gauge: &Arc<Gauge>) -> io::Result<Recognised> {
    if input.peek(2)?.starts_with(&[0x1f, 0x8b]) {
        input = Input::new(Gunzip::new(input, gauge.clone()));
    }
    let head = input.peek(HEAD)?;
    if head.is_empty() {
        return Ok(Err(
            if gauge.gzip_broken.load(Relaxed) { "is a cut or damaged gzip file" } else { "is empty" }.into()
        ));
    }
    if head.starts_with(b"PK\x03\x04") {
        return Ok(Err(
            "is a ZIP archive or an Excel workbook; unpack it, or open the log that it was made from".into()
        ));
    }
    if mcap_file::recognise(head) {
        return Ok(Ok((Format::Recording, Box::new(mcap_file::Records::new(input)?))));
    }
    Ok(logs::open(input)?
        .ok_or_else(|| format!("is neither a recording nor a log that Padcheck reads: {}", Format::logs())))
}
