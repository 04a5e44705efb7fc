use std::fmt;
use std::str::FromStr;

use crate::{Capabilities, Error, ErrorKind, Frame};

/// Bits a second. Reads and prints as `1M`, `500k`, `83.333k` or `500000`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bitrate(pub u32);

impl FromStr for Bitrate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lower = text.trim().to_ascii_lowercase();
        let (number, factor) = match (lower.strip_suffix('m'), lower.strip_suffix('k')) {
            (Some(number), _) => (number, 1e6),
            (_, Some(number)) => (number, 1e3),
            _ => (lower.as_str(), 1.0),
        };
        match number.trim().parse::<f64>().map(|number| (number * factor).round()) {
            Ok(rate) if (1e3..=2e7).contains(&rate) => Ok(Self(rate as u32)),
            _ => Err(Error::new(
                ErrorKind::Unsupported,
                format!("\"{text}\" is not a bit rate between 1k and 20M; write it as 1M, 500k or 500000"),
            )),
        }
    }
}

impl fmt::Display for Bitrate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match f64::from(self.0) {
            rate if rate >= 1e6 => write!(f, "{}M", rate / 1e6),
            rate => write!(f, "{}k", rate / 1e3),
        }
    }
}

/// How to run a bus. Start from [`Settings::default`], which is FD at 1M and 4M.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The nominal bit rate.
    pub bitrate: Bitrate,
    /// The bit rate of the FD data phase; `None` runs a classic bus.
    pub data_bitrate: Option<Bitrate>,
    /// The nominal sample point in percent; `None` leaves the choice to the driver.
    pub sample_point: Option<f32>,
    /// The data phase's sample point in percent; `None` leaves the choice to the driver.
    pub data_sample_point: Option<f32>,
    /// Switches the adapter's terminating resistor; `None` leaves it as it is.
    pub termination: Option<bool>,
    /// Whether the controller repeats a frame that failed. Off, no frame can linger in the adapter,
    /// but one that loses arbitration is lost too.
    pub retransmit: bool,
    /// Whether the adapter may touch the bus.
    pub mode: Mode,
}

/// Whether an adapter may touch the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// It acknowledges frames, flags errors and can send.
    Normal,
    /// It drives nothing. Opening fails where that cannot be promised.
    ListenOnly,
    /// Listen-only where the adapter truly can, otherwise normal. The adapter's settings tell which.
    PreferListenOnly,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            bitrate: Bitrate(1_000_000),
            data_bitrate: Some(Bitrate(4_000_000)),
            sample_point: None,
            data_sample_point: None,
            termination: None,
            retransmit: true,
            mode: Mode::Normal,
        }
    }
}

impl Settings {
    /// These settings with the mode decided, or the reason why the adapter called `name` cannot have them.
    pub(crate) fn fitted(&self, name: &str, can: &Capabilities) -> Result<Self, Error> {
        let refuse = |why: &str| Err(Error::unsupported(format!("{name} {why}")));
        if self.data_bitrate.is_some() && !can.fd {
            return refuse("carries classic frames only, not CAN FD; use an FD adapter, or run the bus as classic");
        }
        if self.data_bitrate.is_some_and(|data| data < self.bitrate) {
            return refuse("cannot have a data bit rate below the nominal one");
        }
        if self.mode == Mode::ListenOnly && !can.listen_only {
            return refuse("cannot listen without driving the bus; it always acknowledges frames and flags errors");
        }
        let data_sample_point = self.data_bitrate.and(self.data_sample_point);
        for point in [self.sample_point, data_sample_point].into_iter().flatten() {
            if !can.sample_points {
                return refuse("cannot be given a sample point; leave it unset");
            }
            if !(50.0..=95.0).contains(&point) {
                return refuse(&format!("cannot sample at {point} %; give a percentage from 50 to 95"));
            }
        }
        if self.termination.is_some() && !can.termination {
            return refuse("cannot switch its terminating resistor from here; look for a jumper or a switch on it");
        }
        let mode = if self.mode != Mode::Normal && can.listen_only { Mode::ListenOnly } else { Mode::Normal };
        Ok(Self { mode, data_sample_point, ..*self })
    }

    /// Elmue's firmware says of itself that 8M works only when sampled in the middle.
    pub(crate) fn suit_elmue(&mut self) {
        if self.data_bitrate >= Some(Bitrate(8_000_000)) {
            self.data_sample_point.get_or_insert(50.0);
        }
    }

    /// Whether a channel that runs with these settings may send `frame`.
    pub(crate) fn admit(&self, frame: &Frame) -> Result<(), Error> {
        if self.mode != Mode::Normal {
            return Err(Error::unsupported("the adapter is listening only"));
        }
        if frame.is_fd() && self.data_bitrate.is_none() {
            return Err(Error::unsupported("an FD frame cannot go on a classic bus"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bit_rates_read_as_people_write_them() {
        for (text, rate) in [("1M", 1_000_000), ("500k", 500_000), ("500000", 500_000), ("83.333K", 83_333)] {
            assert_eq!(text.parse(), Ok(Bitrate(rate)));
            assert_eq!(Bitrate(rate).to_string().parse(), Ok(Bitrate(rate)));
        }
        for text in ["", "fast", "0", "500", "-1M", "nan", "1G", "1,5M"] {
            assert!(text.parse::<Bitrate>().is_err(), "{text}");
        }
    }
}
