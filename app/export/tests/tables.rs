//! What the demo vehicle cannot give the independent readers: 64-bit integers, and a disk that fills up.

use std::io;

use padcheck_export::writers::*;
use padcheck_model::*;
use parquet::file::reader::{FileReader, SerializedFileReader};

fn plan() -> Plan {
    let series = |field: &str, data_type| Series {
        node: NodeKey { bus: 0, id: 3 },
        node_name: "GPS".into(),
        node_label: "GPS".into(),
        field: field.into(),
        calibration: Calibration::default(),
        data_type,
    };
    let series = vec![series("ticks", DataType::U64), series("skew", DataType::I64), series("dop", DataType::F32)];
    Plan {
        series,
        tables: Vec::new(),
        zero: Timestamp(0),
        simulated: false,
        has_markers: false,
        has_huge_integers: true,
    }
}

fn sink<'a>(name: &str, destination: Destination<'a>, plan: &'a Plan) -> io::Result<Box<dyn Sink + 'a>> {
    Ok(match name {
        "long.parquet" => Box::new(LongParquet::new(destination, plan)?),
        "wide.parquet" => Box::new(WideParquet::new(destination, plan)?),
        "long.csv" => long_csv(destination, plan, Dialect::Plain),
        "wide.csv" => wide_csv(destination, plan, Dialect::Plain),
        _ => Box::new(DecodedMcap::new(
            McapCopy::new(
                destination,
                &Setup { origin: Origin::Live, buses: vec![BusSetup::default()], workspace: None },
            )?,
            plan,
        )?),
    })
}

fn write(name: &str, destination: Destination<'_>) -> io::Result<u64> {
    let plan = plan();
    let mut sink = sink(name, destination, &plan)?;
    let cells = vec![(0, Value::U64(u64::MAX)), (1, Value::I64(i64::MIN + 1)), (2, Value::F32(1.5))];
    sink.line(&Line { time: Timestamp(5000), cells, marker: String::new() })?;
    sink.finish()
}

/// The cells of each row, from this column on.
fn parquet_rows(name: &str, first: usize) -> Vec<Vec<String>> {
    let mut file = tempfile::tempfile().unwrap();
    write(name, &mut file).unwrap();
    let reader = SerializedFileReader::new(file).unwrap();
    let rows = reader.get_row_iter(None).unwrap().map(Result::unwrap);
    rows.map(|row| row.get_column_iter().skip(first).map(|(_, cell)| cell.to_string()).collect()).collect()
}

#[test]
fn parquet_keeps_64_bit_integers_exactly() {
    assert_eq!(parquet_rows("wide.parquet", 1), [["null", "18446744073709551615", "-9223372036854775807", "1.5"]]);
    assert_eq!(parquet_rows("long.parquet", 6), [["\"18446744073709551615\""], ["\"-9223372036854775807\""], ["null"]]);
}

#[test]
fn a_disk_that_fills_up_is_an_error_in_every_format() {
    for name in ["long.parquet", "wide.parquet", "long.csv", "wide.csv", "decoded.mcap"] {
        let mut whole = Vec::new();
        write(name, &mut whole).unwrap();
        for room in [0, whole.len() / 2, whole.len() - 1] {
            let error = write(name, &mut &mut vec![0; room][..]).unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::WriteZero, "{name} with room for {room} bytes");
        }
    }
}

#[test]
fn a_csv_that_several_threads_spell_has_every_row_in_order() {
    let (plan, mut file) = (plan(), Vec::new());
    let mut sink = long_csv(&mut file, &plan, Dialect::Plain);
    for number in 0..150_000 {
        let cells = vec![(0, Value::U64(number)), (1, Value::I64(-1))];
        sink.line(&Line { time: Timestamp(number as i64 * 1000), cells, marker: String::new() }).unwrap();
    }
    assert_eq!(sink.finish().unwrap(), 300_000);
    let rows = (0..150_000).flat_map(|n| [format!("0.{n:06},3,GPS,ticks,{n},"), format!("0.{n:06},3,GPS,skew,-1,")]);
    assert!(String::from_utf8(file).unwrap().lines().skip(1).eq(rows));
}
