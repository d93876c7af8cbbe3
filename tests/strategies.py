"""Hypothesis strategies that tests share."""

from hypothesis import strategies as st

import gpu_ssrd as ssrd


def processes():
    """CIR processes, among them those in which any parameter is 0, and those that break Feller."""

    def parameter(most):
        return st.floats(most / 50, most) | st.just(0.0)

    return st.builds(
        ssrd.CIR, kappa=parameter(2), theta=parameter(0.1), sigma=parameter(0.5), x0=parameter(0.1)
    )
