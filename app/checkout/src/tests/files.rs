//! Checklist files, their validation, recordings and reports.

use std::path::{Path, PathBuf};

use padcheck_decoding::DecodingOptions;
use padcheck_recording::Writer;

use super::*;
use crate::{Checkout, Feed};

fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

#[test]
fn the_sample_of_format_1_still_gives_go() {
    let file = ChecklistFile::load(&repository("tests/data/checklists/format-1.ron")).unwrap();
    assert_go(&Bench::new(rig_with(&[]), file).finish());
}

#[test]
fn the_built_in_demo_list_is_the_file() {
    let file = ChecklistFile::load(&repository("assets/demo-checklist.ron")).unwrap();
    let built_in = demo_list();
    assert_eq!((file.sha256, file.list, file.sets), (built_in.sha256, built_in.list, built_in.sets));
}

#[test]
fn the_hash_is_that_of_sha256sum_whatever_the_line_ends() {
    let text = "(version: 1, name: \"x\",\nsteps: [Bus(name: \"Bus\")])\n";
    for text in [text.into(), text.replace('\n', "\r\n")] {
        assert_eq!(
            ChecklistFile::parse(&text).unwrap().sha256,
            "41b0f07d7145b9a829b2579cc5a0e80ca306df0747a9e805656ed1fb81dc6eff"
        );
    }
}

