//! The panes in the middle of the window, which the operator arranges.

mod actions;
mod checkout;
mod diagram;
mod drawing;
mod editor;
mod frames;
mod health;
mod layout;
mod parameters;
mod plot;
mod readouts;

use eframe::egui::{self, Color32, Stroke, Ui, Visuals, WidgetText};
use egui_tiles::{SimplificationOptions, TabState, TileId, Tiles, Tree};
use padcheck_model::FieldRef;
use padcheck_workspace::{DiagramPane, FieldsPane, PlotPane, Tile};

use self::actions::Actions;
use self::checkout::CheckoutPane;
use self::diagram::Diagram;
use self::frames::Frames;
use self::parameters::Parameters;
pub use self::parameters::outcome_word;
use self::plot::Plot;
use crate::scene::Scene;

/// The panes that can be added, with their names.
pub fn kinds() -> Vec<(&'static str, Tile)> {
    vec![
        ("Plot", Tile::Plot(PlotPane::default())),
        ("Readouts", Tile::Readouts(FieldsPane::default())),
        ("Diagram", Tile::Diagram(DiagramPane::default())),
        ("Parameters", Tile::Parameters),
        ("Actions", Tile::Actions),
        ("Frames", Tile::Frames),
        ("Health", Tile::Health),
        ("Checkout", Tile::Checkout),
    ]
}

enum Pane {
    Plot(Plot),
    Readouts(FieldsPane),
    Diagram(Diagram),
    Parameters(Parameters),
    Actions(Actions),
    Frames(Frames),
    Health,
    Checkout(CheckoutPane),
}

impl Pane {
    /// `None` for a tile that holds others.
    fn new(tile: &Tile) -> Option<Self> {
        Some(match tile {
            Tile::Row(_) | Tile::Column(_) | Tile::Tabs(_) => return None,
            Tile::Plot(spec) => Self::Plot(Plot::new(spec.clone())),
            Tile::Readouts(spec) => Self::Readouts(spec.clone()),
            Tile::Diagram(spec) => Self::Diagram(Diagram::new(spec.clone())),
            Tile::Parameters => Self::Parameters(Parameters::default()),
            Tile::Actions => Self::Actions(Actions::default()),
            Tile::Frames => Self::Frames(Frames::default()),
            Tile::Health => Self::Health,
            Tile::Checkout => Self::Checkout(CheckoutPane::default()),
        })
    }

    fn tile(&self) -> Tile {
        match self {
            Self::Plot(plot) => Tile::Plot(plot.spec.clone()),
            Self::Readouts(spec) => Tile::Readouts(spec.clone()),
            Self::Diagram(diagram) => Tile::Diagram(diagram.spec.clone()),
            Self::Parameters(_) => Tile::Parameters,
            Self::Actions(_) => Tile::Actions,
            Self::Frames(_) => Tile::Frames,
            Self::Health => Tile::Health,
            Self::Checkout(_) => Tile::Checkout,
        }
    }

    fn title(&self) -> &str {
        match self {
            Self::Plot(Plot { spec: PlotPane { title, .. }, .. }) | Self::Readouts(FieldsPane { title, .. })
                if !title.is_empty() =>
            {
                title
            }
            Self::Plot(_) => "Plot",
            Self::Readouts(_) => "Readouts",
            Self::Diagram(_) => "Diagram",
            Self::Parameters(_) => "Parameters",
            Self::Actions(_) => "Actions",
            Self::Frames(_) => "Frames",
            Self::Health => "Health",
            Self::Checkout(_) => "Checkout",
        }
    }

    /// Its fields, if it is a pane that takes any.
    fn fields(&self) -> Option<Vec<FieldRef>> {
        match self {
            Self::Plot(Plot { spec: PlotPane { fields, .. }, .. }) | Self::Readouts(FieldsPane { fields, .. }) => {
                Some(fields.clone())
            }
            Self::Diagram(diagram) => {
                diagram.spec.image.as_ref().map(|_| diagram.spec.pins.iter().map(|pin| pin.field.clone()).collect())
            }
            _ => None,
        }
    }

    fn set_field(&mut self, field: FieldRef, present: bool) {
        match self {
            Self::Plot(Plot { spec: PlotPane { fields, .. }, .. }) | Self::Readouts(FieldsPane { fields, .. }) => {
                set_field(fields, field, present)
            }
            Self::Diagram(diagram) => diagram.set_field(field, present),
            _ => {}
        }
    }
}

