"""Looks for a job's hazards, by running it on chosen normals: along a line, and with one jump or none."""

import math
from collections.abc import Callable

import numpy as np

from pricecube_pricing.engine.draws import Normals, Source
from pricecube_pricing.engine.recipe import Recipe, Tuning
from pricecube_pricing.engine.sampler import Sampler
from pricecube_pricing.engine.sources import SourceStage
from pricecube_pricing.estimators.doubts import Bias, Doubts, Hazard, fewest_paths
from pricecube_pricing.estimators.legs import constant_of
from pricecube_pricing.estimators.levels import DIFFERENCE
from pricecube_pricing.estimators.method import Method
from pricecube_pricing.estimators.tilts import expected_jumps
from pricecube_pricing.formulas.normal import normal_cdf
from pricecube_pricing.job import Job
from pricecube_pricing.models.base import Model, step_lengths
from pricecube_pricing.models.custom import Custom
from pricecube_pricing.models.exposures import asset_exposures
from pricecube_pricing.models.forms import lognormal
from pricecube_pricing.models.jumps import COUNT, JumpCounter, JumpingModel, scattered_jumps
from pricecube_pricing.models.paths import Timeline
from pricecube_pricing.options.custom import Custom as CustomOption
from pricecube_pricing.payoffs.payoff import Payoff
from pricecube_pricing.random.normals import TILE, fill_normals
from pricecube_pricing.random.philox import Purpose, Stream
from pricecube_pricing.random.sobol import SCRAMBLES
from pricecube_pricing.sensitivities.greeks import IDLE, steepened
from pricecube_pricing.simd.arrays import Array, Scratch, thread_scratch
from pricecube_pricing.simd.functions import TINY

_REACH = 8.0  # of a line, in standard deviations
_MOST_TILES = 4  # on a line
_MOST_DRAWS = 2**24  # over all lines, legs and laws, unless one tile takes more
_PAIRS = 2 * TILE
_EDGES = np.arange(2.0, 6.0, 0.5)
_FATTER = 1.5  # other models' tails may lie this much nearer than the line shows
_CLEAR = 0.2  # of its own rise; less is only the bend of a smooth curve
_MOST_ASSETS = 4
_FEW_DATES = 16  # then the first may decide much, and has lines of its own
_USUAL_PATHS = 1000
_COMMON_JUMPS = 0.3  # expected in the life; from here any sample of reliable size meets them

# Fills a tile's [factor, step, path], given its first path.
_Fill = Callable[[Array, int], None]


def doubts_of(recipe: Recipe) -> Doubts:
    if recipe.is_certain:
        return Doubts()
    job, method = recipe.job, recipe.method
    hazards = _jump_hazards(recipe) + _line_hazards(recipe) + _branch_hazards(recipe)
    deviations = _deviations_to_own_payment(recipe)
    biases = [
        Bias(quantity, steepened(recipe.slopes[name].bias, deviations), constant_of(columns[0]))
        for quantity, (name, columns) in enumerate(recipe.columns.items())
        if name in recipe.slopes
    ]
    names = enumerate(recipe.columns)
    zeros = {name for name, slope in recipe.slopes.items() if slope.method == IDLE}
    zeros |= set() if job.option._halvings else {DIFFERENCE}
    idle = tuple(quantity for quantity, name in names if name in zeros)
    fewest = fewest_paths(job.option, job.model, method, recipe.widening)
    is_weighted = method.importance and job.option.name != "custom"
    each = [recipe.slopes[name].fewest_paths if name in recipe.slopes else 0.0 for name in recipe.columns]
    return Doubts(fewest, tuple(hazards), tuple(biases), idle, is_weighted, tuple(each) if any(each) else ())


def has_rare_jumps(job: Job) -> bool:
    return 0 < expected_jumps(job.model, job.option.life) < _COMMON_JUMPS


def probes_its_price(job: Job, payoff: Payoff) -> bool:
    """If not, a job without controls or Greeks has the same doubts at any strike."""
    return has_rare_jumps(job) or (job.method.is_scrambled and not payoff.is_continuous)


class _Chosen(Normals):
    def __init__(self, source: Source, fill: _Fill) -> None:
        super().__init__(source)
        self._fill = fill

    def block(self, first_path: int, lanes: int, scratch: Scratch) -> Array:
        draws = scratch.get("draws", self.source.factors, self.source.steps, lanes)
        for start in range(0, lanes, TILE):
            self._fill(draws[:, :, start : start + TILE], first_path + start)
        return draws


def _samples(recipe: Recipe, lanes: int, fill: _Fill) -> list[Array]:
    """Each quantity's [column, path]."""
    source = SourceStage(_Chosen(Source(recipe.stream, *recipe.job.shape), fill), lanes)
    sampler, scratch = Sampler(recipe, 0, source, []), thread_scratch()
    with np.errstate(all="ignore"):
        source.run(0, lanes, scratch)
        samples = sampler.samples(lanes, scratch)
    ends = np.cumsum([len(columns) for columns in recipe.columns.values()])
    return np.split(np.where(np.isfinite(samples), samples, 0.0), ends[:-1])


