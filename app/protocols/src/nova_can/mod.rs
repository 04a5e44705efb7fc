//! Nova-CAN: Cyphal's types in a simpler transport, on buses that YAML files describe.

mod codec;
mod compiler;
mod form;
mod machine;
mod system;
mod transport;

pub use crate::dsdl::Kind;
pub use codec::{decode, encode};
pub use machine::NovaCan;
pub(crate) use machine::{calibrations, explain};
pub use system::{BusDefinition, Device, List, Port, System};
pub(crate) use transport::is_single_frame;
pub use transport::{Framing, Header};
