import numpy as np

from kermack.engines.compiler.jit import routine
from kermack.situation.rt.vectors import LANES, exp, get, log, put


@routine
def there_and_back(values):
    for index in range(values.shape[1]):
        put(values, 1, index, exp(get(values, 0, index)))
        put(values, 2, index, log(get(values, 1, index)))


def test_exp_and_log_are_numpys_over_their_whole_range():
    values = np.zeros((3, 5000, LANES))
    values[0] = np.random.default_rng(0).uniform(-1, 1, (5000, LANES)) * np.resize([1e-3, 1, 30, 700], LANES)
    there_and_back(values)
    np.testing.assert_allclose(values[1], np.exp(values[0]), rtol=1e-13)
    np.testing.assert_allclose(values[2], np.log(values[1]), rtol=1e-15, atol=1e-16)
