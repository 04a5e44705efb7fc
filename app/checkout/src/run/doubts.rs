//! Values that raise no alarm, and yet must not get a GO. Each comes with its field and its words.

use padcheck_history::Track;
use padcheck_model::{Calibration, FieldRef, Meant, Timestamp, Vehicle};
use padcheck_station::situation::Situation;
use padcheck_workspace::{Band, Condition, Lapse, LimitRule, RuleKind, Rules, Standing};

fn latest(situation: &Situation, name: &FieldRef) -> Option<f64> {
    let (node, field) = situation.vehicle.find(name)?;
    Some(situation.vehicle.reading(node, field, situation.now)?.value.as_f64())
}

/// Whether it holds now, and did so `after` seconds before `from`.
pub(super) fn has_held(situation: &Situation, rules: &Rules, condition: &Condition, from: Timestamp) -> bool {
    let (track, calibration) =
        (Track::of(&condition.field, &situation.vehicle), rules.calibrations.of(&condition.field));
    let at = |time| situation.history.sample_at(&track, time).map(|(it, _)| calibration.apply(it.value.as_f64()));
    [from.plus_seconds(-condition.after), situation.now]
        .into_iter()
        .all(|time| at(time).is_some_and(|it| condition.holds_at(it)))
}

/// Those outside a critical band now, though not yet for as many samples as trip the limit.
pub(super) fn untripped(situation: &Situation, rules: &Rules) -> Vec<(FieldRef, String)> {
    let holds = |condition: &Condition| has_held(situation, rules, condition, situation.now);
    let doubt = |name: &FieldRef| {
        let (calibration, band) = (rules.calibrations.of(name), rules.limits_where(name, holds)?.critical);
        let value =
            Some(calibration.apply(latest(situation, name)?)).filter(|it| !band.is_open() && !band.contains(*it))?;
        let [value, band] = [calibration.number_text(value), band.to_string()].map(|it| calibration.with_unit(it));
        Some((
            name.clone(),
            format!("{} is {value} at the verdict, outside its critical band of {band}", rules.title(name)),
        ))
    };
    rules.limited().filter_map(|(name, _)| doubt(name)).collect()
}

/// The critical band that a rule may be meant to have now. A condition that fits nothing may well hold.
fn likely_band(situation: &Situation, rules: &Rules, rule: &LimitRule, meant: Meant<'_>, lapse: &Lapse) -> Band {
    let holds = |condition: &Condition| {
        latest(situation, &condition.field)
            .is_some_and(|raw| condition.holds_at(rules.calibrations.of(&condition.field).apply(raw)))
    };
    let cases = rule.cases.iter().filter(|case| {
        match &Condition::all(case, meant.node.key, &situation.vehicle, &rules.calibrations)[..] {
            [] => lapse.standing == Standing::Broken,
            conditions => conditions.iter().any(holds),
        }
    });
    cases.fold(rule.critical, |band, case| band.and(case.critical))
}

fn likely_calibration<'a>(rules: &'a Rules, vehicle: &Vehicle, name: &FieldRef) -> &'a Calibration {
    let missed = rules.missed_calibration(vehicle, name).and_then(|it| rules.workspace().calibrations.get(&it.rule));
    missed.unwrap_or(rules.calibrations.of(name))
}

/// A limit that is not in force must not give GO to the very value that it was written against.
pub(super) fn unlimited(situation: &Situation, rules: &Rules) -> Vec<(FieldRef, String)> {
    let (vehicle, lapses, mut doubts) = (&situation.vehicle, rules.lapses(&situation.vehicle), Vec::new());
    for lapse in lapses.iter().filter(|it| it.kind == RuleKind::Limit) {
        let (rule, mut fields) =
            (&rules.workspace().limits[&lapse.rule], vehicle.search(&lapse.rule, &rules.calibrations).found);
        let is_absent_namesake = lapse.standing == Standing::Waiting && lapse.key.node.contains(" #");
        if fields.is_empty() && !is_absent_namesake {
            fields = lapse.candidates(rules, vehicle);
            fields.retain(|it| rules.limits(&vehicle.field_ref(it.node, it.field)).is_none());
        }
        for meant in fields {
            let (name, band) =
                (vehicle.field_ref(meant.node, meant.field), likely_band(situation, rules, rule, meant, lapse));
            let shown =
                |raw: f64| if meant.is_raw { raw } else { likely_calibration(rules, vehicle, &name).apply(raw) };
            let is_blinded = |it: &Lapse| {
                it.kind == RuleKind::Formula
                    && it.rule == name
                    && vehicle.search(&it.key, &rules.calibrations).is_ambiguous
            };
            let what = match latest(situation, &name).map(shown) {
                _ if band.is_open() => continue,
                _ if lapses.iter().any(is_blinded) => "has an ambiguous input, and so cannot be held to",
                Some(value) if !band.contains(value) => "is outside",
                _ => continue,
            };
            let text = format!(
                "{} {what} the critical band of {}, a limit that is not in force",
                rules.title(&name),
                lapse.rule
            );
            doubts.push((name, text));
        }
    }
    doubts
}
