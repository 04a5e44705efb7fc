//! Other programs' logs.

use padcheck_model::*;
use padcheck_recording::Format;

use crate::support::{SAVVYCAN, SCREEN, START, TRC_FD, gzip, read, refusal, sample, text_logs, utf16};

/// Each record as `microseconds-since-the-first bus frame`.
fn lines(bytes: impl AsRef<[u8]>) -> Vec<String> {
    let (records, reader) = read(bytes);
    assert!(reader.is_intact(), "{:?}", reader.notes());
    let line = |record: &Record| {
        let what = match record.item {
            RecordItem::Activity(Activity::Frame(frame, Direction::Received)) => frame.to_string(),
            RecordItem::Activity(Activity::Frame(frame, Direction::Sent)) => format!("{frame} sent"),
            RecordItem::Activity(Activity::Error(error)) => format!("error {:X}", error.classes),
            RecordItem::Activity(other) => format!("{other:?}"),
            _ => panic!("a log holds activity only"),
        };
        format!("{} {} {what}", (record.time.0 - records[0].time.0 + 500) / 1000, record.bus)
    };
    records.iter().map(line).collect()
}

fn first_local_time(bytes: impl AsRef<[u8]>) -> String {
    text::local(read(bytes).0[0].time, "%Y-%m-%d %H:%M:%S%.3f")
}

#[test]
fn candump_log_in_all_its_forms() {
    let log = "(1767225600.000000001) can0 2A5#C0DE
(1767225600.000001)    vcan1 000002a5#c0.de T
(1767225600.000002) can0 2A5#R
(1767225600.000003) can0 2A5#R4 R
(1767225600.000004) can0 2A5#0102030405060708_C
(1767225600.000005) can0 2A5##5C0DE
(1767225600.000006) can0 2A5##2
DROPCOUNT: dropped 3 CAN frames on 'vcan1' socket (total drops 7)
(1767225600.000007) can0 20000040#0000000000000000
(1767225600.000008) can0 20000080#";
    let expected = [
        "0 0 2A5#C0DE",
        "1 1 000002A5#C0DE sent",
        "2 0 2A5#R",
        "3 0 2A5#R4",
        "4 0 2A5#0102030405060708",
        "5 0 2A5##1C0DE",
        "6 0 2A5##2",
        "6 1 Lost(HostOverflow, 3)",
        "7 0 error 40",
        "8 0 error 80",
    ];
    assert_eq!(lines(log), expected);
    let (records, reader) = read(log);
    assert_eq!(records[0].time, Timestamp(START + 1));
    assert_eq!((reader.setup().origin, &*reader.setup().buses[1].source), (Origin::Unknown, "vcan1"));
}

#[test]
fn candump_as_shown_on_screen() {
    let expected = ["0 0 123#C0DE", "100 1 00000456##10102030405060708090A0B0C sent", "200 0 7FF#R3", "300 0 error 20"];
    assert_eq!(lines(SCREEN), expected);
    assert_eq!(first_local_time("(2026-07-01 12:30:00.250000) can0 123 [0]\n"), "2026-07-01 12:30:00.250");

    let untimed = "  can0  123   [1]  01\n  can0  123   [1]  02\n";
    assert_eq!(lines(untimed), ["0 0 123#01", "1000 0 123#02"]);
    assert!(read(untimed).1.notes()[0].contains("no times"));

    let timed = |times: [u32; 3]| times.map(|time| format!("(000.{time:06}) can0 123 [0]\n")).concat();
    assert_eq!(lines(timed([0, 30, 20])), ["0 0 123#", "30 0 123#", "50 0 123#"]);
    assert_eq!(lines(timed([0, 30, 50])), ["0 0 123#", "30 0 123#", "50 0 123#"]);
}

