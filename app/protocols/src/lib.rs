//! Bus protocols as state machines, with no I/O, no clock and no threads.
//!
//! Internal to Padcheck: nothing here is a stable interface.

pub mod canaerospace;
pub mod dbc;
mod definitions;
pub mod dronecan;
pub mod dsdl;
pub mod liquidcan;
pub mod nova_can;
mod parsing;
mod protocol;
mod pulse;
mod roster;
mod suggest;
mod yaml;

pub use definitions::{Definitions, explain};
pub use parsing::DefinitionError;
pub use protocol::{Duty, Options, Output, Protocol, Report};
pub use suggest::{Guesser, suggestion_text};