def _jump_hazards(recipe: Recipe) -> list[Hazard]:
    model, timeline = recipe.job.model, recipe.price_leg.timeline
    expected = expected_jumps(model, recipe.option.life)
    if not (isinstance(model, JumpingModel) and 0 < expected < _COMMON_JUMPS) or recipe.method.importance:
        return []
    if timeline.halvings:  # the first draws are those of the whole steps, and they alone make the jumps
        timeline = timeline._replace(halvings=0, substeps=timeline.substeps >> timeline.halvings)
    counter, stream = JumpCounter(model, timeline), recipe.stream._replace(purpose=Purpose.PROBING)

    def fill(out: Array, first_path: int) -> None:
        """The same paths with one jump, then with none."""
        draws, path = np.empty(out.shape), first_path % _PAIRS
        fill_normals(draws, stream, path)
        if first_path < _PAIRS:
            counter.write(draws, scattered_jumps(timeline, 1, path, TILE))
        else:
            draws[model.jump_factors[COUNT]] = 0.0  # no jump, whichever its sign
        out[:] = draws

    return [
        Hazard(quantity, expected, tuple((jumped - still).mean(axis=1).tolist()))
        for quantity, samples in enumerate(_samples(recipe, 2 * _PAIRS, fill))
        for jumped, still in [np.hsplit(samples, 2)]
    ]


def _branch_hazards(recipe: Recipe) -> list[Hazard]:
    """A bump may send a few paths, or none, down another branch of a user's step, to another payoff."""
    model = recipe.job.model
    if not (
        recipe.slopes
        and isinstance(model, Custom)
        and model.dynamics(recipe.price_leg.timeline).step.may_jump
    ):
        return []
    stream, priced = recipe.stream._replace(purpose=Purpose.PROBING), {"price": recipe.columns["price"]}
    (samples,) = _samples(
        recipe._replace(columns=priced), _PAIRS, lambda out, first: _fill(out, stream, first)
    )
    size = math.sqrt(np.mean(samples[0] ** 2))
    return [
        Hazard(quantity, 1.0, (size * max(abs(weight) for weight, _ in columns[0]),))
        for quantity, (name, columns) in enumerate(recipe.columns.items())
        if name in recipe.slopes and recipe.slopes[name].method != IDLE and not name.startswith("gamma")
    ]


def _fill(out: Array, stream: Stream, first_path: int) -> None:
    draws = np.empty(out.shape)
    fill_normals(draws, stream, first_path)
    out[:] = draws


def _unit(direction: Array) -> Array:
    return direction / max(math.hypot(*direction), TINY)


def _directions(model: Model, life: float) -> list[Array]:
    """Those in which the normals move the end of an asset's path: for each of a few assets, then for all."""
    own = [_unit(exposures) for exposures in asset_exposures(model, Timeline((life,)))[:, :, 0]]
    own = [direction if direction.any() else np.eye(model.factors)[0] for direction in own]
    return own[:_MOST_ASSETS] + [_unit(np.sum(own, axis=0))] * (len(own) > 1)


def _along_lines(recipe: Recipe, needs_all: bool, until: float = math.inf) -> tuple[Array, list[Array]]:
    """The points of a line, and each quantity's [column, line, point]. A costly job gets fewer of both.

    Paths move evenly `until` a time, and then no more.
    """
    job, mixture = recipe.job, recipe.mixture
    legs = {
        (leg.model, leg.timeline) for own in recipe.columns.values() for column in own for _, leg in column
    }
    tiles = _MOST_DRAWS / (TILE * job.draws * len(legs) * (mixture.size if mixture else 1))
    directions = _directions(job.model, recipe.option.life)[: None if needs_all else 1]
    if tiles < len(directions):
        directions = directions[-1:]
    points = np.linspace(-_REACH, _REACH, TILE * int(min(max(tiles / len(directions), 1), _MOST_TILES)))
    timeline = recipe.price_leg.timeline
    lengths = step_lengths(job.model, timeline).reshape(-1, 1 << timeline.halvings).sum(axis=1)
    lengths = lengths * (np.cumsum(lengths) - lengths / 2 < until)

    def fill(out: Array, first_path: int) -> None:
        line, first = divmod(first_path, points.size)
        moves = np.outer(directions[line], np.sqrt(lengths / lengths.sum()))
        np.multiply(moves[:, :, None], points[first : first + TILE], out=out[: len(moves), : lengths.size])
        out[len(moves) :] = out[:, lengths.size :] = 0.0

    samples = _samples(recipe, len(directions) * points.size, fill)
    return points, [own.reshape(len(own), -1, points.size) for own in samples]


