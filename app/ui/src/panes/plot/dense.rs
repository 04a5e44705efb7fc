//! A line with several points to a pixel, as one upright bar for each column of pixels.
//!
//! Such a line doubles back all the time. Joined, its corners would shoot past the true extremes, and as separate
//! segments it would cost most of a picture's time.

use eframe::egui::epaint::{Vertex, WHITE_UV};
use eframe::egui::{Color32, Mesh, Pos2, Rect, pos2};

/// A bar this tall is an edge or a spike, and needs width rather than soft ends.
const TALL: f32 = 4.0;

/// The heights that the line passes through in each column of a plot.
pub(super) struct Bars {
    area: Rect,
    /// Top and bottom. Where the line is not, the top is below the bottom.
    columns: Vec<(f32, f32)>,
}

impl Bars {
    pub fn new(area: Rect) -> Self {
        Self { area, columns: vec![(f32::INFINITY, f32::NEG_INFINITY); area.width() as usize + 1] }
    }

    /// Adds an unbroken piece, which runs from left to right.
    pub fn add(&mut self, mut points: impl Iterator<Item = Pos2>) {
        let Some(mut from) = points.next() else { return };
        let (left, count) = (self.area.left(), self.columns.len() as i32);
        // Truncating is the floor for all that is in sight, and much quicker.
        let column_of = |point: Pos2| ((point.x - left + 1.0) as i32 - 1).clamp(-1, count);
        let mut first = column_of(from);
        for to in points {
            let (last, mut entry) = (column_of(to), from.y);
            for column in first.min(last)..=last {
                let exit = match column == last {
                    true => to.y,
                    false => from.y + (to.y - from.y) * (left + (column + 1) as f32 - from.x) / (to.x - from.x),
                };
                if let Some((top, bottom)) = self.columns.get_mut(column as usize) {
                    // Plain comparisons are quicker than `min` and `max`, and there is no NaN here.
                    let (high, low) = if entry < exit { (entry, exit) } else { (exit, entry) };
                    *top = if high < *top { high } else { *top };
                    *bottom = if low > *bottom { low } else { *bottom };
                }
                entry = exit;
            }
            (from, first) = (to, last);
        }
    }

    /// `width` is the line's, and `pixel` the size of one of the screen's.
    pub fn mesh(&self, color: Color32, width: f32, pixel: f32) -> Mesh {
        let mut mesh = Mesh::default();
        mesh.reserve_vertices(4 * self.columns.len());
        mesh.reserve_triangles(2 * self.columns.len());
        let mut x = self.area.left();
        for run in self.columns.chunk_by(|one, next| one == next) {
            let (left, right, (top, bottom)) = (x, x + run.len() as f32, run[0]);
            x = right;
            if top > bottom {
                continue;
            }
            if bottom - top >= TALL {
                let spread = width.ceil() / 2.0 - 0.5;
                strip(&mut mesh, left - spread, right + spread, [(top - 0.5, color), (bottom + 0.5, color)]);
            } else {
                let (solid, soft, none) = ((width - pixel).max(0.0) / 2.0, (width + pixel) / 2.0, Color32::TRANSPARENT);
                let rungs = [(top - soft, none), (top - solid, color), (bottom + solid, color), (bottom + soft, none)];
                strip(&mut mesh, left, right, rungs);
            }
        }
        mesh
    }
}

/// Fills from `left` to `right`, shading from each height's colour to the next.
#[inline]
fn strip<const N: usize>(mesh: &mut Mesh, left: f32, right: f32, rungs: [(f32, Color32); N]) {
    let first = mesh.vertices.len() as u32;
    for (y, color) in rungs {
        let vertex = |x: f32| Vertex { pos: pos2(x, y), uv: WHITE_UV, color };
        mesh.vertices.extend([vertex(left), vertex(right)]);
    }
    for corner in (0..N as u32 - 1).map(|rung| first + 2 * rung) {
        mesh.indices.extend([corner, corner + 1, corner + 2, corner + 1, corner + 2, corner + 3]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bars(pieces: &[&[(f32, f32)]]) -> Bars {
        let mut bars = Bars::new(Rect::from_min_max(pos2(100.0, 0.0), pos2(105.0, 100.0)));
        pieces.iter().for_each(|piece| bars.add(piece.iter().map(|(x, y)| pos2(*x, *y))));
        bars
    }

    #[test]
    fn a_spike_is_drawn_to_its_tip_and_a_gap_stays_empty() {
        let bars =
            bars(&[&[(100.1, 50.0), (100.4, 3.0), (100.6, 50.0), (101.9, 50.0)], &[(104.0, 60.0), (104.5, 61.0)]]);
        let drawn: Vec<_> =
            bars.columns.iter().map(|(top, bottom)| (top <= bottom).then_some((*top, *bottom))).collect();
        assert_eq!(drawn, [Some((3.0, 50.0)), Some((50.0, 50.0)), None, None, Some((60.0, 61.0)), None]);
        let mesh = bars.mesh(Color32::RED, 1.5, 1.0);
        assert!(mesh.is_valid());
        assert_eq!(mesh.calc_bounds().top(), 2.5);
    }

    #[test]
    fn a_segment_from_out_of_sight_keeps_its_slope() {
        let columns = bars(&[&[(0.0, 0.0), (1000.0, 500.0)]]).columns;
        assert_eq!((columns[0], columns[5]), ((50.0, 50.5), (52.5, 53.0)));
    }
}
