//! Healthy buses, from this step until the end of the run.

use padcheck_checklist::BusStep;
use padcheck_decoding::Health;
use padcheck_model::BusState;
use padcheck_report::{Finding, Outcome, StepReport};
use padcheck_station::situation::{Bus, LinkState, LiveState, MonitorReason, Role};
use padcheck_workspace::Band;

use super::{Activity, Context, latch, so_far};
use crate::series::plot;

/// As often as the load is measured.
const PLOT_PERIOD: f64 = 0.5;

pub(crate) struct BusWatch {
    step: BusStep,
    /// For each bus: its counters when the step began, and its highest load in percent since.
    buses: Vec<(Health, Option<f64>)>,
    /// Of the busiest bus.
    loads: Vec<(f64, f64)>,
}

/// A server that the operator chose to listen to, or to take over from, is no rival.
fn is_rivalled(live: &LiveState) -> bool {
    match live.role {
        Role::Server => live.other_server && live.write_obstacle.is_some(),
        _ => live.role == Role::Monitor(MonitorReason::OtherServer),
    }
}

fn percent(health: &Health) -> Option<f64> {
    health.load.map(|load| f64::from(load) * 100.0)
}

impl BusWatch {
    pub fn new(step: BusStep) -> Self {
        Self { step, buses: Vec::new(), loads: Vec::new() }
    }

    fn judge(&mut self, index: usize, bus: &Bus, is_over: bool) -> Vec<Finding> {
        let health = &bus.health;
        let (before, peak) = &mut self.buses[index];
        *peak = peak.iter().copied().chain(percent(health)).reduce(f64::max);
        let (frames, errors) = (health.received - before.received, health.errors - before.errors);
        let heard = if frames > 0 || is_over { (frames > 0).into() } else { Outcome::Open };
        let mut findings =
            vec![Finding::new("frames heard", "some", frames.to_string(), heard).with_value(frames as f64)];
        if let Some(limit) = self.step.max_load {
            let expected = format!("at most {limit} %");
            findings.push(match *peak {
                Some(peak) => Finding::new("load", expected, format!("{peak:.1} %"), so_far(peak <= limit, is_over))
                    .with_value(peak),
                None => Finding::new("load", expected, "unknown, as the bit rate is", so_far(!is_over, is_over)),
            });
        }
        let state = health.controller.map(|controller| controller.state).filter(|state| *state != BusState::Active);
        let is_blind = matches!(&bus.link, Some(LinkState::Up(adapter)) if !adapter.capabilities.error_reports);
        let measured = match state {
            Some(state) => format!("{errors}, and the controller's state is {state:?}"),
            None if is_blind && errors == 0 => "none known: this adapter does not report them".into(),
            None => errors.to_string(),
        };
        findings.push(
            Finding::new("errors", "0", measured, so_far(errors == 0 && state.is_none(), is_over))
                .with_value(errors as f64),
        );
        let lost = health.lost() - before.lost();
        let causes = health.losses.iter().filter(|(cause, count)| before.losses.get(cause) != Some(count));
        let measured = causes.fold(lost.to_string(), |text, (cause, _)| format!("{text}; {}", cause.description()));
        findings.push(Finding::new("lost frames", "0", measured, so_far(lost == 0, is_over)).with_value(lost as f64));
        findings
    }
}

impl Activity for BusWatch {
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        let (buses, elapsed) = (&cx.situation.buses, cx.elapsed());
        let is_over = elapsed >= self.step.seconds;
        self.buses.extend(buses.iter().skip(self.buses.len()).map(|bus| (bus.health.clone(), None)));
        let mut findings = Vec::new();
        for (index, bus) in buses.iter().enumerate() {
            let name = if buses.len() > 1 { format!("bus {}", index + 1) } else { "bus".into() };
            let named = |finding: Finding| Finding { check: format!("{name} {}", finding.check), ..finding };
            findings.extend(self.judge(index, bus, is_over).into_iter().map(named));
        }
        if cx.situation.live.as_ref().is_some_and(is_rivalled) {
            findings.push(Finding::new("other server", "none", "on the bus", false));
        }
        latch(report, findings);
        if self.loads.last().is_none_or(|(time, _)| elapsed - time >= PLOT_PERIOD)
            && let Some(load) = buses.iter().filter_map(|bus| percent(&bus.health)).reduce(f64::max)
        {
            self.loads.push((elapsed, load));
            let band = Band { min: self.step.max_load.map(|_| 0.0), max: self.step.max_load };
            report.plot = plot(&self.loads, 4.0 * PLOT_PERIOD, band, "%", elapsed.max(self.step.seconds));
        }
        is_over || cx.stopping
    }

    fn keep_watch(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        self.tick(cx, report);
        true
    }
}
