import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from adadmm import InputError
from tests.model.policies import POLICIES, fitted, without


def table_of(model, index="feature"):
    return pd.DataFrame(model.relativity_table().to_dict()).set_index(index)


def test_relativities_have_intervals_a_base_level_and_exposures():
    table = table_of(fitted("poisson", "claims", exposure="years", standard_errors=True))
    peer = smf.poisson("claims ~ age + region + fuel", POLICIES, exposure=POLICIES.years).fit(disp=0, tol=1e-12)
    names = peer.params.index.str.replace("[T.", "=").str.rstrip("]").str.replace("Intercept", "(intercept)")
    wanted = np.column_stack([np.exp(peer.params), np.exp(peer.conf_int()), peer.pvalues])
    np.testing.assert_allclose(table.loc[names, ["relativity", "low_95", "high_95", "p_value"]], wanted, rtol=1e-6)
    assert [*table.index[2:6], table.relativity["region=east"]] == [
        f"region={x}" for x in sorted({*POLICIES.region})
    ] + [1]
    np.testing.assert_allclose(table.exposure[2:6], POLICIES.groupby("region").years.sum())
    assert (table.exposure["(intercept)"], np.isnan(table.exposure["age"])) == (
        pytest.approx(POLICIES.years.sum()),
        True,
    )


def test_a_model_without_errors_has_ratios_and_rows():
    model = fitted("logistic", "lapsed")
    table = table_of(model)
    assert list(table) == ["odds_ratio", "rows"]
    assert table.rows[-2:].tolist() == POLICIES.groupby("fuel").size().tolist()
    assert list(table_of(without(model, "sample"))) == ["odds_ratio"]
    assert "fuel=diesel" in model.summary(exp=True)


def test_multinomial_ratios_are_against_the_first_class():
    table = table_of(fitted("multinomial", "region", "age fuel", standard_errors=True), ["feature", "class"])
    design = np.column_stack([POLICIES.age, POLICIES.fuel == "petrol", np.ones(600)])
    peer = sm.MNLogit(POLICIES.region, design).fit(disp=False, tol=1e-12)
    wanted = np.exp([peer.params.iloc[1], peer.params.iloc[1] + 1.959964 * peer.bse.iloc[1]]).T
    np.testing.assert_allclose(table.loc["fuel=petrol"][["odds_ratio", "high_95"]], wanted, rtol=1e-6)


def test_hazard_ratios_agree_with_statsmodels():
    table = table_of(fitted("cox", "cost", event="lapsed", standard_errors=True))
    peer = smf.phreg("cost ~ age + region + fuel", POLICIES, status=POLICIES.lapsed).fit()
    wanted = np.exp([peer.params[-1], *peer.conf_int()[-1]])
    assert table.loc["age", ["hazard_ratio", "low_95", "high_95"]].tolist() == pytest.approx(wanted, rel=1e-6)


def test_bins_of_a_formula_whose_target_is_a_logarithm():
    table = table_of(fitted("squared", "log(cost)", "~ cut(age, [0, 30, 60, 99])"))
    bins = np.log(POLICIES.cost).groupby(pd.cut(POLICIES.age, [0, 30, 60, 99]), observed=True)
    np.testing.assert_allclose(table.relativity[1:], np.exp(bins.mean() - bins.mean().iloc[0]))
    assert table.rows[1:].tolist() == bins.size().tolist()


def test_a_link_that_gives_no_ratios_is_refused():
    with pytest.raises(InputError, match="identity link"):
        fitted("squared", "size").relativity_table()
