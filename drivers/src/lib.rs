//! CAN FD adapters behind one trait.
//!
//! One thread owns an [`Adapter`] and alternates between [`Adapter::send`] and [`Adapter::poll`].
//! [`list`] tells what is plugged in, and [`open`] opens a gs_usb, SLCAN or SocketCAN adapter by its [`Address`].
//!
//! ```no_run
//! use padcheck_drivers::{Clock, Frame, Id, Settings, open};
//! use std::time::Duration;
//!
//! let mut adapter = open(&"gs_usb:".parse()?, &Settings::default(), Clock::start())?;
//! adapter.send(&Frame::fd(Id::standard(0x123), b"hello", true)?)?;
//! let mut seen = Vec::new();
//! adapter.poll(Duration::from_millis(10), &mut seen)?;
//! for (time, activity) in seen {
//!     println!("{time:?} {activity:?}");
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod adapter;
mod address;
mod clock;
mod discovery;
mod driver;
mod error;
mod find_bitrate;
mod gs_usb;
mod linux_layout;
pub mod memory;
mod outbox;
mod settings;
mod slcan;
mod socketcan;
mod timing;

pub use adapter::{Adapter, AdapterInfo, Capabilities};
pub use address::Address;
pub use clock::Clock;
pub use discovery::{Found, list, open};
pub use driver::Driver;
pub use error::{Error, ErrorKind};
pub use find_bitrate::find_bitrate;
#[doc(hidden)]
pub use gs_usb::boundary as usb_boundary;
pub use padcheck_frame::*;
pub use settings::{Bitrate, Mode, Settings};