#[test]
fn a_bad_line_is_skipped_counted_and_told_with_its_number() {
    let bad = [
        "(1.0) can0 123#C0D",
        "(1.0) can0 823#",
        "(1.0) can0 123#010203040506070809",
        "(soon) can0 123#",
        "(99999999999999999999.0) can0 123#",
        "(1.0) can0 45123#81:00:12345678#11",
        "(1.0) can0 123#11(2.0) can0 123#22",
        "(1.0) can0 123 [2] 11 22 33",
        "\x1b[2J hello",
    ];
    for line in bad {
        let (records, reader) = read(format!("(0.5) can0 123#01\r\n\r\n{line}\r\n(2.0) can0 123#02\r\n"));
        assert_eq!((records.len(), reader.skipped_lines()), (2, 1), "{line}");
        assert!(reader.notes()[0].starts_with("line 3 was skipped") && !reader.notes()[0].contains('\x1b'));
    }
}

#[test]
fn a_cut_fd_frame_is_not_padded_with_made_up_zeros() {
    let (records, reader) = read("(0.5) can0 123#01\n(0.6) can0 123##1010203040506070809");
    assert_eq!((records.len(), reader.skipped_lines()), (1, 1));
}

#[test]
fn what_python_can_wrote_reads_like_its_source() {
    let source = lines(sample("logs/frames.log"));
    // python-can forgets an error frame's channel.
    let without_errors =
        |lines: Vec<String>| lines.into_iter().filter(|line| !line.contains("error")).collect::<Vec<_>>();
    for (name, format) in [("logs/python-can.asc", Format::Asc), ("logs/python-can.blf", Format::Blf)] {
        let (records, reader) = read(sample(name));
        assert_eq!((records.len(), reader.format()), (source.len(), format));
        assert_eq!(without_errors(lines(sample(name))), without_errors(source.clone()), "{name}");
        assert_eq!(first_local_time(sample(name)), "2026-01-01 00:00:00.250", "{name}");
    }
    let contents = |name| {
        let content = |record: Record| match record.item {
            RecordItem::Activity(Activity::Frame(frame, _)) => Some((frame.id(), frame.dlc(), frame.data().to_vec())),
            _ => None,
        };
        read(sample(name)).0.into_iter().map(|record| (record.time, content(record))).collect::<Vec<_>>()
    };
    assert_eq!(contents("logs/python-can.csv"), contents("logs/frames.log"));
    assert_eq!(lines(sample("logs/python-can.trc")), [0, 1, 2, 8].map(|index| source[index].clone()));
}

#[test]
fn asc_in_decimal_with_relative_times() {
    let log = b"date Die M\xe4r 3 01:02:03.500 pm 2026
base dec  timestamps relative
no internal events logged
0.5000 1 291x Rx d 2 192 222 Length = 1 BitCount = 2 ID = 291x
0.2500 1 Statistic: D 0 R 0
0.1000 1 291 TxRq d 0
0.1500 2 EngineData Tx d 1 7 Length = 1 BitCount = 2 ID = 100
";
    assert_eq!(lines(log), ["0 0 00000123#C0DE", "500000 1 064#07 sent"]);
    assert_eq!(first_local_time(log), "2026-03-03 13:02:04.000");
}

#[test]
fn asc_keeps_length_code_and_length_apart() {
    let log = "base hex
1.0 1 3FF Tx d D 55 AA 01 02 03 04 05 06  Length = 232016
2.0 CANFD 1 Rx 30a Name 1 1 9 12 01 02 03 04 05 06 07 08 09 0a 0b 0c 1 2 303000 0 0 0 0 0
3.0 CANFD 1 Rx 30a 0 0 1 1 01 1 2 200000 0 0 0 0 0
4.0 CANFD 1 Rx 30a 0 0 5 0 1 2 200050 0 0 0 0 0
5.0 CANFD 1 Rx 30a 0 0 0 0 1 2 1000 0 0 0 0 0
";
    let frames: Vec<String> = lines(log).iter().map(|line| line.split(' ').nth(2).unwrap().into()).collect();
    assert_eq!(frames, ["3FF#55AA010203040506", "30A##30102030405060708090A0B0C", "30A#01", "30A#R5", "30A##0"]);
    assert!(read(log).1.notes()[0].contains("no readable date"));
    assert!(refusal(format!("base hex\n1.0 1 123 Rx d 40{}\n", " 00".repeat(64))).contains("line 2"));
}

