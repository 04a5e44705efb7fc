use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use padcheck_files::ConfigFile;
use padcheck_model::{
    Activity, BusSetup, Calibration, DataType, Direction, Event, EventKind, FieldDescription, FieldKind, FieldRef,
    GroupDescription, LossCause, NodeDescription, Origin, Record, RecordItem, Setup, Severity, Timestamp, Value,
};
use padcheck_protocols::liquidcan::{Announcement, Message, Route, SERVER};
use padcheck_recording::{Reader, Writer};
use padcheck_workspace::{Rules, Workspace};

use super::*;

fn at(milliseconds: i64) -> Timestamp {
    Timestamp(1_767_225_600_000_000_000 + milliseconds * 1_000_000)
}

/// A recording in the making, in a folder of its own.
struct Bench {
    folder: tempfile::TempDir,
    writer: Writer,
}

fn workspace(slope: f64) -> Workspace {
    let calibration = Calibration { name: Some("chamber".into()), slope, unit: "bar".into(), ..Default::default() };
    Workspace { calibrations: [(FieldRef::new("Engine", "p"), calibration)].into(), ..Workspace::default() }
}

fn setup(origin: Origin, slope: f64) -> Setup {
    Setup { origin, buses: vec![BusSetup::default(); 2], workspace: Some(workspace(slope).to_text().unwrap()) }
}

impl Bench {
    fn new(origin: Origin) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self { writer: Writer::create(folder.path().join("in.mcap"), &setup(origin, 2.0)).unwrap(), folder }
    }

    /// Node 3 on the first bus, which sends 1.5 at 10 ms and 2.5 at 20 ms.
    fn engine(origin: Origin) -> Self {
        let mut bench = Self::new(origin);
        bench.node(0, (0, 3), "Engine");
        bench.sample(10, (0, 3), 1.5);
        bench.sample(20, (0, 3), 2.5);
        bench
    }

    fn write(&mut self, milliseconds: i64, bus: u8, item: RecordItem) {
        self.writer.write(&Record { time: at(milliseconds), bus, item }).unwrap();
    }

    /// It has the telemetry `p` and `open`, and the parameter `delay`, which is 800.
    fn node(&mut self, milliseconds: i64, (bus, id): (u8, u8), name: &str) {
        let field = |id, name: &str, kind, data_type| FieldDescription {
            id,
            name: name.into(),
            kind,
            data_type: Some(data_type),
        };
        let fields = vec![
            field(0x81, "p", FieldKind::Telemetry, DataType::F32),
            field(0x82, "open", FieldKind::Telemetry, DataType::Bool),
            field(1, "delay", FieldKind::Parameter, DataType::U16),
        ];
        let (name, groups) = (Some(name.into()), vec![GroupDescription { id: 1, fields: vec![0x81, 0x82] }]);
        let node =
            NodeDescription { id: id.into(), name, firmware_hash: Some(1), protocol_hash: Some(1), fields, groups };
        self.write(milliseconds, bus, RecordItem::Description(Box::new(node), vec![(1, Value::U16(800))]));
    }

    fn send(&mut self, milliseconds: i64, (bus, sender): (u8, u8), message: Message<'_>) {
        let frame = message.frame(Route { sender, receiver: SERVER }, true).unwrap();
        self.write(milliseconds, bus, RecordItem::Activity(Activity::Frame(frame, Direction::Received)));
    }

    fn sample(&mut self, milliseconds: i64, node: (u8, u8), p: f32) {
        self.send(
            milliseconds,
            node,
            Message::GroupUpdate { group: 1, values: &[&p.to_le_bytes()[..], &[1]].concat() },
        );
    }

    fn register(&mut self, milliseconds: i64, node: (u8, u8), name: &[u8], field: &[u8]) {
        let announcement =
            Announcement { telemetry_count: 1, parameter_count: 0, firmware_hash: 2, liquid_hash: 1, name };
        self.send(milliseconds, node, Message::Announcement(announcement));
        self.send(
            milliseconds,
            node,
            Message::Registration { kind: FieldKind::Telemetry, field: 0x81, type_code: 0, name: field },
        );
        self.send(milliseconds, node, Message::GroupDefinition { group: 1, fields: &[0x81] });
    }

    fn event(&mut self, milliseconds: i64, kind: EventKind, text: &str) {
        self.write(
            milliseconds,
            0,
            RecordItem::Event(Box::new(Event::new(at(milliseconds), Severity::Info, kind, text))),
        );
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn convert(&mut self, input: &str, output: &str, options: &Options) -> Result<Outcome, Error> {
        self.writer.flush().unwrap();
        run(&self.path(input), &self.path(output), options, &mut |_| {}, &AtomicBool::new(false))
    }

    fn csv_of(&mut self, input: &str, options: Options) -> (Vec<String>, Outcome) {
        let outcome = self.convert(input, "out.csv", &Options { replace: Replace::Tables, ..options }).unwrap();
        let text = fs::read_to_string(self.path("out.csv")).unwrap();
        (text.split_terminator('\n').map(String::from).collect(), outcome)
    }

    fn csv(&mut self, options: Options) -> Vec<String> {
        self.csv_of("in.mcap", options).0
    }

    /// Wide CSV without its header and its UTC.
    fn rows(&mut self, options: Options) -> Vec<String> {
        let without_utc = |line: &String| format!("{}{}", &line[..5], &line[line.find('Z').unwrap() + 1..]);
        self.csv(options)[1..].iter().map(without_utc).collect()
    }

    fn refusal(&mut self, output: &str, options: Options) -> String {
        self.convert("in.mcap", output, &options).unwrap_err().to_string()
    }
}

