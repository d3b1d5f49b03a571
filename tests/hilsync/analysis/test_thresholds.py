import numpy as np
import pytest

from hilsync.analysis.clusters import beyond_chance


def plateau(members, others):
    gain = np.r_[members, others]
    return beyond_chance(gain, np.arange(len(members)), np.ones(gain.size, bool))


@pytest.mark.parametrize(("excess", "cluster"), [(2, False), (5, True)])
def test_a_cluster_must_stand_well_above_the_running_oscillators_around_it(excess, cluster):
    """Both excesses are far beyond what Poisson's law allows, in so large an array."""
    others = np.linspace(-30, 30, 60_000)
    assert plateau(np.linspace(-0.1, 0.1, 200 * excess), others) == cluster


@pytest.mark.parametrize(("distance", "cluster"), [(10, False), (40, True)])
def test_only_a_crowd_that_is_near_makes_a_cluster_a_matter_of_chance(distance, cluster):
    assert plateau(np.linspace(-0.1, 0.1, 20), np.full(4000, distance)) == cluster