#[test]
fn trc_obeys_its_columns() {
    let expected =
        ["0 0 123##20102030405060708090A0B0C", "1500 1 00000123##3FF sent", "3000 0 error 80", "4000 0 704#R2"];
    assert_eq!(lines(TRC_FD), expected);
    assert_eq!(first_local_time(TRC_FD), "2026-01-01 12:00:00.001");

    let oldest =
        ";   Start time: 18.12.2021 14:28:07.062\n 1) 1000 0100 1 AB\n 2) 1001 FFFFFFFF 1 08 --\n 3) 1002 0704 1 RTR\n";
    assert_eq!(lines(oldest), ["0 0 100#AB", "2000 0 704#R1"]);
    assert_eq!(first_local_time(oldest), "2021-12-18 14:28:08.062");
}

#[test]
fn savvycan_csv_also_from_a_spreadsheet() {
    let expected = ["0 0 123#C0DE", "4000 1 00000123#0102030405060708 sent"];
    assert_eq!(lines(SAVVYCAN), expected);
    assert_eq!(read(SAVVYCAN).0[0].time, Timestamp(-1_500_000));
    let resaved = SAVVYCAN.replace(',', ";").replace("true", "\"WAHR\"").replace(";0", ";").replace("Rx;;", "Rx;0;");
    assert_eq!(lines(format!("sep=;\n{resaved};;;;\n")), expected);
    assert_eq!(lines("Time Stamp,ID,Extended,Bus,LEN,D1\n7,18FF0000,false,0,1,AB,\n"), ["0 0 18FF0000#AB"]);
}

#[test]
fn csv_columns_go_by_their_names_and_a_rounded_time_is_refused() {
    assert_eq!(lines("D2,LEN,D1,Bus,Extended,ID,Time Stamp\nDE,2.0,C0,0,false,123,7.0\n"), ["0 0 123#C0DE"]);
    let rounded = "Time Stamp,ID,Extended,Bus,LEN,D1\n1.76723E+15,123,false,0,1,AB\n";
    assert!(refusal(rounded).contains("line 2 was skipped, as a spreadsheet has rounded"));
}

#[test]
fn an_fd_frame_that_savvycan_cut_is_told_and_not_used() {
    let (records, reader) = read(format!("{SAVVYCAN}3000,123,false,Rx,0,64,01,02,03,04,05,06,07,08,\n"));
    assert_eq!(records.len(), 2);
    assert!(reader.notes()[0].contains("only 8 of its bytes"), "{:?}", reader.notes());
}

#[test]
fn a_log_that_was_mailed_around_reads_like_the_clean_one() {
    for log in text_logs() {
        let marked = format!("\u{feff}{}", log.replace('\n', "\r\n"));
        let variants = [
            log.replace('\n', "\r").into_bytes(),
            log.replace('\n', "  \n\n").into_bytes(),
            log.trim_end().into(),
            log.replace(' ', "\u{a0}").into_bytes(),
            log.lines().flat_map(|line| format!("\x1b[1;31m{line}\x1b[0m\n").into_bytes()).collect(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&log, u16::to_be_bytes),
            gzip(&utf16(&marked, u16::to_be_bytes)),
            marked.into_bytes(),
        ];
        for (index, variant) in variants.iter().enumerate() {
            assert_eq!(lines(variant), lines(&log), "variant {index} of {log}");
        }
        let (records, reader) = read(format!("Hot fire 3\n{log}"));
        assert_eq!((records, reader.skipped_lines()), (read(&log).0, 1));
    }
}

#[test]
fn a_cut_gzip_file_gives_its_start_and_says_so() {
    let log: String = (0..20_000).map(|index| format!("({index}.0) can0 123#{index:08X}\n")).collect();
    let packed = gzip(log.as_bytes());
    let (records, reader) = read(&packed[..packed.len() / 2]);
    let whole = records.len() - 1;
    assert!(whole > 5000 && records[..whole] == read(log).0[..whole]);
    assert!(reader.notes().last().unwrap().contains("gzip file is cut"));
}

#[test]
fn what_is_no_log_is_refused_with_the_formats_that_are() {
    assert!(refusal("time,pressure\n1,2\n").contains("candump, Vector ASC, Vector BLF"));
    assert!(refusal("").contains("is empty"));
    assert!(refusal(b"PK\x03\x04").contains("ZIP"));
}
