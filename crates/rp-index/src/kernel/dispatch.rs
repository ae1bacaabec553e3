//! The choice of a register for the processor.

use rp_core::InstructionSet;

use super::register::Register;

/// Work that is compiled once for each register.
pub(super) trait Job {
    /// This and all that it calls with `R` must be `#[inline(always)]`.
    fn run<R: Register>(self);
    /// The same result, from plain code.
    fn run_scalar(self);
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    #[cfg(test)]
    Emulated(usize),
    Scalar,
}

/// Kernels that this processor can run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Kernels(Kind);

impl Kernels {
    /// AVX-512 without VNNI and VBMI gets those for AVX2.
    pub(crate) fn of(set: InstructionSet) -> Self {
        Self(match set.name() {
            #[cfg(target_arch = "x86_64")]
            "avx512"
                if is_x86_feature_detected!("avx512vnni")
                    && is_x86_feature_detected!("avx512vbmi") =>
            {
                Kind::Avx512
            }
            #[cfg(target_arch = "x86_64")]
            "avx512" | "avx2" => Kind::Avx2,
            #[cfg(target_arch = "aarch64")]
            "neon" => Kind::Neon,
            _ => Kind::Scalar,
        })
    }

    /// Those of this processor and the emulated ones, with the scalar ones first.
    #[cfg(test)]
    pub(super) fn all() -> Vec<Self> {
        let own = InstructionSet::available().into_iter().rev().map(Self::of);
        own.chain([1, 2, 4].map(|lanes| Self(Kind::Emulated(lanes)))).collect()
    }

    pub(super) fn run(self, job: impl Job) {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: an `InstructionSet` exists only once it is detected, and `of` detects the rest.
            Kind::Avx512 => unsafe { super::avx512::run(job) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: as above.
            Kind::Avx2 => unsafe { super::avx2::run(job) },
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => super::neon::run(job),
            #[cfg(test)]
            Kind::Emulated(1) => job.run::<super::emulated::Emulated<1>>(),
            #[cfg(test)]
            Kind::Emulated(2) => job.run::<super::emulated::Emulated<2>>(),
            #[cfg(test)]
            Kind::Emulated(_) => job.run::<super::emulated::Emulated<4>>(),
            Kind::Scalar => job.run_scalar(),
        }
    }
}
