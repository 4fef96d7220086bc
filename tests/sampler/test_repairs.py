"""The cooling's repairs keep the books as the chain does, and mend the mistakes that they are for."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from sampler import reference
from sampler.exact import draw_movie, draw_tracks
from sampler.harness import AtOnce
from sampler.scenes import filmed, wander
from sampler.worlds import CUT_UP, living

from napari_elliptrack import Settings
from napari_elliptrack.energy.points import AFTER, BEFORE, BRIGHTNESS, NONE
from napari_elliptrack.engine import Job
from napari_elliptrack.sampler.configuration import Region
from napari_elliptrack.sampler.confusion import chance_of_confusion
from napari_elliptrack.sampler.engine import final_state
from napari_elliptrack.sampler.parallel import Heat, Sweeper
from napari_elliptrack.sampler.pruning import prune
from napari_elliptrack.sampler.repairs import TIDY, UNTANGLE, WALK
from napari_elliptrack.sampler.stacking import find_buds
from napari_elliptrack.sampler.sweep import Mix

OTHERS = [wander(y, x) for y in (10, 62) for x in (10, 40, 70)]


def repaired(repair, threads):
    world, random = replace(CUT_UP, solidity=1.0), np.random.default_rng(0)
    truth = draw_tracks(world, random)
    movie = draw_movie(world, truth, random)
    configuration = world.holding(truth, movie)
    configuration.remove(configuration.alive()[::4])
    with ThreadPoolExecutor(threads) as pool:
        sweeper = Sweeper(configuration, pool, 0)
        list(sweeper.sweep(Mix(birth_death=5), Heat(3.0)))
        before = living(configuration)
        buds = np.column_stack([truth[name][::4] for name in "tyx"]).astype(float)
        list(sweeper.repair(repair, buds=buds))
    return world, movie, before, configuration


@pytest.mark.parametrize("repair", [WALK, TIDY, UNTANGLE])
def test_a_repair_leaves_the_right_residual_on_any_number_of_threads(repair):
    world, movie, before, configuration = repaired(repair, 1)
    points = living(configuration)
    assert len(points) != len(before) and configuration.track_energies()["rest"] < 1e6
    residual = configuration.model.pixels.residual[..., : world.size[2]]
    np.testing.assert_allclose(residual, movie - reference.render(world, points), atol=1e-3)
    assert np.array_equal(points, living(repaired(repair, 3)[3]))


def settled(*paths, **options):
    state = final_state(Job(filmed(*OTHERS, *paths, **options)[0], Settings()), AtOnce(), 1)
    state.configuration.label()
    return state


def near(configuration, path, within=1.0):
    """The slot of the point nearest each place of a path, or NONE."""
    points, slots = configuration.points, []
    for t, y, x in path:
        distance = np.where(points["alive"] & (points["t"] == t), np.hypot(points["y"] - y, points["x"] - x), np.inf)
        slots.append(distance.argmin() if distance.min() < within else NONE)
    return np.array(slots)


def test_a_walk_takes_its_light_back_from_a_neighbour():
    one, other = ([(t, 36.0 + 0.3 * (-1) ** t, x) for t in range(12)] for x in (38.0, 41.5))
    state = settled(one, other, snr=8)
    configuration = state.configuration
    configuration.remove(near(configuration, other)[6:])
    for _ in range(4):
        list(state.sweeper.sweep(Mix(refit=8), Heat(0.01, greedy=True)))
    assert (near(configuration, other)[6:] == NONE).all()
    list(state.sweeper.repair(WALK, [Region(0, 12)]))
    slots = near(configuration, other)
    assert (slots != NONE).all() and np.array_equal(configuration.points["link"][slots[:-1], AFTER], slots[1:])


def test_stacked_residuals_show_a_lost_object_and_nothing_else():
    path = [(t, 36.0, 40.0) for t in range(12)]
    state = settled(path, snr=3)
    assert len(find_buds(state, 0)) == 0
    state.configuration.remove(near(state.configuration, path, 2.0))
    buds = find_buds(state, 0)
    assert len(buds) == 2 and np.abs(buds[:, 1:] - (36, 40)).max() <= 1


def test_pruning_takes_a_point_unlike_its_track_and_spares_a_pin():
    configuration = settled().configuration
    odd, pinned = (near(configuration, path)[5] for path in OTHERS[:2])
    configuration.draw(np.array([odd, pinned]), -1.0)
    configuration.points["marks"][[odd, pinned], BRIGHTNESS] += 0.8
    configuration.draw(np.array([odd, pinned]))
    configuration.points["pinned"][pinned] = True
    count, following = len(configuration.alive()), configuration.points["link"][odd, AFTER]
    seeds = prune(configuration, bold=True)
    assert len(configuration.alive()) == count - 1 and configuration.points["link"][following, BEFORE] == NONE
    np.testing.assert_allclose(seeds[:, :3], [OTHERS[0][5]], atol=1)


def test_the_chance_of_a_swap_is_that_of_random_steps():
    random, step, couples = np.random.default_rng(0), 1.5, 4000
    first = random.normal(0, 1.5, (couples, 2, 2))
    second = first + random.normal(0, step, first.shape)
    kept, crossed = (((each - first) ** 2).sum(axis=(1, 2)) for each in (second, second[:, ::-1]))
    wrong = crossed < kept  # a tracker takes the shorter pairing
    second[wrong] = second[wrong, ::-1]
    places = np.stack([first, second]) + np.arange(couples)[:, None, None] * [0, 100]
    columns = dict(zip("yx", places.reshape(-1, 2).T, strict=True))
    columns |= {"t": np.repeat([0, 1], 2 * couples), "position_error": np.full(4 * couples, 0.01)}
    chance = chance_of_confusion(columns, np.arange(4 * couples).reshape(2, -1).T, step, 2.0)[::2]
    for low, high in [(0, 0.05), (0.05, 0.25), (0.25, 0.51)]:
        chosen = (low <= chance) & (chance < high)
        assert wrong[chosen].mean() == pytest.approx(chance[chosen].mean(), abs=0.04)
