//! Bit timing from a controller's own clock and limits.

use std::ops::RangeInclusive;

use crate::{Bitrate, Error, Settings};

/// Rates to offer when the one asked for cannot be met.
const USUAL_NOMINAL: &[u32] = &[10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000];
const USUAL_DATA: &[u32] = &[1_000_000, 2_000_000, 2_500_000, 4_000_000, 5_000_000, 8_000_000];

/// The error in rate that still counts as the rate, in parts per million. CAN FD allows a few tenths of a percent.
const RATE_TOLERANCE: u64 = 1_000;
/// A sample point this near, in percent, is not worth a larger prescaler.
const POINT_TOLERANCE: f32 = 1.5;

/// What a controller's registers hold for one phase.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Limits {
    pub tseg1: RangeInclusive<u32>,
    pub tseg2: RangeInclusive<u32>,
    pub sjw_max: u32,
    pub brp: RangeInclusive<u32>,
    pub brp_step: u32,
}

impl Limits {
    pub const fn up_to(tseg1: u32, tseg2: u32, brp: u32) -> Self {
        Self { tseg1: 1..=tseg1, tseg2: 1..=tseg2, sjw_max: tseg2, brp: 1..=brp, brp_step: 1 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Timing {
    pub brp: u32,
    pub tseg1: u32,
    pub tseg2: u32,
    pub sjw: u32,
}

impl Timing {
    fn quanta(&self) -> u32 {
        1 + self.tseg1 + self.tseg2
    }

    pub fn sample_point(&self) -> f32 {
        (1 + self.tseg1) as f32 * 100.0 / self.quanta() as f32
    }

    pub fn bitrate(&self, clock_hz: u32) -> Bitrate {
        Bitrate((f64::from(clock_hz) / f64::from(self.brp) / f64::from(self.quanta())).round() as u32)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Controller {
    pub clock_hz: u32,
    pub nominal: Limits,
    pub data: Limits,
}

impl Controller {
    /// The nominal and the data timing for `settings`, into which the values reached are written.
    pub fn solve(&self, name: &str, settings: &mut Settings) -> Result<(Timing, Option<Timing>), Error> {
        let phase = |what, limits, usual: &[u32], rate, point, brp| {
            best(self.clock_hz, limits, rate, point, brp).ok_or_else(|| {
                let possible = usual.iter().map(|&rate| Bitrate(rate));
                refuse_rate(
                    name,
                    what,
                    rate,
                    possible.filter(|&rate| best(self.clock_hz, limits, rate, None, None).is_some()),
                )
            })
        };
        let data = settings
            .data_bitrate
            .map(|rate| phase("data bit rate", &self.data, USUAL_DATA, rate, settings.data_sample_point, None))
            .transpose()?;
        let shared_brp = data.map(|data| data.brp);
        let nominal =
            phase("bit rate", &self.nominal, USUAL_NOMINAL, settings.bitrate, settings.sample_point, shared_brp)?;
        settings.bitrate = nominal.bitrate(self.clock_hz);
        settings.sample_point = Some(nominal.sample_point());
        settings.data_bitrate = data.map(|data| data.bitrate(self.clock_hz));
        settings.data_sample_point = data.map(|data| data.sample_point());
        Ok((nominal, data))
    }
}

pub(crate) fn refuse_rate(name: &str, what: &str, rate: Bitrate, possible: impl Iterator<Item = Bitrate>) -> Error {
    let mut possible: Vec<_> = possible.collect();
    possible.sort();
    let possible: Vec<_> = possible.iter().map(Bitrate::to_string).collect();
    let possible = match possible.split_last() {
        None => "none of the usual ones".into(),
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    };
    Error::unsupported(format!("{name} cannot do a {what} of {rate}; it can do {possible}"))
}

/// The defaults of Linux, which most other nodes on a bus will have.
fn default_sample_point(rate: Bitrate) -> f32 {
    match rate.0 {
        ..=500_000 => 87.5,
        500_001..=800_000 => 80.0,
        _ => 75.0,
    }
}

/// After the rate and the sample point, CiA's advice decides: one prescaler for both phases, and a low one.
fn best(clock_hz: u32, limits: &Limits, rate: Bitrate, point: Option<f32>, shared_brp: Option<u32>) -> Option<Timing> {
    let point = point.unwrap_or(default_sample_point(rate));
    // The limits come from a device and may be nonsense; no controller has registers wider than this.
    let sane = |range: &RangeInclusive<u32>| (i64::from(*range.start()).max(1), i64::from(*range.end()).min(1 << 16));
    let ((tseg1_min, tseg1_max), (tseg2_min, tseg2_max)) = (sane(&limits.tseg1), sane(&limits.tseg2));
    let (brp_min, brp_max) = sane(&limits.brp);
    let candidates = (brp_min..=brp_max).step_by(limits.brp_step.max(1) as usize).filter_map(|brp| {
        let quantum_rate = brp * i64::from(rate.0);
        let quanta = (i64::from(clock_hz) + quantum_rate / 2).checked_div(quantum_rate)?;
        let rate_error = (quanta * quantum_rate).abs_diff(clock_hz.into()).saturating_mul(1_000_000);
        let rate_error = rate_error.checked_div(clock_hz.into())?;
        let (least, most) = (tseg2_min.max(quanta - 1 - tseg1_max), tseg2_max.min(quanta - 1 - tseg1_min));
        if rate_error > RATE_TOLERANCE || least > most || quanta < 5 {
            return None;
        }
        let tseg2 = ((quanta as f32 * (100.0 - point) / 100.0).round() as i64).clamp(least, most) as u32;
        let tseg1 = quanta as u32 - 1 - tseg2;
        let timing = Timing { brp: brp as u32, tseg1, tseg2, sjw: tseg2.min(tseg1).min(limits.sjw_max.max(1)) };
        let point_error = ((timing.sample_point() - point).abs() - POINT_TOLERANCE).max(0.0);
        Some(((rate_error, (point_error * 100.0) as u32, Some(timing.brp) != shared_brp, timing.brp), timing))
    });
    candidates.min_by_key(|(rank, _)| *rank).map(|(_, timing)| timing)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn m_can(mhz: u32) -> Controller {
        Controller { clock_hz: mhz * 1_000_000, nominal: Limits::up_to(255, 128, 512), data: Limits::up_to(32, 16, 32) }
    }

    fn solve(controller: &Controller, rate: u32, point: f32, data: Option<u32>) -> Result<Vec<[u32; 4]>, Error> {
        let (bitrate, data_bitrate) = (Bitrate(rate), data.map(Bitrate));
        let mut settings = Settings { bitrate, data_bitrate, sample_point: Some(point), ..Settings::default() };
        let (nominal, data) = controller.solve("It", &mut settings)?;
        Ok([Some(nominal), data].iter().flatten().map(|t| [t.brp, t.tseg1, t.tseg2, t.sjw]).collect())
    }

    #[test]
    fn known_controllers_get_the_worked_values() {
        let bxcan = Controller { nominal: Limits { sjw_max: 4, ..Limits::up_to(16, 8, 1024) }, ..m_can(48) };
        assert_eq!(solve(&bxcan, 500_000, 87.5, None).unwrap(), [[6, 13, 2, 2]]);
        assert_eq!(solve(&m_can(40), 500_000, 80.0, Some(2_000_000)).unwrap(), [[1, 63, 16, 16], [1, 14, 5, 5]]);
        assert_eq!(solve(&m_can(40), 1_000_000, 75.0, Some(5_000_000)).unwrap(), [[1, 29, 10, 10], [1, 5, 2, 2]]);
        assert_eq!(solve(&m_can(160), 500_000, 80.0, Some(2_000_000)).unwrap(), [[2, 127, 32, 32], [2, 29, 10, 10]]);
    }

    #[test]
    fn a_170_mhz_clock_does_2m_and_refuses_4m_with_what_it_can() {
        assert_eq!(solve(&m_can(170), 1_000_000, 75.0, Some(2_000_000)).unwrap()[1], [5, 12, 4, 4]);
        let error = solve(&m_can(170), 1_000_000, 75.0, Some(4_000_000)).unwrap_err();
        assert_eq!(error.to_string(), "It cannot do a data bit rate of 4M; it can do 1M, 2M, 2.5M and 5M");
    }

    #[test]
    fn whatever_a_device_reports_the_result_is_within_its_limits() {
        let extremes = [0, 1, 16, 256, u32::MAX];
        let mut solved = 0;
        for (clock_hz, rate) in [(0, 500_000), (80_000_000, 0), (80_000_000, 500_000), (u32::MAX, u32::MAX)] {
            for (low, high) in extremes.iter().flat_map(|&low| extremes.map(|high| (low, high))) {
                let limits =
                    Limits { tseg1: low..=high, tseg2: low..=high, sjw_max: low, brp: 1..=high, brp_step: low };
                if let Some(timing) = best(clock_hz, &limits, Bitrate(rate), None, None) {
                    assert!(limits.tseg1.contains(&timing.tseg1) && limits.tseg2.contains(&timing.tseg2));
                    assert_eq!(timing.bitrate(clock_hz), Bitrate(rate));
                    solved += 1;
                }
            }
        }
        assert!(solved > 0);
    }
}
