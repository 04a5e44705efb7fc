//! The firmwares that speak SLCAN: how to tell them apart, and what each really does.

use crate::Capabilities;

pub const CANABLE_1_IDS: (u16, u16) = (0xad50, 0x60c4);
pub const CANABLE_2_IDS: (u16, u16) = (0x16d0, 0x117e);
const ZUBAX_IDS: (u16, u16) = (0x1d50, 0x60c7);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Canable1,
    Canable2,
    WeAct,
    /// Nakakiyo092's firmware for the WeAct board: Lawicel with FD.
    WeActCommunity,
    Elmue {
        mhz: u32,
    },
    Lawicel,
    Zubax,
    ArduPilot,
    Unknown,
}

/// What the firmware says about a frame that it was given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Receipt {
    Nothing,
    /// At once, whether it was queued.
    Queued,
    /// Later, whether it went out.
    Transmitted,
    /// At once whether it was queued, and later its marker if it was acknowledged.
    Marker,
}

impl Dialect {
    /// The dialect that gives `reply` to `V`. Those of Lawicel's family all look alike here; see [`Self::by_serial`].
    pub fn by_version(reply: &str, usb_ids: Option<(u16, u16)>) -> Option<Self> {
        let revision = reply.split_once(' ').filter(|(revision, _)| revision.len() >= 7);
        Some(if reply.starts_with("+Board") {
            let clock = reply.split('\t').find_map(|field| field.strip_prefix("Clock:")?.trim().parse().ok());
            Self::Elmue { mhz: clock.filter(|&mhz| mhz < 1000).unwrap_or(0) }
        } else if reply.starts_with("WeAct Studio") {
            Self::WeAct
        } else if let Some((_, repository)) = revision.filter(|(_, rest)| rest.contains("github.com")) {
            let first = repository.contains("canable-fw") || repository.contains("cantact");
            match usb_ids {
                Some(CANABLE_1_IDS) => Self::Canable1,
                Some(CANABLE_2_IDS) => Self::Canable2,
                _ if first => Self::Canable1,
                _ => Self::Canable2,
            }
        } else if reply.len() == 5 && reply.starts_with("VW1") {
            Self::WeActCommunity
        } else if reply.len() == 5 && reply.starts_with('V') {
            if usb_ids == Some(ZUBAX_IDS) { Self::Zubax } else { Self::Lawicel }
        } else {
            return None;
        })
    }

    /// The member of Lawicel's family that gives these replies to `V` and `N`.
    pub fn by_serial(version: &str, serial: &str) -> Self {
        match serial.len() - 1 {
            24 if version == "V1010" => Self::ArduPilot,
            32 => Self::Zubax,
            _ => Self::Lawicel,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Canable1 => "CANable 1 (stock firmware)",
            Self::Canable2 => "CANable 2.0 (stock firmware)",
            Self::WeAct => "WeAct USB2CANFD",
            Self::WeActCommunity => "WeAct USB2CANFD (community firmware)",
            Self::Elmue { .. } => "CANable 2.5 (Elmue's firmware)",
            Self::Lawicel => "Lawicel-compatible adapter",
            Self::Zubax => "Zubax Babel",
            Self::ArduPilot => "ArduPilot pass-through",
            Self::Unknown => "Unknown SLCAN adapter",
        }
    }

    pub fn capabilities(self) -> Capabilities {
        Capabilities {
            fd: !matches!(self, Self::Canable1 | Self::Lawicel | Self::Zubax | Self::Unknown),
            // Stock CANables and ArduPilot take the command and ignore it.
            listen_only: !matches!(self, Self::Canable1 | Self::Canable2 | Self::ArduPilot | Self::Unknown),
            error_reports: self.has_status_command() || matches!(self, Self::Elmue { .. }),
            sample_points: matches!(self, Self::WeAct | Self::Elmue { mhz: 1.. }),
            identify: matches!(self, Self::Elmue { .. }),
            ..Capabilities::default()
        }
    }

    pub fn receipt(self) -> Receipt {
        match self {
            Self::Canable1 | Self::Canable2 | Self::Unknown => Receipt::Nothing,
            Self::WeActCommunity | Self::Lawicel | Self::Zubax | Self::ArduPilot => Receipt::Queued,
            Self::WeAct => Receipt::Transmitted,
            Self::Elmue { .. } => Receipt::Marker,
        }
    }

    pub fn answers_commands(self) -> bool {
        self.receipt() != Receipt::Nothing
    }

    /// Whether `F` tells the controller's state.
    pub fn has_status_command(self) -> bool {
        matches!(self, Self::Lawicel | Self::Zubax | Self::WeActCommunity)
    }

    pub fn may_send_timestamps(self) -> bool {
        self.receipt() == Receipt::Queued || self == Self::Unknown
    }
}
