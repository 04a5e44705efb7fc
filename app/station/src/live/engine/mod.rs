//! The station's decisions, with no I/O, no clock and no threads, so that the safety rules are tested on virtual time.

mod actions;
mod links;
mod role;
mod writes;

use std::sync::Arc;

use padcheck_decoding::{Batch, Decoder, VehicleChange};
use padcheck_files::ConfigFile;
use padcheck_model::{
    Activity, BusSetup, DefaultCalibrations, Direction, Event, EventKind, FieldRef, Frame, NodeKey, NodeUpdate, Origin,
    Record, RecordItem, Request, Rows, Setup, Severity, Timestamp, Vehicle, text,
};
use padcheck_workspace::{DefinedBus, Rules};

use super::link::LinkCommand;
use super::{Command, Config};
use crate::publisher::Publisher;
use crate::situation::{LinkState, LiveState, Role, Situation};

pub struct Engine {
    /// For the recorder. The caller takes them.
    pub records: Vec<Record>,
    /// What those records gave, for the recording's overview. The caller takes them.
    pub rows: Rows,
    /// The vehicle has new tables or names.
    pub tables_changed: bool,
    /// Some records went by with no recording to take them.
    pub has_dropped_records: bool,
    pub setup_changed: bool,
    /// For the adapters' threads. The caller takes them.
    pub link_commands: Vec<(u8, LinkCommand)>,
    origin: Origin,
    decoder: Decoder,
    batch: Batch,
    publisher: Publisher,
    /// For each bus, the number of its adapter's present opening.
    openings: Vec<u32>,
    relay: bool,
    role: role::State,
    writes: writes::State,
    actions: actions::State,
}

impl Engine {
    pub fn with_buses(config: &Config, buses: &[DefinedBus], origin: Origin, now: Timestamp) -> Self {
        let setups: Vec<BusSetup> = buses.iter().map(|bus| bus.setup.clone()).collect();
        let mut engine = Self {
            records: Vec::new(),
            rows: Rows::default(),
            tables_changed: false,
            has_dropped_records: false,
            setup_changed: false,
            link_commands: Vec::new(),
            origin,
            decoder: Decoder::new(buses, config.connection.options()),
            batch: Batch::default(),
            publisher: Publisher::new(&setups, config.keeps_history),

            openings: vec![0; buses.len()],
            relay: config.connection.relay,
            role: role::State::new(config),
            writes: writes::State::default(),
            actions: actions::State::default(),
        };
        engine.publisher.buses.iter_mut().for_each(|bus| bus.link = Some(LinkState::Opening));
        engine.command(now, Command::SetRules(config.rules.clone()));
        engine
    }

    pub fn defaults(&self) -> &Arc<DefaultCalibrations> {
        self.decoder.defaults()
    }

    pub fn rules(&self) -> &Arc<Rules> {
        self.decoder.rules()
    }

    pub fn command(&mut self, now: Timestamp, command: Command) {
        let result = match command {
            Command::EnableWrites(enabled) => self.enable_writes(now, enabled),
            Command::Heartbeats(on) => self.set_heartbeats(now, on),
            Command::TakeOver => self.take_over(now),
            Command::Relay(on) => {
                self.relay = on;
                self.tell(now, Severity::Info, format!("Relaying between buses is {}", if on { "on" } else { "off" }));
                Ok(())
            }
            Command::Describe => self.describe(now),
            Command::Read(field) => self.read(now, &field),
            Command::Write(job) => {
                self.start_job(now, job);
                Ok(())
            }
            Command::WriteUnder(permit, job) => {
                self.start_job_under(now, permit, job);
                Ok(())
            }
            Command::Act(call) => {
                self.start_action(now, call);
                Ok(())
            }
            Command::StopAction(id) => {
                self.stop_action(now, id);
                Ok(())
            }
            Command::SendFrame { bus, frame } => self.send_raw(now, bus, frame),
            Command::Marker { time, note } => {
                self.say(
                    0,
                    Event::new(time.unwrap_or(now), Severity::Info, EventKind::Marker, text::printable(note.trim())),
                );
                Ok(())
            }

            Command::Acknowledge(field) => {
                self.decoder.acknowledge(&field);
                Ok(())
            }
            Command::AcknowledgeEvent(acknowledgement) => {
                self.publisher.acknowledgements.push(acknowledgement);
                Ok(())
            }
            Command::SetRules(rules) => {
                let rules = rules.over(self.defaults());
                self.decoder.set_rules(now, &rules, &mut self.batch);
                self.setup_changed = true;
                Ok(())
            }
            Command::FindBitrate { bus } => self.find_bitrate(now, bus),
            Command::Identify { bus, blink } => {
                self.adapter(bus).map(|_| self.link_commands.push((bus, LinkCommand::Identify(blink))))
            }
            // The thread around the engine owns the disk.
            Command::StartRecording(_) | Command::StopRecording => Ok(()),
        };
        if let Err(reason) = result {
            self.tell(now, Severity::Warning, format!("Not done: {reason}"));
        }
        self.settle(now);
    }

