//! Every vector decodes to its expected values, in an export, and encodes back to its frames.

use std::sync::Arc;

use padcheck_model::{BusSetup, Frame, ProtocolKind, Timestamp, Value};
use padcheck_protocols::dsdl::{Data, Type};
use padcheck_protocols::{Definitions, dronecan, nova_can};
use padcheck_workspace::DefinedBus;
use serde_json::Value as Json;

use crate::{decode, export, padcheck, project};

fn read(name: &str) -> String {
    std::fs::read_to_string(project("tests/data").join(name)).unwrap()
}

/// Each expected transfer, with its frames.
fn vectors(name: &str) -> Vec<(Json, Vec<Frame>)> {
    let frames: Vec<Frame> =
        read(&format!("{name}.log")).lines().map(|line| line.split(' ').nth(2).unwrap().parse().unwrap()).collect();
    let with_frames = |line: &str| {
        let vector: Json = serde_json::from_str(line).unwrap();
        let own = vector["lines"]
            .as_array()
            .unwrap()
            .iter()
            .map(|line| frames[line.as_u64().unwrap() as usize - 1])
            .collect();
        (vector, own)
    };
    read(&format!("{name}.expected.jsonl")).lines().map(with_frames).collect()
}

fn definitions(protocol: ProtocolKind, folder: &str) -> Definitions {
    DefinedBus::load(BusSetup { protocol, ..BusSetup::default() }, &[project("tests/data").join(folder)])
        .unwrap()
        .definitions
}

/// The bits of a NaN are each encoder's own: pydronecan sets them all, and Nunavut only the first.
const PYDRONECAN_NAN: f64 = f64::from_bits(u64::MAX >> 1);
const NUNAVUT_NAN: f64 = f64::from_bits(0x7ff8 << 48);

fn number(json: &Json, nan: f64) -> Value {
    match json {
        Json::String(text) if text == "nan" => Value::F64(nan),
        Json::Bool(flag) => Value::Bool(*flag),
        Json::String(text) => Value::F64(text.parse().unwrap()),
        _ => json
            .as_u64()
            .map(Value::U64)
            .or(json.as_i64().map(Value::I64))
            .unwrap_or(Value::F64(json.as_f64().unwrap())),
    }
}

/// The value that a vector's fields spell, which owes nothing to our decoder.
fn build(kind: &Type, path: &str, fields: &serde_json::Map<String, Json>, nan: f64) -> Data {
    let has = |start: &str| {
        fields.keys().any(|key| {
            key.strip_prefix(start).is_some_and(|rest| !rest.starts_with(|c: char| c == '_' || c.is_alphanumeric()))
        })
    };
    let join = |name: &str| if path.is_empty() { name.into() } else { format!("{path}.{name}") };
    match (kind, fields.get(path)) {
        (Type::Composite(union), _) if union.is_union => {
            let tag = union.members.iter().position(|member| has(&join(&member.name))).unwrap();
            Data::Variant(tag, build(&union.members[tag].kind, &join(&union.members[tag].name), fields, nan).into())
        }
        (Type::Composite(it), _) => {
            Data::Items(it.named_members().map(|it| build(&it.kind, &join(&it.name), fields, nan)).collect())
        }
        (_, Some(Json::Array(items))) => {
            Data::Items(items.iter().map(|item| Data::Number(number(item, nan))).collect())
        }
        (Type::Array(item, _) | Type::List(item, _), _) => {
            let paths = (0..).map(|index| format!("{path}[{index}]")).take_while(|path| has(path));
            Data::Items(paths.map(|path| build(item, &path, fields, nan)).collect())
        }
        (_, value) => Data::Number(number(value.unwrap(), nan)),
    }
}

fn is_same(cell: &str, expected: Value) -> bool {
    match expected.as_integer() {
        Some(integer) => cell.parse() == Ok(integer),
        None if expected.as_f64().is_nan() => cell.parse::<f64>().is_ok_and(f64::is_nan),
        None => cell.parse() == Ok(expected.as_f64()) || cell.parse::<f32>().map(f64::from) == Ok(expected.as_f64()),
    }
}

