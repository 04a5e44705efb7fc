//! Turns lines into text on several threads, as spelling floats is most of the work of a CSV export.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::thread::JoinHandle;

use padcheck_model::{Timestamp, Value};

use super::Destination;
use super::plan::{Line, Sink};
use super::text::Text;

const MOST_THREADS: usize = 4;
const CELLS_AT_ONCE: usize = 32_768;
/// A wide table can be mostly separators.
const COLUMNS_AT_ONCE: usize = 1 << 20;

/// How lines are written.
pub(super) trait Style: Send + Sync + 'static {
    fn columns(&self) -> usize;

    fn spell(&self, time: Timestamp, cells: &[(usize, Value)], marker: &str, text: &mut Text);
}

struct Chunk {
    /// The time, the number of cells, and the marker.
    lines: Vec<(Timestamp, usize, String)>,
    cells: Vec<(usize, Value)>,
    text: Text,
}

impl Chunk {
    fn spelt(mut self, style: &impl Style) -> Self {
        let mut rest = &self.cells[..];
        for (time, count, marker) in self.lines.drain(..) {
            let cells;
            (cells, rest) = rest.split_at(count);
            style.spell(time, cells, &marker, &mut self.text);
        }
        self.cells.clear();
        self
    }
}

pub(super) struct Workers<'a, S> {
    destination: Destination<'a>,
    style: Arc<S>,
    filling: Chunk,
    /// In the order of the file.
    at_work: VecDeque<JoinHandle<Chunk>>,
    threads: usize,
    rows: u64,
}

impl<'a, S: Style> Workers<'a, S> {
    pub fn new(destination: Destination<'a>, style: S, header: Text) -> Self {
        let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS) + 1;
        let filling = Chunk { lines: Vec::new(), cells: Vec::new(), text: header };
        Self { destination, style: Arc::new(style), filling, at_work: VecDeque::new(), threads, rows: 0 }
    }

    /// Writes the oldest chunk, and gives it back empty.
    fn write_oldest(&mut self) -> io::Result<Option<Chunk>> {
        let Some(thread) = self.at_work.pop_front() else { return Ok(None) };
        let mut chunk = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        self.rows += chunk.text.write_to(self.destination)?;
        Ok(Some(chunk))
    }

    fn hand_over(&mut self) -> io::Result<()> {
        let used = if self.at_work.len() >= self.threads { self.write_oldest()? } else { None };
        let new = || Chunk { lines: Vec::new(), cells: Vec::new(), text: Text::new(self.filling.text.dialect) };
        let empty = used.unwrap_or_else(new);
        let (full, style) = (std::mem::replace(&mut self.filling, empty), self.style.clone());
        self.at_work.push_back(std::thread::Builder::new().spawn(move || full.spelt(&*style))?);
        Ok(())
    }
}

impl<S: Style> Sink for Workers<'_, S> {
    fn line(&mut self, line: &Line) -> io::Result<()> {
        let Chunk { lines, cells, .. } = &mut self.filling;
        lines.push((line.time, line.cells.len(), line.marker.clone()));
        cells.extend_from_slice(&line.cells);
        let is_full = cells.len() >= CELLS_AT_ONCE || lines.len() * self.style.columns() >= COLUMNS_AT_ONCE;
        if is_full { self.hand_over() } else { Ok(()) }
    }

    fn finish(mut self: Box<Self>) -> io::Result<u64> {
        self.hand_over()?;
        while self.write_oldest()?.is_some() {}
        Ok(self.rows)
    }
}
