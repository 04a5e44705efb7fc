//! The words that every Padcheck crate shares: nodes, fields, values, requests and events.
//!
//! Internal to Padcheck: nothing here is a stable interface.

mod action;
mod calibration;
mod calibrations;
mod description;
mod event;
mod layout;
mod record;
mod request;
pub mod text;
mod update;
mod value;
mod vehicle;

pub use action::{Action, ActionCall, ActionId, ActionState, Arguments, Input, InputKind, Risk};
pub use calibration::{Calibration, StateLabel};
pub use calibrations::{Calibrations, DefaultCalibrations};
pub use description::{FieldDescription, FieldKind, FieldRef, GroupDescription, NodeDescription, NodeKey};
pub use event::{Event, EventKind, Severity};
pub use layout::{Column, Layout, Rhythm, Row, Rows, TableId};
pub use padcheck_frame::*;
pub use record::{BusSetup, DefinitionFile, Origin, ProtocolKind, Record, RecordItem, Setup};
pub use request::{Change, Request, Write, WriteId, WriteState};
pub use update::{Knowledge, Liveness, NodeUpdate, ParameterRange, Problem};
pub use value::{DataType, Value, ValueError, parse_number};
pub use vehicle::{Field, LookupError, Meant, Node, Reading, Roll, Search, Table, Vehicle};
