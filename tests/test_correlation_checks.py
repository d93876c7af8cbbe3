"""Correlations that cannot hold are refused, and each remedy that is offered is then accepted."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import gpu_ssrd as ssrd
from gpu_ssrd import limits
from gpu_ssrd.models import feasibility

CURVE = ssrd.DiscountCurve.flat(0.03)
STILL = ssrd.HazardCurve.flat(0.02)
RANDOM = ssrd.CIRPlusPlus(ssrd.CIR(kappa=0.4, theta=0.01, sigma=0.05, x0=0.01), STILL)


def names(count):
    return [f"N{k}" for k in range(count)]


def model(rho, **correlation):
    entities = [ssrd.Entity(f"N{k}", RANDOM, rho=float(own)) for k, own in enumerate(rho)]
    return ssrd.Model(rates=CURVE, entities=entities, correlation=correlation)


def table(matrix):
    own = names(len(matrix))
    return {"entity": own, **dict(zip(own, np.transpose(matrix).tolist(), strict=True))}


def common(value, count):
    return value + (1 - value) * np.eye(count)


def lowest_eigenvalue(matrix, rho):
    """Of the joint matrix of the short rate and the intensities, written out in full."""
    rho = np.array([rho], float)
    return np.linalg.eigvalsh(np.block([[np.ones((1, 1)), rho], [rho.T, matrix]]))[0]


def refusal(rho, **correlation):
    with pytest.raises(ssrd.InputError) as caught:
        model(rho, **correlation)
    return str(caught.value)


def test_one_number_is_judged_as_the_joint_matrix_is_and_its_remedy_is_the_nearest():
    random, counts = np.random.default_rng(1), [0, 0, 0]
    for _ in range(300):
        count = random.integers(2, 12)
        rho = (random.uniform(-0.6, 0.6) + random.uniform(-0.4, 0.4, count)).round(2)
        value = round(random.uniform(-0.5, 1), 2)
        if lowest_eigenvalue(common(value, count), rho) > -1e-9:
            counts[0] += bool(model(rho, intensities=value))
        elif found := re.search(r"do is intensities = (\S+)\.", refusal(rho, intensities=value)):
            nearest = float(found[1])
            counts[1] += bool(model(rho, intensities=nearest))
            nearer = nearest + 0.0011 * np.sign(value - nearest)
            assert lowest_eigenvalue(common(nearer, count), rho) < 0
        else:
            counts[2] += 1
            assert all(lowest_eigenvalue(common(c, count), rho) < 0 for c in np.linspace(-1, 1, 99))
    assert min(counts) > 3


def test_a_number_names_the_entities_at_fault():
    assert "among 'N1' and 'N3', whose" in refusal([0, 0.8, 0.1, -0.8, 0], intensities=0.5)
    message = refusal([0] * 125, defaults=-0.3)
    assert "125 entities cannot all" in message
    assert "defaults = -0.008." in message
    assert model([0] * 125, defaults=-0.008)


@pytest.mark.parametrize(
    ("rho", "correlation"),
    [
        ([0.3] * 125, {"intensities": 1, "defaults": 1}),
        ([1] * 125, {"intensities": 1}),
        ([1, -1], {"intensities": -1, "defaults": -1}),
        ([1, -1, 0.4], {"intensities": table([[1, -1, 0.4], [-1, 1, -0.4], [0.4, -0.4, 1]])}),
        ([0] * 5, {"defaults": -0.25, "intensities": table(np.ones((5, 5)))}),
        ([0.9] * limits.ENTITIES, {"intensities": 0.81}),
    ],
)
def test_what_is_singular_but_valid_passes(rho, correlation):
    assert len(model(rho, **correlation).entities) == len(rho)


def test_one_wrong_correlation_of_125_entities_is_found_and_mended():
    matrix = common(0.6, 125)
    matrix[7, 90] = matrix[90, 7] = -0.6
    message = refusal([0] * 125, defaults=table(matrix))
    assert re.search("not positive semi-definite: the correlations of 'N7', 'N90' and 'N", message)
    nearest = float(re.search(r"'N7' with 'N90' at (\S+),", message)[1])
    matrix[7, 90] = matrix[90, 7] = nearest
    assert model([0] * 125, defaults=table(matrix))
    matrix[7, 90] = matrix[90, 7] = nearest - 0.0011
    assert np.linalg.eigvalsh(matrix)[0] < 0


def test_every_remedy_for_a_table_is_accepted():
    random, kinds = np.random.default_rng(2), set()
    for _ in range(60):
        count = random.choice([3, 4, 6, 15])
        rho = random.choice([0, 0.3, -0.5, 1], count, p=[0.4, 0.3, 0.25, 0.05])
        upper = np.triu(random.uniform(-0.9, 0.9, (count, count)).round(2), 1)
        matrix = upper + upper.T + np.eye(count)
        if lowest_eigenvalue(matrix, rho) > 0:
            continue
        message, remedies = refusal(rho, intensities=table(matrix)), []
        for i, j, value in re.findall(r"'N(\d+)' with 'N(\d+)' at (\S+),", message):
            mended = matrix.copy()
            mended[int(i), int(j)] = mended[int(j), int(i)] = float(value)
            remedies.append(("pair", table(mended)))
        if found := re.search("intensities = {.*}", message):
            remedies.append(("written", tomllib.loads(found[0])["intensities"]))
        if "nearest_correlations" in message:
            own = dict(zip(names(count), rho.tolist(), strict=True))
            remedies.append(("function", ssrd.nearest_correlations(table(matrix), rho=own)))
        assert remedies, message
        for kind, remedy in remedies:
            kinds.add(kind)
            assert model(rho, intensities=remedy)
            assert lowest_eigenvalue(np.array([remedy[n] for n in names(count)]), rho) > -1e-8
    assert kinds == {"pair", "written", "function"}


def test_the_nearest_table_is_that_of_highams_example():
    """Higham (2002), section 4, gives 0.7607 and 0.1573."""
    nearest = ssrd.nearest_correlations(table([[1, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert nearest["N0"] == pytest.approx([1, 0.7607, 0.1573], abs=1.5e-3)


def test_a_valid_table_may_still_clash_with_rho():
    message = refusal([0.9, -0.9, 0], intensities=table(common(0.5, 3)))
    assert "together with the short rate among 'N0' and 'N1'" in message
    entities = dict.fromkeys(names(2), RANDOM)
    apart = ssrd.Model(rates=CURVE, entities=entities, correlation={"intensities": 0})
    with pytest.raises(ssrd.InputError, match=r"intensities = 0\.28\."):  # 2 rho^2 - 1
        apart.at_rho(0.8)


def test_a_deterministic_entity_has_no_part_in_the_intensities():
    entities = {"N0": RANDOM, "N1": RANDOM, "FLAT": STILL}
    for value in (table(common(-0.9, 2)), -0.9):
        assert ssrd.Model(rates=CURVE, entities=entities, correlation={"intensities": value})
    with pytest.raises(ssrd.InputError, match="The table defaults lacks 'FLAT'"):
        ssrd.Model(rates=CURVE, entities=entities, correlation={"defaults": table(np.eye(2))})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (table([[1, 0.5], [0.3, 1]]), "'N0' with 'N1' is 0.5 one way and 0.3 the other"),
        (table([[1, 30], [30, 1]]), "from -1 to 1: 'N0' with 'N1' is 30"),
        (table([[1, np.nan], [np.nan, 1]]), "'N0' with 'N1' is nan"),
        (table([[0.9, 0], [0, 1]]), "diagonal is not 1: 'N0' with 'N0' is 0.9"),
        (table(np.eye(2)) | {"N1": [0]}, "'N1' has 1 values"),
        (table(np.eye(2)) | {"N1": ["0", 1]}, "'N0' with 'N1' is '0'"),
        (table(np.eye(2)) | {"N1": 0.5}, "Give a list"),
        ({"entity": ["N0", "N1"], "N0": [1, 0]}, "no column for 'N1'"),
        ({"entity": ["N0", "N1"], "N0": [1, 0], "N1x": [0, 1]}, "Did you mean 'N1'"),
        ({"entity": ["N0", "N1x"], "N0": [1, 0], "N1x": [0, 1]}, "'N1x'. Did you mean 'N1'"),
        ({"entity": ["N0", "N0"], "N0": [1, 1]}, "2 entities are named 'N0'"),
        ({"N0": [1, 0], "N1": [0, 1]}, "It has no names"),
        (np.eye(2), "a matrix with no names"),
        ({"entity": names(limits.MATRIX + 1)}, "Give a table of 1 to 1,000"),
    ],
)
def test_a_malformed_table_is_refused(given, words):
    assert words in refusal([0, 0], defaults=given)


def test_a_frame_is_read_by_its_names_in_any_order():
    matrix = [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]
    frame = pd.DataFrame(matrix, index=names(3), columns=names(3))
    for given in (frame, frame[["N2", "N0", "N1"]], frame.iloc[::-1], pd.DataFrame(table(matrix))):
        assert ssrd.Correlation(defaults=given).defaults.among(names(3)).tolist() == matrix


def test_a_table_is_checked_once_for_the_models_that_share_it(monkeypatch):
    first = model([0.1] * 9, intensities=table(common(0.123, 9)))
    monkeypatch.setattr(feasibility, "holds", None)
    assert first.on(first.market).correlation is first.correlation
