//! Rules that are not in force: what is wrong with each, how to mend it, and which writes it blocks.

use std::collections::BTreeMap;

use padcheck_model::text::{count, printable};
use padcheck_model::{Field, FieldKind, FieldRef, Meant, NodeKey, Search, Vehicle};
use serde::Serialize;

use crate::{Case, Condition, Rules, Workspace};

/// More calibrations than this that wait for one node are told in one line.
const MOST_WAITING_LINES: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum RuleKind {
    Guard,
    Limit,
    Formula,
    Calibration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Standing {
    /// Its node is there, and the rule does not fit it.
    Broken,
    /// Its node is absent, or has not described itself yet.
    Waiting,
}

impl RuleKind {
    pub fn name(self) -> &'static str {
        ["guard", "limit", "formula", "calibration"][self as usize]
    }
}

impl Standing {
    pub fn name(self) -> &'static str {
        if self == Self::Broken { "broken" } else { "waiting" }
    }
}

/// A rule that is not in force.
#[derive(Clone, Debug, PartialEq)]
pub struct Lapse {
    pub kind: RuleKind,
    pub standing: Standing,
    /// The key of the rule, or the derived field.
    pub rule: FieldRef,
    /// The name that fails: the rule's own, or one in its formula or condition.
    pub key: FieldRef,
    /// Where the name finds its field and something else is wrong.
    cause: Option<String>,
}

fn standing_of(search: &Search<'_>) -> Option<Standing> {
    match () {
        _ if search.is_ambiguous => Some(Standing::Broken),
        _ if !search.found.is_empty() => None,
        _ if search.readings.is_empty() || search.lacking.iter().any(|node| node.is_described()) => {
            Some(Standing::Broken)
        }
        _ => Some(Standing::Waiting),
    }
}

/// The gravest first.
pub(super) fn find(rules: &Rules, vehicle: &Vehicle) -> Vec<Lapse> {
    let (workspace, names, mut lapses) = (rules.workspace(), &rules.calibrations, Vec::<Lapse>::new());
    let judge = |kind: RuleKind, rule: &FieldRef, key: &FieldRef, misfit: &dyn Fn(Meant<'_>) -> Option<String>| {
        let search = vehicle.search(key, names);
        let (standing, cause) = match standing_of(&search) {
            // No node can bring a derived field.
            Some(_) if key.node == NodeKey::DERIVED_NAME => (Standing::Broken, None),
            Some(standing) => (standing, None),
            None => (Standing::Broken, Some(misfit(search.found[0])?)),
        };
        Some(Lapse { kind, standing, rule: rule.clone(), key: key.clone(), cause })
    };
    for (key, own) in &workspace.calibrations {
        // A calibration's own key is a name on the bus, even if another field is shown by that name.
        let direct = vehicle.find(key).map(|(node, field)| Meant { node, field, is_raw: false });
        let is_replaced = |it: Meant<'_>| {
            let name = vehicle.field_ref(it.node, it.field);
            let winner = names.key_of(&name).filter(|winner| winner != key && !names.of(&name).has_units_of(own));
            winner
                .filter(|_| !own.keeps_value() || !own.unit.is_empty())
                .map(|winner| format!("that of {winner} is used instead"))
        };
        lapses.extend(match direct {
            Some(meant) => is_replaced(meant).map(|cause| Lapse {
                kind: RuleKind::Calibration,
                standing: Standing::Broken,
                rule: key.clone(),
                key: key.clone(),
                cause: Some(cause),
            }),
            None => judge(RuleKind::Calibration, key, key, &is_replaced),
        });
    }
    let of_calibrations = lapses.clone();
    let stays_raw = |it: Meant<'_>| {
        let name = vehicle.field_ref(it.node, it.field);
        let missed = of_calibrations.iter().find(|lapse| !it.is_raw && lapse.blocks(rules, vehicle, &name))?;
        Some(format!("{name} stays raw, as the calibration of {} is not in force", missed.rule))
    };
    for (derived, formula) in workspace.derived.iter().zip(rules.formulas()) {
        let is_derived = |it: Meant<'_>| {
            (it.node.key == NodeKey::DERIVED).then(|| "it uses another derived field".into()).or_else(|| stays_raw(it))
        };
        let inputs = formula.inputs().iter().map(FieldRef::from_text);
        let failing = inputs.filter_map(|key| judge(RuleKind::Formula, &derived.field(), &key, &is_derived));
        lapses.extend(failing.min_by_key(|lapse| lapse.standing));
    }
    for key in workspace.guards.keys() {
        let is_telemetry = |it: Meant<'_>| {
            (it.field.kind == FieldKind::Telemetry).then(|| "it is telemetry, which cannot be written".into())
        };
        lapses.extend(judge(RuleKind::Guard, key, key, &is_telemetry));
    }
    for (key, rule) in &workspace.limits {
        let failing_formula = |it: Meant<'_>| {
            let name = vehicle.field_ref(it.node, it.field);
            lapses
                .iter()
                .find(|lapse| lapse.kind == RuleKind::Formula && lapse.rule == name)
                .map(|lapse| lapse.standing)
        };
        let of_formula = vehicle.search(key, names).found.into_iter().find_map(failing_formula).map(|standing| {
            let cause = Some("its formula is not in force".into());
            Lapse { kind: RuleKind::Limit, standing, rule: key.clone(), key: key.clone(), cause }
        });
        let is_empty = |it: Meant<'_>| {
            (rule.always().is_open() && rule.cases.is_empty())
                .then(|| "it has no band".into())
                .or_else(|| stays_raw(it))
        };
        let of_case = |case: &Case| {
            judge(RuleKind::Limit, key, &case.when, &|it| {
                Condition::bind(case, it, vehicle, names).err().or_else(|| stays_raw(it))
            })
        };
        let lapse =
            judge(RuleKind::Limit, key, key, &is_empty).or(of_formula).or_else(|| rule.cases.iter().find_map(of_case));
        lapses.extend(lapse);
    }
    lapses.sort_by_key(|lapse| (lapse.standing, lapse.kind));
    lapses
}

