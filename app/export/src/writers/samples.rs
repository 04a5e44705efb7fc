//! Gathers rows in any order, and gives them out as lines in time order.

use std::io;
use std::path::Path;

use padcheck_model::{NodeKey, Row, Timestamp};

use super::Watch;
use super::cells::microseconds;
use super::plan::{Item, Line, NodeChange, Plan, Sink};
use super::resample::{Grid, Resampler};
use super::spool::{Entry, Spool};

/// Smaller tags are table IDs.
const MARKER: u32 = u32::MAX;
const NODE_CHANGE: u32 = u32::MAX - 1;

impl<'a> Item<'a> {
    #[inline]
    fn of(entry: &Entry<'a>, plan: &'a Plan) -> Option<Self> {
        Some(match (entry.tag, entry.bytes) {
            (MARKER, note) => Self::Marker(note),
            (NODE_CHANGE, &[change, bus, a, b, c, d]) => {
                let change = [NodeChange::Outdated, NodeChange::Silent, NodeChange::Heard][usize::from(change)];
                Self::Node(NodeKey { bus, id: u32::from_le_bytes([a, b, c, d]) }, change)
            }
            (table, row) => {
                let table_plan = plan.tables.get(table as usize).filter(|table| !table.columns.is_empty())?;
                Self::Row(table as usize, table_plan, row)
            }
        })
    }
}

pub struct Samples(Spool);

impl Samples {
    /// Takes about 80 bytes a frame in a nameless file in `folder`.
    pub fn new(folder: &Path) -> Self {
        Self(Spool::new(folder))
    }

    #[inline]
    pub fn row(&mut self, row: Row<'_>) -> io::Result<()> {
        self.0.push(row.time, row.table.0 as u32, row.bytes)
    }

    pub fn marker(&mut self, time: Timestamp, note: &str) -> io::Result<()> {
        self.0.push(time, MARKER, note.as_bytes())
    }

    pub fn node_change(&mut self, time: Timestamp, node: NodeKey, change: NodeChange) -> io::Result<()> {
        let [a, b, c, d] = node.id.to_le_bytes();
        self.0.push(time, NODE_CHANGE, &[change as u8, node.bus, a, b, c, d])
    }

    /// Every sample, with one line for each microsecond that has any. A field sampled twice in one gets two lines.
    pub fn write(self, plan: &Plan, sink: &mut dyn Sink, watch: Watch<'_>) -> io::Result<()> {
        let mut line = Line::default();
        self.0.drain(watch, |entry| {
            let Some(item) = Item::of(&entry, plan) else { return Ok(()) };
            let repeats = |line: &Line| match item {
                Item::Row(_, table, _) => {
                    table.columns.iter().any(|(series, _)| line.cells.iter().any(|(taken, _)| taken == series))
                }
                _ => false,
            };
            if microseconds(entry.time) != microseconds(line.time) || repeats(&line) {
                send(&mut line, sink)?;
                line.time = entry.time;
            }
            match item {
                Item::Row(_, table, row) => plan.read(table, row, &mut line.cells),
                Item::Marker(note) => line.add_marker(note),
                Item::Node(..) => {}
            }
            Ok(())
        })?;
        send(&mut line, sink)
    }

    /// One line for each point of the grid, with the values that hold then.
    pub fn write_resampled(self, plan: &Plan, grid: Grid, sink: &mut dyn Sink, watch: Watch<'_>) -> io::Result<()> {
        let mut resampler = Resampler::new(plan, grid, sink, watch);
        self.0.drain(&mut |_| Ok(()), |entry| match Item::of(&entry, plan) {
            Some(item) => resampler.take(entry.time, item),
            None => Ok(()),
        })?;
        resampler.finish()
    }
}

#[inline]
fn send(line: &mut Line, sink: &mut dyn Sink) -> io::Result<()> {
    if !line.cells.is_empty() || !line.marker.is_empty() {
        line.cells.sort_unstable_by_key(|(series, _)| *series);
        sink.line(line)?;
        line.clear();
    }
    Ok(())
}
