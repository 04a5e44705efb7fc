use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use mcap::records::MessageHeader;
use mcap::{Compression, McapError, WriteOptions};
use padcheck_files::Error;
use padcheck_model::{Record, Setup, Timestamp};

use super::container::MAX_RECORD;
use super::messages::{self, Channel};
use super::setup;

/// Damage costs a whole chunk, so chunks are small.
const CHUNK_BYTES: u64 = 256 * 1024;

/// Writes a recording. It only ever appends, so a cut at any moment leaves a readable file.
///
/// After an error the file keeps all that was flushed, and the writer is of no further use.
pub struct Writer {
    path: PathBuf,
    file: File,
    stream: Stream<File>,
    flushes: u64,
    synced: u64,
}

impl Writer {
    /// Never overwrites: fails with [`Error::Exists`] instead.
    pub fn create(path: impl AsRef<Path>, setup: &Setup) -> Result<Self, Error> {
        let path = path.as_ref();
        let file = File::create_new(path).map_err(|cause| Error::write(path, cause))?;
        let start = || {
            let mut stream = Stream::new(file.try_clone()?, setup, false)?;
            stream.flush()?;
            file.sync_all()?;
            Ok(Self { path: path.into(), file, synced: stream.size(), stream, flushes: 0 })
        };
        let writer = start().map_err(|cause| {
            // It is ours and holds nothing, and would stand in the way of a second try.
            let _ = fs::remove_file(path);
            Error::write(path, cause)
        })?;
        padcheck_files::sync_folder_of(path);
        Ok(writer)
    }

    pub fn write(&mut self, record: &Record) -> Result<(), Error> {
        self.stream.write(record).map_err(|cause| Error::write(&self.path, cause))
    }

    /// The setup changed at `time`. Readers end up with the latest.
    pub fn write_setup(&mut self, time: Timestamp, setup: &Setup) -> Result<(), Error> {
        self.stream.write_setup(time, setup).map_err(|cause| Error::write(&self.path, cause))
    }

    /// All that was written so far now survives a kill or a power cut. It waits for the disk.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.try_flush().map_err(|cause| Error::write(&self.path, cause))
    }

    fn try_flush(&mut self) -> io::Result<()> {
        self.flushes += 1;
        // Spare copies, ever further apart, for a file that loses both its start and its end.
        if self.flushes >= 16 && self.flushes.is_power_of_two() {
            self.stream.repeat_setup()?;
        }
        self.stream.flush()?;
        if self.synced != self.size() {
            self.file.sync_data()?;
            self.synced = self.size();
        }
        // Unix lets us go on writing to a deleted file, which nobody could ever read.
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::nlink(&self.file.metadata()?) == 0 {
            return Err(io::Error::new(io::ErrorKind::NotFound, "the file was deleted while it was being recorded"));
        }
        Ok(())
    }

    /// Bytes in the file, without what still waits to be compressed.
    pub fn size(&self) -> u64 {
        self.stream.size()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Adds the overview of all that was written. Only [`finish`](Self::finish) may follow.
    pub fn attach_overview(&mut self, overview: &[u8]) -> Result<(), Error> {
        super::overview::attachment(overview)
            .and_then(|attachment| self.stream.mcap.attach(&attachment).map_err(io_error))
            .map_err(|cause| Error::write(&self.path, cause))
    }

    /// Adds the index and closes the file.
    pub fn finish(self) -> Result<(), Error> {
        self.stream.finish().and_then(|_| self.file.sync_all()).map_err(|cause| Error::write(&self.path, cause))
    }
}

/// A recording on its way into any destination.
pub struct Stream<W: Write> {
    mcap: mcap::Writer<Appender<W>>,
    size: Arc<AtomicU64>,
    setup: mcap::records::Metadata,
    sequence: u32,
    payload: Vec<u8>,
}

