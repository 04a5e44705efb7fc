//! The words that every Padcheck crate shares: nodes, fields, values, requests and events.
//!
//! It does no I/O, and knows a protocol only by its row in a table. Internal to Padcheck: nothing here is a stable interface.

mod action;
mod calibration;
mod description;
mod errors;
mod event;
mod layout;
mod protocol;
mod record;
mod request;
pub mod text;
mod update;
mod value;
mod vehicle;

pub use action::{Action, ActionCall, ActionId, ActionState, Arguments, Input, InputKind, Risk};
pub use calibration::{Calibration, StateLabel};
pub use description::{FieldDescription, FieldKind, FieldRef, GroupDescription, NodeDescription, NodeKey};
pub use errors::{Invalid, Refusal};
pub use event::{Event, EventKind, Severity};
pub use layout::{Column, Layout, Rhythm, Row, Rows, TableId};
pub use padcheck_frame::*;
pub use protocol::ProtocolKind;
pub use record::{BusSetup, DefinitionFile, Origin, Record, RecordItem, Setup};
pub use request::{Change, Request, Write, WriteId, WriteState};
pub use update::{Knowledge, Liveness, NodeUpdate, ParameterRange, Problem};
pub use value::{DataType, Value, ValueError, parse_number};
pub use vehicle::{
    Calibrations, DefaultCalibrations, Field, LookupError, Meant, Node, Reading, Roll, Search, Table, Vehicle,
};
