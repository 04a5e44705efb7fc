use padcheck_model::text::{count, printable};
use padcheck_model::{BusSetup, Origin, Setup};

const MAX_NOTES: usize = 20;
const MAX_BUSES: usize = 32;

/// What a reader learns besides the records.
#[derive(Clone)]
pub(crate) struct Findings {
    pub setup: Setup,
    pub setup_revision: u64,
    pub skipped_lines: u64,
    faults: Vec<String>,
    unlisted_faults: u64,
    remarks: Vec<String>,
}

impl Findings {
    pub fn new() -> Self {
        Self {
            setup: Setup { origin: Origin::Unknown, buses: Vec::new(), workspace: None },
            setup_revision: 0,
            skipped_lines: 0,
            faults: Vec::new(),
            unlisted_faults: 0,
            remarks: Vec::new(),
        }
    }

    /// Something in the file could not be read.
    pub fn fault(&mut self, words: impl FnOnce() -> String) {
        if self.faults.len() < MAX_NOTES {
            self.faults.push(printable(&words()));
        } else {
            self.unlisted_faults += 1;
        }
    }

    /// Something had to be assumed. It is said once.
    pub fn remark(&mut self, words: &str) {
        if self.remarks.len() < MAX_NOTES && !self.remarks.iter().any(|said| said == words) {
            self.remarks.push(words.into());
        }
    }

    pub fn is_intact(&self) -> bool {
        self.faults.is_empty()
    }

    pub fn notes(&self) -> Vec<String> {
        let rest = (self.unlisted_faults > 0)
            .then(|| format!("{} could not be read either", count(self.unlisted_faults, "further place")));
        self.faults.iter().cloned().chain(rest).chain(self.remarks.iter().cloned()).collect()
    }

    pub fn set_setup(&mut self, setup: Setup) {
        if setup != self.setup {
            self.setup = setup;
            self.setup_revision += 1;
        }
    }

    /// A log's buses are numbered as they first appear.
    #[inline]
    pub fn bus_named(&mut self, name: &[u8]) -> Result<u8, &'static str> {
        let known = |buses: &[BusSetup], name: &[u8]| buses.iter().position(|bus| bus.source.as_bytes() == name);
        if let Some(bus) = known(&self.setup.buses, name) {
            return Ok(bus as u8);
        }
        let source = printable(&padcheck_files::text::decode(name));
        if let Some(bus) = known(&self.setup.buses, source.as_bytes()) {
            return Ok(bus as u8);
        }
        if self.setup.buses.len() == MAX_BUSES {
            return Err("a log can have at most 32 buses");
        }
        self.setup.buses.push(BusSetup { source, ..BusSetup::default() });
        self.setup_revision += 1;
        Ok((self.setup.buses.len() - 1) as u8)
    }
}