fn long() -> Options {
    Options { layout: Some(Layout::Long), ..Options::default() }
}

fn only(fields: &[&str]) -> Options {
    Options { fields: fields.iter().map(|field| field.to_string()).collect(), ..Options::default() }
}

fn between(from: f64, to: f64) -> Options {
    Options { from: Some(Moment::Elapsed(from)), to: Some(Moment::Elapsed(to)), ..Options::default() }
}

fn warns(outcome: &Outcome, words: &str) -> bool {
    outcome.warnings.iter().any(|warning| warning.contains(words))
}

#[test]
fn wide_csv_has_the_recordings_own_calibrations_and_its_markers() {
    let mut bench = Bench::engine(Origin::Live);
    bench.event(15, EventKind::Marker, "=go, now");
    let expected = [
        "elapsed_s,utc,Engine.chamber [bar],Engine.open,Engine.delay,marker",
        "0.000000,2026-01-01T00:00:00.000000Z,,,800,",
        "0.010000,2026-01-01T00:00:00.010000Z,3.0,1,,",
        "0.015000,2026-01-01T00:00:00.015000Z,,,,\"'=go, now\"",
        "0.020000,2026-01-01T00:00:00.020000Z,5.0,1,,",
    ];
    assert_eq!(bench.csv(Options::default()), expected);
    assert!(warns(&bench.csv_of("in.mcap", long()).1, "no place for 1 marker"));
}

#[test]
fn long_csv_is_in_time_order_whatever_the_order_of_the_file() {
    let mut bench = Bench::engine(Origin::Live);
    bench.node(60_000, (1, 4), "Fuel");
    bench.sample(15, (1, 4), 0.1);
    let expected = [
        "time,node_id,node,field,value,unit",
        "1767225600.000000,3,Engine,delay,800,",
        "1767225600.010000,3,Engine,chamber,3.0,bar",
        "1767225600.010000,3,Engine,open,1,",
        "1767225600.015000,4,Fuel,p,0.1,",
        "1767225600.015000,4,Fuel,open,1,",
        "1767225600.020000,3,Engine,chamber,5.0,bar",
        "1767225600.020000,3,Engine,open,1,",
        "1767225660.000000,4,Fuel,delay,800,",
    ];
    assert_eq!(bench.csv(long()), expected);
}

#[test]
fn equal_times_share_a_row_but_no_sample_is_lost() {
    let mut bench = Bench::engine(Origin::Live);
    bench.node(0, (1, 3), "Engine");
    bench.sample(20, (1, 3), 7.0);
    bench.sample(20, (0, 3), 8.0);
    assert_eq!(bench.csv(only(&["Engine.p"]))[0], "elapsed_s,utc,Engine #3@1.chamber [bar],Engine #3@2.chamber [bar]");
    assert_eq!(bench.rows(only(&["Engine.p"])), ["0.010,3.0,", "0.020,5.0,14.0", "0.020,16.0,"]);
}

#[test]
fn fields_are_chosen_by_any_of_their_names_and_keep_that_order() {
    let mut bench = Bench::engine(Origin::Live);
    let header = |bench: &mut Bench, options| bench.csv(options).swap_remove(0).replace("elapsed_s,utc,", "");
    assert_eq!(header(&mut bench, only(&["3.open", "Engine.chamber"])), "Engine.open,Engine.chamber [bar]");
    let raw = Options { raw: true, ..only(&["Engine.delay", "Engine"]) };
    assert_eq!(header(&mut bench, raw.clone()), "Engine.delay,Engine.p,Engine.open");
    assert_eq!(bench.rows(raw)[1], "0.010,,1.5,1");
    assert!(bench.refusal("new.csv", only(&["Engine.opne"])).contains("did you mean \"Engine.open\""));
}

