use std::time::{Duration, Instant};

use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::*;

pub fn fd() -> Settings {
    with(|settings| settings.data_bitrate = Some(Bitrate(2_000_000)))
}

pub fn classic() -> Settings {
    with(|settings| settings.data_bitrate = None)
}

pub fn with(change: impl FnOnce(&mut Settings)) -> Settings {
    let mut settings = Settings::default();
    change(&mut settings);
    settings
}

pub fn in_mode(mode: Mode, mut settings: Settings) -> Settings {
    settings.mode = mode;
    settings
}

pub fn numbered(number: u16) -> Frame {
    Frame::classic(Id::standard(0x100), &number.to_be_bytes()).unwrap()
}

/// Both widths of identifier, every classic length and remote frames; with `fd`, every FD length with and without BRS.
pub fn every_kind(fd: bool) -> Vec<Frame> {
    let data: Vec<u8> = (0..64_u8).map(|at| at.wrapping_mul(37) ^ 0x0d).collect();
    let mut frames = Vec::new();
    for id in [Id::standard(0x7ff), Id::extended(0x2a5), Id::extended(0x1fff_ffff)] {
        frames.extend((0..=8).map(|len| Frame::classic(id, &data[..len]).unwrap()));
        frames.extend([0, 3, 8].map(|len| Frame::remote(id, len)));
        for brs in [false, true].into_iter().filter(|_| fd) {
            frames.extend((0..16).map(|dlc| Frame::fd(id, &data[..dlc_to_len(dlc)], brs).unwrap()));
        }
    }
    frames
}

pub fn eventually(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(60), "never happened: {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

pub fn refusal(result: Result<Box<dyn Adapter>, Error>) -> (ErrorKind, String) {
    let error = result.err().expect("a refusal");
    (error.kind(), error.to_string())
}

/// An adapter, and all that it has reported.
pub struct Watched {
    pub adapter: Box<dyn Adapter>,
    pub seen: Vec<(Timestamp, Activity)>,
}

impl From<Box<dyn Adapter>> for Watched {
    fn from(adapter: Box<dyn Adapter>) -> Self {
        Self { adapter, seen: Vec::new() }
    }
}

impl Watched {
    pub fn on(bus: &MemoryBus) -> Self {
        Self { adapter: Box::new(bus.attach(&Settings::default(), Clock::start())), seen: Vec::new() }
    }

    #[cfg(unix)]
    pub fn open(address: &str, settings: &Settings) -> Self {
        open(&address.parse().unwrap(), settings, Clock::start()).unwrap().into()
    }

    pub fn poll(&mut self) {
        self.adapter.poll(Duration::from_millis(2), &mut self.seen).unwrap();
    }

    pub fn until(&mut self, what: &str, is_so: impl Fn(&Self) -> bool) {
        let start = Instant::now();
        while !is_so(self) {
            let last = &self.seen[self.seen.len().saturating_sub(8)..];
            assert!(start.elapsed() < Duration::from_secs(60), "never happened: {what}; the last seen: {last:?}");
            self.poll();
        }
        assert!(self.seen.is_sorted_by_key(|(time, _)| *time), "time went backwards");
    }

    /// Sends frames in small batches, and waits until each is reported as sent.
    pub fn send_all(&mut self, frames: &[Frame]) {
        let mut count = self.frames(Direction::Sent).len();
        for batch in frames.chunks(32) {
            batch.iter().for_each(|frame| self.adapter.send(frame).unwrap());
            count += batch.len();
            self.until("all are sent", |us| us.frames(Direction::Sent).len() >= count);
        }
    }

    /// All frames received, once there are at least `count`.
    pub fn receive(&mut self, count: usize) -> Vec<Frame> {
        self.until("all are received", |us| us.frames(Direction::Received).len() >= count);
        self.frames(Direction::Received)
    }

    pub fn activities(&self) -> impl Iterator<Item = Activity> {
        self.seen.iter().map(|(_, activity)| *activity)
    }

    pub fn frames(&self, wanted: Direction) -> Vec<Frame> {
        let pick = |activity| match activity {
            Activity::Frame(frame, direction) if direction == wanted => Some(frame),
            _ => None,
        };
        self.activities().filter_map(pick).collect()
    }

    pub fn lost(&self, causes: &[LossCause]) -> usize {
        let count = |activity| match activity {
            Activity::Lost(cause, count) if causes.contains(&cause) => count as usize,
            _ => 0,
        };
        self.activities().map(count).sum()
    }

    /// Frames of ours that have been reported, as sent or as lost.
    pub fn settled(&self) -> usize {
        self.frames(Direction::Sent).len() + self.lost(&[LossCause::NotSent, LossCause::Unacknowledged])
    }

    pub fn has_error(&self, classes: u32) -> bool {
        self.activities().any(|activity| matches!(activity, Activity::Error(error) if error.has(classes)))
    }

    pub fn has_been(&self, state: BusState) -> bool {
        self.activities().any(|activity| matches!(activity, Activity::Status(status) if status.state == state))
    }

    pub fn has_note(&self, words: &str) -> bool {
        self.adapter.info().notes.iter().any(|note| note.contains(words))
    }
}
