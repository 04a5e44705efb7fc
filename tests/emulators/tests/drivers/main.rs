#![cfg(unix)]
use padcheck_drivers::{memory::MemoryBus, *};
use padcheck_emulators::*;
use std::time::Duration;

#[test]
fn a_frame_crosses_a_canable_before_and_after_a_replug() {
    let bus = MemoryBus::default();
    let mut emulator = SlcanEmulator::start(Dialect::Canable2, &bus);
    let mut settings = Settings::default();
    settings.data_bitrate = Some(Bitrate(2_000_000));
    for _ in 0..2 {
        let mut peer = bus.attach(&settings, Clock::start());
        let mut adapter = open(&emulator.address().parse().unwrap(), &settings, Clock::start()).unwrap();
        let (frame, mut seen) = (Frame::fd(Id::standard(5), &[7; 64], true).unwrap(), Vec::new());
        adapter.send(&frame).unwrap();
        peer.poll(Duration::from_secs(20), &mut seen).unwrap();
        assert_eq!(seen[0].1, Activity::Frame(frame, Direction::Received));
        emulator.replug();
        assert_eq!(adapter.poll(Duration::from_secs(20), &mut seen).unwrap_err().kind(), ErrorKind::Disconnected);
    }
}
