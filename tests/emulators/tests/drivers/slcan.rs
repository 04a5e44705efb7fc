//! The SLCAN driver against each firmware's emulation on a pty.

use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::*;
use padcheck_emulators::Dialect::*;
use padcheck_emulators::{Dialect, SlcanEmulator};

use crate::conformance::{self, Rig, for_each};
use crate::support::*;

struct Bench {
    bus: MemoryBus,
    emulator: SlcanEmulator,
}

impl Bench {
    fn new(dialect: Dialect) -> Self {
        let bus = MemoryBus::default();
        Self { emulator: SlcanEmulator::start(dialect, &bus), bus }
    }

    fn watch(&self, settings: &Settings) -> Watched {
        let ours = Watched::open(&self.emulator.address(), settings);
        eventually("the channel opens", || self.emulator.is_open());
        ours
    }
}

impl Rig for Bench {
    fn open(&mut self, settings: &Settings, clock: Clock) -> Result<Box<dyn Adapter>, Error> {
        open(&self.emulator.address().parse()?, settings, clock)
    }

    fn peer(&mut self) -> Watched {
        Watched::on(&self.bus)
    }

    fn replug(&mut self) -> bool {
        self.emulator.replug();
        true
    }

    fn is_off_bus(&self) -> Option<bool> {
        Some(!self.emulator.is_open())
    }
}

/// ArduPilot cannot be closed and changes frames, so it has a test of its own.
#[test]
fn every_dialect_conforms_and_never_gets_an_empty_line_or_x() {
    let dialects: Vec<_> = Dialect::ALL.into_iter().filter(|&dialect| dialect != ArduPilot).collect();
    for_each(&dialects, |dialect| {
        let mut bench = Bench::new(dialect);
        conformance::check(&mut bench);
        assert!(bench.emulator.lines().iter().all(|line| !line.is_empty() && !line.starts_with('X')));
    });
}

#[test]
fn each_dialect_is_recognised_and_given_exactly_its_commands() {
    let listening = in_mode(Mode::PreferListenOnly, fd());
    let listening_classic = in_mode(Mode::PreferListenOnly, classic());
    let once = with(|settings| (settings.data_bitrate, settings.retransmit) = (None, false));
    let at_80 = with(|settings| (settings.sample_point, settings.data_sample_point) = (Some(80.0), Some(80.0)));
    let at_8m = with(|settings| settings.data_bitrate = Some(Bitrate(8_000_000)));
    let odd = with(|settings| (settings.bitrate, settings.data_bitrate) = (Bitrate(83_333), None));
    let cases = [
        (Canable1, listening_classic, "CANable 1", "S8 A1 O"),
        (Canable2, listening, "CANable 2.0", "S8 Y2 A1 O"),
        (Canable2, once, "CANable 2.0", "S8 A0 O"),
        (WeAct, listening, "WeAct", "S8 Y2 M1 O"),
        (WeAct, at_80, "WeAct", "S012F0C Y010B03 M0 O"),
        (WeActCommunity, listening, "community", "S8 Y2 L F"),
        (Elmue, listening, "Elmue", "MF s2,59,20,20 y2,29,10,10 A1 ME MM MS OS"),
        (Elmue, at_8m, "Elmue", "MF s1,119,40,40 y1,9,10,9 A1 ME MM MS O"),
        (Lawicel, listening_classic, "Lawicel", "N S8 L F"),
        (EarlyLawicel, listening_classic, "Lawicel", "N S8 L S8 O F"),
        (Zubax, odd, "Zubax", "N S83333 O F"),
        (ArduPilot, listening, "ArduPilot", "N O"),
        (Mute, listening_classic, "Unknown", "S8 O"),
    ];
    for_each(&cases, |(dialect, settings, name, commands)| {
        let bench = Bench::new(dialect);
        let ours = bench.watch(&settings);
        assert!(ours.adapter.info().name.contains(name), "{}", ours.adapter.info().name);
        assert_eq!(bench.emulator.lines().join(" "), format!("C C V {commands}"));
    });
}

