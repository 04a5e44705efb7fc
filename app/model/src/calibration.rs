use serde::{Deserialize, Serialize};

use crate::{DataType, Invalid, Value, ValueError, parse_number};

/// How people see a field: shown = raw × slope + offset − tare.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Calibration {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "is_one")]
    pub slope: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub offset: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub tare: f64,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub unit: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimals: Option<u8>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub states: Vec<StateLabel>,
}

fn is_one(number: &f64) -> bool {
    *number == 1.0
}

fn is_zero(number: &f64) -> bool {
    *number == 0.0
}

/// A name for one shown value, or for a range of them. A bound that is left out is open.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StateLabel {
    pub label: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_least: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub above: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_most: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub below: Option<f64>,
    /// `#rrggbb`
    #[serde(skip_serializing_if = "Option::is_none")]
    pub color: Option<String>,
}

impl StateLabel {
    pub fn rgb(&self) -> Option<[u8; 3]> {
        let digits =
            self.color.as_ref()?.strip_prefix('#').filter(|digits| digits.len() == 6 && !digits.starts_with('+'))?;
        let [_, red, green, blue] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
        Some([red, green, blue])
    }

    /// Such as `≥2 <42`.
    pub fn range_text(&self) -> String {
        let bounds =
            [("=", self.value), ("≥", self.at_least), (">", self.above), ("≤", self.at_most), ("<", self.below)];
        bounds.into_iter().filter_map(|(sign, bound)| Some(format!("{sign}{}", bound?))).collect::<Vec<_>>().join(" ")
    }

    /// Where two ranges meet, the least number in both is the lower end of one of them.
    fn overlaps(&self, other: &Self) -> bool {
        let lower_ends = [self, other].map(|state| [state.value, state.at_least, state.above.map(f64::next_up)]);
        lower_ends
            .into_iter()
            .flatten()
            .flatten()
            .chain([f64::MIN])
            .any(|shown| self.contains(shown) && other.contains(shown))
    }

    pub fn contains(&self, shown: f64) -> bool {
        !shown.is_nan()
            && self.value.is_none_or(|value| shown == value)
            && self.at_least.is_none_or(|bound| shown >= bound)
            && self.above.is_none_or(|bound| shown > bound)
            && self.at_most.is_none_or(|bound| shown <= bound)
            && self.below.is_none_or(|bound| shown < bound)
    }
}

impl Default for Calibration {
    fn default() -> Self {
        RAW.clone()
    }
}

pub(crate) static RAW: Calibration = Calibration {
    name: None,
    slope: 1.0,
    offset: 0.0,
    tare: 0.0,
    unit: String::new(),
    decimals: None,
    states: Vec::new(),
};

impl Calibration {
    pub fn check(&self) -> Result<(), Invalid> {
        if !self.slope.is_finite() || self.slope == 0.0 {
            return Err(format!("the slope must be finite and not zero, but is {}", self.slope).into());
        }
        if !(self.offset.is_finite() && self.tare.is_finite()) {
            return Err("offset and tare must be finite".into());
        }
        if self.decimals.is_some_and(|decimals| decimals > 12) {
            return Err("there can be at most 12 decimals".into());
        }
        if self
            .name
            .iter()
            .chain([&self.unit])
            .chain(self.states.iter().map(|state| &state.label))
            .any(|text| text.contains(char::is_control))
        {
            return Err("names, units and labels cannot hold control characters".into());
        }
        for (index, state) in self.states.iter().enumerate() {
            if state.color.is_some() && state.rgb().is_none() {
                return Err(format!("the colour of \"{}\" must have the form #rrggbb", state.label).into());
            }
            if !state.overlaps(state) {
                return Err(format!("the range of \"{}\" is empty", state.label).into());
            }
            if let Some(other) = self.states[..index].iter().find(|other| other.overlaps(state)) {
                return Err(format!("the ranges of \"{}\" and \"{}\" overlap", other.label, state.label).into());
            }
        }
        Ok(())
    }

    /// One with no slope or offset of its own takes from `under` what it leaves out.
    pub(crate) fn fill_from(&mut self, under: &Self) {
        if self.slope != 1.0 || self.offset != 0.0 {
            return;
        }
        (self.slope, self.offset, self.decimals) = (under.slope, under.offset, self.decimals.or(under.decimals));
        if self.unit.is_empty() {
            self.unit.clone_from(&under.unit);
        }
        if self.states.is_empty() {
            self.states.clone_from(&under.states);
        }
    }

    /// Whether a number means the same under both, their tares aside.
    pub fn has_units_of(&self, other: &Self) -> bool {
        (self.slope, self.offset, &self.unit) == (other.slope, other.offset, &other.unit)
    }

    /// Whether the shown number is the raw one.
    pub fn keeps_value(&self) -> bool {
        self.slope == 1.0 && self.offset == 0.0 && self.tare == 0.0
    }

    #[inline]
    pub fn apply(&self, raw: f64) -> f64 {
        raw * self.slope + self.offset - self.tare
    }

