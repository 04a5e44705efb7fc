//! The guards that every reader shares, against cut files, false lengths and compression bombs.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use padcheck_files::Input;

/// What the layers under a reader tell it.
#[derive(Default)]
pub(crate) struct Gauge {
    pub file_bytes: AtomicU64,
    pub file_failed: AtomicBool,
    pub gzip_broken: AtomicBool,
}

pub(crate) struct Counted<R>(pub R, pub Arc<Gauge>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let result = self.0.read(buffer);
        self.1.file_bytes.fetch_add(*result.as_ref().unwrap_or(&0) as u64, Relaxed);
        self.1.file_failed.store(result.is_err(), Relaxed);
        result
    }
}

/// Refuses a compression bomb. Frames with their times shrink 3 to 50 times.
pub(crate) fn check_expansion(packed: u64, unpacked: u64) -> io::Result<()> {
    const GRACE: u64 = 16 << 20;
    const RATIO: u64 = 250;
    if unpacked > GRACE.saturating_add(packed.saturating_mul(RATIO)) {
        let reason = format!("it unpacks to more than {RATIO} times its size, which no real log does");
        return Err(io::Error::new(io::ErrorKind::InvalidData, reason));
    }
    Ok(())
}

/// Unpacks gzip, and ends early where that is cut or damaged.
pub(crate) struct Gunzip {
    decoder: flate2::read::MultiGzDecoder<Input>,
    unpacked: u64,
    gauge: Arc<Gauge>,
}

impl Gunzip {
    pub fn new(input: Input, gauge: Arc<Gauge>) -> Self {
        Self { decoder: flate2::read::MultiGzDecoder::new(input), unpacked: 0, gauge }
    }
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.decoder.read(buffer) {
            Ok(count) => count,
            Err(error) if self.gauge.file_failed.load(Relaxed) => return Err(error),
            Err(_) => {
                self.gauge.gzip_broken.store(true, Relaxed);
                0
            }
        };
        self.unpacked += count as u64;
        check_expansion(self.decoder.get_ref().position(), self.unpacked)?;
        Ok(count)
    }
}

/// The little-endian integer of `N` bytes at `offset`.
#[inline]
pub(crate) fn le<const N: usize>(bytes: &[u8], offset: usize) -> Option<u64> {
    let mut wide = [0; 8];
    wide[..N].copy_from_slice(bytes.get(offset..)?.first_chunk::<N>()?);
    Some(u64::from_le_bytes(wide))
}
