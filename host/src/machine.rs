//! Threads, instruction set and progress: what changes the speed of a job but never its bits.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;

use hslv_kernel::{InstructionSet, Simd};

use crate::failure::{Failure, Result};
use crate::remedy::Setting;

const MAX_THREADS: usize = 1024;

/// How far a job has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing, in words for people.
    pub stage: &'static str,
    /// The share of that stage that is done, from 0 to 1.
    pub fraction: f64,
}

type Observer = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync;

/// Where a job runs. The results do not depend on it.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Machine {
    /// From 1 to 1,024. By default, those of the current rayon pool.
    pub threads: Option<usize>,
    /// By default, the best that the processor has.
    pub simd: Option<InstructionSet>,
    observer: Option<Arc<Observer>>,
}

impl Machine {
    /// Calls `observer` often, from any thread. If it breaks, the job ends with
    /// [`Error::Cancelled`].
    pub fn on_progress(
        &mut self,
        observer: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) {
        self.observer = Some(Arc::new(observer));
    }

    pub(crate) fn report(&self, stage: &'static str, fraction: f64) -> ControlFlow<()> {
        let progress = Progress { stage, fraction };
        self.observer.as_ref().map_or(ControlFlow::Continue(()), |observer| observer(progress))
    }

    pub(crate) fn backend(&self) -> Result<Simd> {
        let Some(set) = self.simd else { return Ok(Simd::detect()) };
        Simd::new(set).ok_or_else(|| {
            let best = Simd::detect().instruction_set().name();
            Failure::input(format!("this processor lacks {}", set.name()))
                .remedy(Setting::Simd.to(best))
        })
    }

    /// Runs `job` in a pool of the chosen size.
    pub(crate) fn install<T: Send>(&self, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        self.backend()?;
        // Even the default pool is entered, so that each step's work is not handed over to it.
        let Some(threads) = self.threads else { return rayon::scope(|_| job()) };
        if !(1..=MAX_THREADS).contains(&threads) {
            return Err(Failure::input("threads must be between 1 and 1,024"));
        }
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        let refusal = |cause| format!("cannot start {threads} threads ({cause}); use fewer");
        pool.map_err(|cause| Failure::input(refusal(cause)))?.install(job)
    }
}

impl fmt::Debug for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { threads, simd, .. } = self;
        f.debug_struct("Machine").field("threads", threads).field("simd", simd).finish()
    }
}
