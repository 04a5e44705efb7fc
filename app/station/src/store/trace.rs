use std::collections::{BTreeMap, VecDeque};

use padcheck_model::{Direction, Frame, Id, Rhythm, Timestamp};

const MOST_GROUPS: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TracedFrame {
    pub time: Timestamp,
    pub bus: u8,
    pub frame: Frame,
    pub direction: Direction,
}

/// All frames with one identifier on one bus.
#[derive(Clone, Debug)]
pub struct TraceGroup {
    pub latest: TracedFrame,
    /// The one before the latest.
    pub previous: Option<Frame>,
    pub count: u64,
    pub rhythm: Rhythm,
    /// Frames a second, counted over the last second or more.
    pub rate: Option<f64>,
    counting_from: (Timestamp, u64),
}

impl TraceGroup {
    pub fn has_changed(&self, byte: usize) -> bool {
        self.previous.is_some_and(|previous| previous.data().get(byte) != self.latest.frame.data().get(byte))
    }
}

/// The latest raw frames. Its size is bounded, so it costs the same however long it runs.
#[derive(Clone, Default)]
pub struct Trace {
    frames: VecDeque<TracedFrame>,
    total: u64,
    groups: BTreeMap<(u8, Id), TraceGroup>,
}

impl Trace {
    pub const MOST_FRAMES: usize = 100_000;

    pub(crate) fn extend(&mut self, frames: &[TracedFrame]) {
        self.total += frames.len() as u64;
        let kept = &frames[frames.len().saturating_sub(Self::MOST_FRAMES)..];
        self.frames.drain(..(self.frames.len() + kept.len()).saturating_sub(Self::MOST_FRAMES));
        self.frames.extend(kept);
        for traced in frames {
            let (key, is_full) = ((traced.bus, traced.frame.id()), self.groups.len() >= MOST_GROUPS);
            if let Some(group) = self.groups.get_mut(&key) {
                group.previous = Some(std::mem::replace(&mut group.latest, *traced).frame);
                group.count += 1;
                group.rhythm.beat(traced.time);
                let seconds = traced.time.seconds_since(group.counting_from.0);
                if seconds >= 1.0 {
                    group.rate = Some((group.count - group.counting_from.1) as f64 / seconds);
                    group.counting_from = (traced.time, group.count);
                }
            } else if !is_full {
                let mut rhythm = Rhythm::default();
                rhythm.beat(traced.time);
                let counting_from = (traced.time, 1);
                self.groups.insert(
                    key,
                    TraceGroup { latest: *traced, previous: None, count: 1, rhythm, rate: None, counting_from },
                );
            }
        }
    }

    /// The numbers of the frames that are kept.
    pub fn numbers(&self) -> std::ops::Range<u64> {
        self.total - self.frames.len() as u64..self.total
    }

    /// How many of the frames that are kept came at or before `time`.
    pub fn count_until(&self, time: Timestamp) -> usize {
        self.frames.partition_point(|traced| traced.time <= time)
    }

    pub fn get(&self, number: u64) -> Option<&TracedFrame> {
        self.frames.get(number.checked_sub(self.numbers().start)? as usize)
    }

    pub fn groups(&self) -> impl Iterator<Item = &TraceGroup> {
        self.groups.values()
    }
}
