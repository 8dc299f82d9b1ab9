"""The quality benchmarks' own logic, on data made up here."""

from argparse import Namespace
from functools import partial

import numpy as np
import pytest

from allotter.decision.pricing.hindsight import best_reward
from allotter.simulation.play import Trial
from benchmarks import airline, cases, hillstrom, paper
from benchmarks.peer_players import DualDescent
from benchmarks.peers import tuned
from benchmarks.quality import Case
from benchmarks.study import RANDOM, Study, loss

INSTANCE = """# periods
4
# legs
2
1 0 1
0 2 5
# itineraries
2
1 2 0 100.0
0 2 1 30.0
# probabilities
0\t[ 1 2 0 ]\t0.0\t[ 0 2 1 ]\t1.0
1\t[ 1 2 0 ]\t0.5\t[ 0 2 1 ]\t0.5
2\t[ 1 2 0 ]\t0.5\t[ 0 2 1 ]\t0.5
3\t[ 1 2 0 ]\t1.0\t[ 0 2 1 ]\t0.0
"""


def study(keep=None):
    return Study(Namespace(jobs=1, keep=keep))


def test_an_airline_instance_has_one_request_a_period_and_routes_through_the_hub(tmp_path):
    (tmp_path / "instance.txt").write_text(INSTANCE)
    world = airline.load(tmp_path / "instance.txt")
    assert world.catalog.uses.tolist() == [[1, 1], [0, 1]]
    assert world.crowds(0)[0].periods.tolist() == [1, 2, 3, 4]
    fluid = best_reward(world.catalog, world.rewards.means, world.expected)
    assert fluid == pytest.approx(100 + 2 * 30)


def test_every_customer_of_the_hillstrom_file_comes_once(tmp_path):
    rows = ["1,0,0,Mens E-Mail,1", "1,0,0,Mens E-Mail,0", "0,1,1,No E-Mail,1"] * 10
    (tmp_path / "h.csv").write_text("\n".join(["mens,womens,newbie,segment,visit", *rows]))
    world = hillstrom.load(tmp_path / "h.csv")
    assert world.catalog.types == ["0/1/1", "1/0/0"]
    assert np.bincount(world.crowds(7)[0].types).tolist() == [10, 20]
    assert world.rewards.means.tolist() == [0, 0, 1, 0.5, 0, 0]


def test_a_missed_target_fails_the_benchmark(capsys):
    runs = (watcher := study()).play("net", partial(cases.network, arrivals=90), [0, 1], RANDOM)
    watcher.show_loss("net", runs, most=0.001)
    assert "MISSED" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="Targets missed: 1"):
        watcher.finish()


def test_kept_runs_are_not_played_again(tmp_path):
    trial = Trial(cases.network(0, arrivals=90), RANDOM, 0)
    [first] = study(tmp_path).run("net", {0: trial})
    [again] = study(tmp_path).run("net", {0: lambda: pytest.fail("played again")})
    assert again.regret == first.regret


def test_tuning_mends_a_poorly_set_dual_descent_which_then_beats_random():
    case = Case("net", partial(cases.network, arrivals=450), range(2), 0.0)
    poor = DualDescent(alpha=8.0, ridge=1.0, step=1.0)
    better = tuned(study(), case, case.seeds, poor, ["alpha", "ridge", "step"])
    before, after, random = (
        study().play(case.name, case.worlds, case.seeds, each) for each in (poor, better, RANDOM)
    )
    assert loss(after).mean < min(loss(before).mean, loss(random).mean)
    assert all(run.spent.max() <= 1 for run in after)


def test_the_papers_sweep_has_every_horizon_for_each_matrix_and_policy():
    sweep = paper.play(study(), [4, 8], range(1))
    assert list(sweep) == ["A1", "A2"]
    for policies in sweep.values():
        arrivals = {tuple(each[t][0].arrivals for t in (4, 8)) for each in policies.values()}
        assert len(arrivals) == 1, "every policy meets the same customers"
