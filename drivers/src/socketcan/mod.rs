//! Linux's CAN interfaces. Their rates and modes belong to the system: they are read, never set.

#[cfg(target_os = "linux")]
mod adapter;
#[cfg(target_os = "linux")]
mod interface;
#[cfg(target_os = "linux")]
mod netlink;
#[cfg(target_os = "linux")]
mod socket;

#[cfg(target_os = "linux")]
pub(crate) use self::{
    adapter::open,
    interface::{channels_of, list},
};

/// An interface that the kernel has made of one channel of a USB device.
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(crate) struct KernelChannel {
    pub name: String,
    pub up: bool,
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn list() -> Vec<crate::Found> {
    Vec::new()
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn open(
    _name: &str,
    _pin: Option<&crate::address::UsbIdentity>,
    _opened_as: Option<crate::Address>,
    _settings: &crate::Settings,
    _clock: crate::Clock,
) -> Result<Box<dyn crate::Adapter>, crate::Error> {
    Err(crate::Error::unsupported("SocketCAN exists only on Linux; here, use gs_usb: or slcan:PORT"))
}
