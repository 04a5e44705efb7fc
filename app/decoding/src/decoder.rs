//! From records to values. Live view, replay, export and checkout all go through here.

use std::sync::Arc;

use padcheck_model::{
    Action, Activity, DefaultCalibrations, Direction, Event, EventKind, FieldRef, Frame, NodeDescription, NodeKey,
    NodeUpdate, Record, RecordItem, Row, TableId, Timestamp, Vehicle,
};
use padcheck_protocols::{Options, Output, Protocol, Report};
use padcheck_workspace::{DefinedBus, Rules};

use crate::batch::{Batch, VehicleChange};
use crate::derived::Deriver;
use crate::limits::{LimitAlarm, LimitWatcher};

/// More than four buses full of nodes need. Only a node that keeps coming back with other fields gets there.
const MOST_TABLES: usize = 32_768;

struct Bus {
    protocol: Box<dyn Protocol>,
    /// Indexed by the protocol's slots.
    tables: Vec<Option<TableId>>,
    foreign_frames: u64,
}

/// One protocol for each bus, and the vehicle that they describe together.
pub struct Decoder {
    buses: Vec<Bus>,
    /// For buses that a log brings up as it goes on.
    spare: DefinedBus,
    defaults: Arc<DefaultCalibrations>,
    options: Options,
    vehicle: Vehicle,
    output: Output,
    /// Bound to the vehicle before each row and after each call.
    rules: Arc<Rules>,
    deriver: Deriver,
    pub(crate) limits: LimitWatcher,
    deadline: Timestamp,
}

impl Decoder {
    pub fn new(buses: &[DefinedBus], options: Options) -> Self {
        let mut decoder = Self {
            buses: Vec::new(),
            spare: buses.first().cloned().unwrap_or_default(),
            defaults: Arc::new(buses.iter().flat_map(|bus| bus.definitions.calibrations()).collect()),
            options,
            vehicle: Vehicle::default(),
            output: Output::default(),
            rules: Arc::default(),
            deriver: Deriver::default(),
            limits: LimitWatcher::default(),
            deadline: Timestamp::MIN,
        };
        buses.iter().for_each(|bus| decoder.add_bus(bus));
        decoder
    }

    pub fn alarms(&self) -> impl Iterator<Item = &LimitAlarm> {
        self.limits.alarms()
    }

    pub fn acknowledge(&mut self, field: &FieldRef) {
        self.limits.acknowledge(field);
    }

    /// For a log, which names its buses as it goes on: a decoder with the calibrations of all, but with no bus yet.
    pub(crate) fn awaiting(buses: &[DefinedBus]) -> Self {
        Self { buses: Vec::new(), ..Self::new(buses, Options::default()) }
    }

    pub(crate) fn add_bus(&mut self, DefinedBus { setup, definitions }: &DefinedBus) {
        let name = setup.name.as_deref().unwrap_or(setup.source.strip_prefix("socketcan:").unwrap_or(&setup.source));
        let options = Options { node_id: setup.node_id, ..self.options };
        let protocol = definitions.start(self.buses.len() as u8, name, options);
        self.buses.push(Bus { protocol, tables: Vec::new(), foreign_frames: 0 });
        self.deadline = Timestamp::MIN;
    }

    pub(crate) fn bus_count(&self) -> usize {
        self.buses.len()
    }

    /// What the definitions say of units and states. See [`Rules::over`].
    pub fn defaults(&self) -> &Arc<DefaultCalibrations> {
        &self.defaults
    }

    pub fn actions(&self) -> Vec<Action> {
        let offers = self.buses.iter().zip(0..=u8::MAX).map(|(entry, bus)| (entry.protocol.actions(), bus));
        offers.flat_map(|(actions, bus)| actions.into_iter().map(move |action| Action { bus, ..action })).collect()
    }

    /// The state after all that was fed. Its tables give the layout of each row.
    pub fn vehicle(&self) -> &Vehicle {
        &self.vehicle
    }

    /// Frames on this bus that belong to no node of its protocol.
    pub fn foreign_frames(&self, bus: u8) -> u64 {
        self.buses.get(usize::from(bus)).map_or(0, |bus| bus.foreign_frames)
    }

