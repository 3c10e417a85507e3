"""What applies to every test."""

import gc


def pytest_collection_finish():
    """The garbage collector would otherwise walk every module and every collected test, again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 20)