def _deviations_to_own_payment(recipe: Recipe) -> float:
    """The terms say how seldom a built-in contract pays. Of a user's code, only a trial does."""
    if not (
        recipe.slopes and (isinstance(recipe.option, CustomOption) or isinstance(recipe.job.model, Custom))
    ):
        return 0.0
    columns = {"price": [[(1.0, recipe.price_leg)]]}
    plain = recipe._replace(method=Method(), tuning=Tuning(), own_transform=None, columns=columns)
    points, (lines,) = _along_lines(plain, needs_all=True)
    paying = np.abs(points[lines[0].any(axis=0)])
    return float(paying.min()) if paying.size else 0.0


def _line_hazards(recipe: Recipe) -> list[Hazard]:
    """Independent paths show a price's own jump as plainly as its other variance, but scrambles do not."""
    is_scrambled = recipe.method.is_scrambled
    price_jumps = is_scrambled and not recipe.price_leg.payoff.is_continuous
    if not (price_jumps or recipe.slopes):
        return []
    # A Greek of a payoff that jumps is made of spikes that the line may step over, so one leg is probed too.
    legs = {
        f"leg {quantity}": [[max(column, key=lambda term: abs(term[0]))]]
        for quantity, (name, (column, *_)) in enumerate(recipe.columns.items())
        if name in recipe.slopes and not column[0][1].payoff.is_continuous
    }
    probed = recipe._replace(columns=recipe.columns | legs)
    is_exact = lognormal(recipe.job.model) is not None  # elsewhere an event may be likelier than a line shows
    hazards, needs_all, dates = [], is_scrambled or bool(legs), recipe.option.dates(recipe.job.model)
    points, samples = _along_lines(probed, needs_all)
    if recipe.slopes and 1 < len(dates) <= _FEW_DATES and dates[0] > 0:
        early = _along_lines(probed, needs_all, dates[0])[1]
        samples[1:] = [np.concatenate(both, axis=1) for both in zip(samples[1:], early[1:], strict=True)]
    for quantity, (name, lines) in enumerate(zip(probed.columns, samples, strict=True)):
        if name in legs:
            own = int(name.split()[1])
            # The lines may meet its jumps only where they are zero, as for a call that ends at its barrier.
            unseen = [Hazard(own, 1.0, (_spread(points, lines[0]),))]
            hazards += _largest_jump(own, points, lines, is_exact) or unseen
            continue
        if is_scrambled and (quantity or price_jumps):
            hazards += [
                own._replace(is_in_one_stratum=True)
                for own in _largest_jump(quantity, points, lines, is_exact)
            ]
        if quantity:
            hazards += _tails(quantity, points, lines[0], 1.0 if is_exact else _FATTER)
            hazards += _lone_jumps(quantity, points, lines, is_exact)
    return hazards


def _lone_jumps(quantity: int, points: Array, lines: Array, is_exact: bool) -> list[Hazard]:
    """A slope jumps at its payoff's corner, and a control's at its own. Few paths may pass just one."""
    return [
        own._replace(effects=(0.0,) * column + own.effects)
        for column in range(len(lines) if len(lines) > 1 else 0)
        for own in _largest_jump(quantity, points, lines[column, None], is_exact)
    ]


def _largest_jump(quantity: int, points: Array, lines: Array, is_exact: bool) -> list[Hazard]:
    """A jump is a rise that differs the same way from the rises on both sides of it. A corner is not one."""
    from scipy.special import ndtr

    rises = np.diff(lines)
    own = rises[..., 1:-1]
    before, after = own - rises[..., :-2], own - rises[..., 2:]
    jumps = np.where(before * after > 0, np.where(np.abs(before) < np.abs(after), before, after), 0.0)
    beyond = ndtr(-np.abs(points))
    chances = np.maximum(beyond[1:-2], beyond[2:-1])
    is_clear = np.abs(jumps[0]) > _CLEAR * np.abs(own[0])
    sizes = is_clear * np.abs(jumps[0]) * np.minimum(chances, 1 / _USUAL_PATHS)
    line, point = np.unravel_index(sizes.argmax(), sizes.shape)
    chance, effects = float(chances[point]) if is_exact else 1.0, tuple(jumps[:, line, point].tolist())
    return [Hazard(quantity, chance, effects)] if sizes[line, point] > 0 else []


def _spread(points: Array, lines: Array) -> float:
    """The largest standard deviation along any one line."""
    densities = np.exp(-(points**2) / 2)
    densities /= densities.sum()
    return float(np.sqrt((lines - (lines @ densities)[:, None]) ** 2 @ densities).max())


def _tails(quantity: int, points: Array, lines: Array, fatness: float) -> list[Hazard]:
    """Where the mean beyond a point is far from the value at it, a sample that ends there is misled."""
    densities, spread, hazards = np.exp(-(points**2) / 2), _spread(points, lines), []
    sides = np.concatenate([lines, lines[:, ::-1]])
    for edge in np.searchsorted(points, _EDGES).tolist():
        effects = sides[:, edge:] @ densities[edge:] / densities[edge:].sum() - sides[:, edge]
        if (effect := float(np.abs(effects).max())) > spread:
            chance = normal_cdf(-points[edge] / fatness)
            hazards.append(Hazard(quantity, chance, (effect,), resolved_at=SCRAMBLES / chance))
    return hazards
