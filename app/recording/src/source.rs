//! What the reader of each format has to do.

use std::io;

use padcheck_model::{Record, RecordItem};

use crate::findings::Findings;

/// How much of a file is looked at to tell its format.
pub(crate) const HEAD: usize = 64 * 1024;
/// Few enough to stay in the processor's cache, and so many that waking another thread is rare.
const RECORDS_AT_ONCE: usize = 2048;

/// The reader of one format.
pub(crate) trait Source: Send {
    /// Appends one record, unless the file has ended. Returned, it would be copied at each level, which is much slower.
    fn next(&mut self, findings: &mut Findings, records: &mut Vec<Record>) -> io::Result<bool>;

    /// Appends a batch, which ends early with a record that changes the setup. Tells whether there may be more.
    fn fill(&mut self, findings: &mut Findings, records: &mut Vec<Record>) -> io::Result<bool> {
        let (revision, mut room) = (findings.setup_revision, RECORDS_AT_ONCE);
        while room > 0 && findings.setup_revision == revision {
            if !self.next(findings, records)? {
                return Ok(false);
            }
            // Events and descriptions can be large, so few of them may wait.
            let is_small = matches!(records.last(), Some(Record { item: RecordItem::Activity(_), .. }));
            room = if is_small { room - 1 } else { room / 2 };
        }
        Ok(true)
    }
}
