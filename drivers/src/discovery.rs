use crate::address::Target;
use crate::{Adapter, Address, Capabilities, Clock, Driver, Error, Settings, gs_usb, slcan, socketcan};

/// Something plugged in that is, or may be, a CAN adapter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Found {
    /// What to give to [`open`]. `None` for a device that cannot be opened as it is, such as one in its bootloader.
    pub address: Option<Address>,
    /// Its name for people.
    pub name: String,
    /// What it can do, where that is known without opening it.
    pub capabilities: Option<Capabilities>,
    /// If it is present but unusable: why, and what to do.
    pub remedy: Option<String>,
    /// False for a serial port that is not known to be a CAN adapter.
    pub known: bool,
}

/// Lists what is plugged in, usable adapters first.
///
/// It opens no serial port and changes nothing on any adapter, so it may be called at any time, again and again.
/// A computer without USB gives an empty list.
pub fn list() -> Vec<Found> {
    let mut found: Vec<Found> = Driver::ALL.iter().flat_map(|driver| (driver.list)()).collect();
    found.sort_by_cached_key(|found| {
        (!found.known, found.remedy.is_some(), found.address.as_ref().map(Address::to_string))
    });
    found
}

/// Opens an adapter and puts it on the bus. No frame is sent.
///
/// This blocks: for about a quarter of a second as a rule, and for a few seconds if the device does not answer.
pub fn open(address: &Address, settings: &Settings, clock: Clock) -> Result<Box<dyn Adapter>, Error> {
    let pin = address.pin.as_ref();
    match &address.target {
        Target::Slcan { port, baud } => Ok(Box::new(slcan::open(port, *baud, pin, settings, clock)?)),
        Target::GsUsb { serial, channel } => gs_usb::open(serial.as_deref(), *channel, pin, settings, clock),
        Target::SocketCan { interface } => socketcan::open(interface, pin, None, settings, clock),
    }
}

/// Text from a device, made safe for a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.trim().chars().take(80).map(|letter| if letter.is_control() { '?' } else { letter }).collect()
}
