import warnings

from testbed.simulator.workers import call_on_cores

REPLACED = "A worker was restarted while some jobs were given to the executor"


def test_lokys_warning_is_silenced_only_while_our_workers_work():
    def warn():
        warnings.warn_explicit(REPLACED, UserWarning, "loky.py", 1, "loky.process_executor")

    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        for _ in call_on_cores([-1], {"only": (abs, 0)}, lambda: None, 1):
            warn()
        assert not shown
        warn()
        assert len(shown) == 1
