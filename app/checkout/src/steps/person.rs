//! Steps for a person.

use padcheck_checklist::{ConfirmStep, EnterStep};
use padcheck_model::parse_number;
use padcheck_report::{Finding, Outcome, Question, StepReport};

use super::{Activity, Context};
use crate::steps::Answer;

pub(crate) enum Person {
    Confirms(ConfirmStep),
    Enters(EnterStep),
}

impl Person {
    fn judge(&self, text: &str) -> (String, Option<f64>, bool) {
        match (self, parse_number(text)) {
            (Self::Confirms(_), _) if ["y", "yes"].contains(&text.to_lowercase().as_str()) => {
                ("confirmed".into(), None, true)
            }
            (Self::Confirms(_), _) if ["", "n", "no"].contains(&text.to_lowercase().as_str()) => {
                ("not confirmed".into(), None, false)
            }
            (Self::Confirms(_), _) => (format!("not confirmed, as {text:?} is not yes"), None, false),
            (Self::Enters(step), Ok(number)) => {
                (format!("{number} {}", step.unit).trim_end().into(), Some(number), step.range.contains(number))
            }
            (Self::Enters(_), Err(error)) => (error.to_string(), None, false),
        }
    }
}

impl Activity for Person {
    fn tick(&mut self, cx: &mut Context<'_>, report: &mut StepReport) -> bool {
        let (ask, unit, expected) = match &*self {
            Self::Confirms(step) => (&step.ask, None, "confirmed".into()),
            Self::Enters(step) => (&step.ask, Some(step.unit.clone()), format!("{} {}", step.range, step.unit)),
        };
        let finding = |measured: String, outcome: Outcome| Finding::new(ask, expected.trim_end(), measured, outcome);
        let answered = |text: &str, remark: &str| {
            let (measured, value, passed) = self.judge(text.trim());
            Finding { value, ..finding(measured + remark, passed.into()) }
        };
        let is_over = cx.answer.is_some() || cx.stopping;
        report.findings = vec![match &cx.answer {
            Some(Answer::Given(text)) => answered(text, ""),
            Some(Answer::InAdvance(text)) => answered(text, " (given in advance)"),
            Some(Answer::Nobody) => finding("nobody is there to answer".into(), Outcome::Failed),
            None => finding("no answer yet".into(), Outcome::Open),
        }];
        report.question = (!is_over).then(|| Question { text: ask.clone(), unit });
        is_over
    }
}
