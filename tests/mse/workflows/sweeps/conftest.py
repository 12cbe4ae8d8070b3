import pytest

from tests.mse.workflows.sweeps.processes import LONG


@pytest.fixture(scope="session")
def unbroken(study):
    """The long study, run in one go."""
    return study(*(word for word in LONG if not word.startswith("chunk")))
