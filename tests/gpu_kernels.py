"""Every kernel that the CUDA backend can launch."""

from gpu_ssrd.backends import cuda_kernels as kernels
from gpu_ssrd.kernels.layout import Generator, Noise, Options, Role, Scheme
from tests.machine_code import compile_for
from tests.plans import CASES, full_plan

ARCHITECTURES = [75, 80, 86, 89, 90, 100, 120]
PATH_KERNELS = {case: kernels.path_kernel(full_plan(case).options) for case in CASES}
PLAIN = Options._make([0] * len(Options._fields))._replace(images=2, generator=int(Generator.SFC32))
for scheme in (Scheme.SPLITTING, Scheme.QE, Scheme.EXACT):
    both = {"rates_scheme": scheme, "credit_scheme": scheme}
    for role, changes in {
        "linked": both | {"role": Role.LINKED, "integrate": 1},
        "linked, sampled": both | {"role": Role.LINKED, "integrate": 1, "locate": 1, "sampled": 1},
        "member": {"role": Role.MEMBER, "credit_scheme": scheme, "noise": Noise.COARSE},
    }.items():
        options = Options._make(map(int, PLAIN._replace(**changes)))
        PATH_KERNELS[f"{role}, {scheme.name.lower()}"] = kernels.path_kernel(options)
PATH_KERNELS["source"] = kernels.path_kernel(
    PLAIN._replace(
        role=int(Role.SOURCE), noise=int(Noise.SOBOL), rates_scheme=int(Scheme.EXACT), locate=1
    )
)
for scheme, outputs in ((Scheme.SPLITTING, 1), (Scheme.IMPLICIT, 4), (Scheme.EXACT, 2)):
    changes = {"rates_scheme": scheme, "credit_scheme": scheme, "role": Role.LINKED}
    options = Options._make(map(int, PLAIN._replace(integrate=1, locate=1, taped=1, **changes)))
    PATH_KERNELS[f"taped, {scheme.name.lower()}"] = kernels.path_kernel(options)
    PATH_KERNELS[f"reverse, {scheme.name.lower()}"] = kernels.reverse_kernel(options, outputs)
OTHER_KERNELS = {
    "reverse pool": kernels.REVERSE_POOL_KERNEL,
    "knots": kernels.KNOTS_KERNEL,
    "interpreter": kernels.INTERPRETER_KERNEL,
    "copula": kernels.COPULA_KERNEL,
    "integrate defaults": kernels.pool_kernel(counted=False),
    "count defaults": kernels.pool_kernel(counted=True),
    "combine": kernels.COMBINE_KERNEL,
    "mix": kernels.MIX_KERNEL,
    "patches": kernels.PATCH_KERNEL,
    "fold": kernels.FOLD_KERNEL,
}
KERNELS = PATH_KERNELS | OTHER_KERNELS


def assert_no_spills(kernel, architectures, reals):
    for arch in architectures:
        for real in reals if " T " in kernel.inputs else ["float64"]:
            code = compile_for(kernel, real, arch)
            assert (code.spilled_bytes, code.stack_bytes) == (0, 0), f"sm_{arch}, {real}"
