"""The one settings class behind `age_structured` and the functions that share its keywords."""

import numpy as np
import pytest

from mse.conditioning.accepted import age_structured
from mse.conditioning.posterior import accepted_or_fitted
from mse.conditioning.settings import AgeStructuredSettings
from mse.conditioning.user_stock import own_stock
from mse.errors import InputError
from mse.validation import schema_of


@pytest.mark.parametrize("function", [age_structured, accepted_or_fitted, own_stock])
def test_a_misspelt_or_missing_keyword_is_refused(function):
    with pytest.raises(InputError, match=r"unknown key 'm_multipler'.*m_multiplier"):
        function(5, stock="herring_gom", m_multipler=1.2)
    with pytest.raises(InputError, match="stock is missing"):
        function(5)


def test_a_program_may_pass_what_a_config_cannot(tmp_path):
    settings = AgeStructuredSettings.of({"stock": tmp_path, "m_ramp_years": np.int64(3)})
    assert (settings.stock, settings.m_ramp_years, settings.max_f) == (tmp_path, 3, 3.0)


def test_the_fit_comes_first_since_the_labels_of_cases_follow_the_order_of_keys():
    keys = list(schema_of(age_structured).model_fields)
    assert list(schema_of(accepted_or_fitted).model_fields) == ["fit", *keys]
