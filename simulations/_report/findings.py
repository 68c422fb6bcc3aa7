"""How the methods did, in words: who wins where, by how much and how surely."""

import math
from typing import NamedTuple

import numpy as np

from simulations._report.document import Block, Item, Line, ReportTable, Text
from simulations._report.phrases import in_scenarios, joined, limits_of_ranking
from simulations._summary.measure_summary import NO_RANK, Gap
from simulations._summary.summary import Summary
from simulations._summary.text import NO_ESTIMATE, counted, number_text
from simulations.protocols import Measure

FEW_REPLICATES = 10
"""With fewer than this, the spread is estimated so poorly that the reader is told."""

_MOST_METHODS_NAMED = 3  # so that the findings stay short
_FEWEST_SCENARIOS_FOR_TABLE = 3  # for fewer, the sentences say it all
_WORD_FOR_BEST = {"lower": "lowest", "higher": "highest", "zero": "smallest absolute", None: ""}
# Times a power of ten, these are the standard errors that a user might aim for.
_ROUND_NUMBERS = (5, 2, 1, 0.5, 0.2)


class _Lead(NamedTuple):
    """How far the winner of a scenario is ahead of the next method. Leads sort by their size."""

    size: float
    scenario_position: int
    runner_up_position: int


class Findings:
    """What can be said of the methods by one measure, with `digits` decimals.

    Attributes
    ----------
    stats : MeasureSummary
    is_judged : ndarray of bool, of shape (scenarios,)
        Where there is a best method, alone or tied.
    wins_alone : ndarray of bool, of shape (scenarios, methods)
        Where a method is shown to be better than every other.
    shared_scenarios : ndarray of int
        Those in which all methods have values, apart from methods that have none anywhere.
    average : ndarray of shape (methods,)
        The score over the shared scenarios.
    order : list of int
        The methods that have any value, the most successful first.
    """

    def __init__(self, summary: Summary, measure: Measure, digits: int) -> None:
        stats = summary.compare(measure.name)
        self.summary = summary
        self.measure = measure
        self.digits = digits
        self.stats = stats
        self._quantity = summary.quantity(measure.name)
        self._titles = summary.titles
        self._names = [_name_in_sentence(label) for label in summary.labels]

        n_top = stats.top.sum(axis=1)
        self.is_judged = n_top > 0
        self.wins_alone = stats.top & (n_top[:, None] == 1)

        # Averages cover the same scenarios for all methods, so that they can be compared.
        has_values = stats.count.any(axis=0)
        self.shared_scenarios = np.flatnonzero(stats.count[:, has_values].all(axis=1))
        self.average = np.full(summary.shape[1], np.nan)
        if self.shared_scenarios.size:
            self.average = stats.score[self.shared_scenarios].mean(axis=0)

        # The last key counts most: unranked methods come last, and the average only breaks ties.
        times_top = stats.top.sum(axis=0)
        times_alone = self.wins_alone.sum(axis=0)
        order = np.lexsort((stats.sign * self.average, -times_alone, -times_top, ~summary.ranked))
        self.order = [m for m in order.tolist() if has_values[m]]

    def in_full(self) -> list[Item]:
        """Return the headline, each winner's lead, and a table over all scenarios."""
        headline = f"{self.verdict()} {self._average_lead()}".strip()
        items: list[Item] = [Text(headline, "headline")]

        is_tied = self.is_judged & ~self.wins_alone.any(axis=1)
        if is_tied.any() and self.stats.count.max() < FEW_REPLICATES:
            items.append(Text("With so few replicates, a tie can hide a large difference."))

        # For a single scenario, the headline has said it all.
        if len(self._titles) == 1:
            return items

        winners = [m for m in self.order if self.wins_alone[:, m].any()]
        items += [Text(self._wins(m)) for m in winners[:_MOST_METHODS_NAMED]]
        if winners and is_tied.any():
            items.append(Text(self._ties(is_tied)))
        if self.is_judged.sum() >= _FEWEST_SCENARIOS_FOR_TABLE:
            items.append(self._table_by_method())
        return items

    def verdict(self) -> str:
        """Say who is best in how many scenarios, and whom that does not cover."""
        return " ".join([self._who_is_best(), *limits_of_ranking(self.summary, self.stats)])

    def _who_is_best(self) -> str:
        if not self.order:
            return f"There is no result: no fit has a value of the {self.measure.label}."
        n_judged = int(self.is_judged.sum())
        if n_judged == 0:
            return self._range_of_means()

        best = f"{_WORD_FOR_BEST[self.measure.better]} {self._quantity}"
        which = " that can be judged" if n_judged < len(self._titles) else ""
        scenarios = counted(n_judged, "scenario") + which
        everywhere = f"in all {scenarios}"
        if n_judged == 2:
            everywhere = f"in both scenarios{which}"
        if n_judged == 1:
            everywhere = f"in {self._titles[self.is_judged.argmax()]}"

        # The same method, or the same methods, may lead in every scenario.
        times_top = self.stats.top.sum(axis=0)
        leaders = [m for m in self.order if times_top[m]]
        if len(leaders) == 1:
            return f"{self._names[leaders[0]]} has the {best} {everywhere}."
        if (times_top[leaders] == n_judged).all():
            names = joined([self._names[m] for m in leaders])
            return f"{names} are tied for the {best} {everywhere}."

        # Otherwise, count the scenarios of the first few.
        first, *others = leaders[:_MOST_METHODS_NAMED]
        counts = [f"{times_top[first]} of {scenarios}"]
        counts += [f"{self._names[m]} in {times_top[m]}" for m in others]
        sentence = f"{self._names[first]} has the {best}, or is tied for it, in {joined(counts)}."
        if times_top[first] < n_judged:
            return f"No method is best everywhere. {sentence}"
        return sentence

    def replicates_needed(self) -> str:
        """Say how many replicates bring every standard error down to two round numbers."""
        stats = self.stats
        errors = np.where(np.isfinite(stats.value_se), stats.value_se, 0)
        if not errors.any():
            if stats.count.max() == 1:
                return "A standard error takes at least 2 replicates."
            return ""

        # The targets are the next two round numbers below the largest error.
        s, m = np.unravel_index(errors.argmax(), errors.shape)
        largest = errors[s, m]
        power_of_ten = 10.0 ** math.floor(math.log10(largest))
        round_numbers = [factor * power_of_ten for factor in _ROUND_NUMBERS]
        targets = [number for number in round_numbers if number < largest][:2]

        largest_sd = (errors * np.sqrt(stats.count)).max()
        needed = [math.ceil((largest_sd / target) ** 2) for target in targets]
        rule = " The rule is (sd / standard error)^2." if self.measure.summary == "mean" else ""
        return (
            f"The largest standard error of the {self._quantity} is {largest:.2g}, for "
            f"{self._names[m]} in {self._titles[s]}. To bring every standard error down to "
            f"{targets[0]:g} takes about {needed[0]:,} replicates, and to {targets[1]:g} about "
            f"{needed[1]:,}.{rule}"
        )

    def _range_of_means(self) -> str:
        """Give the range of the means, where there is no winner to name."""
        stats = self.stats
        lowest = int(np.nanargmin(stats.value))
        highest = int(np.nanargmax(stats.value))
        if lowest != highest:
            extent = f"ranges from {self._mean_of_cell(lowest)} to {self._mean_of_cell(highest)}"
        elif np.count_nonzero(stats.count) > 1:
            extent = f"is {self._number(stats.value.flat[lowest])} throughout"
        else:
            extent = f"is {self._mean_of_cell(lowest)}"
        subject = f"mean {self._quantity}" if self.measure.summary == "mean" else self._quantity
        sentence = f"The {subject} {extent}."

        could_have_winner = stats.sign != 0 and len(self.order) > 1
        if could_have_winner and stats.count.max() < 2:
            sentence += " It takes 2 replicates to tell methods apart."
        return sentence

    def _mean_of_cell(self, flat_index: int) -> str:
        s, m = np.unravel_index(flat_index, self.summary.shape)
        return f"{self._number(self.stats.value[s, m])} for {self._names[m]} in {self._titles[s]}"

    def _average_lead(self) -> str:
        """Compare the two methods that are best on average, if there are such."""
        n_shared = len(self.shared_scenarios)
        if not self.is_judged.any() or n_shared == 0:
            return ""

        ranked = [m for m in self.order if self.summary.ranked[m]]
        ranked.sort(key=lambda m: self.stats.sign * self.average[m])
        if n_shared == 1:  # Follow the table, which goes by paired differences.
            ranked.sort(key=self.stats.order[self.shared_scenarios[0]].tolist().index)
        best, second = ranked[:2]
        with np.errstate(all="ignore"):  # too few values give NaN limits
            lead = self.stats.overall_gap(self.shared_scenarios, *self._higher_first(best, second))

        if n_shared < len(self._titles):
            opening = f"On average over the {counted(n_shared, 'scenario')} that all have, "
        elif n_shared > 1:
            opening = "On average, "
        else:
            opening = ""
        claim = "is ahead of" if lead.low > 0 else "is not shown to be ahead of"
        return (
            f"{opening}{self._names[best]} {claim} {self._names[second]}: "
            f"{self._number(self.average[best])} against {self._number(self.average[second])}, "
            f"a lead of {self._with_interval(lead)}."
        )

    def _wins(self, winner: int) -> str:
        """Say where a method beats every other, and by how much."""
        is_won = self.wins_alone[:, winner]
        leads = [self._lead(s, winner) for s in np.flatnonzero(is_won).tolist()]
        smallest = min(leads)
        largest = max(leads)
        gap = self.stats.gap(
            largest.scenario_position, *self._higher_first(winner, largest.runner_up_position)
        )

        where = in_scenarios(self.summary, is_won)
        others = "every other method"
        if (self.stats.rank[is_won][:, self.summary.ranked] == NO_RANK).any():
            others += " that has values"
        opening = f"{self._names[winner]} beats {others} {where}"
        ahead = f"{self._with_interval(gap)} ahead of {self._names[largest.runner_up_position]}"
        if len(leads) == 1:
            return f"{opening}: it is {ahead}."
        return (
            f"{opening}, by {self._number(smallest.size)} to {self._number(largest.size)}. "
            f"Its lead is largest in {self._titles[largest.scenario_position]}: {ahead}."
        )

    def _lead(self, s: int, winner: int) -> _Lead:
        stats = self.stats
        behind = np.where(
            stats.rank[s] != NO_RANK, stats.sign * stats.difference[s, :, winner], np.nan
        )
        behind[winner] = np.nan
        runner_up = int(np.nanargmin(behind))
        return _Lead(behind[runner_up], s, runner_up)

    def _higher_first(self, better: int, worse: int) -> tuple[int, int]:
        """Order two methods so that the first minus the second is the lead of the better one."""
        if self.stats.sign > 0:
            return worse, better
        return better, worse

    def _ties(self, is_tied: np.ndarray) -> str:
        """Say where the best are tied, and name them if they are always the same methods."""
        top = self.stats.top[is_tied]
        who = "Two or more"
        if (top == top[0]).all():
            who = joined([self._names[m] for m in np.flatnonzero(top[0])])
        return f"{who} are tied for the best {in_scenarios(self.summary, is_tied)}."

    def _table_by_method(self) -> ReportTable:
        """Tabulate each method's average, and how often it wins, ties and loses."""
        stats = self.stats
        behind = np.where(self.is_judged[:, None], stats.sign * stats.from_first, np.nan)
        blocks = []
        for m in self.order:
            n_alone = self.wins_alone[:, m].sum()
            n_top = stats.top[:, m].sum()
            n_ranked = ((stats.rank[:, m] != NO_RANK) & self.is_judged).sum()
            furthest = np.fmax.reduce(behind[:, m])  # as nanmax, which warns if all are NaN
            record = [str(n_alone), str(n_top - n_alone), str(n_ranked - n_top)]
            record.append(self._number(furthest))
            if not self.summary.ranked[m]:
                record = [NO_ESTIMATE] * len(record)
            line = Line("", [self._number(self.average[m]), *record])
            blocks.append(Block({"Method": self.summary.labels[m]}, [line]))

        columns = ["Average", "Best alone", "Tied for best", "Beaten", "Furthest behind"]
        caption = f"The {self._quantity} by method, and in how many scenarios each is best"
        if len(self.shared_scenarios) < len(self._titles):
            shared = counted(len(self.shared_scenarios), "scenario")
            caption += f". The averages cover the {shared} that all these methods have"
        caption += ":"
        return ReportTable(columns, blocks, caption)

    def _number(self, value: float) -> str:
        return number_text(value, self.digits)

    def _with_interval(self, gap: Gap) -> str:
        estimate = self._number(gap.estimate)
        if math.isnan(gap.low):
            return estimate
        return f"{estimate} (95% interval {self._number(gap.low)} to {self._number(gap.high)})"


def _name_in_sentence(label: str) -> str:
    """Quote a label that has a comma before any parenthesis, or it would read as two."""
    before_parenthesis = label.partition("(")[0]
    return f'"{label}"' if "," in before_parenthesis else label
