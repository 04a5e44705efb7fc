//! Fingerprints the code that turns frames into samples, so that an overview made by another decoder is never used.

use std::io;
use std::path::{Path, PathBuf};

const DECODER: [&str; 8] = [
    "../model/src",
    "../protocols/src",
    "../decoding/src",
    "../workspace/src/definitions.rs",
    "src/columns.rs",
    "src/extremes.rs",
    "src/overview",
    "../workspace/src/formula.rs",
];

/// FNV-1a, which is the same on every system. Line ends are left out, as they are not.
fn digest(path: &Path, hash: u64) -> io::Result<u64> {
    if path.is_dir() {
        let mut entries = path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<PathBuf>>>()?;
        entries.retain(|entry| !entry.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".")));
        entries.sort();
        return entries.iter().try_fold(hash, |hash, entry| digest(entry, hash));
    }
    let bytes = std::fs::read(path)?.into_iter().filter(|byte| *byte != b'\r');
    Ok(bytes.fold(hash, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)))
}

fn main() -> io::Result<()> {
    DECODER.iter().for_each(|path| println!("cargo::rerun-if-changed={path}"));
    let hash = DECODER.iter().try_fold(0xcbf2_9ce4_8422_2325, |hash, path| digest(Path::new(path), hash))?;
    println!("cargo::rustc-env=PADCHECK_DECODER={hash:016x}");
    Ok(())
}
