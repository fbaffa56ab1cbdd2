"""Fits with every role of a column, and what a test needs to see of them."""

import pandas as pd

import coopt
from coopt._input.roles import Roles
from coopt._input.samples import read_samples
from coopt._pipeline import fitted_of, opened
from coopt._run import Runner
from coopt._sources import open_sources, with_stand_ins
from coopt._trees.fitting import Request, missing_policy


class Annotated:
    """The part of AnnData that is used."""

    X = obs = var_names = None

    def __init__(self, matrix, obs, var_names):
        self.X, self.obs, self.var_names = matrix, obs, pd.Index(var_names)


def fitted(*samples, prior=None, space=None, nan_policy=None, **roles):
    prior = prior or coopt.priors.adaptive()
    roles = Roles(nan_policy=missing_policy(nan_policy, prior), **roles)
    request = Request(prior=prior, runner=Runner(), roles=roles, space=space)
    return fitted_of(opened(samples, request, 0))


def samples_of(*data, **roles):
    """As they are read, with the notes of their files."""
    data, roles, opening = with_stand_ins(data, Roles(**roles))
    data, roles, said = open_sources(data, roles)
    samples = read_samples(data, roles)
    samples.notes[:0] = [*opening, *said]
    return samples


def axis_of(*samples, **options):
    (axis,) = fitted(*samples, **options).layout.axes
    return axis


def evidence(*samples, **options):
    return fitted(*samples, **options).log_bayes_factor


def notes(*samples, **options):
    return " ".join(fitted(*samples, **options).notes)
