//! A connection or a file, as the commands use it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail, ensure};
use padcheck_checkout::Feed;
use padcheck_decoding::DecodingOptions;
use padcheck_model::{
    EventKind, Field, FieldKind, FieldRef, Knowledge, LookupError, Meant, Node, Origin, Severity, Timestamp, text,
};
use padcheck_station::Source;
use padcheck_station::live::{Command, Config, Station};
use padcheck_station::replay::Loader;
use padcheck_station::situation::{Bus, LinkState, LiveState, MonitorReason, Role, SharedSituation, Situation};
use padcheck_workspace::Rules;

use crate::failure::{Interrupted, vehicle_said_no};
use crate::interrupt::{is_interrupted, on_interrupt};
use crate::options::{Connecting, Target};
use crate::output::{note, ring};

const POLL: Duration = Duration::from_millis(10);
/// Time for every node to answer the request for descriptions.
const DISCOVERY: Duration = Duration::from_millis(600);

/// What a command is going to do with its source.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Read,
    Write,
}

pub struct Session {
    station: Option<Station>,
    situation: SharedSituation,
    /// The rules that were last looked at for lapses, and the lapses that have been told.
    lapses: RefCell<(Arc<Rules>, BTreeSet<String>)>,
    /// The number of the first event that has not been passed on.
    told: Cell<u64>,
    /// Events below this are not passed on.
    pub least_severity: Severity,
}

impl Session {
    /// Reads a whole file, or connects and takes up a role.
    pub fn open(target: &Target, purpose: Purpose) -> Result<Self> {
        let session = match target.source.parse()? {
            Source::File(_) if purpose == Purpose::Write => {
                bail!("\"{}\" is neither an adapter nor the demo, so it cannot be written to", target.source)
            }
            Source::File(_) if !target.connecting.bus.is_empty() => bail!("--bus cannot be used with a file"),
            Source::File(path) => return Self::read_file(&path, &target.connecting.meaning.decoding()?),
            _ => Self::connect(&target.source, &target.connecting, purpose, None)?,
        };
        session.wait(Duration::MAX, |situation| matches!(live(situation).role, Role::Server | Role::Monitor(_)))?;
        if purpose == Purpose::Write {
            session.check_role()?;
            session.note_adapters();
        }
        if target.ask {
            session.send(Command::Describe);
        }
        Ok(session)
    }

    pub fn connect(
        source: &str,
        connecting: &Connecting,
        purpose: Purpose,
        record_to: Option<PathBuf>,
    ) -> Result<Self> {
        let rules = connecting.meaning.decoding()?.rules.unwrap_or_default();
        Self::start(
            source,
            connecting,
            purpose,
            Config { rules, record_to, keeps_history: purpose == Purpose::Write, ..Config::default() },
        )
    }

    /// Connects for a draft or a checkout, and takes up a role.
    pub fn with_history(target: &Target, rules: Arc<Rules>, record_to: Option<PathBuf>) -> Result<(Self, Feed)> {
        let config = Config { rules, record_to, keeps_history: true, ..Config::default() };
        let session = Self::start(&target.source, &target.connecting, Purpose::Read, config)?;
        session.wait(Duration::MAX, |situation| matches!(live(situation).role, Role::Server | Role::Monitor(_)))?;
        let feed = session.station.as_ref().map(|station| Feed::live(station, session.rules()));
        Ok((session, feed.ok_or_else(|| anyhow!("there is no connection"))?))
    }

    fn start(source: &str, connecting: &Connecting, purpose: Purpose, config: Config) -> Result<Self> {
        let connection = connecting.connection(source, &config.rules.workspace().connection);
        ensure!(purpose == Purpose::Read || !connection.monitor, "a monitor only listens, so it cannot write");
        ensure!(connecting.meaning.protocol.len() <= connection.buses.len(), "there are more protocols than buses");
        ensure!(source == Source::DEMO || !connecting.switches.any(), "--fault works only with the demo");
        let (take_over, faults) = (connecting.take_over, connecting.switches.faults());
        let config = Config { connection, take_over, faults, ..config };
        let station = Station::connect(config).map_err(|cause| anyhow!(cause))?;
        let session = Self::new(station.situation().clone(), Some(station));
        session.note_origin();
        Ok(session)
    }

