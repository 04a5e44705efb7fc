use std::time::{Duration, Instant};

use crate::{Activity, Adapter, Bitrate, Direction, Error, ErrorKind, FrameKind, Mode, Settings};

const FAST: [u32; 4] = [1_000_000, 500_000, 250_000, 125_000];
const OTHERS: [u32; 6] = [800_000, 100_000, 83_333, 50_000, 20_000, 10_000];
const DATA: [u32; 5] = [4_000_000, 2_000_000, 5_000_000, 8_000_000, 1_000_000];
/// A quick round for a busy bus, then a patient one for a bus with a frame a second.
const LISTENING_TIMES: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(1100)];

/// A frame is checked by its CRC, so one is proof enough.
enum Heard {
    Nothing,
    NominalRate,
    BothRates,
}

/// Finds the bit rates of a bus by listening at the usual ones in turn, the adapter's present ones first.
///
/// The adapter never drives the bus, and is left listening only: with the settings returned, or with its former
/// rates if nothing was heard or `cancelled` said yes. Where no frame on the bus switches its rate, the data bit
/// rate is left as it was. A silent bus takes up to a minute.
///
/// A node that is alone on the bus gets no acknowledgement from a listener, and some controllers then pass on
/// none of its frames. An adapter that cannot truly listen only is `Unsupported`.
pub fn find_bitrate(adapter: &mut dyn Adapter, cancelled: &dyn Fn() -> bool) -> Result<Option<Settings>, Error> {
    let info = adapter.info().clone();
    if !info.capabilities.listen_only {
        let message =
            format!("{} cannot listen without driving the bus, so it cannot search for the bit rate", info.name);
        return Err(Error::unsupported(message));
    }
    let mut former = Settings { mode: Mode::ListenOnly, ..info.settings };
    if !info.capabilities.sample_points {
        (former.sample_point, former.data_sample_point) = (None, None);
    }
    let found = search(adapter, &candidates(&former, info.capabilities.fd), cancelled)?;
    adapter.configure(found.as_ref().unwrap_or(&former))?;
    Ok(found)
}

fn candidates(former: &Settings, fd: bool) -> Vec<Settings> {
    let with = |rate, data_bitrate| Settings {
        bitrate: Bitrate(rate),
        data_bitrate,
        sample_point: None,
        data_sample_point: None,
        ..*former
    };
    let mut all = vec![*former];
    for rate in FAST.into_iter().chain(OTHERS) {
        let others = DATA.iter().filter(|_| fd && FAST.contains(&rate)).map(|&data| Some(Bitrate(data)));
        for candidate in std::iter::once(former.data_bitrate).chain(others).map(|data| with(rate, data)) {
            if !all.iter().any(|known| rates(known) == rates(&candidate)) {
                all.push(candidate);
            }
        }
    }
    all
}

fn rates(settings: &Settings) -> (Bitrate, Option<Bitrate>) {
    (settings.bitrate, settings.data_bitrate)
}

fn search(
    adapter: &mut dyn Adapter,
    all: &[Settings],
    cancelled: &dyn Fn() -> bool,
) -> Result<Option<Settings>, Error> {
    for time in LISTENING_TIMES {
        let mut partly: Option<Settings> = None;
        for candidate in all {
            if partly.is_some_and(|partly| partly.bitrate != candidate.bitrate) {
                continue;
            }
            match listen(adapter, candidate, time, cancelled)? {
                _ if cancelled() => return Ok(None),
                Heard::BothRates => return Ok(Some(*candidate)),
                Heard::NominalRate => partly = partly.or(Some(*candidate)),
                Heard::Nothing => {}
            }
        }
        if partly.is_some() {
            return Ok(partly);
        }
    }
    Ok(None)
}

fn listen(
    adapter: &mut dyn Adapter,
    at: &Settings,
    time: Duration,
    cancelled: &dyn Fn() -> bool,
) -> Result<Heard, Error> {
    match adapter.configure(at) {
        Err(error) if matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::NeedsSetup) => {
            return Ok(Heard::Nothing);
        }
        result => result?,
    }
    // A system's interface keeps its own rates.
    let near = |one: Bitrate, other: Bitrate| one.0.abs_diff(other.0) <= other.0 / 500;
    let in_force = adapter.info().settings;
    if !near(in_force.bitrate, at.bitrate)
        || in_force.data_bitrate.zip(at.data_bitrate).is_some_and(|(a, b)| !near(a, b))
    {
        return Ok(Heard::Nothing);
    }
    // What is waiting was heard at the rates before.
    let mut seen = Vec::new();
    adapter.poll(Duration::ZERO, &mut seen)?;
    let (start, mut heard) = (Instant::now(), Heard::Nothing);
    while start.elapsed() < time && !cancelled() {
        seen.clear();
        adapter.poll(Duration::from_millis(20), &mut seen)?;
        for (_, activity) in &seen {
            let Activity::Frame(frame, Direction::Received) = activity else { continue };
            match frame.kind() {
                FrameKind::Fd { brs: true, .. } if at.data_bitrate.is_some() => return Ok(Heard::BothRates),
                _ => heard = Heard::NominalRate,
            }
        }
    }
    Ok(heard)
}
