use padcheck_model::{DataType, StateLabel, Value};
use proptest::collection::{btree_map, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/data/formats").join(name)
}

fn refusal(file: &str, text: &str, load: impl Fn(&Path) -> Result<Rules, FileError>) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(file), text).unwrap();
    let error = load(&folder.path().join(file)).unwrap_err();
    FileError { path: None, ..error }.to_string()
}

fn workspace_refusal(text: &str) -> String {
    refusal("w.ron", text, |path| Rules::new(&Workspace::load(path)?))
}

fn with_mapping(path: &Path) -> Result<Rules, FileError> {
    Rules::new(&Workspace { mappings: vec![path.into()], ..Workspace::default() })
}

#[test]
fn a_workspace_of_format_1_opens_whole() {
    let workspace = Workspace::load(&sample("workspace-1.ron")).unwrap();
    let (rules, field) = (Rules::new(&workspace).unwrap(), |name| FieldRef::new("Engine ECU", name));
    let bus = &workspace.connection.buses[0];
    assert_eq!(
        (bus.bitrate, bus.sample_point, workspace.connection.buses[1].data_bitrate),
        (500_000, Some(60.0), None)
    );
    assert_eq!(
        (rules.title(&field("thrust_n")), rules.value_text(&field("thrust_n"), Value::F32(2000.0))),
        ("Engine ECU.Schub".into(), "2.25 kN".into())
    );
    assert_eq!(rules.limits(&field("chamber_pressure_bar")).unwrap().level(21.0), Some(Level::Warning));
    assert!(rules.admit(&field("ignition_delay_ms"), Value::U16(100), true).is_ok(), "the mapping beside it was read");
    assert_eq!((workspace.derived[0].inputs().len(), workspace.nodes[0].fields[0].data_type), (2, Some(DataType::F32)));
    let mut panes = 0;
    workspace
        .layout
        .clone()
        .visit(&mut |tile| panes += usize::from(!matches!(tile, Tile::Row(_) | Tile::Column(_) | Tile::Tabs(_))));
    assert_eq!(panes, 6);
}

