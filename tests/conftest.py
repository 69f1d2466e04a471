import inspect
import signal

import pytest

from fastcoop._launch import plan
from fastcoop._tasks import shortcut


@pytest.fixture
def ctrl_c():
    """Let Ctrl-C raise, even in a background job, which inherits that it is ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def force(monkeypatch):
    """Overrule the choice of form or layout, past the caches that remember earlier choices."""

    def overrule(*, user_form=None, across=None):
        monkeypatch.setattr(plan, "_plain_shape", inspect.unwrap(plan._plain_shape))
        monkeypatch.setattr(shortcut, "_idle", {})
        if user_form is not None:
            monkeypatch.setattr(plan, "choose_form", lambda K, M: user_form)
            monkeypatch.setattr(plan, "reduced_shape", lambda shape, size: None)
        if across is not None:
            monkeypatch.setattr(plan, "side_by_side", lambda K, M, size: across)

    return overrule
