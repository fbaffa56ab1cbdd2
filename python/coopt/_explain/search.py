"""Picks findings one at a time, each on what the others leave unexplained; see docs/method.md."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._binning.layout import Box
from .._types import Array
from .candidates import Candidate, column_scores, inside, is_plain_effect, term
from .problem import Problem, leading_boxes
from .sides import Sides

# In nats of net gain. The verdict vouches for the first finding, and nothing for the later ones.
FIRST = 0.5
LATER = 4.5
# What a finding must gain taken by itself, with nothing undone, so that its sentence is true.
BY_ITSELF = 2.5
# If nothing passes, a plain effect is still told if it is significant at 5% among the columns.
PLAIN = 1.92
# A squared score understates a rare cell by up to this factor, so independent rows keep their
# likelihood ratio unless the design's model shows far less.
ROW_SLACK = 2.0
MOST_STEPS = 40
MOST_PAIRS = 200
# A rule of several columns is a sliver if it gains less than this share of the strongest finding,
# or if this many others have the same columns.
SLIVER = 0.02
MOST_ALIKE = 3
# The same share for a dependence, of another finding on one of its columns.
FAINT_DEPENDENCE = 0.2
# Boxes are kept over one sentence on a correlation if two of them gain this many times as much.
BOXES_BETTER = 1.2
# Of many samples, this many are tried against the rest at each step.
SAMPLES_TRIED = 3
SINGLE_SEEDS = 3
TREE_SEEDS = 4
SHIFT_CELLS = 12
# A change in a column's own values is taken to explain this much change in its correlations.
LOOSENED = 0.25
# Balancing that leaves less than this share of the information would hide other faults.
LEAST_LEFT = 0.7


@dataclass(frozen=True, eq=False)
class Found:
    candidate: Candidate
    # The sample that it sets against the rest.
    sample: int
    # In nats, beyond its price. With subjects, it is what they show and not their rows.
    evidence: float
    # Its gain with nothing undone.
    by_itself: float
    # What was balanced to undo it, if anything.
    cells: Array | None = None


class Search:
    def __init__(self, problem: Problem, seeds: list[Box], boxes_only: bool) -> None:
        self.raw = self.problem = problem
        self.seeds, self.boxes_only = seeds, boxes_only
        self.found: list[Found] = []
        # The best candidate that fell short.
        self.leftover: Found | None = None
        self.cut_short = False
        # By sample: rules of several columns, as they were last found, and the problem then.
        self._rules: dict[int, tuple[list[Candidate], Problem]] = {}
        self._promise = self._first_promise()

    def _first_promise(self) -> dict[int, float]:
        """For each sample worth trying, about what it has to show against the rest."""
        study, rank = self.raw.study, self.raw.cases.sample_rank
        order = [n for n in np.argsort(rank).tolist() if n in study.balanced]
        if len(order) <= SAMPLES_TRIED:
            return dict.fromkeys(order[: 1 if len(order) == 2 else None], math.inf)
        promise = {}
        for sample in order:
            view = self.raw.view(sample)
            scores = column_scores(study.columns, view.table).values()
            smooth = max(float((own**2 / 2 - view.prices).max()) for own in scores)
            seeded = [
                view.sides.box_gain(inside(box, view.codes)) for box in self.seeds[:TREE_SEEDS]
            ]
            promise[sample] = max(view.nets.max(), smooth, *(gain / 2 - 5 for gain in seeded))
            self.raw.forget(sample)
        return promise

    @property
    def _threshold(self) -> float:
        return (LATER if self.found else FIRST) + math.log(len(self._promise))

    def run(self, report: Callable[[float], None]) -> None:
        steps = 0
        while (best := self._next(fresh=not self.found) or self._next(fresh=True)) is not None:
            steps += best.candidate.kind != "dependence"
            if steps > MOST_STEPS or len(self.found) > MOST_STEPS + MOST_PAIRS:
                self.cut_short = True
                return
            self._accept(best)
            report(1 - 0.8**steps)
        if not self.found and not self.boxes_only:
            self.found += self._plain_effects()[:1]

    def _plain_effects(self) -> list[Found]:
        """The clearest first."""
        least = PLAIN + math.log(self.raw.study.compared * len(self._promise))
        found: list[Found] = []
        for sample in list(self._promise)[: 4 * SAMPLES_TRIED]:
            for candidate in self.raw.view(sample).alone:
                is_few = (
                    candidate.kind == "shift" or self.raw.columns.widths[candidate.places[0]] <= 4
                )
                if (
                    is_few
                    and is_plain_effect(candidate, self.raw.columns)
                    and candidate.gain > least
                ):
                    found += filter(None, [self._judged(candidate, sample)])
        passed = (effect for effect in found if effect.evidence + effect.candidate.price > least)
        return sorted(passed, key=lambda effect: -effect.evidence)

    def _next(self, fresh: bool) -> Found | None:
        best, self.leftover = None, None
        for sample in sorted(self._promise, key=lambda g: -self._promise[g])[:SAMPLES_TRIED]:
            found = self._best(sample, fresh)
            self._promise[sample] = -math.inf if found is None else found.candidate.value
            if found is not None and (
                best is None or found.candidate.value > best.candidate.value + 1e-6
            ):
                best = found
        waiting = any(own > self._threshold for own in self._promise.values())
        return self._next(fresh) if best is None and waiting else best

    def _longer_rules(self, sample: int, to_beat: float, fresh: bool) -> list[Candidate]:
        """Climbing is slow, and what is undone seldom helps a rule, so old values are ceilings."""
        view = self.problem.view(sample)
        old, then = self._rules.get(sample, (None, None))
        if old is not None and then is self.problem:
            return old
        if old is not None and not fresh:
            rivals = [own for own in old if own.value > to_beat]
            new = view.refined(own.box for own in rivals)
            self._rules[sample] = [own for own in old if own not in rivals] + new, self.raw
            return new
        ranked = sorted(self.seeds, key=lambda box: -view.sides.box_gain(inside(box, view.codes)))
        seeds = [own.box for own in view.singles(SINGLE_SEEDS)] + ranked[:TREE_SEEDS]
        new = view.refined(seeds + view.pair_seeds())
        new = list(
            {tuple(sorted(own.box.items())): own for own in new if len(own.box) > 1}.values()
        )
        self._rules[sample] = new, self.problem
        return new

    def _best(self, sample: int, fresh: bool) -> Found | None:
        view = self.problem.view(sample)
        if view.sides.information < 0.5:
            return None
        candidates = [own for own in view.alone if own.box or not self.boxes_only]
        best = self._first_to_hold(
            candidates + ([] if self.boxes_only else view.dependences), sample
        )
        to_beat = -math.inf if best is None else best.candidate.value
        longer = [own for own in self._longer_rules(sample, to_beat, fresh) if own.value > to_beat]
        best = self._first_to_hold(longer, sample) or best
        return best and (self._root_of(best) or self._box_for(best) or best)

    def _box_for(self, best: Found) -> Found | None:
        """The first of two boxes that together say more than a correlation does."""
        pair, sample = best.candidate, best.sample
        if (
            pair.kind != "dependence"
            or pair.gain < 50
            or any(own.candidate.kind == "dependence" for own in self.found)
        ):
            return None
        boxes = list(leading_boxes(self.problem, pair.places, sample))
        if sum(own.gain for own in boxes) < BOXES_BETTER * pair.gain:
            return None
        return self._first_to_hold([replace(own, value=pair.value) for own in boxes[:1]], sample)

    def _first_to_hold(self, candidates: list[Candidate], sample: int) -> Found | None:
        for own in sorted(candidates, key=lambda own: -round(own.value, 6)):
            if own.net > -2 and not self._repeats(own) and (found := self._judged(own, sample)):
                if found.evidence >= self._threshold:
                    return found
                if self.leftover is None or found.evidence > self.leftover.evidence:
                    self.leftover = found
        return None

    def _repeats(self, candidate: Candidate) -> bool:
        """Whether it only says again, in part, what was found already."""
        places, earlier = set(candidate.places), [found.candidate for found in self.found]
        if any(own.kind == "dependence" and set(own.places) <= places for own in earlier):
            return True
        if candidate.kind == "dependence":
            related = (
                own for own in earlier if own.kind != "dependence" and places & {*own.places}
            )
            return any(candidate.gain < FAINT_DEPENDENCE * own.gain for own in related)
        if candidate.kind != "region":
            return any(own.kind == candidate.kind and places <= set(own.places) for own in earlier)
        alike = [own for own in earlier if set(own.places) == places]
        if any(own.box == candidate.box for own in alike):
            return True
        is_sliver = candidate.gain < SLIVER * max((own.gain for own in earlier), default=0.0)
        if len(places) > 1:
            return is_sliver or len(alike) >= MOST_ALIKE
        # However small, a new level, a missing value or an outlier matters, in any column.
        [(place, runs)], columns = candidate.box.items(), self.raw.columns
        values = columns.coded[place].values
        is_inner = runs[0][0] > 0 and runs[-1][1] < values and columns.ordered[place]
        is_broad = len(runs) > 3 and not columns.ordered[place]
        return is_sliver and (is_inner or is_broad) and any(place in own.places for own in earlier)

    def values(self, candidate: Candidate, problem: Problem, sample: int) -> Array:
        if candidate.box:
            return inside(candidate.box, problem.codes)
        sides = problem.sides(sample)
        return term(candidate.kind, candidate.places, problem.columns, problem.codes, sides)

    def _judged(self, candidate: Candidate, sample: int) -> Found | None:
        """None unless it is true of the rows as they were given."""
        sides, raw = self.problem.sides(sample), self.raw.sides(sample)
        by_itself = candidate.gain
        values = plain = self.values(candidate, self.problem, sample)
        if self.problem.balanced or self.problem.aligned & set(candidate.places):
            plain = self.values(candidate, self.raw, sample)
            by_itself = raw.box_gain(plain) if candidate.box else raw.term_gain(plain)
            least = max(BY_ITSELF, candidate.price / 2, candidate.gain / 6)
            if by_itself < least or raw.difference(plain) * sides.difference(values) <= 0:
                return None
            if len(candidate.box) > 1 and candidate.gain < by_itself / 4:
                # Its rows are mostly those of an earlier finding.
                return None
        if self._follows_from_one_column(candidate, sample):
            return None
        gain, judge, cluster = candidate.gain, self.raw.judge, self.raw.cases.cluster
        if judge is not None:
            is_plain = is_plain_effect(candidate, self.raw.columns)
            tested = (
                judge.of_plain_effect(candidate, sample) if is_plain else judge.gain(plain, sample)
            )
            gain = min(gain, tested * (ROW_SLACK if cluster is None else 1))
        if cluster is not None and self.problem.balanced:
            gain = min(gain, sides.cluster_gain(values, cluster))
        return Found(candidate, sample, gain - candidate.price, by_itself)

    def _follows_from_one_column(self, candidate: Candidate, sample: int) -> bool:
        """Changing some of a column's values also loosens its ties to the others. Those are not
        to be named, unless the column changed only where they say."""
        if len(candidate.places) == 1 or candidate.kind in ("shift", "spread"):
            return False
        raw = self.raw.sides(sample)
        if candidate.kind == "dependence":
            singles = [*self.problem.view(sample).alone, *(found.candidate for found in self.found)]
            changed = {
                own.places[0] for own in singles if len(own.places) == 1 and own.net > 2 * LATER
            }
            return candidate.effect < LOOSENED and bool(changed & set(candidate.places))
        for own in (found.candidate for found in self.found):
            if (
                len(own.places) > 1
                or own.places[0] not in candidate.places
                or not self._is_changed(own, raw)
            ):
                continue
            others = inside(
                {c: r for c, r in candidate.box.items() if c != own.places[0]}, self.raw.codes
            )
            values, elsewhere = (
                self.values(own, self.raw, sample),
                raw.times((~others).astype(np.float64)),
            )
            if elsewhere.difference(values) / (raw.difference(values) or 1) > 1 / 3:
                return True
        return False

    def _is_changed(self, single: Candidate, raw: Sides) -> bool:
        """Whether a column's values were moved: all of them, or some to beyond its range."""
        [place] = single.places
        if place in self.problem.aligned or not self.raw.columns.ordered[place]:
            return place in self.problem.aligned
        (start, stop), values = (
            single.box.get(place, ((1, 1),))[0],
            self.raw.columns.coded[place].values,
        )
        if (start == 0) == (stop == values) or stop > values:
            return False
        shares = raw.tally(inside(single.box, self.raw.codes))[1] / raw.totals()
        return bool(shares.min() < 0.1 * shares.max())

    def _root_of(self, best: Found) -> Found | None:
        """One column of a longer rule, if its own change is what the rule shows."""
        rule, sample = best.candidate, best.sample
        if len(rule.places) == 1 or rule.kind in ("shift", "spread") or self.boxes_only:
            return None
        view = self.problem.view(sample)
        single = [
            own for own in view.alone if len(own.places) == 1 and own.places[0] in rule.places
        ]
        changed = {own.places[0] for own in single if own.net > LATER}
        root = self._first_to_hold([own for own in single if own.net > LATER], sample)
        if root is None or changed == set(rule.places):
            return None
        [place] = root.candidate.places
        if not self.problem.columns.ordered[place] or place in self.problem.aligned:
            return None
        if root.candidate.gain < 0.15 * rule.gain:
            after = self.problem.aligning([place], sample).only(rule.places).view(sample)
            left = after.refined([rule.box]) if rule.box else after.dependences
            if any(own.gain > 0.3 * rule.gain for own in left):
                return None
        elif rule.box and self._adds_rows(rule, place, sample):
            return None
        return replace(root, candidate=replace(root.candidate, value=rule.value))

    def _adds_rows(self, rule: Candidate, place: int, sample: int) -> bool:
        """Whether the rule's excess may still show with no condition on this column."""
        sides, codes = self.problem.sides(sample), self.problem.codes
        others = inside({c: runs for c, runs in rule.box.items() if c != place}, codes)
        excess, share = (
            sides.difference(inside(rule.box, codes)),
            sides.weights @ others / sides.weights.sum(),
        )
        noise = math.sqrt(share * (1 - share) / sides.information)
        return sides.difference(others) * math.copysign(1, excess) > abs(excess) - 2.5 * noise

    def _cells(self, candidate: Candidate, sample: int) -> Array:
        if candidate.box:
            return inside(candidate.box, self.problem.codes)
        [place], columns = candidate.places, self.problem.columns
        cells = (columns.ranks[columns.span(place)] * SHIFT_CELLS).astype(np.uint8)
        cells[-1] = SHIFT_CELLS
        return cells[self.problem.codes[place]]

    def _accept(self, found: Found) -> None:
        candidate, sample = found.candidate, found.sample
        if candidate.kind == "dependence":
            self.found.append(found)
            return
        if len(candidate.places) == 1:
            self._accept_single(found)
        elif candidate.box:
            found = replace(found, cells=self._cells(candidate, sample))
            self._balance(found)
        else:
            self.found += [found, *self._other_kind(found)]
            self.problem = self.problem.aligning(candidate.places, sample)
        if len(candidate.box) > 1:
            # Naming a column again is no surprise, unless it comes with a new choice of bounds.
            few = [place for place in candidate.places if self.raw.columns.widths[place] <= 4]
            self.problem = self.problem.pricing(few, 0.0)

    def _balance(self, found: Found) -> None:
        """An earlier finding goes if this one explains it."""
        assert found.cells is not None
        self.problem = self.problem.balancing(found.cells)
        for old in list(self.found):
            if (
                old.cells is None
                or not old.candidate.box
                or not {*old.candidate.places} & {*found.candidate.places}
            ):
                continue
            without = self.problem.without_balance(old.cells)
            left = without.sides(old.sample).box_gain(old.cells)
            is_longer = len(found.candidate.box) >= max(len(old.candidate.box), 2)
            if (
                left - old.candidate.price < max(LATER, old.candidate.net / 10)
                and left < old.candidate.gain / 2
                and is_longer
            ):
                self.found.remove(old)
                self.problem = without
                found = replace(found, evidence=max(found.evidence, old.evidence))
        self.found.append(found)

    def _other_kind(self, found: Found) -> Iterator[Found]:
        """Aligning hides a shift and a change of spread alike, so both are reported first."""
        candidate, view = found.candidate, self.problem.view(found.sample)
        if candidate.box:
            return
        places = set(candidate.places)
        for own in view.alone:
            if own.kind not in ("region", candidate.kind) and set(own.places) == places:
                other = self._judged(own, found.sample)
                if other and other.evidence > LATER and own.gain > 0.1 * candidate.gain:
                    yield other

    def _accept_single(self, found: Found) -> None:
        candidate, sample, before = found.candidate, found.sample, self.problem
        [place], cells = candidate.places, self._cells(candidate, sample)
        balanced, found = before.balancing(cells), replace(found, cells=cells)
        present = all(
            stop <= before.columns.coded[place].values for _, stop in candidate.box.get(place, ())
        )
        if self.boxes_only:
            self._balance(found)
            return
        if not (before.columns.ordered[place] and present and place not in before.aligned):
            self._accept_levels(found)
        elif self._was_moved(before, balanced, found):
            self.found += [replace(found, cells=None), *self._other_kind(found)]
            self.problem = before.aligning([place], sample)
        else:
            self._balance(found)

    def _accept_levels(self, found: Found) -> None:
        """A renamed level is two findings, which only together leave the rest in balance."""
        before, sample, [place] = self.problem, found.sample, found.candidate.places
        self._balance(found)
        while len(self.found) < MOST_STEPS and self._was_moved(before, self.problem, found):
            own = self.problem.view(sample).single(place)
            more = own and self._first_to_hold([own], sample)
            if not more:
                self.problem = before.pricing([place], math.inf)
                self.found = [
                    replace(f, cells=None) if place in f.candidate.places else f for f in self.found
                ]
                return
            self._balance(replace(more, cells=self._cells(more.candidate, sample)))

    def _was_moved(self, before: Problem, balanced: Problem, found: Found) -> bool:
        """Whether the column changed by itself, going by what balancing it does to the others."""
        old, new = before.view(found.sample), balanced.view(found.sample)
        left = new.sides.information / old.sides.information
        others = np.isfinite(old.nets) & np.isfinite(new.nets)
        others[found.candidate.places[0]] = False
        was, now = old.nets[others], new.nets[others]
        induced = (now - was)[(now > LATER + 2) & (now > 1.5 * was + 5)].sum()
        explained = (left * was - now)[(was > LATER) & (now < 0.4 * left * was)].sum()
        if induced > explained or left < 0.02:
            return True
        if explained:
            return left < LEAST_LEFT / 7
        return not found.candidate.box or left < LEAST_LEFT

    def importance(self) -> dict[int, float]:
        scores: Counter[int] = Counter()
        counted = list(self.found)
        # Of a subsample, findings are confirmed in all rows, beside which a near miss is nothing.
        if self.leftover is not None and (not self.found or not self.raw.study.is_subsample):
            counted.append(self.leftover)
        for found in counted:
            # What fell short counts for as much as it is likely.
            trust = 1.0 if found in self.found else 1 / (1 + math.exp(LATER - found.evidence))
            places = [place for place in found.candidate.places if place < self.raw.study.compared]
            for place in places:
                scores[place] += trust * found.candidate.gain / len(places)  # type: ignore[assignment]
        total = sum(scores.values())
        return {place: score / total for place, score in scores.items() if score > 0}
