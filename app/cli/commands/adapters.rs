use anyhow::Result;
use padcheck_drivers::{Address, Capabilities, Found};
use padcheck_model::text::printable;
use serde_json::{Value, json};

use crate::output;

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let (adapters, other_ports): (Vec<_>, Vec<_>) = padcheck_drivers::list().into_iter().partition(|found| found.known);
    if args.json {
        let entries = |list: &[Found]| list.iter().map(entry).collect::<Vec<_>>();
        return output::json(&json!({ "adapters": entries(&adapters), "other_serial_ports": entries(&other_ports) }));
    }
    if adapters.is_empty() {
        output::result("No CAN adapter found. Check the USB cable, or try `padcheck demo`, which needs none.")?;
    } else {
        output::result(table(&adapters))?;
    }
    if !other_ports.is_empty() {
        output::result(format_args!("\nOther serial ports, not known to be CAN adapters:\n{}", table(&other_ports)))?;
    }
    Ok(())
}

/// Each with its key in JSON and its words for people.
fn abilities(can: &Capabilities) -> [(&'static str, &'static str, bool); 7] {
    [
        ("fd", "CAN FD", can.fd),
        ("listen_only", "listen-only", can.listen_only),
        ("precise_timestamps", "timestamps", can.precise_timestamps),
        ("error_reports", "bus state", can.error_reports),
        ("sample_points", "sample points", can.sample_points),
        ("termination", "termination", can.termination),
        ("identify", "identify", can.identify),
    ]
}

fn entry(found: &Found) -> Value {
    json!({
        "address": found.address.as_ref().map(Address::to_string),
        "name": found.name,
        "capabilities": found.capabilities.as_ref().map(|can| Value::from_iter(abilities(can).map(|(key, _, has)| (key, has)))),
        "remedy": found.remedy,
    })
}

fn table(list: &[Found]) -> String {
    let row = |found: &Found| {
        let details = match (&found.remedy, &found.capabilities) {
            (Some(remedy), _) => format!("UNUSABLE: {remedy}"),
            (None, Some(can)) => {
                let has = abilities(can).into_iter().filter(|(_, _, has)| *has).map(|(_, words, _)| words);
                (!can.fd).then_some("classic CAN only").into_iter().chain(has).collect::<Vec<_>>().join(", ")
            }
            (None, None) if found.known => "what it can do shows on connecting".into(),
            (None, None) => String::new(),
        };
        let address = found.address.as_ref().map_or("-".into(), Address::to_string);
        [&address, &found.name, &details].map(|cell| printable(cell)).into()
    };
    output::table(&list.iter().map(row).collect::<Vec<_>>())
}
