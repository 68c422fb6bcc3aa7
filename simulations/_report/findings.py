"""How the methods did, in words: who wins where, by how much and how surely."""

import math
from collections import Counter

import numpy as np

from simulations._report.document import Block, Item, Line, ReportTable, Text
from simulations._summary.comparison import Gap
from simulations._summary.design import parameter_name, value_text
from simulations._summary.summary import Summary
from simulations._summary.text import counted, listed, rate
from simulations.protocols import Measure

_MOST_NAMED, _FEW_REPLICATES = 3, 10
_BEST = {"lower": "lowest", "higher": "highest", "zero": "smallest absolute", None: ""}


class Findings:
    """What can be said of the methods by one measure, with `digits` decimals."""

    def __init__(self, summary: Summary, measure: Measure, digits: int) -> None:
        self.summary, self.measure, self.digits = summary, measure, digits
        self.found = found = summary.compare(measure.name)
        self.titles = summary.titles
        # In a sentence, a label with a comma would read as two.
        self.names = [f'"{a}"' if "," in a.partition("(")[0] else a for a in summary.labels]
        self.judged = found.top.any(axis=1)
        self.alone = found.top & (found.top.sum(axis=1, keepdims=True) == 1)
        self.best = f"{_BEST[measure.better]} {measure.label}"
        # Averages cover the same scenarios for all methods, so that they can be compared.
        present = np.flatnonzero(found.count.any(axis=0))
        self.shared = np.flatnonzero(found.count[:, present].all(axis=1))
        self.average = np.full(summary.shape[1], np.nan)
        if self.shared.size:
            self.average = found.score[self.shared].mean(axis=0)
        tops, alone = found.top.sum(axis=0), self.alone.sum(axis=0)
        order = np.lexsort((found.sign * self.average, -alone, -tops, ~summary.ranked))
        self.order = [m for m in order.tolist() if m in present]

    def all(self) -> list[Item]:
        """Return the headline, each winner's lead, and a table over all scenarios."""
        items: list[Item] = [Text(f"{self.verdict()} {self._margin()}".strip(), "headline")]
        winners = [m for m in self.order if self.alone[:, m].any()]
        if len(self.titles) > 1:
            items += [Text(self._wins(m)) for m in winners[:_MOST_NAMED]]
            if winners and (tied := self.judged & ~self.alone.any(axis=1)).any():
                who, tops = "Two or more", self.found.top[tied]
                if (tops == tops[0]).all():
                    who = _joined([self.names[m] for m in np.flatnonzero(tops[0])])
                items.append(Text(f"{who} are tied for the best {self._where(tied)}."))
            items += [self._standings()] if self.judged.sum() > 2 else []
        if (self.found.top & ~self.alone).any() and self.found.count.max() < _FEW_REPLICATES:
            items.insert(1, Text("With so few replicates, a tie can hide a large difference."))
        return items

    def verdict(self) -> str:
        """Say in one sentence who is best in how many scenarios."""
        labels, top, total = self.names, self.found.top, int(self.judged.sum())
        if not self.order:
            return f"There is no result: no fit has a value of the {self.measure.label}."
        if not total:
            return self._unranked()
        leaders = [m for m in self.order if top[:, m].any()]
        which = counted(total, "scenario") + " that can be judged" * (total < len(self.titles))
        everywhere = f"in all {which}" if total > 1 else f"in {self.titles[self.judged.argmax()]}"
        if len(leaders) == 1:
            return f"{labels[leaders[0]]} has the {self.best} {everywhere}."
        if top[self.judged][:, leaders].all():
            names = _joined([labels[m] for m in leaders])
            return f"{names} are tied for the {self.best} {everywhere}."
        first, *others = leaders
        rest = [f"{labels[m]} in {top[:, m].sum()}" for m in others[:2]]
        start = "No method is best everywhere. " * int(top[:, first].sum() < total)
        return (
            f"{start}{labels[first]} has the {self.best}, or is tied for it, in "
            f"{_joined([f'{top[:, first].sum()} of {which}', *rest])}."
        )

    def replicates_needed(self) -> str:
        """Say how many replicates bring every standard error down to two round numbers."""
        found = self.found
        errors = np.where(np.isfinite(found.se), found.se, 0)
        if not errors.any():
            return "A standard error takes at least 2 replicates." * int(found.count.max() == 1)
        s, m = np.unravel_index(errors.argmax(), errors.shape)
        power = 10.0 ** math.floor(math.log10(errors[s, m]))
        targets = [t * power for t in (5, 2, 1, 0.5, 0.2) if t * power < errors[s, m]][:2]
        spread = found.sd[errors > 0].max()
        first, second = (math.ceil((spread / target) ** 2) for target in targets)
        return (
            f"The largest standard error of the {self.measure.label} is {errors[s, m]:.2g}, for "
            f"{self.names[m]} in {self.titles[s]}. To bring every standard error down to "
            f"{targets[0]:g} takes about {first:,} replicates, and to {targets[1]:g} about "
            f"{second:,}. The rule is (sd / standard error)^2."
        )

    def _unranked(self) -> str:
        """Give the range of the means, where there is no winner to name."""
        mean, labels = self.found.mean, self.names
        low, high = (np.unravel_index(f(mean), mean.shape) for f in (np.nanargmin, np.nanargmax))
        ends = [
            f"{self._number(mean[s, m])} for {labels[m]} in {self.titles[s]}"
            for s, m in (low, high)
        ]
        span = f"ranges from {ends[0]} to {ends[1]}"
        if low == high:
            everywhere = np.count_nonzero(self.found.count) > 1
            span = f"is {self._number(mean[low])} throughout" if everywhere else f"is {ends[0]}"
        too_few = self.found.sign and len(self.order) > 1 and self.found.count.max() < 2
        why = " It takes 2 replicates to tell methods apart." if too_few else ""
        return f"The mean {self.measure.label} {span}.{why}"

    def _margin(self) -> str:
        """Compare the two methods that are best on average."""
        ranked = [m for m in self.order if self.summary.ranked[m]]
        if not (self.judged.any() and self.shared.size):
            return ""
        pair = sorted(ranked, key=lambda m: self.found.sign * self.average[m])[:2]
        with np.errstate(all="ignore"):
            gap = self.found.overall_gap(self.shared, *pair[:: -self.found.sign])
        first, second = (self.names[m] for m in pair)
        means = " against ".join(self._number(self.average[m]) for m in pair)
        over = "On average, " * (len(self.titles) > 1)
        if len(self.shared) < len(self.titles):
            over = f"On average over the {counted(len(self.shared), 'scenario')} that all have, "
        claim = "is ahead of" if gap.low > 0 else "is not shown to be ahead of"
        return f"{over}{first} {claim} {second}: {means}, a lead of {self._interval(gap)}."

    def _wins(self, m: int) -> str:
        found, labels, leads = self.found, self.names, []
        for s in np.flatnonzero(self.alone[:, m]).tolist():
            behind = np.where(found.rank[s] > 0, found.sign * found.difference[s, :, m], np.nan)
            behind[m] = np.nan
            leads.append((np.nanmin(behind), s, int(np.nanargmin(behind))))
        least, (most, s, second) = min(leads)[0], max(leads)
        gap = found.gap(s, second, m) if found.sign > 0 else found.gap(s, m, second)
        start = f"{labels[m]} beats every other method {self._where(self.alone[:, m])}"
        lead = f"{self._interval(gap)} ahead of {labels[second]}"
        if len(leads) == 1:
            return f"{start}: it is {lead}."
        return (
            f"{start}, by {self._number(least)} to {self._number(most)}. Its lead is largest in "
            f"{self.titles[s]}: {lead}."
        )

    def _where(self, chosen: np.ndarray) -> str:
        """Describe some scenarios by the one thing that they share, or else by their models."""
        scenarios, count = self.summary.run.scenarios, int(chosen.sum())
        if chosen.all():
            return "in every scenario"
        titles = [self.titles[s] for s in np.flatnonzero(chosen)]
        if count == 1:
            return f"in {titles[0]}"
        settings = [{"the model": scenario.label, **scenario.varied} for scenario in scenarios]
        inside = [setting for setting, is_in in zip(settings, chosen, strict=True) if is_in]
        for key in inside[0]:
            values = dict.fromkeys(setting.get(key) for setting in inside)
            if None not in values and sum(s.get(key) in values for s in settings) == count:
                names = _joined(list(map(value_text, values)), "or")
                return f"in the {count} scenarios where {parameter_name(key)} is {names}"
        if count <= _MOST_NAMED:
            return f"in {_joined(titles)}"
        totals = Counter(setting["the model"] for setting in settings)
        models = Counter(setting["the model"] for setting in inside)
        parts = [f"{n} of {totals[model]} with {model}" for model, n in models.most_common()]
        if len(totals) == 1:
            return f"in {count} scenarios, such as {titles[0]}"
        return f"in {count} scenarios ({listed(parts, _MOST_NAMED + 1, '; ')})"

    def _standings(self) -> ReportTable:
        found, blocks = self.found, []
        behind = np.where(self.judged[:, None], found.sign * found.behind, np.nan)
        for m in self.order:
            alone, top = self.alone[:, m].sum(), found.top[:, m].sum()
            beaten = ((found.rank[:, m] > 0) & self.judged).sum() - top
            counts = [*map(str, (alone, top - alone, beaten))]
            counts.append(self._number(np.fmax.reduce(behind[:, m])))
            entries = [
                self._number(self.average[m]),
                *(counts if self.summary.ranked[m] else "----"),
            ]
            blocks.append(Block({"Method": self.summary.labels[m]}, [Line("", entries)]))
        columns = ["Average", "Best alone", "Tied for best", "Beaten", "Furthest behind"]
        caption = f"The {self.measure.label} by method, and in how many scenarios each is best:"
        return ReportTable(columns, blocks, caption)

    def _number(self, value: float) -> str:
        return rate(value, "", self.digits)

    def _interval(self, gap: Gap) -> str:
        estimate, low, high = map(self._number, gap)
        return estimate if math.isnan(gap.low) else f"{estimate} (95% interval {low} to {high})"


def _joined(names: list[str], word: str = "and") -> str:
    if len(names) > 6 or len(names) == 1:
        return listed(names, 5)
    return f"{', '.join(names[:-1])} {word} {names[-1]}"