    fn read_file(path: &Path, options: &DecodingOptions) -> Result<Self> {
        let mut loader = Loader::open(path, options, false)?;
        let mut situation = Situation::new(Origin::Unknown, Timestamp(0));
        let mut more = true;
        while more {
            ensure!(!is_interrupted(), Interrupted);
            more = loader.read(Timestamp::MAX)?;
            loader.publish(&mut situation);
        }
        let file = situation.file.as_ref();
        file.iter().flat_map(|file| &file.notes).for_each(|text| note(format_args!("warning: {text}")));
        let session = Self::new(Arc::new(situation.into()), None);
        session.note_origin();
        session.tell_events();
        Ok(session)
    }

    fn new(situation: SharedSituation, station: Option<Station>) -> Self {
        Self { station, situation, lapses: RefCell::default(), told: Cell::new(0), least_severity: Severity::Warning }
    }

    /// Bound to the vehicle as it is now. Inside [`read`](Self::read), the situation has them.
    pub fn rules(&self) -> Arc<Rules> {
        self.read(|situation| situation.rules.clone())
    }

    /// Warns, once, of each rule that is not in force.
    pub fn tell_lapses(&self) {
        let (looked_at, told) = &mut *self.lapses.borrow_mut();
        let lines = self.read(|situation| {
            match Arc::ptr_eq(&std::mem::replace(looked_at, situation.rules.clone()), &situation.rules) {
                true => Vec::new(),
                false => situation.rules.lapse_lines(&situation.vehicle),
            }
        });
        lines
            .into_iter()
            .filter(|line| told.insert(line.clone()))
            .for_each(|line| note(format_args!("warning: {line}")));
    }

    /// Turns the write switch on until Ctrl-C, which turns it off even while this thread is stuck in its output.
    pub fn enable_writes(&self) -> Result<()> {
        self.send(Command::EnableWrites(true));
        if let Some(send) = self.station.as_ref().map(Station::remote) {
            on_interrupt(Box::new(move || send(Command::EnableWrites(false))));
        }
        if is_interrupted() { Err(Interrupted.into()) } else { Ok(()) }
    }

    fn note_origin(&self) {
        if self.read(|situation| situation.origin == Origin::Simulation) {
            note("SIMULATION: these are not the values of a real vehicle");
        }
    }

    /// What an adapter may do with a write that nobody acknowledges is worth knowing before the write.
    fn note_adapters(&self) {
        let of = |bus: &Bus| if let Some(LinkState::Up(info)) = &bus.link { info.notes.clone() } else { Vec::new() };
        let notes: Vec<String> = self.read(|situation| situation.buses.iter().flat_map(of).collect());
        notes.iter().for_each(|text| note(format_args!("note: {text}")));
    }

    pub fn is_live(&self) -> bool {
        self.station.is_some()
    }

    pub fn read<T>(&self, look: impl FnOnce(&Situation) -> T) -> T {
        look(&self.situation.read())
    }

    pub fn send(&self, command: Command) {
        self.station.as_ref().inspect(|station| station.send(command));
    }

    /// Passes new warnings on to standard error.
    pub fn tell_events(&self) {
        let lines: Vec<(String, bool)> = self.read(|situation| {
            let new = situation.events.since(self.told.replace(situation.events.total()));
            // A failure of the connection comes as the command's own error.
            let failure = situation
                .live
                .as_ref()
                .and_then(|live| if let Role::Failed(cause) = &live.role { Some(cause) } else { None });
            let worth_telling =
                new.filter(|event| event.severity >= self.least_severity && Some(&event.text) != failure);
            worth_telling
                .map(|event| {
                    let word = if event.kind == EventKind::Marker { "marker" } else { event.severity.name() };
                    (format!("{} {word}: {}", text::clock(event.time), event.text), event.is_alarming())
                })
                .collect()
        });
        lines.iter().for_each(|(line, _)| note(line));
        if self.is_live() && lines.iter().any(|(_, is_alarming)| *is_alarming) {
            ring();
        }
    }

    /// Tells whether `is_done` came true in time. A failed connection and Ctrl-C are errors.
    pub fn wait(&self, longest: Duration, mut is_done: impl FnMut(&Situation) -> bool) -> Result<bool> {
        let started = Instant::now();
        loop {
            let (role, done) =
                self.read(|situation| (situation.live.as_ref().map(|live| live.role.clone()), is_done(situation)));
            self.tell_events();
            match role {
                Some(Role::Failed(cause)) => bail!(cause),
                _ if done || role.is_none() || started.elapsed() >= longest => return Ok(done),
                _ if is_interrupted() => bail!(Interrupted),
                _ => std::thread::sleep(POLL),
            }
        }
    }

