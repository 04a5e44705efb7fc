//! A connection to up to four buses.

mod action;
mod awake;
mod command;
mod engine;
mod link;
mod recorder;
mod recordings;
mod thread;

use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use crossbeam_channel::Sender;
use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::{Address, Clock, Settings};
use padcheck_model::{Invalid, Origin, ProtocolKind, Timestamp};
use padcheck_simulator::{Faults, Running};
use parking_lot::RwLock;

pub use self::action::prepare_action;
pub use self::command::{Command, WriteJob, WriteRequest, job_for};
pub use self::engine::Engine;
pub use self::link::{LinkCommand, LinkReport, Opener};
use padcheck_workspace::{Connection, DefinedBus, Rules};

pub use self::recordings::Recordings;
use crate::Source;
use crate::situation::{LiveState, SharedSituation, Situation};

#[derive(Clone, Default)]
pub struct Config {
    pub connection: Connection,
    /// Become the server even if there is another.
    pub take_over: bool,
    pub rules: Arc<Rules>,
    /// Keep the samples and frames for plots.
    pub keeps_history: bool,
    pub record_to: Option<PathBuf>,
    /// The demo vehicle's switches.
    pub faults: Faults,
}

/// The handle of a running connection. Dropping it closes the adapters, finishes the recording, and waits for both.
pub struct Station {
    commands: Option<Arc<Sender<Command>>>,
    situation: SharedSituation,
    clock: Clock,
    thread: Option<JoinHandle<()>>,
}

#[derive(Debug, thiserror::Error)]
pub enum ConnectError {
    #[error(transparent)]
    Settings(#[from] Invalid),
    #[error(transparent)]
    Address(#[from] padcheck_drivers::Error),
    #[error(transparent)]
    Definitions(#[from] padcheck_files::FileError),
}

impl Station {
    /// Returns at once; the situation's role tells how connecting goes.
    pub fn connect(config: Config) -> Result<Self, ConnectError> {
        config.connection.check()?;
        let (mut openers, mut simulated) = (Vec::new(), false);
        for bus in &config.connection.buses {
            openers.push(match bus.source.parse()? {
                Source::Adapter(address) => adapter_opener(address),
                Source::Demo => {
                    simulated = true;
                    config.faults.check(bus.protocol)?;
                    demo_opener(bus.protocol, config.faults.clone())
                }
                Source::File(_) => return Err(Invalid(format!("\"{}\" is not an adapter", bus.source)).into()),
            });
        }
        match openers.len() {
            0 => Err(Invalid::from("no adapter is chosen").into()),
            2.. if simulated => Err(Invalid::from("the demo cannot be mixed with other buses").into()),
            _ => Self::start(config, openers, if simulated { Origin::Simulation } else { Origin::Live }),
        }
    }

    /// Like [`connect`](Self::connect), with one opener for each bus of the connection.
    pub fn start(config: Config, openers: Vec<Opener>, origin: Origin) -> Result<Self, ConnectError> {
        let buses: Vec<DefinedBus> = config.connection.define_buses()?;
        let clock = Clock::start();
        let engine = engine::Engine::with_buses(&config, &buses, origin, clock.now());
        let mut situation = Situation::new(origin, clock.now());
        situation.live = Some(LiveState::default());
        (situation.defaults, situation.rules) = (engine.defaults().clone(), engine.rules().clone());
        let situation = Arc::new(RwLock::new(situation));
        let (commands, inbox) = crossbeam_channel::bounded(4096);
        let thread = std::thread::spawn({
            let situation = situation.clone();
            move || thread::run(engine, config, openers, origin, clock, &inbox, &situation)
        });
        Ok(Self { commands: Some(Arc::new(commands)), situation, clock, thread: Some(thread) })
    }

    /// Never waits. After the connection's end, commands are ignored.
    pub fn send(&self, command: Command) {
        _ = self.commands.as_ref().map(|commands| commands.try_send(command));
    }

    /// A way to send from another thread, which does not keep the connection open.
    pub fn remote(&self) -> impl Fn(Command) + Send + Sync + use<> {
        let commands = self.commands.as_ref().map(Arc::downgrade).unwrap_or_default();
        move |command| _ = commands.upgrade().map(|commands| commands.try_send(command))
    }

    pub fn situation(&self) -> &SharedSituation {
        &self.situation
    }

    pub fn clock(&self) -> Clock {
        self.clock
    }

    /// The time by which to judge what is stale. It runs on even if the station should hang.
    pub fn now(&self, situation: &Situation) -> Timestamp {
        situation.now.max(self.clock.now() - Duration::from_millis(250))
    }

    /// Starts to close, without waiting. The role ends once the adapters are closed and the recording is finished.
    pub fn disconnect(&mut self) {
        self.commands = None;
    }

    pub fn is_disconnecting(&self) -> bool {
        self.commands.is_none()
    }

    /// Closes, and waits for that.
    pub fn close(&mut self) {
        self.disconnect();
        _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Drop for Station {
    fn drop(&mut self) {
        self.close();
    }
}

fn adapter_opener(mut address: Address) -> Opener {
    Box::new(move |settings, clock| {
        let adapter = padcheck_drivers::open(&address, settings, clock)?;
        // From now on it is this very adapter, whatever port name it gets.
        address = adapter.info().address.clone().unwrap_or_else(|| address.clone());
        Ok(adapter)
    })
}

fn demo_opener(protocol: ProtocolKind, faults: Faults) -> Opener {
    let (bus, mut vehicle) = (MemoryBus::default(), None);
    Box::new(move |settings, clock| {
        let adapter = bus.attach(settings, clock);
        vehicle.get_or_insert_with(|| {
            let simulation = padcheck_simulator::demo(protocol, faults.clone(), clock.now().0.unsigned_abs());
            Running::start(simulation, Box::new(bus.attach(&Settings::default(), clock)))
        });
        Ok(Box::new(adapter))
    })
}
