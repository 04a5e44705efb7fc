//! Emulated CAN adapters for Padcheck's tests. Internal: no stable interface.
//!
//! They are written from the firmwares' behaviour, faults included, and share no code with the drivers.
//! Each has a [`MemoryBus`](padcheck_drivers::memory::MemoryBus) for its CAN side.

mod gs_usb;
#[cfg(target_os = "linux")]
pub mod guest;
#[cfg(unix)]
mod slcan;

pub use gs_usb::{GsFirmware, GsUsbEmulator};
#[cfg(unix)]
pub use slcan::{Dialect, SlcanEmulator};
