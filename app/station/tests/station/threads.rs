//! The real threads around the engine, when the disk or the program itself fails.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use padcheck_drivers::memory::{MemoryAdapter, MemoryBus};
use padcheck_drivers::{Adapter, AdapterInfo, Error, Settings};
use padcheck_model::*;
use padcheck_recording::Reader;
use padcheck_rig::Rig;
use padcheck_station::live::{Command, Config, Opener, Station};
use padcheck_station::situation::{LiveState, RecordingState, Role, Situation};

#[track_caller]
fn wait(station: &Station, is_done: impl Fn(&Situation, &LiveState) -> bool) {
    let started = Instant::now();
    while !station.situation().try_read().is_some_and(|situation| is_done(&situation, situation.live.as_ref().unwrap()))
    {
        assert!(
            started.elapsed() < Duration::from_secs(60),
            "{:#?}",
            station.situation().read().events.since(0).collect::<Vec<_>>()
        );
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// The number of frames in a recording, which must be whole.
fn frames_in(path: &Path) -> usize {
    let mut reader = Reader::open(path).unwrap();
    let records: Vec<Record> = std::iter::from_fn(|| reader.next().unwrap()).collect();
    assert!(reader.is_intact(), "{:?}", reader.notes());
    records.iter().filter(|record| matches!(record.item, RecordItem::Activity(Activity::Frame(..)))).count()
}

#[test]
fn a_failing_disk_raises_an_alarm_while_heartbeats_go_on_and_recording_continues_elsewhere() {
    let folder = tempfile::tempdir().unwrap();
    let (not_a_folder, elsewhere) = (folder.path().join("stick"), folder.path().join("elsewhere.mcap"));
    std::fs::write(&not_a_folder, "").unwrap();
    let mut station = Station::connect(Rig::config()).unwrap();
    wait(&station, |_, live| live.role == Role::Server);
    station.send(Command::StartRecording(not_a_folder.join("run.mcap")));
    wait(&station, |situation, _| {
        situation.events.alarms_since(0).any(|(_, alarm)| alarm.text.starts_with("Recording has stopped"))
    });
    let sent = station.situation().read().buses[0].health.sent;
    station.send(Command::StartRecording(elsewhere.clone()));
    wait(&station, |situation, live| {
        situation.buses[0].health.sent > sent + 40 && live.recording.as_ref().unwrap().time_left.is_some()
    });
    station.close();
    assert_eq!(
        station.situation().read().live.as_ref().unwrap().recording.as_ref().unwrap().state,
        RecordingState::Finished
    );
    assert!(frames_in(&elsewhere) > 100);
}

#[test]
fn a_panic_in_the_window_or_a_command_leaves_a_finished_recording() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let config = Config { record_to: Some(path.clone()), ..Rig::config() };
    let owner = std::thread::spawn(|| {
        let station = Station::connect(config).unwrap();
        wait(&station, |situation, _| situation.buses.first().is_some_and(|bus| bus.health.received > 100));
        let _held = station.situation().read();
        panic!("a fault while drawing");
    });
    assert!(owner.join().is_err());
    assert!(frames_in(&path) > 100);
}

/// On a bus that runs at 500k: at any other rate it hears only errors, and panics if it is asked to send.
struct Picky {
    adapter: MemoryAdapter,
    /// Lives as long as the adapter is open.
    _open: Arc<()>,
}

impl Picky {
    fn opener(bus: MemoryBus, open: Arc<()>) -> Opener {
        let mut open = Some(open);
        Box::new(move |settings, clock| {
            Ok(Box::new(Self { adapter: bus.attach(settings, clock), _open: open.take().unwrap() }))
        })
    }

    fn has_right_rate(&self) -> bool {
        self.info().settings.bitrate.0 == 500_000
    }
}

impl Adapter for Picky {
    fn info(&self) -> &AdapterInfo {
        self.adapter.info()
    }

    fn send(&mut self, frame: &Frame) -> Result<(), Error> {
        assert!(self.has_right_rate(), "a fault in a driver");
        self.adapter.send(frame)
    }

    fn poll(&mut self, timeout: Duration, into: &mut Vec<(Timestamp, Activity)>) -> Result<(), Error> {
        let before = into.len();
        self.adapter.poll(timeout, into)?;
        let garbled = into[before..].iter_mut().filter(|_| !self.has_right_rate());
        garbled.for_each(|(_, activity)| {
            *activity = Activity::Error(BusError { classes: BusError::PROTOCOL, data: [0; 8] })
        });
        Ok(())
    }

    fn configure(&mut self, settings: &Settings) -> Result<(), Error> {
        self.adapter.configure(settings)
    }
}

#[test]
fn at_a_wrong_bit_rate_it_only_listens_until_the_right_one_is_found() {
    let bus = MemoryBus::default();
    let nodes = padcheck_simulator::demo(ProtocolKind::LiquidCan, Default::default(), 1);
    let _vehicle = padcheck_simulator::Running::start(
        nodes,
        Box::new(bus.attach(&Settings::default(), padcheck_drivers::Clock::start())),
    );
    let station = Station::start(Rig::config(), vec![Picky::opener(bus, Arc::default())], Origin::Simulation).unwrap();
    wait(&station, |_, live| live.role == Role::Monitor(padcheck_station::situation::MonitorReason::OnlyErrors));
    station.send(Command::FindBitrate { bus: 0 });
    wait(&station, |situation, live| live.role == Role::Server && situation.vehicle.find_node("OxECU").is_ok());
    let bus = station.situation().read().buses[0].clone();
    assert_eq!((bus.setup.bitrate, bus.rate_was_found), (Some(500_000), true));
}

#[test]
fn a_panic_in_a_driver_ends_the_connection_in_words_with_the_adapter_closed() {
    let folder = tempfile::tempdir().unwrap();
    let (path, open) = (folder.path().join("run.mcap"), Arc::new(()));
    let (closed, opener) = (Arc::downgrade(&open), Picky::opener(MemoryBus::default(), open));
    let station =
        Station::start(Config { record_to: Some(path.clone()), ..Rig::config() }, vec![opener], Origin::Simulation)
            .unwrap();
    wait(&station, |_, live| matches!(&live.role, Role::Failed(cause) if cause.contains("driver failed")));
    assert_eq!((closed.strong_count(), frames_in(&path)), (0, 0));
}
