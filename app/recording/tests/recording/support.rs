use std::io::Cursor;
use std::path::Path;

use padcheck_files::Error;
use padcheck_model::*;
use padcheck_recording::{Reader, Writer};

pub const START: i64 = 1_767_225_600_000_000_000;

pub fn setup() -> Setup {
    let bus = |source: &str| BusSetup {
        source: source.into(),
        adapter: Some("CANable 2.0".into()),
        bitrate: Some(1_000_000),
        data_bitrate: Some(4_000_000),
        sample_point: Some(87.5),
        ..BusSetup::default()
    };
    let workspace = Some("(version: 1) // Prüfstand".into());
    Setup { origin: Origin::Live, buses: vec![bus("slcan:COM3"), bus("slcan:COM4")], workspace }
}

/// Frames of every kind on two buses, a millisecond apart.
pub fn frames(count: usize) -> Vec<Record> {
    let mut random = fastrand::Rng::with_seed(7);
    let frame = |index: usize| {
        let id =
            if random.bool() { Id::standard(random.u16(..)) } else { Id::extended(random.u32(..) >> (index % 32)) };
        let data: Vec<u8> = (0..64).map(|_| random.u8(..)).collect();
        let frame = match index % 4 {
            0 => Frame::classic(id, &data[..random.usize(..=8)]).unwrap(),
            1 => Frame::remote(id, random.u8(..=8)),
            _ => {
                let kind = FrameKind::Fd { brs: random.bool(), esi: random.bool() };
                Frame::new(id, kind, &data[..dlc_to_len(index as u8 / 2)]).unwrap()
            }
        };
        let direction = if random.bool() { Direction::Sent } else { Direction::Received };
        let item = RecordItem::Activity(Activity::Frame(frame, direction));
        Record { time: Timestamp(START + index as i64 * 1_000_000), bus: (index % 3 % 2) as u8, item }
    };
    (0..count).map(frame).collect()
}

/// A finished recording, flushed after every `batch` records, and its size after each flush.
pub fn record(records: &[Record], batch: usize) -> (Vec<u8>, Vec<usize>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.mcap");
    let mut writer = Writer::create(&path, &setup()).unwrap();
    let mut sizes = vec![writer.size() as usize];
    for batch in records.chunks(batch) {
        batch.iter().for_each(|record| writer.write(record).unwrap());
        writer.flush().unwrap();
        sizes.push(writer.size() as usize);
    }
    writer.finish().unwrap();
    (std::fs::read(path).unwrap(), sizes)
}

pub fn drain(mut reader: Reader) -> Result<(Vec<Record>, Reader), Error> {
    let mut records = Vec::new();
    while let Some(record) = reader.next()? {
        records.push(record);
    }
    Ok((records, reader))
}

pub fn try_read(bytes: impl AsRef<[u8]>) -> Result<(Vec<Record>, Reader), Error> {
    let bytes = bytes.as_ref().to_vec();
    let size = bytes.len() as u64;
    drain(Reader::from_stream(Path::new("sample"), Cursor::new(bytes), size)?)
}

pub fn read(bytes: impl AsRef<[u8]>) -> (Vec<Record>, Reader) {
    try_read(bytes).unwrap()
}

pub fn refusal(bytes: impl AsRef<[u8]>) -> String {
    try_read(bytes).err().expect("the file should be refused").to_string()
}

pub fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

pub fn sample(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/data").join(name)).unwrap()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}

/// Forms that python-can does not write.
pub const SCREEN: &str = " (1767225600.000100)  can0  123   [2]  C0 DE   '..'
 (1767225600.000200)  can1  TX B -  00000456  [12]  01 02 03 04 05 06 07 08 09 0A 0B 0C
 (1767225600.000300)  can0  7FF   [3]  remote request
 (1767225600.000400)  can0  20000020   [8]  00 00 00 00 00 00 00 00   ERRORFRAME
\tno-acknowledgement-on-tx
";

pub const TRC_FD: &str = ";$FILEVERSION=2.1
;$STARTTIME=46023.5
;$COLUMNS=N,O,T,B,I,d,L,D
 1 1.000 FE 1 0123 Rx 9 01 02 03 04 05 06 07 08 09 0A 0B 0C
 2 2.500 BI 2 00000123 Tx 1 FF
 3 3.000 EV 1 some text
 4 4.000 ER 1 - Rx 5 04 00 02 00 00
 5 5.000 RR 1 0704 Rx 2
";

pub const SAVVYCAN: &str = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8
-1500,00000123,false,Rx,0,2,C0,DE,00,00,00,00,00,00,
2500,00000123,true,Tx,1,8,01,02,03,04,05,06,07,08,
";

/// A log in each text format.
pub fn text_logs() -> Vec<String> {
    let written = ["frames.log", "python-can.asc", "python-can.csv", "python-can.trc"];
    let written = written.map(|name| String::from_utf8(sample(&format!("logs/{name}"))).unwrap().replace('\r', ""));
    written.into_iter().chain([SCREEN, TRC_FD, SAVVYCAN].map(String::from)).collect()
}
