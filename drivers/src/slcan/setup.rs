//! The commands that give each firmware its settings.

use super::dialect::Dialect;
use crate::adapter::LISTENING_NOTE;
use crate::timing::{Controller, Limits, Timing, refuse_rate};
use crate::{Bitrate, Error, Mode, Settings};

/// A rate and the character that follows `S` or `Y` for it.
type Preset = (u32, char);

const EVERYWHERE: [Preset; 7] =
    [(20_000, '1'), (50_000, '2'), (100_000, '3'), (125_000, '4'), (250_000, '5'), (500_000, '6'), (1_000_000, '8')];

pub struct Setup {
    /// To be sent while the channel is closed. The last one opens it.
    pub commands: Vec<String>,
    pub in_force: Settings,
    pub notes: Vec<String>,
}

impl Setup {
    pub fn new(dialect: Dialect, wanted: &Settings) -> Result<Self, Error> {
        if dialect == Dialect::Unknown && wanted.data_bitrate.is_some() {
            return Err(Error::unsupported(
                "the device gave no known answer to the SLCAN version command (V), so it counts as classic only and \
                 CAN FD is refused; check that this port is the CAN adapter, or run the bus as classic",
            ));
        }
        let mut in_force = wanted.fitted(dialect.name(), &dialect.capabilities())?;
        if matches!(dialect, Dialect::Elmue { mhz: 1.. }) {
            in_force.suit_elmue();
        }
        let mut commands = rate_commands(dialect, &mut in_force)?;
        let listen = in_force.mode == Mode::ListenOnly;
        let retransmission = if in_force.retransmit { "A1" } else { "A0" };
        let rest: &[&str] = match dialect {
            Dialect::Canable1 | Dialect::Canable2 => &[retransmission, "O"],
            // The vendor warns that turning retransmission on may crash it.
            Dialect::WeAct => &[if listen { "M1" } else { "M0" }, "O"],
            Dialect::Elmue { .. } => &[retransmission, "ME", "MM", "MS", if listen { "OS" } else { "O" }],
            _ => &[if listen { "L" } else { "O" }],
        };
        commands.extend(rest.iter().map(|&command| command.into()));
        match dialect {
            Dialect::Canable1 | Dialect::Canable2 => {}
            // Closing wipes its modes, and until this one is set older versions answer nothing.
            Dialect::Elmue { .. } => commands.insert(0, "MF".into()),
            Dialect::WeAct => in_force.retransmit = false,
            _ if in_force.retransmit => {}
            _ => return Err(Error::unsupported(format!("{} cannot turn retransmission off", dialect.name()))),
        }
        Ok(Self { commands, notes: notes(dialect, &in_force), in_force })
    }
}

/// Left out are the presets that differ between versions or are wrong: `S7` on the WeAct, `S0` and `S7` on the 2.0.
fn presets(dialect: Dialect) -> (Vec<Preset>, &'static [Preset]) {
    let (nominal, data): (&[Preset], &[Preset]) = match dialect {
        Dialect::Canable1 => (&[(10_000, '0'), (750_000, '7')], &[]),
        Dialect::Canable2 => (&[(83_333, '9')], &[(2_000_000, '2'), (5_000_000, '5')]),
        Dialect::Unknown => (&[(10_000, '0')], &[]),
        Dialect::WeAct => (
            &[(10_000, '0')],
            &[(1_000_000, '1'), (2_000_000, '2'), (3_000_000, '3'), (4_000_000, '4'), (5_000_000, '5')],
        ),
        _ => (
            &[(10_000, '0'), (800_000, '7')],
            &[(500_000, '0'), (1_000_000, '1'), (2_000_000, '2'), (4_000_000, '4'), (5_000_000, '5')],
        ),
    };
    ([&EVERYWHERE, nominal].concat(), data)
}

