"""A short command is mostly imports, so it loads only what it uses."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys
from kermack.cli import main
try:
    main()
except SystemExit as ended:
    assert not ended.code
print("loaded:", *(name for name in ("pandas", "numpy.f2py.crackfortran", "numpy.testing._private") if name in sys.modules))
import numpy
numpy.testing.assert_equal(1, 1)
"""


@pytest.mark.parametrize("command", [["simulate", "sir", "--until", "3"], ["analyse", "sir"]])
def test_a_short_command_does_without_pandas_and_numpys_tools(command):
    ran = subprocess.run(
        [sys.executable, "-c", PROGRAM, *command], capture_output=True, text=True, check=True
    )
    assert ran.stdout.splitlines()[-1] == "loaded:"
