//! CAN FD adapters behind one trait.
//!
//! One thread owns an [`Adapter`] and alternates between [`Adapter::send`] and [`Adapter::poll`].

#![warn(missing_docs)]

mod adapter;
mod address;
mod clock;
mod discovery;
mod error;
mod find_bitrate;
pub mod memory;
mod outbox;
mod settings;
mod slcan;
mod timing;

pub use adapter::{Adapter, AdapterInfo, Capabilities};
pub use address::Address;
pub use clock::Clock;
pub use discovery::{Found, list, open};
pub use error::{Error, ErrorKind};
pub use find_bitrate::find_bitrate;
pub use padcheck_frame::*;
pub use settings::{Bitrate, Mode, Settings};
