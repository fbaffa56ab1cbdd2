"""Streams for the monitor's tests."""

import numpy as np
import pandas as pd

import coopt

START = pd.Timestamp("2025-01-06")


def days(rng, first, count, each=100, moves=0.0):
    """Days from a Monday, with times of day. `warmth` moves by so much from day to day."""
    day = np.arange(first, first + count).repeat(each)
    seconds = 86400 * day + np.tile(np.linspace(60, 86000, each).round(), count)
    return pd.DataFrame(
        {
            "at": START + pd.to_timedelta(seconds, "s"),
            "x": rng.normal(10, size=len(day)),
            "warmth": rng.normal(rng.normal(0, moves, count).repeat(each)),
            "k": rng.choice(list("abc"), len(day)),
        }
    )


def on(table, *numbers):
    """The rows of these days."""
    return (table["at"] - START).dt.days.isin(numbers)


def daily(usual, stream, **options):
    options = {"time": "at", "every": "1d", "complete": True, "threads": 1} | options
    return coopt.monitor(usual, stream, **options)


def windows(timeline, key):
    return [window[key] for window in timeline.to_dict()["windows"]]


def is_balanced(timeline):
    told = timeline.to_dict()
    placed = sum(window["rows"] for window in told["windows"])
    return told["rows_given"] == placed + sum(told["rows_left_out"].values())