impl Lapse {
    /// Whether it leaves something unguarded or unjudged on a vehicle of which the rest is there.
    pub fn is_grave(&self) -> bool {
        self.standing == Standing::Broken || self.kind != RuleKind::Calibration
    }

    /// The fields that it may have been meant for: those that its key fits, or else the nearest.
    pub fn candidates<'a>(&self, rules: &Rules, vehicle: &'a Vehicle) -> Vec<Meant<'a>> {
        let is_wanted = |field: &Field| self.kind != RuleKind::Guard || field.kind == FieldKind::Parameter;
        let found = vehicle.search(&self.key, &rules.calibrations).found;
        match (&self.cause, found.is_empty()) {
            (None, false) => found,
            (Some(_), _) if self.kind != RuleKind::Guard => Vec::new(),
            _ => vehicle.nearest(&self.key, &rules.calibrations, is_wanted).into_iter().collect(),
        }
    }

    /// The keys that would put it in force.
    pub fn mends(&self, rules: &Rules, vehicle: &Vehicle) -> Vec<FieldRef> {
        let key = |Meant { node, field, is_raw }: Meant<'_>| match is_raw {
            true => FieldRef::from_text(format!("{}:{}", vehicle.label(node), field.name)),
            false => vehicle.sure_key(node, field, &rules.calibrations),
        };
        self.candidates(rules, vehicle).into_iter().map(key).collect()
    }

    pub fn cause(&self, rules: &Rules, vehicle: &Vehicle) -> String {
        let error = || vehicle.resolve(&self.key, &rules.calibrations).err().map(|error| error.to_string());
        let cause = self.cause.clone().or_else(error).unwrap_or_default();
        match &self.mends(rules, vehicle)[..] {
            [nearest] if !cause.contains("could mean") => {
                format!("{}; did you mean {nearest}?", cause.split("; did you mean").next().unwrap_or_default())
            }
            _ => cause,
        }
    }

    /// Such as `the guard of Tank.p is broken: Tank has no field "p"; did you mean Tank.p1?`
    pub fn sentence(&self, rules: &Rules, vehicle: &Vehicle) -> String {
        let (kind, standing) = (self.kind.name(), self.standing.name());
        printable(&format!("the {kind} of {} is {standing}: {}", self.rule, self.cause(rules, vehicle)))
    }

    /// If not, it is in one of the workspace's mapping files.
    pub fn is_in(&self, workspace: &Workspace) -> bool {
        self.kind != RuleKind::Calibration || workspace.calibrations.contains_key(&self.key)
    }

    /// A mend never replaces a rule that `key` has already.
    pub fn can_mend(&self, workspace: &Workspace, key: &FieldRef) -> bool {
        let is_taken = match self.kind {
            RuleKind::Guard => workspace.guards.contains_key(key),
            RuleKind::Calibration => workspace.calibrations.contains_key(key),
            RuleKind::Limit => self.key == self.rule && workspace.limits.contains_key(key),
            RuleKind::Formula => false,
        };
        self.is_in(workspace) && !is_taken
    }

    /// The workspace with `key` in place of the name that fails.
    pub fn mended(&self, workspace: &Workspace, key: &FieldRef) -> Option<Workspace> {
        fn rename<T>(rules: &mut BTreeMap<FieldRef, T>, from: &FieldRef, to: &FieldRef) -> Option<()> {
            rules.remove(from).map(|rule| _ = rules.insert(to.clone(), rule))
        }
        let mut workspace = self.can_mend(workspace, key).then(|| workspace.clone())?;
        match self.kind {
            RuleKind::Guard => rename(&mut workspace.guards, &self.key, key)?,
            RuleKind::Calibration => rename(&mut workspace.calibrations, &self.key, key)?,
            RuleKind::Limit if self.key == self.rule => rename(&mut workspace.limits, &self.key, key)?,
            RuleKind::Limit => {
                let cases = workspace.limits.get_mut(&self.rule)?.cases.iter_mut();
                cases.filter(|case| case.when == self.key).for_each(|case| case.when = key.clone());
            }
            RuleKind::Formula => {
                let formula = &mut workspace.derived.iter_mut().find(|it| it.field() == self.rule)?.formula;
                let mend = |part: &str| match part.split_once('}') {
                    Some((name, rest)) if name.trim() == self.key.field => format!("{key}}}{rest}"),
                    _ => part.into(),
                };
                *formula = formula.split('{').map(mend).collect::<Vec<_>>().join("{");
            }
        }
        Some(workspace)
    }

    /// Whether a write to this parameter might escape it.
    fn blocks(&self, rules: &Rules, vehicle: &Vehicle, name: &FieldRef) -> bool {
        let Some((node, field)) = vehicle.find(name) else { return false };
        let is_candidate =
            || self.candidates(rules, vehicle).iter().any(|it| it.node.key == node.key && it.field.name == field.name);
        if self.kind == RuleKind::Calibration {
            // A number that is meant in bar would go out raw.
            let scales = rules.workspace().calibrations.get(&self.key).is_some_and(|it| !it.keeps_value());
            let in_use = rules.calibrations.of(name);
            let is_settled = rules.calibrations.key_of(name).is_some_and(|key| key != self.key)
                && !(in_use.keeps_value()
                    && in_use.unit.is_empty()
                    && in_use.states.is_empty()
                    && in_use.name.is_none());
            return scales && !is_settled && is_candidate();
        }
        let search = vehicle.search(&self.key, &rules.calibrations);
        let mut nodes = search.lacking.iter().copied().chain(search.found.iter().map(|it| it.node));
        let shown = rules.calibrations.display_name(&name.node, &name.field);
        let has_its_name = |(reading, _): &(FieldRef, bool)| {
            let aliases = rules.calibrations.keys_named(&reading.field).iter().map(|giver| &giver.field);
            aliases
                .chain([&reading.field])
                .any(|it| [&*field.name, shown].iter().any(|own| own.eq_ignore_ascii_case(it)))
        };
        // With a guard for each namesake, one that is away says nothing about the other.
        let is_of_namesake = |(reading, _): &(FieldRef, bool)| reading.node.starts_with(&format!("{} #", node.name));
        let is_own_guard = |key: &FieldRef| {
            let own = vehicle.search(key, &rules.calibrations);
            own.found.iter().any(|it| it.node.key == node.key && it.field.name == field.name)
                && own.readings.iter().all(|(reading, _)| reading.node != node.name)
        };
        match () {
            _ if nodes.any(|named| named.key == node.key) => true,
            _ if search.readings.is_empty() => true,
            _ if self.standing == Standing::Broken => false,
            _ if search.readings.iter().all(is_of_namesake) && rules.workspace().guards.keys().any(is_own_guard) => {
                false
            }
            _ => search.readings.iter().any(has_its_name) || is_candidate(),
        }
    }
}

