"""Boosted trees over the columns and the product, grown by scikit-learn and kept as arrays.

A tree is evaluated without walking it, as in QuickScorer (Lucchese and others, SIGIR 2015). Its
leaves are the bits of a word, from left to right. Each test that sends a row right rules out the
leaves on its left, and the row ends in the first leaf that remains.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allotter.decision.learners.contextual.packing import Floats
from allotter.tenant.catalog import BoolArray, FloatArray, IntArray

Words = NDArray[np.uint16]

LEAVES = 16
_MAX_TREES = 60
_MAX_PRODUCTS = 64  # the rest are one product to the trees
_ONE = np.uint16(1)


@dataclass(frozen=True)
class Trees:
    """Tests on the product are worked out beforehand, which leaves those on columns."""

    columns: IntArray  # tests × trees
    thresholds: Floats  # tests × trees
    ruled_out: Words  # tests × trees: the leaves on the left
    by_product: Words  # products × trees: the leaves that the product rules out
    leaves: Floats  # trees × leaves

    def predict(self, x: Floats, products: IntArray) -> Floats:
        """Rows × products. `products` is one list for all rows, or a column with one for each."""
        right = x.take(self.columns, axis=1) > self.thresholds
        out = np.bitwise_or.reduce(right * self.ruled_out, axis=1, keepdims=True)
        out = out | self.by_product.take(products, axis=0, mode="clip")
        first = np.bitwise_count(out & ~(out + _ONE)) + np.arange(0, self.leaves.size, LEAVES)
        values: Floats = self.leaves.take(first, mode="clip").sum(axis=2)
        return values


def fit_trees(
    x: Floats,
    usable: IntArray,
    product: IntArray,
    target: FloatArray,
    weight: FloatArray,
    held_out: BoolArray,
) -> Trees:
    """Grow trees on the `usable` columns for as long as they predict the held-out rows better."""
    # Imported here because it takes a second and 60 MB, which a worker is spared.
    from sklearn.ensemble import HistGradientBoostingRegressor

    product = np.minimum(product, _MAX_PRODUCTS - 1)
    table, kept = np.column_stack((product, x[:, usable])), ~held_out
    weighted = weight.min() < 0.99  # Weights slow the binning down.
    booster = HistGradientBoostingRegressor(
        learning_rate=0.2,
        max_iter=_MAX_TREES,
        max_leaf_nodes=LEAVES,
        l2_regularization=10.0,
        max_features=0.5,
        categorical_features=[0],
        early_stopping=True,
        n_iter_no_change=5,
        random_state=0,
    ).fit(
        table[kept],
        target[kept],
        weight[kept] if weighted else None,
        X_val=table[held_out],
        y_val=target[held_out],
        sample_weight_val=weight[held_out] if weighted else None,
    )
    return export(booster, usable, np.unique(product[kept]))


def export(booster: Any, usable: IntArray, seen: IntArray) -> Trees:
    """The arrays of a booster whose first input is the product, of which it has `seen` these.

    One more product stands for all others. The booster's constant is left out.
    """
    grown = [each[0] for each in booster._predictors]
    shape = LEAVES - 1, len(grown)
    trees = Trees(
        np.zeros(shape, np.int64),
        np.zeros(shape, np.float32),
        np.zeros(shape, np.uint16),
        np.zeros((min(int(seen[-1]) + 2, _MAX_PRODUCTS), len(grown)), np.uint16),
        np.zeros((len(grown), LEAVES), np.float32),
    )
    for number, tree in enumerate(grown):
        _copy_tree(tree, number, trees, usable, seen)
    return trees


def _copy_tree(tree: Any, number: int, trees: Trees, usable: IntArray, seen: IntArray) -> None:
    nodes = {name: tree.nodes[name].tolist() for name in tree.nodes.dtype.names}

    def visit(node: int, first: int) -> int:
        """Copy the subtree whose leaves are numbered from `first`; return the next number."""
        if nodes["is_leaf"][node]:
            trees.leaves[number, first] = nodes["value"][node]
            return first + 1
        middle = visit(nodes["left"][node], first)
        on_left = (1 << middle) - (1 << first)
        if nodes["is_categorical"][node]:
            bits = tree.raw_left_cat_bitsets[nodes["bitset_idx"][node]].view(np.uint8)
            right = np.full(len(trees.by_product), not nodes["missing_go_to_left"][node])
            right[seen] = np.unpackbits(bits, bitorder="little")[: len(seen)] == 0
            trees.by_product[right, number] |= on_left
        else:
            test = middle - 1, number
            trees.columns[test] = usable[nodes["feature_idx"][node] - 1]
            trees.thresholds[test], trees.ruled_out[test] = nodes["num_threshold"][node], on_left
        return visit(nodes["right"][node], middle)

    visit(0, 0)
