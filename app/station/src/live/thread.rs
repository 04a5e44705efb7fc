//! The station thread: carries the engine's input and output, and waits for nothing but its next deadline.

use std::time::Duration;

use crossbeam_channel::{Receiver, select_biased};
use padcheck_drivers::{Activity, Clock, LossCause, Mode};
use padcheck_model::{Event, EventKind, Origin, Severity, Timestamp};

use super::awake::Awake;
use super::engine::Engine;
use super::link::{Link, LinkReport, Opener};
use super::recordings::Recordings;
use super::{Command, Config};
use crate::situation::{Role, SharedSituation, Situation};

const PUBLISH_PERIOD: Duration = Duration::from_millis(8);

/// Whatever ends the thread, a panic too, the situation must not go on saying that all is well.
struct Epitaph<'a>(&'a SharedSituation);

impl Drop for Epitaph<'_> {
    fn drop(&mut self) {
        if let Some(live) = self.0.write().live.as_mut().filter(|live| !live.role.has_ended()) {
            live.role = Role::Failed("the station failed inside Padcheck; please report this".into());
            (live.writes_enabled, live.heartbeats, live.recording) = (false, false, None);
        }
    }
}

pub(super) fn run(
    mut engine: Engine,
    config: Config,
    openers: Vec<Opener>,
    origin: Origin,
    clock: Clock,
    inbox: &Receiver<Command>,
    situation: &SharedSituation,
) {
    let _epitaph = Epitaph(situation);
    let pager = situation.read().history.pager().clone();
    let mut recordings = Recordings::default();
    recordings.wanted = config.record_to;
    let (reporter, reports) = crossbeam_channel::bounded(4096);
    let start_link = |((opener, bus), index): ((Opener, &padcheck_workspace::BusChoice), u8)| {
        let mut settings = crate::adapter_settings(bus);
        settings.mode = Mode::PreferListenOnly;
        Link::start(index, opener, settings, bus.may_be_classic(), clock, reporter.clone())
    };
    let links: Vec<Link> = openers.into_iter().zip(&config.connection.buses).zip(0..).map(start_link).collect();
    let _awake = (origin == Origin::Live).then(Awake::keep);
    let (mut next_publishing, mut pager_has_failed) = (Timestamp::MIN, false);

    while !engine.has_failed() {
        let pause = engine.deadline().min(next_publishing).since(clock.now());
        select_biased! {
            recv(inbox) -> command => match command {
                Ok(Command::StartRecording(path)) => recordings.wanted = Some(path),
                Ok(Command::StopRecording) => recordings.stop(),
                Ok(command) => engine.command(clock.now(), command),
                Err(_) => break,
            },
            recv(reports) -> report => report.into_iter().for_each(|(bus, report)| engine.report(clock.now(), bus, report)),
            default(pause) => {}
        }
        let now = clock.now();
        // What is already here comes first, or a delay of our own would look like a node's silence.
        reports.try_iter().take(reports.len()).for_each(|(bus, report)| engine.report(now, bus, report));
        engine.tick(now);
        for (bus, command) in std::mem::take(&mut engine.link_commands) {
            if !links[usize::from(bus)].command(command) {
                engine.note(now, bus, Activity::Lost(LossCause::NotSent, 1));
            }
        }
        recordings.feed(now, &mut engine);
        if now >= next_publishing {
            recordings.check(now, &mut engine);
            if let Some(cause) = pager.failure().filter(|_| !std::mem::replace(&mut pager_has_failed, true)) {
                engine.say(0, Event::new(now, Severity::Alarm, EventKind::File, cause));
            }
            let published =
                situation.try_write().map(|mut situation| publish(now, &mut engine, &recordings, &mut situation));
            next_publishing = now + if published.is_some() { PUBLISH_PERIOD } else { PUBLISH_PERIOD / 8 };
        }
    }

    engine.stop(clock.now());
    links.iter().for_each(Link::close);
    while !links.iter().all(Link::has_ended) || !reports.is_empty() {
        if let Ok((bus, last @ LinkReport::Activity(_))) = reports.recv_timeout(Duration::from_millis(2)) {
            engine.report(clock.now(), bus, last);
        }
    }
    // An opener may own a simulation, which has to end before the connection counts as closed.
    drop(links);
    recordings.finish(clock.now(), &mut engine);
    engine.close(clock.now());
    publish(clock.now(), &mut engine, &recordings, &mut situation.write());
}

fn publish(now: Timestamp, engine: &mut Engine, recordings: &Recordings, situation: &mut Situation) {
    engine.publish(now, situation);
    situation.live.iter_mut().for_each(|live| live.recording = recordings.status());
}
