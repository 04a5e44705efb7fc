//! The contract of the `Adapter` trait, as one suite that runs against every driver.

use std::time::Duration;

use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::*;

use crate::support::*;

/// An adapter to test, on a bus with one other member.
pub trait Rig {
    fn open(&mut self, settings: &Settings, clock: Clock) -> Result<Box<dyn Adapter>, Error>;
    fn peer(&mut self) -> Watched;
    /// Unplugs the adapter and plugs it in again. False if it has no plug.
    fn replug(&mut self) -> bool;
    /// Whether the adapter has left the bus, where that can be seen.
    fn is_off_bus(&self) -> Option<bool> {
        None
    }
}

pub fn check(rig: &mut dyn Rig) {
    let clock = Clock::start();
    let mut ours = Watched::from(rig.open(&classic(), clock).unwrap());
    let can = ours.adapter.info().capabilities.clone();
    classic_refuses_fd(&mut ours);
    match ours.adapter.configure(&fd()) {
        Ok(()) => assert!(can.fd),
        Err(error) => assert_eq!((can.fd, error.kind()), (false, ErrorKind::Unsupported)),
    }
    every_kind_crosses_both_ways(&mut ours, &mut rig.peer(), clock);
    a_burst_keeps_its_order(&mut ours, &mut rig.peer());
    a_flood_is_pushed_back_and_accounted_for(&mut ours);
    listening_is_promised_only_where_true(&mut ours, rig);
    if rig.replug() {
        let mut outcome = Ok(());
        eventually("the unplug is noticed", || {
            outcome = ours.adapter.poll(Duration::from_millis(2), &mut ours.seen);
            outcome.is_err()
        });
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Disconnected);
        drop(ours);
        ours = rig.open(&classic(), clock).unwrap().into();
        a_burst_keeps_its_order(&mut ours, &mut rig.peer());
    }
    assert_ne!(rig.is_off_bus(), Some(true));
    drop(ours);
    eventually("dropping takes it off the bus", || rig.is_off_bus() != Some(false));
}

fn classic_refuses_fd(ours: &mut Watched) {
    let refused = ours.adapter.send(&Frame::fd(Id::extended(1), &[], true).unwrap());
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Unsupported);
}

/// Makes sure that the adapter is on the bus, which one that answers no command does not say.
fn join(ours: &mut Watched, peer: &mut Watched) {
    let hello = Frame::classic(Id::standard(0x555), b"hello").unwrap();
    ours.send_all(&[hello]);
    peer.until("the peer hears us", |peer| peer.frames(Direction::Received).contains(&hello));
    ours.seen.clear();
    peer.seen.clear();
}

fn every_kind_crosses_both_ways(ours: &mut Watched, peer: &mut Watched, clock: Clock) {
    join(ours, peer);
    let before = clock.now();
    let frames = every_kind(ours.adapter.info().capabilities.fd);
    ours.send_all(&frames);
    assert_eq!(peer.receive(frames.len()), frames);
    peer.send_all(&frames);
    assert_eq!(ours.receive(frames.len()), frames);
    assert_eq!(ours.frames(Direction::Sent), frames);
    assert_eq!(ours.lost(LossCause::ALL), 0);
    let by_our_clock = before - Duration::from_secs(5)..=clock.now();
    assert!(ours.seen.iter().all(|(time, _)| by_our_clock.contains(time)));
}

fn a_burst_keeps_its_order(ours: &mut Watched, peer: &mut Watched) {
    join(ours, peer);
    let frames: Vec<_> = (0..300).map(numbered).collect();
    peer.send_all(&frames);
    assert_eq!(ours.receive(frames.len()), frames);
    ours.send_all(&frames);
    assert_eq!(peer.receive(frames.len()), frames);
}

fn a_flood_is_pushed_back_and_accounted_for(ours: &mut Watched) {
    ours.seen.clear();
    let refusals = (0..1500).filter_map(|number| ours.adapter.send(&numbered(number)).err());
    let taken = 1500 - refusals.inspect(|error| assert_eq!(error.kind(), ErrorKind::QueueFull)).count();
    ours.until("each frame taken is reported", |us| us.settled() >= taken);
    (0..10).for_each(|_| ours.poll());
    assert_eq!(ours.settled(), taken);
    assert!(ours.frames(Direction::Sent).is_sorted_by(|one, next| one.data() < next.data()));
}

fn listening_is_promised_only_where_true(ours: &mut Watched, rig: &mut dyn Rig) {
    ours.adapter.configure(&in_mode(Mode::PreferListenOnly, classic())).unwrap();
    let listens = ours.adapter.info().capabilities.listen_only;
    assert_eq!(ours.adapter.info().settings.mode, if listens { Mode::ListenOnly } else { Mode::Normal });
    let strictly = ours.adapter.configure(&in_mode(Mode::ListenOnly, classic()));
    assert_eq!(strictly.is_ok(), listens);
    let mut peer = rig.peer();
    if listens {
        assert_eq!(ours.adapter.send(&numbered(1)).unwrap_err().kind(), ErrorKind::Unsupported);
        peer.send_all(&[numbered(2)]);
        assert_eq!(ours.receive(1), [numbered(2)]);
        ours.adapter.configure(&classic()).unwrap();
    }
    join(ours, &mut peer);
}

impl Rig for MemoryBus {
    fn open(&mut self, settings: &Settings, clock: Clock) -> Result<Box<dyn Adapter>, Error> {
        Ok(Box::new(self.attach(settings, clock)))
    }

    fn peer(&mut self) -> Watched {
        Watched::on(self)
    }

    fn replug(&mut self) -> bool {
        false
    }
}

#[test]
fn the_memory_bus_conforms() {
    check(&mut MemoryBus::default());
}

/// Runs `test` for all `cases` at once, since each mostly waits. A failure names its case.
pub fn for_each<T: Copy + std::fmt::Debug + Send>(cases: &[T], test: impl Fn(T) + Sync) {
    std::thread::scope(|scope| {
        for &case in cases {
            let test = &test;
            std::thread::Builder::new().name(format!("{case:?}")).spawn_scoped(scope, move || test(case)).unwrap();
        }
    });
}
