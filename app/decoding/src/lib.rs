//! From frames to judged values: the decoder, derived fields, limit alarms, bus health, and one pass through a file.
//!
//! It keeps no history, has no clock, and sends nothing. Internal to Padcheck: nothing here is a stable interface.

mod batch;
mod decoder;
mod derived;
mod file_decoder;
mod health;
mod inventory;
mod limits;

pub use batch::{Batch, VehicleChange};
pub use decoder::Decoder;
pub use file_decoder::{DecodingOptions, FileDecoder};
pub use health::{Diagnosis, Health};
pub use inventory::{BusInventory, Inventory};
pub use limits::LimitAlarm;
