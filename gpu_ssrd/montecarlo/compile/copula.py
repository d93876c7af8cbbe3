"""From a model's copula to the tables that kernels/copula.h reads."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from gpu_ssrd.kernels.layout import UNUSED, link_type
from gpu_ssrd.kernels.pool_layout import (
    BENCHMARKS,
    INNOVATION,
    CopulaPlan,
    copula_type,
    threshold_type,
)
from gpu_ssrd.models.correlation import Correlation, Matrix
from gpu_ssrd.models.model import Model
from gpu_ssrd.montecarlo.compile import series
from gpu_ssrd.montecarlo.compile.importance import Tilt
from gpu_ssrd.montecarlo.compile.loadings import (
    COMMON,
    Loadings,
    around,
    common_factor,
    seed_of,
    threshold_loadings,
)
from gpu_ssrd.montecarlo.compile.rows import Rows
from gpu_ssrd.products.observables import WEIGHT, Benchmark, Observable
from gpu_ssrd.settings import Settings

SCALE = "\0scale"  # the name of the normal behind the scale of Student's t
BENCHMARK_LOADING = 0.9  # about as steep in the factor as a tranche of a large pool


def one_factor(correlation: Correlation) -> float | None:
    """The correlation of all pairs, if one common factor explains it."""
    given = correlation.defaults
    return None if isinstance(given, Matrix) or given < 0 else given


@dataclass(frozen=True)
class Normals:
    """The copula's common factor, and each entity's normal."""

    factor: Loadings
    entities: Mapping[str, Loadings]

    @classmethod
    def of(cls, model: Model, *, own_paths: bool) -> Self:
        """With `own_paths`, the first entity keeps the threshold that it has alone.

        Otherwise its uniform goes to the factor, where Sobol points do the most good.
        """
        (first, *others), correlation = model.names, one_factor(model.correlation)
        if correlation is not None and not own_paths:
            factor = {first: 1.0}
            entities = {name: around(factor, name, correlation) for name in others}
            return cls(factor, {first: around(factor, COMMON, correlation)} | entities)
        entities = threshold_loadings(model.names, model.correlation.defaults)
        if correlation is not None:
            return cls(common_factor(first, correlation), entities)
        total = dict.fromkeys(model.names, 0.0)  # with a table, the factor is the entities' mean
        for own in entities.values():
            for source, weight in own.items():
                total[source] += weight
        size = math.hypot(*total.values())
        factor = {source: w / size for source, w in total.items()} if size > 1e-6 else {first: 1.0}
        return cls(factor, entities)

    def on_factor(self, entity: str) -> float:
        """The correlation of the two."""
        return sum(w * self.factor.get(source, 0.0) for source, w in self.entities[entity].items())


def benchmarks(tilt: Tilt, models: Iterable[Model]) -> list[Observable]:
    """Each defaults when the factor falls below a level, and the levels span what is drawn.

    Their chances are those of the copula with the fattest tails. Smaller ones would put its levels
    where hardly a path goes.
    """
    freedom = min(filter(None, (m.correlation.degrees_of_freedom for m in models)), default=None)
    factors = tilt.shift + tilt.stretch * np.linspace(-2.2, 1.6, BENCHMARKS)
    means = series.chance_below(BENCHMARK_LOADING * np.maximum(factors, -5.0), freedom).tolist()
    return [Observable(Benchmark(k, mean), None, None) for k, mean in enumerate(means)]


def copula_plan(
    model: Model,
    normals: Normals,
    tilt: Tilt,
    rows: Rows,
    uniform_rows: Mapping[str, int],
    named_row: Callable[[object], int],
    settings: Settings,
    stream: int,
) -> CopulaPlan:
    """The plan that writes these entities' uniforms. `named_row` gives a row for any other use.

    The first entity's own uniform must be in `named_row("uniform")`.
    """
    real, freedom = settings.real, model.correlation.degrees_of_freedom
    sources, links, thresholds = dict[str, int](), list[tuple[float, int]](), []

    def innovation(source: str) -> int:
        return sources.setdefault(source, named_row(("innovation", source)))

    links += [(weight, innovation(source)) for source, weight in normals.factor.items()]
    for entity, row in uniform_rows.items():
        first = len(links)
        links += [(w, innovation(source)) for source, w in normals.entities[entity].items()]
        thresholds.append((normals.on_factor(entity), first, len(links), row))

    header = np.zeros((), copula_type(real))
    header["normal_quantile"] = series.quantile_series(None, real)
    header["shift"], header["stretch"], header["stream"] = *tilt, stream
    header["thresholds"], header["factor_links"] = len(thresholds), len(normals.factor)
    header["factor_row"], header["scale_row"] = named_row("factor"), named_row("scale")
    header["weight_row"] = rows.find(WEIGHT)
    header["scale_innovation"] = header["benchmark_row"] = UNUSED
    if thresholds:
        header["tail"] = series.tail_series(freedom, real)
    if freedom is not None:
        header["scale"] = series.scale_series(freedom, real)
        header["scale_innovation"] = innovation(SCALE)
    if made_up := [
        each.kind for each in rows.places.get(None, ()) if isinstance(each.kind, Benchmark)
    ]:
        first_row = rows.find(Observable(made_up[0], None, None))
        header["benchmark_row"], header["benchmark_loading"] = first_row, BENCHMARK_LOADING
        header["benchmark_inverse"] = 1 / math.sqrt(1 - BENCHMARK_LOADING**2)
        header["benchmark_level"] = series.quantile([each.mean for each in made_up], freedom)

    header["innovations"] = len(sources)
    innovations = [
        (
            seed_of(settings.seed, name),
            named_row("uniform") if name == model.names[0] else UNUSED,
            row,
        )
        for name, row in sources.items()
    ]
    return CopulaPlan(
        header,
        np.array(innovations, INNOVATION),
        np.array(links, link_type(real)),
        np.array(thresholds, threshold_type(real)),
    )
