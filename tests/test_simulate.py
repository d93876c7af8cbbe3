import numpy as np
import pytest
from scipy import stats

import gpu_ssrd as ssrd
from tests import markets
from tests.markets import FALSE_ALARM, z_bound

TIMES = [0, 1, 2.5, 5]


@pytest.fixture(scope="module")
def sample():
    model = markets.model("volatile", 0.7)
    paths = ssrd.simulate(
        model, TIMES, paths=100_001, antithetic=False, steps_per_year=100, backend="native"
    )
    return model, paths


def test_paths_have_the_models_means(sample):
    """Fails for 1 seed in 10,000. At 100 steps a year the bias is far below the noise."""
    model, paths = sample
    means = {
        "short_rate": model.rates.process.mean(TIMES) + model.rates.shift(TIMES),
        "intensity": model.credit.process.mean(TIMES) + model.credit.shift(TIMES),
        "discount": model.rates.curve.discount(TIMES),
        "survival": model.credit.curve.survival(TIMES),
    }
    for name, mean in means.items():
        values = getattr(paths, name).astype(float)
        assert values.shape == (100_001, 4)
        assert (np.abs(values.mean(axis=0) - mean) <= z_bound(12) * stats.sem(values) + 1e-7).all()


def test_default_comes_when_the_integrated_intensity_passes_an_exponential_threshold(sample):
    """The Kolmogorov-Smirnov test fails for 1 seed in 10,000."""
    _, paths = sample
    assert stats.kstest(paths.threshold, "expon").pvalue > FALSE_ALARM
    excess = -np.log(paths.survival) - paths.threshold[:, None]
    clear = np.abs(excess) > 1e-5
    assert np.array_equal((paths.default_time[:, None] <= paths.times)[clear], (excess > 0)[clear])


def test_the_default_time_is_interpolated_inside_its_step():
    model = ssrd.SSRD(rates=ssrd.DiscountCurve.flat(0.03), credit=ssrd.HazardCurve.flat(0.2))
    paths = ssrd.simulate(model, [5], paths=1000, steps_per_year=1, precision="double")
    exact = np.asarray(paths.threshold.tolist()) / 0.2
    assert paths.default_time.tolist() == pytest.approx(np.where(exact < 5, exact, np.inf))


@pytest.mark.parametrize("rho", [-1, -0.3, 1])
def test_the_factors_have_the_correlation_asked_for(rho):
    """Over a day. The standard error is at most 0.003."""
    paths = ssrd.simulate(
        markets.model("volatile", rho), [1 / 365], paths=100_000, antithetic=False, backend="numpy"
    )
    assert np.corrcoef(paths.short_rate[:, 0], paths.intensity[:, 0])[0, 1] == pytest.approx(
        rho, abs=0.015
    )


def test_paths_can_be_made_in_pieces_and_mirror_each_other():
    def piece(first, paths):
        return ssrd.simulate(markets.model(), [1], first_path=first, paths=paths, backend="numpy")

    whole = piece(0, 12)
    assert np.array_equal(np.vstack([piece(0, 5).discount, piece(5, 7).discount]), whole.discount)
    assert np.exp(-whole.threshold).reshape(6, 2).sum(axis=1) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("times", "settings", "message"),
    [
        ([1, 2], {"paths": 10**12}, r"take 40,000\.00 GB"),
        ([2, 1], {}, "Give ascending times"),
        ([], {}, "times is empty"),
        ([1], {"estimator": "conditional"}, "no bearing"),
        ([100], {"steps_per_year": 100_000}, "Lower steps_per_year"),
    ],
)
def test_refusals(times, settings, message):
    with pytest.raises(ssrd.InputError, match=message):
        ssrd.simulate(markets.model(), times, **settings)


def test_times_may_be_tenors_and_dates():
    curve = ssrd.DiscountCurve.flat(0.03, valuation_date="2023-01-01")
    model = ssrd.SSRD(rates=curve, credit=ssrd.HazardCurve.flat(0.01))
    paths = ssrd.simulate(model, [0.1, "6M", "2024-01-01"], paths=2)
    assert paths.times == pytest.approx([0.1, 181 / 365, 1])
