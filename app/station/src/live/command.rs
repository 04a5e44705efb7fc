use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::situation::WritePermit;
use padcheck_model::{ActionCall, ActionId, Change, FieldRef, Frame, Timestamp, WriteId};
use padcheck_workspace::{Difference, Rules};

/// Everything that the operator can tell a station. What it refuses, it says in an event.
#[derive(Clone, Debug)]
pub enum Command {
    EnableWrites(bool),
    Heartbeats(bool),
    /// Act as the server, even if there is another.
    TakeOver,
    Relay(bool),
    /// Ask every node to describe itself. The one thing that a monitor can be told to send.
    Describe,
    Read(FieldRef),
    Write(WriteJob),
    /// Refused if the write switch has been off since the permit was given.
    WriteUnder(WritePermit, WriteJob),
    /// Made by [`prepare_action`](super::prepare_action).
    Act(ActionCall),
    StopAction(ActionId),
    SendFrame {
        bus: u8,
        frame: Frame,
    },
    /// Without a time, it is now.
    Marker {
        time: Option<Timestamp>,
        note: String,
    },

    /// A limit's alarm.
    Acknowledge(FieldRef),
    AcknowledgeEvent(padcheck_history::Acknowledgement),
    SetRules(Arc<Rules>),
    FindBitrate {
        bus: u8,
    },
    Identify {
        bus: u8,
        blink: bool,
    },
    StartRecording(PathBuf),
    StopRecording,
}

/// Writes that go out one after another, each once the last is settled. The job ends when writes are switched off.
#[derive(Clone, Debug, Default)]
pub struct WriteJob {
    pub writes: Vec<WriteRequest>,
    /// Carry on after a write that was not confirmed.
    pub keep_going: bool,
    /// Read each value again after its confirmation.
    pub verify: bool,
}

#[derive(Clone, Debug)]
pub struct WriteRequest {
    pub id: WriteId,
    pub field: FieldRef,
    /// A value is raw.
    pub change: Change,
    /// The operator has given the second confirmation that a hazardous parameter needs.
    pub hazard_confirmed: bool,
    /// The operator knows of the rules that are not in force, and wants the write all the same.
    pub overrides_lapses: bool,
    /// It undoes a write of this time, so it is not for a node that has rebooted since.
    pub undoes: Option<Timestamp>,
}

impl WriteRequest {
    pub fn new(field: FieldRef, change: Change) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        Self {
            id: WriteId(NEXT_ID.fetch_add(1, Relaxed)),
            field,
            change,
            hazard_confirmed: false,
            overrides_lapses: false,
            undoes: None,
        }
    }
}

impl From<WriteRequest> for Command {
    fn from(request: WriteRequest) -> Self {
        Self::Write(WriteJob { writes: vec![request], ..WriteJob::default() })
    }
}

/// Writes those differences that can be written, and reads each back.
pub fn job_for(differences: &[(FieldRef, Difference)], hazards_confirmed: bool) -> WriteJob {
    let writes = differences.iter().filter_map(|(field, difference)| {
        Some(WriteRequest {
            hazard_confirmed: hazards_confirmed,
            ..WriteRequest::new(field.clone(), Change::Set(difference.wanted()?))
        })
    });
    WriteJob { writes: writes.collect(), keep_going: true, verify: true }
}
