//! Emulated devices on the USB bus of a real kernel. They need root and `vhci-hcd`, so they run in the Linux guest
//! that `tests/tools/in-linux-guest` boots.

mod gadgets;
mod usbip;

use std::process::Command;

pub use gadgets::{SerialGadget, bootloader, without_endpoints};
pub use usbip::Plugged;

/// These tests load drivers, change interfaces and open any adapter, which must not happen on somebody's computer.
pub fn assert_in_guest() {
    assert!(std::env::var_os("GUEST_TESTS").is_some(), "this test runs only in the Linux guest; use .ci/adapters");
}

/// Runs a shell command that must succeed, and gives its output.
pub fn shell(command: &str) -> String {
    assert_in_guest();
    let output = Command::new("sh").args(["-c", command]).output().expect("a shell");
    assert!(output.status.success(), "{command}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}

/// Loads or unloads the kernel's own gs_usb driver.
pub fn set_kernel_gs_usb(loaded: bool) {
    assert_in_guest();
    if std::path::Path::new("/sys/module/gs_usb").exists() != loaded {
        shell(if loaded { "modprobe gs_usb" } else { "rmmod gs_usb" });
    }
}
