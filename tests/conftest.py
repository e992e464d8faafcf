import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("MQA_DATA"):
        pytest.skip("set MQA_DATA to the folder of real data (see the experiments chapter)")
    return Path(os.environ["MQA_DATA"]).resolve()
