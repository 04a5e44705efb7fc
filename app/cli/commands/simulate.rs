use anyhow::{Result, bail};
use padcheck_drivers::Clock;
use padcheck_model::ProtocolKind;
use padcheck_station::Source;
use padcheck_workspace::BusChoice;

use crate::interrupt::INTERRUPTED;
use crate::options::{FaultSwitches, Wire};
use crate::output::note;

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = crate::options::adapter_forms())]
    source: String,
    /// The protocol that the nodes speak [default: liquidcan]
    #[arg(long, value_name = "NAME")]
    protocol: Option<ProtocolKind>,
    #[command(flatten)]
    wire: Wire,
    #[command(flatten)]
    switches: FaultSwitches,
}

pub fn run(args: &Args) -> Result<()> {
    let Source::Adapter(address) = args.source.parse()? else {
        bail!("\"{}\" is not an adapter; `padcheck adapters` lists those that are plugged in", args.source);
    };
    let mut bus = BusChoice::default();
    bus.set_protocol(args.protocol.unwrap_or_default());
    // The nodes of the other demo vehicles send classic frames only.
    bus.data_bitrate = bus.data_bitrate.filter(|_| bus.protocol.needs_fd());
    args.wire.apply(&mut bus);
    if bus.protocol.needs_fd() && bus.data_bitrate.is_none() {
        bail!("{} needs CAN FD, so it needs a data bit rate", bus.protocol);
    }
    args.switches.faults().check(bus.protocol).map_err(anyhow::Error::msg)?;
    let clock = Clock::start();
    let mut adapter = padcheck_drivers::open(&address, &padcheck_station::adapter_settings(&bus), clock)?;
    note(format_args!("SIMULATION: playing the demo vehicle on {}. Ctrl-C ends it", adapter.info().name));
    let mut vehicle = padcheck_simulator::demo(bus.protocol, args.switches.faults(), clock.now().0.unsigned_abs());
    Ok(padcheck_simulator::play(vehicle.as_mut(), adapter.as_mut(), &INTERRUPTED)?)
}
