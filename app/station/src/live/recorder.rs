//! The thread that writes a recording. The station hands records over and never waits for the disk.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use padcheck_files::Error;
use padcheck_history::Columns;
use padcheck_history::overview::Sketch;
use padcheck_model::{Activity, Record, RecordItem, Rows, Setup, Timestamp, Vehicle};
use padcheck_recording::Writer;
use parking_lot::Mutex;

use crate::situation::{RecordingState, RecordingStatus};

/// Twice a second, so that a power cut costs less than one.
const FLUSH_PERIOD: Duration = Duration::from_millis(500);
/// Some 25 s of four saturated buses, in about 200 MB with their rows.
const MOST_WAITING_RECORDS: usize = 1 << 20;

enum Work {
    /// With the rows that they gave, or `None` if frames were left out.
    Records(Vec<Record>, Option<Rows>),
    Tables(Vehicle),
    Setup(Timestamp, Setup),
}

struct Shared {
    status: Mutex<(RecordingStatus, Instant)>,
    waiting: AtomicUsize,
}

/// Dropping it finishes the file and waits for that.
pub(crate) struct Recorder {
    /// Bounded by the count of the records in it.
    work: Option<Sender<Work>>,
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Recorder {
    pub fn start(path: PathBuf, setup: Setup) -> Self {
        let (work, inbox) = crossbeam_channel::unbounded();
        let status = RecordingStatus { path: path.clone(), ..RecordingStatus::default() };
        let shared = Arc::new(Shared { status: Mutex::new((status, Instant::now())), waiting: AtomicUsize::new(0) });
        let thread = std::thread::spawn({
            let shared = shared.clone();
            move || {
                let result = record(&path, &setup, &inbox, &shared);
                let size = path.metadata().map(|file| file.len());
                let (status, _) = &mut *shared.status.lock();
                status.size = size.unwrap_or(status.size);
                status.state = result
                    .map_or_else(|error| RecordingState::Failed(error.to_string()), |()| RecordingState::Finished);
            }
        });
        Self { work: Some(work), shared, thread: Some(thread) }
    }

    /// If too much is waiting, frames are left out; the result counts them for each bus. Nothing else ever is.
    pub fn write(&self, mut records: Vec<Record>, rows: Rows) -> Vec<u32> {
        let Some(work) = self.work.as_ref().filter(|_| !(records.is_empty() && rows.is_empty() || self.has_ended()))
        else {
            return Vec::new();
        };
        let mut lost = Vec::new();
        if self.shared.waiting.load(Relaxed) >= MOST_WAITING_RECORDS {
            let is_bulk = |record: &mut Record| {
                matches!(record.item, RecordItem::Activity(Activity::Frame(..) | Activity::Error(_)))
            };
            for record in records.extract_if(.., is_bulk) {
                lost.resize(lost.len().max(usize::from(record.bus) + 1), 0);
                lost[usize::from(record.bus)] += 1;
            }
            records.shrink_to_fit();
        }
        self.shared.waiting.fetch_add(records.len(), Relaxed);
        _ = work.send(Work::Records(records, lost.is_empty().then_some(rows)));
        lost
    }

    /// Gives the layouts of the rows that follow.
    pub fn name_tables(&self, vehicle: &Vehicle) {
        _ = self.work.as_ref().map(|work| work.send(Work::Tables(vehicle.clone())));
    }

    pub fn write_setup(&self, time: Timestamp, setup: Setup) {
        _ = self.work.as_ref().map(|work| work.send(Work::Setup(time, setup)));
    }

    /// Finishes the file without waiting for that.
    pub fn stop(&mut self) {
        self.work = None;
    }

    pub fn has_ended(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    pub fn status(&self) -> RecordingStatus {
        let (mut status, last_flush) = self.shared.status.lock().clone();
        if status.state == RecordingState::Recording {
            status.stalled = Some(last_flush.elapsed()).filter(|waited| *waited > FLUSH_PERIOD * 10);
            if self.thread.as_ref().is_some_and(JoinHandle::is_finished)
                && self.shared.status.lock().0.state == RecordingState::Recording
            {
                status.state = RecordingState::Failed("the recorder failed inside Padcheck; please report this".into());
            }
        }
        status
    }

    pub fn wait(&mut self) {
        self.stop();
        _ = self.thread.take().map(JoinHandle::join);
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.wait();
    }
}

fn record(path: &Path, setup: &Setup, inbox: &Receiver<Work>, shared: &Shared) -> Result<(), Error> {
    // If this fails, so does creating the file, with the better message.
    _ = path.parent().map(std::fs::create_dir_all);
    let mut writer = Writer::create(path, setup)?;
    let (started, header_size) = (Instant::now(), writer.size());
    let mut next_flush = started + FLUSH_PERIOD;
    let (mut sketch, mut columns, mut vehicle) = (Some(Sketch::default()), Columns::default(), Vehicle::default());
    loop {
        match inbox.recv_deadline(next_flush) {
            Ok(Work::Records(records, rows)) => {
                records.iter().try_for_each(|record| writer.write(record))?;
                shared.waiting.fetch_sub(records.len(), Relaxed);
                match sketch.as_mut().zip(rows) {
                    Some((sketch, rows)) => {
                        columns.fill(rows.iter(), &vehicle);
                        sketch.add(&columns);
                    }
                    // It would no longer agree with the frames, so the first reading makes one instead.
                    None => sketch = None,
                }
            }
            Ok(Work::Tables(latest)) => vehicle = latest,
            Ok(Work::Setup(time, setup)) => writer.write_setup(time, &setup)?,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                if let Some(overview) = sketch.and_then(|sketch| sketch.encode(&vehicle)) {
                    writer.attach_overview(&overview)?;
                }
                return writer.finish();
            }
        }
        if Instant::now() >= next_flush {
            writer.flush()?;
            next_flush = Instant::now() + FLUSH_PERIOD;
            let rate = writer.size().saturating_sub(header_size) as f64 / started.elapsed().as_secs_f64();
            let time_left =
                fs4::available_space(path).ok().and_then(|free| Duration::try_from_secs_f64(free as f64 / rate).ok());
            let (status, last_flush) = &mut *shared.status.lock();
            (status.size, status.time_left, *last_flush) = (writer.size(), time_left, Instant::now());
        }
    }
}
