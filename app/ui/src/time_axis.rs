//! The one time axis that all plots share, with its cursors and a replay's position.

use std::ops::RangeInclusive;
use std::time::Duration;

use padcheck_model::{Timestamp, text};

const SHORTEST_SPAN: f64 = 0.001;
const LONGEST_SPAN: f64 = 86_400.0 * 30.0;
const FIRST_SPAN: f64 = 20.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum TimeMode {
    #[default]
    Elapsed,
    Clock,
    FromMarker(Timestamp),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum View {
    /// The right edge is the present.
    Following,
    Everything,
    EndingAt(Timestamp),
}

/// Where a replay is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Player {
    /// `None` is the end, however much is loaded.
    position: Option<Timestamp>,
    pub playing: bool,
    pub speed: f64,
}

#[derive(Clone, Debug)]
pub struct TimeAxis {
    view: View,
    span: f64,
    /// The time that there is data for.
    pub data: RangeInclusive<Timestamp>,
    /// While an overview shows more than has been read: the position does not pass this.
    pub read_until: Option<Timestamp>,
    pub mode: TimeMode,
    /// Under the pointer, in whichever plot that is.
    pub cursor: Option<Timestamp>,
    pointed_at: Option<Timestamp>,
    /// The A and B cursors.
    pub measure: Option<[Timestamp; 2]>,
    pub player: Option<Player>,
}

impl Default for TimeAxis {
    fn default() -> Self {
        let data = Timestamp(0)..=Timestamp(0);
        let (cursor, pointed_at, measure, player) = (None, None, None, None);
        Self {
            view: View::Following,
            span: FIRST_SPAN,
            data,
            read_until: None,
            mode: TimeMode::default(),
            cursor,
            pointed_at,
            measure,
            player,
        }
    }
}

impl TimeAxis {
    pub fn for_replay() -> Self {
        Self {
            view: View::Everything,
            player: Some(Player { position: None, playing: false, speed: 1.0 }),
            ..Self::default()
        }
    }

    /// Starts a picture, `seconds` after the last.
    pub fn advance(&mut self, data: RangeInclusive<Timestamp>, seconds: f64) {
        self.data = data;
        self.cursor = self.pointed_at.take();
        let (end, position) = (*self.data.end(), self.position());
        let Some(player) = self.player.as_mut().filter(|player| player.playing) else { return };
        let position = position.plus_seconds(seconds * player.speed).min(end);
        (player.position, player.playing) = (Some(position), position < end);
        if self.view != View::Everything && position > *self.range().end() {
            self.view = View::EndingAt(position);
        }
    }

    /// The pointer is over this time.
    pub fn point_at(&mut self, time: Timestamp) {
        self.pointed_at = Some(time);
    }

    /// Whether another picture is needed for all plots to show the same cursor.
    pub fn cursor_has_moved(&self) -> bool {
        self.pointed_at != self.cursor
    }

    /// The moment that values are shown for: the present, or a replay's position.
    pub fn position(&self) -> Timestamp {
        let wanted = self.player.and_then(|player| player.position).unwrap_or(*self.data.end());
        self.read_until.map_or(wanted, |read| wanted.min(read))
    }

    pub fn range(&self) -> RangeInclusive<Timestamp> {
        let (start, now) = (*self.data.start(), *self.data.end());
        let end = match self.view {
            View::Everything => return start..=now.max(start + Duration::from_millis(1)),
            View::Following => now.max(start.plus_seconds(self.span)),
            View::EndingAt(end) => end,
        };
        end.plus_seconds(-self.span)..=end
    }

    /// In seconds.
    pub fn span(&self) -> f64 {
        let range = self.range();
        range.end().seconds_since(*range.start()).max(SHORTEST_SPAN)
    }

    /// The time at this share of the way across a plot.
    pub fn time_at(&self, share: f32) -> Timestamp {
        self.range().start().plus_seconds(self.span() * f64::from(share))
    }

    pub fn share_of(&self, time: Timestamp) -> f32 {
        (time.seconds_since(*self.range().start()) / self.span()) as f32
    }

    /// Whether the plots move with the time.
    pub fn is_running(&self) -> bool {
        self.player.map_or(!matches!(self.view, View::EndingAt(_)), |player| player.playing)
    }

    pub fn shows_everything(&self) -> bool {
        self.view == View::Everything
    }

    /// Pauses or goes on. A replay at its end starts again.
    pub fn toggle_running(&mut self) {
        let (running, at_end) = (self.is_running(), self.position() >= *self.data.end());
        if self.player.is_none() {
            return if running { self.pan(0.0) } else { self.view = View::Following };
        }
        if !running {
            self.seek(if at_end { *self.data.start() } else { self.position() });
        }
        self.player.iter_mut().for_each(|player| player.playing = !running);
    }

    pub fn show_everything(&mut self) {
        self.view = View::Everything;
    }

    /// Back to the present, or to the whole file.
    pub fn reset(&mut self) {
        self.view = if self.player.is_some() { View::Everything } else { View::Following };
    }

    pub fn set_span(&mut self, seconds: f64) {
        let share = self.share_of(self.position());
        self.zoom(self.span() / seconds, if (0.0..=1.0).contains(&share) { share } else { 0.5 });
    }

    /// Zooms in by `factor`, keeping the time at `share` in its place. A live plot goes on following.
    pub fn zoom(&mut self, factor: f64, share: f32) {
        let (pivot, follows) = (self.time_at(share), self.player.is_none() && self.is_running());
        self.span = (self.span() / factor).clamp(SHORTEST_SPAN, LONGEST_SPAN);
        self.view = if follows {
            View::Following
        } else {
            View::EndingAt(pivot.plus_seconds(self.span * f64::from(1.0 - share)))
        };
    }

