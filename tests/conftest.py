import pytest
from hypothesis import HealthCheck, settings

# The first example of a test may have to compile a kernel.
settings.register_profile(
    "irssim",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("irssim")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