#[test]
fn a_range_includes_both_ends_and_an_empty_one_is_refused() {
    let mut bench = Bench::engine(Origin::Live);
    bench.sample(30, (0, 3), 3.5);
    assert_eq!(bench.rows(between(0.01, 0.02)), ["0.010,3.0,1,", "0.020,5.0,1,"]);
    let (from, to) = ("1767225600.02".parse().ok(), "2026-01-01T01:00:00.02+01:00".parse().ok());
    assert_eq!(bench.rows(Options { from, to, ..Options::default() }), ["0.020,5.0,1,"]);
    for format in Format::ALL {
        let name = format!("new.{}", format.extension());
        assert!(bench.refusal(&name, between(5.0, 6.0)).contains("it covers 30 ms"), "{name}");
        assert!(!bench.path(&name).exists());
    }
}

#[test]
fn resampling_holds_telemetry_but_not_across_a_gap() {
    let mut bench = Bench::engine(Origin::Live);
    bench.sample(390, (0, 3), 4.0);
    bench.event(410, EventKind::Marker, "");
    let rows = bench.rows(Options { rate: Some(10.0), ..Options::default() });
    assert_eq!(rows, ["0.000,,,800,", "0.100,5.0,1,800,", "0.200,,,800,", "0.300,,,800,", "0.400,8.0,1,800,marker"]);
    assert_eq!(bench.rows(Options { rate: Some(50.0), ..between(0.03, 0.05) }), ["0.030,5.0,1,800", "0.050,5.0,1,800"]);
}

#[test]
fn resampling_holds_a_parameter_until_the_link_is_lost_or_the_node_reboots() {
    let losses: [fn(&mut Bench); 2] =
        [|bench| bench.event(150, EventKind::LinkDown, "lost"), |bench| bench.register(150, (0, 3), b"Engine", b"p")];
    for lose in losses {
        let mut bench = Bench::engine(Origin::Live);
        lose(&mut bench);
        bench.event(200, EventKind::Bus, "");
        let rows = bench.rows(Options { rate: Some(10.0), ..only(&["Engine.delay"]) });
        assert_eq!(rows, ["0.000,800", "0.100,800", "0.200,"]);
    }
}

#[test]
fn a_wrong_date_cannot_fill_the_disk() {
    let mut bench = Bench::engine(Origin::Live);
    bench.sample(1_000_000_000_000, (0, 3), 1.0);
    assert!(
        bench.refusal("new.csv", Options { rate: Some(100.0), ..Options::default() }).contains("choose a lower one")
    );
}

#[test]
fn a_node_that_comes_back_with_other_fields_keeps_its_old_samples() {
    let mut bench = Bench::engine(Origin::Live);
    bench.register(5000, (0, 3), b"Engine", b"thrust");
    bench.sample(5010, (0, 3), 9.0);
    assert_eq!(bench.rows(only(&["Engine.p", "Engine.thrust"])), ["0.010,3.0,", "0.020,5.0,", "5.010,,9.0"]);
}

#[test]
fn excel_gets_a_mark_semicolons_and_decimal_commas() {
    let lines = Bench::engine(Origin::Live).csv(Options { dialect: Dialect::ExcelComma, ..long() });
    assert_eq!(lines[0], "\u{feff}time;node_id;node;field;value;unit\r");
    assert_eq!(lines[2], "1767225600,010000;3;Engine;chamber;3,0;bar\r");
}

#[test]
fn events_are_listed_in_time_order() {
    let mut bench = Bench::engine(Origin::Live);
    bench.event(40, EventKind::LinkDown, "lost");
    bench.event(30, EventKind::Marker, "ignition");
    let expected = [
        "elapsed_s,utc,severity,kind,node_id,text",
        "0.030000,2026-01-01T00:00:00.030000Z,info,marker,,ignition",
        "0.040000,2026-01-01T00:00:00.040000Z,info,link_down,,lost",
    ];
    assert_eq!(bench.csv(Options { events: true, ..between(0.01, 1.0) }), expected);
}

#[test]
fn a_simulation_says_so_in_every_format_that_can() {
    let mut bench = Bench::engine(Origin::Simulation);
    let (lines, outcome) = bench.csv_of("in.mcap", Options::default());
    assert!(lines[0].ends_with(",origin") && lines[1..].iter().all(|line| line.ends_with(",simulation")));
    assert!(outcome.simulated && warns(&outcome, "SIMULATION"));
    for name in ["out.mcap", "out.log", "out.asc"] {
        bench.convert("in.mcap", name, &Options::default()).unwrap();
        assert_eq!(Reader::open(bench.path(name)).unwrap().setup().origin, Origin::Simulation, "{name}");
    }
}

