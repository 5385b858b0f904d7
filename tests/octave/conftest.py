import shutil

import pytest
from cross_validate import REFERENCE, octave_session


@pytest.fixture(scope="session")
def octave():
    """One Octave process, with the reference on its path."""
    if shutil.which("octave") is None:
        pytest.skip("GNU Octave is not installed: apt-get install octave")
    pytest.importorskip("oct2py")
    with octave_session(REFERENCE) as session:
        yield session
