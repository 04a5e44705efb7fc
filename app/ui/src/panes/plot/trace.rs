//! A field's line for one picture.

use eframe::egui::{Color32, Ui};
use padcheck_history::{Point, Track};
use padcheck_model::{Calibration, DataType, FieldRef, Timestamp, Value};

use super::Plot;
use crate::scene::Scene;

pub(super) struct Trace<'a> {
    pub name: FieldRef,
    pub track: Track,
    pub calibration: &'a Calibration,
    pub color: Color32,
    pub hidden: bool,
    /// 0 is the left axis, 1 the right.
    pub side: usize,
    pub is_boolean: bool,
    /// Its values are whole numbers.
    pub is_whole: bool,
    /// Its line is that of an earlier picture.
    pub waits_for_disk: bool,
    /// The share of the way across, and the shown value. NaN breaks the line.
    pub points: Vec<[f64; 2]>,
    /// For a parameter: when its value stopped being known.
    outages: Vec<Timestamp>,
}

impl Trace<'_> {
    pub fn has_states(&self) -> bool {
        self.is_boolean || self.calibration.states.iter().any(|state| state.value.is_some())
    }

    /// The last raw value at or before `time`, and whether it was stale by then.
    pub fn value_at(&self, ui: &Ui, scene: &Scene<'_>, time: Timestamp) -> Option<(Value, bool)> {
        let (sample, stale) = scene.sample_at(ui, &self.track, time)?;
        Some((sample.value, stale || self.outages.iter().any(|outage| sample.time < *outage && *outage <= time)))
    }

    /// Fields with the same scale share an axis.
    fn has_scale_of(&self, other: &Self) -> bool {
        let states = |trace: &Self| trace.has_states().then_some(&trace.calibration.states).cloned();
        self.calibration.unit == other.calibration.unit && states(self) == states(other)
    }
}

pub(super) fn gather<'a>(plot: &mut Plot, scene: &Scene<'a>, width: f32) -> Vec<Trace<'a>> {
    let mut traces: Vec<Trace<'a>> =
        (0..plot.spec.fields.len()).map(|index| trace(plot, scene, index, width)).collect();
    plot.last_lines.retain(|name, _| plot.spec.fields.contains(name));
    for index in 0..traces.len() {
        let is_left = traces[index].has_scale_of(&traces[0]) != plot.spec.other_axis.contains(&traces[index].name);
        traces[index].side = usize::from(!is_left);
    }
    traces
}

fn trace<'a>(plot: &mut Plot, scene: &Scene<'a>, index: usize, width: f32) -> Trace<'a> {
    let name = &plot.spec.fields[index];
    // The whole of a replay is plotted, so its fields are those of the whole file, not those at its position.
    let (situation, calibration) = (scene.situation, scene.calibration(name));
    let (track, found) = (Track::of(name, &situation.vehicle), situation.vehicle.find(name));
    let data_type = found.and_then(|(_, field)| field.data_type);
    let mut trace = Trace {
        name: name.clone(),
        calibration,
        color: scene.palette.trace(index),
        hidden: plot.hidden.contains(name),
        side: 0,
        is_boolean: data_type == Some(DataType::Bool),
        is_whole: calibration.keeps_value() && data_type.is_some_and(|data_type| !data_type.is_float()),
        waits_for_disk: false,
        points: Vec::new(),
        outages: found
            .filter(|_| track.holds_value)
            .map(|(node, _)| situation.events.outages(node.key).collect())
            .unwrap_or_default(),
        track,
    };
    if trace.hidden {
        return trace;
    }
    trace.outages.sort_unstable();
    let (range, span) = (scene.time.range(), scene.time.span());
    let start = *range.start();
    let (pixels, points) = (width.max(1.0) as usize, plot.last_lines.entry(name.clone()).or_default());
    match situation.history.promptly(|history| history.thinned(&trace.track, range.clone(), pixels)) {
        Some(line) if trace.track.holds_value => *points = held(&line, &trace.outages, situation.now),
        Some(line) => {
            *points = line;
            if let Some(overview) = situation.file.as_ref().and_then(|file| file.overview.as_ref()) {
                overview.continue_line(points, name, situation.now, range, pixels);
            }
        }
        None => trace.waits_for_disk = true,
    }
    let in_steps = trace.track.holds_value || trace.has_states();
    trace.points.reserve(points.len());
    for &(time, raw) in points.iter() {
        let point = [time.seconds_since(start) / span, calibration.apply(raw)];
        if let Some(&[_, held]) = trace.points.last().filter(|last| in_steps && !raw.is_nan() && last[1] != point[1]) {
            trace.points.push([point[0], held]);
        }
        trace.points.push(point);
    }
    trace
}

/// A parameter holds each value until the next, or until `end`; but not across a time in which it could change unseen.
fn held(points: &[Point], outages: &[Timestamp], end: Timestamp) -> Vec<Point> {
    let mut line = Vec::new();
    for (index, &(time, value)) in points.iter().enumerate() {
        line.push((time, value));
        let next = points.get(index + 1).map(|(next, _)| *next);
        let following = outages.get(outages.partition_point(|outage| *outage <= time));
        match following.filter(|outage| next.is_none_or(|next| **outage <= next)) {
            Some(outage) => line.extend([(*outage, value), (*outage, f64::NAN)]),
            None if next.is_none() => line.push((end, value)),
            None => {}
        }
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parameters_line_breaks_while_its_value_is_unknown() {
        let line = held(&[(Timestamp(1), 5.0), (Timestamp(8), 6.0)], &[Timestamp(3), Timestamp(4)], Timestamp(9));
        let line: Vec<String> = line.iter().map(|(time, value)| format!("{}:{value}", time.0)).collect();
        assert_eq!(line, ["1:5", "3:5", "3:NaN", "8:6", "9:6"]);
    }
}
