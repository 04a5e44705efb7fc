//! Puts the frames of a transfer together again, within fixed limits.

use std::collections::BTreeMap;
use std::time::Duration;

use padcheck_model::Timestamp;

const TIMEOUT: Duration = Duration::from_secs(2);
const MOST_TRANSFERS: usize = 1024;
const MOST_BYTES: usize = 4096;

/// The byte that each frame spends on its place in a transfer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Marks {
    pub start: bool,
    pub end: bool,
    pub toggle: bool,
    pub transfer_id: u8,
}

impl Marks {
    pub fn read(byte: u8) -> Self {
        Self { start: byte & 0x80 != 0, end: byte & 0x40 != 0, toggle: byte & 0x20 != 0, transfer_id: byte & 31 }
    }

    /// In words, to follow the name of a type.
    pub fn place(self) -> &'static str {
        match (self.start, self.end) {
            (true, true) => "",
            (true, false) => ", first frame",
            (false, false) => ", further frame",
            (false, true) => ", last frame",
        }
    }

    pub fn byte(self) -> u8 {
        u8::from(self.start) << 7 | u8::from(self.end) << 6 | u8::from(self.toggle) << 5 | self.transfer_id & 31
    }
}

pub(crate) struct Assembled {
    /// Of the first frame.
    pub time: Timestamp,
    /// With the CRC, if there was more than one frame.
    pub bytes: Vec<u8>,
    pub is_multi_frame: bool,
}

struct Transfer {
    time: Timestamp,
    latest: Marks,
    /// Of the latest frame's bytes.
    start: usize,
    bytes: Vec<u8>,
    /// It is already counted as broken, and its further frames are passed over.
    is_lost: bool,
}

/// Transfers under way, by their identifier without its priority.
#[derive(Default)]
pub(crate) struct Reassembly {
    open: BTreeMap<u32, Transfer>,
    /// The identifiers of those that were given up. The caller takes them.
    pub broken: Vec<u32>,
}

impl Reassembly {
    pub fn is_open(&self, key: u32) -> bool {
        self.open.contains_key(&key)
    }

    pub fn push(&mut self, time: Timestamp, key: u32, marks: Marks, bytes: &[u8]) -> Option<Assembled> {
        if let Some(open) = self.open.get_mut(&key) {
            let goes_on = open.latest.transfer_id == marks.transfer_id && time.since(open.time) <= TIMEOUT;
            // CAN repeats a frame whose end was disturbed.
            if goes_on && open.latest == marks && open.bytes[open.start..] == *bytes {
                return None;
            } else if goes_on && !marks.start {
                let fits = open.latest.toggle != marks.toggle && open.bytes.len() + bytes.len() <= MOST_BYTES;
                if !fits && !std::mem::replace(&mut open.is_lost, true) {
                    self.broken.push(key);
                } else if !open.is_lost {
                    (open.latest, open.start) = (marks, open.bytes.len());
                    open.bytes.extend_from_slice(bytes);
                }
                let ended = marks.end.then(|| self.open.remove(&key)).flatten().filter(|ended| !ended.is_lost)?;
                return Some(Assembled { time: ended.time, bytes: ended.bytes, is_multi_frame: true });
            }
            self.broken.extend(self.open.remove(&key).filter(|open| !open.is_lost).map(|_| key));
        }
        if marks.start && marks.end {
            return Some(Assembled { time, bytes: bytes.into(), is_multi_frame: false });
        }
        let has_room = self.open.len() < MOST_TRANSFERS;
        self.broken.extend((!marks.start || !has_room).then_some(key));
        if has_room && !marks.end {
            self.open
                .insert(key, Transfer { time, latest: marks, start: 0, bytes: bytes.into(), is_lost: !marks.start });
        }
        None
    }

    pub fn expire(&mut self, now: Timestamp) {
        let expired = self.open.extract_if(.., |_, open| now.since(open.time) > TIMEOUT);
        self.broken.extend(expired.filter(|(_, open)| !open.is_lost).map(|(key, _)| key));
    }
}
