use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use padcheck_model::{Direction, Frame, Id, Rhythm, Timestamp};

const MOST_GROUPS: usize = 4096;
const LARGE_BATCH: usize = 4096;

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
    /// Each with the number of its first frame. The oldest may begin before the frames that count as kept.
    batches: VecDeque<(u64, Vec<TracedFrame>)>,
    total: u64,
    groups: BTreeMap<(u8, Id), TraceGroup>,
}

impl Trace {
    pub const MOST_FRAMES: usize = 100_000;

    /// Empties `frames`. A large batch is kept as it is, which spares copying it.
    pub fn take(&mut self, frames: &mut Vec<TracedFrame>) {
        if frames.is_empty() {
            return;
        }
        self.group(frames);
        let first = self.total;
        self.total += frames.len() as u64;
        let (start, mut spare) = (self.numbers().start, Vec::new());
        while let Some((_, old)) = self.batches.pop_front_if(|(first, old)| *first + old.len() as u64 <= start) {
            spare = old;
        }
        spare.clear();
        match self.batches.back_mut() {
            Some((_, last)) if last.len() + frames.len() <= LARGE_BATCH => last.append(frames),
            _ if frames.len() > LARGE_BATCH * 2 => {
                let kept = frames.split_off(frames.len().saturating_sub(Self::MOST_FRAMES));
                self.batches.push_back((self.total - kept.len() as u64, kept));
                *frames = spare;
            }
            _ => self.batches.push_back((first, std::mem::replace(frames, spare))),
        }
    }

    fn group(&mut self, frames: &[TracedFrame]) {
        for traced in frames {
            let (key, is_full) = ((traced.bus, traced.frame.id()), self.groups.len() >= MOST_GROUPS);
            if let Some(group) = self.groups.get_mut(&key) {
                group.previous = Some(group.latest.frame);
                group.latest = *traced;
                group.count += 1;
                group.rhythm.beat(traced.time);
                if traced.time >= group.counting_from.0 + Duration::from_secs(1) {
                    let seconds = traced.time.seconds_since(group.counting_from.0);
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
        self.total.saturating_sub(Self::MOST_FRAMES as u64)..self.total
    }

    /// How many of the frames that are kept came at or before `time`.
    pub fn count_until(&self, time: Timestamp) -> usize {
        let whole = self.batches.partition_point(|(_, frames)| frames[frames.len() - 1].time <= time);
        let within =
            |(first, frames): &(u64, Vec<TracedFrame>)| first + frames.partition_point(|it| it.time <= time) as u64;
        self.batches.get(whole).map_or(self.total, within).saturating_sub(self.numbers().start) as usize
    }

    pub fn get(&self, number: u64) -> Option<&TracedFrame> {
        let (first, frames) =
            &self.batches[self.batches.partition_point(|(first, _)| *first <= number).checked_sub(1)?];
        frames.get((number - first) as usize).filter(|_| self.numbers().contains(&number))
    }

    pub fn groups(&self) -> impl Iterator<Item = &TraceGroup> {
        self.groups.values()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_frames_are_kept_however_they_were_batched() {
        let frame = Frame::classic(Id::standard(1), &[]).unwrap();
        let (mut trace, mut frames) = (Trace::default(), Vec::new());
        for size in [0, 3, 5000, 0, 8192, 1, 8192, 90_000, 7, 8192, 150_000, 2, 4096, 4096] {
            let times = (trace.total..).take(size).map(|number| Timestamp(number as i64));
            frames.extend(times.map(|time| TracedFrame { time, bus: 0, frame, direction: Direction::Received }));
            let total = trace.total + size as u64;
            trace.take(&mut frames);
            let kept = total.saturating_sub(100_000)..total;
            assert_eq!((trace.numbers(), frames.len()), (kept.clone(), 0));
            for number in (0..total).step_by(997).chain([kept.start, total.saturating_sub(1), total]) {
                let time = Timestamp(number as i64);
                assert_eq!(trace.get(number).map(|it| it.time), kept.contains(&number).then_some(time));
                assert_eq!(trace.count_until(time) as u64, (number + 1).clamp(kept.start, total) - kept.start);
            }
            assert!(trace.batches.iter().map(|(_, frames)| frames.len()).sum::<usize>() <= 200_000);
        }
    }
}