    /// Decodes one record of a file, whose time also drives the time-outs.
    #[inline]
    pub fn feed(&mut self, record: &Record, batch: &mut Batch) {
        let &Record { time, bus, ref item } = record;
        if time >= self.deadline {
            self.tick(time, batch);
        }
        match item {
            RecordItem::Activity(Activity::Frame(frame, direction)) => {
                self.receive(time, bus, frame, *direction, batch)
            }
            RecordItem::Activity(_) => {}
            RecordItem::Event(event) => {
                if event.kind != EventKind::Limit || self.limits.is_news(event) {
                    batch.events.push((**event).clone());
                }
                if matches!(event.kind, EventKind::LinkDown | EventKind::LinkUp) {
                    self.set_link(time, bus, event.kind == EventKind::LinkUp, batch);
                }
            }
            RecordItem::Description(node, values) => {
                self.call(bus, batch, |protocol, out| protocol.restore(time, node, values, out));
            }
        }
    }

    pub fn set_link(&mut self, now: Timestamp, bus: u8, up: bool, batch: &mut Batch) {
        self.limits.set_link(now, bus, up);
        self.call(bus, batch, |protocol, out| protocol.set_link(now, up, out));
    }

    /// From now on, works out the derived fields of `rules` and judges by their limits.
    pub fn set_rules(&mut self, now: Timestamp, rules: &Arc<Rules>, batch: &mut Batch) {
        self.deriver.describe(now, rules, &mut self.vehicle, batch);
        self.rules = rules.bound(&self.vehicle);
        self.limits.bind(now, &self.rules, &self.vehicle);
    }

    /// Bound to the vehicle as it is now.
    pub fn rules(&self) -> &Arc<Rules> {
        &self.rules
    }

    /// Offers a description for a node that sends values before it has described itself.
    pub fn assume(&mut self, now: Timestamp, bus: u8, node: NodeDescription, batch: &mut Batch) {
        self.call(bus, batch, |protocol, out| protocol.assume(now, node, out));
    }

    /// The input has ended at `now`: gives out what was held back.
    pub fn finish(&mut self, now: Timestamp, batch: &mut Batch) {
        self.call_each(batch, |protocol, out| protocol.finish(now, out));
    }

    #[inline]
    pub fn receive(&mut self, time: Timestamp, bus: u8, frame: &Frame, direction: Direction, batch: &mut Batch) {
        self.call(bus, batch, |protocol, out| protocol.receive(time, frame, direction, out));
    }

    pub fn tick(&mut self, now: Timestamp, batch: &mut Batch) {
        self.call_each(batch, |protocol, out| protocol.tick(now, out));
        self.limits.tick(now, &self.vehicle, &mut batch.events);
        self.deadline = self.next_deadline();
    }

    pub fn next_deadline(&self) -> Timestamp {
        self.buses.iter().map(|bus| bus.protocol.deadline()).min().unwrap_or(Timestamp::MIN)
    }

    /// The bus to which a frame from one node to another would have to be relayed.
    pub fn relay_bus(&self, from: u8, frame: &Frame) -> Option<u8> {
        let id = self.buses.get(usize::from(from))?.protocol.relay_target(frame)?;
        let mut homes = self.vehicle.nodes().filter(|node| node.key.id == id).map(|node| node.key.bus);
        homes.next().filter(|home| *home != from && homes.next().is_none())
    }

    pub fn call_each(&mut self, batch: &mut Batch, mut action: impl FnMut(&mut dyn Protocol, &mut Output)) {
        for bus in 0..self.buses.len() {
            self.call(bus as u8, batch, &mut action);
        }
    }

    /// Lets `action` use one bus's protocol, and takes in what comes out.
    #[inline]
    pub fn call<T>(
        &mut self,
        bus: u8,
        batch: &mut Batch,
        action: impl FnOnce(&mut dyn Protocol, &mut Output) -> T,
    ) -> T {
        while self.buses.len() <= usize::from(bus) {
            self.add_bus(&self.spare.clone());
        }
        let result = action(self.buses[usize::from(bus)].protocol.as_mut(), &mut self.output);
        self.absorb(bus, batch);
        result
    }

