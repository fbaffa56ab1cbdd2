"""The models in plain Python, straight from the equations, with none of the engine's shortcuts.

A rule has a `root` cell, `split(cell)` giving (child, share of the base measure) pairs,
`holds(cell, value)`, and `log_base(value)`. A node is a tuple with one cell of each column.
Data is a list of (row, sample, weight).
"""

import math
from functools import cache
from itertools import pairwise


def log_sum(terms):
    peak = max(terms, default=-math.inf)
    return peak if peak == -math.inf else peak + math.log(sum(math.exp(t - peak) for t in terms))


def log(x):
    return math.log(x) if x > 0 else -math.inf


def log_d(ts):
    return sum(map(math.lgamma, ts)) - math.lgamma(sum(ts))


def log_dirichlet_ratio(counts, alphas):
    return log_d([n + a for n, a in zip(counts, alphas, strict=True)]) - log_d(alphas)


class Halving:
    """Cells are ranges. Cuts and masses come from the functions given, or else are flat."""

    def __init__(self, low, high, cdf=None, log_pdf=None, cut=None):
        self.root = (low, high)
        self.cdf = cdf or (lambda x: x)
        self.log_pdf = log_pdf or (lambda x: 0.0)
        self.cut = cut or (lambda low, high: (low + high) / 2)

    def mass(self, cell):
        return self.cdf(cell[1]) - self.cdf(cell[0])

    def split(self, cell):
        middle = self.cut(*cell)
        children = [(cell[0], middle), (middle, cell[1])]
        return [(child, self.mass(child) / self.mass(cell)) for child in children]

    def holds(self, cell, value):
        return cell[0] <= value < cell[1] or value == cell[1] == self.root[1]

    def log_base(self, value):
        return self.log_pdf(value) - math.log(self.mass(self.root))


class Levels:
    """Cells are tuples of levels, halved if they are ordered and else split into all."""

    def __init__(self, levels, ordered, masses=None):
        self.root, self.ordered = tuple(levels), ordered
        self.masses = masses or dict.fromkeys(levels, 1 / len(levels))

    def mass(self, cell):
        return sum(self.masses[level] for level in cell)

    def split(self, cell):
        if len(cell) == 1:
            return []
        half = len(cell) // 2
        children = [cell[:half], cell[half:]] if self.ordered else [(level,) for level in cell]
        return [(child, self.mass(child) / self.mass(cell)) for child in children]

    def holds(self, cell, value):
        return value in cell

    def log_base(self, value):
        return math.log(self.masses[value])


def nearest_cut(marks, start, stop, share):
    target = marks[start] + share * (marks[stop] - marks[start])
    slack = 1e-9 * (marks[stop] - marks[start])
    best = min(abs(marks[cut] - target) for cut in range(start + 1, stop))
    near = [cut for cut in range(start + 1, stop) if abs(marks[cut] - target) <= best + slack]
    below = [cut for cut in near if marks[cut] < target]
    return below[-1] if below else near[0]


class Pooled:
    """Cells are (start, stop, level) among the distinct pooled values; None comes last."""

    def __init__(self, weighted, scheme=((0.5,), 0.5, False, False), few=0, levels=99):
        self.first, self.tail, self.folded, by_value = scheme
        self.values = sorted({value for value, _ in weighted if value is not None})
        rows = {v: sum(w for value, w in weighted if value == v) for v in self.values}
        total = sum(rows.values())
        below = {v: sum(rows[u] for u in self.values if u < v) for v in self.values}
        self.present, self.few, self.levels = len(self.values), few, levels
        if self.folded and self.present > few:
            self.values.sort(key=lambda v: abs(2 * below[v] + rows[v] - total))
        self.marks = [sum(rows[v] for v in self.values[:i]) for i in range(self.present + 1)]
        if by_value and self.present > few:
            low, high = (
                next(v for v in self.values if below[v] + rows[v] >= q * total)
                for q in (0.01, 0.99)
            )
            if high > low:
                inner = [((a + b) / 2 - low) / (high - low) for a, b in pairwise(self.values)]
                self.marks = [0, *(min(max(mark, 0), 1) for mark in inner), 1]
        self.values += [None] * any(value is None for value, _ in weighted)
        self.root = (0, len(self.values), 0)

    def split(self, cell):
        start, stop, level = cell
        if stop - start == 1 or level == self.levels:
            return []
        if level == 0 and self.present <= self.few:
            cuts = range(1, stop)
        else:
            shares = [0.5]
            if level == 0:
                shares = self.first
            elif start == 0 and stop < self.present and not self.folded:
                shares = [self.tail]
            elif start > 0 and stop == self.present:
                shares = [1 - self.tail]
            cuts = {nearest_cut(self.marks, start, min(stop, self.present), s) for s in shares}
            cuts = sorted(cuts | ({self.present} if stop > self.present else set()))
        children = [(a, b, level + 1) for a, b in pairwise([start, *cuts, stop])]
        return [(child, 1 / len(children)) for child in children]

    def holds(self, cell, value):
        return value in self.values[cell[0] : cell[1]]

    def log_base(self, value):
        """Flat within the finest cell, whose ends lie midway between values."""
        ends = [self.values[0], *((a + b) / 2 for a, b in pairwise(self.values)), self.values[-1]]
        cell, mass = self.root, 1.0
        while children := self.split(cell):
            cell, share = next(child for child in children if self.holds(child[0], value))
            mass *= share
        return math.log(mass / (ends[cell[1]] - ends[cell[0]]))


