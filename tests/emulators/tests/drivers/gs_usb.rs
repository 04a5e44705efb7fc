//! The gs_usb driver against models of the firmwares, at the USB boundary.

use std::time::Duration;

use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::*;
use padcheck_emulators::GsFirmware::*;
use padcheck_emulators::{GsFirmware, GsUsbEmulator};

use crate::conformance::{self, Rig, for_each};
use crate::support::*;

pub struct Bench {
    pub bus: MemoryBus,
    pub emulator: GsUsbEmulator,
}

impl Bench {
    pub fn new(firmware: GsFirmware) -> Self {
        let bus = MemoryBus::default();
        Self { emulator: GsUsbEmulator::new(firmware, std::slice::from_ref(&bus)), bus }
    }

    pub fn watch(&mut self, settings: &Settings) -> Watched {
        self.open(settings, Clock::start()).unwrap().into()
    }

    fn inject(&self, words: &[u32]) {
        self.emulator.model().to_host.push_back(words.iter().flat_map(|word| word.to_le_bytes()).collect());
    }
}

impl Rig for Bench {
    fn open(&mut self, settings: &Settings, clock: Clock) -> Result<Box<dyn Adapter>, Error> {
        self.emulator.claim().open(0, settings, clock)
    }

    fn peer(&mut self) -> Watched {
        Watched::on(&self.bus)
    }

    fn replug(&mut self) -> bool {
        self.emulator.replug();
        true
    }

    fn is_off_bus(&self) -> Option<bool> {
        Some(self.emulator.model().channels[0].flags.is_none())
    }
}

#[test]
fn every_firmware_conforms() {
    for_each(&GsFirmware::ALL, |firmware| conformance::check(&mut Bench::new(firmware)));
}

#[test]
fn timing_comes_from_the_devices_own_clock_and_limits() {
    for_each(&[CandleLightFd, Cannectivity, Elmue], |firmware| {
        let mut bench = Bench::new(firmware);
        for (nominal, data) in [(1_000_000, 8_000_000), (125_000, 1_000_000), (500_000, 4_000_000)] {
            let settings = with(|settings| {
                (settings.bitrate, settings.data_bitrate) = (Bitrate(nominal), Some(Bitrate(data)));
                settings.sample_point = Some(80.0);
            });
            let in_force = bench.watch(&settings).adapter.info().settings;
            assert_eq!((in_force.bitrate, in_force.sample_point), (Bitrate(nominal), Some(80.0)));
            let _running = bench.watch(&settings);
            assert_eq!(bench.emulator.model().channels[0].rates, [Some(nominal), Some(data)]);
        }
        let odd = with(|settings| settings.data_bitrate = Some(Bitrate(7_000_000)));
        let (kind, message) = refusal(bench.open(&odd, Clock::start()));
        assert!(kind == ErrorKind::Unsupported && message.contains("4M, 5M and 8M"), "{message}");
    });
}

#[test]
fn a_classic_bus_gets_no_fd_request_and_nothing_ever_writes_flash() {
    for_each(&GsFirmware::ALL, |firmware| {
        let mut bench = Bench::new(firmware);
        bench.watch(&classic()).send_all(&[numbered(1)]);
        let requests = bench.emulator.model().requests.clone();
        assert!(requests.iter().all(|request| matches!(request, 0..=2 | 4..=6 | 11 | 13 | 14)), "{requests:?}");
    });
}

#[test]
fn what_a_killed_program_left_behind_is_neither_sent_nor_shown() {
    for_each(&GsFirmware::ALL, |firmware| {
        let mut bench = Bench::new(firmware);
        let (mut killed, mut peer) = (bench.watch(&classic()), bench.peer());
        bench.emulator.model().cable_pulled = true;
        (0..8).for_each(|number| killed.adapter.send(&numbered(number)).unwrap());
        // It is cut off, and the adapter keeps its state.
        let spare = GsUsbEmulator::new(firmware, &[MemoryBus::default()]);
        std::mem::swap(&mut *bench.emulator.model(), &mut *spare.model());
        drop(killed);
        bench.emulator = spare;
        bench.inject(&[u32::MAX, 0x123, 0, 0, 0]);

        let mut ours = bench.watch(&classic());
        bench.emulator.model().cable_pulled = false;
        ours.send_all(&[numbered(100)]);
        assert_eq!(peer.receive(1), [numbered(100)]);
        peer.send_all(&[numbered(101)]);
        assert_eq!(ours.receive(1), [numbered(101)]);
    });
}

#[test]
fn closing_leaves_nothing_unread_in_the_adapter() {
    let mut bench = Bench::new(CandleLightFd);
    let ours = bench.watch(&classic());
    bench.peer().send_all(&(0..50).map(numbered).collect::<Vec<_>>());
    drop(ours);
    assert!(bench.emulator.model().to_host.is_empty());
}

