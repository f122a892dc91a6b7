import numpy as np
import pandas as pd

from kermack.report.tables import csv_bytes, csv_of_arrays


def test_arrays_are_written_as_their_data_frame_is():
    rng = np.random.default_rng(0)
    arrays = {
        "run": np.arange(21),
        '=I["a, b"]': (rng.normal(size=(21, 2)) * 10.0 ** rng.integers(-12, 20, (21, 2)))[:, 1],
        "edges": np.resize([np.nan, np.inf, -0.0, 990.0, 1e-7], 21),
        "date": np.datetime64("1969-12-30", "s") + np.arange(21) * np.timedelta64(11, "h"),
    }
    assert csv_of_arrays(arrays) == csv_bytes(pd.DataFrame(arrays))
    assert csv_of_arrays(arrays).startswith(b'run,"\'=I[""a, b""]",edges,date\n0,')