impl<W: Write> Stream<W> {
    /// An index of every message costs 16 bytes each, and only viewers need it.
    pub fn new(destination: W, setup: &Setup, index_messages: bool) -> io::Result<Self> {
        let size = Arc::<AtomicU64>::default();
        let mcap = WriteOptions::new()
            .library(concat!("padcheck ", env!("CARGO_PKG_VERSION")))
            .compression(Some(Compression::Zstd))
            .compression_level(1)
            .compression_threads(0)
            .chunk_size(Some(CHUNK_BYTES))
            .disable_seeking(true)
            .emit_message_indexes(index_messages)
            .create(Appender { destination: BufWriter::new(destination), size: size.clone() })
            .map_err(io_error)?;
        let mut stream = Self { mcap, size, setup: setup::encode(setup, None)?, sequence: 0, payload: Vec::new() };
        stream.repeat_setup()?;
        for channel in Channel::ALL {
            let (schema, encoding) = match channel {
                Channel::Frames => (("padcheck/msg/Frame", "ros2msg", messages::FRAME_SCHEMA), "cdr"),
                _ => (("padcheck.Record", "jsonschema", r#"{"type":"object"}"#), "json"),
            };
            let id = stream.add_channel(channel.topic(), encoding, schema)?;
            debug_assert_eq!(id, channel as u16);
        }
        Ok(stream)
    }

    /// The schema is its name, its encoding and its text.
    pub fn add_channel(&mut self, topic: &str, encoding: &str, schema: (&str, &str, &str)) -> io::Result<u16> {
        let schema = self.mcap.add_schema(schema.0, schema.1, schema.2.as_bytes()).map_err(io_error)?;
        self.mcap.add_channel(schema, topic, encoding, &BTreeMap::new()).map_err(io_error)
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        self.payload.clear();
        let channel = messages::encode(record, &mut self.payload)?;
        check_size(self.payload.len())?;
        // Records are numbered across channels, so that a reader can tell how many are lost to damage.
        let header = header(channel as u16, self.sequence, record.time);
        self.sequence = self.sequence.wrapping_add(1);
        self.mcap.write_to_known_channel(&header, &self.payload).map_err(io_error)
    }

    /// A message on a channel from [`Stream::add_channel`].
    pub fn write_other(&mut self, channel: u16, time: Timestamp, payload: &[u8]) -> io::Result<()> {
        check_size(payload.len())?;
        self.mcap.write_to_known_channel(&header(channel, 0, time), payload).map_err(io_error)
    }

    pub fn write_setup(&mut self, time: Timestamp, setup: &Setup) -> io::Result<()> {
        self.setup = setup::encode(setup, Some(time))?;
        self.repeat_setup()
    }

    fn repeat_setup(&mut self) -> io::Result<()> {
        check_size(self.setup.metadata.values().map(String::len).sum())?;
        self.mcap.write_metadata(&self.setup).map_err(io_error)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.mcap.flush().map_err(io_error)
    }

    fn size(&self) -> u64 {
        self.size.load(Relaxed)
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.repeat_setup()?;
        self.mcap.finish().map_err(io_error)?;
        self.mcap.into_inner().destination.into_inner().map_err(io::IntoInnerError::into_error)
    }
}

/// MCAP's times cannot be negative, as those of a log can. The publish time keeps the true one, in two's complement.
fn header(channel_id: u16, sequence: u32, time: Timestamp) -> MessageHeader {
    MessageHeader { channel_id, sequence, log_time: time.0.max(0) as u64, publish_time: time.0 as u64 }
}

/// Nothing is written that the reader would refuse.
fn check_size(bytes: usize) -> io::Result<()> {
    if bytes as u64 > MAX_RECORD - 2 * CHUNK_BYTES {
        return Err(io::Error::other("a workspace, description or note of more than 15 MB cannot be recorded"));
    }
    Ok(())
}

fn io_error(error: McapError) -> io::Error {
    match error {
        McapError::Io(error) => error,
        other => io::Error::other(other),
    }
}

struct Appender<W: Write> {
    destination: BufWriter<W>,
    size: Arc<AtomicU64>,
}

impl<W: Write> Write for Appender<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.destination.write(bytes)?;
        self.size.fetch_add(count as u64, Relaxed);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.destination.flush()
    }
}

/// The mcap crate asks for its position this way, even when told not to seek.
impl<W: Write> Seek for Appender<W> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match to {
            SeekFrom::Current(0) | SeekFrom::End(0) => Ok(self.size.load(Relaxed)),
            _ => Err(io::ErrorKind::Unsupported.into()),
        }
    }
}
