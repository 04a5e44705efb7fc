//! How a CSV file is spelt.

use padcheck_model::text::printable;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Plain,
    /// With a byte-order mark and CRLF.
    ExcelPoint,
    /// The same with decimal commas, and semicolons between cells.
    ExcelComma,
}

impl Dialect {
    /// What Excel on this computer is likely to expect.
    pub fn local_excel() -> Self {
        if local_decimal_comma() == Some(true) { Self::ExcelComma } else { Self::ExcelPoint }
    }

    pub(super) fn separator(self) -> u8 {
        if self == Self::ExcelComma { b';' } else { b',' }
    }

    pub(super) fn decimal_sign(self) -> u8 {
        if self == Self::ExcelComma { b',' } else { b'.' }
    }

    pub(super) fn line_end(self) -> &'static [u8] {
        if self == Self::Plain { b"\n" } else { b"\r\n" }
    }

    pub(super) fn file_start(self) -> &'static [u8] {
        if self == Self::Plain { b"" } else { "\u{feff}".as_bytes() }
    }

    /// A cell that stays text in a spreadsheet: an apostrophe goes before what would start a formula.
    pub(super) fn text(self, text: &str) -> String {
        // A spreadsheet that expects the other separator starts a cell there, whatever the quotes say.
        let other = if self == Self::ExcelComma { ',' } else { ';' };
        let mut cell = String::new();
        for part in printable(text).split_inclusive(other) {
            if part != "-" && part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) {
                cell.push('\'');
            }
            cell.push_str(part);
        }
        if cell.contains([',', ';', '"']) { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell }
    }

    /// Text cells with separators between them.
    pub(super) fn cells<T: AsRef<str>>(self, texts: impl IntoIterator<Item = T>) -> Vec<u8> {
        let cells: Vec<Vec<u8>> = texts.into_iter().map(|text| self.text(text.as_ref()).into_bytes()).collect();
        cells.join(&self.separator())
    }
}

#[cfg(windows)]
fn local_decimal_comma() -> Option<bool> {
    let settings = windows_registry::CURRENT_USER.open(r"Control Panel\International").ok()?;
    Some(settings.get_string("sDecimal").ok()? == ",")
}

#[cfg(not(windows))]
fn local_decimal_comma() -> Option<bool> {
    // A Mac program that is started from the Finder has no locale in its environment.
    let of_mac = || {
        let output = std::process::Command::new("/usr/bin/defaults").args(["read", "-g", "AppleLocale"]).output();
        String::from_utf8(output.ok()?.stdout).ok().filter(|locale| !locale.is_empty())
    };
    let variable = |name| std::env::var(name).ok().filter(|locale: &String| !locale.is_empty());
    let locale = variable("LC_ALL")
        .or_else(|| variable("LC_NUMERIC"))
        .or_else(|| cfg!(target_os = "macos").then(of_mac).flatten())
        .or_else(|| variable("LANG"))?;
    Some(has_decimal_comma(&locale))
}

/// For `de_AT.UTF-8`, or a Mac's `en_US@rg=atzzzz`. The region decides, not the language.
#[cfg(not(windows))]
fn has_decimal_comma(locale: &str) -> bool {
    const REGIONS: &str = "AL AM AR AT AZ BA BE BG BO BR BY CL CO CR CY CZ DE DK DZ EC EE ES FI FR GE GR HR HU ID IS \
                           IT KZ LT LU LV MA MD ME MK NL NO PL PT PY RO RS RU SE SI SK TN TR UA UY UZ VE VN ZA";
    let region = locale.split_once("rg=").or(locale.split_once('_')).and_then(|(_, rest)| rest.get(..2));
    locale.starts_with("fr_CA")
        || region.is_some_and(|region| REGIONS.split(' ').any(|r| r.eq_ignore_ascii_case(region)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_become_a_formula_or_another_cell() {
        let texts = ["=cmd()", " +1", "@a", "a;=b", "a,\"b\"", "line\nbreak", "-", "m/s²"];
        let cells = ["'=cmd()", "' +1", "'@a", "\"a;'=b\"", "\"a,\"\"b\"\"\"", "line\\nbreak", "-", "m/s²"];
        assert_eq!(texts.map(|text| Dialect::Plain.text(text)), cells);
        assert_eq!(Dialect::ExcelComma.text("a,=b"), "\"a,'=b\"");
    }

    #[cfg(not(windows))]
    #[test]
    fn the_region_decides_on_the_decimal_sign() {
        assert!(["de_AT.UTF-8", "en_DE\n", "en_US@rg=atzzzz", "fr_CA"].into_iter().all(has_decimal_comma));
        assert!(!["en_US.UTF-8", "de_CH", "es_MX", "en_CA", "C", "C.UTF-8"].into_iter().any(has_decimal_comma));
    }
}
