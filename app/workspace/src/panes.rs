//! The arrangement of the window, as a workspace stores it.

use std::path::PathBuf;

use padcheck_model::FieldRef;
use serde::{Deserialize, Serialize};

use super::Band;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Tile {
    /// Side by side, each with its share of the width.
    Row(Vec<(f32, Tile)>),
    /// One above the other, each with its share of the height.
    Column(Vec<(f32, Tile)>),
    Tabs(Vec<Tile>),
    Plot(PlotPane),
    Readouts(FieldsPane),
    Diagram(DiagramPane),
    Parameters,
    Actions,
    Frames,
    Health,
    Checkout,
}

/// Fields with the first one's unit use the left axis, and all others the right.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PlotPane {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub title: String,
    pub fields: Vec<FieldRef>,
    /// These use the axis that they otherwise would not.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub other_axis: Vec<FieldRef>,
    /// An end that is left out follows the data.
    #[serde(skip_serializing_if = "Band::is_open")]
    pub left_range: Band,
    #[serde(skip_serializing_if = "Band::is_open")]
    pub right_range: Band,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FieldsPane {
    #[serde(skip_serializing_if = "String::is_empty")]
    pub title: String,
    pub fields: Vec<FieldRef>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DiagramPane {
    /// A PNG or SVG file, or [`DiagramPane::DEMO_IMAGE`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub image: Option<PathBuf>,
    pub pins: Vec<Pin>,
}

impl DiagramPane {
    /// The demo vehicle's drawing, which is built into the program.
    pub const DEMO_IMAGE: &str = "builtin:demo";
}

/// A live value on a diagram, placed by shares of the picture's width and height.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pin {
    pub field: FieldRef,
    pub x: f32,
    pub y: f32,
}

impl Tile {
    /// Calls `action` for this tile and all inside it.
    pub fn visit(&mut self, action: &mut impl FnMut(&mut Tile)) {
        action(self);
        match self {
            Self::Row(parts) | Self::Column(parts) => parts.iter_mut().for_each(|(_, tile)| tile.visit(action)),
            Self::Tabs(tiles) => tiles.iter_mut().for_each(|tile| tile.visit(action)),
            _ => {}
        }
    }

    /// The file that this pane shows, if any.
    pub(super) fn path_mut(&mut self) -> Option<&mut PathBuf> {
        match self {
            Self::Diagram(diagram) => diagram.image.as_mut().filter(|path| path.as_os_str() != DiagramPane::DEMO_IMAGE),
            _ => None,
        }
    }
}

impl Default for Tile {
    fn default() -> Self {
        Self::Column(vec![
            (3.0, Self::Tabs(vec![Self::Plot(PlotPane::default()), Self::Checkout])),
            (2.0, Self::Tabs(vec![Self::Parameters, Self::Frames, Self::Health])),
        ])
    }
}
