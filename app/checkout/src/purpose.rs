//! What a list changes on purpose. All else that has passed must stay true until the verdict.

use std::ops::RangeInclusive;

use padcheck_checklist::Step;
use padcheck_model::FieldRef;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Aspect {
    Value,
    Lock,
}

pub(super) type Subject = (FieldRef, Aspect);

/// What one step has to do with, by names on the bus.
#[derive(Default)]
pub(super) struct Footprint {
    pub watches: Vec<Subject>,
    /// First what it writes, then what it says will follow.
    pub changes: Vec<Subject>,
    /// The field for which it has a range.
    pub expects: Option<FieldRef>,
}

/// How the later steps bear on what one step watches. Steps go by their index.
#[derive(Default)]
pub(super) struct Purpose {
    /// Each is no longer watched once that step has begun.
    pub releases: Vec<(Subject, usize)>,
    /// From the first of these steps to the last, something is moved and moved back. That may shake any sensor.
    pub disturbances: Vec<RangeInclusive<usize>>,
}

impl Purpose {
    pub fn of(index: usize, steps: &[Step], footprints: &[Footprint], replay: bool) -> Self {
        let Some(step) = steps.get(index) else { return Self::default() };
        let later = || index + 1..steps.len();
        let set_by = |at: usize| footprints[at].changes.first().filter(|_| matches!(steps[at], Step::Set(_)));
        let set_again =
            |at: usize| set_by(at).and_then(|it| (at + 1..steps.len()).find(|next| set_by(*next) == Some(it)));
        let next_act = later().find(|at| !steps[*at].only_watches());
        let release = |subject: &Subject| {
            let named = later().find(|at| footprints[*at].changes.contains(subject));
            if !matches!(step, Step::Sensor(_) | Step::Actuate(_)) || footprints[index].changes.first() == Some(subject)
            {
                return named;
            }
            // A new range after an act says that the act was meant to move it.
            let expected = next_act
                .filter(|act| (*act..steps.len()).any(|at| footprints[at].expects.as_ref() == Some(&subject.0)));
            // It was measured under a setting that is now taken back.
            let unset = (0..index).filter_map(set_again).filter(|again| *again > index).min();
            // A recording does not tell when its writes came.
            let skipped = later().find(|at| replay && steps[*at].writes());
            [named, expected, unset, skipped].into_iter().flatten().min()
        };
        let disturbance =
            |at: usize| if matches!(steps[at], Step::Actuate(_)) { Some(at..=at) } else { Some(at..=set_again(at)?) };
        Self {
            releases: footprints[index].watches.iter().filter_map(|it| Some((it.clone(), release(it)?))).collect(),
            disturbances: later().filter_map(disturbance).collect(),
        }
    }
}
