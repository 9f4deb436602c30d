import pytest

from specc.errors import InputError
from specc.spec import load


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    """Load a text as the rest of a spec whose first two lines are the stages and the objective."""
    return lambda text, overrides=None: load(write("m.yaml", "stages: 2\nminimize: x\n" + text), overrides)


@pytest.fixture
def refusal():
    def refusal(function, *arguments, **options):
        with pytest.raises(InputError) as caught:
            function(*arguments, **options)
        return str(caught.value)

    return refusal
