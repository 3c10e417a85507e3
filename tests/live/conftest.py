import pytest

from tests.support.servers import mosquitto


@pytest.fixture(params=["embedded", "mosquitto"])
def broker_options(request, tmp_path):
    """The options of `serve` for each kind of broker."""
    if request.param == "embedded":
        yield []
    else:
        with mosquitto(tmp_path) as url:
            yield ["--broker", url]
