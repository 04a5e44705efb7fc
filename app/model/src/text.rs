//! Words for people: times, sizes, suggestions, and text from strangers made harmless.

use std::time::Duration;

use crate::Timestamp;

/// Whether it would move a terminal's cursor or reorder a line.
pub fn is_steering(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells such characters out.
pub fn printable(text: &str) -> String {
    let mut result = String::with_capacity(text.len());
    for character in text.chars() {
        if is_steering(character) {
            result.extend(character.escape_default());
        } else {
            result.push(character);
        }
    }
    result
}

/// The candidate that `wanted` is most likely a misspelling of.
pub fn closest<'a>(wanted: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let wanted = wanted.to_lowercase();
    candidates
        .into_iter()
        .map(|candidate| (strsim::normalized_damerau_levenshtein(&wanted, &candidate.to_lowercase()), candidate))
        .filter(|(likeness, _)| *likeness >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// `; did you mean "x"?`, or nothing.
pub fn suggestion<'a>(wanted: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    closest(wanted, candidates).map(|name| format!("; did you mean \"{name}\"?")).unwrap_or_default()
}

/// `1 node`, `2 nodes`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    match number.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        number => format!("{number} {noun}s"),
    }
}

/// `a, b and 3 more`.
pub fn some_of(items: &[String], most: usize) -> String {
    match items.split_at_checked(most).filter(|(_, rest)| !rest.is_empty()) {
        Some((named, rest)) => format!("{} and {} more", named.join(", "), rest.len()),
        None => items.join(", "),
    }
}

/// A log that starts before 2000 counts from its own start, and has no date.
pub fn is_dated(time: Timestamp) -> bool {
    time.0 >= 946_684_800_000_000_000
}

fn instant(time: Timestamp) -> jiff::Timestamp {
    jiff::Timestamp::from_nanosecond(time.0.into()).unwrap_or_default()
}

/// `2026-05-01T12:30:00.000000Z`
pub fn utc(time: Timestamp) -> String {
    format!("{:.6}", instant(time))
}

/// In the computer's zone. Undated times are not shifted.
fn zoned(time: Timestamp) -> jiff::Zoned {
    let zone = if is_dated(time) { jiff::tz::TimeZone::system() } else { jiff::tz::TimeZone::UTC };
    instant(time).to_zoned(zone)
}

/// The local time, in a `strftime` format.
pub fn local(time: Timestamp, format: &str) -> String {
    zoned(time).strftime(format).to_string()
}

/// When the local day of `time` began.
pub fn local_midnight(time: Timestamp) -> Timestamp {
    let midnight =
        zoned(time).start_of_day().ok().and_then(|midnight| midnight.timestamp().as_nanosecond().try_into().ok());
    midnight.map_or(time, Timestamp)
}

/// `12:30:00.125`, local.
pub fn clock(time: Timestamp) -> String {
    local(time, "%H:%M:%S%.3f")
}

/// `850 ms`, `12.5 s`, `3 min 20 s`, `2 h 5 min`.
pub fn duration(duration: Duration) -> String {
    match duration.as_secs() {
        0 => format!("{} ms", duration.as_millis()),
        1..60 => format!("{:.1} s", duration.as_secs_f64()),
        seconds @ 60..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        seconds @ 3600..172_800 => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
        seconds => format!("{} days", seconds / 86_400),
    }
}

/// `12 kB`, `3.4 MB`, `1.2 GB`.
pub fn size(bytes: u64) -> String {
    match bytes {
        0..1_000_000 => format!("{} kB", bytes.div_ceil(1000)),
        1_000_000..1_000_000_000 => format!("{:.1} MB", bytes as f64 / 1e6),
        _ => format!("{:.1} GB", bytes as f64 / 1e9),
    }
}

/// A measured number to three significant digits, for those that the field's own decimals would round away.
pub fn figure(number: f64) -> String {
    match number.abs() {
        0.0 => "0".into(),
        size if (1e-4..1e9).contains(&size) => format!("{number:.*}", (2.0 - size.log10().floor()).max(0.0) as usize),
        _ => format!("{number:.2e}"),
    }
}

/// `a, b or c`.
pub fn one_of(choices: &[impl AsRef<str>]) -> String {
    match &choices.iter().map(AsRef::as_ref).collect::<Vec<&str>>()[..] {
        [most @ .., last] if !most.is_empty() => format!("{} or {last}", most.join(", ")),
        few => few.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelt_out() {
        assert_eq!(printable("Tänk\x1b[2J\n\u{202e}"), "Tänk\\u{1b}[2J\\n\\u{202e}");
    }

    #[test]
    fn only_a_near_name_is_suggested() {
        assert_eq!(closest("p_chamebr", ["p_tank", "p_chamber"]), Some("p_chamber"));
        assert_eq!(closest("voltage", ["p_tank", "p_chamber"]), None);
    }

    #[test]
    fn utc_has_six_decimals() {
        assert_eq!(utc(Timestamp(1_767_225_600_000_100_000)), "2026-01-01T00:00:00.000100Z");
    }
}