    /// Moves by a share of the width; positive is later. Some of the data always stays in view.
    pub fn pan(&mut self, share: f32) {
        let end = self.time_at(1.0 + share);
        self.span = self.span();
        let latest = self.data.end().plus_seconds(self.span * 0.9).max(*self.range().end());
        self.view = View::EndingAt(end.min(latest).max(self.data.start().plus_seconds(self.span * 0.1)));
    }

    /// Moves a replay's position, and the plots only if it would be out of sight.
    pub fn seek(&mut self, time: Timestamp) {
        let time = time.min(*self.data.end()).max(*self.data.start());
        self.player.iter_mut().for_each(|player| player.position = Some(time));
        if !self.range().contains(&time) {
            self.pan(self.share_of(time) - 0.5);
        }
    }

    pub fn centre(&mut self, time: Timestamp, seconds: f64) {
        self.span = seconds.clamp(SHORTEST_SPAN, LONGEST_SPAN);
        self.view = View::EndingAt(time.plus_seconds(self.span / 2.0));
    }

    /// Stops with `time` in the middle, near enough to see what happened.
    pub fn show_moment(&mut self, time: Timestamp) {
        self.centre(time, self.span().min(FIRST_SPAN));
        self.player.iter_mut().for_each(|player| (player.position, player.playing) = (Some(time), false));
    }

    pub fn toggle_measuring(&mut self) {
        if self.measure.take().is_none() {
            let (start, end) = (*self.range().start().max(self.data.start()), *self.range().end().min(self.data.end()));
            self.measure = Some([1.0, 2.0].map(|third| start.plus_seconds(end.seconds_since(start) * third / 3.0)));
            // Cursors that scroll away cannot be placed.
            if self.player.is_none() {
                self.pan(0.0);
            }
        }
    }

    /// Puts A (0) or B (1) at `time`.
    pub fn place(&mut self, which: usize, time: Timestamp) {
        if self.measure.is_none() {
            self.toggle_measuring();
        }
        self.measure.iter_mut().for_each(|cursors| cursors[which] = time);
    }

    /// The time from which ticks are counted.
    pub fn zero(&self) -> Timestamp {
        let start = *self.data.start();
        match self.mode {
            TimeMode::Elapsed => start,
            TimeMode::FromMarker(marker) => marker,
            TimeMode::Clock => text::local_midnight(start),
        }
    }

    /// A time with enough decimals to tell steps of `step` seconds apart.
    pub fn label(&self, time: Timestamp, step: f64) -> String {
        let decimals = (-step.log10() - 1e-9).ceil().clamp(0.0, 6.0) as usize;
        if self.mode == TimeMode::Clock {
            return text::local(
                time,
                &if decimals == 0 { "%H:%M:%S".into() } else { format!("%H:%M:%S%.{decimals}f") },
            );
        }
        let scale = 10f64.powi(decimals as i32);
        let signed = (time.seconds_since(self.zero()) * scale).round() / scale;
        let (minutes, seconds) = ((signed.abs() / 60.0) as u64, signed.abs() % 60.0);
        let width = if decimals == 0 { 2 } else { decimals + 3 };
        let sign = match self.mode {
            TimeMode::FromMarker(_) if signed < 0.0 => "T-",
            TimeMode::FromMarker(_) => "T+",
            _ if signed < 0.0 => "-",
            _ => "",
        };
        match minutes {
            0..60 => format!("{sign}{minutes}:{seconds:0width$.decimals$}"),
            _ => format!("{sign}{}:{:02}:{seconds:0width$.decimals$}", minutes / 60, minutes % 60),
        }
    }

    /// A time to the millisecond.
    pub fn exact_label(&self, time: Timestamp) -> String {
        self.label(time, 0.001)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: f64) -> Timestamp {
        Timestamp(1_800_000_000_000_000_000).plus_seconds(seconds)
    }

    #[test]
    fn a_paused_plot_stays_while_the_data_goes_on() {
        let mut axis = TimeAxis::default();
        axis.advance(at(0.0)..=at(100.0), 0.0);
        axis.toggle_running();
        axis.advance(at(0.0)..=at(130.0), 30.0);
        assert_eq!(axis.range(), at(80.0)..=at(100.0));
        axis.zoom(2.0, 0.5);
        assert_eq!(axis.range(), at(85.0)..=at(95.0));
        axis.toggle_running();
        assert_eq!(axis.range(), at(120.0)..=at(130.0));
    }

    #[test]
    fn a_replay_plays_at_its_speed_and_stops_at_the_end() {
        let mut axis = TimeAxis::for_replay();
        axis.advance(at(0.0)..=at(10.0), 0.0);
        axis.player.as_mut().unwrap().speed = 4.0;
        axis.toggle_running();
        axis.advance(at(0.0)..=at(10.0), 2.0);
        assert_eq!((axis.position(), axis.is_running()), (at(8.0), true));
        axis.advance(at(0.0)..=at(10.0), 2.0);
        assert_eq!((axis.position(), axis.is_running()), (at(10.0), false));
    }

    #[test]
    fn labels_never_show_sixty_seconds() {
        let mut axis = TimeAxis::default();
        axis.advance(at(0.0)..=at(5000.0), 0.0);
        assert_eq!(axis.label(at(59.9996), 0.001), "1:00.000");
        assert_eq!(axis.label(at(3725.0), 5.0), "1:02:05");
        axis.mode = TimeMode::FromMarker(at(100.0));
        assert_eq!(axis.label(at(97.5), 0.5), "T-0:02.5");
    }
}
