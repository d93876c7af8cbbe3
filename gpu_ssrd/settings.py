"""How to price: the keywords of `price`, the keys of [simulation] and the command-line flags."""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, TypeVar, get_args, get_origin

from gpu_ssrd import limits
from gpu_ssrd.errors import InputError, check_choice, check_integer, check_number, check_word
from gpu_ssrd.kernels.declarations import CIR_SCHEMES
from gpu_ssrd.support.keywords import key_remedy

MethodName = Literal[
    "auto",
    "fastest",
    "monte_carlo",
    "analytic",
    "pde",
    "lattice",
    "gaussian_mapping",
    "deterministic",
]
if TYPE_CHECKING:  # which cannot read the kernels' header
    SchemeName = Literal["auto", "implicit", "splitting", "qe", "explicit0", "euler", "milstein"]
else:
    SchemeName = Literal["auto", *CIR_SCHEMES]
BackendName = Literal["auto", "cuda", "native", "numpy"]
SamplerName = Literal["sfc32", "philox", "sobol"]
EstimatorName = Literal["conditional", "sampled", "barrier"]
SensitivityMethod = Literal["auto", "adjoint", "bump"]
ExerciseRule = Literal["auto", "approximate"]
Precision = Literal["single", "double"]
F = TypeVar("F", bound=Callable[..., Any])


class PathKeywords(TypedDict, total=False):
    """The settings that shape a path, as keywords for a type checker."""

    paths: int
    steps_per_year: int
    scheme: SchemeName
    antithetic: bool
    sampler: SamplerName
    precision: Precision
    seed: int
    backend: BackendName
    threads: int | None


class Keywords(PathKeywords, total=False):
    """All the settings."""

    method: MethodName
    estimator: EstimatorName
    barrier: float | None
    exercise_rule: ExerciseRule
    control_variates: bool
    step_error: bool
    devices: Sequence[int] | None
    tolerance_bp: float | None
    sensitivity_method: SensitivityMethod
    max_seconds: float


PATH_SETTINGS = frozenset(PathKeywords.__annotations__)


def _setting(default: Any, meaning: str) -> Any:
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: MethodName = _setting("auto", "How to price.")
    paths: int = _setting(1_048_576, "Paths; both members of an antithetic pair count.")
    steps_per_year: int = _setting(24, "Least number of time steps a year.")
    scheme: SchemeName = _setting("auto", "Time-stepping scheme.")
    estimator: EstimatorName = _setting("conditional", "How default enters the payoff.")
    barrier: float | None = _setting(None, "The barrier estimator's bound on integrated intensity.")
    exercise_rule: ExerciseRule = _setting(
        "auto", "How a simulated CDS option is exercised; auto solves for it where that matters."
    )
    antithetic: bool = _setting(True, "Pair each path with its mirror image.")
    control_variates: bool = _setting(True, "Regress on quantities with known means.")
    step_error: bool = _setting(True, "Estimate the time-step bias.")
    sampler: SamplerName = _setting("sfc32", "Source of random numbers.")
    precision: Precision = _setting("single", "Of the paths; sums are double.")
    seed: int = _setting(1, "Seed of the random numbers.")
    backend: BackendName = _setting("auto", "Where to run.")
    threads: int | None = _setting(None, "CPU threads; by default, all that the process may use.")
    devices: Sequence[int] | None = _setting(None, "GPUs to use, such as 0,2; by default, all.")
    tolerance_bp: float | None = _setting(
        None, "Choose paths and steps until 2 std_error + step_error is below this."
    )
    sensitivity_method: SensitivityMethod = _setting(
        "auto", "How sensitivities are found; auto takes adjoints, and bumps where it must."
    )
    max_seconds: float = _setting(600.0, "Refuse a tolerance that is projected to take longer.")

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        known = [item.name for item in fields(cls)]
        for key in keywords:
            if key not in known:
                raise InputError(f"There is no setting {key!r}. {key_remedy(key, known)}")
        return cls(**keywords)

    def __post_init__(self) -> None:
        for item in fields(self):
            given = getattr(self, item.name)
            if item.type is bool:
                check_choice(item.name, given, (True, False))
            elif get_origin(item.type) is Literal:
                word = check_word(item.name, given, get_args(item.type))
                object.__setattr__(self, item.name, word)
        for name, least, most in (
            ("paths", 1, limits.PATHS),
            ("steps_per_year", 1, limits.STEPS_PER_YEAR),
            ("seed", 0, 2**64 - 1),
            ("threads", 1, limits.THREADS),
        ):
            if name != "threads" or self.threads is not None:
                value = check_integer(name, getattr(self, name), at_least=least, at_most=most)
                object.__setattr__(self, name, value)
        for name in ("barrier", "tolerance_bp", "max_seconds"):
            if name == "max_seconds" or getattr(self, name) is not None:
                object.__setattr__(self, name, check_number(name, getattr(self, name), above=0))
        if self.devices is not None:
            self._check_devices()
        if self.barrier is not None and self.estimator != "barrier":
            raise InputError(
                f"barrier is {self.barrier:g}, but the estimator is {self.estimator!r}. "
                'Set estimator = "barrier", or leave the barrier out.'
            )
        if self.tolerance_bp is not None and not self.step_error:
            raise InputError(
                "tolerance_bp bounds the step error too, but step_error is off. "
                "Switch it on, or set paths and steps_per_year yourself."
            )

    def _check_devices(self) -> None:
        given = self.devices if isinstance(self.devices, Iterable) else [self.devices]
        devices = tuple(check_integer("A device", k, at_least=0, at_most=1023) for k in given)
        if not devices or len(set(devices)) < len(devices):
            raise InputError(f"devices is {list(devices)}. Give at least one, and each only once.")
        if self.backend not in ("auto", "cuda"):
            raise InputError(f"devices are GPUs, but the backend is {self.backend!r}. Drop one.")
        object.__setattr__(self, "devices", devices)

    @property
    def may_simulate(self) -> bool:
        """Whether the method simulates a product that has no formula, and does not refuse it."""
        return self.method in ("auto", "fastest", "monte_carlo")

    @property
    def real(self) -> str:
        """The NumPy type of the paths."""
        return "float32" if self.precision == "single" else "float64"

    @property
    def images(self) -> int:
        """The paths that one draw of random numbers makes."""
        return 2 if self.antithetic else 1


def overridden(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with these overrides. One for `paths` or `tolerance_bp` drops the other."""
    rivals = {"paths", "tolerance_bp"}
    dropped = rivals if rivals & overrides.keys() else set()
    return {**{key: value for key, value in settings.items() if key not in dropped}, **overrides}


def shows_settings(names: Collection[str] | None = None) -> Callable[[F], F]:
    """Makes `help` list these settings, or all, among a function's keywords."""
    shown = [item for item in fields(Settings) if names is None or item.name in names]

    def decorate(function: F) -> F:
        signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        own = [p.replace(annotation=p.empty) for p in own]
        own += [inspect.Parameter(item.name, keyword, default=item.default) for item in shown]
        own.append(inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD))  # as released
        vars(function)["__signature__"] = inspect.Signature(own)
        lines = "".join(f"\n- `{item.name}`: {item.metadata['help']}" for item in shown)
        function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\nThe settings:\n{lines}"
        return function

    return decorate
