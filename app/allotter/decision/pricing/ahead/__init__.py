"""Prices worked out ahead, for tenants whose future the paper's typed LP cannot describe.

demand.py     the requests to come: a sample, or one for each type
stretches.py  the future, cut where a resource refills or a date passes
program.py    the LP over both, solved by GLOP
ties.py       how the plan splits requests among products that tie
planner.py    all of that in one call, which gives
prices.py     what is stored, and how one request is priced from it
"""
