import pytest
import threadpoolctl

pytest.register_assert_rewrite("tests.commands")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    """Test processes run side by side, and BLAS threads would only fight for the cores."""
    threadpoolctl.threadpool_limits(1)
