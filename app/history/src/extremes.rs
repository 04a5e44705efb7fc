//! The least and the greatest of some values. NaN counts only if there is nothing else.

use padcheck_model::DataType;

const LANES: usize = 8;
const NOTHING: (f32, f32) = (f32::INFINITY, f32::NEG_INFINITY);

pub(crate) fn extremes(data_type: DataType, bytes: &[u8]) -> (f64, f64) {
    if data_type == DataType::F32 {
        let (groups, rest) = bytes.as_chunks::<{ 4 * LANES }>();
        let lanes = by_lane(groups);
        let (min, max) = settled(lanes.0.into_iter().zip(lanes.1).fold(of_few(rest), joined));
        return (min.into(), max.into());
    }
    let values = bytes.chunks_exact(data_type.width()).filter_map(|bytes| data_type.read(bytes));
    values.map(|value| value.as_f64()).fold((f64::NAN, f64::NAN), |(min, max), value| (min.min(value), max.max(value)))
}

/// For one block of the pyramid.
#[inline]
pub(super) fn extremes_of_few_f32(bytes: &[u8]) -> (f32, f32) {
    settled(of_few(bytes))
}

/// Plain comparisons pass over a NaN in `other`, and take one instruction each.
#[inline]
fn joined((min, max): (f32, f32), other: (f32, f32)) -> (f32, f32) {
    (if other.0 < min { other.0 } else { min }, if other.1 > max { other.1 } else { max })
}

#[inline]
fn of_few(bytes: &[u8]) -> (f32, f32) {
    let values = bytes.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
    values.map(|value| (value, value)).fold(NOTHING, joined)
}

#[inline]
fn settled((min, max): (f32, f32)) -> (f32, f32) {
    if min <= max { (min, max) } else { (f32::NAN, f32::NAN) }
}

/// Only by itself does it become plain vector instructions.
#[inline(never)]
fn by_lane(groups: &[[u8; 4 * LANES]]) -> ([f32; LANES], [f32; LANES]) {
    let (mut min, mut max) = ([NOTHING.0; LANES], [NOTHING.1; LANES]);
    for group in groups {
        for (lane, value) in group.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)).enumerate() {
            (min[lane], max[lane]) = joined((min[lane], max[lane]), (value, value));
        }
    }
    (min, max)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_agree_with_a_plain_scan_at_every_length() {
        let mut random = fastrand::Rng::with_seed(4);
        for count in (0..40).flat_map(|count| [count; 20]) {
            let odd = [f32::NAN, f32::NAN, f32::INFINITY, f32::NEG_INFINITY];
            let choices = random.usize(2..60);
            let mut pick = |_| odd.get(random.usize(..choices)).copied().unwrap_or(random.f32() - 0.5);
            let values: Vec<f32> = (0..count).map(&mut pick).collect();
            let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
            let scanned = values.iter().fold((f32::NAN, f32::NAN), |(min, max), it| (min.min(*it), max.max(*it)));
            let (min, max) = extremes(DataType::F32, &bytes);
            for found in [(min as f32, max as f32), extremes_of_few_f32(&bytes)] {
                assert_eq!(format!("{found:?}"), format!("{scanned:?}"), "{values:?}");
            }
        }
    }
}
