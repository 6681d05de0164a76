//! The choice of instruction set, and the dispatch of generic loops to it.

use crate::dynamics::named;
use crate::lanes::{Lanes, Real, Scalar};
use fearless_simd::Level;

/// An instruction set that the kernel has a loop for. All give the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum InstructionSet {
    /// One path at a time, on any processor.
    Scalar,
    /// x86-64-v3.
    Avx2,
    /// AVX-512 as of Ice Lake and Zen 4.
    Avx512,
    /// AArch64.
    Neon,
}

named!(InstructionSet { Scalar = "scalar", Avx2 = "avx2", Avx512 = "avx512", Neon = "neon" });

/// Proof that this processor runs an instruction set.
#[derive(Clone, Copy, Debug)]
pub struct Simd(Token);

#[derive(Clone, Copy, Debug)]
enum Token {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::x86::Avx2),
    #[cfg(target_arch = "x86_64")]
    Avx512(fearless_simd::x86::Avx512),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::aarch64::Neon),
}

/// A loop that is written once for every kind of lanes.
///
/// `run`, and all that it calls on lanes, must be `#[inline(always)]`: only inlined code is
/// compiled with the instruction set's features.
pub(crate) trait Loop<R: Real> {
    type Output;
    fn run<V: Lanes<Real = R>>(self, isa: V::Isa) -> Self::Output;
}

impl Simd {
    /// The best instruction set known when the kernel was compiled.
    pub fn baseline() -> Self {
        Self::best(Level::baseline())
    }

    /// The best instruction set of this processor. Without the `std` feature nothing can be
    /// detected, and this is [`Simd::baseline`].
    pub fn detect() -> Self {
        Self::best(Self::level())
    }

    /// The given instruction set, if this processor is known to have it.
    pub fn new(set: InstructionSet) -> Option<Self> {
        Self::at(Self::level(), set)
    }

    /// The instruction set that this stands for.
    pub fn instruction_set(self) -> InstructionSet {
        match self.0 {
            Token::Scalar => InstructionSet::Scalar,
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(_) => InstructionSet::Avx2,
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(_) => InstructionSet::Avx512,
            #[cfg(target_arch = "aarch64")]
            Token::Neon(_) => InstructionSet::Neon,
        }
    }

    fn level() -> Level {
        Level::try_detect().unwrap_or(Level::baseline())
    }

    fn best(level: Level) -> Self {
        let best = InstructionSet::ALL.iter().rev().find_map(|&set| Self::at(level, set));
        best.unwrap_or(Self(Token::Scalar))
    }

    fn at(level: Level, set: InstructionSet) -> Option<Self> {
        let backend = match (set, level) {
            (InstructionSet::Scalar, _) => Token::Scalar,
            #[cfg(target_arch = "x86_64")]
            (InstructionSet::Avx2, _) => Token::Avx2(level.as_avx2()?),
            #[cfg(target_arch = "x86_64")]
            (InstructionSet::Avx512, _) => Token::Avx512(level.as_avx512()?),
            #[cfg(target_arch = "aarch64")]
            (InstructionSet::Neon, _) => Token::Neon(level.as_neon()?),
            _ => return None,
        };
        Some(Self(backend))
    }

    // Flash is scarce on bare metal, so there each loop exists once, whoever calls it.
    #[cfg_attr(target_os = "none", inline(never))]
    #[cfg_attr(not(target_os = "none"), inline)]
    pub(crate) fn run<R: Real, L: Loop<R>>(self, job: L) -> L::Output {
        match self.0 {
            Token::Scalar => job.run::<Scalar<R>>(()),
            #[cfg(target_arch = "x86_64")]
            Token::Avx2(isa) => vectorised(isa, job),
            #[cfg(target_arch = "x86_64")]
            Token::Avx512(isa) => vectorised(isa, job),
            #[cfg(target_arch = "aarch64")]
            Token::Neon(isa) => vectorised(isa, job),
        }
    }
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
#[inline]
fn vectorised<S: fearless_simd::Simd, R: Real, L: Loop<R>>(isa: S, job: L) -> L::Output {
    isa.vectorize(
        #[inline(always)]
        || job.run::<R::Vector<S>>(isa),
    )
}
