import pytest

from spanwatch.risk import warm_up
from spanwatch.settings import PowerFlowSettings, Settings


@pytest.fixture(params=[True, False], ids=["fast", "slow"])
def settings(request):
    warm_up()
    return Settings(power_flow=PowerFlowSettings(fast=request.param))
