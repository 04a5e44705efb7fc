use std::fmt;
use std::str::FromStr;

use crate::{Driver, Error};

/// Where an adapter is: `slcan:PORT[@BAUD]`, `gs_usb:[SERIAL][#CHANNEL]` or `socketcan:INTERFACE`.
///
/// The address in an [`AdapterInfo`](crate::AdapterInfo) also remembers which USB device that was, and opens no
/// other. That memory is neither printed nor compared.
#[derive(Clone, Debug)]
pub struct Address {
    pub(crate) target: Target,
    pub(crate) pin: Option<UsbIdentity>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Slcan { port: String, baud: Option<u32> },
    GsUsb { serial: Option<String>, channel: u8 },
    SocketCan { interface: String },
}

/// What tells one USB device, or one function of it, from all others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct UsbIdentity {
    pub ids: (u16, u16),
    pub serial: Option<String>,
    /// The interface or channel, on a device that has several.
    pub function: Option<u8>,
    /// The USB socket that it is plugged into.
    pub socket: Option<String>,
}

impl UsbIdentity {
    /// The identity to remember. The socket counts only if the serial number does not single it out of `present`.
    pub fn pinned_among<'a>(&self, present: impl IntoIterator<Item = &'a Self>) -> Self {
        let anywhere = Self { socket: None, ..self.clone() };
        let unique = self.serial.is_some() && present.into_iter().filter(|other| anywhere.matches(other)).count() <= 1;
        if unique { anywhere } else { self.clone() }
    }

    pub fn matches(&self, found: &Self) -> bool {
        (self.ids, &self.serial, self.function) == (found.ids, &found.serial, found.function)
            && (self.socket.is_none() || self.socket == found.socket)
    }
}

impl Address {
    /// Whether `text` starts like an address, and so is not meant as the name of a file.
    pub fn is_address(text: &str) -> bool {
        text.split_once(':').is_some_and(|(key, _)| Driver::ALL.iter().any(|driver| driver.key == key))
    }
}

impl From<Target> for Address {
    fn from(target: Target) -> Self {
        Self { target, pin: None }
    }
}

impl PartialEq for Address {
    fn eq(&self, other: &Self) -> bool {
        self.target == other.target
    }
}

impl Eq for Address {}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refuse = |hint: &str| Error::unsupported(format!("{text:?} is not the address of an adapter; {hint}"));
        let target = match text.split_once(':') {
            Some(("slcan", rest)) => {
                let with_baud = rest.rsplit_once('@').and_then(|(port, baud)| Some((port, Some(baud.parse().ok()?))));
                match with_baud.unwrap_or((rest, None)) {
                    ("", _) => return Err(refuse("name the port, as in slcan:COM3 or slcan:/dev/ttyACM0")),
                    (_, Some(0)) => return Err(refuse("the baud rate cannot be 0")),
                    (port, baud) => Target::Slcan { port: port.into(), baud },
                }
            }
            Some(("gs_usb", rest)) => {
                let (serial, channel) = rest.rsplit_once('#').unwrap_or((rest, "0"));
                let channel = channel.parse().map_err(|_| refuse("the channel is a number from 0, as in gs_usb:#1"))?;
                Target::GsUsb { serial: (!serial.is_empty()).then(|| serial.into()), channel }
            }
            Some(("socketcan", name)) if name.is_empty() || name.len() > 15 || name.contains(['/', '\0', ' ']) => {
                return Err(refuse("name the interface, as in socketcan:can0"));
            }
            Some(("socketcan", name)) => Target::SocketCan { interface: name.into() },
            _ => return Err(refuse(&format!("write {}", Driver::one_of(|driver| driver.form)))),
        };
        Ok(target.into())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match &self.target {
            Target::Slcan { port, baud: None } => format!("slcan:{port}"),
            Target::Slcan { port, baud: Some(baud) } => format!("slcan:{port}@{baud}"),
            Target::GsUsb { serial, channel } => match serial.as_deref().unwrap_or_default() {
                serial if *channel == 0 && !serial.contains('#') => format!("gs_usb:{serial}"),
                serial => format!("gs_usb:{serial}#{channel}"),
            },
            Target::SocketCan { interface } => format!("socketcan:{interface}"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_read_back_as_written() {
        let texts = ["slcan:COM12", "slcan:/dev/by-path/a:b@c", "slcan:COM3@921600", "gs_usb:", "gs_usb:#1"];
        for text in texts.into_iter().chain(["gs_usb:00A1#2", "gs_usb:A#B#0", "socketcan:can0"]) {
            assert!(Address::is_address(text));
            assert_eq!(text.parse::<Address>().unwrap().to_string(), text);
        }
        for text in ["slcan:", "slcan:COM1@0", "gs_usb:#x", "gs_usb:#256", "socketcan:", "socketcan:../lo", "can0"] {
            assert!(text.parse::<Address>().is_err(), "{text}");
        }
        assert!(!Address::is_address(r"C:\slcan.log"));
    }

    #[test]
    fn a_pin_follows_a_serial_number_but_never_to_a_twin() {
        let device = |serial: Option<&str>, socket: &str| UsbIdentity {
            ids: (1, 2),
            serial: serial.map(Into::into),
            function: None,
            socket: Some(socket.into()),
        };
        let (ours, twin, other) = (device(Some("A"), "1-1"), device(Some("A"), "1-2"), device(Some("B"), "1-1"));
        let alone = ours.pinned_among([&ours, &other]);
        assert!(alone.matches(&twin) && !alone.matches(&other));
        let beside_twin = ours.pinned_among([&ours, &twin]);
        assert!(beside_twin.matches(&ours) && !beside_twin.matches(&twin));
        let nameless = device(None, "1-1");
        assert!(!nameless.pinned_among([&nameless]).matches(&device(None, "1-2")));
    }
}