fn set_field(fields: &mut Vec<FieldRef>, field: FieldRef, present: bool) {
    if !present {
        fields.retain(|other| *other != field);
    } else if !fields.contains(&field) {
        fields.push(field);
    }
}

pub struct Panes {
    tree: Tree<Pane>,
    /// The pane that was clicked last, of those that take fields.
    last_used: Option<TileId>,
}

impl Panes {
    /// The pane that a click in the node tree adds to: the one used last if it is in sight, or else the first plot that is.
    fn current(&self) -> Option<TileId> {
        let in_sight = self.tree.active_tiles();
        let first_plot =
            || in_sight.iter().copied().find(|id| matches!(self.tree.tiles.get_pane(id), Some(Pane::Plot(_))));
        self.last_used.filter(|id| in_sight.contains(id)).or_else(first_plot)
    }

    fn pane_mut(&mut self, id: TileId) -> Option<&mut Pane> {
        if let Some(egui_tiles::Tile::Pane(pane)) = self.tree.tiles.get_mut(id) { Some(pane) } else { None }
    }

    pub fn set_action_input(&mut self, name: &str, text: &str) {
        for id in self.tree.active_tiles() {
            if let Some(Pane::Actions(intents)) = self.pane_mut(id) {
                intents.set_input(name, text.into());
            }
        }
    }

    pub fn current_fields(&self) -> Vec<FieldRef> {
        self.current().and_then(|id| self.tree.tiles.get_pane(&id)?.fields()).unwrap_or_default()
    }

    pub fn toggle_field(&mut self, field: FieldRef) {
        let present = !self.current_fields().contains(&field);
        match self.current().and_then(|id| self.pane_mut(id)) {
            Some(pane) => pane.set_field(field, present),
            None => self.add(&Tile::Plot(PlotPane { fields: vec![field], ..PlotPane::default() })),
        }
    }

    /// Brings a plot of this field into sight, making one if there is none.
    pub fn reveal_plot(&mut self, field: Option<FieldRef>) {
        let fits = |id: &TileId| matches!(self.tree.tiles.get_pane(id), Some(Pane::Plot(plot)) if field.as_ref().is_none_or(|field| plot.spec.fields.contains(field)));
        match (self.tree.active_tiles().into_iter().chain(self.tree.inactive_tiles()).find(fits), field) {
            (Some(plot), _) => _ = self.tree.make_active(|id, _| id == plot),
            (None, Some(field)) => self.add(&Tile::Plot(PlotPane { fields: vec![field], ..PlotPane::default() })),
            (None, None) => {}
        }
    }

    pub fn set_image(&mut self, pane: u64, image: std::path::PathBuf) {
        if let Some(Pane::Diagram(diagram)) = self.pane_mut(TileId::from_u64(pane)) {
            *diagram = Diagram::new(DiagramPane { image: Some(image), ..diagram.spec.clone() });
        }
    }

    /// Drops what the panes kept of the last connection or file, half-typed values above all.
    pub fn forget_session(&mut self) {
        for tile in self.tree.tiles.tiles_mut() {
            if let egui_tiles::Tile::Pane(pane) = tile
                && let Some(fresh) = Pane::new(&pane.tile())
            {
                *pane = fresh;
            }
        }
    }

    pub fn show(&mut self, ui: &mut Ui, scene: &mut Scene<'_>) {
        if self.tree.tiles.tiles().all(|tile| !tile.is_pane()) {
            return crate::widgets::hint(
                ui,
                "There is no pane. Click a field on the left to plot it, or press \"Add a pane\".",
            );
        }
        let mut behavior =
            Behavior { current: self.current(), scene, last_used: &mut self.last_used, tabs: Vec::new() };
        self.tree.ui(&mut behavior, ui);
        // While the tree is being drawn, the tiles around a tab are out of reach.
        for (id, tab) in behavior.tabs {
            tab.context_menu(|ui| layout::tab_menu(ui, &mut self.tree.tiles, id));
        }
    }
}

const TIDINESS: SimplificationOptions = SimplificationOptions {
    prune_empty_tabs: true,
    prune_empty_containers: true,
    prune_single_child_tabs: true,
    prune_single_child_containers: true,
    all_panes_must_have_tabs: true,
    join_nested_linear_containers: true,
    flatten_tabs_in_tabs: true,
};

struct Behavior<'a, 'scene> {
    scene: &'a mut Scene<'scene>,
    current: Option<TileId>,
    last_used: &'a mut Option<TileId>,
    tabs: Vec<(TileId, egui::Response)>,
}

