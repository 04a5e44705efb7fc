//! The small jobs at a bus: sending a raw frame, finding the bit rate, and blinking an adapter.

use std::time::Duration;

use anyhow::{Result, ensure};
use padcheck_drivers::{AdapterInfo, Frame, Mode};
use padcheck_model::{Direction, EventKind};
use padcheck_station::live::Command;
use padcheck_station::situation::{LinkState, Role, Situation};

use crate::failure::vehicle_said_no;
use crate::options::{Connecting, Target};
use crate::output;
use crate::session::{Purpose, Session, live};

#[derive(clap::Args)]
pub struct SendArgs {
    #[command(flatten)]
    target: Target,
    /// As for cansend: 123#C0DE is classic, 123##1C0DE is FD with the bit rate switch, 123#R is remote
    #[arg(help_heading = None)]
    frame: Frame,
}

#[derive(clap::Args)]
pub struct AdapterArgs {
    #[arg(help = crate::options::adapter_forms())]
    source: String,
    #[command(flatten)]
    wire: crate::options::Wire,
}

pub fn send(SendArgs { target, frame }: &SendArgs) -> Result<()> {
    let session = Session::open(target, Purpose::Write)?;
    let first = session.read(|situation| situation.trace.numbers().end);
    session.enable_writes()?;
    session.send(Command::SendFrame { bus: 0, frame: *frame });
    let has_gone = session.wait(Duration::from_secs(2), |situation| {
        let mut new = (first..situation.trace.numbers().end).filter_map(|number| situation.trace.get(number));
        new.any(|traced| traced.direction == Direction::Sent && traced.frame == *frame)
    })?;
    ensure!(has_gone, vehicle_said_no(format!("{frame} could not be sent")));
    output::result(format_args!("Sent {frame}"))
}

fn adapter(situation: &Situation) -> Option<AdapterInfo> {
    match situation.buses.first()?.link.as_ref()? {
        LinkState::Up(info) => Some(AdapterInfo::clone(info)),
        _ => None,
    }
}

fn monitor(AdapterArgs { source, wire }: AdapterArgs) -> Result<(Session, AdapterInfo)> {
    let session = Session::connect(&source, &Connecting::as_monitor(wire), Purpose::Read, None)?;
    let mut info = None;
    session.wait(Duration::MAX, |situation| {
        info = adapter(situation).filter(|_| matches!(live(situation).role, Role::Monitor(_)));
        info.is_some()
    })?;
    Ok((session, info.ok_or_else(|| anyhow::anyhow!("the adapter was lost"))?))
}

pub fn find_bitrate(args: AdapterArgs) -> Result<()> {
    let (session, info) = monitor(args)?;
    ensure!(
        info.settings.mode == Mode::ListenOnly,
        "{} cannot listen without disturbing the bus, so it cannot search",
        info.name
    );
    let first = session.read(|situation| situation.events.total());
    session.send(Command::FindBitrate { bus: 0 });
    session.wait(Duration::MAX, |situation| {
        situation.events.since(first).any(|event| matches!(event.kind, EventKind::LinkUp | EventKind::LinkDown))
    })?;
    let found = session.read(|situation| adapter(situation).filter(|_| situation.buses[0].rate_was_found));
    let settings = found.ok_or_else(|| vehicle_said_no("no bit rate was found"))?.settings;
    let data = settings.data_bitrate.map_or("off".into(), |rate| rate.to_string());
    output::result(format_args!("--bitrate {} --data-bitrate {data}", settings.bitrate))
}

pub fn identify(args: AdapterArgs) -> Result<()> {
    let (session, info) = monitor(args)?;
    ensure!(info.capabilities.identify, "{} cannot blink its lights", info.name);
    output::result(format_args!("{} is blinking for 5 s", info.name))?;
    for (blink, lasting) in [(true, Duration::from_secs(5)), (false, Duration::from_millis(100))] {
        session.send(Command::Identify { bus: 0, blink });
        session.wait(lasting, |_| false)?;
    }
    Ok(())
}
