//! Text files and atomic saving.

use std::fs;
use std::io::Write;

use padcheck_files::{AtomicFile, Error, atomic_write, text};

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

fn read_text(bytes: &[u8], limit: u64) -> Result<String, Error> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("Prüf stand.RON");
    fs::write(&path, bytes).unwrap();
    text::read_file(path, limit)
}

#[test]
fn every_encoding_reads_like_the_clean_file() {
    let (windows, marked) = ("a: \"Tänk – 5 €\",\r\nb\r\n", "\u{feff}a: \"Tänk – 5 €\",\r\nb\r\n");
    let variants = [
        windows.into(),
        marked.into(),
        utf16(marked, u16::to_le_bytes),
        utf16(marked, u16::to_be_bytes),
        utf16(windows, u16::to_le_bytes),
        utf16(windows, u16::to_be_bytes),
        b"a: \"T\xe4nk \x96 5 \x80\",\rb\r".to_vec(),
    ];
    for bytes in variants {
        assert_eq!(read_text(&bytes, 100).unwrap(), "a: \"Tänk – 5 €\",\nb\n", "{bytes:x?}");
    }
}

#[test]
fn a_surrogate_pair_survives_any_block_boundary() {
    for lead in ["\u{feff}", "\u{feff}a"] {
        let rockets = "🚀".repeat(70_000);
        assert!(read_text(&utf16(&format!("{lead}{rockets}"), u16::to_le_bytes), 1 << 20).unwrap().ends_with(&rockets));
    }
}

#[test]
fn a_large_or_binary_file_is_refused() {
    assert!(read_text(&[b'a'; 2000], 2000).is_ok());
    assert!(read_text(&[b'a'; 2001], 2000).unwrap_err().to_string().contains("larger than 2 kB"));
    assert!(read_text(b"\x89MCAP0\r\n\0\0\0", 2000).unwrap_err().to_string().contains("not a text file"));
}

#[test]
fn a_draft_changes_nothing_until_it_is_committed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ron");
    atomic_write(&path, b"old").unwrap();
    let draft = || {
        let mut draft = AtomicFile::create(&path).unwrap();
        draft.write_all(b"new").unwrap();
        draft
    };
    drop(draft());
    assert!(matches!(draft().commit_new(), Err(Error::Exists(_))));
    assert_eq!(fs::read(&path).unwrap(), b"old");
    draft().commit().unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"new");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn saving_through_a_link_keeps_the_link() {
    let folder = tempfile::tempdir().unwrap();
    let (real, link) = (folder.path().join("real.ron"), folder.path().join("link.ron"));
    fs::write(&real, "old").unwrap();
    std::os::unix::fs::symlink(&real, &link).unwrap();
    atomic_write(&link, b"new").unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read(real).unwrap(), b"new");
}
