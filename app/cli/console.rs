//! Windows gives a program that is double-clicked either a console of its own or none at all.

/// Whether standard error leads nowhere, as for `padcheck-window.exe` started from Explorer.
pub fn is_missing() -> bool {
    #[cfg(windows)]
    return std::os::windows::io::AsRawHandle::as_raw_handle(&std::io::stderr()).is_null();
    #[cfg(not(windows))]
    false
}

/// Closes a console that was made for this program alone. Closing it by hand would end the heartbeats unasked.
#[cfg_attr(windows, expect(unsafe_code))]
pub fn close_if_own() {
    #[cfg(windows)]
    {
        use std::io::IsTerminal;

        use windows_sys::Win32::System::Console::*;

        let mut processes = [0; 2];
        // SAFETY: the length is that of the buffer, and nothing has kept a standard handle.
        unsafe {
            if std::io::stderr().is_terminal() && GetConsoleProcessList(processes.as_mut_ptr(), 2) == 1 {
                // Their numbers are free from now on, and a serial port might get one.
                for handle in [STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE] {
                    SetStdHandle(handle, std::ptr::null_mut());
                }
                FreeConsole();
            }
        }
    }
}
