"""The usual figures of a row, declared so that a type checker and an editor know them."""

from typing import Any

# It is None only with step_error=False. Declared so, it needs no test for None before each use.
StepError = float | Any


class FigureNames:
    """A row has only those of its product and its run. For any other, call `estimate(name)`."""

    change: float
    change_std_error: float
    change_step_error: StepError
    scenario_change: float
    scenario_change_std_error: float
    scenario_change_step_error: StepError
    par_spread_bp: float
    par_spread_bp_std_error: float
    par_spread_bp_step_error: StepError
    par_rate: float
    par_rate_std_error: float
    par_rate_step_error: StepError
    protection_leg: float
    protection_leg_std_error: float
    protection_leg_step_error: StepError
    premium_leg: float
    premium_leg_std_error: float
    premium_leg_step_error: StepError
    upfront: float
    upfront_std_error: float
    upfront_step_error: StepError
    accrued: float
    accrued_std_error: float
    accrued_step_error: StepError
    clean_price: float
    clean_price_std_error: float
    clean_price_step_error: StepError
    implied_vol: float
    implied_vol_std_error: float
    implied_vol_step_error: StepError
    normal_vol: float
    normal_vol_std_error: float
    normal_vol_step_error: StepError
    dva: float
    dva_std_error: float
    dva_step_error: StepError
    risk_free_value: float
    risk_free_value_std_error: float
    risk_free_value_step_error: StepError
    incremental_cva: float
    incremental_cva_std_error: float
    incremental_cva_step_error: StepError
    incremental_dva: float
    incremental_dva_std_error: float
    incremental_dva_step_error: StepError
    funding_cost: float
    funding_cost_std_error: float
    funding_cost_step_error: StepError
    funding_benefit: float
    funding_benefit_std_error: float
    funding_benefit_step_error: StepError
    basel_epe: float
    basel_epe_std_error: float
    basel_epe_step_error: StepError
    basel_eepe: float
    basel_eepe_std_error: float
    basel_eepe_step_error: StepError
    var_99: float
    var_99_std_error: float
    var_99_step_error: StepError
    es_99: float
    es_99_std_error: float
    es_99_step_error: StepError
    cs01: float
    cs01_std_error: float
    cs01_step_error: StepError
    ir01: float
    ir01_std_error: float
    ir01_step_error: StepError
    recovery01: float
    recovery01_std_error: float
    recovery01_step_error: StepError
    rho01: float
    rho01_std_error: float
    rho01_step_error: StepError
    intensities01: float
    intensities01_std_error: float
    intensities01_step_error: StepError
    defaults01: float
    defaults01_std_error: float
    defaults01_step_error: StepError
    rates_vega: float
    rates_vega_std_error: float
    rates_vega_step_error: StepError
    credit_vega: float
    credit_vega_std_error: float
    credit_vega_step_error: StepError
    jump_to_default: float
    jump_to_default_std_error: float
    jump_to_default_step_error: StepError
