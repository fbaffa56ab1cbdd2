//! Branch-free `exp` and `ln` that the compiler vectorises, and the choice of instruction set.
//!
//! Nothing here fuses a multiply with an add, so every instruction set gives the same bits.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};
use std::sync::LazyLock;

/// Stands for the logarithm of 0 where minus infinity would breed NaN.
pub(crate) const LOG_ZERO: f64 = -1e300;

/// Adding this rounds to a whole number, which then sits in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

static ARCH: LazyLock<pulp::Arch> = LazyLock::new(|| match std::env::var("COOPT_SIMD") {
    Ok(choice) if choice == "baseline" => pulp::Arch::Scalar,
    _ => pulp::Arch::new(),
});

pub fn instruction_set() -> &'static str {
    match *ARCH {
        pulp::Arch::Scalar => "baseline",
        _ if cfg!(target_arch = "aarch64") => "neon",
        _ => "avx2",
    }
}

/// Runs `kernel` compiled for the widest vectors at hand. Mark the closure `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    ARCH.dispatch(kernel)
}

/// `eˣ` to 1e-14, with `x` clamped to ±700.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    let x = if x > -700.0 { x } else { -700.0 };
    let x = if x < 700.0 { x } else { 700.0 };
    let rounded = x * LOG2_E + ROUNDER;
    let power = rounded - ROUNDER;
    let r = x - power * LN_2_HIGH - power * LN_2_LOW;
    let r2 = r * r;
    let r4 = r2 * r2;
    let low = (1.0 + r) + r2 * (0.5 + r * (1.0 / 6.0));
    let middle = (1.0 / 24.0 + r * (1.0 / 120.0)) + r2 * (1.0 / 720.0 + r * (1.0 / 5040.0));
    let high = (1.0 / 40_320.0 + r * (1.0 / 362_880.0))
        + r2 * (1.0 / 3_628_800.0 + r * (1.0 / 39_916_800.0));
    let series = low + r4 * (middle + r4 * high);
    f64::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 52))
}

/// `ln x` to 1e-15, for a positive and normal `x`.
#[inline(always)]
pub(crate) fn ln(x: f64) -> f64 {
    const MANTISSA: u64 = (1 << 52) - 1;
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let power = f64::from_bits(ROUNDER.to_bits() | shifted >> 52) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits((shifted & MANTISSA) + FRAC_1_SQRT_2.to_bits());
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let z = s * s;
    let z2 = z * z;
    let low = (2.0 + z * (2.0 / 3.0)) + z2 * (2.0 / 5.0 + z * (2.0 / 7.0));
    let high =
        (2.0 / 9.0 + z * (2.0 / 11.0)) + z2 * (2.0 / 13.0 + z * (2.0 / 15.0) + z2 * (2.0 / 17.0));
    power * LN_2 + s * (low + z2 * z2 * high)
}

/// Sums the rows of `terms`, which are logarithms: column `i` totals `sums[i] * exp(peaks[i])`.
pub fn fold_log_sum(terms: &[f64], peaks: &mut [f64], sums: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || {
            peaks.fill(LOG_ZERO);
            sums.fill(0.0);
            for row in terms.chunks_exact(peaks.len()) {
                for (peak, &term) in peaks.iter_mut().zip(row) {
                    *peak = if term > *peak { term } else { *peak };
                }
            }
            for row in terms.chunks_exact(peaks.len()) {
                for ((sum, &peak), &term) in sums.iter_mut().zip(&*peaks).zip(row) {
                    *sum += exp(term - peak);
                }
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_ln_match_the_standard_library() {
        for step in -69_000..69_000 {
            let x = f64::from(step) * 0.010_1;
            assert!((exp(x) / x.exp() - 1.0).abs() < 2e-14, "exp {x}");
            assert!((ln(x.exp()) - x).abs() < 2e-15 * x.abs().max(1.0), "ln {x}");
        }
        assert_eq!((exp(0.0), ln(1.0)), (1.0, 0.0));
    }
}