#[test]
fn frames_that_nobody_acknowledges_are_flushed_and_never_go_out_late() {
    let cases: Vec<_> = GsFirmware::ALL.into_iter().flat_map(|firmware| [(firmware, 1), (firmware, 40)]).collect();
    for_each(&cases, |(firmware, count)| {
        let mut bench = Bench::new(firmware);
        let (mut ours, mut peer) = (bench.watch(&classic()), bench.peer());
        bench.emulator.model().cable_pulled = true;
        (0..count).for_each(|number| ours.adapter.send(&numbered(number)).unwrap());
        ours.until("it is flushed", |us| us.has_error(BusError::TX_TIMEOUT) && us.settled() == count.into());
        assert!(ours.has_been(BusState::Passive) && bench.emulator.model().echo_ids.len() <= 13);
        assert_eq!(ours.lost(&[LossCause::Unacknowledged]) > 0, count > 3 || firmware == Cannectivity);
        assert_eq!(ours.has_note("before anybody has acknowledged"), firmware != Cannectivity);

        bench.emulator.model().cable_pulled = false;
        ours.send_all(&[numbered(100)]);
        assert_eq!(peer.receive(1), [numbered(100)]);
    });
}

#[test]
fn echo_ids_are_reused_from_0_to_9_and_echoes_are_never_received_frames() {
    let mut bench = Bench::new(Elmue);
    let mut ours = bench.watch(&classic());
    for thousand in 0..5 {
        ours.seen.clear();
        ours.send_all(&(0..1000).map(|number| numbered(thousand + number)).collect::<Vec<_>>());
        assert_eq!(ours.frames(Direction::Received), []);
    }
    assert_eq!(bench.emulator.model().echo_ids.iter().max(), Some(&9));
}

#[test]
fn junk_is_counted_and_overflow_is_a_loss_beside_a_valid_frame() {
    let mut bench = Bench::new(Cannectivity);
    let mut ours = bench.watch(&fd());
    for junk in [&[7][..], &[u32::MAX, 1, 0x0700, 0, 0], &[u32::MAX, 1, 0x02_000f, 0, 0], &[u32::MAX, 0x800, 0, 0, 0]] {
        bench.inject(junk);
    }
    bench.inject(&[77, 0, 0, 0, 0]);
    bench.inject(&[u32::MAX, 0x100, 0x01_0002, 0x0500, 0]);
    assert_eq!(ours.receive(1), [numbered(5)]);
    ours.until("all junk is counted", |us| us.lost(&[LossCause::Garbled]) == 4);
    assert_eq!((ours.lost(&[LossCause::AdapterOverflow]), ours.settled()), (1, 0));
}

#[test]
fn elmues_crc_error_is_not_taken_for_counters() {
    let mut bench = Bench::new(Elmue);
    let mut ours = bench.watch(&fd());
    bench.inject(&[u32::MAX, 0x2000_0200, 8, 0x0400, 0x6100_0800]);
    ours.until("a warning", |us| us.has_been(BusState::Warning));
    assert!(ours.has_error(BusError::PROTOCOL) && ours.lost(&[LossCause::AdapterOverflow]) == 1);
}

#[test]
fn two_channels_run_from_two_threads_and_one_outlives_the_other() {
    let buses = [MemoryBus::default(), MemoryBus::default()];
    let device = GsUsbEmulator::new(Cannectivity, &buses).claim();
    let open = |channel| device.open(channel, &fd(), Clock::start());
    for_each(&[0, 1], |channel| {
        let (mut ours, mut peer) = (Watched::from(open(channel).unwrap()), Watched::on(&buses[usize::from(channel)]));
        assert_eq!(refusal(open(channel)).0, ErrorKind::Busy);
        let frames: Vec<_> =
            (0..100 + 900 * u16::from(channel)).map(|at| numbered(2 * at + u16::from(channel))).collect();
        peer.send_all(&frames);
        ours.send_all(&frames);
        assert_eq!((ours.receive(frames.len()), peer.receive(frames.len())), (frames.clone(), frames));
    });
    assert_eq!(refusal(open(2)).0, ErrorKind::NotFound);
}

#[test]
fn termination_and_blinking_work_where_they_exist() {
    let terminated = with(|settings| settings.termination = Some(true));
    let mut bench = Bench::new(CandleLightFd);
    bench.watch(&terminated).adapter.identify(true).unwrap();
    let model = bench.emulator.model();
    assert!(model.channels[0].terminated && model.channels[0].blinking);
    assert_eq!(refusal(Bench::new(Elmue).open(&terminated, Clock::start())).0, ErrorKind::Unsupported);
}

#[test]
fn listening_never_drives_the_bus_and_explains_the_lone_node() {
    for_each(&GsFirmware::ALL, |firmware| {
        let mut bench = Bench::new(firmware);
        assert!(bench.watch(&in_mode(Mode::ListenOnly, classic())).has_note("alone on the bus"));
        assert!(!bench.emulator.model().channels[0].has_driven);
    });
}

#[test]
fn after_sleep_the_channel_is_started_again() {
    let mut bench = Bench::new(Elmue);
    let mut ours = bench.watch(&fd());
    let mut model = bench.emulator.model();
    (model.channels[0].flags, model.sleep) = (None, Duration::from_millis(3100));
    drop(model);
    ours.until("a restart", |us| us.has_error(BusError::RESTARTED));
    bench.peer().send_all(&[numbered(1)]);
    assert_eq!(ours.receive(1), [numbered(1)]);
}