#[test]
fn losses_assumptions_and_changed_calibrations_are_told() {
    let mut bench = Bench::engine(Origin::Live);
    bench.write(21, 0, RecordItem::Activity(Activity::Lost(LossCause::AdapterOverflow, 4)));
    bench.sample(22, (0, 5), 6.0);
    bench.register(9000, (0, 5), b"Late", b"p");
    bench.writer.write_setup(at(9000), &setup(Origin::Live, 10.0)).unwrap();
    bench.sample(9001, (0, 5), 7.0);
    let (lines, outcome) = bench.csv_of("in.mcap", long());
    assert!(lines[2].ends_with("chamber,15.0,bar") && lines[6].ends_with("Late,p,6.0,"), "{lines:?}");
    for words in ["4 frames lost", "Late are decoded with an assumed", "calibration or tare changed", "being written"] {
        assert!(warns(&outcome, words), "{words}: {outcome:?}");
    }

    bench.convert("in.mcap", "start.mcap", &between(0.0, 1.0)).unwrap();
    let (lines, outcome) = bench.csv_of("start.mcap", long());
    assert!(lines.last().unwrap().ends_with("Late,p,6.0,") && warns(&outcome, "Late is assumed"), "{lines:?}");
}

#[test]
fn a_trimmed_recording_decodes_by_itself_and_remembers_what_was_missing() {
    let mut bench = Bench::engine(Origin::Live);
    let decoding = padcheck_decoding::DecodingOptions {
        rules: Some(Arc::new(Rules::new(&workspace(4.0)).unwrap())),
        ..Default::default()
    };
    bench.convert("in.mcap", "cut.mcap", &Options { decoding, decoded: true, ..between(0.015, 1.0) }).unwrap();
    let (lines, outcome) = bench.csv_of("cut.mcap", Options::default());
    assert_eq!(lines[1..], ["0.000000,2026-01-01T00:00:00.020000Z,10.0,1,800"]);
    assert!(warns(&outcome, "exported from, the recording was cut short"), "{outcome:?}");
}

#[test]
fn what_cannot_be_made_again_is_not_replaced_unasked() {
    let mut bench = Bench::engine(Origin::Live);
    let replace = |replace| Options { replace, ..Options::default() };
    for name in ["a.csv", "a.mcap", "a.log"] {
        bench.convert("in.mcap", name, &Options::default()).unwrap();
        assert!(bench.refusal(name, replace(Replace::Never)).contains("already exists"));
        assert_eq!(bench.convert("in.mcap", name, &replace(Replace::Tables)).is_ok(), name == "a.csv");
        bench.convert("in.mcap", name, &replace(Replace::Always)).unwrap();
    }
    fs::write(bench.path("savvy.csv"), "Time Stamp,ID,Extended,Bus,LEN,D1\n7,123,false,0,1,AB,\n").unwrap();
    assert!(bench.refusal("savvy.csv", replace(Replace::Tables)).contains("raw frames"));
    let live = bench.convert("a.mcap", "in.mcap", &replace(Replace::Always)).unwrap_err();
    assert!(live.to_string().contains("still being written"));
}

#[test]
fn the_input_is_never_replaced_even_through_a_link() {
    let mut bench = Bench::engine(Origin::Live);
    fs::hard_link(bench.path("in.mcap"), bench.path("hard.csv")).unwrap();
    #[cfg(unix)]
    std::os::unix::fs::symlink(bench.path("in.mcap"), bench.path("soft.csv")).unwrap();
    for name in ["./in.mcap", "hard.csv"].into_iter().chain(cfg!(unix).then_some("soft.csv")) {
        assert!(
            bench.refusal(name, Options { replace: Replace::Always, ..Options::default() }).contains("input itself")
        );
    }
}

#[test]
fn a_cancelled_export_leaves_the_folder_as_it_was() {
    let mut bench = Bench::engine(Origin::Live);
    bench.writer.flush().unwrap();
    for format in Format::ALL {
        let (output, cancel) = (bench.path(&format!("old.{}", format.extension())), AtomicBool::new(false));
        fs::write(&output, "old").unwrap();
        let options = Options { replace: Replace::Always, ..Options::default() };
        let result =
            run(&bench.path("in.mcap"), &output, &options, &mut |_| cancel.store(true, Ordering::Relaxed), &cancel);
        assert!(matches!(result, Err(Error::Cancelled)));
        assert_eq!(fs::read(output).unwrap(), b"old");
    }
    assert_eq!(bench.folder.path().read_dir().unwrap().count(), 1 + Format::ALL.len());
}

#[test]
fn a_choice_that_the_format_would_ignore_is_refused() {
    let mut bench = Bench::engine(Origin::Live);
    assert!(bench.refusal("a.xlsx", Options::default()).contains("must end in .csv"));
    assert!(bench.refusal("a.log", only(&["Engine"])).contains("only for values"));
    assert!(
        bench.refusal("a.CSV", Options { rate: Some(f64::NAN), ..Options::default() }).contains("the rate must be")
    );
}
