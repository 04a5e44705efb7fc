//! What each SLCAN firmware does with a line, and with a frame from the bus.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use padcheck_drivers::memory::{MemoryAdapter, MemoryBus};
use padcheck_drivers::{Activity, Adapter, Clock, Direction, Frame, FrameKind, Id, Settings, dlc_to_len};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Canable1,
    Canable2,
    WeAct,
    WeActCommunity,
    Elmue,
    Lawicel,
    /// One from before `L` and `F`.
    EarlyLawicel,
    Zubax,
    ArduPilot,
    /// Classic frames, and never an answer.
    Mute,
}

use Dialect::*;

impl Dialect {
    pub const ALL: [Self; 10] =
        [Canable1, Canable2, WeAct, WeActCommunity, Elmue, Lawicel, EarlyLawicel, Zubax, ArduPilot, Mute];

    fn is_lawicel(self) -> bool {
        matches!(self, WeActCommunity | Lawicel | EarlyLawicel | Zubax | ArduPilot)
    }

    fn version(self) -> &'static str {
        match self {
            Canable1 => "9fddea4 github.com/normaldotcom/canable-fw.git\r",
            Canable2 => "b158aa7 github.com/normaldotcom/canable2.git\r",
            WeAct => "WeAct Studio V1.0.0.6_1a2b3c4d\r",
            WeActCommunity => "VW1K2\r",
            Elmue => {
                "+Board: Multiboard\tMCU: STM32G431\tSlcan: 104\tClock: 160\tLimits: 512,256,128,128,32,32,16,16\r"
            }
            Lawicel | EarlyLawicel => "V1011\r",
            Zubax => "V0102\r",
            ArduPilot => "V1010\r",
            Mute => "",
        }
    }
}

pub(crate) struct Firmware {
    dialect: Dialect,
    can: MemoryAdapter,
    line: Vec<u8>,
    previous: String,
    silent: bool,
    retransmit: bool,
    /// Elmue's letters after `M`.
    modes: String,
    /// Frames that nobody has acknowledged yet, each with its marker.
    waiting: VecDeque<(Instant, Frame, String)>,
    pub open: bool,
    pub cable_pulled: bool,
    pub lines: Vec<String>,
    pub to_host: Vec<u8>,
}