    /// The shown value. It keeps its type, and so all its bits, where the number does not change.
    #[inline]
    pub fn shown(&self, raw: Value) -> Value {
        if self.keeps_value() { raw } else { Value::F64(self.apply(raw.as_f64())) }
    }

    pub fn state(&self, shown: f64) -> Option<&StateLabel> {
        self.states.iter().find(|state| state.contains(shown))
    }

    /// The shown value with all the digits that mean something, as a parameter needs.
    pub fn exact_text(&self, raw: Value) -> String {
        if self.keeps_value() {
            return raw.to_string();
        }
        // Going through the shortest spelling drops the noise that widening an f32 and multiplying add.
        let shown = self.apply(raw.to_string().parse().unwrap_or(raw.as_f64()));
        Value::F64(format!("{shown:.12e}").parse().unwrap_or(shown)).to_string()
    }

    /// The shown value with a fixed number of decimals, so that a live number does not jump about.
    pub fn steady_text(&self, raw: Value) -> String {
        let shown = self.shown(raw);
        if shown.data_type().is_float() { self.number_text(shown.as_f64()) } else { shown.to_string() }
    }

    /// A number in this field's unit, with its decimals.
    pub fn number_text(&self, shown: f64) -> String {
        let too_small = self.decimals.is_none() && shown != 0.0 && shown.abs() < 0.0005;
        if shown.abs() >= 1e10 || too_small {
            format!("{shown:.2e}")
        } else {
            let text = format!("{shown:.*}", usize::from(self.decimals.unwrap_or(3)));
            // Noise around zero would make the sign of a zero flicker.
            text.strip_prefix('-').filter(|digits| digits.parse() == Ok(0.0)).unwrap_or(&text).into()
        }
    }

    /// `number` followed by the unit, if there is one.
    pub fn with_unit(&self, number: String) -> String {
        if self.unit.is_empty() { number } else { format!("{number} {}", self.unit) }
    }

    /// The raw value for what a person typed: a number in the field's unit, or the label of a single state.
    ///
    /// A number between two raw steps is refused with both its neighbours, so that the person does the rounding.
    pub fn parse(&self, data_type: DataType, text: &str) -> Result<Value, Invalid> {
        let text = text.trim();
        let labelled = self.states.iter().find(|state| state.label.eq_ignore_ascii_case(text)).and_then(|s| s.value);
        let text = text.strip_suffix(self.unit.as_str()).unwrap_or(text);
        let describe = |error: ValueError| error.to_string();
        let shown = match labelled {
            Some(shown) => shown,
            None if self.keeps_value() => return Ok(data_type.parse(text).map_err(describe)?),
            None => parse_number(text).map_err(describe)?,
        };
        let raw = (shown + self.tare - self.offset) / self.slope;
        let describe_raw = |error: ValueError| format!("as a raw value, {error}");
        if data_type.is_float() {
            return Ok(data_type.exactly(raw).map_err(describe_raw)?);
        }
        let nearest = data_type.exactly(raw.round() + 0.0).map_err(describe_raw)?;
        if (raw - raw.round()).abs() <= 1e-6 + raw.abs() * 1e-12 {
            return Ok(nearest);
        }
        let [low, high] = [raw.floor(), raw.ceil()].map(|step| self.exact_text(Value::F64(step)));
        Err(format!("{shown} lies between two raw steps; the nearest are {low} and {}", self.with_unit(high)).into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pressure() -> Calibration {
        Calibration { slope: 0.0122, offset: -1.25, unit: "bar".into(), ..Calibration::default() }
    }

    #[test]
    fn a_write_inverts_the_formula() {
        assert_eq!(pressure().exact_text(Value::U16(2500)), "29.25");
        assert_eq!(pressure().parse(DataType::U16, "29,25 bar"), Ok(Value::U16(2500)));
        assert_eq!(pressure().parse(DataType::U16, "-1.25"), Ok(Value::U16(0)));
    }

    #[test]
    fn a_number_between_raw_steps_is_refused_with_its_neighbours() {
        let error = pressure().parse(DataType::U16, "30").unwrap_err();
        assert_eq!(error, "30 lies between two raw steps; the nearest are 29.9942 and 30.0064 bar".into());
        assert_eq!(pressure().parse(DataType::U16, "30.0064"), Ok(Value::U16(2562)));
        assert!(pressure().parse(DataType::U16, "900").unwrap_err().contains("does not fit in u16"));
    }

    #[test]
    fn a_number_that_rounds_to_zero_has_no_sign() {
        let whole = Calibration { decimals: Some(0), ..Calibration::default() };
        assert_eq!([-0.4, -0.6].map(|shown| whole.number_text(shown)), ["0", "-1"]);
    }

    #[test]
    fn a_state_is_written_by_its_label() {
        let open = StateLabel { label: "Open".into(), value: Some(1.0), ..StateLabel::default() };
        let valve = Calibration { states: vec![open], ..Calibration::default() };
        assert_eq!(valve.parse(DataType::Bool, "open"), Ok(Value::Bool(true)));
        assert_eq!(valve.state(1.0).unwrap().label, "Open");
        assert_eq!(valve.state(f64::NAN), None);
    }
}
