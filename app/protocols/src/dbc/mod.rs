//! Any bus that a DBC file describes. Decoding only: nothing is ever sent.

mod database;
mod machine;

pub use database::{Database, Message, Signal};
pub use machine::Dbc;
pub(crate) use machine::explain;
