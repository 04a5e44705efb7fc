//! A stream of bytes with look-ahead.

use std::io::{self, Read};

const BLOCK: usize = 128 * 1024;

pub struct Input {
    source: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    position: u64,
    ended: bool,
}

impl Input {
    pub fn new(source: impl Read + Send + 'static) -> Self {
        Self { source: Box::new(source), buffer: Vec::new(), start: 0, end: 0, position: 0, ended: false }
    }

    /// At least `wanted` bytes, or all that are left. The caller bounds `wanted`.
    #[inline]
    pub fn peek(&mut self, wanted: usize) -> io::Result<&[u8]> {
        if self.end - self.start < wanted && !self.ended {
            self.fill(wanted)?;
        }
        Ok(self.buffered())
    }

    #[inline]
    pub fn buffered(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    fn fill(&mut self, wanted: usize) -> io::Result<()> {
        if self.start >= self.end - self.start {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        while self.end - self.start < wanted && !self.ended {
            // Growing with what really comes keeps a false length from costing memory.
            if self.buffer.len() < self.end + BLOCK / 2 {
                self.buffer.extend_from_slice(&[0; BLOCK]);
            }
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.ended = true,
                Ok(count) => self.end += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    #[inline]
    pub fn consume(&mut self, count: usize) {
        let count = count.min(self.end - self.start);
        self.start += count;
        self.position += count as u64;
    }

    /// Bytes consumed so far.
    pub fn position(&self) -> u64 {
        self.position
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.peek(1)?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