#[test]
fn a_bad_file_is_refused_with_its_line_and_cause() {
    let sensor = |keys: &str| format!(r#"Sensor(name: "S", field: ("A", "b"), {keys})"#);
    let cases = [
        (sensor("rnage: (min: 1)"), "rnage"),
        (sensor("range: (min: 2, max: 1)"), "min 2 is above max 1"),
        (sensor("seconds: 0"), "seconds must be above 0"),
        (sensor("seconds: NaN"), "seconds must be above 0"),
        (sensor("max_drift: -1"), "max_drift must be finite and not negative"),
        (sensor("seconds: 2, changes_within: 2"), "cannot fail"),
        (format!("{0}, {0}", sensor("")), "another step has the same name"),
        (r#"Parameters(name: "P")"#.into(), "needs values or a set"),
        (r#"Parameters(name: "P", values: {("A", "b"): 1, ("A", "b"): 2})"#.into(), "listed twice"),
        (r#"Enter(name: "E", ask: "?", range: ())"#.into(), "needs a min, a max or both"),
        (r#"Vehicle(name: "V", nodes: [])"#.into(), "lists no node"),
    ];
    for (steps, cause) in cases {
        let error = ChecklistFile::parse(&list_text(&steps, "")).unwrap_err();
        assert!(error.line == Some(2) && error.cause.contains(cause), "{steps}: {error}");
    }
    assert!(ChecklistFile::parse(&list_text("", "")).unwrap_err().cause.contains("no steps"));
}

#[test]
fn every_mistake_is_found_before_the_first_step() {
    let steps = r#"
        Set(name: "Fine", parameter: ("PowerUnit", "fan"), to: 60),
        Vehicle(name: "Nodes", nodes: [(name: "EngineECU"), (name: "FuelECU"), (name: "OxECU"), (name: "PowerUnit")]),
        Sensor(name: "A", field: ("FuelECU", "p_tnak")),
        Sensor(name: "B", field: ("FeulECU", "p_tank")),
        Sensor(name: "C", field: ("FuelECU", "p_tank"), agrees: (with: ("FuelECU", "t_tank"), within: 1)),
        Set(name: "D", parameter: ("FuelECU", "p_tank"), to: 1),
        Set(name: "E", parameter: ("PowerUnit", "fan"), to: 300),"#;
    let mut bench = Bench::of(steps, r#"Set(name: "F", parameter: ("FuelECU", "p_target"), to: 41)"#, &[]);
    let Phase::Invalid(mistakes) = bench.finish().phase else { panic!("{:#?}", bench.report()) };
    let causes = [
        "mean \"p_tank\"?",
        "mean \"FuelECU\"?",
        "is in \"°C\"",
        "is telemetry",
        "does not fit in u8",
        "outside its bounds",
    ];
    assert_eq!((mistakes.len(), bench.writes(), bench.report().verdict), (causes.len(), 0, Some(Verdict::NoGo)));
    mistakes.iter().zip(causes).for_each(|(mistake, cause)| assert!(mistake.contains(cause), "{mistake}"));
}

/// Records the demo vehicle, with a leak from `leak` seconds on, and checks the recording from `skip` seconds on.
fn replay(file: ChecklistFile, seconds: u64, leak: u64, skip: u64) -> Arc<Report> {
    let (folder, mut rig) = (tempfile::tempdir().unwrap(), rig_with(&[]));
    rig.run_for(Duration::from_secs(leak));
    rig.faults.set(Fault::Leak, true);
    rig.run_for(Duration::from_secs(seconds - leak));
    let path = folder.path().join("test.mcap");
    let mut writer = Writer::create(&path, &rig.engine.setup()).unwrap();
    rig.records.iter().for_each(|record| writer.write(record).unwrap());
    writer.finish().unwrap();
    let feed = Feed::file(&path, &DecodingOptions::default(), Duration::from_secs(skip)).unwrap();
    let checkout = Checkout::start(feed, Arc::new(file), RunOptions::default());
    while !checkout.report().phase.has_ended() {
        std::thread::sleep(LOOK);
    }
    checkout.report()
}

#[test]
fn watching_steps_run_against_a_recording() {
    let report = replay(demo_list(), 16, 8, 0);
    // Nobody switched the camera on in this recording.
    assert_eq!(failures(&report), ["Camera draws current: PowerUnit.current range"]);
    assert!(report.recording.as_ref().unwrap().ends_with("test.mcap"));
    let mut watching = demo_list();
    watching.list.steps.retain(|step| step.name() != "Camera draws current");
    assert_eq!(replay(watching, 8, 8, 0).headline, "GO, 6 steps skipped (REPLAY OF A SIMULATION)");
    assert_eq!(failures(&replay(demo_list(), 16, 8, 9)), ["Fuel tank holds pressure: FuelECU.p_tank drift"]);
}

#[test]
fn a_recording_that_is_too_short_or_skips_every_step_is_not_go() {
    let short = replay(demo_list(), 4, 4, 0);
    assert_eq!(
        (short.verdict, short.aborted.as_deref()),
        (Some(Verdict::NoGo), Some("the recording ends before the checklist does"))
    );
    assert_eq!(replay(demo_list(), 4, 4, 100).verdict, Some(Verdict::NoGo));
    let person = ChecklistFile::parse(&list_text(r#"Confirm(name: "C", ask: "?")"#, "")).unwrap();
    assert_eq!(replay(person, 3, 3, 0).headline, "NO-GO, 1 step skipped (REPLAY OF A SIMULATION)");
}

#[test]
fn the_report_keeps_text_as_text_and_replaces_only_a_report() {
    let steps =
        r#"Sensor(name: "<script>alert(1)</script>", field: ("FuelECU", "p_tank"), seconds: 1, range: (min: 30))"#;
    let mut report = Bench::of(steps, "", &[]).finish();
    report.operator = "<img src=x>".into();
    let html = report.html();
    assert!(!html.contains("<script") && !html.contains("<img") && !html.contains("http:") && !html.contains("https:"));
    for part in ["&lt;script&gt;", "<rect class=\"band\"", "0x41c09e52", "SIMULATION", &report.checklist.sha256] {
        assert!(html.contains(part), "{part}");
    }
    let folder = tempfile::tempdir().unwrap();
    let (own, other) = (folder.path().join("report.html"), folder.path().join("notes.html"));
    std::fs::write(&other, "notes").unwrap();
    assert!(report.save(&own).is_ok() && report.save(&own).is_ok() && report.save(&other).is_err());
    assert_eq!(std::fs::read_to_string(other).unwrap(), "notes");
}
