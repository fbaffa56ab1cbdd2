//! Numbers as vectors, with a lane for each permutation of a batch.

use crate::Result;
use crate::lattice::bit_sets;
use crate::memory::collected;
use crate::model::MAX_RECURSIONS;

/// The permutations in a batch.
pub const LANES: usize = 32;
const NUMBERS: usize = LANES * MAX_RECURSIONS;

/// A count for each permutation.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Lanes(pub [u32; LANES]);

/// The same in half the space, which doubles the speed of counting where it is enough.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct ShortLanes(pub [u16; LANES]);

/// Each row's counts by plane: one plane for every sample but the largest.
pub(super) struct Labels {
    pub planes: Vec<Lanes>,
    pub short: Option<Vec<ShortLanes>>,
    /// If asked for: the first plane's set of rows in each lane.
    pub sets: Vec<u64>,
}

impl Labels {
    pub fn new(planes: Vec<Lanes>, sizes: &[u64], as_sets: bool) -> Result<Self> {
        let fits = matches!(sizes, [smaller, _] if *smaller <= u16::MAX.into());
        let shortened = planes.iter().map(|lanes| ShortLanes(lanes.0.map(|count| count as u16)));
        let short = fits.then(|| collected(shortened)).transpose()?;
        let members = planes.iter().enumerate().flat_map(|(row, lanes)| {
            (0..LANES).filter(|&lane| lanes.0[lane] > 0).map(move |lane| (lane, row))
        });
        let sets = if as_sets { bit_sets(LANES, planes.len(), members)? } else { Vec::new() };
        Ok(Self { planes, short, sets })
    }
}

/// By lane, then by recursion.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Values(pub [f64; NUMBERS]);

pub(super) const ONES: Values = Values([1.0; NUMBERS]);
pub(super) const ZEROS: Values = Values([0.0; NUMBERS]);

#[inline(always)]
pub(super) fn add(sum: &mut Lanes, counts: &Lanes) {
    sum.0 = std::array::from_fn(|lane| sum.0[lane] + counts.0[lane]);
}

#[inline(always)]
pub(super) fn by_lane(values: &mut Values) -> impl Iterator<Item = &mut [f64; MAX_RECURSIONS]> {
    values.0.as_chunks_mut().0.iter_mut()
}

#[inline(always)]
pub(super) fn multiply(product: &mut Values, factor: &Values) {
    product.0.iter_mut().zip(&factor.0).for_each(|(product, factor)| *product *= factor);
}

#[inline(always)]
pub(super) fn add_product(
    sum: &mut Values,
    weights: [f64; MAX_RECURSIONS],
    first: &Values,
    second: &Values,
) {
    let factors = first
        .0
        .as_chunks::<MAX_RECURSIONS>()
        .0
        .iter()
        .zip(second.0.as_chunks::<MAX_RECURSIONS>().0);
    for (sum, (first, second)) in by_lane(sum).zip(factors) {
        *sum = std::array::from_fn(|r| sum[r] + weights[r] * first[r] * second[r]);
    }
}