class Lattice:
    def __init__(self, rules, data, samples, max_depth):
        self.rules, self.data, self.samples, self.max_depth = rules, data, samples, max_depth
        self.root = tuple(rule.root for rule in rules)
        self.counts = cache(self.counts)

    def counts(self, node):
        counts = [0] * self.samples
        for row, sample, weight in self.data:
            if all(r.holds(cell, x) for r, cell, x in zip(self.rules, node, row, strict=True)):
                counts[sample] += weight
        return counts

    def splits(self, node, depth, selector):
        """Each way to split: its column, selector probability, children, and their shares."""
        ways = {j: rule.split(node[j]) for j, rule in enumerate(self.rules)}
        ways = {j: way for j, way in ways.items() if way and selector[j] and depth < self.max_depth}
        for j, way in ways.items():
            children = [(*node[:j], cell, *node[j + 1 :]) for cell, _ in way]
            chosen = selector[j] / sum(selector[k] for k in ways)
            yield j, chosen, children, [share for _, share in way]


def at_depth(values, depth):
    return values[min(depth, len(values) - 1)]


class CoOPT(Lattice):
    """Equations 2.2 and 4.3, with likelihoods relative to the base measure within each node.

    `joint` gives the base measure of a node where that is no product.
    """

    def __init__(self, rules, data, samples, max_depth, joint=None, **prior):
        super().__init__(rules, data, samples, max_depth)
        self.gamma, self.rho = prior.get("gamma", [0.5]), prior.get("rho", [0.5])
        self.alpha = prior.get("alpha", [0.5] * samples)
        self.base_alpha = prior.get("base_alpha", 0.5)
        self.selector = prior.get("selector", [1] * len(rules))
        self.base_selector = prior.get("base_selector", [1] * len(rules))
        self.joint = joint
        self.p0, self.p = cache(self.p0), cache(self.p)
        self.affinity = cache(self.affinity)

    def splits(self, node, depth, selector):
        for j, chosen, children, shares in super().splits(node, depth, selector):
            if self.joint:
                shares = [self.joint(child) / self.joint(node) for child in children]
            yield j, chosen, children, shares

    def assigned(self, counts, shares, alpha):
        alphas = [alpha * len(shares) * share for share in shares]
        flat = sum(n * math.log(share) for n, share in zip(counts, shares, strict=True))
        return log_dirichlet_ratio(counts, alphas) - flat

    def base_terms(self, node, depth):
        return {
            j: math.log(chosen)
            + self.assigned([sum(self.counts(c)) for c in children], shares, self.base_alpha)
            + sum(self.p0(child, depth + 1) for child in children)
            for j, chosen, children, shares in self.splits(node, depth, self.base_selector)
        }

    def terms(self, node, depth):
        return {
            j: math.log(chosen)
            + sum(
                self.assigned([self.counts(c)[g] for c in children], shares, self.alpha[g])
                for g in range(self.samples)
            )
            + sum(self.p(child, depth + 1) for child in children)
            for j, chosen, children, shares in self.splits(node, depth, self.selector)
        }

    @staticmethod
    def mixed(stop, leaf, terms):
        if not terms:
            return leaf
        return log_sum([log(stop) + leaf, log(1 - stop) + log_sum(list(terms.values()))])

    def p0(self, node, depth):
        if not any(self.counts(node)):
            return 0.0
        return self.mixed(at_depth(self.rho, depth), 0.0, self.base_terms(node, depth))

    def p(self, node, depth):
        if not any(self.counts(node)):
            return 0.0
        return self.mixed(
            at_depth(self.gamma, depth), self.p0(node, depth), self.terms(node, depth)
        )

    def coupling(self, node, depth):
        if not self.terms(node, depth):
            return 1.0
        return at_depth(self.gamma, depth) * math.exp(
            min(self.p0(node, depth) - self.p(node, depth), 700)
        )

    def stopping(self, node, depth):
        if not self.base_terms(node, depth):
            return 1.0
        return at_depth(self.rho, depth) * math.exp(min(-self.p0(node, depth), 700))

    def log_bayes_factor(self):
        if self.samples == 1:
            terms, whole = self.base_terms(self.root, 0), 0.0
        else:
            terms, whole = self.terms(self.root, 0), self.p0(self.root, 0)
        return log_sum(list(terms.values())) - whole if terms else 0.0

    def log_ratio(self):
        return (self.p0 if self.samples == 1 else self.p)(self.root, 0)

    def log_marginal_likelihood(self):
        pairs = (
            (rule, x, w) for row, _, w in self.data for rule, x in zip(self.rules, row, strict=True)
        )
        return self.log_ratio() + sum(w * rule.log_base(x) for rule, x, w in pairs)

    def affinity(self, node, depth):
        """The posterior mean of the sum over leaves of sqrt(Q1(A) Q2(A)), given the node."""

        def root_mean(children, shares, g, i):
            alphas = [
                self.alpha[g] * len(shares) * share + self.counts(child)[g]
                for child, share in zip(children, shares, strict=True)
            ]
            own, all_ = alphas[i], sum(alphas)
            lgamma = math.lgamma
            return math.exp(lgamma(own + 0.5) - lgamma(own) + lgamma(all_) - lgamma(all_ + 0.5))

        terms, coupled, below = self.terms(node, depth), self.coupling(node, depth), 0.0
        for j, _, children, shares in self.splits(node, depth, self.selector):
            chosen = math.exp(terms[j] - log_sum(list(terms.values())))
            for i, child in enumerate(children):
                means = root_mean(children, shares, 0, i) * root_mean(children, shares, 1, i)
                below += chosen * means * self.affinity(child, depth + 1)
        return coupled + (1 - coupled) * below

    def mean_hellinger2(self):
        return 2 - 2 * self.affinity(self.root, 0)