impl Firmware {
    pub fn new(dialect: Dialect, bus: &MemoryBus) -> Self {
        Self {
            dialect,
            can: bus.attach(&Settings::default(), Clock::start()),
            line: Vec::new(),
            previous: String::new(),
            silent: false,
            retransmit: dialect != WeAct,
            modes: String::new(),
            waiting: VecDeque::new(),
            open: dialect == ArduPilot,
            cable_pulled: false,
            lines: Vec::new(),
            to_host: Vec::new(),
        }
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            if byte != b'\r' {
                self.line.push(byte);
                continue;
            }
            let line = String::from_utf8_lossy(&std::mem::take(&mut self.line)).into_owned();
            self.lines.push(line.clone());
            if !line.is_empty() || !matches!(self.dialect, Canable1 | Canable2) {
                self.previous = line;
            }
            // What was on the bus before a command is not subject to it.
            self.run_bus();
            self.obey(&self.previous.clone());
        }
    }

    fn say(&mut self, text: &str) {
        self.to_host.extend(text.bytes());
    }

    fn answer(&mut self, accepted: bool) {
        self.say(match (self.dialect, accepted) {
            (Canable1 | Canable2 | Mute, _) => "",
            (Elmue, _) if !self.modes.contains('F') => "",
            (Elmue, true) => "#\r",
            (Elmue, false) => "#1\r",
            (_, true) => "\r",
            (_, false) => "\x07",
        });
    }

    fn obey(&mut self, line: &str) {
        let (letter, argument) = line.split_at_checked(1).unwrap_or_default();
        let accepted = match (letter, self.dialect) {
            ("t" | "T" | "r" | "R" | "d" | "D" | "b" | "B", _) => return self.transmit(line),
            ("V", _) => return self.say(self.dialect.version()),
            ("N", Lawicel | EarlyLawicel | WeActCommunity) => return self.say("NA123\r"),
            ("N", Zubax) => return self.say(&format!("N{:032X}\r", 7)),
            ("N", ArduPilot) => return self.say(&format!("N{:024X}\r", 7)),
            ("F", Lawicel | Zubax | WeActCommunity | ArduPilot) => {
                return self.say(if self.waiting.is_empty() || self.dialect == ArduPilot { "F00\r" } else { "F20\r" });
            }
            ("C" | "O" | "L" | "S", ArduPilot) => true,
            ("C", _) => {
                // A stock CANable keeps its queue.
                self.waiting.retain(|_| matches!(self.dialect, Canable1 | Canable2));
                self.modes.clear();
                self.silent &= self.dialect == WeAct;
                std::mem::take(&mut self.open) || !self.dialect.is_lawicel()
            }
            ("O", _) | ("L", Lawicel | Zubax | WeActCommunity) if !self.open => {
                self.silent |= letter == "L" || argument == "S";
                self.open = true;
                true
            }
            ("M", WeAct) => {
                self.silent = argument == "1";
                true
            }
            ("M", Elmue) => {
                self.modes += argument;
                true
            }
            ("A", Canable1 | Canable2 | Elmue | WeAct) => {
                self.retransmit = argument == "1";
                true
            }
            ("S", _) | ("Y", Canable2 | WeAct | WeActCommunity | Elmue) | ("s" | "y", Elmue) => !self.open,
            _ => false,
        };
        self.answer(accepted);
    }

    fn transmit(&mut self, line: &str) {
        let marker_digits = if self.modes.contains('M') { 2 } else { 0 };
        let (text, marker) = line.split_at_checked(line.len().saturating_sub(marker_digits)).unwrap_or_default();
        let frame = match (self.dialect, &line[..1]) {
            (ArduPilot, "D") => parse(&text.replacen('D', "B", 1)),
            (ArduPilot, "r" | "d" | "b" | "B") => None,
            (Canable1 | Lawicel | EarlyLawicel | Zubax | Mute, "d" | "D" | "b" | "B") => None,
            _ => parse(text),
        };
        match frame.filter(|_| self.open && !self.silent && self.waiting.len() < 63) {
            Some(frame) => {
                self.waiting.push_back((Instant::now(), frame, marker.into()));
                match self.dialect {
                    WeAct => {}
                    dialect if dialect.is_lawicel() => self.say(if frame.id().is_extended() { "Z\r" } else { "z\r" }),
                    _ => self.answer(true),
                }
                self.run_bus();
            }
            None => self.answer(false),
        }
    }

    /// Sends what waits, and passes on what others have sent.
    pub fn run_bus(&mut self) {
        while let Some((since, frame, marker)) = self.waiting.front().filter(|_| self.open).cloned() {
            let gives_up = !self.retransmit || self.dialect == Elmue && since.elapsed() > Duration::from_millis(500);
            match (self.cable_pulled, self.dialect) {
                (true, _) if !gives_up => break,
                (true, Elmue) if self.modes.contains('E') => self.say("E23108000\r"),
                (pulled, WeAct) => self.answer(!pulled),
                (false, Elmue) if !marker.is_empty() => self.say(&format!("M{marker}\r")),
                _ => {}
            }
            if !self.cable_pulled {
                self.can.send(&frame).expect("the memory bus takes every frame");
            }
            self.waiting.pop_front();
        }
        let mut heard = Vec::new();
        self.can.poll(Duration::ZERO, &mut heard).expect("the memory bus does not fail");
        for (time, activity) in heard {
            if let (Activity::Frame(frame, Direction::Received), true) = (activity, self.open && !self.cable_pulled) {
                self.pass_on(&frame, time.0 / 1_000_000);
            }
        }
    }

    fn pass_on(&mut self, frame: &Frame, millis: i64) {
        let letter = match frame.kind() {
            FrameKind::Classic => 't',
            FrameKind::Remote => 'r',
            FrameKind::Fd { .. } if matches!(self.dialect, Canable1 | Lawicel | EarlyLawicel | Zubax | Mute) => return,
            FrameKind::Fd { brs: true, .. } if self.dialect != ArduPilot => 'b',
            FrameKind::Fd { .. } => 'd',
        };
        let letter = if frame.id().is_extended() { letter.to_ascii_uppercase() } else { letter };
        self.say(&format!("{letter}{}{:X}", frame.id(), frame.dlc()));
        let digits = frame.data().iter().flat_map(|byte| [byte >> 4, byte & 15]);
        self.to_host.extend(digits.map(|digit| b"0123456789ABCDEF"[usize::from(digit)]));
        match (self.dialect, frame.kind()) {
            (Canable1 | Canable2, FrameKind::Remote) => self.say(&"5A".repeat(frame.dlc().into())),
            (Elmue, FrameKind::Fd { esi: true, .. }) if self.modes.contains('S') => self.say("S"),
            (Zubax, _) => self.say(&format!("{:04X}", millis % 60_000)),
            (ArduPilot, _) => self.say(&format!("{:04X}", millis % 65_536)),
            _ => {}
        }
        self.say("\r");
    }
}

fn parse(line: &str) -> Option<Frame> {
    let extended = line.starts_with(char::is_uppercase);
    let (id, rest) = line.get(1..)?.split_at_checked(if extended { 8 } else { 3 })?;
    let id = Id::new(u32::from_str_radix(id, 16).ok()?, extended).ok()?;
    let dlc = u8::from_str_radix(rest.get(..1)?, 16).ok()?;
    let data = (1..rest.len()).step_by(2).map(|at| u8::from_str_radix(rest.get(at..at + 2)?, 16).ok());
    let data: Vec<u8> = data.collect::<Option<_>>()?;
    match line[..1].to_lowercase().as_str() {
        "r" => data.is_empty().then(|| Frame::remote(id, dlc)),
        _ if data.len() != dlc_to_len(dlc) => None,
        "t" => Frame::classic(id, &data).ok(),
        letter => Frame::fd(id, &data, letter == "b").ok(),
    }
}
