"""What is still to come: arrivals, the kinds of request, and costs that settle later.

forecaster.py  the arrivals, from these parts:
  cycles.py      a run of the horizon, or a day
  history.py     the traffic of earlier cycles, which learning.py keeps up
  usual.py       what a weekday is usually like, without outages and spikes
  baselines.py   that or the stated rates, for a cycle that has not begun
  level.py       how far the present cycle runs above or below its baseline
  correction.py  the same for each type
  present.py     the corrected curve for this cycle; timeline.py goes on from there
sample.py      recent requests, which stand for those to come
costs.py       the share of a use that stays, and charges that are on their way
"""
