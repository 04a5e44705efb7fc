use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Duration;

use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::*;
use padcheck_emulators::guest::{assert_in_guest, set_kernel_gs_usb, shell};
use padcheck_emulators::{Dialect, GsFirmware, SlcanEmulator};

use super::usb::{listed, try_open};
use crate::conformance::{self, Rig};
use crate::gs_usb::Bench;
use crate::support::*;

fn vcan() -> &'static str {
    assert_in_guest();
    "socketcan:vcan0"
}

struct Vcan;

impl Rig for Vcan {
    fn open(&mut self, settings: &Settings, clock: Clock) -> Result<Box<dyn Adapter>, Error> {
        open(&vcan().parse()?, settings, clock)
    }

    fn peer(&mut self) -> Watched {
        Watched::open(vcan(), &fd())
    }

    fn replug(&mut self) -> bool {
        shell("ip link del vcan0 && ip link add vcan0 mtu 72 up type vcan");
        true
    }
}

/// Opening must fail with a command to run, and that command is run.
fn follow_advice(address: &str, settings: &Settings) {
    let (kind, message) = refusal(try_open(address, settings));
    assert_eq!(kind, ErrorKind::NeedsSetup, "{message}");
    shell(&message.split_once("run: ").unwrap().1.replace("sudo ", ""));
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn vcan_conforms() {
    conformance::check(&mut Vcan);
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn candump_reads_our_frames_and_we_read_those_of_canplayer() {
    let (mut ours, frames) = (Watched::open(vcan(), &fd()), every_kind(true));
    let arguments = ["-L", "-T", "60000", "-n", &frames.len().to_string(), "vcan0"];
    let receivers = || shell("cat /proc/net/can/rcvlist_all").matches("vcan0").count();
    let before = receivers();
    let mut candump = Command::new("candump").args(arguments).stdout(Stdio::piped()).spawn().unwrap();
    eventually("candump listens", || receivers() > before);
    ours.send_all(&frames);
    let lines: Vec<_> = BufReader::new(candump.stdout.take().unwrap()).lines().map(Result::unwrap).collect();
    assert!(candump.wait().unwrap().success());
    // Newer kernels add the FD flag, 4, to the digit after `##`.
    let dumped = lines.iter().map(|line| line.split(' ').nth(2).unwrap().replace("##4", "##0").replace("##5", "##1"));
    assert_eq!(dumped.collect::<Vec<_>>(), frames.iter().map(Frame::to_string).collect::<Vec<_>>());

    shell(&format!("echo '{}' | canplayer -t -g 0", lines.join("\n")));
    assert_eq!(ours.receive(frames.len()), frames);
    shell("cansend vcan0 20000204#0020000000008005");
    let passive = ControllerStatus { state: BusState::Passive, tx_errors: Some(128), rx_errors: Some(5) };
    ours.until("the state is told", |us| us.activities().any(|activity| activity == Activity::Status(passive)));
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn every_frame_of_an_overflow_is_received_or_counted_and_keeps_the_kernels_time() {
    let clock = Clock::start();
    let mut ours = Watched::from(Vcan.open(&fd(), clock).unwrap());
    shell("cangen vcan0 -g 0 -n 40000 -I 1 -L 8");
    let generated = clock.now();
    (0..20).for_each(|_| ours.poll());
    assert!(ours.seen[0].0 < generated);
    // The kernel tells of its losses with the next frame.
    shell("cansend vcan0 002#");
    ours.until("all are accounted for", |us| us.frames(Direction::Received).len() + us.lost(LossCause::ALL) == 40_001);
    assert!(ours.lost(&[LossCause::HostOverflow]) > 0 && ours.frames(Direction::Received).len() > 5_000);
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn an_interface_that_is_down_classic_or_missing_says_what_to_do() {
    let mut ours = Watched::open(vcan(), &fd());
    shell("ip link set vcan0 down && ip link set vcan0 mtu 16");
    assert_eq!(ours.adapter.poll(Duration::from_secs(60), &mut ours.seen).unwrap_err().kind(), ErrorKind::Disconnected);
    assert!(listed()[0].1.remedy.as_ref().unwrap().contains("ip link set vcan0"));
    follow_advice(vcan(), &classic());
    follow_advice(vcan(), &fd());
    assert!(try_open(vcan(), &fd()).is_ok());
    assert_eq!(
        refusal(try_open("socketcan:lo", &fd())),
        (ErrorKind::NotFound, "there is no CAN interface lo, only vcan0".into())
    );
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn the_kernels_gs_usb_driver_accepts_each_emulation_and_our_advice() {
    set_kernel_gs_usb(true);
    for firmware in GsFirmware::ALL {
        let mut bench = Bench::new(firmware);
        let _plugged = bench.emulator.plug_in(0, "A1");
        let settings = if firmware == GsFirmware::CandleLightClassic { classic() } else { Settings::default() };
        follow_advice("socketcan:can0", &in_mode(Mode::ListenOnly, settings));
        assert!(!bench.emulator.model().channels[0].has_driven);
        follow_advice("socketcan:can0", &settings);
        assert_eq!(
            bench.emulator.model().channels[0].rates,
            [Some(1_000_000), settings.data_bitrate.map(|rate| rate.0)]
        );

        let (mut ours, mut peer) = (Watched::open("socketcan:can0", &settings), bench.peer());
        let frames = every_kind(settings.data_bitrate.is_some());
        ours.send_all(&frames);
        peer.send_all(&frames);
        assert_eq!((ours.receive(frames.len()), peer.receive(frames.len())), (frames.clone(), frames));
    }
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn a_real_interface_keeps_its_rates_survives_a_full_queue_and_admits_late_frames() {
    set_kernel_gs_usb(true);
    let mut bench = Bench::new(GsFirmware::Cannectivity);
    let plugged = bench.emulator.plug_in(0, "A1");
    shell("ip link set can0 txqueuelen 1 up type can bitrate 500000 dbitrate 2000000 fd on");
    let (mut ours, mut peer) = (Watched::open("socketcan:can0", &Settings::default()), bench.peer());
    let info = ours.adapter.info().clone();
    assert_eq!((info.settings.bitrate, info.settings.data_bitrate), (Bitrate(500_000), Some(Bitrate(2_000_000))));
    assert!(ours.has_note("bitrate 1000000 dbitrate 4000000") && ours.has_note("however late"));

    // With the device held still, the kernel's ten slots and its queue of one run full.
    let frames: Vec<_> = (0..100).map(numbered).collect();
    let held = bench.emulator.model();
    frames.iter().for_each(|frame| ours.adapter.send(frame).unwrap());
    drop(held);
    ours.until("all are sent", |us| us.settled() == 100);
    assert_eq!(peer.receive(100), frames);
    assert!(!shell("tc -s qdisc show dev can0").contains("dropped 0,"));

    bench.emulator.model().cable_pulled = true;
    ours.adapter.send(&numbered(1)).unwrap();
    ours.until("it is given up", |us| us.lost(&[LossCause::Unacknowledged]) == 1 && us.has_been(BusState::Passive));
    ours.adapter.send(&numbered(2)).unwrap();
    ours.until("the next never reaches the kernel", |us| us.lost(&[LossCause::NotSent]) == 1);
    bench.emulator.model().cable_pulled = false;
    ours.until("the late one is reported", |us| us.frames(Direction::Sent).len() == 101);
    ours.send_all(&[numbered(3)]);
    assert_eq!(peer.receive(102)[100..], [numbered(1), numbered(3)]);

    drop(plugged);
    let _other = Bench::new(GsFirmware::Cannectivity).emulator.plug_in(0, "B2");
    let pinned = info.address.unwrap();
    assert_eq!(refusal(open(&pinned, &fd(), Clock::start())).0, ErrorKind::NotFound);
    let _back = bench.emulator.plug_in(1, "A1");
    assert!(refusal(open(&pinned, &fd(), Clock::start())).1.contains("ip link set can1 up"));
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn an_fd_adapter_behind_slcand_is_pointed_to_our_own_driver() {
    shell("modprobe slcan");
    let emulator = SlcanEmulator::start(Dialect::Canable2, &MemoryBus::default());
    let port = std::fs::canonicalize(emulator.port()).unwrap();
    let mut slcand = Command::new("slcand").arg("-F").arg(port).arg("serial0").stdout(Stdio::null()).spawn().unwrap();
    eventually("slcand has attached it", || listed().iter().any(|(address, _)| address == "socketcan:serial0"));
    let (kind, message) = refusal(try_open("socketcan:serial0", &fd()));
    slcand.kill().and_then(|()| slcand.wait()).unwrap();
    assert!(kind == ErrorKind::Unsupported && message.contains("slcan:PORT"), "{message}");
}