/// Checks that the export has every number, and no other.
fn check_export(name: &str, options: &str, count: usize) {
    let folder = tempfile::tempdir().unwrap();
    let (mut rows, warnings) = export(folder.path(), &format!("@/tests/data/{name}.log {options}"));
    assert!(!warnings.contains("missing"), "{warnings}");
    assert_eq!(vectors(name).len(), count);
    for (vector, _) in vectors(name) {
        let origin = [format!("{:.6}", vector["time"].as_f64().unwrap()), vector["source"].to_string()];
        let mut take = |path: &str, json: &Json| {
            let found = rows.iter().position(|row| {
                row[..2] == origin && row[3].ends_with(&format!(".{path}")) && is_same(&row[4], number(json, f64::NAN))
            });
            found.map(|at| rows.remove(at)).is_some()
        };
        for (path, json) in vector["fields"].as_object().unwrap() {
            let is_text = vector["type"].as_str().unwrap().starts_with("uavcan.")
                && ["name", "key", "source", "text", "path", "string_value"].iter().any(|name| path.ends_with(name));
            let is_there = match json {
                // It makes events and facts instead of series.
                Json::Array(_) if is_text => true,
                Json::Array(items) => items.iter().zip(0..).all(|(item, at)| take(&format!("{path}[{at}]"), item)),
                Json::Object(_) => true,
                _ => take(path, json),
            };
            assert!(is_there, "{path} of {vector}");
        }
    }
    // A parameter in a response also makes a series of its own.
    rows.retain(|row| !["valve.open_delay_ms", "tank.p_max"].contains(&row[3].as_str()));
    assert_eq!(rows, Vec::<Vec<String>>::new());
}

#[test]
fn dronecan_vectors_are_exported() {
    check_export("dronecan/dronecan", "--protocol dronecan --definitions @/tests/data/dronecan/dsdl", 45);
}

#[test]
fn nova_can_vectors_are_exported() {
    check_export("nova-can/nova-can", "--protocol nova-can --definitions @/tests/data/nova-can", 30);
    let apart =
        ["systems", "interfaces", "dsdl/stand"].map(|part| format!(" --definitions @/tests/data/nova-can/{part}"));
    check_export("nova-can/document-only", &format!("--protocol nova-can{}", apart.concat()), 7);
}

#[test]
fn dronecan_vectors_decode_and_encode_back() {
    let Definitions::DroneCan(types) = definitions(ProtocolKind::DroneCan, "dronecan/dsdl") else { unreachable!() };
    for (vector, frames) in vectors("dronecan/dronecan") {
        let mut receiver = dronecan::Receiver::new(Arc::clone(&types));
        let transfer = frames.iter().find_map(|frame| receiver.push(Timestamp(0), frame)).unwrap().unwrap();
        assert_eq!(transfer.definition.name, vector["type"]);
        assert_eq!(format!("{:016X}", transfer.definition.signatures[0]), vector["signature"]);
        let data = build(
            &transfer.definition.part(transfer.header.kind).0,
            "",
            vector["fields"].as_object().unwrap(),
            PYDRONECAN_NAN,
        );
        let built = dronecan::Transfer { data, ..transfer.clone() }.frames().unwrap();
        assert_eq!(transfer.frames().unwrap(), frames, "{vector}");
        assert_eq!(built, frames, "{vector}");
    }
}

#[test]
fn nova_can_vectors_encode_back() {
    let Definitions::NovaCan(system) = definitions(ProtocolKind::NovaCan, "nova-can") else { unreachable!() };
    for (vector, frames) in [vectors("nova-can/nova-can"), vectors("nova-can/document-only")].concat() {
        let (header, marks) = (nova_can::Header::of(&frames[0]).unwrap(), frames[0].data()[0]);
        let bus = system.buses.iter().find(|bus| bus.name == vector["bus"]).unwrap();
        let kind = match header.port {
            0 => &system.heartbeat,
            2 => &system.log_record,
            _ => bus.resolve(header).unwrap().1.part(header.kind),
        };
        let mut payload =
            nova_can::encode(kind, &build(kind, "", vector["fields"].as_object().unwrap(), NUNAVUT_NAN)).unwrap();
        // One is an older minor version, which lacks its last byte.
        payload.truncate(payload.len() - usize::from(vector["payload"] == "2A"));
        let framing = nova_can::Framing { kind: frames[0].kind(), transfer_id: marks & 31, toggle: marks & 0x20 != 0 };
        assert_eq!(header.frames(&payload, framing), frames, "{vector}");
    }
}

#[test]
fn every_built_in_dronecan_type_has_its_published_signature() {
    let ours =
        dronecan::Registry::standard().by_name.iter().map(|(name, it)| format!("{name} {:016X}\n", it.signatures[0]));
    assert_eq!(ours.collect::<String>(), read("dronecan/signatures.txt"));
}

#[test]
fn damaged_and_unknown_transfers_are_counted_and_give_no_values() {
    let (first, last) = ("183FF20B#50A96F12833A6D81", "183FF20B#646F7461");
    let frames =
        format!("{first} {first} {last}  {first} 183FF20B#646F7561  {last}  184E200B#01C0 1801550B#0102C0 123#00");
    let (values, warnings) = decode(&frames, "--protocol dronecan", &[]);
    assert_eq!(values, ["11 debug.KeyValue[mdot].value 0.001"]);
    for problem in ["failed CRC: 1", "frames missing: 1", "unknown type: 1", "do not fit their type: 1"] {
        assert!(warnings.contains(problem), "{problem}: {warnings}");
    }
    let frames = "10088005#C0385E 10008005#A000000000000000 10008005#4002000000 100C8005#C001 1008C280#C009";
    let (values, warnings) = decode(frames, "--protocol nova-can --definitions @/tests/data/nova-can", &[]);
    assert_eq!(values, ["5 supply.value 24120"]);
    for problem in ["failed CRC: 1", "unknown type: 1", "do not fit their type: 1"] {
        assert!(warnings.contains(problem), "{problem}: {warnings}");
    }
}

