//! Block transfers. Reading is tried again when frames are lost; writing never is.

use std::sync::Arc;
use std::time::Duration;

use padcheck_model::ActionState;
use padcheck_model::Refusal;

use super::TIMEOUT;
use crate::canaerospace::{Kind, Message, checksum};

pub(super) const MOST_BYTES: usize = 1020;
const SPACING: Duration = Duration::from_millis(10);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);
const READ_TRIES: u8 = 3;

/// How it stands, and the time until it is next due, if that changes.
type Progress = (ActionState, Option<Duration>);
/// Sends a request with this message code and data.
type Send<'a> = &'a mut dyn FnMut(u8, Kind, &[u8]);

fn running(done: usize, all: usize, note: &str) -> ActionState {
    ActionState::Running {
        progress: Some(done.min(all) as f32 / all as f32),
        text: format!("{} of {all} bytes{note}", done.min(all)),
    }
}

/// To the node, which the specification calls a download.
pub(super) struct Download {
    block: Arc<[u8]>,
    sent_frames: usize,
    flow: Flow,
}

#[derive(Clone, Copy, PartialEq)]
enum Flow {
    Asked,
    On,
    Off,
}

impl Download {
    pub fn new(block: Arc<[u8]>) -> Result<Self, Refusal> {
        let fits = (1..=MOST_BYTES).contains(&block.len());
        fits.then_some(Self { block, sent_frames: 0, flow: Flow::Asked })
            .ok_or(format!("a block has 1 to {MOST_BYTES} bytes").into())
    }

    pub fn frames(&self) -> u8 {
        self.block.len().div_ceil(4) as u8
    }

    pub fn advance(&mut self, response: Option<&Message<'_>>, send: Send<'_>) -> Progress {
        let (ours, next) = (checksum(&self.block), self.block.chunks(4).nth(self.sent_frames));
        let cause = match (response.map(|it| (it.kind, it.word())), self.flow, next) {
            (Some((Kind::CHKSUM, theirs)), _, None) if theirs == ours => {
                return (
                    ActionState::done(format!("{} bytes written; the checksum {ours:#x} agrees", self.block.len())),
                    None,
                );
            }
            (Some((Kind::CHKSUM, theirs)), ..) => format!("the node's checksum is {theirs:#x}, ours {ours:#x}"),
            (Some((_, 1)), ..) => return self.go_on(Flow::On, if next.is_some() { SPACING } else { TIMEOUT }),
            (Some((_, 0)), ..) => return self.go_on(Flow::Off, LONGEST_PAUSE),
            (Some((_, word)), ..) if word as i32 == -2 => "the node calls the request invalid".into(),
            (Some(_), ..) => "the node gave up".into(),
            (None, Flow::On, Some(piece)) => {
                send(self.sent_frames as u8, Kind::of_bytes(piece.len()), piece);
                self.sent_frames += 1;
                return self.go_on(Flow::On, if self.sent_frames < self.frames().into() { SPACING } else { TIMEOUT });
            }
            (None, Flow::On, None) => "the node sent no checksum, so a frame was lost".into(),
            (None, Flow::Off, _) => "the node asked for a pause and did not end it".into(),
            (None, Flow::Asked, _) => "the node did not answer".into(),
        };
        let effect =
            if self.sent_frames == 0 { "no data was sent" } else { "the block may be written in part or wrongly" };
        (ActionState::Failed(format!("{cause}; {effect}")), None)
    }

    fn go_on(&mut self, flow: Flow, pause: Duration) -> Progress {
        self.flow = flow;
        let note = if flow == Flow::Off { ", paused by the node" } else { "" };
        (running(self.sent_frames * 4, self.block.len(), note), Some(pause))
    }
}

/// From the node.
pub(super) struct Upload {
    pub memory: [u8; 4],
    wanted: usize,
    tries: u8,
    attempt: Attempt,
}

#[derive(Default)]
struct Attempt {
    is_accepted: bool,
    block: Vec<u8>,
    /// The message codes of the first and the latest data frame.
    codes: Option<(u8, u8)>,
    frames: usize,
    has_gap: bool,
}

impl Upload {
    pub fn new(memory: [u8; 4], wanted: usize) -> Self {
        Self { memory, wanted: wanted.clamp(1, MOST_BYTES), tries: 1, attempt: Attempt::default() }
    }

    pub fn frames(&self) -> u8 {
        self.wanted.div_ceil(4) as u8
    }

    pub fn advance(&mut self, response: Option<&Message<'_>>, send: Send<'_>) -> Progress {
        let (expected, attempt) = (self.frames(), &mut self.attempt);
        let cause = match response {
            None if attempt.is_accepted => "the node stopped without a checksum".into(),
            None => "the node did not answer".into(),
            Some(answer) if !attempt.is_accepted && answer.kind == Kind::LONG && answer.code == expected => {
                attempt.is_accepted = true;
                let refusal = || (ActionState::Failed("the node refused".into()), None);
                return if answer.word() == 0 { (running(0, self.wanted, ""), Some(TIMEOUT)) } else { refusal() };
            }
            Some(end) if end.kind == Kind::CHKSUM => {
                // Counting from 1 looks like a lost first frame, whose zeros no sum would miss. Only the count can tell.
                let is_whole = attempt.codes.is_some_and(|(first, last)| {
                    last == end.code && (first == 0 || (first == 1 && attempt.frames == usize::from(expected)))
                });
                match (checksum(&attempt.block), end.word()) {
                    _ if attempt.has_gap || !is_whole => "frames were lost".into(),
                    (ours, theirs) if ours != theirs => format!("the node's checksum is {theirs:#x}, ours {ours:#x}"),
                    (sum, _) => {
                        attempt.block.truncate(self.wanted);
                        let text = format!("{} bytes read; the checksum {sum:#x} agrees", attempt.block.len());
                        return (ActionState::Done { text, output: Some(attempt.block[..].into()) }, None);
                    }
                }
            }
            Some(_) if attempt.frames > 255 => "the node sends more than a block".into(),
            Some(piece) => {
                attempt.has_gap |= attempt.codes.is_some_and(|(_, last)| piece.code != last.wrapping_add(1));
                attempt.codes = Some((attempt.codes.map_or(piece.code, |(first, _)| first), piece.code));
                (attempt.is_accepted, attempt.frames) = (true, attempt.frames + 1);
                attempt.block.extend(piece.data);
                return (running(attempt.block.len(), self.wanted, ""), Some(TIMEOUT));
            }
        };
        if self.tries == READ_TRIES {
            return (ActionState::Failed(format!("{cause}, in the last of {READ_TRIES} tries")), None);
        }
        (self.tries, self.attempt) = (self.tries + 1, Attempt::default());
        send(expected, Kind::MEMID, &self.memory);
        (running(0, self.wanted, &format!(", again as {cause}")), Some(TIMEOUT))
    }
}
