//! Emulated CAN adapters for Padcheck's tests. Internal: no stable interface.
//!
//! They are written from the firmwares' behaviour, faults included, and share no code with the drivers.
//! Each has a [`MemoryBus`](padcheck_drivers::memory::MemoryBus) for its CAN side.
#![cfg(unix)]

mod slcan;

pub use slcan::{Dialect, SlcanEmulator};