    fn absorb(&mut self, index: u8, batch: &mut Batch) {
        let (bus, mut described) = (&mut self.buses[usize::from(index)], None);
        let rebind = |time: Timestamp, rules: &mut Arc<Rules>, limits: &mut LimitWatcher, vehicle: &Vehicle| {
            *rules = rules.bound(vehicle);
            limits.bind(time, rules, vehicle);
        };
        for report in self.output.reports.drain(..) {
            match report {
                Report::Row { time, slot, bytes } => {
                    if let Some(Some(table)) = bus.tables.get(slot) {
                        if let Some(time) = described.take() {
                            rebind(time, &mut self.rules, &mut self.limits, &self.vehicle);
                        }
                        let row = Row { table: *table, time, bytes: &self.output.bytes[bytes] };
                        self.vehicle.push(row);
                        batch.rows.push(row);
                        let mut judge = |row: Row<'_>, vehicle: &Vehicle, batch: &mut Batch| {
                            self.limits.judge(row, vehicle, &mut batch.events)
                        };
                        judge(row, &self.vehicle, batch);
                        self.deriver.follow(row, &self.rules, &mut self.vehicle, batch, judge);
                    }
                }
                Report::Layout { time, slot, layout } => {
                    bus.tables.resize(bus.tables.len().max(slot + 1), None);
                    let known = self.vehicle.tables();
                    if known.len() >= MOST_TABLES && known.iter().all(|table| table.layout != layout) {
                        let text = format!(
                            "The nodes have changed their fields too often; new ones of {} are not decoded",
                            layout.node_name
                        );
                        batch.events.push(Event::new(time, padcheck_model::Severity::Error, EventKind::Node, text));
                        bus.tables[slot] = None;
                        continue;
                    }
                    bus.tables[slot] = Some(self.vehicle.use_layout(layout.clone()));
                    batch.changes.push((time, VehicleChange::Layout(layout)));
                    self.deriver.look_again();
                }
                Report::Node(time, id, update) => {
                    let key = NodeKey { bus: index, id };
                    let is_new = self.vehicle.node(key).is_none();
                    self.vehicle.apply(time, key, &update);
                    if matches!(update, NodeUpdate::Described(..)) || is_new {
                        described = Some(time);
                        self.deriver.look_again();
                    }
                    batch.changes.push((time, VehicleChange::Node(key, update)));
                }
                Report::Event(event) => {
                    if let Some(key) = event.node.filter(|_| event.kind == EventKind::Reboot) {
                        self.vehicle.apply(event.time, key, &NodeUpdate::Rebooted);
                        batch.changes.push((event.time, VehicleChange::Node(key, NodeUpdate::Rebooted)));
                    }
                    batch.events.push(event);
                }
                Report::Action(id, state) => batch.actions.push((id, state)),
                Report::OtherServer(time) => batch.other_server = Some(time),
                Report::Foreign => bus.foreign_frames += 1,
            }
        }
        if let Some(time) = described {
            rebind(time, &mut self.rules, &mut self.limits, &self.vehicle);
        }
        self.output.bytes.clear();
        if !self.output.frames.is_empty() {
            batch.to_send.extend(self.output.frames.drain(..).map(|frame| (index, frame)));
        }
    }
}

#[cfg(test)]
mod tests {
    use padcheck_model::{DataType, FieldKind};

    use super::*;

    #[test]
    fn a_layout_beyond_the_bound_is_told_and_gives_no_rows() {
        let layout = |name: &str| {
            let fields = [(name.into(), DataType::U8)];
            Arc::new(padcheck_model::Layout::packed(
                NodeKey { bus: 0, id: 3 },
                "n".into(),
                FieldKind::Telemetry,
                fields,
            ))
        };
        let (mut decoder, mut batch, old) = (Decoder::new(&[], Options::default()), Batch::default(), layout("old"));
        (0..MOST_TABLES).for_each(|_| _ = decoder.vehicle.add_table(old.clone()));
        for name in ["old", "new"] {
            decoder.call(0, &mut batch, |_, out| {
                out.reports.push(Report::Layout { time: Timestamp(0), slot: 0, layout: layout(name) });
                out.bytes.push(1);
                out.reports.push(Report::Row { time: Timestamp(0), slot: 0, bytes: 0..1 });
            });
        }
        assert_eq!((batch.rows.len(), batch.events.len(), decoder.vehicle.tables().len()), (1, 1, MOST_TABLES));
    }
}
