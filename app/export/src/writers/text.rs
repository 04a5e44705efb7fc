use std::io;

use padcheck_model::Timestamp;

use super::cells::{Utc, microseconds, push_seconds};
use super::{Destination, Dialect};

/// Rows on their way to the file.
pub(super) struct Text {
    pub dialect: Dialect,
    pub buffer: Vec<u8>,
    pub rows: u64,
    utc: Utc,
}

impl Text {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, buffer: Vec::new(), rows: 0, utc: Utc::default() }
    }

    pub fn with_header<T: AsRef<str>>(dialect: Dialect, header: impl IntoIterator<Item = T>) -> Self {
        Self {
            buffer: [dialect.file_start(), &dialect.cells(header), dialect.line_end()].concat(),
            ..Self::new(dialect)
        }
    }

    /// The cells `elapsed_s` and `utc`.
    #[inline]
    pub fn push_times(&mut self, time: Timestamp, zero: Timestamp) {
        push_seconds(&mut self.buffer, microseconds(time) - microseconds(zero), self.dialect.decimal_sign());
        self.buffer.push(self.dialect.separator());
        self.utc.push(&mut self.buffer, time);
    }

    #[inline]
    pub fn push_separators(&mut self, count: usize) {
        self.buffer.resize(self.buffer.len() + count, self.dialect.separator());
    }

    pub fn push_cells(&mut self, cells: &[u8]) {
        self.buffer.push(self.dialect.separator());
        self.buffer.extend_from_slice(cells);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.buffer.extend_from_slice(self.dialect.line_end());
        self.rows += 1;
    }

    /// Empties it, and tells how many rows that were.
    pub fn write_to(&mut self, destination: Destination<'_>) -> io::Result<u64> {
        destination.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(std::mem::take(&mut self.rows))
    }
}
