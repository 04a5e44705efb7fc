//! CAN FD adapters behind one trait.
//!
//! One thread owns an [`Adapter`] and alternates between [`Adapter::send`] and [`Adapter::poll`].

#![warn(missing_docs)]

mod adapter;
mod clock;
mod error;
pub mod memory;
mod settings;

pub use adapter::{Adapter, AdapterInfo, Capabilities};
pub use clock::Clock;
pub use error::{Error, ErrorKind};
pub use padcheck_frame::*;
pub use settings::{Bitrate, Mode, Settings};
