//! Values at a fixed rate: the last one is held, but not across a gap.

use std::collections::BTreeSet;
use std::io;

use padcheck_model::{FieldKind, NodeKey, Rhythm, Timestamp, Value};

use super::Watch;
use super::plan::{Item, Line, NodeChange, Plan, Sink};

/// Evenly spaced times, from `first` up to `last` at most.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub first: Timestamp,
    pub last: Timestamp,
    pub hertz: f64,
}

impl Grid {
    pub fn points(&self) -> u64 {
        let beyond = (self.last.seconds_since(self.first) * self.hertz + 1.0) as u64;
        // The product may fall just short of a whole number.
        beyond.saturating_add(u64::from(self.time(beyond) <= self.last))
    }

    /// Worked out afresh each time, so that rounding does not add up.
    fn time(&self, point: u64) -> Timestamp {
        self.first.plus_seconds(point as f64 / self.hertz)
    }
}

pub(super) struct Resampler<'a> {
    plan: &'a Plan,
    grid: Grid,
    sink: &'a mut dyn Sink,
    watch: Watch<'a>,
    next_point: u64,
    points: u64,
    /// For each table.
    rhythms: Vec<Rhythm>,
    /// For each series, its value and the last moment at which that holds.
    held: Vec<Option<(Value, Timestamp)>>,
    silent: BTreeSet<NodeKey>,
    line: Line,
    fresh: Vec<(usize, Value)>,
}

impl<'a> Resampler<'a> {
    pub fn new(plan: &'a Plan, grid: Grid, sink: &'a mut dyn Sink, watch: Watch<'a>) -> Self {
        Self {
            plan,
            grid,
            sink,
            watch,
            next_point: 0,
            points: grid.points(),
            rhythms: vec![Rhythm::default(); plan.tables.len()],
            held: vec![None; plan.series.len()],
            silent: BTreeSet::new(),
            line: Line::default(),
            fresh: Vec::new(),
        }
    }

    pub fn take(&mut self, time: Timestamp, item: Item<'_>) -> io::Result<()> {
        // The last point waits for markers that come after it, which would otherwise have no line.
        while self.next_point + 1 < self.points && self.grid.time(self.next_point) < time {
            self.write_point()?;
        }
        match item {
            Item::Marker(note) => self.line.add_marker(note),
            _ if time > self.grid.time(self.next_point) => {}
            Item::Row(table, table_plan, row) => {
                self.rhythms[table].beat(time);
                let until = match table_plan.kind {
                    FieldKind::Telemetry => time + self.rhythms[table].patience(),
                    FieldKind::Parameter => Timestamp::MAX,
                };
                self.silent.remove(&table_plan.node);
                self.plan.read(table_plan, row, &mut self.fresh);
                self.fresh.drain(..).for_each(|(series, value)| self.held[series] = Some((value, until)));
            }
            Item::Node(node, NodeChange::Outdated) => {
                let of_node = self.held.iter_mut().zip(&self.plan.series).filter(|(_, series)| series.node == node);
                of_node.for_each(|(held, _)| *held = None);
            }
            Item::Node(node, NodeChange::Silent) => _ = self.silent.insert(node),
            Item::Node(node, NodeChange::Heard) => _ = self.silent.remove(&node),
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        while self.next_point < self.points {
            self.write_point()?;
        }
        Ok(())
    }

    fn write_point(&mut self) -> io::Result<()> {
        if self.next_point.is_multiple_of(512) {
            (self.watch)(self.next_point as f32 / self.points as f32)?;
        }
        self.line.time = self.grid.time(self.next_point);
        self.next_point += 1;
        for (series, held) in self.held.iter().enumerate() {
            match *held {
                // Telemetry has its own rhythm to say when it has stopped.
                Some((_, Timestamp::MAX)) if self.silent.contains(&self.plan.series[series].node) => {}
                Some((value, until)) if self.line.time <= until => self.line.cells.push((series, value)),
                _ => {}
            }
        }
        self.sink.line(&self.line)?;
        self.line.clear();
        Ok(())
    }
}
