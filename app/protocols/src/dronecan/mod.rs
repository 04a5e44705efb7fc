//! DroneCAN, the continuation of UAVCAN v0: its types and transport, and a ground station that speaks it.

mod codec;
mod grammar;
mod machine;
mod meanings;
mod registry;
mod transport;

pub use crate::dsdl::Kind;
pub use machine::DroneCan;
pub(crate) use meanings::{calibrations, explain};
pub use registry::{Definition, Registry};
pub(crate) use transport::is_node_status;
pub use transport::{Header, Receiver, Transfer};

/// The IDs of the standard types that Padcheck itself takes part in.
pub mod id {
    pub const ALLOCATION: u16 = 1;
    pub const NODE_STATUS: u16 = 341;
    pub const KEY_VALUE: u16 = 16370;
    pub const LOG_MESSAGE: u16 = 16383;
    pub const GET_NODE_INFO: u16 = 1;
    pub const RESTART_NODE: u16 = 5;
    pub const EXECUTE_OPCODE: u16 = 10;
    pub const GET_SET: u16 = 11;
    pub const BEGIN_FIRMWARE_UPDATE: u16 = 40;
    pub const FILE_GET_INFO: u16 = 45;
    pub const FILE_READ: u16 = 48;
}

pub const RESTART_MAGIC: i64 = 0xAC_CE55_1B1E;
