use std::fs;

use padcheck_files::Error;
use padcheck_model::*;
use padcheck_recording::{Format, Reader, Writer};

use crate::support::{START, drain, frames, read, record, refusal, setup};

fn every_kind() -> Vec<Record> {
    let time = Timestamp(START);
    let field =
        FieldDescription { id: 1, name: "gain".into(), kind: FieldKind::Parameter, data_type: Some(DataType::F32) };
    let node = NodeDescription { id: 3, name: Some("Tänk".into()), fields: vec![field], ..Default::default() };
    let marker = Event::new(time, Severity::Info, EventKind::Marker, "\"ignition\"\n").about(NodeKey { bus: 1, id: 3 });
    let status = |state| Activity::Status(ControllerStatus { state, tx_errors: Some(130), rx_errors: None });
    let items = [BusState::Active, BusState::Warning, BusState::Passive, BusState::BusOff]
        .map(status)
        .into_iter()
        .chain(LossCause::ALL.iter().map(|&cause| Activity::Lost(cause, 5)))
        .chain([Activity::Error(BusError { classes: BusError::NO_ACK, data: [1, 2, 3, 4, 5, 6, 7, 8] })])
        .map(RecordItem::Activity)
        .chain([
            RecordItem::Event(Box::new(marker)),
            RecordItem::Description(Box::new(node), vec![(1, Value::F32(f32::NAN)), (2, Value::U64(u64::MAX))]),
        ]);
    let before_zero = Record { time: Timestamp(-5), ..frames(1).remove(0) };
    items.map(|item| Record { time, bus: 1, item }).chain(frames(64)).chain([before_zero]).collect()
}

#[test]
fn every_kind_of_record_reads_back() {
    let (records, reader) = read(record(&every_kind(), 10).0);
    assert_eq!(records, every_kind());
    assert_eq!((reader.format(), reader.setup(), reader.notes()), (Format::Recording, &setup(), vec![]));
}

#[test]
fn a_recording_is_never_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    fs::write(&path, "hot fire").unwrap();
    assert!(matches!(Writer::create(&path, &setup()), Err(Error::Exists(_))));
    assert_eq!(fs::read(path).unwrap(), b"hot fire");
}

#[test]
fn what_was_flushed_can_be_read_while_recording_with_the_latest_setup() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let mut writer = Writer::create(&path, &setup()).unwrap();
    let edited = Setup { workspace: Some("edited".into()), ..setup() };
    frames(5000).iter().for_each(|record| writer.write(record).unwrap());
    writer.write_setup(Timestamp(START), &edited).unwrap();
    writer.flush().unwrap();
    assert_eq!(writer.size(), fs::metadata(&path).unwrap().len());

    let reader = Reader::open(&path).unwrap();
    assert_eq!(reader.setup(), &setup());
    writer.write(&frames(1)[0]).unwrap();
    writer.flush().unwrap();
    let (records, reader) = drain(reader).unwrap();
    assert_eq!((records, reader.setup()), (frames(5000), &edited));
    assert!(reader.notes()[0].contains("still being written"), "{:?}", reader.notes());
}

#[cfg(unix)]
#[test]
fn a_recording_that_is_deleted_under_the_writer_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::create(folder.path().join("run.mcap"), &setup()).unwrap();
    fs::remove_file(writer.path()).unwrap();
    assert!(writer.flush().unwrap_err().to_string().contains("deleted"));
}

#[test]
fn a_cut_at_any_byte_keeps_all_that_was_flushed_and_says_so() {
    let written = frames(12);
    let (bytes, sizes) = record(&written, 3);
    for cut in 1..bytes.len() {
        let (records, reader) = read(&bytes[..cut]);
        let flushed = sizes[1..].iter().filter(|&&size| size <= cut).count() * 3;
        assert_eq!(records, written[..flushed], "cut at {cut}");
        assert!(reader.notes().iter().any(|note| note.contains("cut")), "cut at {cut}: {:?}", reader.notes());
        assert!(cut < sizes[0] || reader.setup() == &setup(), "cut at {cut}");
    }
}

#[test]
fn damage_to_any_byte_costs_at_most_its_chunk_and_is_told() {
    let written = frames(12);
    let (bytes, sizes) = record(&written, 3);
    for (at, flip) in (0..bytes.len()).flat_map(|at| [(at, 0x01), (at, 0xff)]) {
        let mut damaged = bytes.clone();
        damaged[at] ^= flip;
        let (records, reader) = read(&damaged);
        assert_eq!(reader.setup(), &setup(), "byte {at}");
        if records != written {
            let chunk = sizes.iter().rposition(|&size| size <= at).unwrap();
            assert_eq!(records, [&written[..chunk * 3], &written[chunk * 3 + 3..]].concat(), "byte {at}");
            assert!(reader.notes()[0].contains("damaged"), "byte {at}: {:?}", reader.notes());
        }
    }
}

#[test]
fn a_hole_is_told_with_its_count_and_times() {
    let (mut bytes, sizes) = record(&frames(40), 10);
    bytes[sizes[1] + 20..sizes[2] + 70].fill(0);
    let (records, reader) = read(bytes);
    assert_eq!(records, [&frames(40)[..10], &frames(40)[30..]].concat());
    let (first, last) = (sizes[1], sizes[3] - 1);
    let span = "2026-01-01T00:00:00.009000Z and 2026-01-01T00:00:00.030000Z";
    assert_eq!(reader.notes(), [format!("bytes {first} to {last} are damaged: 20 records lost between {span}")]);
}

#[test]
fn a_recording_whose_start_is_destroyed_still_opens() {
    let (mut bytes, sizes) = record(&frames(40), 10);
    bytes[..sizes[0] + 60].fill(0);
    let (records, reader) = read(bytes);
    assert_eq!((&records[..], reader.setup()), (&frames(40)[10..], &setup()));
    assert!(reader.notes()[0].contains("10 records lost before"), "{:?}", reader.notes());
}

fn foreign_mcap(fill: impl FnOnce(&mut mcap::Writer<std::io::Cursor<Vec<u8>>>)) -> Vec<u8> {
    let mut writer = mcap::Writer::new(std::io::Cursor::default()).unwrap();
    fill(&mut writer);
    writer.finish().unwrap();
    writer.into_inner().into_inner()
}

#[test]
fn another_programs_mcap_is_refused() {
    let bytes = foreign_mcap(|writer| {
        let channel_id = writer.add_channel(0, "/camera", "json", &Default::default()).unwrap();
        let header = mcap::records::MessageHeader { channel_id, sequence: 0, log_time: 0, publish_time: 0 };
        writer.write_to_known_channel(&header, b"{}").unwrap();
    });
    assert!(refusal(bytes).contains("from another program"));
}

#[test]
fn a_later_format_is_refused() {
    let bytes = foreign_mcap(|writer| {
        let crc = format!("{:08x}", crc32fast::hash(b"2{}"));
        let metadata = [("format", "2"), ("setup", "{}"), ("crc32", &crc)].map(|(k, v)| (k.into(), v.into())).into();
        writer.write_metadata(&mcap::records::Metadata { name: "padcheck".into(), metadata }).unwrap();
    });
    assert!(refusal(bytes).contains("needs a newer Padcheck (its format is 2"));
}
