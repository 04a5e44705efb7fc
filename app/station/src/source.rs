use std::path::PathBuf;
use std::str::FromStr;

use padcheck_drivers::{Address, Bitrate, Settings};
use padcheck_workspace::BusChoice;

/// Where data comes from, as written on the command line.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Demo,
    Adapter(Address),
    File(PathBuf),
}

impl Source {
    pub const DEMO: &str = BusChoice::DEMO;
}

impl FromStr for Source {
    type Err = padcheck_drivers::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            Self::DEMO => Ok(Self::Demo),
            _ if Address::is_address(text) => text.parse().map(Self::Adapter),
            _ => Ok(Self::File(text.into())),
        }
    }
}

pub fn adapter_settings(bus: &BusChoice) -> Settings {
    let mut settings = Settings::default();
    settings.bitrate = Bitrate(bus.bitrate);
    settings.data_bitrate = bus.data_bitrate.map(Bitrate);
    settings.sample_point = bus.sample_point;
    settings.data_sample_point = bus.data_sample_point;
    settings.termination = bus.termination;
    settings.retransmit = bus.retransmit;
    settings
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_workspace_and_the_drivers_agree_on_rates() {
        assert_eq!(adapter_settings(&BusChoice::default()), Settings::default());
        let (least, most) = BusChoice::BITRATES.into_inner();
        let is_rate = |rate: u32| rate.to_string().parse::<Bitrate>().is_ok();
        assert_eq!([least - 1, least, most, most + 1].map(is_rate), [false, true, true, false]);
    }
}