impl Rules {
    /// Why no write to this parameter may go out unless the operator overrides it.
    pub fn block(&self, vehicle: &Vehicle, name: &FieldRef) -> Option<String> {
        let mut lapses =
            self.lapses(vehicle).iter().filter(|it| matches!(it.kind, RuleKind::Guard | RuleKind::Calibration));
        lapses.find(|lapse| lapse.blocks(self, vehicle, name)).map(|lapse| lapse.sentence(self, vehicle))
    }

    /// The calibration that seems to be meant for this field, and leaves it raw.
    pub fn missed_calibration(&self, vehicle: &Vehicle, name: &FieldRef) -> Option<&Lapse> {
        let mut lapses = self.lapses(vehicle).iter().filter(|it| it.kind == RuleKind::Calibration);
        lapses.find(|lapse| lapse.blocks(self, vehicle, name))
    }

    /// A line for each rule that is not in force, or for all the calibrations that wait for one node.
    pub fn lapse_lines(&self, vehicle: &Vehicle) -> Vec<String> {
        let (grave, waiting): (Vec<&Lapse>, Vec<&Lapse>) = self.lapses(vehicle).iter().partition(|it| it.is_grave());
        let sentence = |lapse: &&Lapse| lapse.sentence(self, vehicle);
        let by_node = waiting.chunk_by(|a, b| a.key.node == b.key.node).flat_map(|lapses| {
            match vehicle.find_node(&lapses[0].key.node) {
                Err(error) if lapses.len() > MOST_WAITING_LINES && !lapses[0].key.is_text() => {
                    vec![printable(&format!("{} are waiting: {error}", count(lapses.len(), "calibration")))]
                }
                _ => lapses.iter().map(sentence).collect(),
            }
        });
        grave.iter().map(sentence).chain(by_node).collect()
    }
}
