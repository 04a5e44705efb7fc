//! All that the gs_usb driver asks of USB, so that tests can put a model of a firmware in its place.
//!
//! This module is for Padcheck's own tests and is no part of the stable interface.

use std::time::Duration;

pub use super::device::Device;

/// Why a transfer failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UsbError {
    /// The device said no.
    Refused,
    /// The device is unplugged or does not answer.
    Gone,
}

/// Vendor requests to interface 0, and the bulk OUT endpoint.
pub trait Requests: Send + Sync {
    /// Reads `len` bytes.
    fn control_in(&self, request: u8, value: u16, len: u16) -> Result<Vec<u8>, UsbError>;
    /// Writes `data`.
    fn control_out(&self, request: u8, value: u16, data: &[u8]) -> Result<(), UsbError>;
    /// Starts one bulk transfer, without waiting for it.
    fn write(&self, transfer: &[u8]) -> Result<(), UsbError>;
    /// Withdraws the bulk transfers that the device has not taken.
    fn cancel_writes(&self);
}

/// The bulk IN endpoint.
pub trait Reader: Send {
    /// Calls `each` with the next transfer, if one comes in time.
    fn read(&mut self, timeout: Duration, each: &mut dyn FnMut(&[u8])) -> Result<(), UsbError>;
}

/// What the USB descriptors say.
#[derive(Clone, Debug)]
pub struct Descriptors {
    /// The product's name.
    pub product: String,
    /// The subclass of interface 0.
    pub subclass: u8,
}
