//! Criterion benchmarks of the core's kernels, on one thread.

use std::hint::black_box;
use std::sync::Arc;

use coopt::{
    Assignment, Bins, Control, Grid, LANES, Leaf, Model, Permuter, Problem, Recursion, Rising,
    Rows, Rule, Shuffles, bin_by_edges, bin_by_halving, fold_log_sum,
};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn uniform(len: usize, seed: u64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..len).map(|_| random.random()).collect()
}

fn problem(
    columns: usize,
    rows: usize,
    depth: usize,
    parts: Vec<(Assignment, Leaf)>,
) -> Arc<Problem> {
    let bins =
        |seed| uniform(rows, seed).iter().map(|x| (x * (1u64 << depth) as f64) as u32).collect();
    let data = Rows {
        columns: (0..columns as u64).map(|seed| Bins::Wide(bins(seed))).collect(),
        labels: (0..rows).map(|row| row as u16 % 2).collect(),
        weights: None,
        samples: 2,
    };
    let weight = 1.0 / parts.len() as f64;
    let recursion = |(assignment, leaf)| Recursion {
        weight,
        stop: vec![0.5],
        selector: vec![1.0; columns],
        assignment,
        leaf,
    };
    let model = Model {
        recursions: parts.into_iter().map(recursion).collect(),
        sizes: vec![rows as u64 / 2; 2],
    };
    let rules = vec![Rule::Halves { levels: depth }; columns].into();
    let grid = Grid { rules, weight: 1.0, horizon: depth, max_depth: depth };
    Arc::new(Problem::new(vec![grid], model, data.into()).unwrap())
}

fn elements(criterion: &mut Criterion) {
    let (values, control) = (uniform(4096, 0), Control::default());
    let (mut peaks, mut sums, mut bins) = ([0.0; 512], [0.0; 512], [0; 4096]);
    let (edges, rising): (Vec<_>, _) =
        ((1..1024).map(|i| f64::from(i) / 1024.0).collect(), Rising::new(0.5, 100));
    let mut group = criterion.benchmark_group("element");
    group.throughput(Throughput::Elements(4096));
    group.bench_function("log sum", |b| b.iter(|| fold_log_sum(&values, &mut peaks, &mut sums)));
    group.bench_function("lgamma", |b| {
        b.iter(|| (5000..9096).map(|n| rising.at(black_box(n))).sum::<f64>())
    });
    group.bench_function("halve", |b| {
        b.iter(|| bin_by_halving(&values, (0.0, 1.0), 10, &mut bins, |bin| bin, &control))
    });
    group.bench_function("rank", |b| {
        b.iter(|| bin_by_edges(&values, &edges, &mut bins, |bin| bin, &control))
    });
}

fn lattices(criterion: &mut Criterion) {
    let control = Control::default();
    let paper = || {
        vec![
            (Assignment::Pooled(0.5), Leaf::Flat),
            (Assignment::BySample(vec![0.5; 2]), Leaf::Base),
        ]
    };
    let mut group = criterion.benchmark_group("lattice");
    group.sample_size(20);
    for (name, columns, rows, depth) in
        [("dense", 5, 2000, 9), ("sparse", 2, 2000, 24), ("counting", 5, 200_000, 7)]
    {
        let problem = problem(columns, rows, depth, paper());
        group.bench_function(name, |b| b.iter(|| problem.solve(None, &control).unwrap()));
    }
    let labels = (Assignment::Given, Leaf::Labels { background: 0.5, pseudo_counts: vec![5.0; 2] });
    let problem = problem(5, 2000, 6, vec![labels; 4]);
    let pool = Arc::new(problem.rows.pooled(&control).unwrap());
    let shuffles = Shuffles::new(&pool, &[1000; 2], 0..4 * LANES, 0, &control).unwrap();
    let permuter = Permuter::new(problem, pool, &control).unwrap();
    group.throughput(Throughput::Elements(4 * LANES as u64));
    group.bench_function("permutations", |b| {
        b.iter(|| permuter.statistics(&shuffles, &control).unwrap())
    });
}

criterion_group!(benches, elements, lattices);
criterion_main!(benches);
