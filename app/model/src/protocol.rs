//! The table of protocols: all that the rest of Padcheck knows of each.

use std::fmt;
use std::ops::RangeInclusive;

use crate::Invalid;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ProtocolKind {
    #[default]
    LiquidCan,
    DroneCan,
    #[serde(rename = "nova_can", alias = "novacan", alias = "nova-can")]
    NovaCan,
    CanAerospace,
    Dbc,
}

/// The methods of [`ProtocolKind`] say what each column means.
struct Row {
    key: &'static str,
    name: &'static str,
    definition_extensions: &'static [&'static str],
    own_ids: Option<(u8, u8)>,
    needs_fd: bool,
    allows_fd: bool,
    has_heartbeats: bool,
    has_locks: bool,
    lists_fields: bool,
    names_buses: bool,
}

const fn plain(key: &'static str, name: &'static str, definition_extensions: &'static [&'static str]) -> Row {
    Row {
        key,
        name,
        definition_extensions,
        own_ids: None,
        needs_fd: false,
        allows_fd: true,
        has_heartbeats: false,
        has_locks: false,
        lists_fields: false,
        names_buses: false,
    }
}

impl ProtocolKind {
    pub const ALL: &[Self] = &[Self::LiquidCan, Self::DroneCan, Self::NovaCan, Self::CanAerospace, Self::Dbc];

    #[inline]
    const fn row(self) -> Row {
        match self {
            Self::LiquidCan => Row {
                needs_fd: true,
                has_heartbeats: true,
                has_locks: true,
                lists_fields: true,
                ..plain("liquidcan", "LiquidCAN", &[])
            },
            Self::DroneCan => Row { own_ids: Some((1, 127)), ..plain("dronecan", "DroneCAN", &["uavcan"]) },
            Self::NovaCan => Row {
                own_ids: Some((1, 127)),
                names_buses: true,
                ..plain("nova-can", "Nova-CAN", &["yaml", "yml", "dsdl"])
            },
            Self::CanAerospace => Row {
                own_ids: Some((1, 255)),
                allows_fd: false,
                ..plain("canaerospace", "CANaerospace", &["yaml", "yml"])
            },
            Self::Dbc => plain("dbc", "DBC", &["dbc"]),
        }
    }

    /// Its name on the command line and in files.
    pub fn key(self) -> &'static str {
        self.row().key
    }

    /// The endings of the files that define its messages.
    pub fn definition_extensions(self) -> &'static [&'static str] {
        self.row().definition_extensions
    }

    /// The IDs that Padcheck can take on the bus, where there is a choice.
    pub fn own_ids(self) -> Option<RangeInclusive<u8>> {
        self.row().own_ids.map(|(first, last)| first..=last)
    }

    /// Whether its nodes take nothing but FD frames.
    pub fn needs_fd(self) -> bool {
        self.row().needs_fd
    }

    /// Whether its frames can be FD frames at all.
    pub fn allows_fd(self) -> bool {
        self.row().allows_fd
    }

    /// Whether its nodes rely on a server's heartbeats, and go to their safe state without them.
    pub fn has_heartbeats(self) -> bool {
        self.row().has_heartbeats
    }

    /// Whether a parameter can be locked against changes.
    pub fn has_locks(self) -> bool {
        self.row().has_locks
    }

    /// Whether a node tells all its fields, so that one is known before it is first heard.
    pub fn lists_fields(self) -> bool {
        self.row().lists_fields
    }

    /// Whether its definitions describe several buses, each by a name.
    pub fn names_buses(self) -> bool {
        self.row().names_buses
    }
}

impl fmt::Display for ProtocolKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.row().name)
    }
}

impl FromStr for ProtocolKind {
    type Err = Invalid;

    fn from_str(text: &str) -> Result<Self, Invalid> {
        Ok(Self::ALL.iter().copied().find(|kind| kind.key().eq_ignore_ascii_case(text)).ok_or_else(|| {
            let known: Vec<&str> = Self::ALL.iter().map(|kind| kind.key()).collect();
            format!("this version does not speak \"{text}\"; it speaks {}", known.join(", "))
        })?)
    }
}
