//! Fields that are worked out from others by a formula.

use std::sync::Arc;

use exmex::{Express, FlatEx};
use padcheck_model::{
    DataType, FieldDescription, FieldKind, FieldRef, Knowledge, Layout, NodeDescription, NodeKey, NodeUpdate, Row,
    TableId, Timestamp, Vehicle,
};

use crate::decoder::{Batch, VehicleChange};
use crate::workspace::{Derived, Rules};

const LONGEST_FORMULA: usize = 500;

#[derive(Clone, Debug)]
pub(crate) struct Formula {
    name: String,
    expression: FlatEx<f64>,
    /// The index of the variable that is written first.
    leader: usize,
}

impl Formula {
    pub fn inputs(&self) -> &[String] {
        self.expression.var_names()
    }

    pub fn parse(derived: &Derived) -> Result<Self, String> {
        let refuse = |cause: &str| format!("the formula of \"{}\" {cause}", derived.name);
        if derived.name.trim().is_empty() || derived.name.contains(char::is_control) {
            return Err("a derived field needs a name".into());
        }
        if derived.formula.len() > LONGEST_FORMULA {
            return Err(refuse(&format!("is longer than {LONGEST_FORMULA} characters")));
        }
        let expression =
            exmex::parse::<f64>(&derived.formula).map_err(|error| refuse(&format!("cannot be read: {error}")))?;
        for name in expression.var_names() {
            match name.split_once('.') {
                None => return Err(refuse(&format!("uses \"{name}\"; write a field as {{Node.field}}"))),
                Some((NodeKey::DERIVED_NAME, _)) => {
                    return Err(refuse("uses another derived field; write its formula out"));
                }
                Some(_) => {}
            }
        }
        let places = expression.var_names().iter().map(|name| derived.formula.find(&format!("{{{name}}}")));
        let (leader, _) = places.enumerate().min_by_key(|(_, place)| *place).ok_or_else(|| refuse("uses no field"))?;
        Ok(Self { name: derived.name.clone(), expression, leader })
    }
}

/// A formula whose fields are all there.
struct Bound {
    formula: usize,
    /// A row of this table brings a new sample.
    trigger: TableId,
    inputs: Vec<(NodeKey, FieldRef)>,
    output: TableId,
}

#[derive(Default)]
pub(crate) struct Deriver {
    rules: Arc<Rules>,
    /// `None` when the fields have to be looked up again.
    bound: Option<Vec<Bound>>,
    values: Vec<f64>,
}

impl Deriver {
    pub fn set_rules(&mut self, now: Timestamp, rules: &Arc<Rules>, vehicle: &mut Vehicle, batch: &mut Batch) {
        let describe = |(formula, id): (&Formula, u32)| FieldDescription {
            id,
            name: formula.name.clone(),
            kind: FieldKind::Telemetry,
            data_type: Some(DataType::F64),
        };
        let fields: Vec<FieldDescription> = rules.formulas.iter().zip(1..).map(describe).collect();
        if fields != vehicle.node(NodeKey::DERIVED).map_or(&[][..], |node| &node.description.fields) {
            let description =
                NodeDescription { name: Some(NodeKey::DERIVED_NAME.into()), fields, ..NodeDescription::default() };
            let update = NodeUpdate::Described(Arc::new(description), Knowledge::Complete);
            vehicle.apply(now, NodeKey::DERIVED, &update);
            batch.changes.push((now, VehicleChange::Node(NodeKey::DERIVED, update)));
        }
        self.rules = rules.clone();
        self.look_again();
    }

    pub fn look_again(&mut self) {
        self.bound = None;
    }

    /// Adds the samples that `row` brings. While any input is stale there are none, which shows as a gap.
    #[inline]
    pub fn follow(&mut self, row: Row<'_>, vehicle: &mut Vehicle, batch: &mut Batch) {
        let rules = &self.rules;
        if rules.formulas.is_empty() {
            return;
        }
        let all = self.bound.get_or_insert_with(|| {
            (0..rules.formulas.len()).filter_map(|formula| bind(formula, rules, row.time, vehicle, batch)).collect()
        });
        for bound in all.iter().filter(|bound| bound.trigger == row.table) {
            self.values.clear();
            self.values.extend(bound.inputs.iter().map_while(|(key, name)| {
                let node = vehicle.node(*key)?;
                let field = node.field(&name.field)?;
                let reading = vehicle.reading(node, field, row.time).filter(|reading| !reading.stale)?;
                // A row that was held back must not be paired with values from well after it.
                let patience = vehicle.tables()[field.source?.0.0].rhythm.patience();
                (reading.time.since(row.time) <= patience)
                    .then(|| rules.calibrations.of(name).apply(reading.value.as_f64()))
            }));
            if self.values.len() == bound.inputs.len()
                && let Ok(value) = rules.formulas[bound.formula].expression.eval(&self.values)
            {
                let derived = Row { table: bound.output, time: row.time, bytes: &value.to_le_bytes() };
                vehicle.push(derived);
                batch.rows.push(derived);
            }
        }
    }
}

fn bind(index: usize, rules: &Rules, now: Timestamp, vehicle: &mut Vehicle, batch: &mut Batch) -> Option<Bound> {
    let formula = &rules.formulas[index];
    let find = |path: &String| vehicle.find_path(path, &rules.calibrations).ok();
    let fields: Vec<_> = formula.inputs().iter().map(find).collect::<Option<_>>()?;
    let leader = fields[formula.leader].1;
    let telemetry = [leader]
        .into_iter()
        .chain(fields.iter().map(|(_, field)| *field))
        .find(|field| field.kind == FieldKind::Telemetry);
    let (trigger, _) = telemetry.unwrap_or(leader).source?;
    let inputs = fields.iter().map(|(node, field)| (node.key, vehicle.field_ref(node, field))).collect();
    let column = [(formula.name.clone(), DataType::F64)];
    let layout = Arc::new(Layout::packed(NodeKey::DERIVED, NodeKey::DERIVED_NAME.into(), FieldKind::Telemetry, column));
    batch.changes.push((now, VehicleChange::Layout(layout.clone())));
    Some(Bound { formula: index, trigger, inputs, output: vehicle.use_layout(layout) })
}