#[test]
fn what_an_adapter_cannot_do_is_refused_before_it_touches_the_bus() {
    let at_750k = with(|settings| (settings.bitrate, settings.data_bitrate) = (Bitrate(750_000), None));
    let cases = [
        (Canable2, Settings::default(), "cannot do a data bit rate of 4M; it can do 2M and 5M"),
        (Canable2, at_750k, "it can do 20k, 50k, 83.333k, 100k, 125k, 250k, 500k and 1M"),
        (Canable2, in_mode(Mode::ListenOnly, fd()), "cannot listen without driving the bus"),
        (Canable1, fd(), "classic frames only"),
        (Lawicel, fd(), "classic frames only"),
        (EarlyLawicel, in_mode(Mode::ListenOnly, classic()), "refuses to listen only"),
        (Mute, fd(), "no known answer to the SLCAN version command (V), so it counts as classic only"),
    ];
    for_each(&cases, |(dialect, settings, words)| {
        let mut bench = Bench::new(dialect);
        let (kind, message) = refusal(bench.open(&settings, Clock::start()));
        assert!(kind == ErrorKind::Unsupported && message.contains(words), "{message}");
        assert!(bench.emulator.lines().iter().all(|line| !line.starts_with(['O', 'Y'])));
    });
}

#[test]
fn a_malformed_line_is_counted_and_the_next_is_read() {
    for_each(&[Canable2, WeAct, Elmue, Lawicel], |dialect| {
        let bench = Bench::new(dialect);
        let mut ours = bench.watch(&classic());
        bench.emulator.inject(b"t10020001\rt1002t10020002\r\xff\xfe\0\r");
        bench.emulator.inject(&[b'0'; 5000]);
        bench.emulator.inject(b"\rt10020003\r");
        assert_eq!(ours.receive(2), [numbered(1), numbered(3)]);
        assert_eq!(ours.lost(LossCause::ALL), 3);
    });
}

#[test]
fn frames_that_nobody_acknowledges_never_go_out_late_where_they_can_be_flushed() {
    for_each(&[WeAct, WeActCommunity, Elmue, Lawicel, Zubax], |dialect| {
        let mut bench = Bench::new(dialect);
        let (mut ours, mut peer) = (bench.watch(&classic()), bench.peer());
        bench.emulator.set_cable_pulled(true);
        (0..3).for_each(|number| ours.adapter.send(&numbered(number)).unwrap());
        ours.until("all are given up", |us| {
            us.settled() == 3 && (dialect == WeAct || us.has_error(BusError::TX_TIMEOUT))
        });
        assert_eq!(ours.frames(Direction::Sent).is_empty(), matches!(dialect, WeAct | Elmue));
        assert_eq!(ours.has_been(BusState::Passive), dialect != WeAct);

        bench.emulator.set_cable_pulled(false);
        ours.send_all(&[numbered(100)]);
        assert_eq!(peer.receive(1), [numbered(100)]);
    });
}

#[test]
fn a_stock_canable_warns_of_late_frames_and_keeps_none_without_retransmission() {
    for_each(&[true, false], |retransmit| {
        let mut bench = Bench::new(Canable2);
        let settings = with(|settings| (settings.data_bitrate, settings.retransmit) = (None, retransmit));
        let (mut ours, mut peer) = (bench.watch(&settings), bench.peer());
        assert!(ours.has_note("never says whether a frame was acknowledged"));
        assert_eq!(ours.has_note("replug the adapter"), retransmit);
        bench.emulator.set_cable_pulled(true);
        ours.send_all(&[numbered(1)]);
        eventually("the adapter has it", || bench.emulator.lines().contains(&"t10020001".into()));
        bench.emulator.set_cable_pulled(false);
        ours.send_all(&[numbered(2)]);
        assert_eq!(peer.receive(1)[0], numbered(if retransmit { 1 } else { 2 }));
    });
}