#[test]
fn paths_are_stored_relative_with_forward_slashes() {
    let folder = tempfile::tempdir().unwrap();
    let (team, moved) = (folder.path().join("team"), folder.path().join("Mein Ördner"));
    std::fs::create_dir_all(team.join("spaces")).unwrap();
    Workspace { mappings: vec![team.join("maps").join("a.toml")], ..Workspace::default() }
        .save(&team.join("spaces/w.ron"))
        .unwrap();
    std::fs::rename(&team, &moved).unwrap();
    let file = moved.join("spaces/w.ron");
    assert!(std::fs::read_to_string(&file).unwrap().contains(r#"mappings: ["../maps/a.toml"]"#));
    Workspace::load(&file).unwrap().save(&moved.join("w.ron")).unwrap();
    assert!(std::fs::read_to_string(moved.join("w.ron")).unwrap().contains(r#"mappings: ["maps/a.toml"]"#));
}

#[test]
fn a_bad_workspace_is_refused_with_its_line_and_cause() {
    let cases = [
        ("(\nversion: 1,\nlimmits: {})", "line 3: not a valid workspace: Unexpected field named `limmits`"),
        (
            "(version: 1, limits: {\n(\"a\", \"b\"): (warning: (mx: 3))})",
            "line 2: not a valid workspace: Unexpected field named `mx`",
        ),
        (
            "(version: 1, limits: {\n(\"a\", \"b\"): (warning: (min: 3, max: 2))})",
            "line 2: the limits of a.b: min 3 is above max 2",
        ),
        (
            "(version: 1, guards: {(\"a\", \"b\"): (),\n(\"a\", \"b\"): ()})",
            "line 2: not a valid workspace: a.b is listed twice",
        ),
        (
            "(version: 1, calibrations: {\n\n(\"a\", \"b\"): (slope: 0)})",
            "line 3: the calibration of a.b: the slope must be finite and not zero",
        ),
        (
            "(version: 1, derived: [\n(name: \"d\", formula: \"x + 1\")])",
            "line 2: the formula of \"d\" uses \"x\"; write a field as {Node.field}",
        ),
        ("(version: 2, novelty: 1)", "this workspace has format version 2, but this Padcheck knows only up to 1"),
        ("", "line 1: not a valid workspace"),
    ];
    for (text, start) in cases {
        let refusal = workspace_refusal(text);
        assert!(refusal.starts_with(start), "{refusal}");
    }
    assert!(
        workspace_refusal(&format!("(version: 1, layout: {}", "Tabs([".repeat(100_000))).contains("recursion limit")
    );
    assert!(workspace_refusal(&" ".repeat(5 << 20)).contains("larger than"));
    assert!(workspace_refusal("(version: 1,\n\u{a0}mappings: [“a”])").contains("no-break space or curly quotes"));
}

#[test]
fn a_file_that_cannot_be_read_is_never_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("settings.ron");
    std::fs::write(&path, "(version: 1, half").unwrap();
    assert!(Workspace::default().save(&path).unwrap_err().cause.contains("left alone"));
}

#[test]
fn a_ferroflow_mapping_gives_names_units_and_labels() {
    let rules = with_mapping(&sample("mapping.toml")).unwrap();
    let pressure = FieldRef::new("OxECU", "adc_2");
    assert_eq!(rules.title(&pressure), "OxECU.ox_tank_pressure");
    let texts = [100, 2500, 4000].map(|raw| rules.value_text(&pressure, Value::U16(raw)));
    assert_eq!(texts, ["-0.03 bar (safe)", "29.25 bar", "47.55 bar (over)"]);
    let nozzle = rules.calibrations.get("Engine ECU", "nozzle_temp_k");
    assert_eq!(
        [600.0, 600.1, 700.0].map(|shown| nozzle.state(shown).map(|state| state.label.as_str())),
        [None, Some("true"), Some("true")]
    );
}

#[test]
fn a_folder_of_mappings_is_merged_and_contradictions_are_refused() {
    let entry = |name: &str, raw: &str, rest: &str| {
        format!("[[mapping.N]]\nname = \"{name}\"\ntype = \"telemetry\"\nraw_field = \"{raw}\"\n{rest}\n")
    };
    let folder = tempfile::tempdir().unwrap();
    for (file, text) in [
        ("b.TOML", entry("b", "y", "")),
        ("a.toml", entry("a", "x", "")),
        ("._a.toml", "\0\x05".into()),
        ("notes.txt", "?".into()),
    ] {
        std::fs::write(folder.path().join(file), text).unwrap();
    }
    assert_eq!(with_mapping(folder.path()).unwrap().calibrations.iter().count(), 2);
    let cases = [
        (String::new(), "no [[mapping.NODE]] entry is in it"),
        (entry("a", "x", "") + &entry("a", "y", ""), "line 7: a: this name is used twice"),
        (entry("a", "x", "") + &entry("b", "x", ""), "line 7: b: N.x is mapped twice"),
        (entry("a", "x", "value = { slope = 0, offset = 0 }"), "line 2: a: the slope must be finite and not zero"),
        (entry("a", "x", "value = { slop = 1, offset = 0 }"), "line 5: not a valid mapping: unknown field `slop`"),
        (
            entry(
                "a",
                "x",
                "logical = [{ range = { max = 2, max_inclusive = true }, value = 1 }, { range = { min = 2 }, value = 2 }]",
            ),
            "line 2: a: the ranges of \"1\" and \"2\" overlap",
        ),
    ];
    for (text, start) in cases {
        let refusal = refusal("m.toml", &text, with_mapping);
        assert!(refusal.starts_with(start), "{refusal}");
    }
}

const TEXT: &str = "[a-zü \"\\\\(){},:\\[\\]'#/]{0,30}";

fn field() -> impl Strategy<Value = FieldRef> {
    (TEXT, TEXT).prop_map(FieldRef::from)
}

fn band() -> impl Strategy<Value = Band> {
    (option::of(-1e300..0.0), option::of(0.0..1e-300)).prop_map(|(min, max)| Band { min, max })
}

fn tile() -> impl Strategy<Value = Tile> {
    let pin = (field(), 0f32..1.0, 0f32..1.0).prop_map(|(field, x, y)| Pin { field, x, y });
    let pane = prop_oneof![
        (TEXT, vec(field(), 0..4), vec(field(), 0..2), band(), band()).prop_map(
            |(title, fields, other_axis, left_range, right_range)| Tile::Plot(PlotPane {
                title,
                fields,
                other_axis,
                left_range,
                right_range
            })
        ),
        (TEXT, vec(field(), 0..4)).prop_map(|(title, fields)| Tile::Readouts(FieldsPane { title, fields })),
        vec(pin, 0..3)
            .prop_map(|pins| Tile::Diagram(DiagramPane { image: Some(DiagramPane::DEMO_IMAGE.into()), pins })),
        Just(Tile::Parameters),
    ];
    pane.prop_recursive(4, 12, 3, |inner| {
        let parts = || vec((0.01f32..9.0, inner.clone()), 0..3);
        prop_oneof![
            parts().prop_map(Tile::Row),
            parts().prop_map(Tile::Column),
            vec(inner.clone(), 0..3).prop_map(Tile::Tabs)
        ]
    })
}

fn calibration() -> impl Strategy<Value = Calibration> {
    let state =
        (TEXT, -1e9..1e9).prop_map(|(label, value)| StateLabel { label, value: Some(value), ..StateLabel::default() });
    (option::of(TEXT), 1e-9..1e9, -1e9..1e9, TEXT, option::of(0..9u8), vec(state, 0..3)).prop_map(
        |(name, slope, offset, unit, decimals, states)| Calibration {
            name,
            slope,
            offset,
            tare: -offset / 3.0,
            unit,
            decimals,
            states,
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_workspace_survives_saving_and_loading(
        layout in tile(),
        calibrations in btree_map(field(), calibration(), 0..4),
        limits in btree_map(field(), (band(), band(), 1..99u32).prop_map(|(warning, critical, trip_after)| LimitRule::from(Limits { warning, critical, trip_after })), 0..4),
        guards in btree_map(field(), (band(), any::<bool>()).prop_map(|(bounds, hazardous)| Guard { bounds, hazardous }), 0..4),
    ) {
        let base = Workspace::load(&sample("workspace-1.ron")).unwrap();
        let workspace = Workspace { layout, calibrations, limits, guards, mappings: Vec::new(), ..base };
        let folder = tempfile::tempdir().unwrap();
        workspace.save(&folder.path().join("w.ron")).unwrap();
        prop_assert_eq!(Workspace::load(&folder.path().join("w.ron")).unwrap(), workspace);
    }

    #[test]
    fn a_damaged_workspace_is_refused_or_read_but_never_panics(at: prop::sample::Index, length in 0..12usize, junk in "[(){}\",:0-9a-z.-]{0,3}") {
        let mut text = std::fs::read_to_string(sample("workspace-1.ron")).unwrap();
        let at = at.index(text.len() - length);
        text.replace_range(at..at + length, &junk);
        if let Err(error) = Rules::from_recording(&text) {
            prop_assert!(!error.cause.is_empty());
        }
    }
}

#[test]
fn a_missing_file_is_told_from_a_bad_line_and_from_a_newer_format() {
    use padcheck_files::FileFault::*;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("team.ron");
    let fault = || Workspace::load(&path).map(drop).map_err(|error| (error.kind, error.line));
    assert_eq!(fault(), Err((Missing, None)));
    assert_eq!(Workspace::from_text(" \n").unwrap_err().cause, "not a valid workspace: it is empty");
    for (text, expected) in [("(version: 1,\nlimts: {})", (Content, Some(2))), ("(version: 99)", (Version, None))] {
        std::fs::write(&path, text).unwrap();
        assert_eq!(fault(), Err(expected));
    }
}
