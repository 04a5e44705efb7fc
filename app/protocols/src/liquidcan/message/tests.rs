use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn every_message<'a>(byte: u8, word: u32, flag: bool, text: &'a [u8], value: &'a [u8]) -> [Message<'a>; 19] {
    use Message::*;
    let (field, name) = (byte, text);
    let announcement = super::Announcement {
        telemetry_count: byte,
        parameter_count: !byte,
        firmware_hash: word,
        liquid_hash: !word,
        name,
    };
    [
        InfoRequest,
        Announcement(announcement),
        Status { level: StatusLevel::Info, text },
        Status { level: StatusLevel::Warning, text },
        Status { level: StatusLevel::Error, text },
        Registration { kind: FieldKind::Telemetry, field, type_code: !byte, name },
        Registration { kind: FieldKind::Parameter, field, type_code: !byte, name },
        GroupDefinition { group: byte, fields: text },
        GroupUpdate { group: byte, values: value },
        HeartbeatRequest(word),
        HeartbeatResponse(word),
        SetRequest { field, value },
        SetConfirmation { field, status: SetStatus::from_code(word as u8 % 6), value },
        LockRequest { field, lock: flag },
        LockConfirmation { field, locked: flag, found: byte > 99 },
        GetRequest { field },
        GetResponse { field, found: flag, value },
        LookupRequest { name },
        LookupResponse { field, rest: [!byte, byte] },
    ]
}

#[test]
fn the_nineteen_types_have_the_codes_of_the_specification() {
    let codes = every_message(1, 2, true, b"a", &[3]).map(|message| message.encode()[0]);
    assert_eq!(codes, [0, 1, 10, 11, 12, 20, 21, 30, 31, 40, 41, 50, 51, 52, 53, 60, 61, 62, 63]);
    let names = [0, 1, 2, 3, 4, 5, 6, 7].map(|code| data_type(code).unwrap().name());
    assert_eq!((names, data_type(8)), (["f32", "i32", "i16", "i8", "u32", "u16", "u8", "bool"], None));
}

#[test]
fn every_frame_of_the_teams_own_programs_encodes_back_to_itself() {
    let log = include_str!("../../../../../tests/data/liquidcan/ecu-emulator.log");
    let frames: Vec<Frame> = log.lines().map(|line| line.split(' ').nth(2).unwrap().parse().unwrap()).collect();
    assert!(frames.len() > 900);
    for frame in frames {
        let again = Message::decode(frame.data()).unwrap().frame(Route::of(&frame).unwrap(), true).unwrap();
        assert_eq!((again.id(), again.data()), (frame.id(), frame.data()));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_message_survives_the_wire(byte: u8, word: u32, flag: bool, text in vec(1..=255u8, 1..=52), value in vec(any::<u8>(), 1..=4), sender in 0..31u8, receiver in 0..32u8) {
        for message in every_message(byte, word, flag, &text, &value) {
            let frame = message.frame(Route { sender, receiver }, flag).unwrap();
            prop_assert_eq!(Route::of(&frame), Some(Route { sender, receiver }));
            prop_assert_eq!(Message::decode(frame.data()), Ok(message));
        }
    }

    #[test]
    fn whatever_decodes_means_the_same_when_encoded_again(code in 0..70u8, rest in vec(0..4u8, 0..64)) {
        let data = [&[code][..], &rest].concat();
        match Message::decode(&data) {
            // On the wire, a group without fields is a lone zero.
            Ok(Message::GroupDefinition { fields: [], .. }) => prop_assert_eq!(rest[1], 0),
            Ok(message) => {
                let again = message.encode();
                prop_assert_eq!(Message::decode(&again), Ok(message));
            }
            Err(error) => prop_assert!(error == DecodeError::UnknownType(code) || (error == DecodeError::Short(code) && rest.len() < 10)),
        }
    }
}
