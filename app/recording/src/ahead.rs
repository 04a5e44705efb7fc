//! Reads a file on a thread of its own, a little ahead of whoever decodes it.

use std::io;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};
use std::thread::JoinHandle;

use padcheck_model::Record;

use crate::findings::Findings;
use crate::source::Source;

const MOST_WAITING_BATCHES: usize = 8;

/// Records that share one setup, and the findings as they were with the first of them.
type Batch = (Vec<Record>, Findings);

pub(crate) struct Ahead {
    batches: Receiver<Batch>,
    emptied: Sender<Vec<Record>>,
    /// It gives the last findings, and how the reading ended.
    thread: Option<JoinHandle<(Findings, io::Result<()>)>>,
}

impl Ahead {
    /// The thread ends with the file, or soon after this is dropped.
    pub fn start(mut source: Box<dyn Source>, mut findings: Findings) -> Self {
        let ((sender, batches), (emptied, spare)) = (sync_channel(MOST_WAITING_BATCHES), channel());
        let thread = std::thread::spawn(move || {
            let end = read(source.as_mut(), &mut findings, &sender, &spare);
            (findings, end)
        });
        Self { batches, emptied, thread: Some(thread) }
    }

    /// Fills the empty `records`, unless the file has ended.
    pub fn fill(&mut self, records: &mut Vec<Record>, findings: &mut Findings) -> io::Result<()> {
        if let Ok(batch) = self.batches.recv() {
            _ = self.emptied.send(std::mem::take(records));
            (*records, *findings) = batch;
            return Ok(());
        }
        let Some(thread) = self.thread.take() else { return Ok(()) };
        let (last, end) = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        *findings = last;
        end
    }
}

fn read(
    source: &mut dyn Source,
    findings: &mut Findings,
    batches: &SyncSender<Batch>,
    spare: &Receiver<Vec<Record>>,
) -> io::Result<()> {
    let mut own = Vec::new();
    loop {
        let (mut records, known) = (spare.try_recv().unwrap_or_default(), findings.clone());
        let more = source.fill(findings, &mut own);
        let has_new_setup = matches!(more, Ok(true)) && findings.setup_revision != known.setup_revision;
        let first_of_next = own.pop_if(|_| has_new_setup);
        // The other core still holds this memory, and gives it up much faster to one long copy than record by record.
        records.append(&mut own);
        own.extend(first_of_next);
        let is_unwanted = !records.is_empty() && batches.send((records, known)).is_err();
        if is_unwanted || !more? {
            return Ok(());
        }
    }
}
