//! The key of every row in a shape.

use std::ops::{BitOr, Range, Shl};

use super::shapes::{Part, Parts};
use crate::math::vectorised;
use crate::space::Coded;

/// Computes keys, and keeps those of all but the last column, which neighbouring shapes share.
#[derive(Default)]
pub(crate) struct Keys<K> {
    known: Option<(Parts, Range<usize>)>,
    prefix: Vec<K>,
    keys: Vec<K>,
}

impl<K> Keys<K>
where
    K: Copy + Default + From<u32> + Shl<u32, Output = K> + BitOr<Output = K>,
{
    /// The keys of a block of `coded`, which must be the same in every call.
    pub fn of(&mut self, parts: &[Part], coded: &Coded, block: Range<usize>) -> &[K] {
        let (last, first) = parts.split_last().map_or((None, parts), |(a, b)| (Some(a), b));
        let digits = |part: &Part| {
            let shift = coded.bits[part.column] - part.bits;
            coded.columns[part.column][block.clone()]
                .iter()
                .map(move |&code| K::from(code >> shift))
        };
        // A shift by the whole width of a key happens only to keys that are still 0.
        let step = |part: &Part| part.bits % (8 * size_of::<K>() as u32);
        let Self { known, prefix, keys } = self;
        vectorised(
            #[inline(always)]
            || {
                if !known.as_ref().is_some_and(|(parts, rows)| **parts == *first && *rows == block)
                {
                    *known = Some((first.into(), block.clone()));
                    prefix.clear();
                    prefix.resize(block.len(), K::default());
                    for part in first {
                        let step = step(part);
                        for (key, digit) in prefix.iter_mut().zip(digits(part)) {
                            *key = *key << step | digit;
                        }
                    }
                }
                keys.resize(block.len(), K::default());
                let Some(part) = last else { return keys.fill(K::default()) };
                let step = step(part);
                for ((key, &prefix), digit) in keys.iter_mut().zip(&*prefix).zip(digits(part)) {
                    *key = prefix << step | digit;
                }
            },
        );
        keys
    }
}
