use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use padcheck_model::text::{count, printable};
use padcheck_station::checkout::{DraftJob, Feed, RunOptions};
use padcheck_station::live::Command;
use padcheck_station::{PlaybackOptions, Source};

use crate::failure::{Interrupted, vehicle_said_no};
use crate::interrupt::is_interrupted;
use crate::options::{Target, seconds};
use crate::output;
use crate::session::Session;

pub const POLL: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub struct Args {
    /// The checklist to make. A file that exists is never overwritten
    #[arg(short, long, value_name = "FILE.ron")]
    output: PathBuf,
    #[command(flatten)]
    watched: Watched,
}

/// The source of a draft or a checkout.
#[derive(clap::Args)]
pub struct Watched {
    /// In a recording, begin this long after its start
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    from: Option<Duration>,
    #[command(flatten)]
    pub target: Target,
}

impl Watched {
    pub fn patience(&self) -> Duration {
        self.target.wait.unwrap_or(RunOptions::default().patience)
    }

    /// A file has no session.
    pub fn open(&self, options: PlaybackOptions, record_to: Option<PathBuf>) -> Result<(Feed, Option<Session>)> {
        let target = &self.target;
        if let Source::File(path) = target.source.parse()? {
            ensure!(target.connecting.bus.is_empty(), "--bus cannot be used with a file");
            ensure!(!target.connecting.switches.any(), "--fault works only with the demo");
            ensure!(record_to.is_none(), "--record cannot be used with a file");
            let feed = Feed::file(&path, &options, self.from.unwrap_or_default())?;
            output::note("REPLAY: these are the values of a recording");
            return Ok((feed, None));
        }
        ensure!(self.from.is_none(), "--from works only with a recording or a log");
        let (session, feed) = Session::with_history(target, options.rules.unwrap_or_default(), record_to)?;
        if target.ask {
            session.send(Command::Describe);
        }
        Ok((feed, Some(session)))
    }
}

pub fn run(args: &Args) -> Result<()> {
    output::check_new_file(&args.output)?;
    let (feed, session) = args.watched.open(args.watched.target.connecting.meaning.playback()?, None)?;
    session.iter().try_for_each(Session::check_role)?;
    output::note("Watching the vehicle for 5 s");
    let job = DraftJob::start(feed, args.watched.patience());
    let draft = loop {
        session.iter().for_each(Session::tell_events);
        ensure!(!is_interrupted(), Interrupted);
        match job.poll() {
            Some(draft) => break draft.map_err(vehicle_said_no)?,
            None => std::thread::sleep(POLL),
        }
    };
    draft.save(&args.output)?;
    draft.warnings.iter().for_each(|warning| output::note(format_args!("warning: {}", printable(warning))));
    output::result(format_args!("{}: {}, which only read", args.output.display(), count(draft.steps, "step")))
}