def log_label_factor(grids, components, data, sizes):
    """The adaptive prior's Bayes factor. A grid is (rules, weight, depth); see docs/model.md."""
    shares = [size / sum(sizes) for size in sizes]

    def of(lattice, stop, background, strength, per_row):
        strength = max(strength, per_row * min(sizes))
        alphas = [share * strength / (2 * min(shares)) for share in shares]

        def split(node, depth):
            ways = lattice.splits(node, depth, [1] * len(node))
            return [
                math.log(w) + sum(p(c, depth + 1) for c in children) for _, w, children, _ in ways
            ]

        @cache
        def p(node, depth):
            counts = lattice.counts(node)
            same = sum(n * math.log(share) for n, share in zip(counts, shares, strict=True))
            differs = log_dirichlet_ratio(counts, alphas) - same
            leaf = log_sum([log(background), log(1 - background) + differs])
            terms = split(node, depth) if any(counts) else []
            return log_sum([log(stop) + leaf, log(1 - stop) + log_sum(terms)]) if terms else leaf

        return log_sum(split(lattice.root, 0) or [0.0])

    return log_sum(
        [
            math.log(grid_weight * weight) + of(Lattice(rules, data, len(sizes), depth), *rest)
            for rules, grid_weight, depth in grids
            for weight, *rest in components
        ]
    )


def table_gain(inside, second):
    """The log likelihood ratio of a table of two by two, from two lists of booleans."""
    rows, pairs = len(inside), list(zip(inside, second, strict=True))
    return sum(
        count * math.log(count * rows / inside.count(a) / second.count(b))
        for a, b in set(pairs)
        if (count := pairs.count((a, b)))
    )
