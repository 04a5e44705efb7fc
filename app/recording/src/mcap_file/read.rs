use std::io;

use mcap::records::op;
use padcheck_files::Input;
use padcheck_model::text::{count, utc};
use padcheck_model::{BusSetup, Record, Timestamp};

use super::container::{Container, PREFIX, Piece, split_counted};
use super::messages::{self, Channel};
use super::setup;
use crate::findings::Findings;
use crate::guards::le;
use crate::source::Source;

/// The records of a recording, and words for what is missing between them.
pub(crate) struct Records {
    container: Container,
    /// Within the container's records.
    offset: usize,
    /// By ID. Other tools may renumber them.
    channels: Vec<Option<Channel>>,
    next_sequence: u32,
    last_time: Option<Timestamp>,
    /// The first and last bytes of damage that has not been told yet, as its end in time is not known.
    damage: Option<(u64, u64)>,
    closed: bool,
    seen_setup: bool,
    seen_own_channel: bool,
    seen_other_channel: bool,
    not_understood: u64,
}

impl Records {
    pub fn new(input: Input) -> io::Result<Self> {
        Ok(Self {
            container: Container::new(input)?,
            offset: 0,
            channels: [None].into_iter().chain(Channel::ALL.map(Some)).collect(),
            next_sequence: 0,
            last_time: None,
            damage: None,
            closed: false,
            seen_setup: false,
            seen_own_channel: false,
            seen_other_channel: false,
            not_understood: 0,
        })
    }

    /// Takes in pieces up to the next one with records, and tells whether there is one.
    fn advance(&mut self, findings: &mut Findings) -> io::Result<bool> {
        self.offset = 0;
        if self.seen_other_channel && !self.seen_own_channel && !self.seen_setup {
            return Err(io::Error::other("it is an MCAP file from another program, with no Padcheck recording in it"));
        }
        loop {
            match self.container.next()? {
                Piece::Records => {
                    self.closed = false;
                    return Ok(true);
                }
                Piece::Setup(entries) => match setup::decode(&entries)? {
                    Some(setup) => {
                        self.seen_setup = true;
                        findings.set_setup(setup);
                    }
                    None => findings.fault(|| "a copy of the recording's settings and calibrations is damaged".into()),
                },
                Piece::Damage(start) => {
                    self.damage = Some((self.damage.map_or(start, |damage| damage.0), self.container.position() - 1));
                }
                Piece::Closed => {
                    self.closed = true;
                    if !self.container.pass_index()? {
                        findings.fault(|| "the index at the recording's end is cut, which costs no data".into());
                    }
                }
                Piece::End => {
                    self.tell_end(findings);
                    return Ok(false);
                }
            }
        }
    }

    fn tell_damage(&mut self, sequence: u32, time: Timestamp, findings: &mut Findings) {
        let Some((first, last)) = self.damage.take() else { return };
        let loss = match (sequence.wrapping_sub(self.next_sequence), self.last_time) {
            (0, _) => "no frame is missing there".into(),
            (lost, Some(before)) => format!("{} lost between {} and {}", count(lost, "record"), utc(before), utc(time)),
            (lost, None) => format!("{} lost before {}", count(lost, "record"), utc(time)),
        };
        findings.fault(|| format!("bytes {first} to {last} are damaged: {loss}"));
    }

    fn tell_end(&mut self, findings: &mut Findings) {
        let rest = match self.last_time {
            Some(time) => format!("anything after {} is missing", utc(time)),
            None => "it holds no intact record".into(),
        };
        let unreadable = self.damage.take().map(|(first, last)| format!("bytes {first} to {last}"));
        match (self.closed, unreadable) {
            (true, None) => {}
            (true, Some(bytes)) => findings.fault(|| format!("{bytes} are damaged: {rest}")),
            (false, unreadable) => findings.fault(|| {
                let unreadable = unreadable.map(|bytes| format!(", and {bytes} cannot be read")).unwrap_or_default();
                format!("the recording was cut short or is still being written{unreadable}: {rest}")
            }),
        }
        if !self.seen_setup {
            findings.fault(|| "the settings and calibrations are missing, and so is whether it was simulated".into());
        }
        if self.not_understood > 0 {
            let records = count(self.not_understood, "record");
            findings.fault(|| format!("{records} not understood, perhaps from a newer Padcheck"));
        }
    }

    fn declare(&mut self, id: usize, channel: Option<Channel>) {
        if self.channels.len() <= id {
            self.channels.resize(id + 1, None);
        }
        self.channels[id] = channel;
        self.seen_own_channel |= channel.is_some();
        self.seen_other_channel |= channel.is_none();
    }
}

impl Source for Records {
    #[inline(always)]
    fn next(&mut self, findings: &mut Findings, records: &mut Vec<Record>) -> io::Result<bool> {
        loop {
            let rest = &self.container.records[self.offset..];
            let Some((opcode, body)) = split_record(rest) else {
                self.not_understood += u64::from(!rest.is_empty());
                if self.advance(findings)? {
                    continue;
                }
                return Ok(false);
            };
            self.offset += PREFIX + body.len();
            if opcode == op::CHANNEL
                && let Some((id, channel)) = parse_channel(body)
            {
                self.declare(id, channel);
                continue;
            }
            let (op::MESSAGE, Some((id, sequence, time, payload))) = (opcode, parse_message(body)) else { continue };
            let Some(&Some(channel)) = self.channels.get(id) else { continue };
            let bus = messages::decode(channel, time, payload, records);
            if self.damage.is_some() {
                self.tell_damage(sequence, time, findings);
            }
            (self.next_sequence, self.last_time) = (sequence.wrapping_add(1), Some(time));
            let Some(bus) = bus else {
                self.not_understood += 1;
                continue;
            };
            if findings.setup.buses.len() <= usize::from(bus) && !self.seen_setup {
                findings.setup.buses.resize(usize::from(bus) + 1, BusSetup::default());
                findings.setup_revision += 1;
            }
            return Ok(true);
        }
    }
}

#[inline]
fn split_record(bytes: &[u8]) -> Option<(u8, &[u8])> {
    Some((*bytes.first()?, bytes.get(PREFIX..)?.get(..usize::try_from(le::<8>(bytes, 1)?).ok()?)?))
}

#[inline]
fn parse_message(body: &[u8]) -> Option<(usize, u32, Timestamp, &[u8])> {
    let (head, payload) = body.split_first_chunk::<22>()?;
    Some((le::<2>(head, 0)? as usize, le::<4>(head, 2)? as u32, Timestamp(le::<8>(head, 14)? as i64), payload))
}

fn parse_channel(body: &[u8]) -> Option<(usize, Option<Channel>)> {
    let (topic, _) = split_counted(body.get(4..)?)?;
    Some((le::<2>(body, 0)? as usize, Channel::ALL.into_iter().find(|channel| channel.topic().as_bytes() == topic)))
}