#[test]
fn sending_is_paced_to_the_bus() {
    let bench = Bench::new(Canable1);
    let mut ours = bench.watch(&with(|settings| (settings.bitrate, settings.data_bitrate) = (Bitrate(10_000), None)));
    ours.send_all(&(0..10).map(numbered).collect::<Vec<_>>());
    // A frame has at least 63 bits. Load on this computer can only widen the spacing.
    assert!(ours.seen.windows(2).all(|pair| pair[1].0.since(pair[0].0).as_micros() >= 6_300));
}

#[test]
fn ardupilot_gets_only_what_it_passes_on_unchanged() {
    let mut bench = Bench::new(ArduPilot);
    let (mut ours, mut peer) = (bench.watch(&fd()), bench.peer());
    assert!(ours.has_note("neither set nor checked") && !ours.adapter.info().capabilities.listen_only);
    let taken: Vec<_> = every_kind(true).into_iter().filter(|frame| ours.adapter.send(frame).is_ok()).collect();
    assert_eq!(taken.len(), 3 * 9 + 2 * (3 + 16));
    ours.until("all are sent", |us| us.settled() == taken.len());
    assert_eq!(peer.receive(taken.len()), taken);
    peer.send_all(&[numbered(1)]);
    assert_eq!(ours.receive(1), [numbered(1)]);
}

#[test]
fn elmue_shows_esi_and_blinks() {
    let mut bench = Bench::new(Elmue);
    let mut ours = bench.watch(&fd());
    let frame = Frame::new(Id::standard(1), FrameKind::Fd { brs: true, esi: true }, &[1]).unwrap();
    bench.peer().send_all(&[frame]);
    ours.adapter.identify(true).unwrap();
    assert_eq!(ours.receive(1), [frame]);
    assert_eq!(bench.emulator.lines().last().unwrap(), "MI");
}

#[test]
fn a_port_that_is_taken_missing_or_no_port_says_so() {
    let mut bench = Bench::new(Canable2);
    let mut ours = bench.watch(&fd());
    assert_eq!(refusal(bench.open(&fd(), Clock::start())).0, ErrorKind::Busy);
    assert_eq!(find_bitrate(&mut *ours.adapter, &|| false).unwrap_err().kind(), ErrorKind::Unsupported);
    bench.emulator.unplug();
    assert_eq!(refusal(bench.open(&fd(), Clock::start())).0, ErrorKind::NotFound);
    std::fs::write(bench.emulator.port(), "keep").unwrap();
    assert!(refusal(bench.open(&fd(), Clock::start())).1.contains("check that it is a serial port"));
    assert_eq!(std::fs::read(bench.emulator.port()).unwrap(), b"keep");
}

#[test]
#[cfg(target_os = "linux")]
fn hardware_flow_control_is_turned_off() {
    let bench = Bench::new(Canable2);
    let stty = |argument| {
        let output = std::process::Command::new("stty").arg("-F").arg(bench.emulator.port()).arg(argument).output();
        String::from_utf8(output.unwrap().stdout).unwrap()
    };
    stty("crtscts");
    assert!(stty("-a").contains(" crtscts"));
    drop(bench.watch(&fd()));
    assert!(stty("-a").contains("-crtscts"));
}

#[test]
fn an_adapter_that_hangs_is_given_up_without_blocking_and_each_frame_is_accounted_for() {
    let bench = Bench::new(Canable2);
    let mut ours = bench.watch(&fd());
    let frame = Frame::fd(Id::standard(1), &[7; 64], true).unwrap();
    let (_hung, mut taken, mut ending) = (bench.emulator.hang(), 0, Ok(()));
    eventually("the driver gives up", || {
        taken += (0..4).filter(|_| ours.adapter.send(&frame).is_ok()).count();
        ending = ours.adapter.poll(std::time::Duration::from_millis(2), &mut ours.seen);
        ending.is_err()
    });
    assert_eq!(ending.unwrap_err().kind(), ErrorKind::Disconnected);
    assert!(ours.lost(&[LossCause::NotSent]) > 0 && ours.settled() == taken);
}
