//! No frame makes a protocol panic, send as a monitor, or grow without end.

use padcheck_model::{BusSetup, Direction, Frame, Id, ProtocolKind, Timestamp};
use padcheck_protocols::{Duty, Options, Output, Report};
use padcheck_workspace::DefinedBus;

#[test]
fn mutated_and_random_frames_do_no_harm() {
    for (&protocol, duty) in
        ProtocolKind::ALL[1..].iter().flat_map(|it| [(it, Duty::Listen), (it, Duty::Serve { heartbeats: true })])
    {
        let setup = BusSetup {
            protocol,
            definitions: padcheck_workspace::DemoFiles::of(protocol).definitions().into(),
            ..BusSetup::default()
        };
        let mut machine = DefinedBus::load(setup, &[]).unwrap().definitions.start(0, "can0", Options::default());
        let (mut vehicle, mut random) =
            (padcheck_simulator::demo(protocol, Default::default(), 1), fastrand::Rng::with_seed(9));
        let (mut out, mut frames, mut rows, nobody) =
            (Output::default(), Vec::new(), 0, padcheck_model::Vehicle::default());
        machine.set_duty(Timestamp(0), duty, &mut out);
        for now in (0..3000).map(|step| Timestamp(step * 5_000_000)) {
            out.frames.iter().for_each(|frame| vehicle.receive(now, frame, &mut frames));
            assert!(out.frames.is_empty() || duty != Duty::Listen);
            out = Output::default();
            vehicle.tick(now, &mut frames);
            for frame in frames.drain(..) {
                let mut data = frame.data().to_vec();
                data.resize(if random.u8(..4) == 0 { random.usize(..=12) } else { data.len() }, random.u8(..));
                data.iter_mut().for_each(|byte| *byte = if random.u8(..8) == 0 { random.u8(..) } else { *byte });
                let (id, extended) = (frame.id().value(), frame.id().is_extended());
                let id =
                    Id::new(id ^ random.u32(..2) << random.u32(..if extended { 29 } else { 11 }), extended).unwrap();
                let mutant = Frame::classic(id, &data).or(Frame::fd(id, &data, true)).unwrap();
                for frame in [frame, mutant] {
                    machine.receive(now, &frame, Direction::Received, &mut out);
                    assert!(!padcheck_protocols::explain(protocol, 0, &frame, &nobody).is_empty());
                }
            }
            machine.tick(now, &mut out);
            for report in &out.reports {
                if let Report::Row { slot, time, .. } = report {
                    assert!(*slot < 4096 && now.since(*time).as_secs() < 5);
                    rows += 1;
                }
            }
        }
        assert!(rows > 1000, "{protocol}: {rows}");
    }
}
