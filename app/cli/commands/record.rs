use std::io::BufRead;
use std::path::PathBuf;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use indicatif::ProgressBar;
use padcheck_model::{Severity, text};
use padcheck_station::Source;
use padcheck_station::live::Command;
use padcheck_station::situation::{RecordingState, Role, Situation};

use crate::interrupt::is_interrupted;
use crate::options::{Connecting, seconds};
use crate::output;
use crate::session::{Purpose, Session, live};

/// By then the listening is over, and the nodes have had time to describe themselves.
const DISCOVERY: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = format!("demo, {}", crate::options::adapter_forms()))]
    source: String,
    /// The file to make. One that exists is never overwritten
    #[arg(short, long, value_name = "FILE.mcap")]
    output: PathBuf,
    /// Stop this long after the adapter has opened
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    duration: Option<Duration>,
    /// As a monitor, send one request for the nodes to describe themselves
    #[arg(long, requires = "monitor")]
    ask: bool,
    /// Set a marker for each line on standard input, with the line as its note
    #[arg(long)]
    markers: bool,
    #[command(flatten)]
    connecting: Connecting,
}

pub fn run(args: &Args) -> Result<()> {
    if let Source::File(path) = args.source.parse()? {
        bail!("\"{}\" is neither an adapter nor the demo; to convert a log, use `padcheck export`", path.display());
    }
    output::check_new_file(&args.output)?;

    let mut session = Session::connect(&args.source, &args.connecting, Purpose::Read, Some(args.output.clone()))?;
    session.least_severity = Severity::Info;
    session.wait(Duration::MAX, |situation| live(situation).role != Role::Connecting)?;
    if args.ask {
        session.send(Command::Describe);
    }
    let (started, progress) = (Instant::now(), ProgressBar::new_spinner());
    let (typed, notes) = std::sync::mpsc::channel();
    if args.markers {
        std::thread::spawn(move || {
            let mut lines = std::io::stdin().lock().split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| typed.send(padcheck_files::text::decode(&line).replace('\u{feff}', "")))
        });
    }
    let mut has_served = false;
    while !is_interrupted() && args.duration.is_none_or(|duration| started.elapsed() < duration) {
        let (state, line) = session.read(|situation| (live(situation), summary(situation)));
        has_served |= state.role == Role::Server;
        let has_failed = matches!(state.recording.map(|recording| recording.state), Some(RecordingState::Failed(_)));
        // Once the nodes rely on our heartbeats, a failing disk must not end them.
        if state.role.has_ended() || (has_failed && !has_served) {
            break;
        }
        progress.suspend(|| session.tell_events());
        if started.elapsed() >= DISCOVERY {
            progress.suspend(|| session.tell_lapses());
        }
        progress.set_message(format!("{}: {line}", text::duration(started.elapsed())));
        let left = args.duration.map_or(Duration::MAX, |duration| duration.saturating_sub(started.elapsed()));
        let pause = left.min(Duration::from_millis(100));
        match notes.recv_timeout(pause) {
            Ok(note) => session.send(Command::Marker { time: None, note }),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => std::thread::sleep(pause),
        }
    }
    progress.finish_and_clear();
    session.close();
    session.tell_lapses();
    let (state, line) = session.read(|situation| (live(situation), summary(situation)));
    match (state.role, state.recording.map(|recording| recording.state)) {
        (Role::Failed(cause), _) | (_, Some(RecordingState::Failed(cause))) => bail!(cause),
        _ => output::result(format_args!("{}: {line}", args.output.display())),
    }
}

fn summary(situation: &Situation) -> String {
    let frames: u64 = situation.buses.iter().map(|bus| bus.health.received + bus.health.sent).sum();
    let lost: u64 = situation.buses.iter().map(|bus| bus.health.lost()).sum();
    let size = text::size(live(situation).recording.map_or(0, |recording| recording.size));
    format!(
        "{}, {lost} lost, {}, {size}",
        text::count(frames, "frame"),
        text::count(situation.vehicle.nodes().count(), "node")
    )
}