impl egui_tiles::Behavior<Pane> for Behavior<'_, '_> {
    fn pane_ui(&mut self, ui: &mut Ui, id: TileId, pane: &mut Pane) -> egui_tiles::UiResponse {
        let (scene, whole) = (&mut *self.scene, ui.max_rect());
        ui.painter().rect_filled(whole, 0, scene.palette.canvas);
        let mut inner = ui.new_child(egui::UiBuilder::new().max_rect(whole.shrink(6.0)));
        inner.set_clip_rect(whole.intersect(ui.clip_rect()));
        match pane {
            Pane::Plot(plot) => plot.show(&mut inner, scene),
            Pane::Readouts(spec) => readouts::show(&mut inner, scene, spec),
            Pane::Diagram(diagram) => diagram.show(&mut inner, scene, id.0),
            Pane::Parameters(parameters) => parameters.show(&mut inner, scene),
            Pane::Frames(frames) => frames.show(&mut inner, scene),
            Pane::Actions(intents) => intents.show(&mut inner, scene),
            Pane::Health => health::show(&mut inner, scene),
            Pane::Checkout(checkout) => checkout.show(&mut inner, scene),
        }
        if ui.rect_contains_pointer(whole) && pane.fields().is_some() {
            if ui.input(|input| input.pointer.any_click()) {
                *self.last_used = Some(id);
            }
            if egui::DragAndDrop::has_payload_of_type::<FieldRef>(ui.ctx()) {
                ui.painter().rect_stroke(whole, 0, Stroke::new(2.0, scene.palette.accent), egui::StrokeKind::Inside);
                if ui.input(|input| input.pointer.any_released())
                    && let Some(field) = egui::DragAndDrop::take_payload::<FieldRef>(ui.ctx())
                {
                    pane.set_field((*field).clone(), true);
                    // The keys now mean the panes again, and not the search box that the field was found with.
                    ui.memory_mut(egui::Memory::stop_text_input);
                    *self.last_used = Some(id);
                }
            }
        }
        egui_tiles::UiResponse::None
    }

    fn tab_title_for_pane(&mut self, pane: &Pane) -> WidgetText {
        pane.title().into()
    }

    fn tab_title_for_tile(&mut self, tiles: &Tiles<Pane>, id: TileId) -> WidgetText {
        tiles.get_pane(&id).map_or("Overview", Pane::title).into()
    }

    /// One click must not close a whole arrangement of panes.
    fn is_tab_closable(&self, tiles: &Tiles<Pane>, id: TileId) -> bool {
        tiles.get_pane(&id).is_some()
    }

    fn on_tab_button(&mut self, tiles: &mut Tiles<Pane>, id: TileId, response: egui::Response) -> egui::Response {
        if response.clicked() && tiles.get_pane(&id).is_some_and(|pane| pane.fields().is_some()) {
            *self.last_used = Some(id);
        }
        self.tabs.push((id, response.clone()));
        response
    }

    fn simplification_options(&self) -> SimplificationOptions {
        TIDINESS
    }

    fn gap_width(&self, _: &egui::Style) -> f32 {
        4.0
    }

    fn min_size(&self) -> f32 {
        90.0
    }

    fn resize_stroke(&self, _: &egui::Style, state: egui_tiles::ResizeState) -> Stroke {
        let palette = &self.scene.palette;
        if state == egui_tiles::ResizeState::Idle {
            Stroke::new(1.0, palette.line)
        } else {
            Stroke::new(3.0, palette.accent)
        }
    }

    fn tab_bar_color(&self, _: &Visuals) -> Color32 {
        self.scene.palette.panel
    }

    fn tab_bg_color(&self, _: &Visuals, _: &Tiles<Pane>, _: TileId, state: &TabState) -> Color32 {
        if state.active { self.scene.palette.canvas } else { Color32::TRANSPARENT }
    }

    fn tab_outline_stroke(&self, _: &Visuals, _: &Tiles<Pane>, id: TileId, state: &TabState) -> Stroke {
        let palette = &self.scene.palette;
        if state.active {
            Stroke::new(1.0, if self.current == Some(id) { palette.accent } else { palette.line })
        } else {
            Stroke::NONE
        }
    }

    fn tab_text_color(&self, _: &Visuals, _: &Tiles<Pane>, _: TileId, state: &TabState) -> Color32 {
        if state.active { self.scene.palette.text } else { self.scene.palette.weak }
    }
}
