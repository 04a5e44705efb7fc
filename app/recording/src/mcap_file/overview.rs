//! The attachment in which a finished recording carries its overview. What the bytes mean is the station's affair.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use mcap::records::op;

use super::container::{PREFIX, split_counted};
use crate::guards::le;

const NAME: &str = "padcheck.overview";
/// Packed or unpacked.
const MOST_BYTES: u64 = 64 << 20;
const FOOTER: u64 = (PREFIX + 20 + mcap::MAGIC.len()) as u64;
const SUMMARY_OFFSET: usize = PREFIX + 17;

/// Packs an overview, with a checksum.
pub fn pack(overview: &[u8]) -> io::Result<Vec<u8>> {
    let mut compressor = zstd::bulk::Compressor::new(1)?;
    compressor.set_parameter(zstd::zstd_safe::CParameter::ChecksumFlag(true))?;
    compressor.compress(overview)
}

/// `None` if it is damaged or too large.
pub fn unpack(packed: impl Read) -> Option<Vec<u8>> {
    let mut overview = Vec::new();
    let length = zstd::Decoder::new(packed).ok()?.take(MOST_BYTES).read_to_end(&mut overview).ok()?;
    (length < MOST_BYTES as usize).then_some(overview)
}

pub(super) fn attachment(overview: &[u8]) -> io::Result<mcap::Attachment<'static>> {
    let (name, media_type) = (NAME.into(), "application/zstd".into());
    Ok(mcap::Attachment { log_time: 0, create_time: 0, name, media_type, data: pack(overview)?.into() })
}

/// The overview that the file carries, found through its index. Being only a cache, it is `None` after any trouble.
pub fn carried_by(path: &Path) -> Option<Vec<u8>> {
    // Opening a pipe would take its data from the reader.
    let mut file = path.is_file().then(|| File::open(path).ok())??;
    let footer_start = file.metadata().ok()?.len().checked_sub(FOOTER)?;
    let mut read = |start: u64, length: u64| {
        let mut bytes = Vec::new();
        file.seek(SeekFrom::Start(start)).ok().filter(|_| length <= MOST_BYTES)?;
        (&file).take(length).read_to_end(&mut bytes).ok().map(|_| bytes)
    };
    let footer = read(footer_start, FOOTER).filter(|bytes| bytes.ends_with(mcap::MAGIC) && bytes[0] == op::FOOTER)?;
    let offsets_start = le::<8>(&footer, PREFIX + 8)?;
    // In recordings that were joined end to end, other records lie between here and the footer.
    let offsets = read(offsets_start, footer_start.checked_sub(offsets_start)?)
        .filter(|bytes| bytes.chunks(SUMMARY_OFFSET).all(|record| record[0] == op::SUMMARY_OFFSET))?;
    let group = offsets.chunks_exact(SUMMARY_OFFSET).find(|record| record[PREFIX] == op::ATTACHMENT_INDEX)?;
    let index = read(le::<8>(group, PREFIX + 1)?, PREFIX as u64 + 16)?;
    let record = read(le::<8>(&index, PREFIX)?, le::<8>(&index, PREFIX + 8)?)?;
    let (name, rest) = split_counted(record.get(PREFIX + 16..)?)?;
    let (_media_type, rest) = split_counted(rest)?;
    let packed = rest.get(8..)?.get(..usize::try_from(le::<8>(rest, 0)?).ok()?)?;
    (name == NAME.as_bytes()).then(|| unpack(packed))?
}
