//! Frames that are exported and read again.

use padcheck_export::writers::{AscLog, CandumpLog};
use padcheck_model::*;

use crate::support::{frames, read, setup};

fn exports(records: &[Record], setup: &Setup) -> [Vec<u8>; 2] {
    let [mut candump_bytes, mut asc_bytes] = [Vec::new(), Vec::new()];
    let (mut candump, mut asc) = (CandumpLog::new(&mut candump_bytes), AscLog::new(&std::env::temp_dir()));
    for record in records {
        candump.record(record, setup).unwrap();
        asc.record(record, setup).unwrap();
    }
    assert_eq!(candump.finish().unwrap(), records.len() as u64);
    let simulated = setup.origin == Origin::Simulation;
    assert_eq!(asc.write(&mut asc_bytes, simulated, &mut |_| Ok(())).unwrap(), records.len() as u64);
    [candump_bytes, asc_bytes]
}

#[test]
fn every_frame_comes_back_with_its_time_bus_and_flags() {
    let dated = frames(200);
    let around_zero = dated.iter().enumerate();
    let around_zero =
        around_zero.map(|(index, r)| Record { time: Timestamp(index as i64 * 7000 - 21_000), ..r.clone() });
    for written in [around_zero.collect(), dated] {
        for bytes in exports(&written, &setup()) {
            let (records, reader) = read(bytes);
            assert_eq!((&records, reader.notes(), reader.setup().origin), (&written, vec![], Origin::Unknown));
        }
    }
}

#[test]
fn a_simulation_stays_one() {
    for bytes in exports(&frames(3), &Setup { origin: Origin::Simulation, ..setup() }) {
        assert_eq!(read(bytes).1.setup().origin, Origin::Simulation);
    }
}

#[test]
fn a_log_keeps_the_names_of_its_channels() {
    let (records, reader) = read("base hex\n1.0 4 123 Rx d 0\n2.0 2 123 Rx d 0\n");
    for bytes in exports(&records, reader.setup()) {
        assert_eq!(read(bytes).1.setup(), reader.setup());
    }
}
