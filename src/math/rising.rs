//! `R(a, n) = log(Γ(a + n) / (Γ(a) aⁿ))`, the one function behind every Dirichlet ratio.
//!
//! Dividing by `aⁿ` makes it 0 for no row and for one, so such nodes drop out of all sums.

/// What Stirling's formula leaves of `log Γ(x)`.
fn stirling_remainder(x: f64) -> f64 {
    if x < 20.0 {
        return libm::lgamma(x) - (x - 0.5) * x.ln() + x - 0.5 * std::f64::consts::TAU.ln();
    }
    let y = 1.0 / (x * x);
    (1.0 / 12.0 - y * (1.0 / 360.0 - y * (1.0 / 1260.0 - y * (1.0 / 1680.0 - y / 1188.0)))) / x
}

/// `R(a, n)` in a form that does not cancel when `a` is huge.
fn by_stirling(a: f64, remainder_at_a: f64, n: u64) -> f64 {
    let n = n as f64;
    (a + n - 0.5) * (n / a).ln_1p() - n + stirling_remainder(a + n) - remainder_at_a
}

pub(crate) fn log_rising(a: f64, n: u64) -> f64 {
    match n {
        0 | 1 => 0.0,
        2..=12 if a > 1e-20 => (1..n).map(|k| 1.0 + k as f64 / a).product::<f64>().ln(),
        _ => by_stirling(a, stirling_remainder(a), n),
    }
}

/// `R(a, ·)` for one `a`, tabulated for small counts.
#[derive(Clone)]
pub struct Rising {
    a: f64,
    remainder: f64,
    table: Vec<f64>,
}

impl Rising {
    const LARGEST_TABULATED: u64 = 8192;

    pub fn new(a: f64, largest_count: u64) -> Self {
        let mut table = vec![0.0];
        for k in 0..largest_count.min(Self::LARGEST_TABULATED) as usize {
            table.push(table[k] + (k as f64 / a).ln_1p());
        }
        Self { a, remainder: stirling_remainder(a), table }
    }

    #[inline(always)]
    pub fn at(&self, n: u64) -> f64 {
        match self.table.get(n as usize) {
            Some(&value) => value,
            None => by_stirling(self.a, self.remainder, n),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_equals_the_sum_that_defines_it() {
        for a in [1e-9, 0.5, 1.0, 19.5, 5e3, 1e12] {
            let table = Rising::new(a, 100);
            for n in [0, 1, 2, 12, 13, 100, 101, 3000] {
                let sum: f64 = (0..n).map(|k| (k as f64 / a).ln_1p()).sum();
                for value in [log_rising(a, n), table.at(n)] {
                    assert!((value - sum).abs() < 1e-12 * sum.max(10.0), "{a} {n}: {value} {sum}");
                }
            }
        }
    }
}
