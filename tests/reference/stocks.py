"""Whether two readings of a stock hold the same."""

import numpy as np


def arrays(stock):
    found = {"years": stock.years}
    for kind in ("catch", "indices"):
        series = getattr(stock, kind)
        found |= {
            f"{kind} {name}": value for name, value in vars(series).items() if value is not None
        }
        found[f"{kind} cv"] = np.where(series.value > 0, series.cv, 0)
    if hasattr(stock, "biology"):
        found |= vars(stock.biology)
        found |= {"numbers": stock.accepted_numbers, "f": stock.accepted_f}
        found["index weight"] = stock.index_weight()
        found |= {name: stock.accepted_selectivity(name) for name in stock.description.series}
    return {name: values for name, values in found.items() if values is not None}


def assert_same(stock, expected, rtol=1e-10):
    ours, theirs = arrays(stock), arrays(expected)
    assert list(ours) == list(theirs)
    for name, values in theirs.items():
        np.testing.assert_allclose(ours[name], values, rtol=rtol, atol=1e-300, err_msg=name)
