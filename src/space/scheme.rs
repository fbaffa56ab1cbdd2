//! Rules whose cuts follow the pooled rows. They see no labels, and never part tied values.

use std::ops::Range;

use super::Rule;

/// Where to cut a column, as shares of the rows in a cell.
#[derive(Debug, Clone)]
pub struct Scheme {
    /// The cuts of the whole column.
    pub first: Vec<f64>,
    /// What a cell at one end of the column leaves to its outer child. Others are halved.
    pub tail: f64,
    /// Order the bins by their distance in rank from the median.
    pub folded: bool,
    /// Measure shares along the 1% to 99% range of values, and not in rows.
    pub by_value: bool,
    /// A column with at most this many values is split once, into all of them.
    pub few: usize,
}

/// Decides near-ties the same way at any scale of units.
const TIE: f64 = 1e-9;

impl Scheme {
    /// The rule for ordered bins with these pooled `counts` and lowest `values`. With `missing`,
    /// one more bin follows them, and becomes a child of the root.
    pub fn rule(&self, counts: &[f64], values: &[f64], missing: bool, levels: usize) -> Rule {
        let present = counts.len();
        let bins = present + usize::from(missing);
        if present <= self.few.max(2) && bins > present || present <= self.few {
            return Rule::unordered(&vec![1.0; bins]);
        }
        let mut order = Vec::new();
        let mut marks = cumulative(counts.iter().copied());
        if self.folded {
            let offset =
                |bin: u32| (marks[bin as usize] + marks[bin as usize + 1] - marks[present]).abs();
            order.extend(0..present as u32);
            order.sort_by(|&a, &b| offset(a).total_cmp(&offset(b)));
            marks = cumulative(order.iter().map(|&bin| counts[bin as usize]));
            order.extend(present as u32..bins as u32);
        } else if self.by_value {
            marks = value_marks(&marks, values).unwrap_or(marks);
        }
        Rule::grown(bins, order, None, levels, |run, level| {
            let run = run.start..run.end.min(present);
            let shares = match (level, run.start == 0, run.end == present) {
                (0, ..) => self.first.clone(),
                (_, true, false) if !self.folded => vec![self.tail],
                (_, false, true) => vec![1.0 - self.tail],
                _ => vec![0.5],
            };
            let mut cuts: Vec<_> = shares.iter().map(|&s| nearest_cut(&marks, &run, s)).collect();
            cuts.dedup();
            cuts.extend((missing && level == 0).then_some(present));
            cuts
        })
    }
}

fn cumulative(counts: impl Iterator<Item = f64>) -> Vec<f64> {
    let sums = counts.scan(0.0, |sum, count| {
        *sum += count;
        Some(*sum)
    });
    std::iter::once(0.0).chain(sums).collect()
}

/// Each bin boundary's place along the central range of values, unless that range is degenerate.
fn value_marks(ranks: &[f64], values: &[f64]) -> Option<Vec<f64>> {
    let rows = ranks[values.len()];
    let value_at = |share: f64| values[ranks[1..].partition_point(|&rank| rank < share * rows)];
    let (low, high) = (value_at(0.01), value_at(0.99));
    let width = high - low;
    let inner = values.windows(2).map(|pair| (0.5 * pair[0] + 0.5 * pair[1] - low) / width);
    let marks = [0.0].into_iter().chain(inner.map(|mark| mark.clamp(0.0, 1.0))).chain([1.0]);
    (width.is_finite() && width > 0.0).then(|| marks.collect())
}

/// The boundary inside `run` that comes nearest to `share` of its extent.
fn nearest_cut(marks: &[f64], run: &Range<usize>, share: f64) -> usize {
    let extent = marks[run.end] - marks[run.start];
    let target = marks[run.start] + share * extent;
    let above = run.start + 1 + marks[run.start + 1..run.end - 1].partition_point(|&m| m < target);
    let below_is_nearer = target - marks[above - 1] < marks[above] - target + TIE * extent;
    above - usize::from(above > run.start + 1 && below_is_nearer)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scheme(first: &[f64], tail: f64) -> Scheme {
        Scheme { first: first.to_vec(), tail, folded: false, by_value: false, few: 0 }
    }

    #[test]
    fn tail_cuts_each_keep_a_fifth() {
        let rule = scheme(&[0.8], 0.2).rule(&[1.0; 1000], &[], false, 3);
        let starts = [(1, 1), (2, 3), (3, 7)].map(|(level, cell)| rule.run(level, cell).start);
        assert_eq!(starts, [800, 960, 992]);
    }

    #[test]
    fn a_heavy_tie_stays_whole_and_missing_values_part_at_the_root() {
        let rule = scheme(&[0.5], 0.5).rule(&[90.0, 4.0, 3.0, 3.0], &[], true, 1);
        assert_eq!([0, 1, 2].map(|cell| rule.run(1, cell)), [0..1, 1..4, 4..5]);
    }
}
