mod ahead;
mod hostile;
mod logs;
mod recordings;
mod round_trips;
mod support;
