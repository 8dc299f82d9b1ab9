"""The effects of a horizon's start, and when open decisions expire."""

import math

from allotter.ledger import fits
from allotter.ledger.effects import SET, Effects
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger
from allotter.ledger.rows import HEAD, OF_HORIZON, TOTALS, totals_row
from allotter.tenant.horizon import Horizon

_TICKS = 64  # in a feedback window


def set_run(horizon: Horizon, now: float, effects: Effects) -> None:
    """Note the run of the horizon that `now` is in."""
    window = horizon.window_at(now)
    times = (*window, horizon.next_start(window) or 0.0) if window else (0.0, 0.0, 0.0)
    columns = HEAD.starts, HEAD.ends, HEAD.rolls_at
    effects.change("head", [(SET, *each) for each in zip(columns, times, strict=True)])


def open_horizon(number: float, opened: float, effects: Effects) -> None:
    """For a tenant that has dropped the rows of its last horizon, if it had one."""
    numbers = {HEAD.horizon: number, HEAD.opened: opened, HEAD.period: 1}
    numbers |= dict.fromkeys((HEAD.arrivals, HEAD.period_arrivals, HEAD.slot), 0)
    effects.change("head", [(SET, *each) for each in numbers.items()])
    effects.change(totals_row(number), [(SET, TOTALS.expected_reward, 0)])


def is_rollover_due(ledger: Ledger, now: float) -> bool:
    return 0 < ledger.head.rolls_at <= now


def rolled_over(ledger: Ledger, now: float, history: Fit | None) -> Ledger:
    """What the store would hold after the horizon's next run has begun. `ledger` is detached."""
    effects, fresh = Effects(), Ledger(ledger.catalog)
    window = ledger.horizon.window_at(now)
    set_run(ledger.horizon, now, effects)
    open_horizon(ledger.head.horizon + 1, window.starts if window else now, effects)
    fresh.set_row("head", ledger.head)
    for name, row in ledger.rows.items():
        if not name.startswith(OF_HORIZON):
            fresh.set_row(name, row)
    fresh.fits = {n: fit for n, fit in ledger.fits.items() if not n.startswith(OF_HORIZON)}
    if history:
        fresh.fits[fits.TRAFFIC] = history
    fresh.apply(effects.steps)
    fresh.move_to(now)
    return fresh


def expiry_tick(now: float, window: float) -> tuple[float, float]:
    """The time before which decisions are to be swept away, and when that next moves.

    It moves in steps, so that sweeps are few, and fall alike however calls are batched.
    """
    tick = window / _TICKS
    ticks = math.floor(now / tick)
    return (ticks - _TICKS) * tick, max((ticks + 1) * tick, math.nextafter(now, math.inf))
