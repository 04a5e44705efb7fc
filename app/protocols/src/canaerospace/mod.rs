//! CANaerospace 1.7, the generic protocol: its messages, the names of identifiers, and a client of the node services.

mod machine;
mod message;
mod names;
mod table;

pub use machine::CanAerospace;
pub(crate) use machine::explain;
pub use message::{Channel, Kind, Message, checksum, service};
pub use table::Table;
