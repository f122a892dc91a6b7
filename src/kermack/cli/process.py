"""Settings of the whole process that make a command quicker. The library leaves its caller's alone."""

import gc
import importlib.util
import os
import sys


def tune_interpreter() -> None:
    # Work is spread over threads by region or by run, and idle BLAS threads would compete with it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # collecting while the libraries load costs a tenth of a short command
    # A thread that is back from NumPy or compiled code would wait 5 ms for one that runs Python.
    sys.setswitchinterval(2e-4)


def put_off_numpy_tools() -> None:
    """SciPy copies all of NumPy's names, which would load these two for nothing. They now load when they are used."""
    import numpy

    for name in ("testing", "f2py"):
        if (
            f"numpy.{name}" not in sys.modules
            and (spec := importlib.util.find_spec(f"numpy.{name}"))
            and spec.loader
        ):
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)
