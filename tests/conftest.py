"""Settings for all tests. The modules in this folder, such as `launch`, can be imported from any test."""

import launch  # noqa: F401  (keeps the environment as it is before MPI starts)
from hypothesis import HealthCheck, settings

import pytdnns

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_configure(config):
    # The workers of pytest-xdist would inherit the traces of MPI from the process that starts them.
    if not getattr(config.option, "numprocesses", None):
        pytdnns.initialize()
