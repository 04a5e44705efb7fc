use crate::Frame;

/// One thing that happened on a bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    /// A frame went by.
    Frame(Frame, Direction),
    /// The controller reported an error.
    Error(BusError),
    /// The controller's state or error counters changed.
    Status(ControllerStatus),
    /// This many frames were lost. Where the adapter gives no count, it is 1: "at least one".
    Lost(LossCause, u32),
}

/// Who sent a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Somebody else.
    Received,
    /// We did. On most adapters this is no proof that anybody acknowledged it.
    Sent,
}

/// An error frame in SocketCAN's layout, which gs_usb and candump share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BusError {
    /// A set of the class constants below.
    pub classes: u32,
    /// Details: controller flags in byte 1, protocol flags in 2, location in 3, TX and RX counters in 6 and 7.
    pub data: [u8; 8],
}

impl BusError {
    /// Sending timed out.
    pub const TX_TIMEOUT: u32 = 0x001;
    /// Another frame won arbitration.
    pub const ARBITRATION_LOST: u32 = 0x002;
    /// The controller changed state or overflowed.
    pub const CONTROLLER: u32 = 0x004;
    /// A bit, form, stuffing or CRC error.
    pub const PROTOCOL: u32 = 0x008;
    /// The transceiver saw a wiring fault.
    pub const TRANSCEIVER: u32 = 0x010;
    /// Nobody acknowledged our frame.
    pub const NO_ACK: u32 = 0x020;
    /// The controller left the bus.
    pub const BUS_OFF: u32 = 0x040;
    /// Some error on the bus.
    pub const BUS_ERROR: u32 = 0x080;
    /// The controller came back after bus-off.
    pub const RESTARTED: u32 = 0x100;
    /// Bytes 6 and 7 hold the error counters.
    pub const COUNTERS: u32 = 0x200;

    /// Whether any of `classes` is set.
    pub fn has(&self, classes: u32) -> bool {
        self.classes & classes != 0
    }
}

/// The fault-confinement state of a CAN controller, from healthy to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum BusState {
    /// Both error counters are below 96.
    Active,
    /// A counter has reached 96.
    Warning,
    /// A counter has reached 128.
    Passive,
    /// The controller has left the bus.
    BusOff,
}

/// What the controller says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ControllerStatus {
    /// Its state.
    pub state: BusState,
    /// Its transmit error counter, if it tells.
    pub tx_errors: Option<u8>,
    /// Its receive error counter, if it tells.
    pub rx_errors: Option<u8>,
}

/// Where frames went missing. Every cause has its own counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum LossCause {
    /// The adapter's receive buffer overflowed.
    AdapterOverflow,
    /// The operating system's or the driver's receive queue overflowed.
    HostOverflow,
    /// The adapter sent a line or a transfer that makes no sense.
    Garbled,
    /// A frame of ours was refused, or expired in a queue.
    NotSent,
    /// A frame of ours was given up because nobody acknowledged it.
    Unacknowledged,
    /// The program did not keep up with the adapter.
    StationBacklog,
    /// The disk did not keep up, so frames are missing from the recording.
    RecorderBacklog,
    /// The window did not keep up, so frames are missing from plots but not from the recording.
    DisplayBacklog,
}

impl LossCause {
    /// Every cause.
    pub const ALL: &[Self] = &[
        Self::AdapterOverflow,
        Self::HostOverflow,
        Self::Garbled,
        Self::NotSent,
        Self::Unacknowledged,
        Self::StationBacklog,
        Self::RecorderBacklog,
        Self::DisplayBacklog,
    ];

    /// A stable name for files and JSON.
    pub fn key(self) -> &'static str {
        self.names().0
    }

    /// The cause in words.
    pub fn description(self) -> &'static str {
        self.names().1
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::AdapterOverflow => ("adapter_overflow", "the adapter's buffer overflowed"),
            Self::HostOverflow => ("host_overflow", "the computer's receive queue overflowed"),
            Self::Garbled => ("garbled", "garbled between adapter and computer"),
            Self::NotSent => ("not_sent", "could not be sent"),
            Self::Unacknowledged => ("unacknowledged", "sent, but nobody acknowledged"),
            Self::StationBacklog => ("station_backlog", "the program did not keep up"),
            Self::RecorderBacklog => ("recorder_backlog", "not recorded, as the disk did not keep up"),
            Self::DisplayBacklog => ("display_backlog", "not plotted, as the window did not keep up"),
        }
    }
}