    /// Waits until every node is described and `has_enough` is content, or until the time is up.
    pub fn discover(&self, target: &Target, mut has_enough: impl FnMut(&Situation) -> bool) -> Result<()> {
        let is_server = self.read(|situation| situation.live.as_ref().is_some_and(|live| live.role == Role::Server));
        let (started, longest) =
            (Instant::now(), target.wait.unwrap_or(Duration::from_secs(if is_server { 5 } else { 3 })));
        let mut asked_for_slow_fields = false;
        self.wait(longest, |situation| {
            let mut nodes = situation.vehicle.nodes().peekable();
            let described = nodes.peek().is_some() && nodes.all(|node| node.knowledge == Knowledge::Complete);
            // A monitor cannot know when it has heard everyone.
            let settled = is_server && described && started.elapsed() >= DISCOVERY;
            let done = settled && has_enough(situation);
            if settled && !done && !std::mem::replace(&mut asked_for_slow_fields, true) {
                for (node, field) in
                    fields_without_value(situation).filter(|(_, field)| field.kind == FieldKind::Telemetry)
                {
                    self.send(Command::Read(situation.vehicle.field_ref(node, field)));
                }
            }
            done
        })?;
        if self.read(|situation| {
            situation.vehicle.nodes().any(|node| matches!(node.knowledge, Knowledge::Missing | Knowledge::Partial(_)))
        }) {
            let remedy =
                if self.is_live() && !is_server && !target.ask { "; --monitor --ask requests them" } else { "" };
            note(format_args!("warning: the descriptions of some nodes are missing{remedy}"));
        }
        self.tell_lapses();
        Ok(())
    }

    /// Fails if Padcheck wanted to be the server, but could not.
    pub fn check_role(&self) -> Result<()> {
        match self.read(|situation| situation.live.as_ref().map(|live| live.role.clone())) {
            Some(Role::Monitor(MonitorReason::OtherServer)) => {
                Err(vehicle_said_no("another server is on the bus; stop it, or use --monitor or --take-over"))
            }
            Some(Role::Monitor(MonitorReason::OnlyErrors)) => {
                Err(vehicle_said_no("only errors were heard on the bus; check the bit rate"))
            }
            _ => Ok(()),
        }
    }

    /// Fails unless there is some node, and Padcheck has the role that it wanted.
    pub fn check_vehicle(&self) -> Result<()> {
        self.check_role()?;
        let (found, diagnosis) = self.read(|situation| {
            (situation.vehicle.nodes().next().is_some(), situation.buses.iter().find_map(|bus| bus.health.diagnosis))
        });
        let hint =
            diagnosis.filter(|_| self.is_live()).map(|diagnosis| format!(". {}", diagnosis.text())).unwrap_or_default();
        if found { Ok(()) } else { Err(vehicle_said_no(format!("no node found{hint}"))) }
    }

    /// A node that is not there, or not described, is the vehicle's fault; a wrong name is the user's.
    pub fn find<'a>(&self, situation: &'a Situation, path: &str) -> Result<(FieldRef, Meant<'a>)> {
        situation.rules.resolve(&situation.vehicle, &FieldRef::from_text(path)).map_err(|error| match &error {
            LookupError::NoNode { .. } => vehicle_said_no(error.to_string()),
            LookupError::NoField { node, .. } => match situation.vehicle.find_node(node) {
                Ok(node) if node.knowledge != Knowledge::Complete => {
                    vehicle_said_no(format!("{error} (the node's state: {})", node.state()))
                }
                _ => error.into(),
            },
            _ => error.into(),
        })
    }

    /// Closes the adapters and finishes the recording.
    pub fn close(&mut self) {
        self.station.iter_mut().for_each(Station::close);
        self.tell_events();
    }
}

/// The state of a connection.
pub fn live(situation: &Situation) -> LiveState {
    situation.live.clone().unwrap_or_default()
}

pub fn has_fresh_value(situation: &Situation, node: &Node, field: &Field) -> bool {
    situation.vehicle.reading(node, field, situation.now).is_some_and(|reading| !reading.stale)
}

/// Those of an unknown type are left out, as they will never have one.
pub fn fields_without_value(situation: &Situation) -> impl Iterator<Item = (&Node, &Field)> {
    let fields = situation.vehicle.nodes().flat_map(|node| node.fields.iter().map(move |field| (node, field)));
    fields.filter(|(node, field)| field.data_type.is_some() && !has_fresh_value(situation, node, field))
}
