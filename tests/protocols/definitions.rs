//! A bad definition file is refused with its line, and quickly.

use padcheck_model::{DefinitionFile, ProtocolKind};
use padcheck_protocols::Definitions;

use crate::{decode, padcheck};

const SYSTEM: &str = "name: s\ncan_buses:\n  - name: can0\n    rate: 500000\n    devices:\n      - {name: a, node_id: 5, device_type: i}\n";
const INTERFACE: &str = "name: i\nversion: 1.0\nmessages:\n  transmit:\n    - {name: t, port_type: ns.T.1.0}\n";

/// Checks the file, the line and the words of the refusal.
#[track_caller]
fn refused(protocol: ProtocolKind, files: &[(&str, &str)], expected: &str) {
    let files: Vec<_> =
        files.iter().map(|&(path, text)| DefinitionFile { path: path.into(), text: text.into() }).collect();
    let error = Definitions::parse(protocol, &files).err().expect("it was accepted");
    let said = format!("{}:{}: {error}", error.file.map_or("", |file| &files[file].path), error.line.unwrap_or(0));
    let (place, words) = expected.split_once(' ').unwrap();
    assert!(said.contains(place) && said.contains(words), "{said}");
}

#[test]
fn dbc() {
    let check = |text: &str, expected| {
        refused(ProtocolKind::Dbc, &[("a.dbc", &format!("VERSION \"\"\nBO_ 1 M: 2 A\n{text}"))], expected)
    };
    let signal = |head: &str| format!(" SG_ {head}@1+ (1,0) [0|0] \"\" A\n");
    check(" SG_ S : zero", "a.dbc:3: not valid DBC");
    check(&signal("S : 9|8"), "a.dbc:3: M.S: it does not fit in the message's 2 bytes");
    check(&signal("S : 0|0"), "a.dbc:3: it has 0 bits");
    check(&signal("S m1 : 0|8"), "a.dbc:3: lacks its multiplexer");
    check(&signal("S : 0|8").repeat(2), "a.dbc:4: another signal");
    check("BO_ 1 N: 2 A\n", "a.dbc:3: M has the same identifier");
    check("BO_ 65537 N: 2 A\n", "a.dbc:3: needs more than 11 bits");
    check(&format!("{}SG_MUL_VAL_ 1 S S 1-1;\n", signal("S m1M : 0|8")), "a.dbc:3: form a circle");
    refused(ProtocolKind::Dbc, &[("a.dbc", "")], "a.dbc:0: defines no message");
    refused(ProtocolKind::Dbc, &[], ":0: needs a .dbc file");
}

#[test]
fn dronecan() {
    let check = |text: &str, expected| refused(ProtocolKind::DroneCan, &[("acme/20000.T.uavcan", text)], expected);
    check("# fine\nuint8 a\nuint65 b\n", "T.uavcan:3: there is no type uint65");
    check("uint8[<=0] a", "T.uavcan:1: an array should end in");
    check("uint8 a\nbool a", "T.uavcan:2: already a field");
    check("uint8 a\n@sealed", "T.uavcan:2: is this a Cyphal");
    check("@union\nuint8 a", "T.uavcan:1: two fields or more");
    check("uint8 a\n---\n@union", "T.uavcan:3: two fields or more");
    check("T again", "T.uavcan:1: in a circle");
    check("bool a\nuint8[99999999999] b\nbool c", "T.uavcan:2: at most 70000 values");
    refused(ProtocolKind::DroneCan, &[("acme/341.T.uavcan", "bool a")], "T.uavcan:0: every node relies on");
    refused(ProtocolKind::DroneCan, &[("acme/20000.T.uavcan", ""), ("acme/20000.U.uavcan", "")], "U.uavcan:0: same ID");
}

