"""The level of a cycle's traffic: its arrivals over the expected ones, now and from now on.

A Bayesian filter over explanations of the steps so far. In each, the counts are Poisson at a
lasting level, or at the level of a disturbance (a spike or a dip) that will pass. At any step a
disturbance may begin or end, or the lasting level may jump. Levels have gamma laws, so every
update is exact, and only the likeliest explanations are kept.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

from allotter.decision.forecast.chance import Noise

PASSING = 1 / 8
"""How long a disturbance lasts on average, as a share of the cycle: three hours of a day."""
_DISTURBANCES, _JUMPS = 0.3, 0.03  # per cycle
_DRIFT = 1.0
"""The variance that a lasting level gains in a cycle, over that of a cycle's level."""
_WANDER = 3.0
"""The relative variance per cycle of traffic that has another shape than expected."""
_SILENCE = 6.0
"""Nobody at all, where this many were due, is an outage, and says nothing about the level."""
_KEPT = 12


class _Gamma(NamedTuple):
    """What is known of a level, as if so many arrivals `came` where so many were `due`."""

    came: float
    due: float

    @property
    def mean(self) -> float:
        return self.came / self.due

    def widened(self, variance: float) -> "_Gamma":
        kept = 1 / (1 + self.came * variance)
        return _Gamma(self.came * kept, self.due * kept)

    def updated(self, came: float, due: float) -> tuple["_Gamma", float]:
        """After a step, with its log-likelihood but for terms that all explanations share."""
        if self is _EXACT:
            return self, -due
        a, b = self
        fit = math.lgamma(a + came) - math.lgamma(a) + a * math.log(b)
        return _Gamma(a + came, b + due), fit - (a + came) * math.log(b + due)


_EXACT, _UNKNOWN = _Gamma(1.0, 1.0), _Gamma(0.5, 0.5)


class _Explanation(NamedTuple):
    """One account of the steps so far."""

    log_odds: float
    lasting: _Gamma
    passing: _Gamma | None = None  # the level of the disturbance that is going on
    wanders: bool = False  # The shape is wrong, so the disturbance moves and never ends.
    ordinary: tuple[bool, ...] = ()  # per step, whether it was at the present lasting level


class Level(NamedTuple):
    """The filter's state after some of a cycle's `steps`."""

    explanations: list[_Explanation]
    noise: Noise
    steps: int

    @classmethod
    def before(cls, noise: Noise, steps: int, stated: bool, confirmed: bool) -> Self:
        """Rates that are `stated` may be exact. Traffic has agreed with `confirmed` ones before."""
        usual, doubt = _Gamma(1 / noise.level, 1 / noise.level), 0.05 if confirmed else 0.5
        explanations = [
            _Explanation(0.0, _EXACT if stated else usual),
            _Explanation(math.log(doubt), _UNKNOWN),
            _Explanation(math.log(doubt), usual, _UNKNOWN, wanders=True),
        ]
        if stated:
            explanations.append(_Explanation(math.log(doubt / 2), usual))
        return cls(explanations, noise, steps)

    def after(self, came: float, due: float) -> Self:
        """With one more step."""
        expected = due * self.estimates()[1]
        if not due or (not came and expected > _SILENCE):
            return self._replace(
                explanations=[
                    each._replace(ordinary=(*each.ordinary, False)) for each in self.explanations
                ]
            )
        # Real counts vary more than Poisson's, so each arrival says less.
        weight = 1 / (1 + self.noise.step * max(came, expected))
        following = []
        for each in self.explanations:
            for log_odds, lasting, passing, wanders, ordinary in self._moves(each):
                level, fit = (passing or lasting).updated(came * weight, due * weight)
                lasting, passing = (lasting, level) if passing else (level, None)
                following.append(
                    _Explanation(
                        log_odds + fit, lasting, passing, wanders, (*ordinary, not passing)
                    )
                )
        following.sort(key=lambda each: -each.log_odds)
        wandering = [each for each in following[_KEPT:] if each.wanders]
        return self._replace(explanations=following[:_KEPT] + wandering)

    def _moves(self, explanation: _Explanation) -> Iterator[_Explanation]:
        """What may become of an explanation between two steps."""
        odds, lasting, passing, wanders, ordinary = explanation
        steps = self.steps
        if passing and wanders:
            yield explanation._replace(passing=passing.widened(_WANDER / steps))
            return
        if lasting is not _EXACT:
            lasting = lasting.widened(_DRIFT * self.noise.level / steps)
        if passing:
            stays = -1 / (PASSING * steps)
            yield _Explanation(odds + stays, lasting, passing, False, ordinary)
            yield _Explanation(odds + math.log(-math.expm1(stays)), lasting, None, False, ordinary)
        else:
            yield _Explanation(odds, lasting, None, False, ordinary)
            yield _Explanation(odds + math.log(_JUMPS / steps), _UNKNOWN, None, False, ordinary)
        yield _Explanation(
            odds + math.log(_DISTURBANCES / steps), lasting, _UNKNOWN, False, ordinary
        )

    def estimates(self) -> tuple[float, float]:
        """The lasting level and the present one. Exactly 1 while that is a fair explanation."""
        best = self.explanations[0].log_odds
        total = exact = lasting = present = 0.0
        for each in self.explanations:
            weight = math.exp(each.log_odds - best)
            total += weight
            exact += weight * (each.lasting is _EXACT and not each.passing)
            lasting += weight * math.log(each.lasting.mean)
            present += weight * math.log((each.passing or each.lasting).mean)
        if exact > 0.1 * total:
            return 1.0, 1.0
        return math.exp(lasting / total), math.exp(present / total)

    def ordinary(self) -> tuple[bool, ...]:
        """Per step, whether the likeliest explanation has it free of outages and disturbances."""
        return self.explanations[0].ordinary
