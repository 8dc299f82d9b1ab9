"""The learner for customers who differ: it adds to each pair's mean what context and scores say.

learner.py   one customer's values, from the typed beliefs and the stored model
job.py       when the model is fitted anew, and from what:
  examples.py  past decisions, with packing.py's form of their contexts
  sample.py    the same, grouped and scaled for regression
  encoding.py  from contexts to columns of numbers
  scores.py    how far the caller's scores are to be believed
  surface.py   a blend of linear.py, kernel.py and trees.py
model.py     the stored result; summary.py is its readable part
"""