#[test]
fn nova_can() {
    let check = |system: &str, interface: &str, dsdl: &str, expected| {
        refused(ProtocolKind::NovaCan, &[("s.yaml", system), ("i.yaml", interface), ("ns/T.1.0.dsdl", dsdl)], expected);
    };
    check(SYSTEM, INTERFACE, "uint8 a\nuint8 b c\n@sealed", "T.1.0.dsdl:2: not valid DSDL");
    check(SYSTEM, INTERFACE, "uint8 a\nT.1.0 again\n@sealed", "T.1.0.dsdl:2: in a circle");
    check(SYSTEM, INTERFACE, "Other.1.0 a\n@sealed", "T.1.0.dsdl:1: there is no type Other.1.0");
    check(SYSTEM, INTERFACE, "uint8[9 ** 9 ** 9] a\n@sealed", "T.1.0.dsdl:1: plain exponents");
    check(SYSTEM, INTERFACE, "bool a\nuint8[<=4000000000] b\nbool c\n@sealed", "T.1.0.dsdl:2: at most 70000 values");
    check(SYSTEM, INTERFACE, "uint8 a\nbool a\n@sealed", "T.1.0.dsdl:2: already exists");
    check(SYSTEM, INTERFACE, "uint8 a\nuint8 B = 256\n@sealed", "T.1.0.dsdl:2: not valid DSDL");
    check(SYSTEM, INTERFACE, "uint8 a\nuint8[C] b\n@sealed", "T.1.0.dsdl:2: not valid DSDL");
    check(SYSTEM, INTERFACE, "@union\nuint8 a\n@sealed", "T.1.0.dsdl:3: two union variants");
    check(SYSTEM, INTERFACE, "uint8 a\nuint8 b", "T.1.0.dsdl:3: @sealed before end of file");
    check(SYSTEM, &INTERFACE.replace("T.1.0", "T.1.1"), "@sealed", "i.yaml:5: did you mean \"ns.T.1.0\"");
    check(SYSTEM, &INTERFACE.replace("0}", "0, prot_id: 40}"), "@sealed", "i.yaml:5: did you mean \"port_id\"");
    check(SYSTEM, &INTERFACE.replace("0}", "0, port_id: 32}"), "@sealed", "i.yaml:5: from 33 to 511");
    check(
        &format!("{SYSTEM}      - {{name: b, node_id: 5, device_type: i}}"),
        INTERFACE,
        "@sealed",
        "s.yaml:7: a has this node ID",
    );
    check(&SYSTEM.replace("type: i", "type: other"), INTERFACE, "@sealed", "s.yaml:6: no interface file");
    check(&SYSTEM.replace("5,", "[5,"), INTERFACE, "@sealed", "s.yaml:6: not valid YAML");
    check(&format!("a: {}", "[".repeat(100_000)), INTERFACE, "@sealed", "s.yaml:1: not valid YAML");
}

#[test]
fn a_type_that_doubles_at_each_level_is_refused() {
    let level = |n: usize| {
        (format!("ns/T{n}.1.0.dsdl"), (0..8).map(|i| format!("T{}.1.0 f{i}\n", n + 1)).collect::<String>() + "@sealed")
    };
    let files: Vec<_> = (0..12).map(level).chain([("ns/T12.1.0.dsdl".into(), "@sealed".into())]).collect();
    let files: Vec<_> = files.iter().map(|(path, text)| (path.as_str(), text.as_str())).collect();
    refused(ProtocolKind::NovaCan, &files, ".dsdl: too many fields");
}

#[test]
fn canaerospace() {
    let check = |entry: &str, expected| {
        refused(
            ProtocolKind::CanAerospace,
            &[("t.yaml", &format!("version: 1\nidentifiers:\n  - {{id: 1500, name: a}}\n  - {{{entry}}}"))],
            expected,
        );
    };
    check("id: 1501, name: b, scael: 2", "t.yaml:4: did you mean \"scale\"");
    check("id: 1501, name: a", "t.yaml:4: another identifier is called");
    check("id: 1500, name: b", "t.yaml:4: listed twice");
    check("id: 130, name: b", "t.yaml:4: belongs to the node services");
    check("id: 1501, name: b, scale: 0", "t.yaml:4: scale must be finite and not zero");
    check("id: 1501, name: b, writable: true, type: FLOAT", "t.yaml:4: \"node\" is missing");
    check("id: 1501, name: b, writable: true, node: 7, type: UCHAR, max: 300", "t.yaml:4: does not fit in u8");
    refused(ProtocolKind::CanAerospace, &[("t.yaml", "version: 2\nnew: 1")], "t.yaml:1: try a newer one");
}

#[test]
fn nova_can_files_may_be_written_as_the_document_does() {
    let interface = b"device: i\nversion: one\ncomment: ignored\nmessages:\n  receive:\n  transmit:\n    - {name: on, type: ns.T.1_0, subject_id: 40}\n\
        services:\n  server:\n    - {name: ask, request: ns.T.1_0, response: ns.U.1_0}\n";
    let files: [(&str, &[u8]); 4] = [
        ("my types/s.yml", SYSTEM.as_bytes()),
        ("my types/board.yaml", interface),
        (
            "my types/types/ns/T.1.0.dsdl",
            b"uint8 BITS = 8\nuint8 MOST = 2**BITS - 1\nfloat16 STEP = 2 ** -11\nuint8 a\n@sealed",
        ),
        ("my types/types/ns/U.1.0.dsdl", b"int8 b\n@sealed"),
    ];
    let (values, _) =
        decode("100A0005#E007 0F0842BC#E108 0E085E05#E1FF", "--protocol nova-can --definitions .", &files);
    assert_eq!(values, ["5 on.a 7", "60 a.ask.request.a 8", "5 a.ask.response.b -1"]);
}

#[test]
fn the_command_names_the_file_and_the_line() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("bad.dbc"), "VERSION \"\"\nnonsense\n").unwrap();
    for source in ["demo", "@/tests/data/logs/frames.log"] {
        let (_, refusal) = padcheck(folder.path(), &format!("nodes {source} --protocol dbc --definitions bad.dbc"), 2);
        assert!(refusal.contains("bad.dbc, line 2: not valid DBC"), "{refusal}");
    }
}
