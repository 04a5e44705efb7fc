//! Pausing, answering, repeating and waiving.

use super::*;

const BATTERY: &str = r#"Sensor(name: "Battery", field: ("PowerUnit", "battery"), seconds: 1, range: (min: 11.3)),"#;
const CLEAR: &str = r#"Confirm(name: "Clear", ask: "Clear?"),"#;

#[test]
fn a_waiver_needs_a_reason_and_shows_in_the_verdict_and_the_report() {
    let mut bench = Bench::of(&format!("{BATTERY} {CLEAR}"), "", &[Fault::LowBattery]);
    assert_eq!(bench.finish().tally(), "1 failed, 1 not run");
    bench.act(Decision::Waive(0, "  ".into()));
    bench.act(Decision::Waive(1, "only what failed can be waived".into()));
    assert_eq!(bench.finish().headline, "NO-GO (SIMULATION)");
    bench.act(Decision::Waive(0, "On ground power <today>".into()));
    let report = bench.finish();
    assert_eq!(report.headline, "GO with 1 waiver and 2 warnings (SIMULATION)");
    assert!(report.html().contains("<li>Battery: On ground power &lt;today&gt;</li>"));
}

#[test]
fn a_list_in_which_nothing_passed_is_not_go() {
    let mut bench = Bench::of(BATTERY, "", &[Fault::LowBattery]);
    bench.finish();
    bench.act(Decision::Waive(0, "never mind".into()));
    assert_eq!(bench.finish().verdict, Some(Verdict::NoGo));
}

#[test]
fn a_waiver_does_not_cover_what_goes_wrong_later() {
    let mut bench = Bench::new(rig_with(&[Fault::UnexpectedNode]), demo_list());
    bench.finish();
    bench.act(Decision::Waive(0, "The camera belongs there".into()));
    bench.approve();
    bench.until(|bench| bench.report().question().is_some());
    assert_eq!(bench.step("Nodes and firmware").status, Status::Waived);
    bench.rig.faults.set(Fault::ErrorStatus, true);
    bench.wait(3);
    assert_eq!(failures(bench.report()), ["Nodes and firmware: Camera presence, OxECU error statuses"]);
    assert_eq!(bench.report().verdict, Some(Verdict::NoGo));
}

#[test]
fn a_repeated_step_keeps_its_earlier_failure_on_record() {
    let mut bench = Bench::of(BATTERY, "", &[Fault::SilentNode]);
    bench.finish();
    bench.rig.faults.set(Fault::SilentNode, false);
    bench.act(Decision::Repeat(0));
    assert_eq!(bench.report().verdict, None);
    let report = bench.finish();
    assert_go(&report);
    assert!(report.html().contains("Earlier attempt: FAIL; PowerUnit.battery presence"));
}

#[test]
fn a_pause_holds_the_next_step() {
    let mut bench = Bench::of(&format!("{BATTERY} {CLEAR}"), "", &[]);
    bench.until(|bench| bench.report().count(Status::Running) > 0);
    bench.act(Decision::Pause(true));
    bench.wait(5);
    assert_eq!((&bench.report().phase, bench.report().tally().as_str()), (&Phase::Paused, "1 passed, 1 to come"));
    bench.act(Decision::Pause(false));
    assert_go(&bench.finish());
}

#[test]
fn only_a_yes_or_a_reading_in_range_passes() {
    let gauge = r#"Enter(name: "Gauge", ask: "Read it", unit: "bar", range: (min: 1, max: 2))"#;
    let given = |text: &str| Answer::Given(text.into());
    let cases = [
        (CLEAR, given(" Yes "), true),
        (CLEAR, given(""), false),
        (CLEAR, given("no"), false),
        (CLEAR, Answer::Nobody, false),
        (gauge, given("1,5"), true),
        (gauge, given("2.01"), false),
        (gauge, given("NaN"), false),
        (gauge, given("yes"), false),
    ];
    for (step, answer, passes) in cases {
        let mut bench = Bench::of(step, "", &[]);
        bench.until(|bench| bench.report().question().is_some());
        bench.act(Decision::Answer(0, answer.clone()));
        assert_eq!(bench.finish().verdict == Some(Verdict::Go), passes, "{answer:?}");
    }
}

#[test]
fn an_answer_before_its_question_is_not_kept() {
    let mut bench = Bench::of(&format!("{BATTERY} {CLEAR}"), "", &[]);
    bench.act(Decision::Answer(1, Answer::Given("yes".into())));
    bench.wait(8);
    assert!(bench.report().question().is_some());
}
