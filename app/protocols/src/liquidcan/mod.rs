//! LiquidCAN 1.5, the protocol of the TU Wien Space Team: its messages, and the server and monitor.

mod context;
mod explain;
mod machine;
mod message;
mod peer;

pub(crate) use explain::explain;
pub use machine::LiquidCan;
pub use message::{
    Announcement, BROADCAST, DecodeError, Message, Route, SERVER, SetStatus, StatusLevel, data_type, type_code,
};
