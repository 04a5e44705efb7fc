//! The metadata record that holds the format's version and the setup.

use std::collections::BTreeMap;
use std::io;

use mcap::records::Metadata;
use padcheck_model::{BusSetup, Origin, Setup, Timestamp};
use serde::{Deserialize, Serialize};

pub(super) const NAME: &str = "padcheck";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored {
    origin: Origin,
    buses: Vec<BusSetup>,
    workspace: Option<String>,
}

/// MCAP has no checksum for metadata, and a damaged calibration must not pass for a good one.
fn checksum(version: &str, setup: &str) -> String {
    format!("{:08x}", crc32fast::hash([version, setup].concat().as_bytes()))
}

pub(super) fn encode(setup: &Setup, since: Option<Timestamp>) -> io::Result<Metadata> {
    let Setup { origin, buses, workspace } = setup.clone();
    let (version, setup) = (VERSION.to_string(), serde_json::to_string(&Stored { origin, buses, workspace })?);
    let entries = [("crc32", checksum(&version, &setup)), ("format", version), ("setup", setup)];
    let entries = entries.into_iter().chain(since.map(|time| ("since", time.0.to_string())));
    Ok(Metadata { name: NAME.into(), metadata: entries.map(|(key, value)| (key.into(), value)).collect() })
}

/// `None` if it is damaged; an error if it is intact but from a later version.
pub(super) fn decode(entries: &BTreeMap<String, String>) -> io::Result<Option<Setup>> {
    let [Some(version), Some(setup), Some(crc)] = ["format", "setup", "crc32"].map(|key| entries.get(key)) else {
        return Ok(None);
    };
    if checksum(version, setup) != *crc {
        return Ok(None);
    }
    let too_new = |what: String| {
        let what = padcheck_model::text::printable(&what);
        io::Error::new(io::ErrorKind::InvalidData, format!("it needs a newer Padcheck ({what}); please update"))
    };
    if version.parse() != Ok(VERSION) {
        return Err(too_new(format!("its format is {version:.20}, and this one reads {VERSION}")));
    }
    let Stored { origin, buses, workspace } = serde_json::from_str(setup).map_err(|e| too_new(e.to_string()))?;
    Ok(Some(Setup { origin, buses, workspace }))
}
