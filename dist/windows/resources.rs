//! The build script: gives the Windows program its icon, version information and manifest.

const ICON: &str = "assets/icon/padcheck.ico";
const MANIFEST: &str = "dist/windows/padcheck.manifest";

fn main() {
    println!("cargo::rerun-if-changed={ICON}");
    println!("cargo::rerun-if-changed={MANIFEST}");
    if std::env::var_os("CARGO_CFG_WINDOWS").is_none() {
        return;
    }
    let compiled = winresource::WindowsResource::new()
        .set_icon(ICON)
        .set_manifest_file(MANIFEST)
        .set("ProductName", "Padcheck")
        .set("FileDescription", "Padcheck")
        .set("LegalCopyright", "Licensed under MIT or Apache-2.0")
        .compile();
    // The program works without them, so `cargo install` goes on. A package is checked for them.
    if let Err(error) = compiled {
        println!("cargo::warning=the program gets no icon, as the resource compiler failed: {error}");
    }
}
