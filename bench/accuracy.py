"""Error against time on the 5-year Merrill Lynch CDS at rho = 0.5.

With --plot, it also draws docs/error_against_time.png.
"""

import sys
from functools import partial
from pathlib import Path

import gpu_ssrd as ssrd
from bench.baselines import generator_normals, numba_bond, ziggurat_normals
from bench.common import CDS, MODEL, TRUE_CDS, machine, side_by_side

BP = 1e-4
TARGET_BP = 0.01
PAPER_DEVIATION, PAPER_STEPS = 6e-3, 260  # of one path
TIMED_PATHS = 2**19
PLOT = Path(__file__).parents[1] / "docs" / "error_against_time.png"
PLAIN = {"antithetic": False, "control_variates": False}
ESTIMATORS = {
    "sampled, plain": {"estimator": "sampled", **PLAIN},
    "barrier, plain": {"estimator": "barrier", **PLAIN},
    "conditional, plain": PLAIN,
    "sampled": {"estimator": "sampled"},
    "barrier": {"estimator": "barrier"},
    "conditional (default)": {},
    "conditional, sobol": {"sampler": "sobol"},
}
SCHEMES = ("euler", "milstein", "implicit", "explicit0", "qe", "splitting")
price = partial(ssrd.price, MODEL, CDS, backend="native")


def time_to_target() -> None:
    """The paper's method is charged for its noise alone, at the pace of the bare Numba loop."""
    baselines = {"Generator": generator_normals, "own ziggurat": ziggurat_normals}
    runs = {
        k: partial(numba_bond, v, MODEL, 5, PAPER_STEPS, TIMED_PATHS) for k, v in baselines.items()
    }
    runs |= {s: partial(price, tolerance_bp=TARGET_BP, sampler=s) for s in ("sfc32", "sobol")}
    seconds = side_by_side(runs)
    paths = (2 * PAPER_DEVIATION / (TARGET_BP * BP)) ** 2
    paper = {name: seconds[name] * paths / TIMED_PATHS for name in baselines}
    print(f"Time to {TARGET_BP} bp. The paper's method needs {paths:,.0f} paths.")
    for name, projected in paper.items():
        print(f"  paper, at the pace of Numba with {name}: {projected:.0f} s")
    for sampler in ("sfc32", "sobol"):
        cds = runs[sampler]()
        ratios = " and ".join(
            f"{projected / seconds[sampler]:,.0f}" for projected in paper.values()
        )
        print(
            f"  {sampler}: {seconds[sampler]:.3f} s, {ratios} times sooner; {cds.run.paths:,} "
            f"paths, off by {(cds.value - TRUE_CDS) / BP:+.4f} bp"
        )


def noise() -> None:
    print("\nstd_error times the root of the paths, at 2^18 paths.")
    for name, settings in ESTIMATORS.items():
        print(f"  {name:24}{price(paths=2**18, **settings).std_error * 2**9:.1e}")


def plot() -> None:
    from matplotlib.figure import Figure

    def curve(axes, label, runs, error):
        runs = {str(k): partial(price, **settings) for k, settings in enumerate(runs)}
        errors = [error(run()) / BP for run in runs.values()]
        style = "--" if "plain" in label else "-"
        axes.loglog(side_by_side(runs, 3).values(), errors, style, marker="o", ms=3, label=label)

    figure = Figure(figsize=(11, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for name, settings in ESTIMATORS.items():
        runs = [{"paths": 2**k, "step_error": False, **settings} for k in range(16, 23, 2)]
        curve(left, name, runs, lambda cds: 2 * cds.std_error)
    for scheme in SCHEMES:
        settings = {"scheme": scheme, "sampler": "sobol", "paths": 2**19}
        runs = [{"steps_per_year": steps, **settings} for steps in (1, 3, 12, 48, 192)]
        curve(right, scheme, runs, lambda cds: 2 * cds.std_error + cds.step_error)
    left.set(title="Estimators: from 65,536 to 4 million paths", ylabel="2 std_error (bp)")
    right.set(title="Schemes: from 1 to 192 steps a year", ylabel="2 std_error + step_error (bp)")
    for axes in (left, right):
        axes.set_xlabel("seconds")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(PLOT, dpi=110)


def main() -> None:
    print(machine(), end="\n\n")
    time_to_target()
    noise()
    if "--plot" in sys.argv:
        plot()


if __name__ == "__main__":
    main()
