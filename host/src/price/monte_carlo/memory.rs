//! One thread's working memory for Monte Carlo.

use hslv_kernel::Pricer;
use hslv_kernel::internals::tape_bytes;

/// A tape holds at most this many steps, which take 25 MB. Later ones are drawn again for each run.
const MOST_TAPED_STEPS: usize = 4096;

pub(in crate::price) struct Memory {
    scratch: Vec<u8>,
    tape: Vec<u8>,
}

impl Memory {
    /// For a pricer that runs each block once.
    pub fn without_tape(pricer: &Pricer<'_>) -> Self {
        Self { scratch: vec![0; pricer.scratch_bytes()], tape: Vec::new() }
    }

    /// For pricers that run each block several times between them.
    pub fn shared_by<'a>(pricers: impl IntoIterator<Item = &'a Pricer<'a>>) -> Self {
        let (mut scratch, mut tape) = (0, 0);
        for pricer in pricers {
            scratch = pricer.scratch_bytes().max(scratch);
            tape = tape_bytes(pricer.steps().min(MOST_TAPED_STEPS)).max(tape);
        }
        Self { scratch: vec![0; scratch], tape: vec![0; tape] }
    }

    pub fn parts(&mut self) -> [&mut [u8]; 2] {
        [&mut self.scratch, &mut self.tape]
    }
}
