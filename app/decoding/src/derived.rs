//! Fields that are worked out from others by a formula.

use std::sync::Arc;

use padcheck_model::{
    DataType, FieldDescription, FieldKind, FieldRef, Knowledge, Layout, NodeDescription, NodeKey, NodeUpdate, Row,
    TableId, Timestamp, Vehicle,
};
use padcheck_workspace::{Derived, Rules};

use crate::{Batch, VehicleChange};

/// A formula whose fields are all there.
struct Bound {
    formula: usize,
    /// A row of one of these tables brings a new sample.
    triggers: Vec<TableId>,
    /// Each with whether it is wanted raw.
    inputs: Vec<(NodeKey, FieldRef, bool)>,
    output: TableId,
}

#[derive(Default)]
pub(crate) struct Deriver {
    /// `None` when the fields have to be looked up again.
    bound: Option<Vec<Bound>>,
    values: Vec<f64>,
}

impl Deriver {
    /// Makes the derived fields known to the vehicle.
    pub fn describe(&mut self, now: Timestamp, rules: &Rules, vehicle: &mut Vehicle, batch: &mut Batch) {
        let describe = |(derived, id): (&Derived, u32)| FieldDescription {
            id,
            name: derived.name.clone(),
            kind: FieldKind::Telemetry,
            data_type: Some(DataType::F64),
        };
        let fields: Vec<FieldDescription> = rules.workspace().derived.iter().zip(1..).map(describe).collect();
        if fields != vehicle.node(NodeKey::DERIVED).map_or(&[][..], |node| &node.description.fields) {
            let description =
                NodeDescription { name: Some(NodeKey::DERIVED_NAME.into()), fields, ..NodeDescription::default() };
            let update = NodeUpdate::Described(Arc::new(description), Knowledge::Complete);
            vehicle.apply(now, NodeKey::DERIVED, &update);
            batch.changes.push((now, VehicleChange::Node(NodeKey::DERIVED, update)));
        }

        self.look_again();
    }

    pub fn look_again(&mut self) {
        self.bound = None;
    }

    /// Adds the samples that `row` brings. While any input is stale there are none, which shows as a gap.
    #[inline]
    pub fn follow(
        &mut self,
        row: Row<'_>,
        rules: &Rules,
        vehicle: &mut Vehicle,
        batch: &mut Batch,
        mut made: impl FnMut(Row<'_>, &Vehicle, &mut Batch),
    ) {
        if rules.formulas().is_empty() {
            return;
        }
        let all = self.bound.get_or_insert_with(|| {
            (0..rules.formulas().len()).filter_map(|formula| bind(formula, rules, row.time, vehicle, batch)).collect()
        });
        for bound in all.iter().filter(|bound| bound.triggers.contains(&row.table)) {
            self.values.clear();
            self.values.extend(bound.inputs.iter().map_while(|(key, name, is_raw)| {
                let node = vehicle.node(*key)?;
                let field = node.field(&name.field)?;
                let reading = vehicle.reading(node, field, row.time).filter(|reading| !reading.stale)?;
                // A row that was held back must not be paired with values from well after it.
                let patience = vehicle.tables()[field.source?.0.0].rhythm.patience();
                let raw = reading.value.as_f64();
                (reading.time.since(row.time) <= patience)
                    .then(|| if *is_raw { raw } else { rules.calibrations.of(name).apply(raw) })
            }));
            if self.values.len() == bound.inputs.len() {
                let value = rules.formulas()[bound.formula].value(&self.values);
                let derived = Row { table: bound.output, time: row.time, bytes: &value.to_le_bytes() };
                vehicle.push(derived);
                batch.rows.push(derived);
                made(derived, vehicle, batch);
            }
        }
    }
}

fn bind(index: usize, rules: &Rules, now: Timestamp, vehicle: &mut Vehicle, batch: &mut Batch) -> Option<Bound> {
    let find = |path: &String| {
        let search = vehicle.search(&FieldRef::from_text(path), &rules.calibrations);
        search.found.first().copied().filter(|it| !search.is_ambiguous && it.node.key != NodeKey::DERIVED)
    };
    let fields: Vec<_> = rules.formulas()[index].inputs().iter().map(find).collect::<Option<_>>()?;
    let leader = fields.iter().find(|it| it.field.kind == FieldKind::Telemetry);
    let leaders = leader.map_or(&fields[..], std::slice::from_ref);
    let triggers = leaders.iter().map(|it| Some(it.field.source?.0)).collect::<Option<_>>()?;
    let inputs = fields.iter().map(|it| (it.node.key, vehicle.field_ref(it.node, it.field), it.is_raw)).collect();
    let column = [(rules.workspace().derived[index].name.clone(), DataType::F64)];
    let layout = Arc::new(Layout::packed(NodeKey::DERIVED, NodeKey::DERIVED_NAME.into(), FieldKind::Telemetry, column));
    batch.changes.push((now, VehicleChange::Layout(layout.clone())));
    Some(Bound { formula: index, triggers, inputs, output: vehicle.use_layout(layout) })
}
