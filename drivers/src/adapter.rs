use std::time::Duration;

use crate::{Activity, Address, Error, Frame, Settings, Timestamp};

/// The note of every adapter that is listening only on a real bus.
pub(crate) const LISTENING_NOTE: &str = "Listening only acknowledges nothing. A node that is alone on the bus \
                                         repeats one frame without end, or cannot be heard at all.";

/// What an adapter can really do, whatever its documentation says.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    /// It carries FD frames.
    pub fd: bool,
    /// It can listen without driving the bus.
    pub listen_only: bool,
    /// Frames are stamped by the device or the kernel, not on arrival in this program.
    pub precise_timestamps: bool,
    /// It reports errors and the controller's state.
    pub error_reports: bool,
    /// Sample points can be chosen.
    pub sample_points: bool,
    /// Its terminating resistor can be switched.
    pub termination: bool,
    /// It can blink its lights.
    pub identify: bool,
}

/// The facts about an open adapter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct AdapterInfo {
    /// Its name for people, with the firmware where that is known.
    pub name: String,
    /// Where to find this very adapter again after a replug, even under another port name.
    /// `None` for an adapter that [`open`](crate::open) cannot reach.
    pub address: Option<Address>,
    /// What it can do.
    pub capabilities: Capabilities,
    /// The settings in force, which are those reached and not those asked for.
    /// The mode is never `PreferListenOnly`.
    pub settings: Settings,
    /// What the user should know about this adapter with these settings.
    pub notes: Vec<String>,
}

impl AdapterInfo {
    /// The facts about an adapter with nothing to note.
    pub fn new(name: impl Into<String>, capabilities: Capabilities, settings: Settings) -> Self {
        Self { name: name.into(), address: None, capabilities, settings, notes: Vec::new() }
    }

    pub(crate) fn cannot_blink(&self) -> Error {
        Error::unsupported(format!("{} cannot blink its lights", self.name))
    }
}

/// One open CAN channel.
///
/// Dropping it takes the channel off the bus and discards what was not yet sent.
pub trait Adapter: Send {
    /// The facts about it.
    fn info(&self) -> &AdapterInfo;

    /// Queues a frame without waiting. Frames leave in order, at the latest during [`poll`](Self::poll).
    ///
    /// Each frame taken is later reported once: as sent, or as lost. None waits in the driver for more than
    /// a second. A frame that this channel cannot carry, or any frame while listening only, is `Unsupported`.
    ///
    /// A frame that nobody acknowledges for a second is flushed from the device by a restart, which is reported as
    /// an error of the classes `TX_TIMEOUT` and `RESTARTED`. Where it cannot be flushed, a note says so; SocketCAN
    /// then reports it as lost, and again as sent if it goes out after all.
    fn send(&mut self, frame: &Frame) -> Result<(), Error>;

    /// Appends what has happened, waiting up to `timeout` only if nothing has. On a busy bus it lets frames
    /// collect for up to a millisecond of that time, so that they come in batches.
    ///
    /// Times are those of the clock given at opening, and never decrease. Junk from the device is counted as a
    /// loss. An error means that the channel is no longer usable. A restart holds it up for about 0.1 s.
    fn poll(&mut self, timeout: Duration, into: &mut Vec<(Timestamp, Activity)>) -> Result<(), Error>;

    /// Restarts the channel with other settings, which takes it off the bus for a moment.
    ///
    /// Frames that are still waiting are reported as lost. If the settings are refused, the former ones stay.
    fn configure(&mut self, settings: &Settings) -> Result<(), Error>;

    /// Starts or stops blinking its lights.
    fn identify(&mut self, _blink: bool) -> Result<(), Error> {
        Err(self.info().cannot_blink())
    }
}