#[test]
fn an_item_of_a_list_goes_by_its_instance_number_and_not_by_its_place() {
    let (mut values, _) = decode("1803F20B#0500003CC0 1803F20B#07000040C1", "--protocol dronecan", &[]);
    values.retain(|value| value.contains("command_value"));
    let commands = ["[5].commands[0].command_value 1.0", "[7].commands[0].command_value 2.0"];
    assert_eq!(values, commands.map(|command| format!("11 actuator.ArrayCommand{command}")));
}

#[test]
fn canaerospace_data_types_are_decoded() {
    let frames = "130#07020000C0490FDB 5DC#07030000FFFFFFFE 5DD#07040000FFFFFFFE 5DE#070600008000 5DF#070F000001FF7F80 \
                  5E0#0718000041425858 5E1#07C80000AABB 5E2#07000000 14A#7C0C004A400005DC 00010130#070200003F800000 \
                  40C#071E0000400921FB 40C#071F000154442D18 40C#071E0002400921FB 40C#071F000400000000 40C#071E000540000000 \
                  40C#071F000600000000 005#07010000FFFE0102 0C8#0102 5DC#0702010100000000 5DD#0704000301";
    let (values, warnings) = decode(frames, "--protocol canaerospace", &[]);
    let expected = [
        "7 roll_rate -3.1415927 deg/s",
        "7 1500 -2",
        "7 1501 4294967294",
        "7 1502 -32768",
        "7 1503[0] 1",
        "7 1503[1] -1",
        "7 1503[2] 127",
        "7 1503[3] -128",
        "7 1504[0] 65",
        "7 1504[1] 66",
        "7 1505[0] 170",
        "7 1505[1] 187",
        "124 density_altitude 750.022888882107 m",
        "7 roll_rate[ch1] 1.0 deg/s",
        "7 gps_latitude 3.141592653589793 deg",
        "7 gps_latitude 2.0 deg",
        "7 5[error][0] -2",
        "7 5[error][1] 1",
        "7 5[error][2] 2",
        "256 200[0] 1",
        "256 200[1] 2",
        "7 1500 0.0",
        "7 1500.service_code 1",
    ];
    assert_eq!(values, expected);
    assert!(warnings.contains("lost on the way: 1") && warnings.contains("too short to read: 1"), "{warnings}");
}

#[test]
fn dbc_signals_are_decoded_from_a_windows_1252_file() {
    let dbc = b"VERSION \"\"\r\nBS_:\r\nBU_: A\r\nBO_ 16 M: 64 A\r\n\
        \x20SG_ Kind M : 0|4@1+ (1,0) [0|0] \"\" A\r\n\
        \x20SG_ Heat m1 : 15|12@0- (0.5,-1) [0|0] \"\xb0C\" A\r\n\
        \x20SG_ Ratio m2 : 8|32@1- (1,0) [0|0] \"\" A\r\n\
        \x20SG_ Count : 448|64@1+ (1,0) [0|0] \"\" A\r\n\
        SIG_VALTYPE_ 16 Ratio : 1;\r\n";
    let frames = format!("010##101FFE0{}FEFFFFFFFFFFFFFF 010#020000C03F 011#00", "00".repeat(53));
    let (values, warnings) = decode(&frames, "--protocol dbc --definitions Bus.DBC", &[("Bus.DBC", dbc)]);
    assert_eq!(values, ["1 M.Kind 1", "1 M.Count 18446744073709551614", "1 M.Heat -2.0 °C", "1 M.Ratio 1.5"]);
    assert!(warnings.contains("too short to read: 1"), "{warnings}");
}

#[test]
fn the_traffic_suggests_its_protocol() {
    let folder = tempfile::tempdir().unwrap();
    let logs =
        [("dronecan/dronecan", "dronecan"), ("nova-can/nova-can", "nova-can"), ("liquidcan/ecu-emulator", "liquidcan")];
    for (log, protocol) in logs {
        let suggestion = |chosen: &str| {
            let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_padcheck"));
            command.arg("nodes").arg(project(&format!("tests/data/{log}.log"))).args(["--protocol", chosen]);
            String::from_utf8(command.output().unwrap().stderr).unwrap()
        };
        assert!(suggestion("canaerospace").contains(&format!("(--protocol {protocol})")), "{log}");
        assert!(!suggestion(protocol).contains("(--protocol"), "{log}");
    }
    let (_, refusal) =
        padcheck(folder.path(), "nodes @/tests/data/nova-can/nova-can.log --definitions @/tests/data/nova-can", 2);
    assert!(refusal.contains("LiquidCAN takes no definitions"), "{refusal}");
}
