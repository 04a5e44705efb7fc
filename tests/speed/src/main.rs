//! Padcheck's benchmarks. `docs/performance.md` gives their methods, and `tests/speed/run` starts them.

#[cfg(target_os = "linux")]
mod benchmarks;

#[cfg(target_os = "linux")]
fn main() -> anyhow::Result<()> {
    benchmarks::run(&std::env::args().skip(1).collect::<Vec<_>>())
}

#[cfg(not(target_os = "linux"))]
fn main() -> Result<(), &'static str> {
    Err("the benchmarks run only on Linux, as they read /proc and drive a pty and an X server")
}
