"""Timing, and the rows of the report."""

import importlib.util
import time


def timed(function, *arguments, **options):
    """Its result, and the seconds it took."""
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def ratio_row(work, ratio, target, detail):
    missed = " (missed)" * bool(ratio < target)
    return work, f"{ratio:,.{0 if ratio >= 20 else 2}f} x", f"{target:,} x{missed}", detail


def limit_row(work, seconds, limit, detail):
    return work, f"{seconds:.3g} s", f"{limit:g} s{' (missed)' * (seconds > limit)}", detail


def has(peer):
    if importlib.util.find_spec(peer) is None:
        print(f"{peer} is not installed: pip install -e '.[peers]'")
        return False
    return True


def agree(peer, theirs, ours, tolerance):
    if not abs(theirs - ours) <= tolerance:
        raise SystemExit(f"{peer} gives {theirs}, and spiderlib {ours}")