fn rate_commands(dialect: Dialect, settings: &mut Settings) -> Result<Vec<String>, Error> {
    let (nominal, data) = presets(dialect);
    let preset = |letter: char, what, table: &[Preset], rate: Bitrate| {
        let found = table.iter().find(|(preset, _)| preset.abs_diff(rate.0) <= preset / 2000);
        let possible = table.iter().map(|&(rate, _)| Bitrate(rate));
        found
            .map(|(_, code)| format!("{letter}{code}"))
            .ok_or_else(|| refuse_rate(dialect.name(), what, rate, possible))
    };
    let by_preset: Result<Vec<_>, _> = std::iter::once(preset('S', "bit rate", &nominal, settings.bitrate))
        .chain(settings.data_bitrate.map(|rate| preset('Y', "data bit rate", data, rate)))
        .collect();
    let any_point = settings.sample_point.or(settings.data_sample_point).is_some();
    let mut own_timing = |mhz: u32, brp_max, write: fn(char, Timing) -> String| {
        let (nominal, data) = (Limits::up_to(255, 128, brp_max), Limits::up_to(32, 16, 32));
        let (nominal, data) =
            Controller { clock_hz: mhz * 1_000_000, nominal, data }.solve(dialect.name(), settings)?;
        Ok(std::iter::once(write('S', nominal)).chain(data.map(|data| write('Y', data))).collect())
    };
    match dialect {
        Dialect::ArduPilot => Ok(Vec::new()),
        Dialect::WeAct if any_point || by_preset.is_err() => {
            own_timing(60, 255, |letter, t| format!("{letter}{:02X}{:02X}{:02X}", t.brp, t.tseg1, t.tseg2))
        }
        // Its presets sample at 50 to 75 %, depending on the board, so they are no use on a shared bus.
        Dialect::Elmue { mhz: mhz @ 1.. } => own_timing(mhz, 512, |letter, t| {
            format!("{}{},{},{},{}", letter.to_ascii_lowercase(), t.brp, t.tseg1, t.tseg2, t.sjw)
        }),
        Dialect::Zubax if by_preset.is_err() && (10_000..=1_000_000).contains(&settings.bitrate.0) => {
            Ok(vec![format!("S{}", settings.bitrate.0)])
        }
        Dialect::Canable1 => by_preset.inspect(|_| settings.sample_point = Some(62.5)),
        Dialect::Canable2 => by_preset.inspect(|_| {
            settings.sample_point = Some(88.2);
            settings.data_sample_point = settings.data_bitrate.map(|_| 88.2);
        }),
        _ => by_preset,
    }
}

fn notes(dialect: Dialect, settings: &Settings) -> Vec<String> {
    let mut notes = Vec::new();
    if dialect == Dialect::ArduPilot {
        notes.push("The bit rates are the autopilot's own parameters: those given here are neither set nor checked.");
        notes.push("The autopilot's own frames show as received, and BRS is not shown.");
    }
    if settings.mode != Mode::Normal {
        notes.push(LISTENING_NOTE);
    } else {
        notes.push(match dialect {
            Dialect::Canable1 | Dialect::Canable2 if settings.retransmit => {
                "This firmware never says whether a frame was acknowledged. One that was not stays in the adapter and \
                 goes out when the bus is back, however late. After a break in the CAN cable, replug the adapter \
                 before mending the cable, or turn retransmission off."
            }
            Dialect::Canable1 | Dialect::Canable2 => {
                "This firmware never says whether a frame was acknowledged. With retransmission off, one that fails or \
                 loses arbitration is lost unseen."
            }
            Dialect::WeAct => "This firmware sends each frame only once, so one that loses arbitration is lost.",
            Dialect::Elmue { .. } => "",
            _ => {
                "This adapter does not say whether a frame was acknowledged. One that was not may stay in it and go \
                 out when the bus is back. After a break in the CAN cable, replug the adapter before mending the cable."
            }
        });
        if dialect == Dialect::Canable2 && settings.data_bitrate > Some(Bitrate(2_000_000)) {
            notes.push(
                "This firmware has no delay compensation and no restart after bus-off, so sending at 5M can \
                 silence it until it is reconnected.",
            );
        }
    }
    notes.into_iter().filter(|note| !note.is_empty()).map(Into::into).collect()
}
