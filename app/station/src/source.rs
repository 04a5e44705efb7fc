use std::path::PathBuf;
use std::str::FromStr;

use padcheck_drivers::Address;

/// Where data comes from, as written on the command line.
#[derive(Clone, Debug, PartialEq)]
pub enum Source {
    Demo,
    Adapter(Address),
    File(PathBuf),
}

impl Source {
    pub const DEMO: &str = "demo";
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
