"""What each release promised, kept in a folder named after its version. CONTRIBUTING.md says how to add one."""

from pathlib import Path

FOLDER = Path(__file__).parent
FIRST_RELEASE = FOLDER / "0.1.0"
SECOND_RELEASE = FOLDER / "0.2.0"
