"""Prices worked out ahead, for tenants whose future the paper's typed LP cannot describe.

pricing.py    prices one request from the stored solution
job.py        when to solve again, and what goes in:
  demand.py     the requests to come: a sample, or one for each type
  stretches.py  the future, cut where a resource refills or a date passes
planner.py    one solve:
  program.py    the LP over both, solved by GLOP
  ties.py       how the plan splits requests among products that tie
prices.py     what is stored, and how it follows each resource's pace between solves
"""
