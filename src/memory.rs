//! Allocation that fails with an error, since Rust's default is to abort the process.

use crate::{Error, Result};

/// From this size on, glibc maps a block by itself, so that a probe leaves nothing in the heap.
const SMALLEST_PROBE: usize = 32 << 20;

pub(crate) fn reserve<T>(vector: &mut Vec<T>, more: usize) -> Result<()> {
    vector
        .try_reserve(more)
        .map_err(|_| Error::OutOfMemory { bytes: more.saturating_mul(size_of::<T>()) })
}

pub(crate) fn filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    refill(&mut vector, value, len)?;
    Ok(vector)
}

/// Makes `vector` hold `len` copies of `value`, keeping its allocation.
pub(crate) fn refill<T: Clone>(vector: &mut Vec<T>, value: T, len: usize) -> Result<()> {
    vector.clear();
    reserve(vector, len)?;
    vector.resize(len, value);
    Ok(())
}

/// Pads `vector` with `value`, if it is shorter than `len`.
#[inline]
pub(crate) fn grow<T: Clone>(vector: &mut Vec<T>, value: T, len: usize) -> Result<()> {
    if vector.len() < len {
        reserve(vector, len - vector.len())?;
        vector.resize(len, value);
    }
    Ok(())
}

pub(crate) fn collected<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    reserve(&mut vector, items.len())?;
    vector.extend(items);
    Ok(vector)
}

/// The bytes that this process can still use, under the machine's, container's and own limits.
pub fn available_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let mut bytes = match system.available_memory() {
        // The system does not say, so only the other limits bind.
        0 => 1 << 40,
        known => known,
    };
    bytes = bytes.min(crate::cgroup::room().unwrap_or(u64::MAX));
    reservable(usize::try_from(bytes).unwrap_or(usize::MAX)) as u64
}

/// A cap on address space shows only when it is hit, and untouched pages cost nothing. The blocks
/// are held together, since what the allocator keeps for reuse lies apart from what is left.
fn reservable(most: usize) -> usize {
    let (mut held, mut total, mut size) = (Vec::new(), 0, most);
    while total < most && size >= SMALLEST_PROBE.min(most) {
        let mut block = Vec::<u8>::new();
        if size <= most - total && block.try_reserve_exact(size).is_ok() {
            held.push(std::hint::black_box(block));
            total += size;
        } else {
            size -= size.div_ceil(4);
        }
    }
    total
}