    fn read(&mut self, now: Timestamp, name: &FieldRef) -> Result<(), String> {
        let (node, field) = self.decoder.vehicle().find(name).ok_or_else(|| format!("there is no {name}"))?;
        let (bus, request) = (node.key.bus, Request::Read { node: node.key.id, field: field.id });
        self.request(now, bus, request)
    }

    fn request(&mut self, now: Timestamp, bus: u8, request: Request) -> Result<(), String> {
        self.adapter(bus)?;
        Ok(self.decoder.call(bus, &mut self.batch, |protocol, out| protocol.request(now, request, out))?)
    }

    /// Something happened on a bus, or to its frames on their way through this program.
    #[inline]
    pub fn note(&mut self, time: Timestamp, bus: u8, activity: Activity) {
        self.publisher.note(time, bus, &activity);
        if let Activity::Frame(frame, direction) = &activity {
            self.decoder.receive(time, bus, frame, *direction, &mut self.batch);
            if self.relay
                && *direction == Direction::Received
                && self.role() == &Role::Server
                && let Some(other) = self.decoder.relay_bus(bus, frame)
            {
                self.batch.to_send.push((other, *frame));
            }
        }
        self.records.push(Record { time, bus, item: RecordItem::Activity(activity) });
    }

    /// An event that the frames do not tell, so it is recorded as well as shown.
    pub fn say(&mut self, bus: u8, event: Event) {
        self.records.push(Record { time: event.time, bus, item: RecordItem::Event(Box::new(event.clone())) });
        self.batch.events.push(event);
    }

    fn tell(&mut self, now: Timestamp, severity: Severity, text: impl Into<String>) {
        self.say(0, Event::new(now, severity, EventKind::Bus, text));
    }

    pub fn deadline(&self) -> Timestamp {
        self.decoder.next_deadline()
    }

    pub fn tick(&mut self, now: Timestamp) {
        if now >= self.deadline() {
            self.decoder.tick(now, &mut self.batch);
            self.publisher.tick(now);
            self.tick_role(now);
        }
        self.settle(now);
    }

    /// Acts on what the decoder has found.
    fn settle(&mut self, now: Timestamp) {
        if self.batch.other_server.take().is_some() {
            self.heard_other_server(now);
        }
        self.advance_writes(now);
        self.follow_actions(now);
        for (bus, frame) in std::mem::take(&mut self.batch.to_send) {
            self.transmit(bus, frame);
        }
        self.batch.rows.iter().for_each(|row| self.rows.push(row));
        self.tables_changed |= self.batch.changes.iter().any(|(_, change)| {
            matches!(change, VehicleChange::Layout(_) | VehicleChange::Node(_, NodeUpdate::Described(..)))
        });
        if let Some(loss) = self.digest() {
            self.note(now, 0, loss);
        }
        self.batch.changes.clear();
    }

    /// Alarms are recorded as they were raised, since another workspace would not raise them again.
    fn digest(&mut self) -> Option<Activity> {
        for event in self.batch.events.iter().filter(|event| event.kind == EventKind::Limit) {
            let bus = event.node.filter(|node| *node != NodeKey::DERIVED).map_or(0, |node| node.bus);
            self.records.push(Record { time: event.time, bus, item: RecordItem::Event(Box::new(event.clone())) });
        }
        self.publisher.digest(&mut self.batch)
    }

    fn transmit(&mut self, bus: u8, frame: Frame) {
        self.link_commands.push((bus, LinkCommand::Send { frame, opening: self.openings[usize::from(bus)] }));
    }

    pub fn vehicle(&self) -> &Vehicle {
        self.decoder.vehicle()
    }

    pub fn setup(&self) -> Setup {
        let buses = self.publisher.buses.iter().map(|bus| bus.setup.clone()).collect();
        Setup { origin: self.origin, buses, workspace: self.rules().workspace().to_text().ok() }
    }

    /// What a recording that starts now needs in order to decode by itself.
    pub fn descriptions(&self, now: Timestamp) -> Vec<Record> {
        let vehicle = self.decoder.vehicle();
        vehicle.nodes().filter_map(|node| vehicle.description_record(node, now)).collect()
    }

    pub fn publish(&mut self, now: Timestamp, situation: &mut Situation) {
        self.digest();
        self.publisher.publish(now, &self.decoder, situation);
        situation.live = Some(LiveState {
            role: self.role().clone(),
            writes_enabled: self.writes.enabled,
            write_permit: self.write_permit(),
            write_obstacle: self.write_obstacle(now),
            heartbeats: self.sends_heartbeats(),
            relay: self.relay,
            other_server: self.hears_other_server(now),
            recording: None,
            writes: self.writes.log.clone(),
            actions: self.offered_actions(),
            runs: self.actions.runs.clone(),
        });
    }
}
