//! Between the layout that a workspace stores and the tree of tiles on the screen.

use eframe::egui::Ui;
use egui_tiles::{Container, Linear, LinearDir, TileId, Tiles, Tree};
use padcheck_workspace::Tile;

use super::{Pane, Panes, TIDINESS};

/// A pane that is split must leave both halves at least this high.
const LEAST_HEIGHT: f32 = 170.0;

impl Panes {
    pub fn new(layout: &Tile) -> Self {
        let mut tiles = Tiles::default();
        let root = insert(&mut tiles, layout);
        let mut tree = Tree::new(eframe::egui::Id::unique("panes"), root, tiles);
        tree.simplify(&TIDINESS);
        Self { tree, last_used: None }
    }

    pub fn layout(&self) -> Tile {
        self.tree.root().and_then(|root| extract(&self.tree.tiles, root)).unwrap_or(Tile::Tabs(Vec::new()))
    }

    /// Puts a new pane below the tallest one if there is room, and otherwise beside it as a tab.
    pub fn add(&mut self, tile: &Tile) {
        let in_sight = self.tree.active_tiles().into_iter().filter(|id| self.tree.tiles.get_pane(id).is_some());
        let heights = in_sight.map(|id| (id, self.tree.tiles.rect(id).map_or(0.0, |rect| rect.height())));
        let Some((tallest, height)) = heights.max_by(|a, b| a.1.total_cmp(&b.1)) else {
            return *self = Self::new(tile);
        };
        let tiles = &mut self.tree.tiles;
        let new = insert(tiles, tile);
        if let Some(egui_tiles::Tile::Container(tabs)) = tiles.parent_of(tallest).and_then(|tabs| tiles.get_mut(tabs)) {
            tabs.add_child(new);
        }
        if height >= 2.0 * LEAST_HEIGHT {
            split_off(tiles, new, LinearDir::Vertical);
        }
        self.last_used = tiles.get_pane(&new).and_then(Pane::fields).map(|_| new).or(self.last_used);
        self.tree.simplify(&TIDINESS);
        self.tree.make_active(|id, _| id == new);
    }
}

fn insert(tiles: &mut Tiles<Pane>, tile: &Tile) -> TileId {
    match (tile, Pane::new(tile)) {
        (_, Some(pane)) => tiles.insert_pane(pane),
        (Tile::Row(parts) | Tile::Column(parts), _) => {
            let mut linear = Linear::new(
                if matches!(tile, Tile::Row(_)) { LinearDir::Horizontal } else { LinearDir::Vertical },
                Vec::new(),
            );
            for (share, part) in parts {
                let child = insert(tiles, part);
                linear.add_child(child);
                linear.shares.set_share(child, if share.is_finite() { share.clamp(0.01, 1000.0) } else { 1.0 });
            }
            tiles.insert_container(linear)
        }
        (other, None) => {
            let children = if let Tile::Tabs(tabs) = other {
                tabs.iter().map(|tab| insert(tiles, tab)).collect()
            } else {
                Vec::new()
            };
            tiles.insert_tab_tile(children)
        }
    }
}

fn extract(tiles: &Tiles<Pane>, id: TileId) -> Option<Tile> {
    let container = match tiles.get(id)? {
        egui_tiles::Tile::Pane(pane) => return Some(pane.tile()),
        egui_tiles::Tile::Container(container) => container,
    };
    let share = |child: TileId| {
        if let Container::Linear(linear) = container { (linear.shares[child] * 100.0).round() / 100.0 } else { 1.0 }
    };
    let mut parts: Vec<(f32, Tile)> =
        container.children().filter_map(|child| Some((share(*child), extract(tiles, *child)?))).collect();
    if parts.len() <= 1 {
        return parts.pop().map(|(_, only)| only);
    }
    Some(match container {
        Container::Tabs(_) => Tile::Tabs(parts.into_iter().map(|(_, tile)| tile).collect()),
        Container::Linear(Linear { dir: LinearDir::Vertical, .. }) => Tile::Column(parts),
        _ => Tile::Row(parts),
    })
}

/// Takes a pane out of its tabs, and gives it half of their place.
fn split_off(tiles: &mut Tiles<Pane>, pane: TileId, direction: LinearDir) {
    let Some(place) = tiles.parent_of(pane) else { return };
    if let Some(egui_tiles::Tile::Container(mut tabs)) = tiles.remove(place) {
        tabs.remove_child(pane);
        let rest = tiles.insert_container(tabs);
        tiles.insert(place, egui_tiles::Tile::Container(Linear::new(direction, vec![rest, pane]).into()));
    }
}

/// What a drag of the tab does, by a click.
pub(super) fn tab_menu(ui: &mut Ui, tiles: &mut Tiles<Pane>, pane: TileId) {
    let Some(tabs) = tiles.parent_of(pane) else { return };
    ui.add_enabled_ui(tiles.get_container(tabs).is_some_and(|tabs| tabs.num_children() > 1), |ui| {
        for (label, direction) in
            [("Split off to the right", LinearDir::Horizontal), ("Split off below", LinearDir::Vertical)]
        {
            if ui.button(label).clicked() {
                split_off(tiles, pane, direction);
            }
        }
    });
    ui.menu_button("Move beside", |ui| {
        let others = tiles.tile_ids().filter_map(|id| {
            Some((tiles.parent_of(id).filter(|other| *other != tabs)?, id.0, tiles.get_pane(&id)?.title().to_owned()))
        });
        let mut others: Vec<_> = others.collect();
        others.sort_by_key(|(_, order, _)| *order);
        for (other, _, title) in others {
            if ui.button(title).clicked() {
                change(tiles, tabs, |tabs| _ = tabs.remove_child(pane));
                change(tiles, other, |other| other.add_child(pane));
            }
        }
    });
    for (label, direction, factor) in [
        ("Wider", LinearDir::Horizontal, 1.3),
        ("Narrower", LinearDir::Horizontal, 1.0 / 1.3),
        ("Taller", LinearDir::Vertical, 1.3),
        ("Shorter", LinearDir::Vertical, 1.0 / 1.3),
    ] {
        let mut ancestry =
            std::iter::successors(Some((pane, tabs)), |(_, parent)| Some((*parent, tiles.parent_of(*parent)?)));
        let split = ancestry.find(|(_, parent)| matches!(tiles.get_container(*parent), Some(Container::Linear(linear)) if linear.dir == direction));
        if ui.add_enabled(split.is_some(), eframe::egui::Button::new(label)).clicked()
            && let Some((child, parent)) = split
        {
            change(tiles, parent, |container| {
                if let Container::Linear(linear) = container {
                    linear.shares[child] *= factor;
                }
            });
        }
    }
}

fn change(tiles: &mut Tiles<Pane>, id: TileId, change: impl FnOnce(&mut Container)) {
    if let Some(egui_tiles::Tile::Container(container)) = tiles.get_mut(id) {
        change(container);
    }
}
